"""From any design to a feasible one nearby, with the same orientations.

`shrink` and `rescale` only scale the signal. `retreat` moves it towards one that is known to be
feasible. `repair` needs no such signal, and finds one with CVXPY if it must.
"""

import math
from dataclasses import replace

from secmimo.errors import InfeasibleError
from secmimo.model.limits import TOLERANCE
from secmimo.model.terms import UndefinedError
from secmimo.statement.problem import Problem
from secmimo.statement.violations import shortfall, violations
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex

# Of the logarithm of a change of amplitude. They leave it at most 15% larger than it need be.
_RESCALE_BISECTIONS = 7

# `retreat` bisects the logarithm of the odds between two signals, which resolves a tiny step from
# either end. The odds lie between this and its reciprocal, and are found to 0.005%.
_LARGEST_ODDS = 1e12
_RETREAT_BISECTIONS = 20

# Watts. It stands in for a load of zero, which leaves unlimited room.
_SMALLEST_LOAD = 1e-200


def worst_violation(problem: Problem, design: Design) -> float:
    """The largest of the design's `violations`; infinite if a limit is NaN or infinite there."""
    try:
        return max(violations(problem, design).values())
    except UndefinedError:
        return math.inf


def feasible(problem: Problem, design: Design) -> bool:
    """Whether the design keeps every limit. One that is NaN or infinite there is not kept."""
    return worst_violation(problem, design) <= TOLERANCE


def shrink(problem: Problem, design: Design) -> Design:
    """The design with its precoder and noise scaled down until every limit on a power holds.

    Those are the budget and the shipped power limits. Other constraints may still be broken.
    """
    model = problem.model
    budget_share = min(1.0, problem.power / design.power) if design.power else 1.0
    precoder_share = budget_share  # of its present power, that each may keep
    noise_share = budget_share
    for limit in model.power_limits.values():
        loads = limit.load(model, design).clip(min=_SMALLEST_LOAD)
        allowed_share = float((limit.limits / loads).min())
        if limit.counts_signal:
            precoder_share = min(precoder_share, allowed_share)
        if limit.counts_noise:
            noise_share = min(noise_share, allowed_share)

    if precoder_share == noise_share == 1:
        return design
    return replace(
        design,
        precoder=precoder_share**0.5 * design.precoder,
        artificial_noise=noise_share**0.5 * design.artificial_noise,
    )


def rescale(problem: Problem, design: Design, most: float) -> Design | None:
    """The design, shrunk and then made feasible by the least change of its amplitude.

    The amplitude may fall or rise by the share `most`, within the budget. None if neither helps.
    """
    design = shrink(problem, design)
    if feasible(problem, design):
        return design

    rise_to_budget = (problem.power / design.power) ** 0.5 - 1 if design.power else 0.0
    for change in -most, min(most, rise_to_budget):
        if abs(change) > TOLERANCE and feasible(problem, _scaled(problem, design, change)):
            return _scaled(problem, design, _least_change(problem, design, change))
    return None


def _scaled(problem: Problem, design: Design, change: float) -> Design:
    """The design with its signal multiplied by 1 + change."""
    return _with_signal(problem, design, (1 + change) * problem.model.signal(design))


def _least_change(problem: Problem, design: Design, enough: float) -> float:
    """About the least change of amplitude that makes the design feasible, given one that does."""
    too_little = math.copysign(TOLERANCE / 10, enough)
    for _ in range(_RESCALE_BISECTIONS):
        middle = math.copysign((too_little * enough) ** 0.5, enough)
        if feasible(problem, _scaled(problem, design, middle)):
            enough = middle
        else:
            too_little = middle
    return enough


def retreat(problem: Problem, design: Design, safe: Design) -> Design:
    """The design if it is feasible once shrunk; else the nearest such one on the way to `safe`.

    `safe` is feasible. Both have the same orientations, at which the feasible signals form a
    convex set.
    """
    shrunk = shrink(problem, design)
    if feasible(problem, shrunk):
        return shrunk

    wanted_signal = problem.model.signal(design)
    safe_signal = problem.model.signal(safe)
    nearest = safe
    feasible_odds = 1 / _LARGEST_ODDS
    infeasible_odds = _LARGEST_ODDS
    for _ in range(_RETREAT_BISECTIONS):
        odds = (feasible_odds * infeasible_odds) ** 0.5
        mixture = (safe_signal + odds * wanted_signal) / (1 + odds)
        trial = shrink(problem, _with_signal(problem, safe, mixture))
        if feasible(problem, trial):
            feasible_odds = odds
            nearest = trial
        else:
            infeasible_odds = odds
    return nearest


def repair(problem: Problem, design: Design) -> Design:
    """A feasible design near this one, with its orientations. All the limits must be convex.

    Raises:
        InfeasibleError: If no signal is feasible at these orientations.
    """
    shrunk = shrink(problem, design)
    if feasible(problem, shrunk):
        return shrunk

    from secmimo.solving.projection import FeasibleSignals  # loads CVXPY

    signal = problem.model.signal(design)
    feasible_signals = FeasibleSignals(problem, design)
    safe = _with_signal(problem, design, 0 * signal)
    if not feasible(problem, safe):
        deepest = _with_signal(problem, design, feasible_signals.deepest())
        safe = _shrunk_or_refused(problem, deepest)

    # Scaling keeps a null that projecting may lose, and projecting keeps more of the power.
    candidates = [retreat(problem, design, safe)]
    projected = feasible_signals.nearest(signal)
    if projected is not None:
        candidates.append(retreat(problem, _with_signal(problem, design, projected), safe))

    # No block can leave a precoder of zero, so any other is preferred.
    sending = [candidate for candidate in candidates if candidate.precoder.any()]
    return max(sending or candidates, key=problem.model.score)


def _shrunk_or_refused(problem: Problem, deepest: Design) -> Design:
    """The design with the most slack, shrunk. If even that is infeasible, so is the problem."""
    shrunk = shrink(problem, deepest)
    if feasible(problem, shrunk):
        return shrunk
    where = " at these orientations" if problem.model.rotatable else ""
    raise InfeasibleError(
        f"constraints: infeasible{where}; within the budget, the best signal still "
        + shortfall(problem, deepest)
    )


def _with_signal(problem: Problem, design: Design, signal: Complex) -> Design:
    """A design with the orientations of this one, and another unit-power signal."""
    return problem.model.design(signal, problem.model.variables(design))
