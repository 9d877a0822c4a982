"""Sweep files: a `Sweep` as TOML or JSON."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.experiments.definition.cells import OPTIONS
from secmimo.experiments.definition.names import checked_table
from secmimo.experiments.definition.sweep import Sweep
from secmimo.io.atomic import FilePath
from secmimo.io.constraints import parse_constraints
from secmimo.io.documents import read_document
from secmimo.io.fields import Fields, check_version, table
from secmimo.io.objectives import parse_objective
from secmimo.io.patterns import parse_pattern
from secmimo.io.uncertainty import parse_uncertainty
from secmimo.statement.deployment import Deployment

_FILE_KEYS = ("format_version", *(field.name for field in dataclasses.fields(Sweep)))
# Only functions read variables, and a file cannot hold those.
_DEPLOYMENT_KEYS = tuple(
    field.name for field in dataclasses.fields(Deployment) if field.name != "variables"
)
_VARY_KEYS = (*_DEPLOYMENT_KEYS, *OPTIONS)
_CURVE_KEYS = ("scheme", "method", *_VARY_KEYS)
# The fields of a deployment that hold objects, into which a dotted name can reach.
_OBJECT_KEYS = ("constraints", "pattern", "eavesdropper_pattern", "objective", "uncertainty")


def load_sweep(path: FilePath) -> Sweep:
    """The sweep in a TOML or JSON file, whose keys are the fields of `Sweep`."""
    document = read_document(path)
    with located(f"{path}: "):
        return _read_sweep(document, folder=Path(path).parent)


def _read_sweep(document: object, folder: Path) -> Sweep:
    """The sweep in a parsed file. The paths in it are relative to `folder`."""
    fields = Fields("sweep", document)
    if "format_version" in fields:
        check_version(fields.plain("format_version"))
    fields.allow(*_FILE_KEYS)

    arguments = fields.given("trials", "seed", "plot")
    for key in "baseline", "title":
        if key in fields:
            arguments[key] = fields[key]  # in its own letter case
    for key in "schemes", "methods":
        if key in fields:
            arguments[key] = _read_names(key, fields[key])
    if "deployment" in fields:
        settings = _read_settings("deployment", fields["deployment"], _DEPLOYMENT_KEYS, folder)
        with located("deployment."):
            arguments["deployment"] = Deployment(**settings)
    if "options" in fields:
        arguments["options"] = _read_settings("options", fields["options"], list(OPTIONS), folder)
    if "vary" in fields:
        arguments["vary"] = _read_vary(fields["vary"], folder)
    if "curves" in fields:
        arguments["curves"] = _read_curves(fields["curves"], folder)
    return Sweep(**arguments)


def _read_names(key: str, value: object) -> list[str]:
    """One name or a list of names, as a list in lower case."""
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not names or not all(isinstance(n, str) for n in names):
        raise InputError(f"{key}: expected a list of one or more names, got {value!r:.60}")
    return [name.strip().lower() for name in names]


def _read_settings(where: str, raw: object, keys: Sequence[str], folder: Path) -> dict[str, Any]:
    with table(where, raw) as fields:
        fields.allow(*keys)
        return {key: _read_value(key, fields[key], folder) for key in keys if key in fields}


def _read_curves(raw: object, folder: Path) -> dict[str, dict[str, Any]]:
    """The settings of each curve. A table without a `kind` changes only the values in it."""
    curves = {}
    for label, raw_curve in checked_table("curves", raw).items():
        where = f'curves."{label}"'
        flat = _with_dotted_names(where, raw_curve, is_setting=lambda value: True)
        with table(where, flat) as fields:
            fields.allow(*_CURVE_KEYS, *_names_in_deployment(flat))
            given = [key for key in flat if key in fields]
            curves[label] = {key: _read_value(key, fields[key], folder) for key in given}
    return curves


def _read_vary(raw: object, folder: Path) -> dict[str, Any]:
    """The values of each varied setting, in the file's order."""
    flat = _with_dotted_names("vary", raw, is_setting=_is_list_of_plain_values)
    with table("vary", flat) as fields:
        fields.allow(*_VARY_KEYS, *_names_in_deployment(flat))
        return {key: _read_varied_values(key, fields[key], folder) for key in flat}


def _read_varied_values(key: str, values: object, folder: Path) -> list[Any] | dict[Any, Any]:
    if isinstance(values, list):
        return [_read_value(key, value, folder) for value in values]
    if not isinstance(values, dict):
        raise InputError(f"{key}: expected a list of values, got {values!r:.60}")

    labelled = {}
    for label, value in values.items():
        labelled[_read_label(label)] = _read_value(key, value, folder)
    if len(labelled) < len(values):
        raise InputError(f"{key}: two of its labels are the same number")
    return labelled


def _with_dotted_names(
    where: str, raw: Any, is_setting: Callable[[object], bool]
) -> dict[str, Any]:
    """A table with its dotted names whole again, as TOML reads `a.b = 1` as a table `a`.

    Args:
        is_setting: Whether an innermost value can be that of a dotted name. A nested table
            stays as it is unless all its values can.
    """
    Fields(where, raw)  # refuses what is no table
    flat: dict[str, Any] = {}
    for raw_key, value in raw.items():
        key = raw_key.strip().lower()
        leaves = dict(_leaves(key, value))
        is_dotted = key in _OBJECT_KEYS and all(map(is_setting, leaves.values()))
        settings = leaves if is_dotted else {key: value}
        for name in settings:
            if name in flat:
                raise InputError(f"{where}: the key {name} is given twice")
        flat |= settings
    return flat


def _leaves(name: str, value: object) -> Iterator[tuple[str, Any]]:
    """The values in nested tables by their dotted names. A table with a `kind` is one value."""
    if isinstance(value, dict) and value and "kind" not in Fields(name, value):
        for key, entry in value.items():
            yield from _leaves(f"{name}.{key.strip().lower()}", entry)
    else:
        yield name, value


def _names_in_deployment(settings: dict[str, Any]) -> list[str]:
    """Those keys that are a field of the deployment, or a dotted name inside one."""
    return [name for name in settings if name.partition(".")[0] in _DEPLOYMENT_KEYS]


def _is_list_of_plain_values(values: object) -> bool:
    """Whether these are values to go through. A list of tables is the constraints of a label."""
    return isinstance(values, list) and any(not isinstance(value, dict) for value in values)


def _read_label(key: str) -> Any:
    """A key is always text, but one that spells a number takes its place on a numeric axis."""
    try:
        number = float(key)
    except ValueError:
        return key
    return _read_plain("label", number)


def _read_value(key: str, value: object, folder: Path) -> Any:
    """The value of one setting, as the object that `Deployment` or `solve` takes."""
    if key == "constraints":
        return parse_constraints(value, folder=folder)
    may_be_none = key in (*_OBJECT_KEYS, "move_within", "plane_waves") or "." in key
    if may_be_none and str(value).strip().lower() == "none":
        return None  # for which TOML has no word
    if key in ("pattern", "eavesdropper_pattern"):
        return parse_pattern(value, key, folder=folder)
    if key == "objective":
        return parse_objective(value)
    if key == "uncertainty":
        return parse_uncertainty(value)
    if key == "uncertainty.region":
        return parse_uncertainty({"region": value}).region
    return _read_plain(key, value)


def _read_plain(key: str, value: object) -> Any:
    """A truth value, a word in lower case, or numbers with whole ones as int."""
    if isinstance(value, bool):
        return value
    return Fields(key, {key: value}).plain(key)
