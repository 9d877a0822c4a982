"""Two-angle patterns against published values and dipoles; arrays of any shape; Jones paths."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from secmimo import Array, CosinePattern, InputError, Paths
from secmimo.errors import InputWarning
from secmimo.scene.field_patterns import FieldPattern, GridPattern, IsotropicPattern, Tr38901Pattern
from secmimo_solvers import caps

pytestmark = pytest.mark.filterwarnings("error")

X, Y, Z = np.eye(3)
AXES = np.vstack([np.eye(3), -np.eye(3)])
DIRECTIONS = np.vstack([AXES, caps.unit(np.random.default_rng(0).normal(size=(300, 3)))])
THETA, PHI = np.radians(np.arange(0, 181, 10)), np.radians(np.arange(0, 360, 10))
MOMENT = np.array([0.8, 0.5j, 0.1])


def gain(pattern, directions):
    return (abs(pattern.field(directions)) ** 2).sum(axis=-1)


def dipole(directions, moment=MOMENT):
    """A short dipole's field is the part of its moment across the direction."""
    return np.sqrt(1.5) * (moment - (directions @ moment)[..., None] * directions)


def beam(directions):
    """Points along +z, with a slope and a phase that differ all round it."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return dipole(directions) * ((1.2 + z + 0.2 * x) / 1.5 * np.exp(1j * y))[..., None]


def sampled(field, theta=THETA, phi=PHI):
    t, p = np.meshgrid(theta, phi, indexing="ij")
    axes = caps.direction(t + np.pi / 2, p), caps.direction(0 * t + np.pi / 2, p + np.pi / 2)
    return np.array([(field(caps.direction(t, p)) * axis).sum(axis=-1) for axis in axes])


def vertical_dipole(theta, phi):
    return np.sqrt(1.5) * np.sin(theta), 0


def test_the_3gpp_element_has_its_published_gains():
    half = np.radians(32.5)
    directions = caps.direction(np.array([0, half, half, np.pi]), np.array([0, 0, np.pi / 2, 0]))
    decibels = 10 * np.log10(gain(Tr38901Pattern(0.7), directions))
    np.testing.assert_allclose(decibels, [8, 5, 5, -22], atol=1e-12)


def test_slant_turns_the_polarisation_from_x_to_y():
    np.testing.assert_allclose(IsotropicPattern().field(Z), X, atol=1e-15)
    np.testing.assert_allclose(IsotropicPattern(np.pi / 2).field(Z), Y, atol=1e-15)
    np.testing.assert_allclose(gain(IsotropicPattern(1), DIRECTIONS), 1)


def test_a_function_is_stated_in_the_axes_of_the_standard():
    field = FieldPattern(vertical_dipole).field(DIRECTIONS)
    np.testing.assert_allclose(field, dipole(DIRECTIONS, X), atol=1e-15)
    lopsided = FieldPattern(lambda t, p: 1 + 0.2 * np.cos(t) + 0.1 * np.sin(t) * np.sin(p))
    assert not lopsided.polarised
    np.testing.assert_allclose(gain(lopsided, DIRECTIONS[:2]), [0.8, 1.1])
    assert FieldPattern(lambda t, p: np.array([np.sin(t), 0 * p])).polarised


@pytest.mark.parametrize(
    "pattern",
    [
        Tr38901Pattern(0.3),
        IsotropicPattern(),
        FieldPattern(vertical_dipole),
        GridPattern(THETA, PHI, components=sampled(beam), boresight="z"),
        GridPattern(THETA[::9], PHI[::9], np.ones((3, 4))),
    ],
)
def test_fields_are_transverse_take_any_shape_and_survive_copies(pattern):
    field = pattern.field(DIRECTIONS)
    assert field.dtype == complex and abs((field * DIRECTIONS).sum(axis=1)).max() < 1e-14
    np.testing.assert_allclose(pattern.field(DIRECTIONS.reshape(2, -1, 3))[0], field[:153])
    np.testing.assert_allclose(pattern.field(DIRECTIONS[9]), field[9])
    assert pattern.field(np.empty((0, 4, 3))).shape == (0, 4, 3)
    for copy in pickle.loads(pickle.dumps(pattern)), replace(pattern):
        np.testing.assert_array_equal(copy.field(DIRECTIONS), field)


@pytest.mark.parametrize(
    "phi", [PHI, np.radians(np.arange(-180, 181, 10)), np.radians(np.arange(3, 360, 8))]
)
def test_a_grid_follows_the_field_between_its_samples(phi):
    components = sampled(beam, phi=phi)
    pattern = GridPattern(THETA, phi, components=components, boresight="+z")
    np.testing.assert_allclose(pattern.field(DIRECTIONS), beam(DIRECTIONS), atol=3e-4)
    plain = GridPattern(THETA, phi, (abs(components) ** 2).sum(axis=0), boresight="z")
    np.testing.assert_allclose(gain(plain, DIRECTIONS), gain(pattern, DIRECTIONS), atol=2e-3)


def test_a_grid_has_the_axes_of_the_standard_by_default():
    pattern = GridPattern(THETA, PHI, components=sampled(lambda at: dipole(at, -Z)))
    np.testing.assert_allclose(pattern.field(DIRECTIONS), dipole(DIRECTIONS, X), atol=1e-4)


@pytest.mark.parametrize("point", [Z, -Z, caps.direction(1.0, 0.0)], ids=["north", "south", "seam"])
def test_a_noisy_grid_has_one_tangent_plane_at_the_poles_and_the_seam(point):
    phi = np.r_[PHI, 2 * np.pi]
    noisy = sampled(beam, phi=phi) + 0.03 * np.random.default_rng(1).normal(size=(2, 19, 37))
    pattern = GridPattern(THETA, phi, components=noisy, boresight="z")
    ways = caps.direction(np.full(17, np.pi / 2), np.arange(17.0))
    near = caps.unit(point + 1e-7 * ways @ caps.frame(point).T)
    slopes = (pattern.field(near) - pattern.field(point)) / 1e-7
    np.testing.assert_allclose(ways @ np.linalg.lstsq(ways, slopes)[0], slopes, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GridPattern(THETA, PHI, components=sampled(beam)), 'mean boresight = "z"'),
        (lambda: GridPattern(THETA, PHI, np.full((19, 36), 60)), "mean gain .* is 60"),
        (lambda: GridPattern(THETA, PHI, components=np.ones((2, 19, 36)) / 2), "at the pole"),
        (lambda: FieldPattern(lambda t, p: np.cos(t / 2) ** 8), "far from the boresight"),
    ],
)
def test_likely_slips_give_a_warning(make, message):
    with pytest.warns(InputWarning, match=message):
        make()


def flat(theta, phi):
    return GridPattern(theta, phi, np.ones((len(theta), len(phi))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tr38901Pattern(45), "slant: expected radians"),
        (lambda: FieldPattern(lambda t, p: 8 - 12 * p**2), "linear, not dB"),
        (lambda: FieldPattern(lambda t, p: (np.sin(t) / t, 0)), "nan at theta = 0"),
        (lambda: FieldPattern(lambda t, p: np.stack([t, p], -1)), r"shape \(2701, 2\)"),
        (lambda: FieldPattern(lambda t, p: (t, p, t)), "or the pair"),
        (lambda: FieldPattern(lambda t, p: 1j * t), "a power gain is real"),
        (lambda: FieldPattern(lambda t: t), "function of theta and phi"),
        (lambda: FieldPattern(lambda t, p: 0), "zero in every direction"),
        (lambda: GridPattern(THETA, PHI), "exactly one"),
        (lambda: GridPattern(THETA, PHI, -np.ones((19, 36))), "linear, not dB"),
        (lambda: GridPattern(THETA, PHI, np.ones((36, 19))), r"expected shape \(19, 36\)"),
        (lambda: replace(flat(THETA, PHI), boresight="up"), "boresight: expected one of"),
        (lambda: flat(np.degrees(THETA), PHI), "theta: spans 180 radians"),
        (lambda: flat(THETA[:10], PHI), "covers 0 to 90"),
        (lambda: flat(THETA, PHI[:19]), "phi: the grid has a gap from 180 to 360"),
        (lambda: flat(np.delete(THETA, 4), PHI), "theta: the grid has a gap from 30 to 50"),
        (lambda: Array(), "shape, elements: give exactly one"),
        (lambda: Array((1, 1), elements=[X]), "shape, elements: give exactly one"),
        (lambda: Array(elements=[X], spacing=1), "spacing: has no meaning"),
        (lambda: Array(elements=[[0, 1]]), "elements: expected shape"),
        (lambda: Array((1, 1), pattern="tr38901"), "pattern: expected a Pattern"),
        (lambda: Array((1, 1), max_zenith=60), "max_zenith: .* radians"),
        (lambda: Array((1, 1), max_roll=90), "max_roll: .* radians"),
        (lambda: Array.ring(0, 1), "count: must be at least 1"),
        (lambda: Paths(Array((1, 1)), [1], [X], [X], jones=[np.eye(2)]), "exactly one"),
        (lambda: Paths(Array((1, 1)), None, [X], [X], jones=np.eye(2)), "jones: expected shape"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_elements_are_used_as_given_and_turn_with_the_array():
    array = Array(elements=[X, 2 * Z], facing=(5, 0, 0), pattern=CosinePattern(2), max_roll=1)
    moved = replace(array, position=(1, 2, 3))
    assert (moved.shape, moved.size, moved.pattern, moved.max_roll) == (None, 2, array.pattern, 1)
    np.testing.assert_allclose(moved.offsets(0.1), [-Z, 2 * X])


def test_rings_and_lines():
    ring = Array.ring(4, 2, max_zenith=0.5)
    np.testing.assert_allclose(ring.offsets(1), [2 * X, 2 * Y, -2 * X, -2 * Y], atol=1e-15)
    np.testing.assert_allclose(Array.line(3, 0.2).offsets(1), [-0.2 * X, 0 * X, 0.2 * X])
    assert ring.max_zenith == 0.5


def test_jones_matrices_stand_in_place_of_gains():
    paths = Paths(Array((1, 1)), departure=[X, Y], arrival=[Y, Z], jones=np.ones((2, 2, 2)))
    moved = replace(paths, array=Array((3, 1)))
    assert moved.gain is None and moved.size == 2 and moved.jones.shape == (2, 2, 2)


def test_a_warning_points_at_the_line_that_made_the_pattern():
    theta, phi = np.meshgrid(THETA, PHI, indexing="ij")
    upwards = np.maximum(np.cos(theta), 0)
    displaced = np.sin(theta) * np.exp(2j * np.pi * np.sin(theta) * np.cos(phi))
    with pytest.warns(InputWarning) as caught:
        FieldPattern(lambda theta, phi: np.maximum(np.cos(theta), 0))
        GridPattern(THETA, PHI, upwards)
        GridPattern(THETA, PHI, 9 * np.sin(theta))
        GridPattern(THETA, PHI, components=[displaced, 0 * displaced])
    assert [warning.filename for warning in caught] == [__file__] * 4
