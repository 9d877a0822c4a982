"""The compiled maps of the charts that `charts.py` describes.

The fold y -> 2 y / (1 + |y|^2) takes the whole line onto [-1, 1], and the whole plane onto the unit
disc. Its crease at |y| = 1 is the boundary, so an optimum on the boundary is an ordinary stationary
point of the coordinates. An interval is that range, shifted and scaled. A cap is that disc, scaled
and then lifted to the sphere by the inverse stereographic projection

    (u, v) -> (2 u, 2 v, 1 - u^2 - v^2) / (1 + u^2 + v^2).

An interval with a knee is such a range for asinh(number / knee), so that one chart serves numbers
of very different sizes.
"""

import math

from secmimo_solvers.arrays import Real
from secmimo_solvers.charts import CapCharts, Charts, IntervalCharts
from secmimo_solvers.jit import internal

_LARGEST_EXPONENT = 140.0  # of a number over its knee, so that an unbounded one cannot overflow


@internal
def count_coordinates(charts: Charts) -> int:
    """The number of free coordinates: two for each cap, and one for each interval or circle."""
    return 2 * charts.caps.start.size + charts.intervals.entry.size + charts.circles.entry.size


@internal
def forward(charts: Charts, coordinates: Real, variables: Real) -> None:
    """Write the variables that move, from their coordinates."""
    of_caps, of_intervals, of_circles = _split(charts, coordinates)
    _caps_forward(charts.caps, of_caps, variables)
    for i in range(of_intervals.size):
        value, _ = _interval_value(charts.intervals, i, of_intervals[i])
        variables[charts.intervals.entry[i]] = value
    for i in range(of_circles.size):
        angle = charts.circles.stretch[i] * of_circles[i]
        variables[charts.circles.entry[i]] = (angle + math.pi) % (2 * math.pi) - math.pi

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

    of_caps, of_intervals, _ = _split(charts, coordinates)
    grad_caps, grad_intervals, grad_circles = _split(charts, grad_coordinates)
    _caps_backward(charts.caps, of_caps, grad_variables, grad_caps)
    for i in range(of_intervals.size):
        _, slope = _interval_value(charts.intervals, i, of_intervals[i])
        grad_intervals[i] = slope * grad_variables[charts.intervals.entry[i]]
    for i in range(grad_circles.size):
        grad_circles[i] = charts.circles.stretch[i] * grad_variables[charts.circles.entry[i]]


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

    _, of_intervals, of_circles = _split(charts, coordinates)
    for i in range(of_intervals.size):
        value = variables[charts.intervals.entry[i]]
        of_intervals[i] = _interval_coordinate(charts.intervals, i, value, inset)
    for i in range(of_circles.size):
        of_circles[i] = variables[charts.circles.entry[i]] / charts.circles.stretch[i]


@internal
def _split(charts: Charts, coordinates: Real) -> tuple[Real, Real, Real]:
    """The coordinates of the caps, of the intervals and of the circles, as views."""
    first_interval = 2 * charts.caps.start.size
    first_circle = first_interval + charts.intervals.entry.size
    return (
        coordinates[:first_interval],
        coordinates[first_interval:first_circle],
        coordinates[first_circle:],
    )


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
def _interval_value(intervals: IntervalCharts, i: int, coordinate: float) -> tuple[float, float]:
    """The number of interval i at this coordinate, and its derivative with respect to that."""
    knee = intervals.knee[i]
    low = _compressed(intervals.lower[i], knee)
    high = _compressed(intervals.upper[i], knee)
    value, slope = _onto_range(intervals.stretch[i] * coordinate, low, high)
    if knee < math.inf:
        exponent = min(max(value, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
        value = knee * math.sinh(exponent)
        slope *= knee * math.cosh(exponent)
    within = min(max(value, intervals.lower[i]), intervals.upper[i])  # against rounding
    return within, intervals.stretch[i] * slope


@internal
def _interval_coordinate(intervals: IntervalCharts, i: int, value: float, inset: float) -> float:
    """The coordinate at which interval i has about this number: `_interval_value` inverted."""
    knee = intervals.knee[i]
    low = _compressed(intervals.lower[i], knee)
    high = _compressed(intervals.upper[i], knee)
    y = _from_range(_compressed(value, knee), low, high, inset)
    return float(y / intervals.stretch[i])


@internal
def _compressed(value: float, knee: float) -> float:
    """asinh(value / knee), which is a logarithm beyond the knee; without a knee, the value."""
    if knee < math.inf:
        return math.asinh(value / knee)
    return value


@internal
def _onto_range(y: float, low: float, high: float) -> tuple[float, float]:
    """A smooth map of the line onto [low, high], and its slope. Each finite end is a crease."""
    if low == -math.inf and high == math.inf:
        return y, 1.0
    if high - low < math.inf:
        half_width = (high - low) / 2
        fold = 2 * y / (1 + y * y)
        fold_slope = 2 * (1 - y * y) / (1 + y * y) ** 2
        return low + half_width * (1 + fold), half_width * fold_slope

    hyperbola = math.sqrt(1 + y * y)
    if high == math.inf:
        return low + (hyperbola - 1), y / hyperbola
    return high - (hyperbola - 1), -y / hyperbola


@internal
def _from_range(value: float, low: float, high: float, inset: float) -> float:
    """The y that `_onto_range` takes to this value, but at least `inset` from a crease."""
    if low == -math.inf and high == math.inf:
        return value
    if high - low < math.inf:
        fold = 2 * (value - low) / (high - low) - 1
        return math.copysign(_unfold(abs(fold), inset), fold)

    inside = max(value - low if high == math.inf else high - value, 0.0)
    return max(math.sqrt(inside * (inside + 2)), inset)
