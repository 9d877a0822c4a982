"""Least squares over the unit ball, by bisection on its multiplier.

    minimise    sum over systems of |F X - T|^2
    subject to  sum over systems of |X|^2 <= 1

The optimum is X = (F^H F + xi I)^+ F^H T, for the least xi >= 0 at which X lies in the ball. With
F = U diag(s) V^H that is X = V diag(1 / (s^2 + xi)) C, where C = diag(s) U^H T. So

    |X|^2 = sum over rows i of |C_i|^2 / (s_i^2 + xi)^2,

which falls as xi rises, and is at most one at xi = |C|.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secmimo_solvers.arrays import Complex, Real, adjoint, row_energies

# A singular value counts as zero below this share of the largest, where it is only rounding.
_RANK_TOLERANCE = 1e-14

# It also does below this value, so that its fourth power cannot underflow.
_LEAST_SINGULAR_VALUE = 1e-60

# The bisection ends when it knows xi to this share of it.
_TOLERANCE = 1e-13
_MAX_BISECTIONS = 200


class _Diagonalised(NamedTuple):
    """One system, in the singular vectors of its F = U diag(s) V^H.

    Attributes:
        basis: V (n, rank).
        eigenvalues: s^2 (rank,), those of F^H F.
        right_side: C = diag(s) U^H T (rank, columns).
    """

    basis: Complex
    eigenvalues: Real
    right_side: Complex

    def solution(self, xi: float) -> Complex:
        """X (n, columns) for the multiplier xi."""
        return self.basis @ (self.right_side / (self.eigenvalues + xi)[:, None])


def least_squares(systems: Sequence[tuple[Complex, Complex]]) -> tuple[list[Complex], float]:
    """Minimise sum |F X - T|^2 over one X for each (F, T), subject to sum |X|^2 <= 1.

    Returns:
        Each X (n, columns), for F (rows, n) and T (rows, columns); and the multiplier xi. The
        error of the bisection never takes them outside the ball.
    """
    diagonalised = [_diagonalise(factor, target) for factor, target in systems]
    eigenvalues = np.concatenate([system.eigenvalues for system in diagonalised])
    numerators = np.concatenate([row_energies(system.right_side) for system in diagonalised])
    xi = _least_multiplier(numerators, eigenvalues)
    return [system.solution(xi) for system in diagonalised], xi


def _diagonalise(factor: Complex, target: Complex) -> _Diagonalised:
    left, singular_values, right = np.linalg.svd(factor, full_matrices=False)
    threshold = max(_RANK_TOLERANCE * singular_values.max(initial=0), _LEAST_SINGULAR_VALUE)
    is_kept = singular_values > threshold
    return _Diagonalised(
        basis=adjoint(right[is_kept]),
        eigenvalues=singular_values[is_kept] ** 2,
        right_side=singular_values[is_kept, None] * (adjoint(left[:, is_kept]) @ target),
    )


def _least_multiplier(numerators: Real, eigenvalues: Real) -> float:
    """The least xi >= 0 with sum numerators / (eigenvalues + xi)^2 <= 1, from above."""

    def is_inside(xi: float) -> bool:
        return bool(numerators @ (eigenvalues + xi) ** -2 <= 1)

    if is_inside(0):
        return 0.0

    too_low = 0.0
    enough = float(np.sqrt(numerators.sum()))
    for _ in range(_MAX_BISECTIONS):
        if enough - too_low <= _TOLERANCE * enough:
            break
        middle = (too_low + enough) / 2
        if is_inside(middle):
            enough = middle
        else:
            too_low = middle
    return enough
