"""Every CVXPY atom in a load has one meaning: in its value, its gradient and Clarabel's program."""

import cvxpy as cp
import numpy as np
import pytest

import support
from secmimo_solvers import conic
from secmimo_solvers.expressions.differentiable import Differentiable
from secmimo_solvers.expressions.domains import Extended

A = np.arange(12).reshape(4, 3) * (0.1 - 0.2j) + np.eye(4, 3)
GRAM = A.conj().T @ A


def positive(x):
    return 4 + cp.real(x)


def hermitian(x):
    return x[:2] + x[:2].H


def definite(x):
    return 8 * np.eye(2) + cp.real(hermitian(x))


LOADS = {
    "affine": lambda x: cp.real(cp.trace(x[:2] / (1 + 2j)) + cp.sum(cp.cumsum(cp.conj(x), axis=1))),
    "kron": lambda x: cp.abs(cp.kron(A[:2], x)),
    "convolve": lambda x: cp.abs(cp.convolve(A[1], x[:, 0])),
    "stacks": lambda x: cp.abs(cp.vstack([x, cp.real(x[[0, 0]]), 1j * cp.imag(x[:1])])),
    "diag": lambda x: cp.abs(cp.diag(x[:, 1])) + cp.abs(cp.upper_tri(x[:2])),
    "multiply": lambda x: cp.imag(cp.multiply(A[:3, :2], x)),
    "sum_squares": lambda x: cp.sum_squares(A @ x - 1j) / 3,
    "sum_squares, rows": lambda x: cp.sum_squares(x, axis=1),
    "sum_squares, columns": lambda x: cp.sum_squares(x, axis=0),
    "sum_squares, square": lambda x: cp.sum_squares(x[:2], axis=1),
    "sum_squares, keepdims": lambda x: cp.sum_squares(x, axis=1, keepdims=True),
    "sum_squares, vector": lambda x: cp.sum_squares(x[0], axis=0) + cp.sum_squares(x[0, 0]),
    "sum_squares, imaginary": lambda x: cp.sum_squares(1j * cp.real(x)),
    "sum_squares, real rows": lambda x: cp.sum_squares(cp.real(x), axis=1),
    "quad_over_lin": lambda x: cp.quad_over_lin(x, positive(x)[0, 0]),
    "quad_over_lin, rows": lambda x: cp.quad_over_lin(x, positive(x)[0, 0], axis=1),
    "quad_form": lambda x: cp.real(cp.quad_form(x[:, 0], GRAM)),
    "quad_form, real vector": lambda x: cp.real(cp.quad_form(cp.real(x[:, 0]), GRAM)),
    "quad_form, negative": lambda x: -cp.real(cp.quad_form(x[:, 0], -GRAM)),
    "matrix_frac": lambda x: cp.real(cp.matrix_frac(x[:, 0], GRAM)),
    "matrix_frac, of both": lambda x: cp.matrix_frac(x[2], definite(x)),
    "matrix_frac, of a matrix": lambda x: cp.matrix_frac(x[1:], definite(x)),
    "norms": lambda x: cp.hstack([cp.norm(x[0]), cp.norm1(x[:, 1]), cp.norm_inf(x[1])]),
    "norms, rows": lambda x: cp.norm(x, axis=1) + cp.norm1(x, axis=1) + cp.norm_inf(x, axis=1),
    "norms, columns": lambda x: cp.norm(x, 2, axis=0, keepdims=True) + cp.norm(x, 1, axis=0),
    "norms, matrix": lambda x: cp.norm(x, "fro") + cp.norm(x, 1) + cp.norm(x, "inf"),
    "pnorm": lambda x: cp.pnorm(x[:, 0], 3) + cp.mixed_norm(x, 2, 1) + cp.tv(x[:, 1]),
    "singular values": lambda x: cp.sigma_max(x) + cp.normNuc(x.T),
    "eigenvalues": lambda x: cp.lambda_max(definite(x)) - 2 * cp.lambda_min(definite(x)),
    "eigenvalues, complex": lambda x: cp.lambda_sum_largest(hermitian(x), 1),
    "max": lambda x: cp.max(cp.abs(x)) + cp.max(cp.real(x), axis=0) + cp.ptp(cp.imag(x)),
    "min": lambda x: -cp.min(cp.real(x), axis=1) - cp.minimum(cp.imag(x[:, 0]), 0.1),
    "maximum": lambda x: cp.maximum(cp.norm(x, axis=0), cp.imag(A[0] @ x), 0.1),
    "cummax": lambda x: cp.cummax(cp.abs(x), axis=0) + cp.cummax(cp.real(x), axis=1),
    "sum_largest": lambda x: cp.sum_largest(cp.abs(x), 2) - cp.sum_smallest(cp.real(x), 2.5),
    "sum_largest, rows": lambda x: cp.sum_largest(cp.abs(x), 2, axis=0),
    "dotsort": lambda x: cp.dotsort(cp.real(x), [3, -1, 1, 1]) + cp.cvar(cp.imag(x[:, 0]), 0.5),
    "smooth": lambda x: cp.huber(cp.real(x), 0.5) + cp.exp(cp.imag(x)) + cp.logistic(cp.real(x)),
    "log_sum_exp": lambda x: cp.log_sum_exp(cp.real(x), axis=1),
    "powers": lambda x: cp.power(cp.abs(x), 3) + cp.power(positive(x), 1.5) - cp.sqrt(positive(x)),
    "power of a convex function": lambda x: cp.power(cp.abs(x) - 1, 3),
    "inv_pos": lambda x: cp.inv_pos(positive(x)) + cp.inv_pos(cp.sqrt(positive(x))),
    "logarithms": lambda x: -cp.log(positive(x)) - cp.log1p(positive(x)) - cp.entr(positive(x)),
    "kl_div": lambda x: cp.kl_div(positive(x)[0], positive(x)[1]),
    "means": lambda x: -cp.geo_mean(positive(x)[:, 0]) + cp.inv_prod(positive(x)[0]),
    "log_det": lambda x: -cp.log_det(definite(x)) + cp.tr_inv(definite(x)),
}


def values_at(load, point):
    symbol = cp.Variable(point.shape, complex=True, value=point)
    return np.real(Extended(load(symbol)).values.value)


@pytest.mark.parametrize("name", LOADS)
def test_the_value_and_the_gradient_are_those_of_cvxpy(name):
    load, rng = LOADS[name], np.random.default_rng(0)
    here, move = support.gaussian(rng, 2, 3, 2)
    symbol = cp.Variable((3, 2), complex=True)
    value, backward = Differentiable(Extended(load(symbol)).values, [symbol])([here])
    np.testing.assert_allclose(value, values_at(load, here), rtol=1e-12)
    weights = rng.normal(size=value.shape)
    change = values_at(load, here + 1e-6 * move) - values_at(load, here - 1e-6 * move)
    measured = np.sum(weights * change) / 2e-6
    assert np.vdot(backward(weights)[0], move).real == pytest.approx(measured, rel=1e-6)


@pytest.mark.parametrize("name", LOADS)
def test_a_rounded_kink_stays_near_and_keeps_its_gradient(name):
    rng = np.random.default_rng(1)
    here, move = support.gaussian(rng, 2, 3, 2)
    here[1] = 1.01 * here[0]  # near ties
    symbol = cp.Variable((3, 2), complex=True)
    function = Differentiable(Extended(LOADS[name](symbol)).values, [symbol])
    function.calibrate([here])
    function.smoothing = 0.02
    value, backward = function([here])
    exact = values_at(LOADS[name], here)
    np.testing.assert_allclose(value, exact, atol=0.15 * abs(exact).max())
    weights = rng.normal(size=value.shape)
    change = function([here + 1e-7 * move])[0] - function([here - 1e-7 * move])[0]
    measured = np.sum(weights * change) / 2e-7
    assert np.vdot(backward(weights)[0], move).real == pytest.approx(measured, abs=1e-5)


@pytest.mark.parametrize("name", LOADS)
def test_the_solver_is_given_the_same_function(name):
    here = support.gaussian(np.random.default_rng(0), 3, 2)
    symbol = cp.Variable((3, 2), complex=True)
    load = conic.exact(LOADS[name](symbol))
    bound = cp.Variable(load.shape)
    program = cp.Problem(cp.Minimize(cp.sum(bound)), [symbol == here, load <= bound])
    assert conic.solve(program, [bound])
    np.testing.assert_allclose(bound.value, values_at(LOADS[name], here), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "load",
    [
        cp.inv_pos,
        lambda y: cp.power(y, 3),
        lambda y: -cp.sqrt(y),
        lambda y: -cp.log1p(y - 1),
        lambda y: cp.quad_over_lin(1 + y[1], y[0]),
        lambda y: -cp.geo_mean(y),
        lambda y: cp.inv_pos(2 + cp.log(y)),
        lambda y: cp.tr_inv(cp.diag(y)),
    ],
)
def test_the_conditions_hold_just_where_the_solver_finds_a_value(load):
    symbol = cp.Variable(2)
    extended = Extended(load(symbol))
    for point in [1, 2], [-1, 2], [0.1, 3], [-1, -1]:
        program = cp.Problem(cp.Minimize(cp.sum(load(symbol))), [symbol == point])
        is_defined = conic.solve(program, [symbol])
        symbol.value = np.array(point, float)
        assert is_defined == all(each.value.max() <= 0 for each in extended.conditions)
