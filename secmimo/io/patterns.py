"""Antenna patterns as tables of a scenario or a sweep."""

from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.decibels import NO_GAIN_DB, from_decibels, grid_gains
from secmimo.io.far_fields.load import load_pattern
from secmimo.io.fields import Fields, table, write_complex, write_degrees
from secmimo.scene.field_patterns import (
    GridPattern,
    IsotropicPattern,
    Tr38901Pattern,
    TwoAnglePattern,
)
from secmimo.scene.patterns import CosinePattern, Pattern, TablePattern
from secmimo_solvers.arrays import Real

_KINDS = ("cosine", "table", "tr38901", "isotropic", "grid")
_GRID_VALUE_KEYS = ("gains", "gains_dbi", "f_theta")  # a grid has exactly one of them


def parse_pattern(
    value: object, field: str = "pattern", *, folder: FilePath = "."
) -> Pattern | TwoAnglePattern:
    """A pattern from a table with its `kind`.

    Args:
        value: The table, as read from the file.
        field: The table's name in messages.
        folder: A file name in the table is relative to this folder.
    """
    with table(field, value) as fields:
        match fields.word("kind", _KINDS):
            case "cosine":
                fields.allow("kind", "directivity", "floor")
                return CosinePattern(**fields.given("directivity", "floor"))
            case "table":
                return _read_gain_table(fields)
            case "tr38901":
                return Tr38901Pattern(_read_slant(fields))
            case "isotropic":
                return IsotropicPattern(_read_slant(fields))
            case "grid" if "file" in fields:
                return _read_grid_file(fields, folder)
            case _:
                return _read_inline_grid(fields)


def write_pattern(pattern: Pattern | TwoAnglePattern) -> dict[str, Any]:
    """The table of a shipped pattern. It names no other file."""
    # The exact class counts: a subclass may have gains of its own.
    if type(pattern) is CosinePattern:
        written = {"kind": "cosine", "directivity": pattern.directivity}
        if pattern.floor:
            written["floor"] = pattern.floor
        return written
    if type(pattern) is TablePattern:
        # The reader wants the two ends exactly.
        angles = [0.0, *write_degrees(pattern.angles[1:-1]), 180.0]
        return {"kind": "table", "angles_deg": angles, "gains": pattern.gains.tolist()}
    if type(pattern) is Tr38901Pattern:
        return {"kind": "tr38901", "slant_deg": write_degrees(pattern.slant)}
    if type(pattern) is IsotropicPattern:
        return {"kind": "isotropic", "slant_deg": write_degrees(pattern.slant)}
    if type(pattern) is GridPattern:
        return _write_grid(pattern)

    sampled = "GridPattern" if isinstance(pattern, TwoAnglePattern) else "TablePattern"
    raise InputError(
        f"pattern: a file cannot hold a {type(pattern).__name__}; sample it as a {sampled}"
    )


def _read_slant(fields: Fields) -> float:
    """The slant of the polarisation in radians, for a pattern that has no other key."""
    fields.allow("kind", "slant_deg")
    slant_deg = fields.plain("slant_deg") if "slant_deg" in fields else 0
    return float(np.radians(checks.number("slant_deg", slant_deg, -360, 360)))


def _read_gain_table(fields: Fields) -> TablePattern:
    """A pattern from gains at angles off the boresight."""
    fields.allow("kind", "angles_deg", "gains", "gains_dbi")
    angles = fields.real("angles_deg", None)
    spans_range = angles.size >= 2 and angles[0] == 0 and angles[-1] == 180
    if not spans_range or np.diff(angles).min() <= 0:
        raise InputError("angles_deg: must rise strictly from 0 to 180")
    if fields.one_of("gains", "gains_dbi") == "gains":
        gains = fields.real("gains", angles.size)
    else:
        gains = from_decibels("gains_dbi", _read_gains_dbi(fields, angles.size))
    return TablePattern(np.radians(angles), gains)


def _read_grid_file(fields: Fields, folder: FilePath) -> GridPattern:
    """A pattern from a far-field `file`. The other keys are the options of `load_pattern`."""
    fields.allow(
        "kind", "file", "boresight", "frequency", "input_power_dbm", "half_space", "recentre"
    )
    file = fields.file("file", folder)
    options = fields.given("boresight", "frequency") | fields.given_flags("half_space", "recentre")
    if "input_power_dbm" in fields:
        options["input_power"] = fields.watts("input_power_dbm")
    with located("file: "):
        return load_pattern(file, **options)


def _read_inline_grid(fields: Fields) -> GridPattern:
    """A pattern from gains, or from two field components, written out over theta and phi."""
    # "file" is absent here, but is listed so that a misspelling of it gets the right hint.
    fields.allow(
        "kind", "file", "boresight", "recentre", "theta_deg", "phi_deg", *_GRID_VALUE_KEYS, "f_phi"
    )
    theta = np.radians(fields.real("theta_deg", None))
    phi = np.radians(fields.real("phi_deg", None))
    options = fields.given("boresight") | fields.given_flags("recentre")

    value_key = fields.one_of(*_GRID_VALUE_KEYS)
    if value_key == "f_theta":
        f_theta = fields.complex_("f_theta", theta.size, phi.size)
        f_phi = fields.complex_("f_phi", theta.size, phi.size)
        return GridPattern(theta, phi, components=[f_theta, f_phi], **options)

    if "f_phi" in fields:
        raise InputError(f"f_phi: has no meaning beside {value_key}")
    if value_key == "gains":
        gains = fields.real("gains", theta.size, phi.size)
    else:
        gains = grid_gains("gains_dbi", _read_gains_dbi(fields, theta.size, phi.size))
    return GridPattern(theta, phi, gains, **options)


def _read_gains_dbi(fields: Fields, *shape: int) -> Real:
    """The array `gains_dbi`, with `NO_GAIN_DB` where the file has -inf."""
    decibels = checks.plain("gains_dbi", fields.numbers("gains_dbi"))
    finite = np.where(decibels == -np.inf, NO_GAIN_DB, decibels)
    return checks.real("gains_dbi", finite, *shape)


def _write_grid(pattern: GridPattern) -> dict[str, Any]:
    written = {
        "kind": "grid",
        "boresight": pattern.boresight,
        "theta_deg": write_degrees(pattern.theta),
        "phi_deg": write_degrees(pattern.phi),
    }
    if pattern.components is None:
        written["gains"] = np.asarray(pattern.gains).tolist()
    else:
        f_theta, f_phi = pattern.components
        written["f_theta"] = write_complex(f_theta)
        written["f_phi"] = write_complex(f_phi)
    return written
