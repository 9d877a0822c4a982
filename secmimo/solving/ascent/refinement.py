"""From a good point to a stationary, feasible design, with its residual and multipliers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from secmimo.model.limits import PowerLimit
from secmimo.model.terms import PowerFloor, TermLimit
from secmimo.solving import repair
from secmimo.solving.ascent.local import (
    EXACT,
    FINE,
    FINEST,
    LOOSE,
    MEDIUM,
    NEAR_POWER,
    ROUGH,
    LocalSearch,
    copy,
)
from secmimo.solving.ascent.types import (
    IMBALANCE,
    LEVEL,
    PER_UNIT,
    RADIAL,
    SLOPE,
    Point,
    Report,
    Stage,
)
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real, energy

_STATIONARY = 5e-3  # units: safely below the residual that the orchestrator calls converged
_NEARLY_FEASIBLE = 1e-4  # an excess that costs no visible rate to remove
_STEP = 0.2  # of the projected gradient, in radians for a gradient of one
# How far inside its limits a design is aimed, in units. Each is tried if those before it fail.
_MARGINS = (1e-8, 1e-6, 1e-4, 1e-4, 1e-3, 1e-2, 1e-3, 1e-5)
_NO_GAIN = 1e-6  # units in one run, at which a written kink will not let the residual fall


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible design, with what `State` wants to know of it."""

    design: Design
    residual: float
    xi: float
    duals: dict[int, Real]


def solve_signal(search: LocalSearch, point: Point, tolerance: float) -> Solution | None:
    """Hold the motors, and solve for the signal on the exact channel. None if not feasible."""
    _confine(search, point)
    if search.turns and search.layout.geometric.any():
        restore(search, point)
    held, stage, lack = search.matrix(point.boresights), EXACT, math.inf
    for _ in range(12):
        report = search.run(point, stage, 60 if search.layout.sampled else 400, tolerance, held)
        before, lack = lack, _imbalance(search, point, report, search.layout.geometric)
        if lack < tolerance / 10:
            break
        stage = _stiffened(search, stage, before, lack)
    residual = max(report.summary[SLOPE], lack) / math.log(2)
    per_unit = report.summary[PER_UNIT] or math.nan
    xi = max(0.0, float(math.log(2) * report.summary[RADIAL] / per_unit / search.model.power))
    duals = _duals(search, report)
    design = (
        restore(search, point)
        if search.calibrated
        else repair.shrink(search.problem, search.leave(point))
    )
    return None if design is None else Solution(design, float(residual), xi, duals)


def refine(search: LocalSearch, point: Point) -> Solution | None:
    """Go on until the point is stationary in all variables, or the budget is spent."""
    turning, duals, search.undefined = 0.0, {}, None
    if search.turns and search.layout.sampled:  # a finer point would only fit its samples better
        turning, report = _converge(search, point, FINE, 250, 10 if search.layout.spans else 1)
        duals = _duals(search, report)
    elif search.turns:
        search.run(point, FINE._replace(temperature=ROUGH.temperature), 200, LOOSE)
        turning, report = _converge(search, point, FINE, 400, 10)
        duals = _duals(search, report)
        if (residual := _converge(search, sharper := copy(point), FINEST, 100, 2)[0]) < _STATIONARY:
            point, turning = sharper, residual
    else:
        search.run(point, MEDIUM, 300, 1e-3)
    solution = solve_signal(search, point, 1e-5)
    if solution is None:
        if turning == math.inf:
            _refuse_undefined(search)
        return None
    if search.turns and any(term.blind for term in search.convex):
        turning = math.inf
    # With the motors held, a limit on them alone has no multiplier.
    duals = {
        i: dual
        for i, dual in duals.items()
        if search.layout.geometric[search.layout.spans[i].start]
    }
    if max(turning, solution.residual) > _STATIONARY:
        _refuse_undefined(search)
    residual = max(solution.residual, turning / math.log(2))
    return replace(solution, residual=residual, duals=solution.duals | duals)


def _refuse_undefined(search: LocalSearch) -> None:
    """Raise if the edge of a term's domain is what kept the ascent from a stationary point."""
    if search.undefined:
        cause = "its function returned NaN or infinity next to the best design"
        raise search.undefined.fault(cause)


def restore(search: LocalSearch, point: Point) -> Design | None:
    """Move the point, with no regard for the objective, until it keeps every limit exactly."""
    for attempt, margin in enumerate(_MARGINS):
        if found := repair.rescale(search.problem, search.leave(point), NEAR_POWER):
            return found
        if attempt > 1:  # it was not near
            search.calibrate(point)
        stage = Stage(blur=EXACT.blur, temperature=margin, penalty=1.0, weight=0.0)
        aimed = point._replace(
            priors=np.ones(point.priors.size),
            multipliers=np.full(point.multipliers.size, margin),
        )
        if search.turns:
            search.minimise(aimed, stage, 150, margin / 100)
            _confine(search, point)
        search.minimise(aimed, stage, 150, margin / 100, search.matrix(point.boresights))
    return repair.rescale(search.problem, search.leave(point), 0.999)


def _confine(search: LocalSearch, point: Point) -> None:
    """Bring the motors inside the caps that only a penalty has held them to."""
    if search.layout.charts.second_cap.size:
        free = search.mount.free
        point.boresights[free] = search.mount.regions[free].project(point.boresights[free])


def _converge(
    search: LocalSearch, point: Point, stage: Stage, budget: int, runs: int
) -> tuple[float, Report]:
    """Repeat a stage until the residual in the boresights and the multipliers is small."""
    outside, level, free = math.inf, math.inf, search.mount.free
    for _ in range(runs):
        report = search.run(point, stage, budget, 1e-3)
        if report.summary[LEVEL] == math.inf:  # a term is not finite here, so no run can begin
            return math.inf, report
        before, outside = outside, report.values[1, search.first :].max(initial=0)
        at = point.boresights[free]  # what presses a motor against its rim does not count
        moved = search.mount.regions[free].project(
            at - _STEP * caps.tangent(at, report.by_motor[free])
        )
        residual = max(
            math.sqrt(energy(moved - at)) / _STEP, _imbalance(search, point, report), outside
        )
        stuck = bool(search.layout.written) and abs(level - report.summary[LEVEL]) < _NO_GAIN
        level = report.summary[LEVEL]
        if (residual < _STATIONARY or stuck) and outside < _NEARLY_FEASIBLE:
            break
        stage = _stiffened(search, stage, before, outside)
    return float(residual), report


def _stiffened(search: LocalSearch, stage: Stage, before: float, excess: float) -> Stage:
    """A higher penalty if the excess has not halved: the multipliers have far to go."""
    slow = search.calibrated and excess > max(before / 2, _NEARLY_FEASIBLE)
    return stage._replace(penalty=4 * stage.penalty) if slow else stage


def _imbalance(search: LocalSearch, point: Point, report: Report, skipped: Any = False) -> float:
    """What complementary slackness lacks, among the nodes and on the limits."""
    counted = (point.multipliers > 0) & ~np.broadcast_to(skipped, search.scaling.unit.shape)[
        search.first :
    ]
    excess = np.abs(report.values[1, search.first :][counted]).max(initial=0)
    return float(max(report.summary[IMBALANCE], excess))


def _duals(search: LocalSearch, report: Report) -> dict[int, Real]:
    """The objective gained for each unit of a limit. A power limit's value is a logarithm."""
    by_value, duals = report.values[2] / (report.summary[PER_UNIT] or math.nan), {}
    for index, span in search.layout.spans.items():
        limit = search.model.limits[index]
        conditions = search.layout.conditions.get(index, 0)
        duals[index] = by_value[span.start : span.stop - conditions]
        if isinstance(limit, PowerLimit | PowerFloor):
            duals[index] = duals[index] / abs(limit.limits)
        elif type(limit) is TermLimit and limit.term.single:  # it may have had pieces
            duals[index] = duals[index].sum(keepdims=True)
    return duals
