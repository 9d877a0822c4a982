"""Minimising a cost over spherical caps, or any product of manifolds, with pymanopt."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pymanopt
from pymanopt.manifolds import Product
from pymanopt.optimizers import ConjugateGradient
from pymanopt.optimizers.line_search import BackTrackingLineSearcher

from secmimo_solvers.arrays import Real, energy
from secmimo_solvers.manifold import SphericalCap

Parts = Sequence[Any]
"""A point or a vector of a product of manifolds: one array for each factor."""

# Of the default optimiser. It solves one subproblem of an outer loop, which need not be exact.
_ITERATIONS = 20

# Of one line search. pymanopt's default of 25 is too few for a very stiff cost.
_BACKTRACKS = 50

# A gradient below this share of the cost is only rounding.
_LEAST_GRADIENT = 1e-14

# The length of the central difference of the gradient that stands in for the Hessian.
_DIFFERENCE_STEP = 1e-6


def default_optimizer() -> Any:
    """Conjugate gradients, with enough backtracking for a very stiff cost."""
    search = BackTrackingLineSearcher(max_iterations=_BACKTRACKS)
    return ConjugateGradient(line_searcher=search, max_iterations=_ITERATIONS, verbosity=0)


def minimise(
    cost: Callable[[Real], Any],
    gradient: Callable[[Real], Real],
    start: Real,
    radius: Real,
    optimizer: Any,
) -> Real:
    """The points (P, 3) where the optimiser ends; the start if they are no better.

    Args:
        cost: From points (P, 3) to a number.
        gradient: From points to the cost's Euclidean gradient (P, 3).
        start: (P, 3) unit vectors in their caps.
        radius: (P,) radians, of each point's cap about +z.
        optimizer: One of pymanopt's.
    """
    (end,) = minimise_on_product(
        Product([SphericalCap(radius, len(start))]),
        cost=lambda point: cost(point[0]),
        gradient=lambda point: [gradient(point[0])],
        start=[start],
        optimizer=optimizer,
    )
    points: Real = end
    return points


def minimise_on_product(
    manifold: Any,
    cost: Callable[[Parts], Any],
    gradient: Callable[[Parts], Parts],
    start: Parts,
    optimizer: Any,
) -> Parts:
    """The point of a `Product` manifold where the optimiser ends; the start if that is no better.

    Args:
        gradient: From a point to the cost's Euclidean gradient.
        optimizer: One of pymanopt's. A copy is run, as its line search remembers the last step.
    """
    start_cost = cost(start)
    start_gradient = manifold.euclidean_to_riemannian_gradient(start, gradient(start))
    # pymanopt's tolerance on the gradient is absolute, so the cost is scaled to a unit gradient.
    scale = manifold.norm(start, start_gradient)
    if not scale > _LEAST_GRADIENT * abs(start_cost):
        return start

    # pymanopt passes each part of a point, and then each of a vector, as an argument of its own.
    def scaled_cost(*point: Any) -> Any:
        return cost(point) / scale

    def scaled_gradient(*point: Any) -> Parts:
        return [part / scale for part in gradient(point)]

    def scaled_hessian(*both: Any) -> Parts:
        point = both[: len(start)]
        vector = both[len(start) :]
        length = math.sqrt(sum(map(energy, vector)))
        step = _DIFFERENCE_STEP / max(length, 1e-100)  # it may be zero
        ahead = gradient([part + step * move for part, move in zip(point, vector, strict=True)])
        behind = gradient([part - step * move for part, move in zip(point, vector, strict=True)])
        return [(a - b) / (2 * step * scale) for a, b in zip(ahead, behind, strict=True)]

    on_manifold = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        on_manifold(scaled_cost),
        euclidean_gradient=on_manifold(scaled_gradient),
        euclidean_hessian=on_manifold(scaled_hessian),
    )
    with np.errstate(divide="ignore", invalid="ignore"):  # at a gradient of exactly zero
        end: Parts = deepcopy(optimizer).run(problem, initial_point=start).point
    return end if cost(end) < start_cost else start
