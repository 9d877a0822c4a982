"""The compiled penalty on points that are closer than their `Spacings` allow.

    penalty = stiffness / 2 * sum over the pairs of max(0, 1 - their distance / least distance)^2

A multiplier for every pair would cost n^2 in each evaluation. With the points sorted into cells,
only near neighbours are ever compared.
"""

import math

from secmimo_solvers import memory
from secmimo_solvers.arrays import Real
from secmimo_solvers.charts import Spacings
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import indices


@internal
def penalise(
    work: Real, spacings: Spacings, stiffness: float, variables: Real, grad_variables: Real
) -> float:
    """The penalty of all sets of points. Its gradient is added to `grad_variables`."""
    total = 0.0
    for i in range(spacings.start.size):
        own = slice(spacings.start[i], spacings.start[i] + 3 * spacings.size[i])
        total += _of_one_set(
            work, spacings.distance[i], stiffness, variables[own], grad_variables[own]
        )
    return total


@internal
def _of_one_set(work: Real, distance: float, stiffness: float, points: Real, grad: Real) -> float:
    """The penalty of the points (3 n,), flat as x, y, z, x, ...

    They are sorted into slabs across their widest axis, each at least `distance` thick. So a point
    can only be too close to one of its own slab, or of the two beside it.
    """
    mark = memory.mark(work)
    count = points.size // 3
    axis, lowest, width = _widest_axis(points)
    thickness = max(distance, width / count)

    # A linked list of the points so far in each slab. They count from 1, and 0 ends a list.
    last_in_slab = indices(work, (count + 3,))
    previous = indices(work, (count + 1,))
    total = 0.0
    for point in range(count):
        place = (points[3 * point + axis] - lowest) / thickness
        slab = 1 + (int(place) if 0 <= place <= count else 0)  # a NaN must not leave the list
        for near_slab in range(slab - 1, slab + 2):
            other = last_in_slab[near_slab]
            while other:
                total += _of_pair(distance, stiffness, points, point, other - 1, grad)
                other = previous[other]
        previous[point + 1] = last_in_slab[slab]
        last_in_slab[slab] = point + 1
    memory.release(work, mark)
    return total


@internal
def _widest_axis(points: Real) -> tuple[int, float, float]:
    """The axis along which the points spread most, their lowest coordinate there, the spread."""
    widest = (0, 0.0, -1.0)
    for axis in range(3):
        lowest = math.inf
        highest = -math.inf
        for i in range(axis, points.size, 3):
            lowest = min(lowest, points[i])
            highest = max(highest, points[i])
        if highest - lowest > widest[2]:
            widest = (axis, lowest, highest - lowest)
    return widest


@internal
def _of_pair(
    distance: float, stiffness: float, points: Real, first: int, second: int, grad: Real
) -> float:
    """The penalty of two of the points, by their numbers. Its gradient is added to `grad`."""
    squared = 0.0
    for axis in range(3):
        squared += (points[3 * first + axis] - points[3 * second + axis]) ** 2
    if not squared < distance * distance:
        return 0.0

    apart = math.sqrt(squared)
    overlap = 1 - apart / distance
    pull = -stiffness * overlap / (distance * apart) if apart else 0.0
    for axis in range(3):
        offset = points[3 * first + axis] - points[3 * second + axis]
        grad[3 * first + axis] += pull * offset
        grad[3 * second + axis] -= pull * offset
    return stiffness * overlap * overlap / 2
