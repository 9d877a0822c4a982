"""Geometry of spherical caps. Points are unit vectors along the last axis; angles are radians.

A cap holds the unit vectors within an angle, its radius, of its axis. Unless another is given, the
axis is the pole +z.
"""

from dataclasses import dataclass

import numpy as np

from secmimo_solvers.arrays import Index, Mask, Real

POLE = np.array([0.0, 0.0, 1.0])
POLE.flags.writeable = False

# Radians by which rounding can leave a projected point outside its cap.
_ROUNDING = 1e-12

_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


def dot(a: Real, b: Real) -> Real:
    """The inner product over the last axis."""
    return np.asarray(np.vecdot(a, b))


def length(vectors: Real) -> Real:
    """The Euclidean norm over the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Real) -> Real:
    """Non-zero vectors scaled to length one."""
    return vectors / length(vectors)[..., None]


def tangent(points: Real, vectors: Real) -> Real:
    """(I - p p^T) v: the part of each vector v that is tangent to the sphere at its point p."""
    return vectors - dot(points, vectors)[..., None] * points


def angle(a: Real, b: Real) -> Real:
    """The angle between unit vectors, accurate near 0 and pi, where arccos is not."""
    return 2 * np.arctan2(length(a - b), length(a + b))


def direction(zenith: Real, azimuth: Real) -> Real:
    """Unit vectors (..., 3) from their angles (...): from +z, and from +x towards +y."""
    sine = np.sin(zenith)
    return np.stack([sine * np.cos(azimuth), sine * np.sin(azimuth), np.cos(zenith)], axis=-1)


def frame(axes: Real) -> Real:
    """Rotations (..., 3, 3) whose third column is the given unit axis (..., 3).

    For an axis with z >= 0, it is the shortest turn from +z to the axis. Any other gets a half turn
    about x and then the shortest turn from -z, so that no denominator is below one.
    """
    x = axes[..., 0]
    y = axes[..., 1]
    z = axes[..., 2]
    sign = np.where(z < 0, -1.0, 1.0)
    bend = -1 / (sign + z)

    top_row = [1 + sign * bend * x * x, bend * x * y, x]
    middle_row = [sign * bend * x * y, sign + bend * y * y, y]
    bottom_row = [-sign * x, -y, z]
    return np.stack([*top_row, *middle_row, *bottom_row], axis=-1).reshape(*z.shape, 3, 3)


def project(vectors: Real, radius: Real | float, axis: Real = POLE) -> Real:
    """The point of the cap with the largest inner product with each vector (..., 3).

    It has the vector's azimuth about the axis, and its angle from the axis cut to the radius. That
    is both the Euclidean projection and the Frank-Wolfe vertex. Zero maps to the axis.
    """
    along = dot(vectors, axis)
    across = vectors - along[..., None] * axis
    across = tangent(axis, across)  # again, to remove what cancellation left
    width = length(across)
    zenith = np.arctan2(width, along + 0.0)  # + 0.0, as arctan2(0, -0.0) is pi
    zenith = np.minimum(zenith, radius)
    if not width.all():  # on the axis every azimuth is as good
        across = np.where(width[..., None] > 0, across, frame(axis)[..., 0])
    return np.asarray(np.cos(zenith)[..., None] * axis + np.sin(zenith)[..., None] * unit(across))


def sample(rng: np.random.Generator, radius: Real | float, shape: tuple[int, ...]) -> Real:
    """Random points (*shape, 3), uniform in area over the cap about the pole."""
    draws = rng.random((*shape, 2))
    return _from_unit_square(draws[..., 0], draws[..., 1], radius)


def fibonacci(size: int, radius: Real | float) -> Real:
    """The spherical Fibonacci points (size, *radius.shape, 3), spread evenly over polar caps."""
    numbers = np.multiply.outer(np.arange(size), np.ones_like(radius, dtype=float))
    area_shares = (numbers + 0.5) / size
    turns = numbers / _GOLDEN_RATIO**2 % 1
    return _from_unit_square(area_shares, turns, radius)


def _from_unit_square(area_shares: Real, turns: Real, radius: Real | float) -> Real:
    """The map from [0, 1]^2 onto a polar cap that keeps ratios of areas.

    A point has the given share of the cap nearer to the pole, and its azimuth in whole turns. The
    area within a zenith angle is proportional to sin(zenith / 2)^2.
    """
    zenith = 2 * np.arcsin(np.sqrt(area_shares) * np.sin(radius / 2))
    return direction(zenith, 2 * np.pi * turns)


@dataclass(frozen=True, eq=False)
class Lenses:
    """P regions, each the overlap of a cap about the pole and a cap about its own anchor.

    Attributes:
        radius: (P,) of the caps about the pole, at most pi/2.
        anchor: (P, 3) unit vectors.
        reach: (P,) radii of the caps about the anchors: 0 pins a point, pi leaves a plain cap.
    """

    radius: Real
    anchor: Real
    reach: Real

    def __getitem__(self, rows: Index | Mask | slice) -> "Lenses":
        return Lenses(radius=self.radius[rows], anchor=self.anchor[rows], reach=self.reach[rows])

    def excess(self, points: Real) -> Real:
        """The angle (..., P) by which each point lies outside its region; negative inside."""
        beyond_polar_cap = angle(points, POLE) - self.radius
        beyond_anchored_cap = angle(points, self.anchor) - self.reach
        return np.maximum(beyond_polar_cap, beyond_anchored_cap)

    def project(self, vectors: Real) -> Real:
        """The point of each region with the largest inner product with its vector (..., P, 3).

        That is the best point of one cap if it lies in the other, and else a corner where their
        rims cross. No region may be empty.
        """
        in_polar_cap = project(vectors, self.radius)
        if (self.reach >= np.pi).all():
            return in_polar_cap

        in_anchored_cap = project(vectors, self.reach, self.anchor)
        best = self._corner(vectors)
        for candidate in in_anchored_cap, in_polar_cap:
            is_inside = self.excess(candidate) <= _ROUNDING
            best = np.where(is_inside[..., None], candidate, best)
        is_pinned = self.reach == 0
        return np.where(is_pinned[:, None], self.anchor, best)

    def _corner(self, vectors: Real) -> Real:
        """Of the two points where the rims cross, the one on the side of each vector.

        Its azimuth differs from the anchor's by an offset that the spherical law of cosines gives:
        cos(reach) = cos(radius) cos(a) + sin(radius) sin(a) cos(offset), for the anchor's zenith a.
        """
        x, y, z = self.anchor.T
        sines = np.maximum(np.sin(self.radius) * np.hypot(x, y), 1e-300)  # never divide by zero
        remainder = np.cos(self.reach) - np.cos(self.radius) * z
        offset = np.arccos(np.clip(remainder, -sines, sines) / sines)

        is_clockwise = x * vectors[..., 1] - y * vectors[..., 0] < 0
        azimuth = np.arctan2(y, x) + np.where(is_clockwise, -offset, offset)
        return direction(np.broadcast_to(self.radius, azimuth.shape), azimuth)
