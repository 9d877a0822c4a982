"""The log determinant and the whitening of I + Y Y^H, in plain NumPy.

Both work from the singular values of Y. Forming Y Y^H would square the condition number, and the
identity beside a large Y would be lost in rounding.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from secmimo_solvers.arrays import Complex, Real, adjoint

# The largest entry of Y whose square leaves eight digits of the identity beside it.
_LARGEST_ENTRY_FOR_GRAM = 1e4


def log_det(y: Complex, *, quick: bool = False) -> Real:
    """log det(I + Y Y^H) in nats, of shape (...) for Y of shape (..., rows, columns).

    With `quick`, a small Y is handled by a Cholesky factor of its Gram matrix. That is faster for
    many matrices, and may be off by 1e-7 nats.
    """
    if quick and abs(y).max() < _LARGEST_ENTRY_FOR_GRAM:
        return _log_det_of_gram(y)

    singular_values = np.linalg.svd(y, compute_uv=False)
    return np.asarray(np.log1p(singular_values**2).sum(axis=-1))


def _log_det_of_gram(y: Complex) -> Real:
    """log det(I + Y Y^H) from the smaller of Y Y^H and Y^H Y, which give the same value."""
    if y.shape[-2] > y.shape[-1]:
        y = adjoint(y)
    lower = np.linalg.cholesky(y @ adjoint(y) + np.eye(y.shape[-2]))
    diagonal = np.diagonal(lower, axis1=-2, axis2=-1).real
    return np.asarray(2 * np.log(diagonal).sum(axis=-1))


class Whitening(NamedTuple):
    """The filter that makes noise of covariance I + Y Y^H white, where Y = U diag(s) V^H.

    Attributes:
        matrix: (..., rows, rows) F = diag(1 + s^2)^(-1/2) U^H, so F^H F = (I + Y Y^H)^-1.
        singular_values: (..., rows) s in falling order, padded with zeros.
        log_det: (...) log det(I + Y Y^H) in nats.
    """

    matrix: Complex
    singular_values: Real
    log_det: Real


def whiten(y: Complex) -> Whitening:
    """The whitening of I + Y Y^H, for Y of shape (..., rows, columns)."""
    left, nonzero_values, _ = np.linalg.svd(y)
    singular_values = np.zeros(y.shape[:-1])
    singular_values[..., : nonzero_values.shape[-1]] = nonzero_values

    gains = singular_values**2
    return Whitening(
        matrix=adjoint(left) / np.sqrt(1 + gains)[..., None],
        singular_values=singular_values,
        log_det=np.log1p(gains).sum(axis=-1),
    )


def inverse_root(y: Complex) -> Callable[[Complex], Complex]:
    """The function rows -> rows (I + Y^H Y)^(-1/2), for Y of shape (few, many).

    That is the symmetric whitening. It shrinks what lies in the row space of Y, and never forms a
    matrix of the large size.
    """
    _, singular_values, right = np.linalg.svd(y, full_matrices=False)
    shrink = 1 - 1 / np.sqrt(1 + singular_values**2)

    def apply(rows: Complex) -> Complex:
        return np.asarray(rows - rows @ adjoint(right) * shrink @ right)

    return apply
