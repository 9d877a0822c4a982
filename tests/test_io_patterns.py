"""Pattern files against an analytic antenna, and patterns and arrays as tables."""

import json

import numpy as np
import pytest

from secmimo import Array, CosinePattern, InputError, TablePattern
from secmimo.errors import InputWarning
from secmimo.io.far_fields.load import load_pattern
from secmimo.io.fields import Fields
from secmimo.io.links import LinkReader, write_link
from secmimo.io.patterns import parse_pattern, write_pattern
from secmimo.scene.field_patterns import FieldPattern, GridPattern, IsotropicPattern, Tr38901Pattern
from secmimo_solvers import caps

pytestmark = pytest.mark.filterwarnings("error")

DIRECTIONS = np.vstack([np.eye(3), caps.unit(np.random.default_rng(0).normal(size=(99, 3)))])
THETA, PHI = np.arange(0, 181, 15), np.arange(0, 360, 15)
FIELDS = "theta_deg,phi_deg,f_theta_re,f_theta_im,f_phi_re,f_phi_im"
VOLTS = np.sqrt(376.73 / (2 * np.pi))  # rE of an isotropic antenna that is fed one watt


def huygens(directions):
    """A Huygens source along +z and off the origin: lossless, with a peak gain of 3."""
    x, y, _ = np.eye(3)
    field = x - directions * directions[..., :1] + np.cross(y, directions)
    return np.sqrt(0.75) * field * np.exp(1j * directions @ [0.3, 0.5, 0])[..., None]


def rows(theta=THETA, phi=PHI, scale=1.0):
    """Theta, phi and the field's four parts, with phi running fastest."""
    degrees = [each.ravel() for each in np.meshgrid(theta, phi, indexing="ij")]
    t, p = np.radians(degrees)
    axes = caps.direction(t + np.pi / 2, p), caps.direction(0 * t + np.pi / 2, p + np.pi / 2)
    parts = np.stack([(huygens(caps.direction(t, p)) * axis).sum(1) for axis in axes], axis=1)
    return np.column_stack([*degrees, scale * parts.view(float)])


def gains(convert=lambda gain: gain, **grid):
    table = rows(**grid)
    return np.c_[table[:, :2], convert((table[:, 2:] ** 2).sum(axis=1) + 1e-12)]


def decibels(gain):
    return 10 * np.log10(gain)


def text(table, separator=","):
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in table)


def csv(header, table):
    return "pattern.csv", f"{header}\n{text(table)}"


def ffd(theta=(0, 180, 13), phi=(-180, 180, 25), scales=None, separator=" "):
    def block(scale):
        return text(rows(np.linspace(*theta), np.linspace(*phi), scale)[:, 2:], separator)

    if scales is None:
        return "pattern.ffd", text([theta, phi], separator) + block(7.0)
    blocks = "".join(f"Frequency {hertz:e}\n{block(scale)}" for hertz, scale in scales.items())
    return "pattern.FFD", f"{text([theta, phi], separator)}Frequencies {len(scales)}\n{blocks}"


@pytest.fixture
def load(tmp_path):
    def load(file, boresight="z", **options):
        (path := tmp_path / file[0]).write_text(file[1], "utf-8")
        return load_pattern(path, boresight=boresight, **options)

    return load


HFSS = "Theta [deg],Phi [deg],re(rETheta) [mV],im(rETheta) [mV],re(rEPhi) [V],im(rEPhi) [V]"
POLARISED = {
    "plain": csv(FIELDS, rows()),
    "shuffled": csv(FIELDS, np.random.default_rng(0).permutation(rows())),
    "seam twice": csv(FIELDS, rows(phi=np.arange(-180, 181, 15))),
    "cuts through the pole": csv(FIELDS, rows(np.arange(-180, 181, 15), np.arange(0, 180, 15))),
    "each pole once": csv(FIELDS, rows()[23:-23]),
    "radians": csv(
        FIELDS.replace("deg", "rad"), (rows() * [*[np.pi / 180] * 2, 1, 1, 1, 1]).round(4)
    ),
    "header in a comment": csv(f"# {FIELDS}", rows()),
    "report of HFSS": csv(HFSS, rows() * [1, 1, 5000, 5000, 5, 5]),
    "ffd": ffd(),
    "ffd with commas": ffd(phi=(0, 360, 25), separator=","),
    "ffd of one frequency": ffd(scales={3e9: 0.2}),
    "ffd twice over": ffd(theta=(-180, 180, 25)),
    "ffd falling": ffd(theta=(180, 0, 13)),
}


@pytest.mark.parametrize("name", POLARISED)
def test_files_of_fields_give_the_antenna(load, name):
    pattern = load(POLARISED[name])
    np.testing.assert_allclose(pattern.field(DIRECTIONS), huygens(DIRECTIONS), atol=1e-3)


@pytest.mark.parametrize(
    "file",
    [
        csv("theta,phi,gain", gains()),
        csv("A horn\nθ (°),φ (°),Gain (dBi)", gains(decibels)[23:]),
        csv("Phi [deg],Theta [deg],dB(RealizedGainTotal) []", gains(decibels)[:, [1, 0, 2]]),
    ],
    ids=["linear", "dBi", "report of HFSS"],
)
def test_files_of_gains_give_an_unpolarised_antenna(load, file):
    pattern = load(file)
    ours, theirs = (np.linalg.norm(f(DIRECTIONS), axis=1) for f in (pattern.field, huygens))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    assert not pattern.polarised


def test_one_frequency_is_chosen_and_the_input_power_keeps_the_losses(load):
    sweep = np.vstack(
        [np.c_[rows(scale=s * VOLTS), np.full(312, f)] for f, s in [(3, 2), (3.5, 1)]]
    )
    header = FIELDS.replace("f_", "e_") + ",Freq [GHz]"
    for file in ffd(scales={3e9: 2 * VOLTS, 3.5e9: VOLTS}), csv(header, sweep):
        field = load(file, frequency=3.5e9, input_power=4).field(DIRECTIONS)
        np.testing.assert_allclose(field, huygens(DIRECTIONS) / 2, atol=1e-3)
        for frequency in None, 3.5:
            with pytest.raises(InputError, match=r"frequency: .*hertz \(3e\+09, 3.5e\+09\)"):
                load(file, frequency=frequency)
    with pytest.raises(InputError, match="input_power: has no meaning"):
        load(POLARISED["plain"], input_power=1)


def test_a_wrong_boresight_or_scale_gives_a_warning(load):
    with pytest.warns(InputWarning, match='boresight = "z"'):
        load(ffd(), boresight="x")
    with pytest.warns(InputWarning, match="mean gain"):
        load(csv(FIELDS, rows(scale=VOLTS)))


def changed(file, old, new):
    return file[0], file[1].replace(old, new, 1)


BAD = {
    "for decibels, name the column gain_dbi": csv("theta,phi,gain", gains(decibels)),
    "seems to be in radians": csv("theta,phi,gain", gains() * [np.pi / 180, np.pi / 180, 1]),
    "more than a full turn": csv("theta_rad,phi_rad,gain", gains()),
    "gap at theta = 60, phi = 45": csv(FIELDS, np.delete(rows(), 99, axis=0)),
    "gap from 45 to 75": csv(FIELDS, rows(np.delete(THETA, 4))),
    "gap from 180 to 360": csv(FIELDS, rows(phi=PHI[:13])),
    "not the elevation": csv("theta,phi,gain", gains() - [90, 0, 0]),
    "more than once": csv(FIELDS, np.tile(rows(), (2, 1))),
    "do not form a grid": csv("theta,phi,gain", 180 * np.random.default_rng(0).random((99, 3))),
    "disagree": csv(FIELDS, np.vstack([rows(), rows(phi=[360], scale=-1)])),
    "'phase' is not known": csv("theta,phi,gain,phase", rows()[:, :4]),
    "either one gain or four parts": csv(FIELDS[:-9], rows()[:, :5]),
    "repeats another": csv("theta,phi,gain,gain_dbi", rows()[:, :4]),
    "is not a pattern": csv("azimuth,elevation,gain", gains()),
    "line 2: has 2 cells": csv("theta,phi,gain", [[0, 0]]),
    "line 2, gain: expected a finite": csv("theta,phi,gain", [[0, 0, np.nan]]),
    "no samples": csv(FIELDS, []),
    "covers 0 to 90": ffd(theta=(0, 90, 7)),
    "not a cut": ffd(theta=(-180, 180, 25), phi=(0, 0, 1)),
    "zero in every direction": ffd(scales={1e9: 0}),
    "325 rows of fields, but its grid has 350": changed(ffd(), "180 13", "180 14"),
    "line 1: expected the start, stop and count": changed(ffd(), "180 13", "180"),
    r"line 1 \(count of theta\)": changed(ffd(), "180 13", "180 1e12"),
    "announces 2 frequencies": changed(ffd(scales={1e9: 1}), "ies 1", "ies 2"),
    "line 3: expected both parts": changed(ffd(), "25\n", "25\nnan "),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_files_are_refused_with_the_cause(load, cause):
    with pytest.raises(InputError, match=rf"pattern\.\w+: .*{cause}"):
        load(BAD[cause])


def test_every_kind_round_trips(load):
    for pattern in (
        CosinePattern(2),
        CosinePattern(2, 0.01),
        TablePattern([0, np.pi], [4, 0]),
        Tr38901Pattern(-np.pi / 4),
        IsotropicPattern(),
        load(ffd()),
        load(csv("theta,phi,gain", gains())),
    ):
        copy = parse_pattern(json.loads(json.dumps(write_pattern(pattern))))
        assert type(copy) is type(pattern)
        for name in pattern.__dataclass_fields__:
            assert getattr(copy, name) == pytest.approx(getattr(pattern, name))
    with pytest.raises(InputError, match="cannot hold a FieldPattern; sample it as a GridPattern"):
        write_pattern(FieldPattern(lambda theta, phi: 1))


GRID = {"kind": "grid", "theta_deg": [0, 90, 180], "phi_deg": [0, 90, 180, 270]}


def test_an_inline_grid_in_decibels():
    pattern = parse_pattern(GRID | {"gains_dbi": [[-10] * 4] * 3})
    np.testing.assert_allclose(pattern.gains, 0.1)


def test_arrays_round_trip_and_share_a_pattern_file(tmp_path):
    (tmp_path / "horn.ffd").write_text(ffd(scales={1e9: 1, 2e9: VOLTS})[1])
    horn = {"file": "horn.ffd", "boresight": "Z", "frequency": 2e9, "input_power_dbm": 30}
    keys = {"elements": [[0, 0, 0.1], [0.2, 0, 0]], "position": [1, 2, 3], "max_zenith_deg": 0}
    keys |= {"max_roll_deg": 180, "pattern": {"kind": "grid", **horn}}
    reader = LinkReader(tmp_path)
    array, twin = (reader.read(Fields("node", keys)) for _ in "12")
    assert array.pattern is twin.pattern
    copy = reader.read(Fields("node", write_link(array)))
    assert (copy.max_zenith, copy.max_roll, type(copy.pattern)) == (0, np.pi, GridPattern)
    assert copy.elements.tolist() == keys["elements"]
    np.testing.assert_allclose(copy.pattern.field(DIRECTIONS), huygens(DIRECTIONS), atol=1e-3)
    assert list(write_link(Array((2, 2)))) == ["shape", "position", "rotation"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"elements": [[0, 0, 0]]}, "exactly one of shape, elements, channel"),
        ({"max_roll_deg": 200}, "max_roll_deg: must be from 0 to 180"),
        ({"pattern": {"kind": "dipole"}}, "pattern.kind: expected one of"),
        ({"pattern": {"kind": "tr38901", "slant": 45}}, "did you mean slant_deg"),
        ({"pattern": {"kind": "isotropic", "slant_deg": "V"}}, "slant_deg: expected a number"),
        ({"pattern": {"kind": "grid", "file": "absent.ffd"}}, "pattern.file: there is no file"),
        ({"pattern": GRID}, "pattern.gains: give exactly one"),
        ({"pattern": GRID | {"gains": [[-3] * 4] * 3}}, "pattern.gains: must be linear"),
    ],
)
def test_bad_array_keys(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        LinkReader(tmp_path).read(Fields("node", {"shape": [1, 1], "position": [0, 0, 1]} | keys))
