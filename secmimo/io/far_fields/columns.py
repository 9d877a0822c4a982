"""What the name of a column says about a far field: ours, and those of HFSS and CST."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from secmimo import checks
from secmimo.errors import InputError

EXPECTED = "theta_deg, phi_deg, and gain, gain_dbi or f_theta_re, f_theta_im, f_phi_re, f_phi_im"
UNUSED = "unused"

# The factor that the prefix of a unit stands for, in lower case.
_VOLTS = {"u": 1e-6, "m": 1e-3, "": 1.0}
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_MAX_SETTING_LENGTH = 60  # characters

# The names of columns, in lower case and without punctuation. Each has an example.
_ANGLE_UNIT = r"(?:deg|degrees?|(?P<radians>rad|radians?))?"
_SIZE_UNIT = r"(?P<db>dbi?)?(?:(?P<prefix>[um]?)(?P<volts>v)m?)?"
# theta_deg, Phi [rad]
_ANGLE = re.compile(r"(?P<axis>theta|phi)" + _ANGLE_UNIT)
# Freq [GHz]
_FREQUENCY = re.compile(r"freq(?:uency)?(?:(?P<prefix>[kmg]?)hz)?")
# gain_dbi, dB(RealizedGainTotal), Abs(Dir.)[dBi]
_GAIN = re.compile(
    r"(?P<db>db)?(?:abs)?(?:reali[sz]ed)?(?:gains?|dir|directivity|grlz)(?:total)?"
    r"(?:(?P<dbi>dbi?)|linear)?"
)
# f_theta_re, im(rEPhi) [mV]
_PART = re.compile(
    r"(?P<before>real|imag|re|im)?(?P<field>f|r?e)(?P<axis>theta|phi)(?P<after>real|imag|re|im)?"
    r"(?:(?P<prefix>[um]?)v)?"
)
# Abs(Theta)[dBi], mag(rEPhi) [V]
_MAGNITUDE = re.compile(r"(?:abs|mag)(?P<field>r?e)?(?P<axis>theta|phi)" + _SIZE_UNIT)
# Abs(E)[V/m], mag(rETotal) [mV]
_TOTAL_FIELD = re.compile(r"(?:abs|mag)(?P<field>r?e|v)(?:total)?" + _SIZE_UNIT)
# Phase(Theta)[deg.], ang_rad(rEPhi)
_PHASE = re.compile(
    r"(?:phase|c?ang(?:deg|(?P<in_radians>rad)))(?:r?e)?(?P<axis>theta|phi)" + _ANGLE_UNIT
)
# Ax.Ratio[dB], which follows from the components
_AXIAL_RATIO = re.compile(r"axratio(?:db)?")
# Abs(Copol)[dBi], dB(GainLHCP): components along other axes, which are refused
_OTHER_AXES = re.compile(r"copol|cross|left|right|horiz|vert|ludwig|[lr]hcp|l3[xy]")

# HFSS appends the values that a column holds fixed: `dB(GainTotal) [] - Freq='3GHz' Phi='0deg'`.
_SETTING = re.compile(r"([\w$]{1,60})='([^']*)'")
_QUANTITY = re.compile(r"(?P<number>[-+]?\d*\.?\d+(?:e[-+]?\d+)?)\s*(?P<unit>[a-z]*)")


@dataclass(frozen=True)
class FieldColumn:
    """What a column of a far-field table holds.

    Attributes:
        meaning: "theta", "phi", "frequency", "gain", "total_field", `UNUSED`, or a component's
            part, such as "theta_re", "theta_im", "theta_abs" or "theta_phase".
        scale: The factor to degrees, hertz or volts.
        in_decibels: Whether the numbers are decibels.
        in_volts: Whether they are those of an electric field, and not of a gain.
    """

    meaning: str
    scale: float = 1.0
    in_decibels: bool = False
    in_volts: bool = False


class ColumnName(NamedTuple):
    """A column's name in two parts.

    Attributes:
        quantity: The name without its settings, such as `dB(GainTotal) []`.
        settings: What HFSS appended, in lower case, such as {"phi": "0deg"}; otherwise empty.
    """

    quantity: str
    settings: dict[str, str]


class FixedCoordinate(NamedTuple):
    """A "theta", "phi" or "frequency" that a column holds fixed, in degrees or hertz."""

    meaning: str
    value: float


def find_column(name: str) -> FieldColumn | None:
    """What a name such as `theta_deg`, `dB(GainTotal) []` or `Abs(Phi)[dBi]` says, if anything."""
    if not name:
        return FieldColumn(UNUSED)  # the row's number, as pandas writes it
    text = _letters(name)
    if match := _ANGLE.fullmatch(text):
        return FieldColumn(match["axis"], scale=_factor_to_degrees(match["radians"]))
    if match := _FREQUENCY.fullmatch(text):
        return FieldColumn("frequency", scale=_HERTZ[match["prefix"] or ""])
    if match := _GAIN.fullmatch(text):
        return FieldColumn("gain", in_decibels=bool(match["db"] or match["dbi"]))
    if match := _PART.fullmatch(text):
        return _part_column(match)
    if match := _MAGNITUDE.fullmatch(text):
        return _magnitude_column(f"{match['axis']}_abs", match)
    if match := _TOTAL_FIELD.fullmatch(text):
        return _magnitude_column("total_field", match)
    if match := _PHASE.fullmatch(text):
        radians = match["radians"] or match["in_radians"]
        return FieldColumn(f"{match['axis']}_phase", scale=_factor_to_degrees(radians))
    if _AXIAL_RATIO.fullmatch(text):
        return FieldColumn(UNUSED)
    return None


def known_column(name: str) -> FieldColumn:
    """What the name of a column says. A name that `find_column` does not know is refused."""
    column = find_column(name)
    if column is not None:
        return column
    if _OTHER_AXES.search(_letters(name)):
        raise InputError(
            f"the column {checks.brief(name)} is not a component along theta or phi; export with "
            "spherical axes and linear polarisation, or keep only the angles and the total gain"
        )
    raise InputError(
        f"the column {checks.brief(name)} is not known; delete it, or rename it to one of "
        + EXPECTED
    )


def split_settings(name: str) -> ColumnName:
    """A column's name, split into its quantity and the settings that HFSS appends."""
    settings = dict(_SETTING.findall(name.lower()))
    return ColumnName(quantity=_SETTING.sub("", name), settings=settings)


def read_setting(key: str, text: str) -> FixedCoordinate | None:
    """What a setting such as phi='5deg' holds fixed; None for a variable of the design."""
    if key not in ("theta", "phi", "freq"):
        return None
    quantity = _QUANTITY.fullmatch(text[:_MAX_SETTING_LENGTH])
    # The key with the unit reads as a column's name, such as "freqghz".
    column = None if quantity is None else find_column(key + quantity["unit"])
    if quantity is None or column is None:
        raise InputError(f"the setting {key}={checks.brief(text)} is not a number with its unit")
    number = checks.number(key, float(quantity["number"]))
    return FixedCoordinate(column.meaning, column.scale * number)


def _letters(name: str) -> str:
    """A name in lower case without punctuation, and with the Greek angles spelled out."""
    spelled = name.lower().replace("θ", "theta").replace("φ", "phi")
    return re.sub(r"[\W_]+", "", spelled)


def _factor_to_degrees(radian_word: str | None) -> float:
    """The factor to degrees, given the word for radians in a column's name if it has one."""
    return 180 / np.pi if radian_word else 1.0


def _part_column(match: re.Match[str]) -> FieldColumn | None:
    """The column of a match of `_PART`; None unless the name says "re" or "im" exactly once."""
    if bool(match["before"]) == bool(match["after"]):
        return None
    part_word = match["before"] or match["after"]
    part = "re" if part_word in ("re", "real") else "im"
    # Our own f_theta and f_phi are the roots of gains, unless they have a unit.
    in_volts = match["field"] != "f" or match["prefix"] is not None
    return FieldColumn(
        f"{match['axis']}_{part}",
        scale=_VOLTS[match["prefix"] or ""],
        in_volts=in_volts,
    )


def _magnitude_column(meaning: str, match: re.Match[str]) -> FieldColumn:
    """The column of a match of `_MAGNITUDE` or `_TOTAL_FIELD`."""
    return FieldColumn(
        meaning,
        scale=_VOLTS[match["prefix"] or ""],
        in_decibels=bool(match["db"]),
        in_volts=bool(match["field"] or match["volts"]),
    )
