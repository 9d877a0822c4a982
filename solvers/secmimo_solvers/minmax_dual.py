"""The dual function of `minmax`, with its first two derivatives, in compiled code.

    g(w, xi) = min over X of  sum_i w_i q_i(X) + xi (|X|^2 - 1),
    q_i(X)   = sum over blocks b of |X[b] F[b, i]^H - T[b, i]|^2 + c_i.

The blocks separate. In one block, with the errors E_i = X F_i^H - T_i, the minimiser solves
sum_i w_i E_i F_i + xi X = 0, whose matrix is M = sum_i w_i F_i^H F_i + xi I. There

    dg / dw_i = q_i(X),    dg / dxi = |X|^2 - 1,    -hessian[i, j] = 2 Re tr(P_i M^-1 P_j^H),

where P_i = E_i F_i for a term, and P = X for the ball.
"""

from typing import NamedTuple

import numpy as np

from secmimo_solvers import dense
from secmimo_solvers.arrays import Complex, Real, adjoint, energy
from secmimo_solvers.jit import compiled, internal

# Added to xi in M, as a share of |F|^2, so that M can be factorised where the ball does not bind.
_RIDGE = 1e-16
_LEAST_RIDGE = 1e-100  # for factors that are all zero


class DualPoint(NamedTuple):
    """The dual function at some multipliers.

    Attributes:
        multipliers: (terms + 1,) the w_i, and last xi.
        x: (blocks, columns, n) the minimiser X, which may lie outside the ball.
        gradient: (terms + 1,) of g.
        curvature: (terms + 1, terms + 1) minus the Hessian of g.
        terms_in_ball: (terms,) each q_i once X is scaled down into the ball.
    """

    multipliers: Real
    x: Complex
    gradient: Real
    curvature: Real
    terms_in_ball: Real

    @property
    def value(self) -> float:
        """g, which is a lower bound on the optimum."""
        return float(self.multipliers @ self.gradient)


class _Terms(NamedTuple):
    """The data of the q_i."""

    factors: Complex  # F (blocks, terms, rows, n)
    grams: Complex  # F^H F (blocks, terms, n, n)
    targets: Complex  # T (blocks, terms, columns, rows)
    constants: Real  # c (terms,)
    ridge: float


class _Temporaries(NamedTuple):
    """Room for the compiled code, which cannot make arrays."""

    cholesky: Complex  # (n, n) L, with M = (xi + ridge) L L^H
    solved: Complex  # (columns, n) something times (L L^H)^-1
    product: Complex  # (columns, rows) X F_i^H
    error: Complex  # (columns, rows) E_i
    half_gradients: Complex  # (terms + 1, columns, n) the P_i
    cross_sums: Real  # (terms,) Re <E_i, X F_i^H>, summed over the blocks
    square_sums: Real  # (terms,) |X F_i^H|^2, likewise


class DualFunction:
    """g for factors F (blocks, terms, rows, n), targets T (blocks, terms, columns, rows) and c."""

    def __init__(self, factors: Complex, targets: Complex, constants: Real) -> None:
        blocks, terms, rows, size = factors.shape
        columns = targets.shape[2]
        self._x_shape = blocks, columns, size
        self._terms = _Terms(
            factors=factors,
            grams=adjoint(factors) @ factors,
            targets=targets,
            constants=constants,
            ridge=_RIDGE * energy(factors) + _LEAST_RIDGE,
        )
        self._temporaries = _Temporaries(
            cholesky=np.zeros((size, size), complex),
            solved=np.zeros((columns, size), complex),
            product=np.zeros((columns, rows), complex),
            error=np.zeros((columns, rows), complex),
            half_gradients=np.zeros((terms + 1, columns, size), complex),
            cross_sums=np.zeros(terms),
            square_sums=np.zeros(terms),
        )

    def at(self, multipliers: Real, near: Complex) -> DualPoint:
        """The dual at the multipliers, given an X near its minimiser.

        The minimiser is found as a correction to that X. Computed anew, it would drown in rounding.
        """
        size = len(multipliers)
        point = DualPoint(
            multipliers=multipliers,
            x=near.copy(),
            gradient=np.zeros(size),
            curvature=np.zeros((size, size)),
            terms_in_ball=np.zeros(size - 1),
        )
        _fill(point, self._terms, self._temporaries)
        return point

    def first_point(self, multipliers: Real) -> DualPoint:
        """The dual at the multipliers. With no X known, one is computed and then corrected."""
        rough = self.at(multipliers, near=np.zeros(self._x_shape, complex))
        return self.at(multipliers, near=rough.x)


@compiled
def _fill(point: DualPoint, terms: _Terms, work: _Temporaries) -> None:
    """Move `point.x` to the minimiser, and add the derivatives of g to the point's zeros."""
    count = len(terms.constants)
    dense.clear(work.cross_sums)
    dense.clear(work.square_sums)
    for block in range(len(point.x)):
        _minimise_block(point, terms, work, block)
        _add_gradient(point, terms, work, block)
        _add_curvature(point, terms, work)

    # Scaling X by 1 - cut takes cut * X F_i^H off each error.
    power = 1 + float(point.gradient[count])
    cut = 1 - max(power, 1.0) ** -0.5
    for i in range(count):
        change = cut * cut * work.square_sums[i] - 2 * cut * work.cross_sums[i]
        point.terms_in_ball[i] = point.gradient[i] + change


@internal
def _minimise_block(point: DualPoint, terms: _Terms, work: _Temporaries, block: int) -> None:
    """X -= (sum_i w_i E_i F_i + xi X) M^-1 in one block, leaving M's factor in `work`."""
    count = len(terms.constants)
    size = len(work.cholesky)
    x = point.x[block]
    xi = float(point.multipliers[count])
    diagonal = xi + terms.ridge

    dense.clear(work.cholesky)
    dense.assign(work.solved, xi, x)
    for i in range(count):
        weight = point.multipliers[i]
        dense.add_scaled(work.cholesky, weight / diagonal, terms.grams[block, i])
        dense.times_adjoint(work.error, x, terms.factors[block, i])
        dense.add_scaled(work.error, -1.0, terms.targets[block, i])
        dense.scale(work.error, weight)
        dense.add_product(work.solved, work.error, terms.factors[block, i])

    dense.factorise(work.cholesky, size)
    dense.divide(work.solved, work.cholesky, size)
    dense.add_scaled(x, -1 / diagonal, work.solved)


@internal
def _add_gradient(point: DualPoint, terms: _Terms, work: _Temporaries, block: int) -> None:
    """Add one block's share of each q_i and of |X|^2 - 1, and leave its P_i in `work`."""
    count = len(terms.constants)
    blocks = len(point.x)
    x = point.x[block]

    dense.clear(work.half_gradients)
    for i in range(count):
        dense.times_adjoint(work.product, x, terms.factors[block, i])
        dense.assign(work.error, 1.0, work.product)
        dense.add_scaled(work.error, -1.0, terms.targets[block, i])
        point.gradient[i] += dense.overlap(work.error, work.error) + terms.constants[i] / blocks
        work.cross_sums[i] += dense.overlap(work.error, work.product)
        work.square_sums[i] += dense.overlap(work.product, work.product)
        dense.add_product(work.half_gradients[i], work.error, terms.factors[block, i])

    dense.add_scaled(work.half_gradients[count], 1.0, x)
    point.gradient[count] += dense.overlap(x, x) - 1 / blocks


@internal
def _add_curvature(point: DualPoint, terms: _Terms, work: _Temporaries) -> None:
    """Add 2 Re tr(P_i M^-1 P_j^H) of the block whose P_i and M are in `work`."""
    count = len(terms.constants)
    diagonal = float(point.multipliers[count]) + terms.ridge
    for i in range(count + 1):
        dense.assign(work.solved, 1.0, work.half_gradients[i])
        dense.divide(work.solved, work.cholesky, len(work.cholesky))
        for j in range(count + 1):
            product = dense.overlap(work.half_gradients[j], work.solved)
            point.curvature[i, j] += 2 * product / diagonal
