"""Each dual against the slope of the optimum by the argument that the user gave."""

from dataclasses import replace

import numpy as np
import pytest

import secmimo
import support
from secmimo import Problem, solve

RNG = np.random.default_rng(3)
H, HE, G = (support.gaussian(RNG, rows, 3) for rows in (2, 2, 1))
MANY_EAVESDROPPERS = 3 * support.gaussian(RNG, 4, 1, 3)

# A budget and a noise far from one, so that a missing change of units shows.
LINK = Problem.from_channels(H, HE, power=100, noise=10)
JAMMED = Problem.from_channels(3 * H[:1], MANY_EAVESDROPPERS, power=100, noise=10)
TWO_USERS = Problem.from_channels(
    [H[:1], 0.4 * H[1:]], HE[:1], power=100, noise=10, messages="separate"
)
STEP = 0.005  # of the argument: central differences are then good to 0.1%

CEILING, FLOOR = 1, -1  # the direction in which each is eased
CASES = {
    "PerAntennaPower": (LINK, secmimo.PerAntennaPower, 35, CEILING),
    "GroupPower": (LINK, lambda watts: secmimo.GroupPower([[0, 1]], watts), 20, CEILING),
    "Interference": (LINK, lambda watts: secmimo.Interference(G, watts), 2, CEILING),
    "Leakage": (LINK, secmimo.Leakage, 1, CEILING),
    "NoiseShare": (JAMMED, secmimo.NoiseShare, 0.02, CEILING),
    "MinReceivedPower": (LINK, lambda watts: secmimo.MinReceivedPower(G, watts), 200, FLOOR),
    "MinSecrecyRate": (TWO_USERS, secmimo.MinSecrecyRate, 1.2, FLOOR),
}


def slope(problem_at, value, start):
    """Of the optimum by the value, along the branch of optima that holds the start."""
    more, less = (
        solve(problem_at(value * factor), start=start, effort=0).objective
        for factor in (1 + STEP, 1 - STEP)
    )
    return (more - less) / (2 * STEP * value)


@pytest.mark.parametrize("name", CASES)
def test_the_duals_are_the_slopes_of_the_optimum(name):
    base, constraint, value, easing = CASES[name]

    def limited(value):
        return replace(base, constraints=[constraint(value)])

    problem = limited(value)
    found = solve(problem)
    by_limit = easing * slope(limited, value, found.design)
    by_budget = slope(lambda watts: replace(problem, power=watts), problem.power, found.design)
    assert by_limit > 0.01

    for result in found, solve(problem, "cvxpy", start=found.design):
        assert result.constraints[0].dual.sum() == pytest.approx(by_limit, rel=5e-3)
        assert result.power_dual == pytest.approx(by_budget, rel=5e-3, abs=1e-8)


def test_the_slack_of_a_noise_share_is_in_watts():
    result = solve(replace(JAMMED, constraints=[secmimo.NoiseShare(0.99)]))
    noise_watts = np.linalg.norm(result.design.artificial_noise) ** 2
    assert result.constraints[0].slack == pytest.approx([99 - noise_watts])


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
def test_a_noise_share_of_zero_has_no_dual(method):
    problem = replace(LINK, constraints=[secmimo.NoiseShare(0)])
    assert solve(problem, method, max_iterations=2).constraints[0].dual is None
