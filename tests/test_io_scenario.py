"""Scenario files."""

import copy
import json
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import secmimo
from secmimo import Array, InputError, Node, Paths, load_problem, save_problem
from secmimo.io import scenario

CASES = Path(__file__).parent / "cases"
UP, TILTED = [0, 0, 1], [0.6, 0, 0.8]
ROW = {"re": [[1e-4, 0, 0, 2e-4]], "im": [[0, 3e-4, 0, 0]]}
PATHS = {"gain": {"re": [1e-4], "im": [2e-4]}, "departure": [TILTED], "arrival": [UP]}
FULL = {
    "format_version": 1,
    "power_dbm": 20,
    "streams": 1,
    "wavelength": 0.1,
    "max_zenith_deg": 45,
    "scattering": "bistatic",
    "eavesdropping": "colluding",
    "pattern": {"kind": "table", "angles_deg": [0, 90, 180], "gains_dbi": [10, 0, -20]},
    "transmitter": {"shape": [2, 2], "spacing": 0.06},
    "receivers": [
        {"shape": [1, 1], "position": [1, 2, 20], "noise_dbm": -80},
        {"shape": [1, 1], "paths": PATHS, "noise_dbm": -70},
    ],
    "eavesdroppers": [{"channel": ROW, "noise_dbm": -90}],
    "clusters": [{"position": [5, 0, 5], "rcs": 2, "phase": 1}],
    "constraints": [
        {"kind": "per_antenna_power", "limit_dbm": [10, 20, 10, 0]},
        {"kind": "group_power", "groups": [[0, 1], [3]], "limit_dbm": 10},
        {"kind": "interference", "channel": ROW, "limit_dbm": -60},
        {"kind": "interference", "shape": [1, 2], "position": [0, 9, 9], "limit_dbm": -50},
        {"kind": "leakage", "limit_dbm": -70, "eavesdropper": 0},
        {"kind": "noise_share", "share": 0.25},
        {"kind": "zenith_limit", "max_zenith_deg": [30, 40], "antennas": [0, 1]},
        {"kind": "locked", "array": 1, "orientations": [TILTED]},
        {"kind": "panels", "groups": [[2, 3]]},
        {
            "kind": "turn_limit",
            "previous": {"tx_orientations": [UP] * 4, "rx_orientations": [[UP], [TILTED]]},
            "max_turn_deg": 9,
            "array": "transmitter",
        },
        {"kind": "codebook", "directions": 8, "array": 0},
    ],
}


def full_problem():
    """FULL, written with the classes."""
    row = np.array([[1e-4, 3e-4j, 0, 2e-4]])
    previous = secmimo.Design(*np.zeros((2, 4, 1)), [UP] * 4, [[UP], [TILTED]])
    return secmimo.Problem(
        power=0.1,
        streams=1,
        wavelength=0.1,
        max_zenith=np.pi / 4,
        scattering="bistatic",
        eavesdropping="colluding",
        pattern=secmimo.TablePattern([0, np.pi / 2, np.pi], [10, 1, 0.01]),
        transmitter=Array((2, 2), spacing=0.06),
        receivers=[
            Node(Array((1, 1), (1, 2, 20)), 1e-11),
            Node(Paths(Array((1, 1)), [1e-4 + 2e-4j], [TILTED], [UP]), 1e-10),
        ],
        eavesdroppers=[Node(row, 1e-12)],
        clusters=[secmimo.Cluster((5, 0, 5), 2, 1)],
        constraints=[
            secmimo.PerAntennaPower([0.01, 0.1, 0.01, 0.001]),
            secmimo.GroupPower([[0, 1], [3]], 0.01),
            secmimo.Interference(row, 1e-9),
            secmimo.Interference(Array((1, 2), (0, 9, 9)), 1e-8),
            secmimo.Leakage(1e-10, eavesdropper=0),
            secmimo.NoiseShare(0.25),
            secmimo.ZenithLimit([np.pi / 6, np.pi / 4.5], antennas=[0, 1]),
            secmimo.Locked(1, orientations=[TILTED]),
            secmimo.Panels([[2, 3]]),
            secmimo.TurnLimit(previous, np.pi / 20, array="transmitter"),
            secmimo.Codebook(8, array=0),
        ],
    )


def assert_same(a, b):
    assert type(a) is type(b) or isinstance(a, float)
    if is_dataclass(a):
        for name in a.__dataclass_fields__:
            assert_same(getattr(a, name), getattr(b, name))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, float | np.ndarray):
        np.testing.assert_allclose(a, b, rtol=1e-13)
    else:
        assert a == b


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scenarios")


def load(folder, document, **overrides):
    (folder / "s.json").write_text(json.dumps(document))
    return load_problem(folder / "s.json", **overrides)


def changed(place, value):
    table = document = copy.deepcopy(FULL)
    for key in place[:-1]:
        table = table[key]
    table[place[-1]] = value
    return document


def places(value, place=()):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield (*place, key)
        if isinstance(value[key], dict | list):
            yield from places(value[key], (*place, key))


def test_every_key_means_what_the_classes_do(folder):
    assert_same(load(folder, FULL), full_problem())


def test_letter_case_and_whole_floats(folder):
    assert_same(load(folder, json.loads(json.dumps(FULL).upper(), parse_int=float)), full_problem())


@pytest.mark.parametrize("suffix", [".json", ".toml"])
@pytest.mark.parametrize("change", [{}, {"pattern": secmimo.CosinePattern(2, floor=0.01)}])
def test_everything_round_trips(folder, suffix, change):
    save_problem(problem := replace(full_problem(), **change), folder / f"full{suffix}")
    assert_same(load_problem(folder / f"full{suffix}"), problem)


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(
    st.builds(
        secmimo.Deployment,
        receivers=st.integers(1, 3),
        clusters=st.integers(0, 2),
        power_dbm=st.floats(-50, 50),
        directivity=st.floats(0, 8),
        max_zenith_deg=st.sampled_from([0, 33.3, 60, 90]),
    ),
    st.integers(0, 99),
    st.sampled_from([".json", ".toml"]),
)
def test_random_problems_round_trip(folder, deployment, seed, suffix):
    save_problem(problem := deployment.draw(seed), folder / f"drawn{suffix}")
    assert_same(load_problem(folder / f"drawn{suffix}"), problem)


@pytest.mark.parametrize("path", sorted(CASES.glob("*/*.json")), ids=lambda path: path.stem)
def test_cases_round_trip(folder, path):
    save_problem(problem := load_problem(path), folder / "case.toml")
    assert_same(load_problem(folder / "case.toml"), problem)


def test_code_is_refused_and_never_dropped(tmp_path):
    class Mine(secmimo.NoiseShare):
        pass

    problem = secmimo.Deployment().draw(0)
    with pytest.raises(InputError, match=r"constraints\[0\]: a file cannot hold a Mine"):
        save_problem(replace(problem, constraints=[Mine(0.5)]), tmp_path / "s.json")
    pattern = secmimo.FunctionPattern(lambda angle: 1 + angle)
    with pytest.raises(InputError, match="pattern: a file cannot hold a FunctionPattern"):
        save_problem(replace(problem, pattern=pattern), tmp_path / "s.json")
    assert not list(tmp_path.iterdir())


def test_overrides_and_a_channel_in_a_csv_file(folder):
    (folder / "h.csv").write_text("1,2i\n")
    nodes = [{"channel": "h.csv"}]
    problem = load(
        folder, {"receivers": nodes, "eavesdroppers": nodes}, power=2, noise=3, streams=1
    )
    assert (problem.power, problem.receivers[0].noise) == (2, 3)
    np.testing.assert_array_equal(problem.eavesdroppers[0].link, [[1, 2j]])


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["format_version"], 2, "format_version: is 2"),
        (["power_dBW"], 2, "power_dbw: unknown key; did you mean power_dbm"),
        (["STREAMS"], 2, "scenario: the key streams is given twice"),
        (["power_dbm"], float("nan"), "power_dbm: must be finite"),
        (["power_dbm"], None, "power_dbm: is missing"),
        (["streams"], 0, "streams: must be at least 1"),
        (["streams"], 1.5, "streams: expected a whole number"),
        (["max_zenith_deg"], 91, "max_zenith_deg: must be from 0 to 90, got 91"),
        (["directivity"], 1, "directivity, pattern: give one"),
        (["pattern", "angles_deg"], [0, 45, 90], "pattern.angles_deg: must rise"),
        (["receivers"], [], "receivers (their number): must be at least 1"),
        (["receivers", 1, "rotation"], [[1] * 3] * 3, "receivers[1].rotation: not a rotation"),
        (["receivers", 0, "position"], [0, 0, 0], "receivers[0]: its position coincides"),
        (["receivers", 0, "position"], [1, True, 9], "receivers[0].position: expected a number"),
        (["receivers", 0, "position"], None, "receivers[0].position: is missing"),
        (["receivers", 0, "shape"], [99, 50], "receivers[0].shape (number of elements): 4950"),
        (["receivers", 1, "paths"], {"file": "no.csv"}, "receivers[1].paths.file: there is no"),
        (["eavesdroppers", 0, "position"], UP, "eavesdroppers[0].position: has no meaning"),
        (
            ["eavesdroppers", 0, "channel"],
            {"re": [[1, 2]], "im": [[1]]},
            "eavesdroppers[0].channel.im",
        ),
        (["transmitter", "noise_dbm"], 0, "transmitter.noise_dbm: unknown key"),
        (["clusters", 0, "rcs"], -1, "clusters[0].rcs: must be at least 0"),
        (["constraints", 0, "kind"], "power", "constraints[0].kind: expected one of"),
        (["constraints", 1, "limit"], 1, "constraints[1].limit: unknown key"),
        (
            ["constraints", 9, "max_turn_deg"],
            99,
            "constraints[9].max_turn_deg: must be from 0 to 90",
        ),
    ],
)
def test_errors_name_the_files_own_field(folder, place, value, message):
    with pytest.raises(InputError) as error:
        load(folder, changed(place, value))
    assert str(error.value).startswith(f"{folder / 's.json'}: {message}")


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    st.sampled_from(list(places(FULL))),
    st.sampled_from(
        [None, True, "x", -1, 0, 1e300, 10**400, float("inf"), [], {}, [[]], [1], [[1]]]
    ),
)
def test_any_wrong_value_loads_or_gets_a_message(folder, place, value):
    try:
        assert isinstance(load(folder, changed(place, value)), secmimo.Problem)
    except InputError as error:
        assert str(error).startswith(f"{folder / 's.json'}: ")


def test_every_field_of_a_problem_has_a_key():
    """Or else `save_problem` would drop it in silence."""
    keys = {key.removesuffix("_deg").removesuffix("_dbm") for key in scenario._KEYS}
    assert {field.name for field in fields(secmimo.Problem)} <= keys | {"variables"}  # refused
