"""Antenna patterns as tables of a scenario."""

from __future__ import annotations

from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.decibels import NO_GAIN_DB, from_decibels, grid_gains
from secmimo.io.far_fields.load import load_pattern
from secmimo.io.fields import Fields, table, write_complex, write_degrees
from secmimo.io.folders import named_file
from secmimo.scene.field_patterns import (
    GridPattern,
    IsotropicPattern,
    Tr38901Pattern,
    TwoAnglePattern,
)
from secmimo.scene.patterns import CosinePattern, Pattern, TablePattern
from secmimo_solvers.arrays import Real

__all__ = ["load_pattern", "parse_pattern", "write_pattern"]

_SLANTED: dict[str, type[Tr38901Pattern | IsotropicPattern]] = {
    "tr38901": Tr38901Pattern,
    "isotropic": IsotropicPattern,
}


def parse_pattern(
    value: object, field: str = "pattern", *, folder: FilePath = "."
) -> Pattern | TwoAnglePattern:
    """A pattern from a table with its `kind`. A file that it names is relative to `folder`."""
    with table(field, value) as fields:
        kind = fields.word("kind", ("cosine", "table", *_SLANTED, "grid"))
        if kind == "cosine":
            fields.allow("kind", "directivity", "floor")
            return CosinePattern(**fields.given("directivity", "floor"))
        if kind == "table":
            return _table(fields)
        if kind == "grid":
            return _grid_file(fields, folder) if "file" in fields else _grid(fields)
        fields.allow("kind", "slant_deg")
        slant = fields.given("slant_deg").get("slant_deg", 0)
        return _SLANTED[kind](np.radians(checks.number("slant_deg", slant, -360, 360)))


def write_pattern(pattern: Pattern | TwoAnglePattern) -> dict[str, Any]:
    """The inverse of `parse_pattern`. It refers to no other file."""
    if type(pattern) is CosinePattern:
        floor = {"floor": pattern.floor} if pattern.floor else {}
        return {"kind": "cosine", "directivity": pattern.directivity, **floor}
    if type(pattern) is TablePattern:
        angles = [0.0, *write_degrees(pattern.angles[1:-1]), 180.0]
        return {"kind": "table", "angles_deg": angles, "gains": pattern.gains.tolist()}
    if type(pattern) is GridPattern:
        return _write_grid(pattern)
    for kind, slanted in _SLANTED.items():
        if isinstance(pattern, slanted) and type(pattern) is slanted:
            return {"kind": kind, "slant_deg": write_degrees(pattern.slant)}
    sampled = "GridPattern" if isinstance(pattern, TwoAnglePattern) else "TablePattern"
    raise InputError(
        f"pattern: a file cannot hold a {type(pattern).__name__}; sample it as a {sampled}"
    )


def _table(fields: Fields) -> TablePattern:
    fields.allow("kind", "angles_deg", "gains", "gains_dbi")
    angles = fields.real("angles_deg", None)
    if angles.size < 2 or angles[0] != 0 or angles[-1] != 180 or np.diff(angles).min() <= 0:
        raise InputError("angles_deg: must rise strictly from 0 to 180")
    if fields.one_of("gains", "gains_dbi") == "gains":
        gains = fields.real("gains", angles.size)
    else:
        gains = from_decibels("gains_dbi", _decibels(fields, angles.size))
    return TablePattern(np.radians(angles), gains)


def _decibels(fields: Fields, *shape: int) -> Real:
    """The array `gains_dbi`, in which -inf is no gain."""
    decibels = checks.plain("gains_dbi", fields.numbers("gains_dbi"))
    return checks.real("gains_dbi", np.where(decibels == -np.inf, NO_GAIN_DB, decibels), *shape)


def _flags(fields: Fields, *keys: str) -> dict[str, Any]:
    """Those of the keys that are given."""
    return {key: fields.flag(key) for key in keys if key in fields}


def _grid_file(fields: Fields, folder: FilePath) -> GridPattern:
    flags = "half_space", "recentre"
    fields.allow("kind", "file", "boresight", "frequency", "input_power_dbm", *flags)
    file = named_file(fields, "file", folder)
    options = fields.given("boresight", "frequency") | _flags(fields, *flags)
    if "input_power_dbm" in fields:
        options["input_power"] = fields.watts("input_power_dbm")
    with located("file: "):
        return load_pattern(file, **options)


def _grid(fields: Fields) -> GridPattern:
    values = "gains", "gains_dbi", "f_theta"
    fields.allow("kind", "file", "boresight", "recentre", "theta_deg", "phi_deg", *values, "f_phi")
    theta, phi = (np.radians(fields.real(key, None)) for key in ("theta_deg", "phi_deg"))
    options = fields.given("boresight") | _flags(fields, "recentre")
    shape = theta.size, phi.size
    if (key := fields.one_of(*values)) == "f_theta":
        components = [fields.complex_(name, *shape) for name in ("f_theta", "f_phi")]
        return GridPattern(theta, phi, components=components, **options)
    if "f_phi" in fields:
        raise InputError(f"f_phi: has no meaning beside {key}")
    if key == "gains":
        gains = fields.real(key, *shape)
    else:
        gains = grid_gains(key, _decibels(fields, *shape))
    return GridPattern(theta, phi, gains, **options)


def _write_grid(pattern: GridPattern) -> dict[str, Any]:
    angles = {"theta_deg": write_degrees(pattern.theta), "phi_deg": write_degrees(pattern.phi)}
    grid = {"kind": "grid", "boresight": pattern.boresight, **angles}
    if pattern.components is None:
        return grid | {"gains": np.asarray(pattern.gains).tolist()}
    along_theta, along_phi = map(write_complex, pattern.components)
    return grid | {"f_theta": along_theta, "f_phi": along_phi}
