"""Minimising a cost over angles and bounded numbers, on a product of pymanopt's manifolds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymanopt.manifolds import ComplexCircle, Euclidean, Product

from secmimo_solvers import riemannian
from secmimo_solvers.arrays import Complex, Real
from secmimo_solvers.factors import Angles, Numbers

_INSET = 1e-2  # of a coordinate from a bound, where no gradient would lead away from it


class _OnCircle:
    """Angles as the points exp(j angle) of a `ComplexCircle`."""

    def __init__(self, factor: Angles) -> None:
        self.manifold = ComplexCircle(factor.start.size)
        self.start = np.exp(1j * factor.start)

    def values(self, point: Complex) -> Real:
        return np.asarray(np.angle(point))

    def pull_back(self, point: Complex, grad: Real) -> Complex:
        """The Euclidean gradient d/dRe + j d/dIm for the point, from that for its angles."""
        return np.asarray(1j * grad / point.conj())


class _InBounds:
    """Numbers as a smooth function of a point y of a `Euclidean` space:

    lower + (upper - lower) sin(y)^2     between two bounds,
    bound + side step y^2                beside one, where side is 1 or -1,
    step y                               without any.
    """

    def __init__(self, factor: Numbers) -> None:
        start, self._lower, self._upper, step = factor
        self.manifold = Euclidean(start.size)
        has_lower = np.isfinite(self._lower)
        has_upper = np.isfinite(self._upper)
        self._cases = [has_lower & has_upper, has_lower | has_upper]

        # Each case is origin + scale * shape(y).
        self._origin = np.select([has_lower, has_upper], [self._lower, self._upper])
        width = self._upper - self._lower
        self._scale = np.select([has_lower & has_upper, has_upper], [width, -step], step)

        shape = (start - self._origin) / np.where(self._scale != 0, self._scale, 1)
        root = np.maximum(np.sqrt(abs(shape)), _INSET)
        between = np.minimum(np.arcsin(np.minimum(root, 1)), np.pi / 2 - _INSET)
        self.start = np.select(self._cases, [between, root], shape)

    def values(self, y: Real) -> Real:
        shape = np.select(self._cases, [np.sin(y) ** 2, y**2], y)
        return np.asarray(np.clip(self._origin + self._scale * shape, self._lower, self._upper))

    def pull_back(self, y: Real, grad: Real) -> Real:
        """The gradient for the point, from that for its numbers."""
        slope = np.select(self._cases, [np.sin(2 * y), 2 * y], 1.0)
        return np.asarray(self._scale * slope * grad)


def minimise(
    cost: Callable[[Sequence[Real]], float],
    gradient: Callable[[Sequence[Real]], Sequence[Real]],
    factors: Sequence[Angles | Numbers],
    optimizer: Any,
) -> list[Real]:
    """The values of each factor where the optimiser ends; their starts if those are no worse.

    Args:
        cost: From the values of all factors to a number, which may be infinite.
        gradient: From those values to the cost's gradient with respect to each factor's.
        optimizer: One of pymanopt's.
    """
    maps: list[Any] = [
        _OnCircle(factor) if isinstance(factor, Angles) else _InBounds(factor) for factor in factors
    ]

    def values_at(point: Sequence[Any]) -> list[Real]:
        return [each.values(part) for each, part in zip(maps, point, strict=True)]

    def euclidean_gradient(point: Sequence[Any]) -> list[Any]:
        grads = gradient(values_at(point))
        return [each.pull_back(*pair) for each, *pair in zip(maps, point, grads, strict=True)]

    end = riemannian.minimise_on_product(
        Product([each.manifold for each in maps]),
        cost=lambda point: cost(values_at(point)),
        gradient=euclidean_gradient,
        start=[each.start for each in maps],
        optimizer=optimizer,
    )
    starts = [factor.start for factor in factors]
    found = values_at(end)
    return found if cost(found) < cost(starts) else starts
