"""Points in boxes that must keep a least distance from each other."""

import math

import numpy as np

from secmimo_solvers.arrays import Real

_TOLERANCE = 1e-11  # the share of the distance that a pair may lack, as a full row has no room
_OVERSHOOT = 1.8  # times a pair's overlap: it then parts in few steps, also within a chain
_MOST_STEPS = 2000


def least_distance(points: Real) -> float:
    """The least distance between any two of the points (n, 3); infinite for one point."""
    from scipy.spatial import KDTree

    if len(points) < 2:
        return math.inf
    distances, _ = KDTree(points).query(points, k=2)
    return float(np.asarray(distances)[:, 1].min())


def separated(points: Real, distance: float, lower: Real, upper: Real) -> Real | None:
    """The points (n, 3) pushed at least `distance` apart within their bounds; None if they jam."""
    from scipy.spatial import KDTree

    points = points.copy()
    for _ in range(_MOST_STEPS):
        too_close = distance * (1 - _TOLERANCE)
        first, second = KDTree(points).query_pairs(too_close, output_type="ndarray").T
        if not first.size or not distance:
            return points

        offsets = points[first] - points[second]
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        if not lengths.all():  # two points in one place have no direction to part in
            points = _shaken(points, distance, lower, upper)
            continue
        pushes = _OVERSHOOT / 2 * (distance / lengths - 1) * offsets
        np.add.at(points, first, pushes)
        np.subtract.at(points, second, pushes)
        np.clip(points, lower, upper, out=points)
    return None


def _shaken(points: Real, distance: float, lower: Real, upper: Real) -> Real:
    """The points, each moved by a small share of the distance towards a random place."""
    targets = np.random.default_rng(0).uniform(lower, upper)
    share = min(0.01 * distance / (upper - lower).max(), 1.0)
    return np.asarray(points + share * (targets - points))
