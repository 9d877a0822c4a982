"""A setting that has no effect gets a warning that names it, and no other setting gets one."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import secmimo
import support
from secmimo import Array, InputWarning, Node, Uncertainty, solve
from secmimo.cli import main
from secmimo.solving.options import review_solve
from secmimo.statement.idle import idle_messages

PLACED = support.small()
GIVEN = support.case("fixed/complex")[0]
SHAPED = replace(PLACED, pattern=secmimo.Tr38901Pattern())
ROLLING = replace(SHAPED, max_roll=1.0)
UPRIGHT = secmimo.start_design(SHAPED, "upright")
CLUSTER = secmimo.Cluster((1, 2, 3), 5)
DIPOLE = secmimo.FieldPattern(lambda theta, phi: 1.5 * np.sin(theta) ** 2)
FRUGAL = replace(PLACED, objective=secmimo.LeastPower(), constraints=[secmimo.MinSecrecyRate(2)])


def with_arrays(problem, *fields, **changes):
    """The problem with these changes to the arrays in some of its fields."""
    for field in fields:
        if field == "transmitter":
            changed = replace(problem.transmitter, **changes)
        else:
            nodes = getattr(problem, field)
            changed = [Node(replace(node.link, **changes), node.noise) for node in nodes]
        problem = replace(problem, **{field: changed})
    return problem


def limited(problem, *constraints):
    return replace(problem, constraints=constraints)


def uncertain(problem, **fields):
    return replace(problem, uncertainty=Uncertainty(**fields))


def warned(problem, method="auto", **options):
    """The result of a short solve, and the messages of its warnings."""
    options = {"max_iterations": 1, **options}
    if method == "auto":
        options["effort"] = 0
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solve(problem, method, **options)
    assert all(issubclass(each.category, InputWarning) for each in caught)
    assert all(each.filename == __file__ for each in caught)
    return result, [str(each.message) for each in caught]


def check_is_idle(name, without, given):
    """The setting is named, and the solve bears the warning out. Each is a problem and options."""
    plain, none = warned(without[0], **without[1])
    result, messages = warned(given[0], **given[1])
    assert none == []
    assert [message.split(", as ")[0] for message in messages] == [f"{name}: has no effect"]
    assert result.objective == pytest.approx(plain.objective, rel=1e-6)


OWN_PATTERNS = with_arrays(PLACED, "transmitter", "receivers", pattern=secmimo.CosinePattern(2))
OWN_ZENITHS = with_arrays(PLACED, "transmitter", "receivers", max_zenith=0.5)
OWN_ROLLS = with_arrays(SHAPED, "transmitter", "receivers", max_roll=0)


@pytest.mark.parametrize(
    ("problem", "name", "value"),
    [
        (GIVEN, "transmitter", Array((GIVEN.antennas, 1))),
        (GIVEN, "wavelength", 0.01),
        (GIVEN, "pattern", secmimo.CosinePattern(3)),
        (GIVEN, "max_zenith", 0.2),
        (GIVEN, "max_roll", 1.0),
        (GIVEN, "scattering", "bistatic"),
        (GIVEN, "xpr_db", 3),
        (PLACED, "xpr_db", 3),
        (PLACED, "max_roll", 1.0),
        (PLACED, "cautious", True),
        (OWN_PATTERNS, "pattern", secmimo.CosinePattern(3)),
        (OWN_ZENITHS, "max_zenith", 0.2),
        (OWN_ROLLS, "max_roll", 1.0),
    ],
)
def test_an_idle_field(problem, name, value):
    options = {"method": "paper"}
    check_is_idle(name, (problem, options), (replace(problem, **{name: value}), options))


def traced():
    ahead = [[0, 0, 1]]
    receiver = Node(secmimo.Paths(Array((1, 1)), [1e-4], ahead, ahead), 1e-11)
    return replace(PLACED, receivers=[receiver], eavesdroppers=[], clusters=[])


LOCKED = limited(PLACED, secmimo.Locked("all"))


@pytest.mark.parametrize(
    ("name", "without", "given"),
    [
        ("clusters", traced(), replace(traced(), clusters=[CLUSTER])),
        ("transmitter.max_roll", PLACED, with_arrays(PLACED, "transmitter", max_roll=1)),
        ("receivers.max_roll", PLACED, with_arrays(PLACED, "receivers", max_roll=1)),
        ("eavesdroppers.max_zenith", PLACED, with_arrays(PLACED, "eavesdroppers", max_zenith=1)),
        ("constraints[0]", PLACED, limited(PLACED, secmimo.ZenithLimit(1.5))),
        ("constraints[0].rolls", LOCKED, limited(PLACED, secmimo.Locked("all", rolls=0.3))),
        ("uncertainty.outage", uncertain(GIVEN), uncertain(GIVEN, outage=0.2)),
        ("uncertainty.samples", uncertain(GIVEN), uncertain(GIVEN, samples=8)),
        ("uncertainty.seed", uncertain(GIVEN), uncertain(GIVEN, seed=1)),
        ("uncertainty.pointing_deg", uncertain(LOCKED), uncertain(LOCKED, pointing_deg=5)),
    ],
)
def test_an_idle_part_of_a_field(name, without, given):
    options = {"robust": given.uncertainty is None}
    check_is_idle(name, (without, options), (given, options))


def test_an_outage_is_idle_beside_an_objective_that_is_not_taken_under_errors():
    without = uncertain(FRUGAL, pointing_deg=2)
    given = uncertain(FRUGAL, pointing_deg=2, outage=0.2)
    check_is_idle("uncertainty.outage", (without, {"robust": False}), (given, {"robust": False}))


def test_a_roll_is_idle_under_a_method_that_does_not_roll():
    check_is_idle("max_roll", (SHAPED, {"method": "paper"}), (ROLLING, {"method": "paper"}))


@pytest.mark.parametrize(
    ("problem", "others", "name", "value"),
    [
        (PLACED, {}, "reoptimise", False),
        (PLACED, {}, "robust", False),
        (PLACED, {}, "effort", 3),
        (PLACED, {"scheme": "foa"}, "start", "random"),
        (PLACED, {"scheme": "random"}, "start", "upright"),
        (limited(PLACED, secmimo.Locked("transmitter")), {"scheme": "rfoa"}, "start", "random"),
        (LOCKED, {}, "start", "upright"),
        (GIVEN, {}, "start", "random"),
        (GIVEN, {}, "scheme", "foa"),
        (GIVEN, {}, "scheme", "discrete"),
    ],
)
def test_an_idle_option(problem, others, name, value):
    others = {"method": "paper", **others}
    check_is_idle(name, (problem, others), (problem, {name: value, **others}))


def test_the_discrete_scheme_is_idle_on_a_codebook():
    _, [message] = warned(limited(PLACED, secmimo.Codebook(4)), scheme="discrete")
    assert message.startswith("scheme: has no effect")


def idle(problem, method="auto", scheme="proposed", **options):
    return idle_messages([review_solve(problem, method, scheme, options)])


def test_a_setting_with_an_effect_gets_no_warning():
    placed_listener = secmimo.Interference(Array((1, 1), (0, 3, 9)), 1e-9)
    lit = replace(GIVEN, transmitter=Array((GIVEN.antennas, 1)), constraints=[placed_listener])
    assert not idle(replace(lit, wavelength=0.01, clusters=[CLUSTER]))
    assert not idle(replace(ROLLING, xpr_db=3, scattering="bistatic", max_zenith=0.3))
    assert not idle(ROLLING, "paper", start="random")
    assert not idle(replace(ROLLING, max_zenith=0), start="random")
    assert not idle(with_arrays(replace(PLACED, max_roll=1), "receivers", pattern=DIPOLE))
    assert not idle(PLACED, "paper", "discrete", reoptimise=False, start="upright")
    assert not idle(PLACED, scheme="rfoa", start="random", effort=2)
    assert not idle(GIVEN, start=secmimo.start_design(GIVEN))
    assert not idle(limited(PLACED, secmimo.ZenithLimit([1.5, 0.1], antennas=[0, 1])))
    assert not idle(uncertain(PLACED, pointing_deg=1, outage=0.1, samples=99, seed=2))


def test_nor_does_an_ordinary_point_of_a_comparison():
    assert not idle(support.small(messages="separate", cautious=True, eavesdropping="colluding"))
    assert not idle(support.small(clusters=0, scattering="bistatic"))
    assert not idle(replace(PLACED, max_zenith=0), scheme="foa")
    assert not idle(uncertain(ROLLING, pointing_deg=2, samples=8), scheme="foa", robust=False)
    assert not idle(uncertain(PLACED, pointing_deg=0), robust=False)


def test_nor_does_a_problem_that_went_through_a_file(tmp_path):
    for problem in GIVEN, PLACED:
        secmimo.save_problem(problem, tmp_path / "problem.toml")
        assert not idle(secmimo.load_problem(tmp_path / "problem.toml"))


def test_among_several_solves_a_setting_is_only_idle_if_it_is_so_in_all():
    def messages(*schemes):
        options = {"reoptimise": False}
        return idle_messages(review_solve(PLACED, "auto", scheme, options) for scheme in schemes)

    assert messages("foa", "discrete", "proposed") == []
    assert len(messages("foa", "proposed")) == 1


@pytest.mark.parametrize("limit", [secmimo.TurnLimit(UPRIGHT, 0), secmimo.Codebook([[0, 0, 1]])])
def test_a_limit_that_leaves_the_rolls_free_says_how_to_hold_them(limit):
    result, [message] = warned(limited(ROLLING, limit))
    assert "still roll freely" in message and "max_roll=0" in message and "Locked" in message
    assert abs(result.design.tx_rolls).max() > 0.01

    for held in limited(SHAPED, limit), limited(ROLLING, limit, secmimo.Locked("all")):
        result, messages = warned(held)
        assert messages == []
        assert result.design.tx_rolls is None or not result.design.tx_rolls.any()
    assert warned(limited(ROLLING, limit), scheme="foa")[1] == []


def unturned(field, pattern):
    """A node above the transmitter that faces +z, and so away from it."""
    array = Array((1, 1), (10, 0, 25), pattern=pattern)
    return replace(PLACED, **{field: [Node(array, 1e-11)]})


@pytest.mark.parametrize(
    "pattern", [secmimo.IsotropicPattern(), secmimo.CosinePattern(floor=1), DIPOLE]
)
def test_an_antenna_without_a_front_cannot_face_away(pattern):
    assert warned(unturned("receivers", pattern), "paper")[1] == []
    assert warned(unturned("eavesdroppers", pattern), "paper")[1] == []
    _, [message] = warned(unturned("receivers", pattern), "paper", scheme="isotropic")
    assert "faces +z" in message  # that scheme's antennas only cover the front half space


@pytest.mark.parametrize("field", ["receivers", "eavesdroppers"])
@pytest.mark.parametrize("pattern", [secmimo.Tr38901Pattern(), secmimo.CosinePattern(floor=0.01)])
def test_an_antenna_with_a_front_can(field, pattern):
    _, [message] = warned(unturned(field, pattern), "paper")
    assert message.startswith(f"{field}[0]: faces +z")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with some scenarios, and returns its JSON and its warnings."""
    monkeypatch.chdir(tmp_path)
    users = support.small(receivers=2, streams=1, messages="separate")
    secmimo.save_problem(PLACED, "placed.json")
    secmimo.save_problem(replace(users, objective=secmimo.SecrecyRate([1, 3])), "weighted.json")
    secmimo.save_problem(replace(PLACED, objective=secmimo.EnergyEfficiency(1)), "efficient.json")

    def run(words, status=0):
        assert main([*words.split(), "--json"]) == status
        out, errors = capsys.readouterr()
        lines = [line for line in errors.splitlines() if "compiling" not in line]
        return json.loads(out or "null"), lines

    return run


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("--outage 0.05 --no-robust", "uncertainty.outage"),
        ("--cautious", "cautious"),
        ("--no-robust", "robust"),
        ("--no-reoptimise", "reoptimise"),
        ("--scheme foa --start random", "start"),
        ("--seed 4", "--seed"),
        ("--eavesdropping colluding", "--eavesdropping"),
        ("--messages separate", "--messages"),
        ("--scheme foa --pointing-deg 3 --no-robust", "--pointing-deg"),
    ],
)
def test_an_idle_flag_of_solve(command, flags, name):
    _, [line] = command(f"solve placed.json --method paper --max-iterations 1 {flags}")
    assert line.startswith(f"secmimo: warning: {name}: has no effect, as ")


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("--outage 0.05", "uncertainty.outage"),
        ("--cautious", "cautious"),
        ("--eavesdropping mean", "--eavesdropping"),
        ("--pointing-deg 3", "--pointing-deg"),
    ],
)
def test_an_idle_flag_of_evaluate(command, flags, name):
    assert command("solve placed.json --scheme foa --effort 0 --out result.json")[1] == []
    _, [line] = command(f"evaluate placed.json result.json {flags}")
    assert line.startswith(f"secmimo: warning: {name}: has no effect, as ")


def test_the_objective_flag_replaces_the_files_weights(command):
    plain, _ = command("solve weighted.json --effort 0 --objective secrecy_rate")
    assert plain["objective"] == pytest.approx(sum(plain["secrecy_rates"]))
    kept, _ = command("solve weighted.json --effort 0")
    assert kept["objective"] == pytest.approx(np.dot([1, 3], kept["secrecy_rates"]))
    new, _ = command("solve weighted.json --effort 0 --weights 2,1")
    assert new["objective"] == pytest.approx(np.dot([2, 1], new["secrecy_rates"]))


def test_it_keeps_the_files_circuit_power_which_has_no_default(command):
    command("solve efficient.json --effort 0 --objective energy_efficiency --save-scenario s.json")
    assert secmimo.load_problem("s.json").objective.circuit_power == pytest.approx(1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--circuit-power-dbm 10", "--circuit-power-dbm: is only for --objective energy_eff"),
        ("--objective max_min --weights 2", "--weights: is only for --objective secrecy_rate"),
        ("--objective energy_efficiency", "needs --circuit-power-dbm"),
    ],
)
def test_a_key_of_another_objective_is_refused_by_its_flag(command, flags, message):
    _, [line] = command(f"solve placed.json {flags}", status=2)
    assert message in line
