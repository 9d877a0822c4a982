"""From a good point to a stationary, feasible design, with its residual and its multipliers.

Residuals and excesses are in the kernel's units, which for a rate are nats.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from secmimo.model.limits import PowerFloor, PowerLimit, TermLimit
from secmimo.model.under_errors.terms import ErrorLimit
from secmimo.solving import repair
from secmimo.solving.kernel.records import LossReport, Point, Stage
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.restoration import into_allowed_sets, restore
from secmimo.solving.search.stages import EXACT, FINE, FINEST, MEDIUM
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Mask, Real, energy
from secmimo_solvers.multistart import margin

_STATIONARY = 5e-3  # safely below the residual that the orchestrator calls converged
_RUN_TOLERANCE = 1e-3  # of the gradient in one run: safely below that again
_SIGNAL_TOLERANCE = 1e-5  # of the last solve for the signal, which is cheap and sets the duals
_PYTHON_SIGNAL_TOLERANCE = 3e-4  # of that solve if it calls Python, which makes it dear
_NEARLY_FEASIBLE = 1e-4  # an excess that costs no visible rate to remove
_NO_GAIN = 1e-6  # in one run, at which a kink in a user's term will not let the residual fall
_NO_SAMPLED_GAIN = 4  # the same under errors, as a multiple of `margin`: about 0.2%
_PROJECTED_STEP = 0.2  # the length of the projected gradient step, for a gradient of one
_SPENT = 0.9  # of the budget: a design with less is clearly not held back by it
_STIFFER = 4.0  # times the penalty, after a run that has not halved the excess

# The most evaluations in one run. Under errors each costs as much as one for each sample.
_MAX_EVALUATIONS = 400
_MAX_SAMPLED_EVALUATIONS = 200
_MAX_SAMPLED_SIGNAL_EVALUATIONS = 60
_MAX_RUNS = 10  # with all variables; each updates the multipliers once
_MAX_SIGNAL_RUNS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Refined:
    """A feasible design, with the fields of `State` that describe it. Its residual is in bits."""

    design: Design
    residual: float
    xi: float
    duals: dict[int, Real]


class _Converged(NamedTuple):
    """A point after runs in all variables, its residual in those, and the duals of the limits."""

    point: Point
    residual: float
    duals: dict[int, Real]


def refine(search: LocalSearch, point: Point) -> Refined | None:
    """Go on from a point until it is stationary, or the evaluations are spent.

    First all variables move, on a slightly smoothed channel. Then they are held, and the signal is
    solved for on the exact channel.

    Returns:
        The design, or None if no feasible one was found.

    Raises:
        TermError: If the edge of a term's domain kept the ascent from a stationary point.
    """
    search.undefined_term = None
    point, residual_of_variables, duals = _converge_variables(search, point)
    tolerance = _PYTHON_SIGNAL_TOLERANCE if search.packed.calls_python else _SIGNAL_TOLERANCE
    refined = solve_signal(search, point, tolerance)
    if refined is None:
        if residual_of_variables == math.inf:
            _raise_if_undefined(search)
        return None

    has_all_gradients = all(term.has_channel_gradient for term in search.packed.convex_terms)
    if search.variables_move and not has_all_gradients:
        residual_of_variables = math.inf  # it is not known
    residual = max(refined.residual, residual_of_variables / math.log(2))
    if residual > _STATIONARY / math.log(2):
        _raise_if_undefined(search)

    # While the variables are held, a limit on them alone has no multiplier: take the earlier one.
    packed = search.packed
    on_variables = {
        index: dual
        for index, dual in duals.items()
        if packed.on_variables_only[packed.places[index].start]
    }
    return replace(refined, residual=residual, duals=refined.duals | on_variables)


def solve_signal(search: LocalSearch, point: Point, tolerance: float) -> Refined | None:
    """Hold the variables, and solve for the signal on the exact channel. None if not feasible."""
    packed = search.packed
    into_allowed_sets(search, point)
    if search.variables_move and packed.on_variables_only.any():
        restore(search, point)  # no signal could mend such a limit later

    exact = search.matrix(search.variables_of(point))
    under_errors = search.model.designs_for_errors
    max_evaluations = _MAX_SAMPLED_SIGNAL_EVALUATIONS if under_errors else _MAX_EVALUATIONS
    signal_can_change = ~packed.on_variables_only[packed.values.objective_entries :]
    stage = EXACT
    gap = math.inf
    for _ in range(_MAX_SIGNAL_RUNS):
        run_tolerance = _tolerance_of_run(point, gap, tolerance)
        report = search.run(point, stage, max_evaluations, run_tolerance, matrix=exact)
        previous_gap = gap
        gap = _slackness_gap(point, report, signal_can_change)
        if gap < tolerance / 10 and run_tolerance == tolerance:
            break
        stage = _stiffened(search, stage, previous_gap, gap)

    if search.is_calibrated:
        design = restore(search, point)
    else:  # then every limit is one on power, which less power keeps
        design = repair.shrink(search.problem, search.leave(point))
    if design is None:
        return None
    search.keep_multipliers(design, point)
    return Refined(
        design=design,
        residual=max(float(report.summary.signal_slope[0]), gap) / math.log(2),
        xi=_budget_multiplier(search, report, design),
        duals=_duals(search, report),
    )


def _tolerance_of_run(point: Point, gap: float, final_tolerance: float) -> float:
    """The gradient at which a run ends: accuracy is wasted while the multipliers are still off.

    With no active limit, one accurate run suffices.

    Args:
        gap: The `_slackness_gap` after the last run, or infinity.
    """
    if not point.multipliers.any():
        return final_tolerance
    return max(min(gap / 10, _RUN_TOLERANCE), final_tolerance)


def _converge_variables(search: LocalSearch, point: Point) -> _Converged:
    """Run the fine stages in all variables, until the residual in them is small."""
    if not search.variables_move:
        if not point.multipliers.any():  # a softer penalty finds the multipliers sooner
            search.run(point, MEDIUM, max_evaluations=300, tolerance=_RUN_TOLERANCE)
        return _Converged(point, residual=0.0, duals={})

    if search.model.designs_for_errors:  # a finer point would only fit its samples
        return _repeat_stage(search, point, FINE, _MAX_SAMPLED_EVALUATIONS, _MAX_RUNS)

    fine = _repeat_stage(search, point, FINE, _MAX_EVALUATIONS, _MAX_RUNS)
    if search.packed.calls_python:  # each evaluation is too dear for the little that is left
        return fine

    # A sharper kink gains a little more, but is kept only if it converges quickly.
    finest = _repeat_stage(search, point.copy(), FINEST, max_evaluations=100, max_runs=1)
    if finest.residual < _STATIONARY:
        return finest._replace(duals=fine.duals)
    return fine


def _repeat_stage(
    search: LocalSearch, point: Point, stage: Stage, max_evaluations: int, max_runs: int
) -> _Converged:
    """Run a stage again and again, in place, until the point is stationary and nearly feasible."""
    all_limits = np.ones(point.multipliers.size, bool)
    excess = objective = math.inf
    if search.model.designs_for_errors:  # so that the first run's gain is known
        objective = search.evaluate(point, stage).summary.objective[0]
    tolerance = min(group.final_tolerance for group in search.space)
    for _ in range(max_runs):
        report = search.run(point, stage, max_evaluations, tolerance)
        previous_excess = excess
        previous_objective = objective
        excess = report.worst_excess
        objective = report.summary.objective[0]
        if objective == math.inf:  # a term is not finite here, so no run can begin
            return _Converged(point, math.inf, _duals(search, report))

        slope = _projected_slope(search, point, report)
        residual = max(slope, _slackness_gap(point, report, all_limits), excess)
        is_stuck = abs(objective - previous_objective) < _negligible_gain(search, objective)
        if (residual < _STATIONARY or is_stuck) and excess < _NEARLY_FEASIBLE:
            break
        stage = _stiffened(search, stage, previous_excess, excess)
    return _Converged(point, residual, _duals(search, report))


def _negligible_gain(search: LocalSearch, objective: float) -> float:
    """The gain of one run below which the runs end, although the point is not stationary."""
    if search.model.designs_for_errors:
        return _NO_SAMPLED_GAIN * margin(objective)
    return _NO_GAIN if search.packed.calls_python else 0.0


def _projected_slope(search: LocalSearch, point: Point, report: LossReport) -> float:
    """The norm of the gradient for the free variables, less what presses them against a boundary.

    That is |project(v - t grad) - v| / t, for a short step t, with each v in its `step_lengths`.
    """
    grads = search.space.unflatten(report.grad_variables)
    squares = 0.0
    for name, values in search.variables_of(point).items():
        group = search.space.groups[name]
        panels = group.panels
        grad_of_panel = panels.sum(grads[name])[panels.of_antenna]
        lengths = group.step_lengths(values)
        downhill = -(lengths**2) * group.tangent(values, grad_of_panel)
        step = (group.project(values + _PROJECTED_STEP * downhill) - values) / lengths
        squares += energy(step[panels.leader[group.free_panels]])
    return math.sqrt(squares) / _PROJECTED_STEP


def _slackness_gap(point: Point, report: LossReport, counted: Mask) -> float:
    """How far complementary slackness is from holding.

    A limit with a multiplier should be met exactly, and a node with a weight in a soft maximum
    should be the worst one.

    Args:
        counted: (C,) the limits to look at.
    """
    active = counted & (point.multipliers > 0)
    largest_miss = np.abs(report.limit_excesses[active]).max(initial=0)
    return float(max(report.summary.imbalance[0], largest_miss))


def _stiffened(search: LocalSearch, stage: Stage, previous_excess: float, excess: float) -> Stage:
    """The stage with a higher penalty if the excess has not halved: multipliers have far to go."""
    is_slow = excess > max(previous_excess / 2, _NEARLY_FEASIBLE)
    if search.is_calibrated and is_slow:
        return stage._replace(penalty=_STIFFER * stage.penalty)
    return stage


def _raise_if_undefined(search: LocalSearch) -> None:
    """Raise `TermError` if a step has taken a user's term out of its domain."""
    if search.undefined_term is not None:
        cause = "its function returned NaN or infinity next to the best design"
        raise search.undefined_term.fault(cause)


def _budget_multiplier(search: LocalSearch, report: LossReport, design: Design) -> float:
    """xi: ln 2 times the objective that one more watt of the budget would gain."""
    grad_objective = report.summary.grad_objective[0]
    leaves_power_unspent = design.power < _SPENT * search.model.power
    if leaves_power_unspent or not grad_objective:
        return 0.0
    gain_per_log_power = -report.summary.grad_log_power[0] / grad_objective
    return max(0.0, float(math.log(2) * gain_per_log_power / search.model.power))


def _duals(search: LocalSearch, report: LossReport) -> dict[int, Real]:
    """For each constraint, the objective gained for each unit by which its limits are eased."""
    packed = search.packed
    per_value = report.grad_values / (report.summary.grad_objective[0] or math.nan)
    duals = {}
    for index, places in packed.places.items():
        limit = search.model.limits[index]
        conditions = packed.domain_conditions.get(index, 0)
        dual = per_value[places.start : places.stop - conditions]
        if isinstance(limit, PowerLimit | PowerFloor):  # its value is a logarithm
            dual = dual / abs(limit.limits)
        elif isinstance(limit, ErrorLimit) and limit.outage is None:  # it has values for each error
            dual = dual.reshape(limit.error_term.sampler.design_count, -1).sum(axis=0)
        elif type(limit) is TermLimit and limit.term.is_scalar:  # the kernel may see its pieces
            dual = dual.sum(keepdims=True)
        duals[index] = dual
    return duals
