"""The rules of CVXPY atoms that have no kink, and so ignore the width. `rule` gives their form."""

from typing import Any

import numpy as np

from secmimo_solvers.arrays import adjoint
from secmimo_solvers.expressions.generic_rules import finite_differences
from secmimo_solvers.expressions.rule import Rule, ValueAndPullback, from_slopes, squares, sum_along


def _add(atom: Any, width: float, first: Any, *others: Any) -> ValueAndPullback:
    return sum(others, first), lambda grad: [grad] * (1 + len(others))


def _negative(atom: Any, width: float, x: Any) -> ValueAndPullback:
    return -x, lambda grad: [-grad]


def _conj(atom: Any, width: float, x: Any) -> ValueAndPullback:
    return x.conj(), lambda grad: [grad.conj()]


def _real(atom: Any, width: float, x: Any) -> ValueAndPullback:
    return x.real, lambda grad: [grad]


def _imag(atom: Any, width: float, x: Any) -> ValueAndPullback:
    return x.imag, lambda grad: [1j * grad]


def _matrix_product(atom: Any, width: float, a: Any, b: Any) -> ValueAndPullback:
    """A B, which pulls a gradient G back to G B^H and A^H G. A vector is one row or column."""
    if a.ndim not in (1, 2) or b.ndim not in (1, 2):
        return finite_differences(atom, width, a, b)
    left = a.reshape(-1, a.shape[-1])
    right = b.reshape(len(b), -1)
    product = left @ right

    def pullback(grad: Any) -> list[Any]:
        grad = grad.reshape(product.shape)
        grad_left = grad @ adjoint(right)
        grad_right = adjoint(left) @ grad
        return [grad_left.reshape(a.shape), grad_right.reshape(b.shape)]

    return product.reshape(atom.shape), pullback


def _multiply(atom: Any, width: float, a: Any, b: Any) -> ValueAndPullback:
    return a * b, lambda grad: [grad * b.conj(), grad * a.conj()]


def _divide(atom: Any, width: float, a: Any, b: Any) -> ValueAndPullback:
    ratio = a / b
    return ratio, lambda grad: [grad / b.conj(), -grad * (ratio / b).conj()]


def _sum(atom: Any, width: float, x: Any) -> ValueAndPullback:
    return from_slopes(atom, sum_along(atom, x), np.ones(x.shape))


def _quad_over_lin(atom: Any, width: float, x: Any, divisor: Any) -> ValueAndPullback:
    """sum |x|^2 / divisor, which is also how CVXPY writes `sum_squares`."""
    value = sum_along(atom, squares(x)) / divisor
    return from_slopes(atom, value, 2 * x / divisor, -value / divisor)


def _quad_form(atom: Any, width: float, x: Any, matrix: Any) -> ValueAndPullback:
    """Re x^H P x, whose gradients are (P + P^H) x and x x^H."""
    vector = x.ravel()
    value = np.vdot(vector, matrix @ vector).real
    slope = ((matrix + adjoint(matrix)) @ vector).reshape(x.shape)

    def pullback(grad: Any) -> list[Any]:
        weight = grad.real.item()
        return [weight * slope, weight * np.outer(vector, vector.conj())]

    return np.reshape(value, atom.shape), pullback


def _trace_of_inverse(atom: Any, width: float, matrix: Any) -> ValueAndPullback:
    """tr(A^-1), whose gradient is -(A^-2)^H.

    Finite differences would fail, as CVXPY's value is infinite off the symmetric matrices.
    """
    value = np.asarray(atom.numeric([matrix]))
    inverse = np.linalg.pinv(matrix)
    return from_slopes(atom, value, -adjoint(inverse @ inverse))


def _power(atom: Any, width: float, x: Any) -> ValueAndPullback:
    p = float(atom.p.value)
    return x**p, lambda grad: [grad * p * x ** (p - 1)]


def _clipped(atom: Any, width: float, x: Any, edge: Any) -> ValueAndPullback:
    """max(x, edge) of `domains.Clipped`. It is not rounded, to be exact inside the domain."""
    return np.maximum(x, edge), lambda grad: [np.where(x > edge, grad, 0)]


# By the name of the atom's class.
RULES: dict[str, Rule] = {
    "AddExpression": _add,
    "Clipped": _clipped,
    "DivExpression": _divide,
    "MulExpression": _matrix_product,
    "NegExpression": _negative,
    "Power": _power,
    "PowerApprox": _power,
    "QuadForm": _quad_form,
    "Sum": _sum,
    "conj": _conj,
    "imag": _imag,
    "multiply": _multiply,
    "quad_over_lin": _quad_over_lin,
    "real": _real,
    "tr_inv": _trace_of_inverse,
}
