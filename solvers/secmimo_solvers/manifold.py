"""The spherical cap as a pymanopt manifold."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.manifolds.manifold import Manifold

from secmimo_solvers import caps
from secmimo_solvers.arrays import Mask, Real

# Radians. A point this near the rim counts as on it.
_RIM_TOLERANCE = 1e-9

# Stands in for the squared distance from the axis of a point that lies on it.
_LEAST_SQUARE = 1e-30


class SphericalCap(Manifold):  # type: ignore[misc]
    """Unit vectors within `max_zenith` of +z, for any of pymanopt's optimisers.

    The retraction clips to the cap. Where a point lies on the rim and descent would leave the cap,
    the gradient and the Hessian are those of the rim, so that they vanish at an optimum there.

    Args:
        max_zenith: Radians from 0 to pi/2; a number, or (count,).
        count: Points are (count, 3), or (3,) if it is None.
        seed: For the random points and tangent vectors.
    """

    def __init__(
        self, max_zenith: ArrayLike, count: int | None = None, seed: int | np.random.Generator = 0
    ) -> None:
        self._shape = () if count is None else (count,)
        radius = np.asarray(max_zenith, dtype=float)
        if count is not None and count < 1:
            raise ValueError(f"count: must be at least 1, got {count}")
        if radius.shape not in ((), self._shape):
            raise ValueError(f"max_zenith: has shape {radius.shape}, but count is {count}")
        is_in_range = (radius >= 0) & (radius <= np.pi / 2 + 1e-12)  # with room for rounding
        if not is_in_range.all():
            raise ValueError(f"max_zenith: must be from 0 to pi/2 radians, got {radius}")

        self._radius = np.broadcast_to(radius, self._shape)
        self._rng = np.random.default_rng(seed)
        points = count or 1
        super().__init__(name=f"{points} spherical cap(s)", dimension=2 * points)

    @property
    def typical_dist(self) -> float:
        return float(np.linalg.norm(self._radius)) or 1.0

    def inner_product(self, point: Real, tangent_vector_a: Real, tangent_vector_b: Real) -> Any:
        return np.vdot(tangent_vector_a, tangent_vector_b)

    def norm(self, point: Real, tangent_vector: Real) -> Any:
        return np.linalg.norm(tangent_vector)

    def dist(self, point_a: Real, point_b: Real) -> Any:
        return np.linalg.norm(caps.angle(point_a, point_b))

    def projection(self, point: Real, vector: Real) -> Real:
        return caps.tangent(point, vector)

    to_tangent_space = projection

    def zero_vector(self, point: Real) -> Real:
        return np.zeros_like(point)

    def random_point(self) -> Real:
        return caps.sample(self._rng, self._radius, self._shape)

    def random_tangent_vector(self, point: Real) -> Real:
        vector = caps.tangent(point, self._rng.normal(size=point.shape))
        return vector / float(np.linalg.norm(vector))

    def retraction(self, point: Real, tangent_vector: Real) -> Real:
        if not np.isfinite(tangent_vector).all():  # a line search divided by a zero gradient
            return point
        return caps.project(point + tangent_vector, self._radius)

    def log(self, point_a: Real, point_b: Real) -> Real:
        towards = caps.tangent(point_a, point_b - point_a)
        length = np.maximum(caps.length(towards), 1e-300)  # the points may be equal
        return towards * (caps.angle(point_a, point_b) / length)[..., None]

    def transport(self, point_a: Real, point_b: Real, tangent_vector_a: Real) -> Real:
        return caps.tangent(point_b, tangent_vector_a)

    def pair_mean(self, point_a: Real, point_b: Real) -> Real:
        return caps.project(point_a + point_b, self._radius)

    def euclidean_to_riemannian_gradient(self, point: Real, euclidean_gradient: Real) -> Real:
        is_blocked = self._is_blocked(point, euclidean_gradient)
        return _free_part(point, is_blocked, euclidean_gradient)

    def euclidean_to_riemannian_hessian(
        self, point: Real, euclidean_gradient: Real, euclidean_hessian: Real, tangent_vector: Real
    ) -> Real:
        # It is the Hessian of the Lagrangian, along the directions that are free.
        is_blocked = self._is_blocked(point, euclidean_gradient)
        # The multiplier of |x| = 1. On the rim, that of the cap takes up the z component.
        horizontal = point * [1, 1, 0]
        normal = np.where(is_blocked[..., None], horizontal, point)
        multiplier = _coefficient(euclidean_gradient, along=normal)
        lagrangian_hessian = euclidean_hessian - multiplier[..., None] * tangent_vector
        return _free_part(point, is_blocked, lagrangian_hessian)

    def _is_blocked(self, point: Real, gradient: Real) -> Mask:
        """Whether each point lies on the rim, and descent would take it out of the cap."""
        is_on_rim = caps.angle(point, caps.POLE) >= self._radius - _RIM_TOLERANCE
        descent_lowers_z = caps.tangent(point, gradient)[..., 2] >= 0
        return np.asarray(is_on_rim & descent_lowers_z)


def _free_part(point: Real, is_blocked: Mask, vector: Real) -> Real:
    """The part of each vector along the rim if its point is blocked, and else along the sphere."""
    rim_direction = point[..., [1, 0, 2]] * [-1, 1, 0]  # (-y, x, 0)
    along_rim = _coefficient(vector, along=rim_direction)[..., None] * rim_direction
    return np.where(is_blocked[..., None], along_rim, caps.tangent(point, vector))


def _coefficient(vector: Real, along: Real) -> Real:
    """The multiple of `along` that is nearest to the vector; zero if `along` is."""
    return caps.dot(along, vector) / np.maximum(caps.dot(along, along), _LEAST_SQUARE)
