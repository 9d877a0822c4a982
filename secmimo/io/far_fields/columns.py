"""What the name of a column says about a far field: ours, and those of HFSS and CST."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo.errors import InputError

EXPECTED = "theta_deg, phi_deg, and gain, gain_dbi or f_theta_re, f_theta_im, f_phi_re, f_phi_im"
UNUSED = "unused"

_VOLTS = {"u": 1e-6, "m": 1e-3, "": 1.0}
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}

# Names, in lower case and without punctuation.
_ANGLE_UNIT = r"(?:deg|degrees?|(?P<radians>rad|radians?))?"
_SIZE_UNIT = r"(?P<db>dbi?)?(?:(?P<prefix>[um]?)(?P<volts>v)m?)?"
_ANGLE = re.compile(r"(?P<axis>theta|phi)" + _ANGLE_UNIT)
_FREQUENCY = re.compile(r"freq(?:uency)?(?:(?P<prefix>[kmg]?)hz)?")
_GAIN = re.compile(
    r"(?P<db>db)?(?:abs)?(?:reali[sz]ed)?(?:gains?|dir|directivity|grlz)(?:total)?"
    r"(?:(?P<dbi>dbi?)|linear)?"
)
_PART = re.compile(
    r"(?P<before>real|imag|re|im)?(?P<field>f|r?e)(?P<axis>theta|phi)(?P<after>real|imag|re|im)?"
    r"(?:(?P<prefix>[um]?)v)?"
)
_MAGNITUDE = re.compile(r"(?:abs|mag)(?P<field>r?e)?(?P<axis>theta|phi)" + _SIZE_UNIT)
_TOTAL_FIELD = re.compile(r"(?:abs|mag)(?P<field>r?e|v)(?:total)?" + _SIZE_UNIT)
_PHASE = re.compile(
    r"(?:phase|c?ang(?:deg|(?P<in_radians>rad)))(?:r?e)?(?P<axis>theta|phi)" + _ANGLE_UNIT
)
_AXIAL_RATIO = re.compile(r"axratio(?:db)?")  # it follows from the components
_OTHER_AXES = re.compile(r"copol|cross|left|right|horiz|vert|ludwig|[lr]hcp|l3[xy]")

# HFSS appends the values that a column holds fixed: `dB(GainTotal) [] - Freq='3GHz' Phi='0deg'`.
_SETTING = re.compile(r"([\w$]{1,60})='([^']*)'")
_QUANTITY = re.compile(r"([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\s*([a-z]*)")


@dataclass(frozen=True)
class Column:
    """What a column holds.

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


def find_column(name: str) -> Column | None:
    """What a name such as `theta_deg`, `dB(GainTotal) []` or `Abs(Phi)[dBi]` says, if anything."""
    if not name:
        return Column(UNUSED)  # the row's number, as pandas writes it
    text = _letters(name)
    if match := _ANGLE.fullmatch(text):
        return Column(match["axis"], scale=_degrees(match["radians"]))
    if match := _FREQUENCY.fullmatch(text):
        return Column("frequency", scale=_HERTZ[match["prefix"] or ""])
    if match := _GAIN.fullmatch(text):
        return Column("gain", in_decibels=bool(match["db"] or match["dbi"]))
    if match := _PART.fullmatch(text):
        return _part(match)
    if match := _MAGNITUDE.fullmatch(text):
        return _magnitude(f"{match['axis']}_abs", match)
    if match := _TOTAL_FIELD.fullmatch(text):
        return _magnitude("total_field", match)
    if match := _PHASE.fullmatch(text):
        radians = match["radians"] or match["in_radians"]
        return Column(f"{match['axis']}_phase", scale=_degrees(radians))
    return Column(UNUSED) if _AXIAL_RATIO.fullmatch(text) else None


def known_column(name: str) -> Column:
    """As `find_column`, with a refusal for a name that says nothing."""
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


def split_settings(name: str) -> tuple[str, dict[str, str]]:
    """The name of an HFSS report's column without its settings, and those in lower case."""
    settings = _SETTING.findall(name.lower())
    return _SETTING.sub("", name), dict(settings)


def read_setting(key: str, text: str) -> tuple[str, float] | None:
    """The meaning and the value of a setting such as phi='5deg'; None for a design variable."""
    if key not in ("theta", "phi", "freq"):
        return None
    quantity = _QUANTITY.fullmatch(text[:60])
    column = None if quantity is None else find_column(key + quantity[2])
    if quantity is None or column is None:
        raise InputError(f"the setting {key}={checks.brief(text)} is not a number with its unit")
    return column.meaning, column.scale * checks.number(key, float(quantity[1]))


def _letters(name: str) -> str:
    spelled = name.lower().replace("θ", "theta").replace("φ", "phi")
    return re.sub(r"[\W_]+", "", spelled)


def _degrees(radians: str | None) -> float:
    """The factor to degrees, for a unit that is or is not the radian."""
    return 180 / np.pi if radians else 1.0


def _part(match: re.Match[str]) -> Column | None:
    if bool(match["before"]) == bool(match["after"]):
        return None
    part = (match["before"] or match["after"])[:2]
    in_volts = match["field"] != "f" or match["prefix"] is not None
    return Column(f"{match['axis']}_{part}", scale=_VOLTS[match["prefix"] or ""], in_volts=in_volts)


def _magnitude(meaning: str, match: re.Match[str]) -> Column:
    return Column(
        meaning,
        scale=_VOLTS[match["prefix"] or ""],
        in_decibels=bool(match["db"]),
        in_volts=bool(match["field"] or match["volts"]),
    )
