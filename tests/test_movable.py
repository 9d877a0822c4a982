"""Antennas that move: against arrays stated at those places, closed forms and a grid search."""

import json
import warnings
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import grid_search
import secmimo
import support
from secmimo import (
    Array,
    Deployment,
    InputError,
    InputWarning,
    Node,
    Paths,
    PositionSearch,
    Problem,
    Tr38901Pattern,
    Uncertainty,
    evaluate,
    solve,
    start_design,
)
from secmimo.cli import main
from secmimo.experiments import Sweep, plot_design, run_sweep
from secmimo.links.sites import column_at_sites, row_at_sites
from secmimo.solving.kernel import sites
from secmimo.solving.search import loading
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import EXACT, ROUGH
from secmimo.testing import check_block
from secmimo.uncertainty import Ball
from secmimo_solvers import separation

WAVELENGTH = 0.0857
BOX = (0.25, 0.25, 0.1)
ISOTROPIC = secmimo.CosinePattern(0, floor=1)
POLARISED = Tr38901Pattern(slant=0.3)
UNPOLARISED = secmimo.FieldPattern(
    lambda theta, phi: 2 + np.sin(theta) * (np.cos(phi) + np.cos(theta))
)

# Near nodes and clusters, so that distances and directions change visibly.
NEAR = {"distance": (1, 2), "cluster_distance": (1, 3), "scattering": "bistatic", "power_dbm": -30}
SCENES = {
    "placed": NEAR | {"directivity": 2},
    "plane waves": {"plane_waves": 3, "directivity": 2, "receivers": 2},
    "two angles": NEAR | {"pattern": UNPOLARISED, "max_roll_deg": 90},
    "polarised in sight": NEAR | {"pattern": POLARISED, "max_roll_deg": 90, "clusters": 0},
    "polarised": NEAR | {"pattern": POLARISED, "eavesdropper_pattern": POLARISED},
    "eavesdropper's pattern": NEAR | {"eavesdropper_pattern": secmimo.CosinePattern(1)},
}


def movable(seed=0, **changes):
    return support.small(seed, **{"move_within": BOX} | changes)


def stated_at(problem, design):
    """The problem whose arrays do not move, and have the design's positions as their elements."""

    def array_at(array, positions):
        return replace(array, shape=None, elements=positions, move_within=None, min_spacing=None)

    def link_at(link, positions):
        if isinstance(link, Paths):
            return replace(link, array=array_at(link.array, positions))
        return array_at(link, positions)

    pairs = zip(problem.receivers, design.rx_positions, strict=True)
    return replace(
        problem,
        transmitter=array_at(problem.transmitter, design.tx_positions),
        receivers=[Node(link_at(node.link, positions), node.noise) for node, positions in pairs],
    )


def assert_allowed(problem, design):
    links = [problem.transmitter, *(node.link for node in problem.receivers)]
    for link, positions in zip(links, [design.tx_positions, *design.rx_positions], strict=True):
        array = getattr(link, "array", link)
        sides = np.array(array.move_within or (0, 0, 0))
        stated = array.local_positions(problem.wavelength)
        assert (positions[:, sides == 0] == stated[:, sides == 0]).all()
        assert (abs(positions[:, sides > 0]) <= sides[sides > 0] / 2).all()
        if sides.any() and len(positions) > 1:
            spacing = array.min_spacing or problem.wavelength / 2
            assert pdist(positions).min() >= spacing * (1 - 1e-10)


# The channel and its gradient.


@pytest.mark.parametrize("scene", SCENES)
def test_a_moved_array_has_the_channel_of_one_that_is_stated_there(scene):
    problem = movable(**SCENES[scene])
    design = start_design(problem, "random", seed=1)
    assert_allowed(problem, design)
    moved = problem.channels(design)
    stated = stated_at(problem, design).channels(design)
    point = Array((1, 2), (0.5, 0, 1))
    for ours, theirs in zip(
        [*moved.receivers, *moved.eavesdroppers, moved.to(point)],
        [*stated.receivers, *stated.eavesdroppers, stated.to(point)],
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-10 * abs(theirs).max())


@pytest.mark.parametrize("scene", SCENES)
def test_the_gradient_is_that_of_arrays_stated_nearby(scene):
    problem = movable(**SCENES[scene])
    design = start_design(problem, "random", seed=2)
    rng = np.random.default_rng(0)
    tx_move, *rx_moves = (
        rng.normal(size=each.shape) for each in (design.tx_positions, *design.rx_positions)
    )

    def rate(step):
        rx = [each + step * move for each, move in zip(design.rx_positions, rx_moves, strict=True)]
        moved = replace(design, tx_positions=design.tx_positions + step * tx_move, rx_positions=rx)
        found = evaluate(stated_at(problem, moved), moved)
        return found.receiver_rates.min() - found.eavesdropper_rates[0]

    grad = secmimo.gradient(problem, design)
    claimed = np.sum(grad.tx_positions * tx_move) + np.sum(np.multiply(grad.rx_positions, rx_moves))
    assert claimed == pytest.approx((rate(1e-8) - rate(-1e-8)) / 2e-8, rel=1e-4)


@pytest.mark.parametrize("scene", ["placed", "plane waves", "two angles", "polarised in sight"])
def test_the_compiled_channel_and_its_gradient_are_the_plain_ones(scene):
    fields = SCENES[scene] | {"eavesdroppers": 0, "receivers": 1, "min_spacing": 0}
    problem = movable(**fields, objective=secmimo.Maximise(lambda x: x.receiver_rates[0]))
    model = problem.model
    loading.load(model)
    search = LocalSearch(problem)
    point = search.enter(start_design(problem, "random", seed=3))
    report = search.minimise(point, EXACT._replace(hold_power=True), 1, 0.0)
    variables = search.variables_of(point)
    exact = model.matrix(variables)
    # A pattern of two angles is read from a table.
    accuracy = 1e-6 if "rolls" not in variables else 2e-3
    np.testing.assert_allclose(report.matrix, exact, atol=accuracy * abs(exact).max())

    # What the directions add is small beside the phases, so it gets a test of its own below.
    plain = model.channel.pull_back(variables, report.grad_matrix)["positions"]
    compiled = model.space.unflatten(report.grad_variables)["positions"]
    np.testing.assert_allclose(compiled, plain, atol=accuracy * abs(plain).max())


@pytest.mark.parametrize("pattern", [secmimo.CosinePattern(3), Tr38901Pattern(), POLARISED])
def test_a_lone_antenna_slides_to_where_distance_and_direction_are_best(pattern):
    """No phase matters between single antennas in sight, so only those two give a gradient."""
    tilted = {"pattern": pattern, "max_zenith": 0}
    receiver = Array((1, 1), (0.2, 0.1, 1), facing=(0.9, 0.3, 0), move_within=(0.9, 0, 0), **tilted)
    problem = Problem(
        transmitter=Array((1, 1), facing=(0.3, 0.2, 1), move_within=(0, 0.9, 0), **tilted),
        receivers=[Node(receiver, 1e-9)],
        eavesdroppers=[],
        power=0.1,
        streams=1,
    )
    result = solve(problem, [secmimo.JointAscent()])

    def rate(tx, rx):
        moved = replace(result.design, tx_positions=[[0, tx, 0]], rx_positions=[[[rx, 0, 0]]])
        return evaluate(problem, moved).secrecy_rate

    steps = np.linspace(-0.45, 0.45, 19)
    assert result.secrecy_rate >= max(rate(tx, rx) for tx in steps for rx in steps) - 1e-6
    grad = secmimo.gradient(problem, result.design)
    for slope, position in [
        (grad.tx_positions[0, 1], result.design.tx_positions[0, 1]),
        (grad.rx_positions[0][0, 0], result.design.rx_positions[0][0, 0]),
    ]:
        assert abs(slope) < 0.02 or abs(position) == pytest.approx(0.45, rel=1e-5)


@pytest.mark.parametrize("scene", ["placed", "plane waves", "polarised in sight"])
def test_the_compiled_table_of_sites_is_the_plain_one(scene):
    problem = movable(**SCENES[scene])
    model = problem.model
    loading.load(model)
    search = LocalSearch(problem)
    point = search.enter(start_design(problem, "random", seed=4))
    variables = search.variables_of(point)
    channel = model.channel.at(variables)
    others = np.random.default_rng(0).uniform(-0.1, 0.1, (20, 3))

    for rows, size in zip(model.space.array_antennas, (len(channel.fixed), 6), strict=False):
        count = rows.stop - rows.start
        all_sites = np.concatenate([variables["positions"][rows], others])
        tracks = np.zeros(len(all_sites), np.intp)
        mix = np.eye(size, dtype=complex)
        task = sites.SiteSweep(rows.start, np.arange(count), all_sites, tracks, 0.01, mix, 0)
        vectors = np.zeros((count, size), complex)
        moved = point.variables.copy()
        work = np.ones(1 << 18)
        sites.sweep(work, search.channel_for(point), moved, task, vectors)

        chosen = model.space.unflatten(moved)["positions"][rows]
        assert (chosen != variables["positions"][rows]).any() and pdist(chosen).min() >= 0.01
        at_sites = row_at_sites if rows.start else column_at_sites
        plain = [at_sites(channel, variables, a, chosen[[a]])[0] for a in range(count)]
        np.testing.assert_allclose(vectors, plain, atol=2e-3 * np.abs(plain).max())


def test_the_penalty_on_close_antennas_counts_every_pair():
    deployment = Deployment(transmitter_shape=(6, 5), move_within=(0.3, 0.25, 0.05), plane_waves=2)
    problem = replace(deployment, movable="transmitter").draw(0)
    free = replace(problem, transmitter=replace(problem.transmitter, min_spacing=0))
    crowded = start_design(free, "random")

    def report_of(problem):
        search = LocalSearch(problem)
        point = search.enter(crowded)
        return search.minimise(point, ROUGH, 1, 0.0), search.variables_of(point)["positions"][:30]

    (penalised, positions), (plain, _) = report_of(problem), report_of(free)
    overlaps = np.maximum(1 - pdist(positions) / (WAVELENGTH / 2), 0)
    assert overlaps.any()
    charge = penalised.summary.objective - plain.summary.objective
    assert charge == pytest.approx(np.sum(overlaps**2) / ROUGH.smoothing)


@pytest.mark.parametrize("seed", range(5))
def test_crowded_points_are_pushed_apart_or_given_up(seed):
    rng = np.random.default_rng(seed)
    lower, upper = np.zeros((9, 3)), np.tile([8.0, 0, 0], (9, 1))
    points = rng.uniform(lower, upper).round()  # so that some coincide
    apart = separation.separated(points, 1.0, lower, upper)
    np.testing.assert_allclose(np.sort(apart[:, 0]), np.arange(9), atol=1e-9)  # the only way
    assert separation.separated(points, 1.01, lower, upper) is None


# Optima.


@pytest.mark.parametrize("name", support.names("movable"))
def test_a_stored_case_reaches_its_best_known_value(name):
    problem, answer = support.case(name)
    known = evaluate(problem, secmimo.load_design(support.best_file(name)))
    assert known.secrecy_rate == pytest.approx(answer["secrecy_rate"], abs=1e-6)

    result = solve(problem)
    assert result.feasible
    assert_allowed(problem, result.design)
    if result.objective_unit == "W":
        assert 10 * np.log10(result.objective / answer["objective"]) <= 0.2
    else:
        assert result.objective >= 0.99 * answer["objective"]
    stated = stated_at(problem, result.design)
    assert evaluate(stated, result.design).objective == pytest.approx(result.objective, rel=1e-8)


def test_every_antenna_finds_a_place_where_two_waves_add_up():
    receiver = Array((1, 1), pattern=ISOTROPIC)
    paths = Paths(receiver, [1, 0.5j], [[0.6, 0, 0.8], [-0.28, 0, 0.96]], [[0, 0, 1], [0, 0, 1]])
    problem = Problem(
        transmitter=Array((3, 1), pattern=ISOTROPIC, move_within=(4 * WAVELENGTH, 0, 0)),
        receivers=[Node(paths, 1)],
        eavesdroppers=[],
        power=1,
        streams=1,
        max_zenith=0,
    )
    assert solve(problem).secrecy_rate == pytest.approx(np.log2(1 + 3 * 1.5**2), abs=1e-6)


def test_the_mean_rate_is_no_lower_than_a_grid_searchs():
    problems = [grid_search.deployment(4, 3, 25).draw(seed) for seed in range(12)]
    ours = np.mean([solve(problem).secrecy_rate for problem in problems])
    assert ours >= np.mean([grid_search.solve(problem) for problem in problems])

    (node,) = problems[0].receivers
    matrix = problems[0].channels(start_design(problems[0])).receivers[0]
    capacity, _ = grid_search.water_filling(matrix / np.sqrt(node.noise), problems[0].power)
    assert solve(problems[0], scheme="fpa").secrecy_rate == pytest.approx(capacity, abs=1e-6)


def test_plane_waves_have_the_stated_powers():
    deployment = Deployment(
        plane_waves=3, first_wave_share=0.6, receivers=400, receiver_shape=(1, 1)
    )
    links = [node.link for node in deployment.draw(0).receivers]
    free_space = [(WAVELENGTH / (4 * np.pi * np.linalg.norm(x.array.position))) ** 2 for x in links]
    shares = np.mean([abs(x.gain) ** 2 / g for x, g in zip(links, free_space, strict=True)], axis=0)
    assert shares == pytest.approx([0.6, 0.2, 0.2], rel=0.15)
    assert min((x.arrival @ x.array.rotation)[:, 2].min() for x in links) >= -1e-12


def apart(x):
    return anp.sum((x.tx_positions[0] - x.tx_positions[1]) ** 2)


MIXTURES = {
    **{name: fields for name, fields in SCENES.items() if name != "polarised in sight"},
    "rows that slide sideways": {"move_within": (0.3, 0, 0), "plane_waves": 4},
    "a full box": {"move_within": (WAVELENGTH, WAVELENGTH / 2, 0), "plane_waves": 4},
    "only the receivers": {"movable": "receivers", "plane_waves": 4, "receivers": 2},
    "least power": {"objective": secmimo.LeastPower(), "constraints": [secmimo.MinSecrecyRate(8)]},
    "separate": {
        "receivers": 2,
        "streams": 1,
        "messages": "separate",
        "objective": secmimo.MaxMin(),
    },
    "interference": {"constraints": [secmimo.Interference(Array((1, 1), (5, 0, 20)), 1e-12)]},
    "a limit on the positions": {"constraints": [secmimo.AtLeast(apart, 0.04)]},
    "a codebook": {"constraints": [secmimo.Codebook(6, array="transmitter")]},
    "errors": {
        "uncertainty": Uncertainty(
            pointing_deg=2, receiver_error_db=-30, region=Ball(0.1), samples=8
        )
    },
}


@pytest.mark.filterwarnings("ignore:uncertainty.samples")
@pytest.mark.parametrize("mixture", MIXTURES)
def test_moving_is_feasible_and_never_below_not_moving(mixture):
    problem = movable(1, **MIXTURES[mixture])
    result = solve(problem, effort=0.1)
    assert result.feasible
    assert_allowed(problem, result.design)
    if mixture == "a limit on the positions":
        with pytest.raises(secmimo.InfeasibleError):
            solve(problem, scheme="fpa", effort=0.1)
        return
    unmoved = solve(problem, scheme="fpa", effort=0.1)
    before = problem.model.score(unmoved.design)
    gain = (problem.model.score(result.design) - before) / abs(before)
    assert gain > (-1e-9 if mixture == "a full box" else 1e-5)


def test_a_link_that_is_a_function_follows_the_positions():
    problem = movable(plane_waves=3, pattern=ISOTROPIC, max_zenith_deg=0, movable="transmitter")
    wrapped = replace(
        problem,
        receivers=[Node(lambda x: x.channels.to(problem.receivers[0].link), 1e-11)],
    )
    local = [secmimo.JointAscent()]
    assert solve(wrapped, local).objective == pytest.approx(solve(problem, local).objective, 1e-3)


def test_the_schemes_hold_what_they_say():
    problem = movable(plane_waves=4)
    stated = start_design(problem).tx_positions
    for scheme, moves, turns in [
        ("foa", True, False),
        ("fpa", False, True),
        ("fixed", False, False),
    ]:
        design = solve(problem, scheme=scheme, effort=0).design
        assert (design.tx_positions != stated).any() == moves
        assert (design.tx_orientations[:, 2] < 1).any() == turns
    still = support.small(plane_waves=4)
    assert solve(problem, scheme="fpa").secrecy_rate == solve(still).secrecy_rate
    assert solve(problem, scheme="fixed").secrecy_rate == solve(still, scheme="foa").secrecy_rate
    assert solve(still, effort=0).design.tx_positions is None


# Blocks.


@pytest.mark.parametrize("end", ["transmitter", "receivers"])
def test_the_block_takes_the_best_point_of_its_grid(end):
    single = {"transmitter_shape": (1, 1), "receiver_shape": (1, 1), "streams": 1}
    problem = movable(
        2, **single, plane_waves=4, movable=end, move_within=(WAVELENGTH, WAVELENGTH, 0)
    )
    start = start_design(problem)
    found = PositionSearch(pitch=0.25).update(secmimo.State(problem=problem, design=start)).design

    def moved_to(x, y):
        if end == "transmitter":
            return replace(start, tx_positions=[[x, y, 0]])
        return replace(start, rx_positions=[[[x, y, 0]]])

    steps = WAVELENGTH * np.linspace(-0.5, 0.5, 5)
    best = max(problem.model.score(moved_to(x, y)) for x in steps for y in steps)
    assert problem.model.score(found) == pytest.approx(best)


@pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")
def test_the_papers_method_alternates_with_the_positions_and_else_says_so():
    problem = movable(plane_waves=4, move_within=(0.2, 0.2, 0), power_dbm=-10)
    blocks = [*secmimo.method_blocks("paper", problem), PositionSearch(pitch=0.2)]
    alternated = solve(problem, blocks, max_iterations=5)
    assert_allowed(problem, alternated.design)
    with pytest.warns(InputWarning, match="method: leaves the antennas unmoved"):
        unmoved = solve(problem, "paper", max_iterations=5)
    assert alternated.secrecy_rate > unmoved.secrecy_rate + 0.1
    held = solve(problem, "paper", scheme="fpa", max_iterations=5)
    assert held.secrecy_rate == pytest.approx(unmoved.secrecy_rate)
    check_block(PositionSearch(pitch=0.25))


# Input, files and pictures.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"move_within": (0.05, 1, 0)}, r"transmitter.move_within: antenna 0 .* at least 0.0857 m"),
        ({"min_spacing": 0.05}, "transmitter.min_spacing: two antennas are stated 0.04285 m apart"),
        ({"move_within": (0.01, 0, 0), "movable": "receivers"}, r"receivers\[0\].move_within"),
        ({"move_within": 0.3}, "move_within: expected the three sides"),
        ({"move_within": (0.3, 0.3)}, "move_within: expected the three sides"),
        ({"move_within": (0.3, -1, 0)}, "move_within: must be at least 0"),
        ({"move_within": (0.3, np.nan, 0)}, "move_within: must be finite"),
        ({"min_spacing": -1}, "min_spacing: must be at least 0"),
        ({"movable": "eavesdroppers"}, "movable: expected one of"),
        ({"first_wave_share": 0.5}, "first_wave_share: needs plane_waves"),
    ],
)
def test_a_bad_box_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        movable(**changes)


def test_what_cannot_move_is_refused():
    problem = movable()
    roaming = Array((1, 1), (0, 5, 5), move_within=BOX)
    with pytest.raises(InputError, match=r"eavesdroppers\[0\].move_within: .* cannot move"):
        replace(problem, eavesdroppers=[Node(roaming, 1)])
    with pytest.raises(InputError, match=r"transmitter.move_within: eavesdroppers\[0\] is a given"):
        replace(problem, eavesdroppers=[Node(np.ones((1, 6)), 1)])
    with pytest.raises(InputError, match="a protected receiver cannot move"):
        secmimo.Interference(roaming, 1)
    with pytest.raises(InputError, match="the design has moved antennas, but no array"):
        evaluate(support.small(), start_design(problem, "random"))
    assert start_design(support.small(), start_design(problem, "random")).tx_positions is None


def test_a_design_outside_its_box_or_spacing_is_reported_and_repaired():
    problem = movable()
    design = start_design(problem)
    for factor, broken in (4, "move_within"), (0.5, "min_spacing"), (0, "min_spacing"):
        wrong = replace(design, tx_positions=factor * design.tx_positions)
        assert list(evaluate(problem, wrong).violations) == [broken]
        assert_allowed(problem, start_design(problem, wrong))


def test_doubtful_boxes_are_warned_of():
    with pytest.warns(InputWarning, match="if you meant 3 wavelengths, give 0.2571"):
        solve(movable(move_within=(3, 3, 0)), effort=0)
    with pytest.warns(InputWarning, match="transmitter.min_spacing: has no effect"):
        solve(support.small(min_spacing=0.01, movable="transmitter"), effort=0)
    with pytest.warns(InputWarning, match="scheme: has no effect, as no array has a move_within"):
        solve(support.small(), scheme="fpa", effort=0)
    with warnings.catch_warnings(action="error"):
        solve(movable(move_within=(20 * WAVELENGTH, 0, 0)), effort=0)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("receivers", [1, 2])
def test_a_result_file_keeps_the_positions(suffix, receivers, tmp_path):
    problem = movable(plane_waves=2, receivers=receivers, receiver_shape=(1, 1), streams=1)
    result = solve(problem, effort=0)
    secmimo.save_result(result, tmp_path / f"result{suffix}")
    design = secmimo.load_result(tmp_path / f"result{suffix}").design
    np.testing.assert_array_equal(design.tx_positions, result.design.tx_positions, strict=True)
    np.testing.assert_array_equal(design.rx_positions, result.design.rx_positions, strict=True)


def test_the_command_line_moves_antennas_and_saves_their_boxes(tmp_path, capsys):
    scenario, out = (str(tmp_path / name) for name in ("scenario.toml", "result.json"))
    box = ["--move-within", "0.3,0.3,0", "--min-spacing", "0.03", "--movable", "receivers"]
    assert main(["solve", *box, "--effort", "0", "--save-scenario", scenario, "--out", out]) == 0
    problem = secmimo.load_problem(scenario)
    assert problem.transmitter.move_within is None
    assert problem.receivers[0].link.move_within == (0.3, 0.3, 0)
    assert problem.receivers[0].link.min_spacing == 0.03
    assert json.loads((tmp_path / "result.json").read_text())["format_version"] == 3
    assert main(["evaluate", scenario, out]) == 0

    np.savez(tmp_path / "channels.npz", H=np.ones((2, 2)), He=np.ones((1, 2)))
    levels = ["--power-dbm", "0", "--noise-dbm", "-10"]
    assert main(["solve", str(tmp_path / "channels.npz"), *levels, *box]) == 2
    assert "--move-within: receivers[0] has no array to move" in capsys.readouterr().err


def test_a_sweep_file_varies_the_box(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'trials = 1\nschemes = ["fixed", "foa"]\n'
        "[deployment]\ntransmitter_shape = [2, 1]\nplane_waves = 3\nmin_spacing = 0.04\n"
        "[vary]\nmove_within = [[0.1, 0.1, 0], [0.2, 0.2, 0]]\n[options]\neffort = 0\n"
    )
    results = run_sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1, progress=False)
    fixed, moved, fixed_again, _ = results.rows()["secrecy_rate"]
    assert moved > fixed == fixed_again
    assert results.plot().axes[0].lines[0].get_xdata().tolist() == [0.1, 0.2]
    assert Sweep(vary={"plane_waves": [2, 5]}).problem(1).receivers[0].link.size == 5


def test_the_picture_shows_where_the_antennas_stand():
    problem = movable(move_within=(0.3, 0, 0.2))
    design = start_design(problem, "random")
    (axes,) = [
        each for each in plot_design(problem, design).axes if "transmitter" in each.get_title()
    ]
    shown = axes.collections[-1].get_offsets()
    np.testing.assert_allclose(shown, design.tx_positions[:, [0, 2]] / WAVELENGTH)
