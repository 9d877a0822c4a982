"""Roll about the boresight, as one more motor for each antenna.

Where rolls matter, the stacked boresights have a second half. There a roll is the point of the
sphere whose x is roll / SCALE, so a cap is a range of rolls, and all that turns boresights within
caps turns rolls too.
"""

import numpy as np

from secmimo_solvers.arrays import Real

SCALE = 4.0  # above pi, so that half a turn stays clear of the equator, where x has no slope


def as_points(rolls: Real) -> Real:
    """(..., 3) from radians."""
    x = wrapped(rolls) / SCALE
    return np.stack([x, 0 * x, np.sqrt(1 - x * x)], axis=-1)


def as_rolls(points: Real) -> Real:
    """The inverse of `as_points`."""
    return SCALE * points[..., 0]


def radius(max_roll: Real) -> Real:
    """Of the cap that allows rolls up to this."""
    return np.asarray(np.arcsin(max_roll / SCALE))


def wrapped(rolls: Real) -> Real:
    """From -pi to pi."""
    return np.asarray(rolls - 2 * np.pi * np.round(rolls / (2 * np.pi)))


def frames(boresights: Real) -> Real:
    """Each element's axes as the columns of (..., A, 3, 3), from both halves (..., 2 A, 3).

    They are the array's, turned by the shortest arc from +z to the boresight, and then rolled.
    """
    pointing, rolls = np.split(boresights, 2, axis=-2)
    third = pointing / np.linalg.norm(pointing, axis=-1, keepdims=True)
    halfway = (third + np.eye(3)[2]) / np.maximum(1 + third[..., 2:], 1e-100)
    first, second = (np.eye(3)[i] - third[..., i, None] * halfway for i in (0, 1))
    cosine, sine = np.cos(roll := as_rolls(rolls)[..., None]), np.sin(roll)
    return np.stack([cosine * first + sine * second, cosine * second - sine * first, third], -1)
