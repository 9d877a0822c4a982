"""Gradient rules for the linear algebra that autograd gets wrong or lacks.

They have the form that `array_rules` describes. In their formulas, G is the conjugate of the
gradient with respect to the result, so that a function changes by Re tr(G^H d(result)).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from autograd.core import primitive_vjps
from autograd.numpy import linalg

from secmimo_solvers.arrays import adjoint


def _pinv(grad: Any, inverse: Any, matrix: Any, *_: Any, **__: Any) -> Any:
    """For P = pinv(A) of constant rank: -P^H G P^H + (I - A P) G^H P P^H + P^H P G^H (I - P A)."""
    g = np.conj(grad)
    within_range = -adjoint(inverse) @ g @ adjoint(inverse)
    columns = adjoint(g) @ inverse @ adjoint(inverse)
    rows = adjoint(inverse) @ inverse @ adjoint(g)
    new_columns = columns - matrix @ (inverse @ columns)
    new_rows = rows - (rows @ inverse) @ matrix
    return np.conj(within_range + new_columns + new_rows)


def _cholesky(grad: Any, factor: Any, matrix: Any, *, upper: bool = False) -> Any:
    """For A = L L^H: L^-H Φ(L^H G) L^-1, where Φ keeps the lower triangle and half the diagonal."""
    if upper:
        return adjoint(_cholesky(adjoint(grad), adjoint(factor), matrix))
    inner = _lower_half(adjoint(factor) @ np.conj(grad))
    inverse = np.linalg.inv(factor)
    whole = adjoint(inverse) @ inner @ inverse
    # NumPy reads the lower triangle alone, so that is where the gradient belongs.
    return np.conj(_lower_half(whole + adjoint(whole)))


def _lower_half(matrices: Any) -> Any:
    """The lower triangle, with half of the diagonal."""
    return np.tril(matrices) / (1 + np.eye(matrices.shape[-1]))


def _slogdet(grads: Any, result: Any, matrix: Any) -> Any:
    """log det A changes by tr(A^-1 dA), whose imaginary part turns a complex sign."""
    grad_sign, grad_log = grads
    sign, _ = result
    weight = np.asarray(grad_log + 1j * np.imag(grad_sign * sign))
    return weight[..., None, None] * np.linalg.inv(matrix).mT


def _solve(grad: Any, solution: Any, matrix: Any, right_side: Any) -> tuple[Any, Any]:
    """For X = A^-1 B: A^-H G with respect to B, and minus that times X^H with respect to A.

    autograd mistakes the right side for vectors where it has fewer axes than the matrices.
    """
    if np.ndim(right_side) == 1:
        grad_matrix, grad_column = _solve(grad[..., None], solution[..., None], matrix, None)
        return grad_matrix, grad_column[..., 0]
    grad_right_side = np.linalg.solve(np.asarray(matrix).mT, grad)
    return -grad_right_side @ solution.mT, grad_right_side


def _eigvalsh(grad: Any, _: Any, matrix: Any, UPLO: Any = "L") -> Any:
    """autograd's rule for `eigh`, with no gradient on the eigenvectors."""
    values, vectors = np.linalg.eigh(matrix, UPLO)
    pullback = primitive_vjps[linalg.eigh]((0,), (values, vectors), (matrix, UPLO), {})
    (grad_matrix,) = pullback((grad, np.zeros_like(vectors)))
    return grad_matrix


def _singular_values(grad: Any, _: Any, matrix: Any) -> Any:
    """U diag(G) V^H, which has no trouble with singular values that are equal or zero."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.conj((left * grad[..., None, :]) @ right)


def _svd(
    grad: Any, result: Any, matrix: Any, full_matrices: bool = True, compute_uv: bool = True
) -> Any:
    """The rule of the singular values if only they are used, and else autograd's own."""
    if not compute_uv:
        return _singular_values(grad, result, matrix)
    grad_left, grad_values, grad_right = grad
    if not (grad_left.any() or grad_right.any()):
        return _singular_values(grad_values, result, matrix)
    pullback = primitive_vjps[linalg.svd]((0,), result, (matrix, full_matrices), {})
    (grad_matrix,) = pullback(grad)
    return grad_matrix


def _sqrtm(grad: Any, root: Any, *_: Any, **__: Any) -> Any:
    """X = sqrtm(A) changes as X dX + dX X = dA."""
    return scipy.linalg.solve_sylvester(root.T, root.T, grad)


def _norm(
    grad: Any, norm: Any, array: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    """The rule of every vector and matrix norm. A norm of zero has the slope zero."""
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.ravel(axis))
    if not keepdims:
        grad = np.expand_dims(grad, axes)
        norm = np.expand_dims(norm, axes)
    if ord is None or ord == "fro":
        return grad * np.conj(array) / np.where(norm > 0, norm, 1)
    if len(axes) == 1:
        return grad * _vector_norm_slopes(array, norm, ord, axes[0])
    matrices = np.moveaxis(array, axes, (-2, -1))
    slopes = _matrix_norm_slopes(matrices, ord)
    return grad * np.moveaxis(slopes, (-2, -1), axes)


def _vector_norm_slopes(array: Any, norm: Any, order: float, axis: int) -> Any:
    """conj(sign x) (|x| / norm)^(p - 1) for the order p, with its limits at 0 and infinity."""
    sizes = np.abs(array)
    phases = np.conj(np.sign(array))
    if order == 0:  # it counts entries
        return np.zeros(array.shape)
    if np.isinf(order):
        return phases * _shares_of_extreme(sizes, order, axis)
    is_defined = (sizes > 0) & (norm > 0)
    ratios = np.divide(sizes, norm, out=np.ones(array.shape), where=is_defined)
    return phases * ratios ** (order - 1)


def _matrix_norm_slopes(matrices: Any, order: Any) -> Any:
    """The slopes of a norm over the last two axes, of the order "nuc", ±2, ±1 or ±infinity."""
    if order == "nuc":
        return _singular_values(np.ones(min(matrices.shape[-2:])), None, matrices)
    if abs(order) == 2:
        values = np.linalg.svd(matrices, compute_uv=False)
        return _singular_values(_shares_of_extreme(values, order, -1), None, matrices)

    # The order ±1 compares the sums of the columns, and ±infinity those of the rows.
    summed_axis = -2 if abs(order) == 1 else -1
    compared_axis = -1 if abs(order) == 1 else -2
    sums = np.abs(matrices).sum(axis=summed_axis, keepdims=True)
    return np.conj(np.sign(matrices)) * _shares_of_extreme(sums, order, compared_axis)


def _shares_of_extreme(values: Any, order: float, axis: int) -> Any:
    """1 at the largest value for an order above zero, else at the least; ties share it."""
    signed = np.sign(order) * values
    is_extreme = signed == signed.max(axis=axis, keepdims=True)
    return is_extreme / is_extreme.sum(axis=axis, keepdims=True)


# By the function that autograd wraps, as importing its SciPy wrappers would take a second.
RULES: dict[Any, Callable[..., Any]] = {
    np.linalg.cholesky: _cholesky,
    np.linalg.eigvalsh: _eigvalsh,
    np.linalg.norm: _norm,
    np.linalg.pinv: _pinv,
    np.linalg.slogdet: _slogdet,
    np.linalg.svd: _svd,
    np.linalg.svdvals: _singular_values,
    scipy.linalg.sqrtm: _sqrtm,
}

PAIR_RULES: dict[Any, Callable[..., tuple[Any, Any]]] = {np.linalg.solve: _solve}
