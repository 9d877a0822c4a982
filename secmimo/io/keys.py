"""Reading and writing the declared keys that hold words, numbers, powers or angles."""

from typing import Any

import numpy as np

from secmimo import checks
from secmimo.file_form import AngleKey, Key, PlainKey, PowerKey
from secmimo.io.fields import Fields, write_dbm, write_degrees
from secmimo.units import dbm_to_watts


def read_key(key: Key, fields: Fields) -> Any:
    """The value of one key of the table, with powers in watts and angles in radians."""
    if isinstance(key, PlainKey):
        return fields.plain(key.name)

    value = fields[key.name]
    if isinstance(key, PowerKey):
        if key.allow_list and isinstance(value, list):
            return [_watts(key, entry) for entry in value]
        return _watts(key, value)

    if isinstance(key, AngleKey):
        if key.allow_list and isinstance(value, list):
            return [_radians(key, entry) for entry in value]
        return _radians(key, value)

    raise TypeError(f"cannot read a {type(key).__name__} here")


def write_key(key: Key, value: Any) -> dict[str, Any]:
    """The inverse of `read_key`: a table of this one key, or an empty one if it is left out."""
    if isinstance(key, PlainKey):
        return {key.name: _as_lists(value)}

    if isinstance(key, PowerKey):
        return {key.name: write_dbm(value)}

    if isinstance(key, AngleKey):
        if key.omit_zero and not np.any(value):
            return {}
        return {key.name: write_degrees(value)}

    raise TypeError(f"cannot write a {type(key).__name__} here")


def _watts(key: PowerKey, dbm: object) -> float:
    return dbm_to_watts(checks.dbm(key.name, dbm))


def _radians(key: AngleKey, value: object) -> float:
    if key.max_deg is None:
        degrees = checks.number(key.name, value)
    else:
        degrees = checks.number(key.name, value, 0, key.max_deg)
    return float(np.radians(degrees))


def _as_lists(value: Any) -> Any:
    """The value with lists for its tuples and arrays, and Python's numbers for NumPy's."""
    if isinstance(value, list | tuple):
        return [_as_lists(entry) for entry in value]
    return np.asarray(value).tolist()
