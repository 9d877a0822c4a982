"""Min-max least squares over the unit ball, through its dual.

    minimise    sum over groups of share * (max over the group's terms i of q_i(X))
    subject to  |X|^2 <= 1,   where q_i(X) = sum over blocks b of |X[b] F[b, i]^H - T[b, i]|^2 + c_i

The dual has a weight w_i >= 0 for each term, which sum to each group's share, and xi >= 0:

    g(w, xi) = min over X of  sum_i w_i q_i(X) + xi (|X|^2 - 1).

That X has a closed form. A primal-dual Newton method with a log barrier maximises g. The barrier
copes with terms that are equal, and with a ball that does not bind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secmimo_solvers.arrays import Complex, Real, energy
from secmimo_solvers.minmax_dual import DualFunction, DualPoint

# The duality gap at which to stop, as a share of 1 + |g|.
_GAP = 1e-9

_MAX_STEPS = 200
_MAX_HALVINGS = 20  # of one step

# The barrier's weight starts where its gap is this, in the unit of the terms.
_FIRST_GAP = 0.1

# The weight shrinks once a step promises less than `_CENTRED` times the barrier's own gap. Its
# least value leaves a gap well below `_GAP`.
_CENTRED = 10
_BARRIER_SHRINKAGE = 0.05
_LEAST_BARRIER = 1e-11

# A step may lower the barrier's objective by this share of 1 + |g|, as rounding can.
_ROUNDING = 1e-11

# The share of the way to zero that a positive variable may go in one step.
_TO_BOUNDARY = 0.99

Groups = Sequence[tuple[slice, float]]
"""The terms and the share of each group. Together they list every term, in order."""


class MinMaxOptimum(NamedTuple):
    """The best point that the method found.

    Attributes:
        x: X (blocks, columns, n), inside the ball.
        xi: The ball's multiplier.
        gap: How far the objective at X may lie above the optimum.
    """

    x: Complex
    xi: float
    gap: float


def solve(factors: Complex, targets: Complex, constants: Real, groups: Groups) -> MinMaxOptimum:
    """Minimise the sum over the groups of share * (the largest q_i), within the unit ball.

    Args:
        factors: F (blocks, terms, rows, n).
        targets: T (blocks, terms, columns, rows).
        constants: c (terms,).
        groups: Which terms compete for each share.
    """
    dual = DualFunction(factors, targets, constants)
    size = len(constants) + 1
    multipliers = np.ones(size)  # the w_i, and last xi
    for terms, share in groups:
        multipliers[terms] = share / (terms.stop - terms.start)
    point = dual.first_point(multipliers)
    newton = _NewtonSystem(size, groups)
    barrier = _FIRST_GAP / size
    slacks = barrier / multipliers  # the multipliers of w_i >= 0 and xi >= 0

    first_terms = np.array([terms.start for terms, _ in groups])
    shares = np.array([share for _, share in groups])
    best_x = point.x
    best_objective = np.inf
    for _ in range(_MAX_STEPS):
        dual_value = point.value
        largest_terms = np.maximum.reduceat(point.terms_in_ball, first_terms)
        objective = float(largest_terms @ shares)
        if objective < best_objective:
            best_x = point.x
            best_objective = objective
        if best_objective - dual_value < _GAP * (1 + abs(dual_value)):
            break

        step, promised_rise = newton.step(point, slacks, barrier)
        if promised_rise < _CENTRED * barrier * size:
            barrier = max(_BARRIER_SHRINKAGE * barrier, _LEAST_BARRIER)
            step, _ = newton.step(point, slacks, barrier)
        moved = _line_search(dual, point, step, barrier)
        if moved is None:
            break

        slack_step = barrier / point.multipliers - slacks * (1 + step / point.multipliers)
        slacks = slacks + _longest_step(slacks, slack_step) * slack_step
        point = moved

    return MinMaxOptimum(
        x=best_x / max(1.0, energy(best_x) ** 0.5),
        xi=float(point.multipliers[-1]),
        gap=float(best_objective - dual_value),
    )


def first_use() -> None:
    """The smallest call that needs the compiled code, for `jit.load`."""
    one = np.ones((1, 1, 1, 1), complex)
    solve(one, one, np.zeros(1), [(slice(0, 1), 1.0)])


class _NewtonSystem:
    """Newton's equations for g + barrier * sum log(multipliers), with each group's sum held.

        [ -hessian + diag(slacks / multipliers)   A^T ] [ step ]   [ the barrier's gradient ]
        [ A                                       0   ] [  .   ] = [ 0                      ]

    A has one row for each group, with ones at its terms.
    """

    def __init__(self, size: int, groups: Groups) -> None:
        self._size = size
        self._right_side = np.zeros(size + len(groups))
        self._matrix = np.zeros((size + len(groups), size + len(groups)))
        for row, (terms, _) in enumerate(groups, start=size):
            self._matrix[row, terms] = 1
            self._matrix[terms, row] = 1

    def step(self, point: DualPoint, slacks: Real, barrier: float) -> tuple[Real, float]:
        """The step in the multipliers, and the rise that it promises to first order."""
        size = self._size
        gradient = point.gradient + barrier / point.multipliers
        self._matrix[:size, :size] = point.curvature + np.diag(slacks / point.multipliers)
        self._right_side[:size] = gradient
        step = np.asarray(np.linalg.solve(self._matrix, self._right_side)[:size], float)
        return step, float(step @ gradient)


def _line_search(
    dual: DualFunction, point: DualPoint, step: Real, barrier: float
) -> DualPoint | None:
    """The first point along a halving step where g plus the barrier has not fallen, if any."""
    value = point.value
    length = _longest_step(point.multipliers, step)
    for _ in range(_MAX_HALVINGS):
        trial = dual.at(point.multipliers + length * step, near=point.x)
        barrier_rise = barrier * np.log(trial.multipliers / point.multipliers).sum()
        if trial.value - value + barrier_rise > -_ROUNDING * (1 + abs(value)):
            return trial
        length /= 2
    return None


def _longest_step(positive: Real, step: Real) -> float:
    """The longest length, up to one, at which the step leaves every entry safely above zero."""
    steepest_fall = -float((step / positive).min())
    return _TO_BOUNDARY / max(_TO_BOUNDARY, steepest_fall)
