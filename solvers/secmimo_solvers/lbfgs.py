"""Compiled L-BFGS (Nocedal and Wright, Numerical Optimization, Section 7.2).

SciPy's spends longer on a step than this project's objective takes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from numba import intp

from secmimo_solvers.arrays import Real
from secmimo_solvers.dense import add_scaled, assign, overlap, scale
from secmimo_solvers.jit import inlined, internal
from secmimo_solvers.memory import reals

T = TypeVar("T")

Objective = Callable[[Real, Real, Real, T], float]
"""objective(work, x, grad_x, data) returns the value at x, and writes its gradient."""

_FEWEST_PAIRS = 8  # of steps and gradient changes that are kept, however many variables there are
_MOST_PAIRS = 20
_CACHED_ENTRIES = 40_000  # of those steps that stay in the cache; more cost more than they save
_MORE_IF_SLOW = 5  # multiplies _MOST_PAIRS and _CACHED_ENTRIES if evaluations outweigh steps
_FIRST_STEP = 0.1  # the length of a step without a history, at most
_SUFFICIENT_DECREASE = 1e-4  # the usual constants of the Wolfe conditions
_CURVATURE = 0.9
_MOST_TRIALS = 30  # in one line search
_ROUNDING = 1e-15  # of a value: a smaller gain cannot be seen


class _History(NamedTuple):
    """The latest pairs of a step and the gradient's change over it, in a ring buffer.

    Attributes:
        steps: (kept, variables).
        changes: (kept, variables).
        curvatures: (kept,) the inner product of each pair.
        shares: (kept,) room for the coefficients of the two-loop recursion.
    """

    steps: Real
    changes: Real
    curvatures: Real
    shares: Real


class _Iterate(NamedTuple):
    """A point and the gradient there."""

    x: Real
    grad: Real


@inlined
def minimise(
    work: Real,
    objective: Objective[T],
    data: T,
    x: Real,
    max_evaluations: int,
    tolerance: float,
    is_slow: bool,
) -> int:
    """Lower the objective from x, in place, and return the number of evaluations.

    It ends when the gradient's norm is within the tolerance, when no step helps, or after about
    `max_evaluations`. The last evaluation is always at the returned x.

    Args:
        is_slow: Whether the objective takes far longer than a step's own arithmetic.
    """
    kept = min(_pairs_to_keep(x.size, is_slow), max_evaluations)
    history = _History(
        steps=reals(work, (kept, x.size)),
        changes=reals(work, (kept, x.size)),
        curvatures=reals(work, (kept,)),
        shares=reals(work, (kept,)),
    )
    here = _Iterate(x, reals(work, x.shape))
    trial = _Iterate(reals(work, x.shape), reals(work, x.shape))
    uphill = reals(work, x.shape)

    value = objective(work, here.x, here.grad, data)
    evaluations = 1
    pairs = intp(0)
    while evaluations < max_evaluations and overlap(here.grad, here.grad) > tolerance**2:
        _times_inverse_hessian(history, pairs, here.grad, uphill)
        accepted, value, used = _line_search(work, objective, data, here, value, uphill, trial)
        evaluations += used
        if not accepted:
            objective(work, here.x, here.grad, data)
            break
        pairs = _remember(history, pairs, here, trial)
        assign(here.x, 1.0, trial.x)
        assign(here.grad, 1.0, trial.grad)
    return evaluations


@internal
def _pairs_to_keep(variables: int, is_slow: bool) -> int:
    """The length of the history. A longer one saves evaluations, but each step takes longer."""
    factor = _MORE_IF_SLOW if is_slow else 1
    affordable = factor * _CACHED_ENTRIES // variables
    return min(max(affordable, _FEWEST_PAIRS), factor * _MOST_PAIRS)


@inlined
def _line_search(
    work: Real,
    objective: Objective[T],
    data: T,
    here: _Iterate,
    value: float,
    uphill: Real,
    trial: _Iterate,
) -> tuple[bool, float, int]:
    """Seek a step against `uphill` that meets the weak Wolfe conditions, and write it to `trial`.

    Returns:
        Whether the value fell enough, the value reached, and the number of evaluations.
    """
    slope = overlap(here.grad, uphill)  # the fall in value for each unit of length, at first
    too_short = 0.0
    too_long = math.inf
    length = 1.0
    accepted = False
    reached = value
    evaluations = 0
    while evaluations < _MOST_TRIALS:
        assign(trial.x, 1.0, here.x)
        add_scaled(trial.x, -length, uphill)
        reached = objective(work, trial.x, trial.grad, data)
        evaluations += 1

        accepted = reached < value - _SUFFICIENT_DECREASE * length * slope
        if not accepted:
            too_long = length
        elif overlap(trial.grad, uphill) > _CURVATURE * slope:
            too_short = length
        else:
            break
        length = _next_length(too_short, too_long, slope, reached - value)
        if evaluations == _MOST_TRIALS - 1 and too_short > 0:
            length = too_short  # at a kink, no length may meet both conditions; this one gains
        if not accepted and length * slope < _ROUNDING * abs(value):
            break
    return accepted, reached, evaluations


@internal
def _next_length(too_short: float, too_long: float, slope: float, rise: float) -> float:
    """The next step length to try, between one that was too short and one that was too long.

    Args:
        slope: The rate at which the value falls at length zero.
        rise: The last trial's value less that at length zero.
    """
    if too_long == math.inf:
        return 3 * too_short
    if too_short > 0:
        return (too_short + too_long) / 2

    # Go to the minimum of the parabola through what is known, but shrink by 2 to 10 times.
    share = slope * too_long / (2 * (rise + slope * too_long))
    if share > 0.1:  # a NaN fails this too
        return min(share, 0.5) * too_long
    return 0.1 * too_long


@internal
def _remember(history: _History, pairs: int, here: _Iterate, trial: _Iterate) -> int:
    """Add the step to the trial to a history of that many pairs, and return their new number.

    A step without positive curvature would spoil the estimate, so it clears the history.
    """
    slot = pairs % len(history.steps)
    step = history.steps[slot]
    change = history.changes[slot]
    for i in range(step.size):
        step[i] = trial.x[i] - here.x[i]
        change[i] = trial.grad[i] - here.grad[i]
    history.curvatures[slot] = overlap(step, change)
    if history.curvatures[slot] > 0:
        return pairs + 1
    return 0


@internal
def _times_inverse_hessian(history: _History, pairs: int, grad: Real, out: Real) -> None:
    """out = (the estimate of the inverse Hessian) grad, by the two-loop recursion."""
    steps, changes, curvatures, shares = history
    if pairs == 0:
        assign(out, _FIRST_STEP / max(math.sqrt(overlap(grad, grad)), 1.0), grad)
        return

    kept = len(steps)
    oldest = max(0, pairs - kept)
    assign(out, 1.0, grad)
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % kept
        shares[slot] = overlap(steps[slot], out) / curvatures[slot]
        add_scaled(out, -shares[slot], changes[slot])

    newest = (pairs - 1) % kept
    scale(out, curvatures[newest] / overlap(changes[newest], changes[newest]))

    for pair in range(oldest, pairs):
        slot = pair % kept
        correction = shares[slot] - overlap(changes[slot], out) / curvatures[slot]
        add_scaled(out, correction, steps[slot])
