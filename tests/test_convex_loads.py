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
