"""The Riemannian Frank-Wolfe step on spherical caps, and the multipliers of its min-max form."""

from collections.abc import Callable

import numpy as np

from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

# Armijo's c: a step must gain this share of what the slope promises.
_ARMIJO = 1e-4

# The step lengths that are tried, from one down to 2e-12.
_LENGTHS = 0.5 ** np.arange(40)

# A slope below this share of the cost promises less than the cost's rounding error.
_LEAST_SLOPE = 1e-15

# A chord between opposite points of a hemisphere's rim passes through zero. This multiple of the
# point gives it a direction there, and is lost in rounding anywhere else.
_NUDGE = 1e-100


def step(
    points: Real,
    gradient: Real,
    regions: caps.Lenses,
    value: float,
    cost: Callable[[Real], Real],
    batch: int,
) -> Real:
    """The points (P, 3) after one Frank-Wolfe step; unchanged if no step lowers the cost enough.

    With g = (I - f f^T) gradient at a point f, the step is

        y = the point of its region with the least g . y,
        f_new = (f + rho (y - f)) / |f + rho (y - f)|,

    for the largest rho of 1, 1/2, 1/4, ... with cost(f_new) <= cost(f) + c rho g . (y - f). All
    points share one rho.

    Args:
        points: (P, 3) unit vectors in their regions.
        gradient: (P, 3) the Euclidean gradient of the cost there.
        regions: Where the points must stay.
        value: The cost at the points.
        cost: From candidates (S, P, 3) to their costs (S,).
        batch: How many step lengths to try in one call of `cost`.
    """
    riemannian_gradient = caps.tangent(points, gradient)
    directions = regions.project(-riemannian_gradient) - points
    slopes = caps.dot(riemannian_gradient, directions)
    directions[slopes >= 0] = 0  # these points are stationary
    slope = np.minimum(slopes, 0).sum()
    if not slope < -_LEAST_SLOPE * abs(value):
        return points

    for first in range(0, _LENGTHS.size, batch):
        lengths = _LENGTHS[first : first + batch]
        on_chords = points + lengths[:, None, None] * directions
        candidates = caps.unit(on_chords + _NUDGE * points)
        gains_enough = cost(candidates) <= value + _ARMIJO * lengths * slope
        if gains_enough.any():
            longest = gains_enough.argmax()
            return np.asarray(candidates[longest])
    return points


def onto_simplex(weights: Real) -> Real:
    """The nearest weights that are not negative and sum to one.

    They are max(weights - t, 0). If the k largest stay positive, t = (their sum - 1) / k, and the
    right k is the one with the highest t.
    """
    largest_first = np.sort(weights)[::-1]
    counts = np.arange(1, weights.size + 1)
    thresholds = (largest_first.cumsum() - 1) / counts
    return np.maximum(weights - float(thresholds.max()), 0)
