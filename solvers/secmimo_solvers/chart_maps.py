"""The compiled maps of the charts that `charts.py` describes.

The fold y -> 2 y / (1 + |y|^2) takes the whole line onto [-1, 1], and the whole plane onto the unit
disc. Its crease at |y| = 1 is the boundary, so an optimum on the boundary is an ordinary stationary
point of the coordinates. An interval is that range, shifted and scaled. A cap is that disc, scaled
and then lifted to the sphere by the inverse stereographic projection

    (u, v) -> (2 u, 2 v, 1 - u^2 - v^2) / (1 + u^2 + v^2).
"""

import math

from secmimo_solvers.arrays import Real
from secmimo_solvers.charts import CapCharts, Charts, IntervalCharts
from secmimo_solvers.jit import internal


@internal
def count_coordinates(charts: Charts) -> int:
    """The number of free coordinates: two for each cap, and one for each interval."""
    return 2 * charts.caps.start.size + charts.intervals.entry.size


@internal
def forward(charts: Charts, coordinates: Real, variables: Real) -> None:
    """Write the variables that move, from their coordinates."""
    _caps_forward(charts.caps, coordinates, variables)
    _intervals_forward(charts.intervals, coordinates[2 * charts.caps.start.size :], variables)
    copies = charts.copies
    for i in range(copies.target.size):
        variables[copies.target[i]] = variables[copies.source[i]]


@internal
def backward(
    charts: Charts, coordinates: Real, grad_variables: Real, grad_coordinates: Real
) -> None:
    """Write the gradient with respect to the coordinates, from that for the variables.

    In `grad_variables`, the gradient of each copy is moved to its source.
    """
    copies = charts.copies
    for i in range(copies.target.size):
        grad_variables[copies.source[i]] += grad_variables[copies.target[i]]
        grad_variables[copies.target[i]] = 0.0

    split = 2 * charts.caps.start.size
    _caps_backward(charts.caps, coordinates, grad_variables, grad_coordinates)
    _intervals_backward(
        charts.intervals, coordinates[split:], grad_variables, grad_coordinates[split:]
    )


@internal
def inverse(charts: Charts, variables: Real, inset: float, coordinates: Real) -> None:
    """Write the coordinates of the variables: the inverse of `forward`.

    They are kept `inset` inside the crease, where no gradient could lead away from the boundary.
    """
    caps = charts.caps
    for i in range(caps.start.size):
        x, y, z = _in_frame(caps.frame[i], variables[caps.start[i] :])
        to_disc = 1 / ((1 + z + 1e-12) * caps.radius[i])
        length = to_disc * math.sqrt(x * x + y * y) + 1e-300
        factor = to_disc / length * _unfold(length, inset) / caps.stretch[i]
        coordinates[2 * i] = factor * x
        coordinates[2 * i + 1] = factor * y

    intervals = charts.intervals
    for i in range(intervals.entry.size):
        folded = (variables[intervals.entry[i]] - intervals.centre[i]) / intervals.half_width[i]
        unfolded = math.copysign(_unfold(abs(folded), inset), folded)
        coordinates[2 * caps.start.size + i] = unfolded / intervals.stretch[i]


@internal
def _unfold(length: float, inset: float) -> float:
    """The y from 0 to 1 - inset whose fold 2 y / (1 + y^2) is nearest to this length."""
    unfolded = length / (1 + math.sqrt(max(1 - length * length, 0.0)))
    return min(unfolded, 1 - inset)


@internal
def _in_frame(frame: Real, vector: Real) -> tuple[float, float, float]:
    """The components of vector[:3] along the three columns of a rotation."""
    x = y = z = 0.0
    for axis in range(3):
        x += frame[axis, 0] * vector[axis]
        y += frame[axis, 1] * vector[axis]
        z += frame[axis, 2] * vector[axis]
    return x, y, z


@internal
def _caps_forward(caps: CapCharts, coordinates: Real, variables: Real) -> None:
    """Write each cap's unit vector: fold its coordinates (a, b) to (u, v), and lift that."""
    for i in range(caps.start.size):
        a = caps.stretch[i] * coordinates[2 * i]
        b = caps.stretch[i] * coordinates[2 * i + 1]
        fold = 2 * caps.radius[i] / (1 + a * a + b * b)
        u = fold * a
        v = fold * b
        lift = 2 / (1 + u * u + v * v)  # the point is (lift u, lift v, lift - 1) in the frame
        frame = caps.frame[i]
        for axis in range(3):
            across = frame[axis, 0] * u + frame[axis, 1] * v
            variables[caps.start[i] + axis] = lift * across + (lift - 1) * frame[axis, 2]


@internal
def _caps_backward(
    caps: CapCharts, coordinates: Real, grad_variables: Real, grad_coordinates: Real
) -> None:
    """The chain rule through `_caps_forward`, whose names it shares."""
    for i in range(caps.start.size):
        a = caps.stretch[i] * coordinates[2 * i]
        b = caps.stretch[i] * coordinates[2 * i + 1]
        shrink = 2 / (1 + a * a + b * b)
        fold = caps.radius[i] * shrink
        u = fold * a
        v = fold * b
        lift = 2 / (1 + u * u + v * v)

        # Through the lift, for which d lift / du = -lift^2 u.
        grad_x, grad_y, grad_z = _in_frame(caps.frame[i], grad_variables[caps.start[i] :])
        grad_lift = grad_x * u + grad_y * v + grad_z
        grad_u = lift * (grad_x - lift * grad_lift * u)
        grad_v = lift * (grad_y - lift * grad_lift * v)

        # Through the fold, for which d fold / da = -fold shrink a.
        radial = shrink * (grad_u * a + grad_v * b)
        grad_coordinates[2 * i] = caps.stretch[i] * fold * (grad_u - radial * a)
        grad_coordinates[2 * i + 1] = caps.stretch[i] * fold * (grad_v - radial * b)


@internal
def _intervals_forward(intervals: IntervalCharts, coordinates: Real, variables: Real) -> None:
    """Write each interval's number: centre + half_width 2 y / (1 + y^2)."""
    for i in range(intervals.entry.size):
        y = intervals.stretch[i] * coordinates[i]
        folded = 2 * y / (1 + y * y)
        variables[intervals.entry[i]] = intervals.centre[i] + intervals.half_width[i] * folded


@internal
def _intervals_backward(
    intervals: IntervalCharts, coordinates: Real, grad_variables: Real, grad_coordinates: Real
) -> None:
    """The chain rule through `_intervals_forward`."""
    for i in range(intervals.entry.size):
        y = intervals.stretch[i] * coordinates[i]
        fold_slope = 2 * (1 - y * y) / (1 + y * y) ** 2
        slope = intervals.half_width[i] * fold_slope * intervals.stretch[i]
        grad_coordinates[i] = slope * grad_variables[intervals.entry[i]]
