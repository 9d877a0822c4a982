"""Dotted names, such as `uncertainty.pointing_deg`: settings inside a deployment's fields."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.statement.deployment import Deployment
from secmimo.statement.objectives import SecrecyRate
from secmimo.statement.uncertainty import Uncertainty
from secmimo.units import dbm_to_watts

# What None stands for in these fields, so that a setting inside them needs no other.
_IMPLIED = {"uncertainty": Uncertainty(), "objective": SecrecyRate()}


def changed(deployment: Deployment, settings: Mapping[str, Any]) -> Deployment:
    """A copy with these fields, and then with these values inside its fields."""
    fields = {name: value for name, value in settings.items() if "." not in name}
    names_by_place: dict[tuple[str | int, ...], str] = {}
    # Outer values first, or a curve's `uncertainty.region` would undo a varied radius in it.
    for name in sorted(settings, key=lambda name: name.count(".")):
        field, *path = name.split(".")
        if not path:
            continue
        own = getattr(deployment, field)
        whole = fields.get(field, _IMPLIED.get(field) if own is None else own)
        place: list[str | int] = [field]
        try:
            fields[field] = _put(whole, path, settings[name], place)
        except InputError as error:
            cause = str(error).removeprefix(f"{path[-1]}: ")
            raise InputError(f"{name}: {cause}") from None
        first_name = names_by_place.setdefault(tuple(place), name)
        if first_name != name:
            raise InputError(f"{name}: sets the same value as {first_name}; give it in one place")
    return dataclasses.replace(deployment, **fields)


def _put(whole: Any, path: list[str], value: Any, place: list[str | int]) -> Any:
    """A copy of `whole` with the value at the end of the path.

    The entries and fields on the way are added to `place`, as a path may abbreviate them.
    """
    if not path:
        return value
    key, *rest = path
    if isinstance(whole, list | tuple):
        index, rest = (int(key), rest) if key.isdecimal() else (_only_with(key, whole), path)
        if index >= len(whole):
            raise InputError(f"there is no entry {index} among {len(whole)}; they count from 0")
        place.append(index)
        return [*whole[:index], _put(whole[index], rest, value, place), *whole[index + 1 :]]
    if whole is None:
        raise InputError(f"there is nothing in which to set {key}; give the whole setting too")
    if (field := _field(whole, key)) is None:
        known = ", ".join(_fields(whole)) or "no fields"
        raise InputError(f"{type(whole).__name__} has no {key}; it has {known}")
    place.append(field)
    if field != key:
        value = _in_si(key, value)
    inner = _put(getattr(whole, field), rest, value, place)
    try:
        return dataclasses.replace(whole, **{field: inner})
    except TypeError as error:
        raise InputError(f"{type(whole).__name__} cannot be copied with it ({error})") from None


def _only_with(key: str, entries: list[Any] | tuple[Any, ...]) -> int:
    found = [index for index, entry in enumerate(entries) if _field(entry, key)]
    if not found:
        raise InputError(f"none of the {len(entries)} entries has a {key}")
    if len(found) > 1:
        raise InputError(f"several entries have it; give the number of one, as in {found[0]}.{key}")
    return found[0]


def _fields(whole: object) -> list[str]:
    return [f.name for f in dataclasses.fields(whole)] if dataclasses.is_dataclass(whole) else []


def _field(whole: object, key: str) -> str | None:
    """The field that a key names. As in files, the key may add the unit dBm or degrees."""
    names = key, key.removesuffix("_dbm"), key.removesuffix("_deg")
    return next((name for name in names if name in _fields(whole)), None)


def _in_si(key: str, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_in_si(key, each) for each in value]
    if key.endswith("_dbm"):
        return dbm_to_watts(checks.dbm(key, value))
    return float(np.radians(checks.number(key, value)))
