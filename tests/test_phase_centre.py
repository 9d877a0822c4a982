"""An antenna away from its pattern's origin is found, wherever its field enters, and moved back."""

import json
import re

import numpy as np
import pytest

import secmimo
from far_fields import DIRECTIONS, FIELDS, X, Y, Z, components, dipole, ffd, huygens, rows, text
from secmimo import FieldPattern, GridPattern, InputError, load_pattern
from secmimo.errors import InputWarning
from secmimo_solvers import caps

pytestmark = pytest.mark.filterwarnings("error")

ARM = np.array([3.0, -1.0, 0.0])
WARNING = r"phase centre lies at \(3, -1, 0\) wavelengths.*recentre"


def patch(directions):
    """Two slots in a ground plane, with nothing behind it."""
    x, y, z = np.moveaxis(directions, -1, 0)
    size = np.cos(1.2 * x) * np.sinc(0.4 * y) * (z >= 0)
    return 2 * size[..., None] * np.cross(Y, directions)


def astigmatic(directions):
    """Its two principal planes have their centres before and behind the origin."""
    x, y, _ = np.moveaxis(directions, -1, 0)
    return huygens(directions) * np.exp(2j * (x**2 - y**2))[..., None]


ANTENNAS = {
    "dipole": lambda directions: dipole(directions, X),
    "circular": lambda directions: dipole(directions, (X + 1j * Y) / np.sqrt(2)),
    "patch": patch,
    "lobes and nulls": lambda directions: huygens(directions) * np.cos(5 * directions[..., :1]),
    "astigmatic": astigmatic,
}


def moved(antenna, arm=ARM):
    return lambda directions: antenna(directions) * np.exp(2j * np.pi * directions @ arm)[..., None]


def grid(antenna, step=10, **options):
    theta = np.radians(np.arange(0, 181, step))
    phi = np.radians(np.arange(0, 361, step))
    values = components(antenna, *np.meshgrid(theta, phi, indexing="ij"))
    return GridPattern(theta, phi, components=values, boresight="z", **options)


@pytest.mark.parametrize("step", [5, 15])  # the second wraps the phase between neighbours
@pytest.mark.parametrize("name", ANTENNAS)
def test_only_a_moved_antenna_gives_a_warning_and_recentring_restores_it(name, step):
    grid(ANTENNAS[name], step)
    with pytest.warns(InputWarning, match=WARNING):
        grid(moved(ANTENNAS[name]), step)
    restored = grid(moved(ANTENNAS[name]), step, recentre=True)
    # A phase that is not spherical has its centre only near the origin.
    centred = grid(ANTENNAS[name], step, recentre=name == "astigmatic")
    np.testing.assert_allclose(restored.components, centred.components, atol=1e-4)


@pytest.mark.parametrize("arm", [(0, 0, 0.5), (-0.4, 2, 7), (20, 5, -12)])
def test_the_centre_of_a_noisy_field_is_found_near_and_far(arm):
    def measured(directions):
        noise = np.random.default_rng(0).normal(size=(*directions.shape, 2)) @ [0.02, 0.02j]
        return moved(huygens, arm)(directions) + noise

    with pytest.warns(InputWarning, match="phase centre lies") as caught:
        grid(measured)
    stated = re.search(r"\((.*?)\)", str(caught[0].message))[1]
    np.testing.assert_allclose(json.loads(f"[{stated}]"), arm, atol=0.02)


def test_a_reflector_or_the_depth_of_a_narrow_beam_gives_no_warning():
    def reflected(directions):  # a dipole at the origin, and its image half a wave below
        image = moved(ANTENNAS["dipole"], -Z / 2)(directions)
        return (dipole(directions, X) - image) * (directions[..., 2:] > 0)

    grid(reflected)
    grid(moved(lambda at: 8 * huygens(at) * np.exp(50 * (at[..., 2:] - 1)), Z), step=3)


def test_a_phase_without_a_centre_is_not_passed_over():
    def scrambled(directions):
        turns = np.random.default_rng(0).random((*directions.shape[:-1], 1))
        turns[:, -1] = turns[:, 0]  # the seam
        return dipole(directions, Z) * directions[..., 2:] * np.exp(2j * np.pi * turns)

    for_any_peak = pytest.warns(InputWarning, match="far from the boresight")
    with for_any_peak, pytest.warns(InputWarning, match="no phase centre explains"):
        grid(scrambled)
    with pytest.raises(InputError, match="recentre: the phase jumps"):
        grid(scrambled, recentre=True)


def test_an_alias_is_not_taken_for_a_centre_beyond_the_search():
    with pytest.raises(InputError, match="recentre: the phase jumps"):
        grid(moved(huygens, (3, 1, -56.6)), step=15, recentre=True)


def test_a_function_is_checked_and_recentred():
    def function(theta, phi):
        return np.sin(theta) * np.exp(2j * np.pi * caps.direction(theta, phi) @ ARM), 0

    with pytest.warns(InputWarning, match=WARNING):
        FieldPattern(function)
    field = FieldPattern(function, recentre=True).field(DIRECTIONS)
    np.testing.assert_allclose(np.sqrt(1.5) * field, dipole(DIRECTIONS, X), atol=1e-5)


def test_gains_cannot_be_recentred():
    with pytest.raises(InputError, match="recentre: has no meaning"):
        FieldPattern(lambda theta, phi: 1, recentre=True)
    with pytest.raises(InputError, match="recentre: has no meaning"):
        GridPattern(
            np.radians([0, 90, 180]), np.radians([0, 90, 180, 270]), np.ones((3, 4)), recentre=True
        )
    with pytest.raises(InputError, match="recentre: expected a bool"):
        grid(huygens, recentre="no")


@pytest.mark.parametrize("name", ["far.ffd", "far.csv"])
def test_a_file_is_checked_and_recentred(tmp_path, name):
    antenna = moved(huygens)
    content = ffd(antenna) if name.endswith("ffd") else f"{FIELDS}\n{text(rows(antenna))}"
    (tmp_path / name).write_text(content)
    with pytest.warns(InputWarning, match=WARNING):
        load_pattern(tmp_path / name, boresight="z")
    pattern = load_pattern(tmp_path / name, boresight="z", recentre=True)
    np.testing.assert_allclose(pattern.field(DIRECTIONS), huygens(DIRECTIONS), atol=1e-3)


@pytest.mark.parametrize("inline", [False, True])
def test_a_scenario_recentres_and_a_saved_one_stays_so(tmp_path, inline):
    def load_scenario(pattern):
        scenario = json.loads((tmp_path / "scene.json").read_text())
        (tmp_path / "scene.json").write_text(json.dumps(scenario | {"pattern": pattern}))
        return secmimo.load_problem(tmp_path / "scene.json")

    with pytest.warns(InputWarning, match=WARNING):
        problem = secmimo.Deployment(pattern=grid(moved(huygens))).draw(0)
        secmimo.save_problem(problem, tmp_path / "scene.json")
    (tmp_path / "far.ffd").write_text(ffd(moved(huygens)))
    keys = {"kind": "grid", "file": "far.ffd", "boresight": "z"}
    if inline:
        keys = json.loads((tmp_path / "scene.json").read_text())["pattern"]
    with pytest.warns(InputWarning, match=WARNING):
        load_scenario(keys)
    secmimo.save_problem(load_scenario(keys | {"recentre": True}), tmp_path / "saved.toml")
    pattern = secmimo.load_problem(tmp_path / "saved.toml").pattern
    np.testing.assert_allclose(pattern.field(DIRECTIONS), huygens(DIRECTIONS), atol=1e-3)
