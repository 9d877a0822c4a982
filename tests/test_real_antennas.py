"""Channels between any arrays and patterns, polarisation and roll."""

import csv
from dataclasses import replace

import autograd
import autograd.numpy as anp
import numpy as np
import pytest

import antennas
import secmimo
import support
from secmimo import (
    Array,
    CosinePattern,
    Design,
    InputError,
    IsotropicPattern,
    Node,
    Problem,
    Tr38901Pattern,
    evaluate,
    solve,
)
from secmimo.experiments import plot_design
from secmimo.solving.blocks.orientation_subproblem import OrientationSubproblem
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import MEDIUM

UP = [[0, 0, 1]]


def polarised(seed=1, **changes):
    settings = {"pattern": Tr38901Pattern(0.3), "eavesdropper_pattern": IsotropicPattern(1)}
    return support.small(
        seed, **settings | {"max_roll_deg": 90, "scattering": "bistatic"} | changes
    )


def mixed():
    """A ring, a pattern for each array, and a matched link beside a polarised one."""
    base = polarised(receivers=2)
    first, second = base.receivers
    own = replace(second.link, pattern=CosinePattern(2), max_zenith=0.2)
    ring = Array.ring(6, 0.05, rotation=antennas.about([0, 1, 0], 0.2), max_roll=0.4)
    return replace(base, transmitter=ring, receivers=[first, replace(second, link=own)])


def rolled(problem, seed=0):
    design, rng = support.random_design(problem, seed), np.random.default_rng(seed)
    rx = [rng.uniform(-1, 1, node.size) for node in problem.receivers]
    return replace(design, tx_rolls=rng.uniform(-3, 3, problem.antennas), rx_rolls=rx)


@pytest.mark.parametrize("name", support.names("antennas"))
def test_a_stored_case(name):
    problem, best = support.case(name)
    channels = problem.channels(secmimo.load_design(support.best_file(name)))
    stored = [*best["receiver_channels"], *best["eavesdropper_channels"]]
    for ours, theirs in zip([*channels.receivers, *channels.eavesdroppers], stored, strict=True):
        theirs = np.array(theirs["re"]) + 1j * np.array(theirs["im"])
        assert np.linalg.norm(ours - theirs) < 1e-9 * np.linalg.norm(theirs)
    result = solve(problem)
    assert result.secrecy_rate > 0.995 * best["secrecy_rate"] and result.feasible


@pytest.mark.parametrize("case", range(8))
def test_the_channel_is_sionnas_own(case):
    tx, links = antennas.sionna_case(case)
    nodes = [Node(link, 1e-11) for link in links]
    problem = Problem(transmitter=tx, receivers=nodes, eavesdroppers=[], power=1, streams=1)
    pointing, rolls = (antennas.POLARISED[key][case][:, None] for key in ("boresights", "rolls"))
    design = Design([[1]], [[0]], pointing[0], pointing[1:], tx_rolls=rolls[0], rx_rolls=rolls[1:])
    ours = np.ravel(problem.channels(design).receivers)
    np.testing.assert_allclose(ours, antennas.POLARISED["channels"][case], rtol=1e-4)


def link(tx, rx, clusters=(), **options):
    """Two single antennas that face each other along z, with their x axes in line."""
    far = Array((1, 1), (0, 0, 10), np.diag([1, -1, -1]), pattern=rx)
    return Problem(
        transmitter=Array((1, 1), pattern=tx),
        receivers=[Node(far, 1e-11)],
        eavesdroppers=[],
        clusters=clusters,
        scattering="bistatic",
        power=1,
        streams=1,
        **options,
    )


def heard(problem, roll=0.0):
    return problem.channels(Design([[1]], [[0]], UP, [UP], tx_rolls=[roll])).receivers[0].item()


def test_crossed_antennas_hear_nothing_until_one_rolls():
    friis, crossed = (
        0.0857 / (4 * np.pi * 10),
        link(IsotropicPattern(), IsotropicPattern(np.pi / 2)),
    )
    for roll in 0, 0.4, np.pi / 2:
        assert abs(heard(crossed, roll)) == pytest.approx(friis * np.sin(roll), abs=1e-15)
    assert solve(replace(crossed, max_zenith=0)).secrecy_rate < 1e-12
    result = solve(replace(crossed, max_zenith=0, max_roll=np.pi / 6))
    assert result.secrecy_rate == pytest.approx(np.log2(1 + 0.75 * friis**2 / 1e-11), abs=1e-4)


def test_a_cluster_has_the_stated_cross_polar_ratio():
    def scattered(slant, xpr_db):
        ends = IsotropicPattern(), IsotropicPattern(slant)
        cluster = [secmimo.Cluster((0, 3, 4), 5)]  # the x axes lie across the plane of scattering
        return abs(heard(link(*ends, cluster, xpr_db=xpr_db)) - heard(link(*ends))) ** 2

    unpolarised = CosinePattern(0, floor=1), CosinePattern(0, floor=1)
    whole = abs(
        heard(link(*unpolarised, [secmimo.Cluster((0, 3, 4), 5)])) - heard(link(*unpolarised))
    )
    assert scattered(0, 11) / scattered(np.pi / 2, 11) == pytest.approx(10**1.1)
    assert scattered(0, 11) + scattered(np.pi / 2, 11) == pytest.approx(whole**2)


@pytest.mark.parametrize("tx", [CosinePattern(3), Tr38901Pattern(1)])
@pytest.mark.parametrize(
    "theirs",
    [
        None,
        CosinePattern(0.5),
        secmimo.FieldPattern(lambda t, p: 2 * np.sin(t) ** 2 + np.cos(p) / 4 + 0.25),
    ],
)
def test_a_link_with_an_unpolarised_end_is_matched(tx, theirs):
    problem = polarised(pattern=CosinePattern(2), eavesdropper_pattern=theirs)
    problem = replace(problem, transmitter=Array.ring(5, 0.1, pattern=tx))
    design = rolled(problem)
    channels, ends = problem.channels(design), (design.tx_orientations, design.rx_orientations[0])
    rolls = design.tx_rolls, design.rx_rolls[0]
    expected = antennas.channel(problem, problem.receivers[0].link, *ends, *rolls)
    np.testing.assert_allclose(channels.receivers[0], expected, rtol=1e-9)
    expected = antennas.channel(problem, problem.eavesdroppers[0].link, ends[0], None, rolls[0])
    np.testing.assert_allclose(channels.eavesdroppers[0], expected, rtol=1e-9)
    np.testing.assert_allclose(channels.to(problem.eavesdroppers[0].link), expected, rtol=1e-9)


def test_jones_paths_need_polarised_ends():
    tx, (paths, _) = antennas.sionna_case(0)
    bare = Node(replace(paths, array=Array((1, 1))), 1)
    with pytest.raises(
        InputError, match=r"eavesdroppers\[0\]: .* need a polarised pattern at both"
    ):
        Problem(
            transmitter=tx, receivers=[Node(paths, 1)], eavesdroppers=[bare], power=1, streams=1
        )


PROBLEMS = [polarised, mixed, lambda: support.case("antennas/rolling")[0]]


@pytest.mark.parametrize("make", PROBLEMS)
def test_gradients_match_finite_differences(make):
    problem = replace(make(), objective=secmimo.Maximise(lambda x: x.secrecy_rate))
    design, move = rolled(problem, 1), rolled(problem, 2)
    found = secmimo.gradient(problem, design)

    def value(name, step):
        moved = np.add(getattr(design, name), step * np.array(getattr(move, name)))
        moved = moved / np.linalg.norm(moved, axis=-1, keepdims=True) if "ori" in name else moved
        return evaluate(problem, replace(design, **{name: moved})).objective

    for name in "tx_orientations", "rx_orientations", "tx_rolls", "rx_rolls":
        slope = np.vdot(getattr(found, name), getattr(move, name))
        assert slope == pytest.approx((value(name, 1e-5) - value(name, -1e-5)) / 2e-5, rel=1e-4)


@pytest.mark.parametrize("make", [*PROBLEMS, lambda: support.case("antennas/mixed_patterns")[0]])
def test_the_compiled_channel_and_its_gradient(make):
    search = LocalSearch(problem := make())
    model, design = problem.model, solve(problem, start="random", effort=0, max_iterations=1).design
    point = search.enter(design)
    report = search.evaluate(point, MEDIUM._replace(smoothing=1e-14))
    variables = search.variables_of(point)
    exact = model.matrix(variables)
    assert np.linalg.norm(report.matrix - exact) < 1e-4 * np.linalg.norm(exact)

    expected = model.channel.pull_back(variables, report.grad_matrix)
    found = model.space.unflatten(report.grad_variables)
    differences = {
        name: group.tangent(variables[name], found[name] - expected[name])
        for name, group in model.space.groups.items()
    }
    flatten = model.space.flatten
    assert np.linalg.norm(flatten(differences)) < 5e-3 * np.linalg.norm(flatten(expected))


def test_autograd_follows_the_channel():
    problem = polarised()
    state = support.weighted(problem, rolled(problem))
    subproblem = OrientationSubproblem(secmimo.FrankWolfe(), state)
    traced = autograd.grad(lambda at: anp.sum(subproblem.terms_at(at, anp)))(subproblem.start)
    np.testing.assert_allclose(traced, subproblem.gradient(subproblem.start, np.ones(2)), atol=1e-5)


def test_each_array_keeps_its_own_limits():
    design = solve(mixed(), effort=0.3).design
    assert 0.3 < abs(design.tx_rolls).max() < 0.4 + 1e-7 < abs(design.rx_rolls[0]).max()
    assert np.arccos(design.rx_orientations[1][:, 2]).max() == pytest.approx(0.2, abs=1e-4)
    assert evaluate(mixed(), replace(design, tx_rolls=np.ones(6))).violations.keys() == {"max_roll"}
    assert not evaluate(support.small(receivers=2), design).feasible


@pytest.mark.parametrize("scheme", ["rfoa", "foa", "isotropic", "random", "discrete"])
def test_schemes_hold_the_rolls_of_the_antennas_that_they_hold(scheme):
    result = solve(polarised(), scheme=scheme, effort=0)
    assert result.feasible and result.secrecy_rate > 0
    assert result.design.tx_rolls.any() == (scheme not in ("foa", "isotropic"))
    assert result.design.rx_rolls[0].any() == (scheme in ("random", "discrete"))


def test_terms_goals_panels_and_errors_work_with_rolls():
    limits = [
        secmimo.AtMost(lambda x: x.tx_rolls[3:] ** 2, 0.01),
        secmimo.Panels([[0, 1, 2]]),
        secmimo.MinSecrecyRate(3),
        secmimo.Interference(Array((1, 1), (3, 3, 20)), 1e-13),
    ]
    result = solve(polarised(objective=secmimo.LeastPower(), constraints=limits), effort=0)
    rolls = result.design.tx_rolls
    assert result.feasible and abs(rolls[3:]).max() < 0.1 + 1e-7 < abs(rolls[0]) == abs(rolls[2])
    uncertain = polarised(uncertainty=secmimo.Uncertainty(pointing_deg=3, samples=16))
    robust, plain = (solve(uncertain, effort=0, robust=flag) for flag in (True, False))
    assert robust.objective > plain.objective


@pytest.mark.parametrize(
    "block",
    [
        secmimo.FrankWolfe(max_sweeps=3, objective="rate"),
        secmimo.RiemannianGradient(gradient="autograd"),
    ],
)
@pytest.mark.parametrize("make", [polarised, lambda: support.case("antennas/mixed_patterns")[0]])
def test_the_orientation_blocks_turn_the_boresights_and_hold_the_rolls(make, block):
    start = secmimo.start_design(problem := make(), "random")
    result = solve(problem, [secmimo.MmseWeights(), block], start=start, max_iterations=1)
    assert result.history[-1] > result.history[0] + 0.01
    assert (start.tx_rolls is not None) == (make is polarised)
    np.testing.assert_equal(result.design.tx_rolls, start.tx_rolls)
    np.testing.assert_equal(result.design.rx_rolls, start.rx_rolls)


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_rolls_and_patterns_survive_their_files(suffix, tmp_path):
    problem = replace(mixed(), xpr_db=5, constraints=[secmimo.Locked(antennas=0, rolls=0.1)])
    result = solve(problem, effort=0)
    secmimo.save_problem(problem, tmp_path / "p.toml")
    secmimo.save_result(result, tmp_path / f"r.{suffix}")
    again = evaluate(
        secmimo.load_problem(tmp_path / "p.toml"), secmimo.load_design(tmp_path / f"r.{suffix}")
    )
    assert again.secrecy_rate == pytest.approx(result.secrecy_rate, abs=1e-6) and again.feasible
    secmimo.save_orientations(result.design, tmp_path / "o.csv")
    first = next(csv.DictReader((tmp_path / "o.csv").read_text().splitlines()))
    assert (float(first["roll_deg"]), first["format_version"]) == (
        pytest.approx(np.degrees(0.1)),
        "2",
    )


def test_the_plot_shows_what_a_polarised_ring_radiates():
    design = solve(problem := mixed(), effort=0).design
    levels = plot_design(problem, design).axes[2].collections[0].get_array()
    most = secmimo.watts_to_dbm(problem.power * 6) + 8  # the whole array at the element's peak gain
    assert most - 10 < levels.max() <= most


def test_a_term_sees_rolls_of_zero_if_every_link_is_a_matrix():
    limit = secmimo.AtMost(lambda x: x.power + (x.tx_rolls**2).sum(), 0.5)
    problem = secmimo.Problem(
        transmitter=secmimo.Array((2, 2)),
        pattern=secmimo.Tr38901Pattern(),
        receivers=[secmimo.Node(np.ones((1, 4)), 0.1)],
        eavesdroppers=[],
        power=1,
        streams=1,
        constraints=[limit],
    )
    result = solve(problem)
    assert result.objective == pytest.approx(np.log2(1 + 4 * 0.5 / 0.1), rel=1e-4)
