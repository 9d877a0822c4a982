"""Posing and solving conic programs so that known faults of CVXPY and Clarabel do no harm."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.quad_form import QuadForm

# Forming G^H G can leave eigenvalues below zero by up to this share of the largest.
_ROUNDING = 1e-12

# Clarabel's settings, tried in turn: near the optimum it can stall just short of a tight tolerance.
_ATTEMPTS = (
    {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9},
    {"tol_gap_abs": 1e-7, "tol_gap_rel": 1e-7, "tol_feas": 1e-7},
    {"tol_gap_abs": 1e-5, "tol_gap_rel": 1e-6, "tol_feas": 1e-6, "max_step_fraction": 0.8},
)


def exact(expression: Any) -> Any:
    """The same expression in a form that CVXPY reads right.

    CVXPY has three faults that this avoids. It drops the real part of a complex constant below
    1e-5. It refuses a semidefinite matrix in `quad_form` for an eigenvalue that is negative by
    rounding. And it sums the squares of a complex array along the wrong axis.
    """
    if isinstance(expression, cp.Constant) and np.iscomplexobj(expression.value):
        return cp.Constant(expression.value.real) + 1j * cp.Constant(expression.value.imag)
    if isinstance(expression, QuadForm):
        return _exact_quadratic_form(expression)
    if not expression.args:
        return expression

    arguments = [exact(argument) for argument in expression.args]
    if isinstance(expression, cp.real) and arguments[0].is_real():  # it would hide the curvature
        return arguments[0]
    if isinstance(expression, cp.quad_over_lin) and arguments[0].is_complex():
        return _exact_sum_of_squares(expression, *arguments)
    return expression.copy(arguments)


def _exact_quadratic_form(form: Any) -> Any:
    """x^H P x as the squares along P's positive eigenvalues less those along its negative ones.

    CVXPY judges the signs by an absolute tolerance, which channel gains fall below.
    """
    vector = form.args[0]
    matrix = form.args[1].value
    if hasattr(matrix, "toarray"):  # it is sparse
        matrix = matrix.toarray()
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)

    total = cp.Constant(0.0)
    for sign in 1, -1:
        has_sign = sign * eigenvalues > _ROUNDING * abs(eigenvalues).max()
        if has_sign.any():
            roots = np.sqrt(sign * eigenvalues[has_sign])
            factor = roots[:, None] * eigenvectors[:, has_sign].conj().T
            total = total + sign * cp.sum_squares(exact(factor @ vector))
    return cp.reshape(total, form.shape, "C")


def _exact_sum_of_squares(atom: Any, entries: Any, divisor: Any) -> Any:
    """`quad_over_lin` of complex entries. Along an axis, real and imaginary parts go apart."""
    if atom.axis is None and entries.ndim > 0:
        return atom.copy([entries, divisor])
    return atom.copy([cp.real(entries), divisor]) + atom.copy([cp.imag(entries), divisor])


def has_concave_norm(expression: Any) -> bool:
    """Whether the expression has a `pnorm` with p below one.

    CVXPY cannot pose one in a program that has complex numbers.
    """
    if isinstance(expression, cp.Pnorm) and expression.p < 1:
        return True
    return any(has_concave_norm(argument) for argument in expression.args)


def solve(program: cp.Problem, unknowns: Sequence[Any]) -> bool:
    """Run Clarabel, and tell whether it left finite values in these variables.

    An answer that Clarabel calls inaccurate counts too, so the caller must check its quality.
    """
    for settings in _ATTEMPTS:
        with warnings.catch_warnings(), suppress(cp.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # No warm start: the kept solver would make a result depend on the solve before it.
            program.solve(solver=cp.CLARABEL, warm_start=False, **settings)
            answered = program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
            if answered and all(np.isfinite(unknown.value).all() for unknown in unknowns):
                return True
    return False
