"""The upper bound: equal to known optima, and never below a rate that was reached."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import secmimo
import support
from secmimo import (
    Array,
    Deployment,
    GroupPower,
    InputError,
    Interference,
    Leakage,
    NoiseShare,
    PerAntennaPower,
    Problem,
    solve,
    upper_bound,
)
from secmimo.solving.certificate import check_certifiable, reduction
from secmimo.solving.certificate.tangent import tangent
from support import gaussian

PER_ANTENNA = PerAntennaPower(0.004)
GROUPS = GroupPower(np.arange(25).reshape(5, 5), [0.005, 0.01, 0.02, 0.03, 0.04])
INTERFERENCE = Interference(Array((2, 1), (10, 5, 25)), 1e-11)


def bound(problem, **options):
    return upper_bound(problem, support.random_design(problem), **options)


def gap(problem):
    result = solve(problem, effort=0, certify=True)
    return result.upper_bound - result.secrecy_rate


def given(ours, theirs, *constraints, power=1, **options):
    return Problem.from_channels(
        ours, theirs, power=power, noise=1, constraints=constraints, **options
    )


@pytest.mark.parametrize("sizes", [(2, 2, 6), (3, 1, 3), (1, 3, 3), (4, 4, 2)])
def test_the_tangent_has_the_functions_derivatives_and_lies_above_every_rate(sizes):
    rng, (m, q, n) = np.random.default_rng(0), sizes
    h, e, root = 3 * gaussian(rng, m, n), 2 * gaussian(rng, q, n), gaussian(rng, n, n)
    here, change, step = tangent(h, e), root + root.conj().T, 1e-4
    factors = (np.linalg.cholesky(np.eye(n) + t * change) for t in (step, -step))
    more, less = (tangent(h @ w, e @ w).value for w in factors)
    slope = here.slope.conj().T @ here.slope
    curvature = np.sum(np.abs(np.diag(here.left @ change @ here.right.conj().T)) ** 2)
    assert (more - less) / (2 * step) == pytest.approx(np.vdot(slope, change).real, abs=1e-5)
    assert (2 * here.value - more - less) / step**2 == pytest.approx(curvature, abs=1e-4)
    for _ in range(100):
        x = gaussian(rng, n, 4) * 10 ** rng.uniform(-2, 0.5, 4)
        ours, theirs = (support.rate(each, x[:, :2], x[:, 2:], 1) for each in (h, e))
        plane = here.value + np.vdot(slope, x @ x.conj().T - np.eye(n)).real
        assert (ours - theirs) * np.log(2) <= plane


@pytest.mark.parametrize("seed", range(2))
def test_under_limits_it_is_the_optimum_that_slsqp_finds(seed):
    rng = np.random.default_rng(seed)
    h, e, g = 3 * gaussian(rng, 2, 3), gaussian(rng, 2, 3), gaussian(rng, 1, 3)
    constraints = PerAntennaPower(0.4), GroupPower([[0, 2]], 0.5), Interference(g, 0.02)
    problem = given(h, e, *constraints)

    def loads(precoder, noise):
        x = np.hstack([precoder, noise])
        sent = np.sum(np.abs(x) ** 2, axis=1)
        return [*sent / 0.4, (sent[0] + sent[2]) / 0.5, np.sum(np.abs(g @ x) ** 2) / 0.02]

    assert bound(problem) == pytest.approx(support.slsqp(problem, loads, starts=1), abs=1e-4)
    assert bound(problem) < bound(given(h, e)) - 0.1


def test_a_group_without_eavesdroppers_gets_the_multicast_capacity_of_cvxpy():
    ours = 2 * np.random.default_rng(1).normal(size=(3, 2, 4))  # real, and so is the optimum
    covariance = cp.Variable((4, 4), PSD=True)
    least = cp.minimum(*(cp.log_det(np.eye(2) + h @ covariance @ h.T) for h in ours))
    within = [cp.trace(covariance) <= 1, cp.diag(covariance) <= 0.3]
    capacity = cp.Problem(cp.Maximize(least), within).solve(cp.CLARABEL) / np.log(2)
    problem = replace(given(ours, ours[0], PerAntennaPower(0.3)), eavesdroppers=[])
    assert bound(problem) == pytest.approx(capacity, abs=1e-5)


def test_one_link_without_eavesdroppers_gets_the_water_filling_capacity():
    gains = np.array([8, 2, 0.1])
    level = (1 + 1 / 8 + 1 / 2) / 2  # below 1 / 0.1, so the third stream is off
    problem = replace(given(np.diag(gains**0.5), np.ones((1, 3))), eavesdroppers=[])
    assert bound(problem) == pytest.approx(np.log2(level * gains[:2]).sum(), abs=1e-6)


@pytest.mark.parametrize("antennas", [5, 2 * reduction.MAX_COORDINATES])
def test_one_receive_antenna_under_per_antenna_limits_gets_equal_gain_transmission(antennas):
    rng = np.random.default_rng(0)
    h, watts = gaussian(rng, 1, antennas), rng.uniform(0.1, 1, antennas) / antennas
    capacity = np.log2(1 + (np.abs(h[0]) @ np.sqrt(watts)) ** 2)
    assert capacity <= bound(given(h, 0 * h, PerAntennaPower(watts))) <= capacity + 1e-4


@pytest.mark.parametrize("scattering", ["printed", "bistatic"])
@pytest.mark.parametrize(
    "constraints",
    [[PER_ANTENNA], [GROUPS], [INTERFERENCE], [PER_ANTENNA, GROUPS, INTERFERENCE]],
    ids=["per-antenna", "groups", "interference", "all"],
)
def test_it_is_tight_under_limits_at_the_papers_scale(constraints, scattering):
    deployment = Deployment(streams=4, scattering=scattering, constraints=constraints)
    assert 0 <= gap(deployment.draw(11)) <= 1e-3


def test_it_is_close_for_four_receivers():
    gaps = [gap(Deployment(receivers=4, streams=4).draw(seed)) for seed in range(3)]
    assert min(gaps) >= 0 and np.median(gaps) <= 0.2


def test_a_leakage_limit_does_not_count_against_the_artificial_noise():
    """Each eavesdropper hears the one useful antenna, and another that can jam it."""
    ours, theirs = [[10, 0, 0]], np.array([[[10, 100, 0]], [[10, 0, 100]]])
    problem = given(ours, theirs, Leakage(30))
    jamming = secmimo.Design(np.array([[0.3**0.5], [0], [0]]), 0.35**0.5 * np.eye(3)[:, 1:])
    assert problem.constraints[0].violation(problem, jamming) <= 1e-9
    assert secmimo.evaluate(problem, jamming).secrecy_rate <= bound(problem)


def test_a_leakage_limit_counts_without_noise_and_for_the_receivers_own_rate():
    scalar = [[10.0]], [[1.0]], Leakage(0.01)  # so the signal has at most 0.01 W
    assert bound(given(*scalar)) == pytest.approx(np.log2(1 + 100 * 0.01), abs=1e-5)
    assert bound(given(*scalar, NoiseShare(0))) == pytest.approx(np.log2(2 / 1.01), abs=1e-5)


def random_problem(rng):
    n, power = int(rng.integers(1, 6)), 10 ** rng.uniform(-2, 8)
    ours, theirs = (
        [gaussian(rng, rng.integers(1, 4), n) for _ in range(rng.integers(1, 4))] for _ in "he"
    )
    constraints = [
        PerAntennaPower(power * rng.uniform(0.05, 1, n)),
        GroupPower([rng.permutation(n)[: rng.integers(1, n + 1)] for _ in "ab"], 0.3 * power),
        Interference(gaussian(rng, 1, n), power * 10 ** rng.uniform(-6, 0)),
        Leakage(power * 10 ** rng.uniform(-5, 0)),
        NoiseShare(rng.choice([0, 0.01, 0.5])),
    ]
    return given(
        ours,
        theirs,
        *(each for each in constraints if rng.random() < 0.4),
        power=power,
        streams=int(rng.integers(1, 4)),
        eavesdropping=str(rng.choice(["worst", "mean", "colluding"])),
    )


@pytest.mark.parametrize("seed", range(30))
def test_no_bound_is_below_a_rate_that_was_reached(seed, monkeypatch):
    if seed % 4 == 0:
        monkeypatch.setattr(reduction, "MAX_COORDINATES", 0)  # the route of large arrays
    problem = random_problem(np.random.default_rng(seed))
    result = solve(problem, effort=0)
    for evaluations in 1, 3, 8, 20:
        found = upper_bound(problem, result.design, evaluations=evaluations)
        assert result.secrecy_rate <= found < np.inf


@pytest.mark.parametrize("power", [1e-12, 1, 1e18])
def test_degenerate_channels_and_extreme_powers(power):
    rng = np.random.default_rng(0)
    h, e = gaussian(rng, 2, 4), gaussian(rng, 1, 4)
    for ours, theirs in ([h, h], [e, e]), ([h, 0 * h], e), (h, h), (h * [1, 0, 1, 1], 0 * e):
        problem = given(ours, theirs, PerAntennaPower(power / 4), power=power)
        assert solve(problem, effort=0).secrecy_rate <= bound(problem) < np.inf


def test_a_group_that_is_too_large_keeps_its_weakest_receivers(monkeypatch):
    rng = np.random.default_rng(0)
    ours, theirs = gaussian(rng, 3, 1, 3) * [[[100]], [[3]], [[3]]], gaussian(rng, 1, 3)
    whole = bound(given(ours, theirs))
    monkeypatch.setattr(reduction, "MAX_UNKNOWNS", 8)  # two of these pairs
    assert bound(given(ours, theirs)) == pytest.approx(whole, abs=1e-5)
    monkeypatch.setattr(reduction, "MAX_UNKNOWNS", 0)
    assert bound(given(ours, theirs)) == min(bound(given(h, theirs)) for h in ours) > whole + 0.01


def test_other_constraints_and_objectives_leave_it_alone():
    problem = support.small(receivers=2)
    written = [secmimo.AtMost(lambda x: x.power, 0.01)]
    other = replace(problem, constraints=written, objective=secmimo.Minimise(lambda x: x.power))
    assert bound(other) == bound(problem)


def test_separate_messages_are_refused_with_the_cause():
    problem = replace(support.small(receivers=2), messages="separate")
    with pytest.raises(InputError, match=r"messages: .* jam the eavesdroppers"):
        check_certifiable(problem)
    with pytest.raises(InputError, match="one common message"):
        upper_bound(problem, secmimo.start_design(problem, "aimed"))
    check_certifiable(replace(support.small(), messages="separate"))  # one receiver, one message
