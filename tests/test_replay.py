"""A run replays the record of a user's function, and ends as if it had traced every step."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest
from autograd.extend import defvjp, primitive
from autograd.tracer import getval

import secmimo
import support
from modelling import antenna_powers, of_powers
from secmimo import AtMost, Maximise, Phases, Problem, solve
from secmimo.model.view_arrays import probe
from secmimo.solving.packing.replay import Replay

PROBLEM = secmimo.Deployment(transmitter_shape=(3, 3)).draw(0)
SHARE = PROBLEM.power / PROBLEM.antennas


def solve_without_replay(problem, monkeypatch):
    monkeypatch.setattr(Replay, "trace", lambda self, term, arrays: term.trace(arrays))
    return solve(problem, effort=0)


def largest_by_builtin(powers):
    return max(powers[0], powers[4], powers[8])


def largest_two_by_index(powers):
    return anp.sum(powers[np.argsort(getval(powers))[-2:]]) / 2


def steeper_above_share(powers):
    return anp.where(powers > 0.8 * SHARE, powers**2 / (0.8 * SHARE), powers)


@pytest.mark.parametrize("function", [lambda p: p, lambda p: anp.max(p) + 0.1 * anp.mean(p)])
def test_replay_spares_most_calls_and_changes_no_digit(function, monkeypatch):
    calls = []

    def counted(x):
        calls.append(None)
        return function(antenna_powers(x))

    problem = replace(PROBLEM, constraints=[AtMost(counted, SHARE)])
    calls.clear()
    replayed = solve(problem, effort=0)
    with_replay = len(calls)
    calls.clear()
    traced = solve_without_replay(problem, monkeypatch)
    np.testing.assert_array_equal(replayed.design.precoder, traced.design.precoder)
    assert with_replay < len(calls) / 2


@pytest.mark.parametrize(
    "function", [largest_by_builtin, largest_two_by_index, steeper_above_share]
)
def test_a_limit_that_branches_is_solved_as_without_replay(function, monkeypatch):
    problem = replace(PROBLEM, constraints=[AtMost(of_powers(function), 0.9 * SHARE)])
    result = solve(problem, effort=0)
    assert result.feasible
    traced = solve_without_replay(problem, monkeypatch)
    assert result.secrecy_rate == pytest.approx(traced.secrecy_rate, rel=1e-6)


def test_an_objective_reaches_an_optimum_in_another_branch_than_its_start():
    def peak_at_a_tenth(x):
        share = x.power / PROBLEM.power
        if share > 0.5:
            return 0.24 - 0.8 * share  # the parabola's tangent, which is highest in silence
        return -((share - 0.1) ** 2)

    result = solve(replace(PROBLEM, objective=Maximise(peak_at_a_tenth)))
    assert result.design.power == pytest.approx(0.1 * PROBLEM.power, rel=1e-2)


def test_a_link_that_branches_meets_its_closed_form():
    outgoing = support.gaussian(np.random.default_rng(0), 1, 6)

    def reflected(x):
        phases = x.variables["phases"]
        gains = anp.where(anp.cos(phases) > 0, 1.0, 1 + anp.cos(phases) ** 2)
        return anp.sum(abs(outgoing) * gains, keepdims=True) + 0j

    problem = Problem.from_channels(
        reflected, [], power=1, noise=1, variables={"phases": Phases(6)}
    )
    best = np.log2(1 + (2 * abs(outgoing).sum()) ** 2)
    assert solve(problem, effort=4).secrecy_rate == pytest.approx(best, abs=1e-5)


def replay_at(function, powers):
    """The last value of a function that is evaluated at these powers, and whether it branches."""
    model = replace(PROBLEM, constraints=[AtMost(function, 5)]).model
    branching = set()
    replay = Replay(branching)
    with np.errstate(all="ignore"):
        for watts in powers:
            arrays = probe(model, 0)
            arrays["power"] = np.array([watts])
            [value] = replay.trace(model.limits[0].term, arrays).values
        assert replay.is_confirmed() == (not branching)
    return value, bool(branching)


def test_a_replay_is_confirmed_only_within_the_recorded_branch():
    def function(x):
        return 2 * x.power if x.power > 1 else x.power

    assert replay_at(function, [3.0, 2.0]) == (4.0, False)
    assert replay_at(function, [3.0, 0.5]) == (1.0, True)


@pytest.mark.parametrize("guarded", [anp.log, lambda y: anp.linalg.cholesky(y * np.eye(1))[0, 0]])
def test_a_call_that_only_a_branch_makes_safe_shows_the_branch(guarded):
    def function(x):
        room = x.power - 1
        return guarded(room) if room > 0 else room

    assert replay_at(function, [3.0, 0.5]) == (-0.5, True)


def test_a_step_out_of_the_domain_is_no_branch():
    def function(x):
        return anp.sqrt(1 - x.power)

    assert replay_at(function, [0.5, 3.0, 0.75]) == (0.5, False)
    assert replay_at(function, [3.0, 0.5, 0.75]) == (0.5, False)


def test_a_replay_with_the_right_value_and_a_stale_gradient_is_not_confirmed():
    square = primitive(lambda y, slope: y**2)
    defvjp(square, lambda _, y, slope: lambda grad: grad * slope)

    def function(x):
        power = x.power
        return square(power, 2 * getval(power))

    assert replay_at(function, [3.0, 2.0]) == (4.0, True)
