"""Sweep files: a `Sweep` as TOML or JSON."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.experiments.definition.plan import OPTIONS, named
from secmimo.experiments.definition.sweep import Sweep
from secmimo.io.atomic import FilePath
from secmimo.io.constraints import parse_constraints
from secmimo.io.fields import Fields, check_version, table
from secmimo.io.objectives import parse_objective
from secmimo.io.patterns import parse_pattern
from secmimo.io.text import read_document
from secmimo.io.uncertainty import parse_uncertainty
from secmimo.statement.deployment import Deployment

_KEYS = ("format_version", *(field.name for field in dataclasses.fields(Sweep)))
_DEPLOYMENT = tuple(field.name for field in dataclasses.fields(Deployment))
_SETTINGS = (*_DEPLOYMENT, *OPTIONS)
# The fields of a deployment that hold objects.
OBJECTS = ("constraints", "pattern", "eavesdropper_pattern", "objective", "uncertainty")


def load_sweep(path: FilePath) -> Sweep:
    """The sweep in a TOML or JSON file, whose keys are the fields of `Sweep`."""
    document, folder = read_document(path), Path(path).parent
    with located(f"{path}: "):
        fields = Fields("sweep", document)
        check_version(fields.given("format_version").get("format_version", 1))
        fields.allow(*_KEYS)
        found = fields.given("trials", "seed", "plot")
        found |= {key: fields[key] for key in ("baseline", "title") if key in fields}
        found |= {key: _words(key, fields[key]) for key in ("schemes", "methods") if key in fields}
        if "deployment" in fields:
            settings = _settings("deployment", fields["deployment"], _DEPLOYMENT, folder)
            with located("deployment."):
                found["deployment"] = Deployment(**settings)
        if "options" in fields:
            found["options"] = _settings("options", fields["options"], tuple(OPTIONS), folder)
        if "vary" in fields:
            found["vary"] = _vary(fields["vary"], folder)
        if "curves" in fields:
            keys = ("scheme", "method", *_SETTINGS)
            found["curves"] = {
                label: _curve(f'curves."{label}"', curve, keys, folder)
                for label, curve in named("curves", fields["curves"]).items()
            }
        return Sweep(**found)


def _words(key: str, words: object) -> list[Any]:
    listed = [words] if isinstance(words, str) else words
    if not isinstance(listed, list) or not listed or not all(isinstance(w, str) for w in listed):
        raise InputError(f"{key}: expected a list of one or more names, got {words!r:.60}")
    return [word.strip().lower() for word in listed]


def _settings(where: str, entries: object, keys: Sequence[str], folder: Path) -> dict[str, Any]:
    with table(where, entries) as fields:
        fields.allow(*keys)
        return {key: _value(key, fields[key], folder) for key in keys if key in fields}


def _curve(where: str, entries: Any, keys: Sequence[str], folder: Path) -> dict[str, Any]:
    """A table without a kind is what TOML makes of dotted names, and changes only those."""
    fields, names = _dotted(where, entries, keys, lambda value: True)
    with located(f"{where}."):
        given = (key for key in names if key in fields)
        return {key: _value(key, fields[key], folder) for key in given}


def _vary(entries: Any, folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    fields, names = _dotted("vary", entries, _SETTINGS, _is_axis)
    with located("vary."):
        for key in names:
            if isinstance(values := fields[key], dict):
                found[key] = {_label(k): _value(key, v, folder) for k, v in values.items()}
                if len(found[key]) < len(values):
                    raise InputError(f"{key}: two of its labels are the same number")
            elif isinstance(values, list):
                found[key] = [_value(key, value, folder) for value in values]
            else:
                raise InputError(f"{key}: expected a list of values, got {values!r:.60}")
    return found


def _dotted(
    where: str, entries: Any, keys: Sequence[str], inner: Callable[[object], bool]
) -> tuple[Fields, list[str]]:
    """A table with its dotted names whole again, and its keys in the file's order.

    TOML reads `a.b = 1` as a table `a`. That is undone where `inner` accepts all its values.
    """
    Fields(where, entries)  # refuses what is no table
    flat: dict[str, Any] = {}
    for key, value in entries.items():
        key = key.strip().lower()
        leaves = dict(_leaves(key, value))
        for name in leaves if key in OBJECTS and all(map(inner, leaves.values())) else [key]:
            if name in flat:
                raise InputError(f"{where}: the key {name} is given twice")
            flat[name] = leaves.get(name, value)
    with table(where, flat) as fields:
        fields.allow(*keys, *(name for name in flat if name.partition(".")[0] in _DEPLOYMENT))
    return fields, list(flat)


def _leaves(name: str, value: object) -> Iterator[tuple[str, Any]]:
    """The values in nested tables by their dotted names. A table with a kind is one value."""
    if isinstance(value, dict) and value and "kind" not in Fields(name, value):
        for key, entry in value.items():
            yield from _leaves(f"{name}.{key.strip().lower()}", entry)
    else:
        yield name, value


def _is_axis(values: object) -> bool:
    """Whether these are values to go through, and not the constraints under a label."""
    return isinstance(values, list) and any(not isinstance(value, dict) for value in values)


def _label(key: str) -> Any:
    """A key is always text, but one that spells a number takes its place on a numeric axis."""
    try:
        return _value("label", float(key), Path())
    except ValueError:
        return key


def _value(key: str, value: object, folder: Path) -> Any:
    if key == "constraints":
        return parse_constraints(value, folder=folder)
    if (key in OBJECTS or "." in key) and str(value).strip().lower() == "none":
        return None  # for which TOML has no word
    if key in ("pattern", "eavesdropper_pattern"):
        return parse_pattern(value, key, folder=folder)
    if key == "objective":
        return parse_objective(value)
    if key == "uncertainty":
        return parse_uncertainty(value)
    if key == "uncertainty.region":
        return parse_uncertainty({"region": value}).region
    return value if isinstance(value, bool) else Fields(key, {key: value}).plain(key)
