"""Dotted names, such as `uncertainty.pointing_deg`: settings inside a deployment's fields."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.definition.drawing import Drawing, FunctionDeployment
from secmimo.statement.objectives import SecrecyRate
from secmimo.statement.uncertainty import Uncertainty
from secmimo.units import dbm_to_watts

# The fields and list indices that lead to a value. A dotted name may abbreviate them:
# `constraints.limit_dbm` may stand for ("constraints", 0, "limit").
FullPath = tuple[str | int, ...]

# What None stands for in these fields, so that a setting inside them needs no other.
_MEANING_OF_NONE = {"uncertainty": Uncertainty(), "objective": SecrecyRate()}


def with_settings(deployment: Drawing, settings: Mapping[str, Any]) -> Drawing:
    """A copy of the deployment with new fields, and then with new values inside its fields.

    Args:
        settings: Values by the name of a field, or by a dotted name.
    """
    fields = {name: value for name, value in settings.items() if "." not in name}
    dotted_names = [name for name in settings if "." in name]
    # Outer values first, or a curve's `uncertainty.region` would undo a varied radius in it.
    dotted_names.sort(key=lambda name: name.count("."))

    name_of_path: dict[FullPath, str] = {}
    for name in dotted_names:
        field, *keys = name.split(".")
        if field not in fields:
            fields[field] = _field_or_its_meaning(deployment, field)
        try:
            fields[field], path = _with_value(fields[field], keys, settings[name])
        except InputError as error:
            cause = str(error).removeprefix(f"{keys[-1]}: ")
            raise InputError(f"{name}: {cause}") from None

        first_name = name_of_path.setdefault((field, *path), name)
        if first_name != name:
            raise InputError(f"{name}: sets the same value as {first_name}; give it in one place")

    if isinstance(deployment, FunctionDeployment):
        return deployment.with_settings(fields)
    return dataclasses.replace(deployment, **fields)


def _field_or_its_meaning(deployment: Drawing, field: str) -> Any:
    if isinstance(deployment, FunctionDeployment):
        value = deployment.default(field)
    else:
        value = getattr(deployment, field)
    return _MEANING_OF_NONE.get(field) if value is None else value


def _with_value(parent: Any, keys: list[str], value: Any) -> tuple[Any, FullPath]:
    """A copy of `parent` with the value at the end of the keys, and the full path to it."""
    if not keys:
        return value, ()
    if parent is None:
        raise InputError(f"there is nothing in which to set {keys[0]}; give the whole setting too")
    if isinstance(parent, list | tuple):
        return _with_value_in_list(parent, keys, value)
    if isinstance(parent, Mapping):
        return _with_value_in_mapping(parent, keys, value)
    return _with_value_in_object(parent, keys, value)


def _with_value_in_mapping(
    entries: Mapping[str, Any], keys: list[str], value: Any
) -> tuple[Any, FullPath]:
    """`_with_value` for a dictionary, such as the `variables`."""
    key, *further_keys = keys
    if key not in entries:
        raise InputError(f"there is no {key}; there is {', '.join(entries) or 'nothing'}")
    child, path = _with_value(entries[key], further_keys, value)
    return {**entries, key: child}, (key, *path)


def _with_value_in_list(
    entries: Sequence[Any], keys: list[str], value: Any
) -> tuple[Any, FullPath]:
    """`_with_value` for a list. The entry's index may be left out if only one entry fits."""
    if keys[0].isdecimal():
        index = int(keys[0])
        keys = keys[1:]
    else:
        index = _only_entry_with(keys[0], entries)
    if index >= len(entries):
        raise InputError(f"there is no entry {index} among {len(entries)}; they count from 0")

    copy = list(entries)
    copy[index], path = _with_value(entries[index], keys, value)
    return copy, (index, *path)


def _with_value_in_object(parent: Any, keys: list[str], value: Any) -> tuple[Any, FullPath]:
    """`_with_value` for a dataclass, whose constructor checks the new value."""
    key, *further_keys = keys
    class_name = type(parent).__name__
    field = _field_for_key(parent, key)
    if field is None:
        known = ", ".join(_field_names(parent)) or "no fields"
        raise InputError(f"{class_name} has no {key}; it has {known}")
    if field != key:
        value = _in_watts_or_radians(key, value)

    child, path = _with_value(getattr(parent, field), further_keys, value)
    try:
        copy = dataclasses.replace(parent, **{field: child})
    except TypeError as error:
        raise InputError(f"{class_name} cannot be copied with it ({error})") from None
    return copy, (field, *path)


def _only_entry_with(key: str, entries: Sequence[Any]) -> int:
    """The index of the one entry that has a field for this key."""
    found = [index for index, entry in enumerate(entries) if _field_for_key(entry, key)]
    if not found:
        raise InputError(f"none of the {len(entries)} entries has a {key}")
    if len(found) > 1:
        raise InputError(f"several entries have it; give the number of one, as in {found[0]}.{key}")
    return found[0]


def _field_names(parent: object) -> list[str]:
    if not dataclasses.is_dataclass(parent):
        return []
    return [field.name for field in dataclasses.fields(parent)]


def _field_for_key(parent: object, key: str) -> str | None:
    """The field that a key names. As in files, the key may add the unit dBm or degrees."""
    for name in key, key.removesuffix("_dbm"), key.removesuffix("_deg"):
        if name in _field_names(parent):
            return name
    return None


def _in_watts_or_radians(key: str, value: Any) -> Any:
    """A number or a list, converted from the unit in which its key ends: "_dbm" or "_deg"."""
    if isinstance(value, list | tuple):
        return [_in_watts_or_radians(key, entry) for entry in value]
    if key.endswith("_dbm"):
        return dbm_to_watts(checks.dbm(key, value))
    return float(np.radians(checks.number(key, value)))
