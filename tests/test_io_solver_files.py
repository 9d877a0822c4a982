"""The layouts of CST, HFSS, Feko and NEC, and half spaces, against antennas with known fields."""

import json
from pathlib import Path

import numpy as np
import pytest

from far_fields import (
    DIRECTIONS,
    FIELDS,
    PHI,
    THETA,
    Z,
    dipole,
    ffd,
    huygens,
    rows,
    samples,
    text,
)
from secmimo import InputError, load_pattern
from secmimo.errors import InputWarning
from secmimo.io.patterns import parse_pattern, write_pattern

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parent / "data"
VOLTS = np.sqrt(376.73 / (2 * np.pi))  # rE of an isotropic antenna that is fed one watt
EFFICIENCY = 0.64
FRONT = np.arange(0, 91, 5)


def antenna(directions):
    """Lossless, elliptically polarised, and with a phase that differs all round."""
    turned = huygens(directions[..., [1, 0, 2]])[..., [1, 0, 2]]
    phase = np.exp(1j * directions @ [0.3, 0.5, 0])
    return (0.8 * huygens(directions) + 0.6j * turned) * phase[..., None]


def lossy(directions):
    return np.sqrt(EFFICIENCY) * antenna(directions)


def decibels(power):
    return 10 * np.log10(np.maximum(power, 1e-30))


def gain(pattern, directions):
    return (abs(pattern.field(directions)) ** 2).sum(axis=-1)


@pytest.fixture
def load(tmp_path):
    def load(name, content, boresight="z", **options):
        (tmp_path / name).write_text(content, "utf-8")
        return load_pattern(tmp_path / name, boresight=boresight, **options)

    return load


def cst_text(total="Gain", unit="dBi", size=decibels, **grid):
    """`size` gives what the file has for a power."""
    theta, phi, *parts = samples(lossy, **grid)
    columns = [theta, phi, size(abs(parts[0]) ** 2 + abs(parts[1]) ** 2)]
    for part in parts:
        columns += [size(abs(part) ** 2), np.angle(part, deg=True) % 360]
    header = (
        f"Theta [deg.]  Phi   [deg.]  Abs({total:4})[{unit:6}]   Abs(Theta)[{unit:6}]  "
        f"Phase(Theta)[deg.]  Abs(Phi  )[{unit:6}]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]    "
    )
    return f"{header}\n{'-' * 150}\n" + text(np.c_[*columns, 0 * theta + 40], "       ")


def cst_source(scales):
    """An .ffs file with a block for each frequency."""
    head = "// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n"
    head += f"// #Frequencies\n{len(scales)} \n\n// Position\n0 0 0 \n\n// zAxis\n0 0 1 \n\n"
    head += "// xAxis\n1 0 0 \n\n// Radiated/Accepted/Stimulated Power , Frequency \n"
    head += "".join(f"0.64 \n0.9 \n1 \n{hertz:e} \n\n" for hertz in scales)
    for scale in scales.values():
        head += f"\n// >> Total #phi samples, total #theta samples\n{PHI.size} {THETA.size}\n\n"
        head += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
        table = rows(lossy)
        head += text(np.c_[table[:, [1, 0]], scale * VOLTS * table[:, 2:]], "  ")
    return head


def feko(scales, result="Gain"):
    """An .ffe file with a block for each frequency."""
    content = "##File Type: Far field\n##File Format: 8\n** A comment\n"
    names = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    names += [f"{result}({part})" for part in ("Theta", "Phi", "Total")]
    for hertz, scale in scales:
        content += f"\n#Request Name: FarField1\n#Frequency:   {hertz:E}\n"
        content += f"#Coordinate System: Spherical\n#No. of Theta Samples: {THETA.size}\n"
        content += f"#No. of Phi Samples: {PHI.size}\n#Result Type: {result}\n"
        content += "#No. of Header Lines: 1\n#" + "".join(f'   "{name}"' for name in names) + "\n"
        table = rows(lossy) * [1, 1, *[scale] * 4]
        powers = table[:, 2::2] ** 2 + table[:, 3::2] ** 2
        gains = decibels(np.c_[powers, powers.sum(axis=1)])
        content += text(np.c_[table[:, :2], 0.3 * table[:, 2:], gains], "   ")
    return content


def hfss_report(quantities, across="Phi", settings="Freq='3.5GHz'", scale=1.0):
    """A column for each quantity and cut. A quantity is a function of the two components."""
    along, angles, cuts = ("Theta", THETA, PHI) if across == "Phi" else ("Phi", PHI, THETA)
    names, columns = [f"{along} [deg]"], [angles]
    for name, quantity in quantities.items():
        for cut in cuts:
            grid = {along.lower(): angles, across.lower(): [cut]}
            _, _, *parts = samples(lossy, **grid)
            names.append(f"{name} - {settings} {across}='{cut}deg'")
            columns.append(quantity(*scale * np.array(parts)))
    return ",".join(f'"{name}"' for name in names) + "\n" + text(np.transpose(columns))


TOTAL_DB = {"dB(GainTotal) []": lambda theta, phi: decibels(abs(theta) ** 2 + abs(phi) ** 2)}
POLAR = {
    "mag(rETheta) [mV]": lambda theta, phi: 1000 * abs(theta),
    "ang_deg(rETheta) [deg]": lambda theta, phi: np.angle(theta, deg=True),
    "mag(rEPhi) [V]": lambda theta, phi: abs(phi),
    "ang_rad(rEPhi) [rad]": lambda theta, phi: np.angle(phi),
}
THROUGH_THE_POLE = {"theta": np.arange(-180, 180, 15), "phi": np.arange(-90, 90, 15)}
ONE_WATT = {"input_power": 1}
SECOND = {"frequency": 3.5e9}
POLARISED = {
    "CST in dBi": ("a.txt", cst_text(), {}),
    "CST linear": ("a.txt", cst_text("Grlz", "", lambda power: power), {}),
    "CST through the pole": ("a.txt", cst_text("Dir.", **THROUGH_THE_POLE), {}),
    "CST in volts": ("a.txt", cst_text("E", "V/m", lambda p: VOLTS * p**0.5), ONE_WATT),
    "CST in dBV": ("a.txt", cst_text("E", "dB(V/m)", lambda p: decibels(VOLTS**2 * p)), ONE_WATT),
    "CST source": ("a.ffs", cst_source({3e9: 2, 3.5e9: 1}), ONE_WATT | SECOND),
    "CST source under another name": ("a.txt", cst_source({3e9: 1}), ONE_WATT),
    "Feko": ("a.ffe", feko([(3e9, 0.5), (3.5e9, 1)]), SECOND),
    "HFSS by phi": ("a.csv", hfss_report(POLAR, scale=VOLTS), ONE_WATT | SECOND),
}


@pytest.mark.parametrize("case", POLARISED)
def test_a_solvers_file_gives_the_field_with_its_losses(load, case):
    name, content, options = POLARISED[case]
    field = load(name, content, **options).field(DIRECTIONS)
    np.testing.assert_allclose(field, lossy(DIRECTIONS), atol=1e-3)


@pytest.mark.parametrize("across", ["Phi", "Theta"])
def test_a_report_of_hfss_with_a_column_for_each_cut(load, across):
    pattern = load("a.csv", hfss_report(TOTAL_DB, across, "$w='3mm' Freq='3.5GHz'"))
    expected = (abs(lossy(DIRECTIONS)) ** 2).sum(axis=-1)
    np.testing.assert_allclose(gain(pattern, DIRECTIONS), expected, atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"header": "theta_deg phi_deg gain_dbi"},
        {"header": "Gain over theta and phi\nTheta [deg]  Phi [deg]  Gain (dBi)"},
        {"header": "theta_deg phi_deg gain_dbi", "delimiter": ","},
        {"header": "theta_deg\tphi_deg\tgain_dbi", "comments": ""},
        {"header": "Theta [deg] Phi [deg] Gain [dBi]", "comments": "", "delimiter": "\t"},
    ],
)
def test_what_savetxt_writes(tmp_path, options):
    theta, phi, *_ = samples(antenna)
    table = np.c_[theta, phi, decibels(1 + np.cos(np.radians(theta)) / 2)]
    np.savetxt(tmp_path / "a.txt", table, **options)
    pattern = load_pattern(tmp_path / "a.txt", boresight="z")
    np.testing.assert_allclose(gain(pattern, DIRECTIONS), 1 + DIRECTIONS[:, 2] / 2, atol=1e-4)


def test_the_output_of_nec_for_a_monopole_off_the_origin():
    with pytest.raises(InputError, match=r"covers 0 to 90.*half_space.*-inf in decibels"):
        load_pattern(DATA / "monopole.out")
    with pytest.warns(InputWarning, match=r"phase centre lies at \(3, -1, 0\)"):
        load_pattern(DATA / "monopole.out", half_space=True)
    pattern = load_pattern(DATA / "monopole.out", half_space=True, recentre=True)
    theta = pattern.theta[1:10, None]
    textbook = np.sqrt(2 * 1.64) * np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta)
    along_theta, along_phi = pattern.components
    in_phase = along_theta[1:10] * np.exp(-1j * np.angle(along_theta[9, 0]))
    np.testing.assert_allclose(in_phase, np.broadcast_to(textbook, in_phase.shape), atol=0.02)
    assert not along_theta[10:].any() and abs(along_phi).max() < 1e-6


def cosine_dbi(theta):
    """A table of the gain 6 cos^2 in front of the antenna, and none behind."""
    thetas, phis, *_ = samples(antenna, theta)
    return np.c_[
        thetas, phis, np.where(thetas < 90, decibels(6 * np.cos(np.radians(thetas)) ** 2), -np.inf)
    ]


def test_a_half_space_in_decibels_has_no_gain_behind(load, tmp_path):
    whole = cosine_dbi(np.arange(0, 181, 5))
    (tmp_path / "half.csv").write_text("theta,phi,gain_dbi\n" + text(cosine_dbi(FRONT)))
    from_file = {"kind": "grid", "file": "half.csv", "boresight": "z", "half_space": True}
    inline = {"kind": "grid", "boresight": "z", "phi_deg": PHI.tolist()}
    inline["theta_deg"] = list(range(0, 181, 5))
    inline["gains_dbi"] = whole[:, 2].reshape(-1, PHI.size).tolist()
    patterns = [
        load("padded.csv", "theta,phi,gain_dbi\n" + text(whole)),
        parse_pattern(from_file, folder=tmp_path),
        parse_pattern(inline),
    ]
    patterns.append(parse_pattern(json.loads(json.dumps(write_pattern(patterns[1])))))
    expected = 6 * np.maximum(DIRECTIONS[:, 2], 0) ** 2
    for pattern in patterns:
        np.testing.assert_allclose(gain(pattern, DIRECTIONS), expected, atol=4e-3)
        assert gain(pattern, -Z) < 1e-20


def test_a_round_table_takes_minus_infinity():
    table = {"kind": "table", "angles_deg": [0, 90, 180], "gains_dbi": [10, -np.inf, -np.inf]}
    assert parse_pattern(table).gains.tolist() == [10, 0, 0]


def test_a_half_space_that_is_padded_with_zero_decibels_gives_a_warning(load):
    padded = np.nan_to_num(cosine_dbi(THETA) - [0, 0, 3], neginf=0)
    with pytest.warns(InputWarning, match=r"exactly 0 dBi.*write -inf"):
        load("a.csv", "theta,phi,gain_dbi\n" + text(padded))


@pytest.mark.parametrize(
    ("boresight", "theta", "phi"),
    [
        ("z", FRONT, PHI),
        ("z", np.arange(-90, 91, 5), PHI[:13]),
        ("-z", 90 + FRONT, PHI),
        ("x", THETA, np.arange(-90, 91, 5)),
        ("-y", THETA, np.arange(180, 361, 5)),
    ],
)
def test_a_lossless_half_space_has_twice_the_gain_of_the_whole(load, boresight, theta, phi):
    moment = np.array([1.0, 0, 0]) if "z" in boresight else Z
    content = ffd(lambda directions: dipole(directions, moment), theta, phi)
    pattern = load("a.ffd", content, boresight, half_space=True)
    assert gain(pattern, Z) == pytest.approx(3, rel=1e-3)
    assert gain(pattern, -Z) < 1e-12


def test_a_frequency_that_chooses_nothing_gives_a_warning(load):
    for name, content in ("a.ffd", ffd(antenna)), ("a.csv", f"{FIELDS}\n{text(rows(antenna))}"):
        with pytest.warns(InputWarning, match="frequency: chooses nothing"):
            load(name, content, **SECOND)


def reversed_beyond_the_pole():
    table = rows(antenna, **THROUGH_THE_POLE)
    table[table[:, 0] < 0, 2:] *= -1
    return f"{FIELDS}\n{text(table)}"


def without_last_line(content):
    return content[: content.rstrip().rfind("\n")]


MONOPOLE = (DATA / "monopole.out").read_text()
BAD = {
    "line 3: 'polarization' is not a known keyword": (
        "a.ffd",
        ffd(antenna).replace("25\n", "25\nPolarization Ludwig3\n", 1),
    ),
    "Abs.Cross.*spherical axes": ("a.txt", cst_text().replace("(Theta)", "(Cross)")),
    "do not add up to its total": ("a.txt", cst_text("E", "", lambda power: power)),
    "changes sign where theta passes the pole": ("a.csv", reversed_beyond_the_pole()),
    "CST .ffs file with 1 frequencies and 0 blocks": ("a.ffs", cst_source({1: 1})[:300]),
    "324 rows of fields, but its grid has 325": ("a.ffs", without_last_line(cst_source({1: 1}))),
    "has 324 rows of fields": ("a.ffe", without_last_line(feko([(1e9, 1)]))),
    "Feko .ffe file with columns such as.*rcs": ("a.ffe", feko([(1e9, 1)], "RCS")),
    "several far fields at 1e.09 Hz": ("a.ffe", feko([(1e9, 1), (1e9, 2)])),
    "differ in w; export the report of one design": (
        "a.csv",
        hfss_report(TOTAL_DB, settings="w='1mm'").replace("1mm", "2mm", 1),
    ),
    "cuts differ in their columns": ("a.csv", hfss_report(TOTAL_DB).replace("dB(G", "(G", 1)),
    "output of NEC without a radiation pattern; run": ("a.out", MONOPOLE.split("RADIATION P")[0]),
    "NEC for an incident wave": ("a.out", MONOPOLE + "PLANE WAVE - THETA: 10"),
    "is the input of NEC; run": ("a.nec", (DATA / "monopole.nec").read_text()),
    "from Feko, export the far field as an .ffe": ("a.out", "FEKO\nVALUES OF THE FIELD\n1 2 3"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_refusal_names_the_format_or_the_line(load, cause):
    with pytest.raises(InputError, match=rf"a\.\w+: .*{cause}"):
        load(*BAD[cause])


def test_a_whole_sphere_is_not_a_half_space(load):
    with pytest.raises(InputError, match=r"half_space: needs.*theta from 0 to 180"):
        load("a.ffd", ffd(antenna), half_space=True)
