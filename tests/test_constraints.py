"""Each constraint where it binds, against an independent solve or brute force."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import secmimo
import support
from secmimo import (
    Array,
    Codebook,
    GroupPower,
    InfeasibleError,
    InputError,
    Interference,
    Leakage,
    Locked,
    NoiseShare,
    Panels,
    PerAntennaPower,
    Problem,
    SignalConstraint,
    TurnLimit,
    ZenithLimit,
    solve,
)
from secmimo.uncertainty import Ball, Box, assess, robust_problem
from secmimo_solvers import caps

# Path gains, noise and power; the second is the paper's scale, and the third its SNR as well.
SCALES = {"unit": (1, 1, 10), "tiny": (1e-5, 1e-12, 0.1), "real": (1e-3, 1e-11, 0.1)}


def watts(*parts):
    return sum(np.linalg.norm(part) ** 2 for part in parts)


def given(scale, kind):
    """A problem in which the constraint binds, and its loads over its limits, written anew."""
    gain, noise, power = SCALES[scale]
    rng = np.random.default_rng(5)
    ours, theirs, g = (gain * support.gaussian(rng, rows, 3) for rows in (2, 3, 1))
    level = 0.01 * power * gain**2
    constraint, loads = {
        "antenna": (
            PerAntennaPower(0.25 * power),
            lambda w, z: [watts(w[n], z[n]) / (0.25 * power) for n in range(3)],
        ),
        "group": (
            GroupPower([[0, 2], [1]], [0.2 * power, power]),
            lambda w, z: [watts(w[[0, 2]], z[[0, 2]]) / (0.2 * power)],
        ),
        "interference": (Interference(g, level), lambda w, z: [watts(g @ w, g @ z) / level]),
        "leakage": (Leakage(noise / 2), lambda w, z: [watts(theirs @ w) / (noise / 2)]),
    }[kind]
    problem = Problem.from_channels(ours, theirs, power=power, noise=noise)
    return replace(problem, constraints=[constraint]), loads


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("kind", ["antenna", "group", "interference", "leakage"])
def test_a_binding_power_limit_against_slsqp(kind, scale):
    problem, loads = given(scale, kind)
    auto, convex = solve(problem), solve(problem, "cvxpy", max_iterations=10)
    assert auto.secrecy_rate == pytest.approx(support.slsqp(problem, loads), abs=2e-3)
    assert 0 < convex.secrecy_rate <= auto.secrecy_rate + 1e-6
    assert max(loads(auto.design.precoder, auto.design.artificial_noise)) == pytest.approx(
        1, abs=1e-5
    )
    assert max(loads(convex.design.precoder, convex.design.artificial_noise)) <= 1 + 1e-6


@pytest.mark.parametrize("scale", SCALES)
def test_a_binding_noise_share_against_brute_force(scale):
    gain, noise, power = SCALES[scale]
    # Antenna 1 reaches only the two eavesdroppers, with opposite signs: it can jam but not null.
    theirs = [[[gain, gain]], [[gain, -gain]]]
    problem = Problem.from_channels([[gain, 0]], theirs, power=power, noise=noise)
    problem, snr = replace(problem, constraints=[NoiseShare(0.05)]), power * gain**2 / noise
    shares = np.linspace(0, 0.05, 501)
    brute = np.log2((1 + snr * (1 - shares)) / (1 + snr * (1 - shares) / (1 + snr * shares)))
    result = solve(problem)
    assert brute.argmax() == 500
    assert result.secrecy_rate == pytest.approx(brute.max(), abs=1e-4)
    assert watts(result.design.artificial_noise) == pytest.approx(0.05 * power, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
def test_the_dual_is_the_slope_of_the_rate_by_the_limit(method):
    problem = given("tiny", "interference")[0]
    (limit,) = problem.constraints
    more, less = (
        solve(
            replace(problem, constraints=[Interference(limit.link, f * limit.limit)])
        ).secrecy_rate
        for f in (1.01, 0.99)
    )
    (report,) = solve(problem, method, start=solve(problem).design).constraints
    assert report.dual == pytest.approx([(more - less) / (0.02 * limit.limit)], rel=5e-3)
    assert abs(report.slack) < 1e-5 * limit.limit


@pytest.mark.parametrize("method", ["auto", "paper", "riemannian"])
def test_limits_that_turn_with_the_antennas_hold_after_every_step(method):
    base = support.small(receivers=2)
    protected = Array((1, 2), (4, 0, 20))
    problem = replace(base, constraints=[Interference(protected, 1e-12), Leakage(1e-14)])

    def watch(state):
        w, z, tx = (
            state.design.precoder,
            state.design.artificial_noise,
            state.design.tx_orientations,
        )
        g, e = (support.channel(problem, a, tx) for a in (protected, base.eavesdroppers[0].link))
        assert watts(g @ w, g @ z) <= 1e-12 * (1 + 1e-6)
        assert watts(e @ w) <= 1e-14 * (1 + 1e-6)

    assert solve(problem, method, max_iterations=8, callback=watch).secrecy_rate > 5


class Own(SignalConstraint):
    def __init__(self, limit, load):
        self.limit, self.function = limit, load

    def load(self, precoder, artificial_noise, channels):
        return self.function(precoder, artificial_noise)


class Reaching(SignalConstraint):
    """What the first antenna sends, and what reaches a listener whose channel turns."""

    listener = Array((1, 1), (5, 5, 20))

    def __init__(self, *limits):
        self.limit = np.array(limits)

    def load(self, precoder, artificial_noise, channels):
        sent = cp.hstack([precoder, artificial_noise])
        return cp.hstack(
            [cp.sum_squares(sent[0]), cp.sum_squares(channels.to(self.listener) @ sent)]
        )


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
@pytest.mark.parametrize("limit", [0, 1e-12])
def test_own_limits_of_zero_and_of_mixed_sizes_hold_at_the_real_scale(limit, method):
    problem = replace(support.small(), constraints=[Reaching(0.01, limit)])
    result = solve(problem, method, max_iterations=10)
    sent = np.hstack([result.design.precoder, result.design.artificial_noise])
    heard = support.channel(problem, Reaching.listener, result.design.tx_orientations) @ sent
    assert watts(heard) <= limit * (1 + 1e-6) + 1e-14 * (limit == 0)  # 30 dB below the noise
    assert watts(sent[0]) <= 0.01 * (1 + 1e-6)
    assert result.secrecy_rate > 10


def test_a_shipped_load_cannot_be_overridden_unseen():
    with pytest.raises(TypeError, match="extend SignalConstraint"):
        type("Mine", (PerAntennaPower,), {"load": Own.load})


def test_one_weak_antenna_does_not_weaken_the_others():
    limits = np.r_[1e-5, np.full(24, 0.01)]
    problem = secmimo.Deployment(constraints=[PerAntennaPower(limits)]).draw(0)
    assert (
        solve(problem, "paper", max_iterations=5).secrecy_rate > solve(problem).secrecy_rate - 0.5
    )


@pytest.mark.parametrize("limit", [Locked(antennas=[0]), ZenithLimit(0.1), Codebook(8)])
def test_the_discrete_baseline_keeps_orientation_constraints(limit):
    problem = replace(support.small(), constraints=[limit])
    result = solve(problem, scheme="discrete")
    assert secmimo.evaluate(problem, result.design).feasible
    assert result.secrecy_rate == pytest.approx(solve(problem).secrecy_rate, rel=0.02)


@pytest.mark.parametrize("receivers", [1, 2])
def test_an_own_constraint_matches_its_shipped_twin(receivers):
    base = support.small(receivers=receivers)
    own = Own(0.012, lambda w, z: cp.sum(cp.square(cp.abs(cp.hstack([w, z]))), axis=1))
    ours, shipped = (solve(replace(base, constraints=[c])) for c in (own, PerAntennaPower(0.012)))
    assert ours.secrecy_rate == pytest.approx(shipped.secrecy_rate, rel=2e-3)
    assert ours.constraints[0].dual.sum() == pytest.approx(
        shipped.constraints[0].dual.sum(), rel=0.05
    )


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
def test_an_own_constraint_with_constants_that_cvxpy_would_misread(method):
    g = np.array([[9e-6 + 1.1e-5j, 8e-6, 3e-6j]])  # the real part is below CVXPY's threshold
    base = replace(given("tiny", "antenna")[0], constraints=[])
    own = Own(1e-14, lambda w, z: cp.sum_squares(g @ w) + cp.sum_squares(g @ z))
    result = solve(replace(base, constraints=[own]), method, tolerance=1e-6)
    design, shipped = result.design, solve(replace(base, constraints=[Interference(g, 1e-14)]))
    assert watts(g @ design.precoder, g @ design.artificial_noise) <= 1e-14 * (1 + 1e-6)
    assert result.secrecy_rate == pytest.approx(shipped.secrecy_rate, abs=0.01)


def test_an_own_deep_null_next_to_the_receiver():
    base = secmimo.Deployment(max_zenith_deg=0).draw(0)
    g = base.channels(solve(base).design).to(
        Array((1, 1), np.add(base.receivers[0].link.position, [1.5, 0, 0]))
    )
    own = Own(1e-6, lambda w, z: cp.norm(g @ cp.hstack([w, z]), "fro"))
    ours, shipped = (solve(replace(base, constraints=[c])) for c in (own, Interference(g, 1e-12)))
    assert ours.secrecy_rate == pytest.approx(shipped.secrecy_rate, abs=0.02)


@pytest.mark.parametrize("method", ["auto", "cvxpy"])
def test_a_near_miss_is_infeasible_and_a_near_hit_is_repaired(method):
    base = replace(given("unit", "antenna")[0], constraints=[])

    def at_least(share):
        return replace(
            base, constraints=[Own(-share * np.sqrt(10), lambda w, z: -cp.real(w[0, 0]))]
        )

    with pytest.raises(InfeasibleError, match=r"infeasible.*constraints\[0\] \(Own\)"):
        solve(at_least(1.001), method)
    design = solve(at_least(0.999), method, max_iterations=3).design
    assert design.precoder[0, 0].real >= 0.999 * np.sqrt(10) * (1 - 1e-6)
    assert design.power <= 10 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("block", "constraint", "able"),
    [
        (secmimo.BisectionBeamforming(), PerAntennaPower(1), "QcqpBeamforming"),
        (secmimo.DualBeamforming(), Leakage(1), "QcqpBeamforming"),
        (secmimo.BisectionBeamforming(), Own(1.0, lambda w, z: cp.abs(w)), "QcqpBeamforming"),
        (secmimo.DualBeamforming(), secmimo.AtLeast(lambda x: x.power, 0.01), "QcqpBeamforming"),
        (secmimo.FrankWolfe(), Codebook(), "CodebookSearch"),
        (
            secmimo.RiemannianGradient(),
            TurnLimit(support.random_design(support.small()), 0.1),
            "FrankWolfe",
        ),
    ],
)
def test_a_block_refuses_before_the_first_step_and_names_one_that_can(block, constraint, able):
    problem = replace(support.small(), constraints=[constraint])
    with pytest.raises(InputError, match=f"{type(block).__name__} cannot honour .*; {able}"):
        solve(problem, [secmimo.MmseWeights(), block], callback=pytest.fail)


def pair(seed=0):
    """Two transmit antennas and one stream at the real scale, where brute force is possible."""
    sizes = {"transmitter_shape": (2, 1), "receiver_shape": (1, 1), "eavesdropper_shape": (2, 1)}
    return secmimo.Deployment(**sizes, streams=1, scattering="bistatic").draw(seed)


def capacities(problem, tx, rx):
    """For boresights tx (S, 2, 3), the closed-form capacities with one receive antenna."""
    boresights = np.concatenate([tx, np.broadcast_to(rx, (len(tx), 1, 3))], 1)
    matrices = problem.model.channel.matrix({"boresights": boresights})
    ours, theirs = (
        np.eye(2) + m.conj().swapaxes(1, 2) @ m for m in (matrices[:, :1], matrices[:, 1:])
    )
    return np.log2(np.linalg.eigvals(np.linalg.solve(theirs, ours)).real.max(axis=1))


def cap_grid(limit):
    zenith, azimuth = np.meshgrid(np.linspace(0, limit, 60), np.linspace(0, 2 * np.pi, 240))
    return support.spherical(zenith.ravel(), azimuth.ravel())


@pytest.mark.parametrize("kind", ["locked", "zenith", "panel", "turn"])
def test_a_binding_orientation_limit_against_brute_force(kind):
    base, points = pair(), cap_grid(np.pi / 3)
    previous = replace(support.random_design(base), tx_orientations=[caps.POLE, points[3055]])
    extra, first, second = {
        "locked": ([], caps.POLE, points),
        "zenith": ([ZenithLimit([np.pi / 3, 0.2])], caps.POLE, cap_grid(0.2)),
        "panel": ([Panels([[0, 1]])], points, points),
        "turn": (
            [TurnLimit(previous, 0.3, array="transmitter")],
            caps.POLE,
            points[points @ points[3055] > np.cos(0.3)],
        ),
    }[kind]
    held = [Locked("receivers"), *([] if kind == "panel" else [Locked(antennas=[0])])]
    problem = replace(base, constraints=[*held, *extra])
    brute = capacities(base, np.stack(np.broadcast_arrays(first, second), axis=1), caps.POLE).max()
    result = solve(problem)
    assert brute - 1e-4 <= result.secrecy_rate <= brute + 0.05  # the grid's own error
    assert result.secrecy_rate < solve(replace(base, constraints=held[:1])).secrecy_rate - 1e-3
    for each in result, solve(problem, "paper", max_iterations=5):
        assert min(report.slack.min() for report in each.constraints) > -1e-7


@pytest.mark.parametrize("seed", range(5))
def test_the_codebook_search_matches_brute_force_and_beats_snapping(seed):
    base, words = pair(seed), caps.fibonacci(32, np.pi / 3)
    choices = np.array(list(itertools.product(words, repeat=2)))
    brute = max(capacities(base, choices, rx).max() for rx in words)
    result = solve(replace(base, constraints=[Codebook()]))
    assert result.secrecy_rate == pytest.approx(brute, rel=0.01)
    assert result.secrecy_rate >= solve(base, scheme="discrete").secrecy_rate - 1e-6
    assert result.constraints[0].slack.min() > -1e-7


def test_tracking_turns_no_further_than_allowed():
    before = solve(support.small(0)).design
    problem = replace(support.small(1), constraints=[TurnLimit(before, 0.1)])
    for method in "auto", "paper":
        result = solve(problem, method, start=before, max_iterations=10)
        assert (
            caps.angle(support.boresights(result.design), support.boresights(before)).max()
            < 0.1 + 1e-7
        )
        assert result.secrecy_rate > result.history[0]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([Locked(orientations=[[1, 0, 0]])], "infeasible; .* outside its zenith limit"),
        ([Locked(), Locked(orientations=[[0.6, 0, 0.8]])], "infeasible; .* two places"),
        ([Codebook([[1, 0, 0]])], "infeasible; no direction of the codebook"),
        ([PerAntennaPower([1, 2])], "limit: has 2 entries, its load 6"),
        ([Own(1.0, lambda w, z: -cp.sum_squares(w))], "load: is not real and convex"),
        ([GroupPower([[6]], 1)], "there is no antenna 6"),
        ([ZenithLimit(0.1, array=3)], "array: 3 is past the limit"),
        ([Leakage(1, eavesdropper=1)], "eavesdropper: 1 is past the limit"),
        ([Interference([[1, 2]], 1)], "has 2 columns"),
    ],
)
def test_impossible_constraints_are_refused_at_once(constraints, message):
    with pytest.raises(InputError, match=message):
        replace(support.small(), constraints=constraints)


@pytest.mark.parametrize("method", ["auto", "paper", "cvxpy", "riemannian"])
def test_colluding_eavesdroppers_are_one_array_and_cost_more(method):
    rng = np.random.default_rng(1)
    ours, theirs = 2 * support.gaussian(rng, 2, 3), support.gaussian(rng, 2, 1, 3)
    worst, colluding, stacked = (
        solve(Problem.from_channels(ours, e, power=10, noise=1, eavesdropping=mode), method)
        for e, mode in [(theirs, "worst"), (theirs, "colluding"), (theirs[:, 0], "worst")]
    )
    assert colluding.secrecy_rate == pytest.approx(stacked.secrecy_rate)
    assert worst.secrecy_rate > colluding.secrecy_rate


@pytest.mark.parametrize("criterion", ["worst", "mean"])
def test_the_robust_design_wins_on_fresh_places(criterion):
    problem, region = support.small(), Ball(1)
    robust = solve(robust_problem(problem, region, samples=12, criterion=criterion))
    nominal, fresh = (
        assess(problem, r.design, region, samples=100) for r in (solve(problem), robust)
    )
    assert fresh.percentile(5) > nominal.percentile(5) + 1
    assert fresh.outage(nominal.mean + 0.5) < nominal.outage(nominal.mean + 0.5)


def test_regions_and_assessments():
    problem, rng = support.small(), np.random.default_rng(0)
    radii = np.linalg.norm(Ball(2)(rng, 4000), axis=1)
    assert radii.max() <= 2
    assert (radii < 1).mean() == pytest.approx(1 / 8, abs=0.02)
    np.testing.assert_allclose(abs(Box(1, 2, 0)(rng, 4000)).max(axis=0), [1, 2, 0], atol=0.01)
    result = solve(problem)
    assert assess(problem, result.design, Ball(0), samples=2).mean == pytest.approx(
        result.secrecy_rate
    )
    planned = secmimo.evaluate(robust_problem(problem, Ball(1), samples=1), result.design)
    assert assess(problem, result.design, Ball(1), samples=1).mean != planned.secrecy_rate
    with pytest.raises(InputError, match=r"eavesdroppers\[0\]: has no position"):
        robust_problem(support.case("fixed/complex")[0], Ball(1))
