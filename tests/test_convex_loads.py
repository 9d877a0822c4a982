"""Constraints written in CVXPY, under `auto`."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import secmimo
import support
from modelling import Convex
from secmimo import InputError, Interference, solve


def gram(x, g):
    return sum(cp.real(cp.quad_form(w, np.conj(np.asarray(g)).T @ g)) for w in x.T)


@pytest.mark.parametrize("load", [lambda x, g: cp.sum_squares(g @ x), gram])
@pytest.mark.parametrize(("scheme", "expected"), [("proposed", 16.11), ("foa", 12.96)])
def test_antennas_turn_under_a_null_next_to_the_receiver(load, scheme, expected):
    problem = secmimo.Deployment().draw(0)
    near = secmimo.Array((1, 1), problem.receivers[0].link.position + np.array([3, 0, 0]))
    own = Convex(lambda x, channels: load(x, channels.to(near)), 2.62e-10)
    result = solve(replace(problem, constraints=[own]), scheme=scheme)
    assert result.secrecy_rate == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
def test_a_complex_gram_matrix_is_an_interference_limit(method):
    rng = np.random.default_rng(2)
    ours, theirs, g = 1e-4 * support.gaussian(rng, 3, 2, 4)
    problem = secmimo.Problem.from_channels(ours, theirs, power=0.1, noise=1e-11)
    own, shipped = Convex(lambda x, _: gram(x, g), 1e-11), Interference(g, 1e-11)
    start = secmimo.start_design(replace(problem, constraints=[shipped]))
    ours, theirs = (
        solve(replace(problem, constraints=[c]), method, start=start, max_iterations=5)
        for c in (own, shipped)
    )
    assert ours.secrecy_rate == pytest.approx(theirs.secrecy_rate, rel=0.002)


def test_a_sum_of_row_norms():
    ours = [
        [0.6 - 0.1j, 0.2 - 0.8j, 0.3 - 1.2j, -0.1 - 0.3j],
        [0.7 + 0.5j, -1.1 + 0.2j, 0.8 + 0.6j, -0.2 - 0.2j],
    ]
    theirs = [
        [0.1 + 0.4j, -0.1 + 0.6j, -0.8 - 0.1j, -0.1 - 0.1j],
        [-0.3 + 0.1j, 0.5 + 0.7j, -0.2 - 0.7j, -0.8j],
    ]
    sparse = Convex(lambda x, _: cp.sum(cp.norm(x, axis=1)), 3)
    problem = secmimo.Problem.from_channels(ours, theirs, power=10, noise=1, constraints=[sparse])
    assert solve(problem).secrecy_rate >= max(3.650, solve(problem, "cvxpy").secrecy_rate)


def test_a_load_that_hides_how_it_reads_the_channel_is_kept_but_not_called_converged():
    def load(x, channels):
        g = np.asarray(channels.eavesdroppers[0])
        return cp.sum_squares(g / np.linalg.norm(g) @ x) + 1e-3 * cp.sum_squares(x[0])

    problem = replace(support.small(), constraints=[Convex(load, 1e-6)])
    result = solve(problem, effort=0)
    assert result.status == "stalled"
    assert result.secrecy_rate >= solve(problem, "cvxpy").secrecy_rate


def test_a_limit_may_change_between_solves():
    own = Convex(lambda x, _: cp.sum_squares(x), 0.01)
    problem = replace(support.small(), constraints=[own])
    for own.limit in 0.01, 0.02:
        assert solve(problem, effort=0).design.power == pytest.approx(own.limit, rel=1e-4)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (lambda x, _: cp.sum_squares(x - cp.Variable()), "has a cp.Variable of its own"),
        (lambda x, _: -cp.sum_squares(x[0]), "write a floor .* as AtLeast"),
    ],
)
def test_what_cannot_be_a_load_is_refused_with_the_way_out(load, message):
    with pytest.raises(InputError, match=message):
        replace(support.small(), constraints=[Convex(load, 1)])


class OnPrecoder(secmimo.SignalConstraint):
    def __init__(self, function, limit):
        self.function, self.limit = function, limit

    def load(self, precoder, artificial_noise, channels):
        return self.function(precoder)


def given(constraint, seed=0, antennas=4):
    ours, theirs = support.gaussian(np.random.default_rng(seed), 2, 2, antennas)
    return secmimo.Problem.from_channels(ours, theirs, power=10, noise=1, constraints=[constraint])


def rate_under(constraint, method, **sizes):
    iterations = {"auto": 100, "cvxpy": 6}[method]
    return solve(given(constraint, **sizes), method, max_iterations=iterations).secrecy_rate


BEAM = support.gaussian(np.random.default_rng(7), 4)


def amplitude(precoder):
    return cp.real(BEAM @ precoder[:, 0])


FLOOR = OnPrecoder(lambda w: -amplitude(w), -2)
BAND = OnPrecoder(lambda w: cp.hstack([3 - amplitude(w), amplitude(w) - 3.5]), 0)


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
@pytest.mark.parametrize(
    ("with_domain", "linear"),
    [
        (OnPrecoder(lambda w: cp.inv_pos(amplitude(w)), 0.5), FLOOR),
        (OnPrecoder(lambda w: cp.inv_pos(1e-5 * amplitude(w)), 0.5e5), FLOOR),
        (OnPrecoder(lambda w: -cp.log(amplitude(w)), -np.log(2)), FLOOR),
        (OnPrecoder(lambda w: cp.power(amplitude(w) - 3, 3), 0.125), BAND),
    ],
)
def test_the_domain_of_a_load_is_part_of_its_limit(with_domain, linear, method):
    iterations = {"auto": 100, "cvxpy": 6}[method]
    start = secmimo.start_design(given(linear))
    ours, theirs = (
        solve(given(each), method, start=start, max_iterations=iterations)
        for each in (with_domain, linear)
    )
    assert ours.secrecy_rate == pytest.approx(theirs.secrecy_rate, rel=1e-3)
    assert linear.slack(given(linear), ours.design).min() > -1e-5
    assert ours.constraints[0].dual.shape == (1,)


@pytest.mark.parametrize("method", ["auto", "paper", "cvxpy"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_start_outside_the_domain_is_repaired(method, sign):
    problem = given(OnPrecoder(lambda w: cp.inv_pos(sign * amplitude(w)), 0.5))
    precoder = solve(problem, method, max_iterations=3).design.precoder
    assert sign * (BEAM @ precoder[:, 0]).real > 2 - 1e-6


def test_a_design_outside_the_domain_is_not_feasible():
    problem = given(OnPrecoder(lambda w: cp.inv_pos(amplitude(w)), 0.5))
    design = secmimo.Design(-0.1 * np.outer(BEAM.conj(), [1, 0]), np.zeros((4, 1)))
    evaluation = secmimo.evaluate(problem, design)
    assert not evaluation.feasible
    assert evaluation.constraints[0].slack == -np.inf


def test_a_domain_beyond_the_budget_is_infeasible():
    with pytest.raises(secmimo.InfeasibleError, match="domain"):
        solve(given(OnPrecoder(lambda w: -cp.log(amplitude(w) - 100), 0)))


def test_antennas_turn_under_a_floor_with_a_domain():
    target = secmimo.Array((1, 1), (-12, 14, 18))

    def field(x, channels):
        return cp.real(channels.to(target) @ x[:, 0])

    linear = Convex(lambda x, channels: -field(x, channels), -1e-4)
    inverse = Convex(lambda x, channels: cp.inv_pos(field(x, channels)), 1e4)
    ours, theirs = (
        solve(replace(support.small(), constraints=[each]), effort=0) for each in (inverse, linear)
    )
    assert ours.secrecy_rate == pytest.approx(theirs.secrecy_rate, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
@pytest.mark.parametrize("antennas", [2, 4])
def test_sums_of_squares_along_an_axis(method, antennas):
    rows = Convex(lambda x, _: cp.sum_squares(x, axis=1), np.arange(antennas) + 0.5)
    spelled_out = Convex(lambda x, _: cp.sum(cp.square(cp.abs(x)), axis=1), rows.limit)
    expected = rate_under(spelled_out, method, antennas=antennas)
    assert rate_under(rows, method, antennas=antennas) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "peak", [lambda w: cp.sum_largest(cp.abs(w), 1), lambda w: -cp.min(-cp.abs(w))]
)
def test_every_way_to_write_a_maximum_converges(peak):
    expected = rate_under(OnPrecoder(cp.abs, 0.7), "auto")
    result = solve(given(OnPrecoder(peak, 0.7)))
    assert result.status == "converged"
    assert result.secrecy_rate == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (lambda w: cp.lambda_max(cp.real(w[:2])), "not Hermitian for every signal"),
        (lambda w: -cp.harmonic_mean(4 + cp.real(w[0])), "cannot pose `pnorm` with p below one"),
    ],
)
def test_a_load_that_cannot_be_posed_is_refused_by_name(load, message):
    with pytest.raises((InputError, secmimo.SolverError), match=message):
        solve(given(OnPrecoder(load, 1)), "cvxpy")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [1, 1e-10])
def test_a_limit_of_zero_on_a_load_with_a_domain_holds_at_any_scale(sign, size):
    load = OnPrecoder(lambda w: size * cp.inv_pos(sign * amplitude(w) - 3) - size, 0)
    linear = OnPrecoder(lambda w: -sign * amplitude(w), -4)
    assert rate_under(load, "auto") == pytest.approx(rate_under(linear, "auto"), rel=1e-3)


@pytest.mark.parametrize("size", [1e-4, 1e-7])
def test_auto_solves_a_cone_that_is_badly_scaled_for_clarabel(size):
    def cone(scale):
        def load(w):
            rest = cp.hstack([scale * BEAM @ w[:, 1], scale])
            return 3 * cp.norm(rest) - scale * amplitude(w)

        return OnPrecoder(load, 0)

    assert rate_under(cone(size), "auto") == pytest.approx(rate_under(cone(1), "auto"), rel=1e-3)


@pytest.mark.parametrize("eigenvalues", [[-1, -1, 0, 0], [1, 1, -1, 0]])
def test_a_quadratic_form_that_is_not_convex_is_refused_at_any_scale(eigenvalues):
    load = OnPrecoder(lambda w: cp.quad_form(cp.real(w[:, 0]), 1e-12 * np.diag(eigenvalues)), 1e-12)
    with pytest.raises(InputError, match="is not real and convex"):
        given(load)
