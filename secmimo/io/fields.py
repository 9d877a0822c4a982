"""Typed values from the tables of a JSON or TOML document, and the way back.

A "table" is a dict of the document: a TOML table or a JSON object. Errors name the value as the
file does, such as `receivers[1].noise_dbm`.
"""

import difflib
import inspect
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.units import dbm_to_watts, watts_to_dbm
from secmimo_solvers.arrays import Complex, Real

FORMAT_VERSION = 1
"""The version of every file, unless it holds something that release 0.1.0 would misread."""

_MAX_KEY_LENGTH = 60  # characters of an unknown key that are compared and quoted
_MAX_EXACT_INTEGER = 1e15  # below it, a float holds every whole number exactly
_DECIMALS = 13  # of dBm and degrees; the rest is round-off from converting them and back


def check_version(version: object, newest: int = FORMAT_VERSION) -> None:
    """Refuse a `format_version` from a later release."""
    number = checks.count("format_version", _whole_as_int(version))
    if number > newest:
        raise InputError(
            f"format_version: is {number}, but this release reads up to {newest}; upgrade secmimo"
        )


class Fields:
    """The keys and values of one table.

    Keys and words are read in any letter case, and null counts as absent. Errors name the key
    alone, so open a nested table with `table`, which puts the table's own name before them.
    """

    def __init__(self, field: str, table: object) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{field}: expected a table of keys, got {checks.brief(table)}")
        self._values: dict[str, Any] = {}
        for key, value in table.items():
            name = str(key).strip().lower()
            if name in self._values:
                raise InputError(f"{field}: the key {name} is given twice")
            self._values[name] = value

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def __getitem__(self, key: str) -> Any:
        """The unchecked value of a key that must be given."""
        if key not in self:
            raise InputError(f"{key}: is missing")
        return self._values[key]

    def get(self, key: str) -> Any:
        """The unchecked value of a key, or None."""
        return self._values.get(key)

    # Which keys the table has

    def check_version(self, newest: int = FORMAT_VERSION) -> None:
        """Refuse a file from a later release. Call it first: such a file may have new keys."""
        if "format_version" in self:
            check_version(self["format_version"], newest)

    def allow(self, *keys: str) -> None:
        """Refuse every key but these, and suggest the one that was probably meant."""
        for key in self._values:
            if key in keys:
                continue
            unknown = key[:_MAX_KEY_LENGTH]
            similar = difflib.get_close_matches(unknown, keys, n=1)
            hint = f"did you mean {similar[0]}?" if similar else f"expected {', '.join(keys)}"
            raise InputError(f"{unknown}: unknown key; {hint}")

    def one_of(self, *keys: str) -> str:
        """The only one of these keys that is given. None, or several, are refused."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            raise InputError(f"{keys[0]}: give exactly one of {', '.join(keys)}")
        return given[0]

    def given(self, *keys: str) -> dict[str, Any]:
        """The `plain` values of those keys that are given, for a constructor that checks them."""
        return {key: self.plain(key) for key in keys if key in self}

    def given_flags(self, *keys: str) -> dict[str, Any]:
        """The `flag` values of those keys that are given."""
        return {key: self.flag(key) for key in keys if key in self}

    # Typed values

    def plain(self, key: str) -> Any:
        """A word in lower case, or else `numbers` with the whole ones as int."""
        value = self[key]
        if isinstance(value, str):
            return value.strip().lower()
        return _whole_as_int(self.numbers(key))

    def word(self, key: str, options: Collection[str]) -> str:
        """One of the options."""
        value = self[key]
        if isinstance(value, str):
            value = self.plain(key)
        return checks.choice(key, value, options)

    def flag(self, key: str) -> bool:
        """True or false."""
        return checks.instance(key, self[key], bool)

    def numbers(self, key: str) -> Any:
        """A number or nested lists of them, unchanged. NumPy alone would take true for 1."""
        value = self[key]
        # A stack, as a file may nest its lists deeper than Python can recurse.
        unchecked_lists = [value if isinstance(value, list) else [value]]
        while unchecked_lists:
            for entry in unchecked_lists.pop():
                if type(entry) is list:
                    unchecked_lists.append(entry)
                elif isinstance(entry, bool) or not isinstance(entry, int | float | np.ndarray):
                    raise InputError(f"{key}: expected a number, got {checks.brief(entry)}")
        return value

    def real(self, key: str, *shape: int | None) -> Real:
        """A finite real array. None in the shape is any length."""
        return checks.real(key, self.numbers(key), *shape)

    def complex_(self, key: str, *shape: int | None) -> Complex:
        """A finite complex array from `{"re": ..., "im": ...}`. None in the shape is any length."""
        value = self[key]
        if isinstance(value, np.ndarray):  # from an .npz or .mat file
            return checks.complex_(key, value, *shape)
        if not isinstance(value, dict):
            raise InputError(f"{key}: expected a table of re and im, got {checks.brief(value)}")
        with table(key, value) as parts:
            parts.allow("re", "im")
            real = parts.real("re", *shape)
            imaginary = parts.real("im", *real.shape)
        return np.asarray(real + 1j * imaginary)

    def watts(self, key: str) -> float:
        """A power in watts, from dBm."""
        return read_dbm(key, self[key])

    def radians(self, key: str, *, max_deg: float) -> float:
        """An angle in radians, from 0 to `max_deg` degrees."""
        return read_degrees(key, self[key], max_deg)

    def file(self, key: str, folder: FilePath) -> Path:
        """An existing file, named relative to the document's folder with either kind of slash."""
        name = checks.instance(key, self[key], str)
        file = Path(folder) / name.strip().replace("\\", "/")
        if not file.is_file():
            raise InputError(f"{key}: there is no file {file}")
        return file


@contextmanager
def table(field: str, value: object) -> Iterator[Fields]:
    """Open a nested table. Errors inside the block are named `field.key`."""
    fields = Fields(field, value)
    with located(f"{field}."):
        yield fields


def entries(field: str, values: object, max_entries: int) -> list[tuple[str, Any]]:
    """The entries of a list, each after its name in messages, such as `receivers[1]`."""
    if not isinstance(values, list | tuple):
        raise InputError(f"{field}: expected a list, got {checks.brief(values)}")
    checks.count(f"{field} (their number)", len(values), 0, max_entries)
    return [(f"{field}[{index}]", value) for index, value in enumerate(values)]


def read_dbm(field: str, value: object) -> float:
    """Watts from a file's dBm."""
    return dbm_to_watts(checks.dbm(field, value))


def read_degrees(field: str, value: object, max_deg: float | None) -> float:
    """Radians from a file's degrees, which are from 0 to `max_deg`, or any if that is None."""
    if max_deg is None:
        degrees = checks.number(field, value)
    else:
        degrees = checks.number(field, value, 0, max_deg)
    return float(np.radians(degrees))


def write_dbm(watts: float | Real) -> Any:
    """A file's dBm from watts: a number, or a list for an array."""
    levels = np.vectorize(watts_to_dbm)(watts)
    return np.round(levels, _DECIMALS).tolist()


def write_degrees(radians: float | Real) -> Any:
    """A file's degrees from radians: a number, or a list for an array."""
    return np.round(np.degrees(radians), _DECIMALS).tolist()


def write_complex(values: Complex) -> dict[str, Any]:
    """A complex array as the table that `Fields.complex_` reads."""
    return {"re": values.real.tolist(), "im": values.imag.tolist()}


def check_no_overrides(value: object, shipped: type) -> None:
    """Refuse to write an instance of a subclass that overrides a method or a property.

    The file would load as the shipped class, and so behave differently.
    """
    names = {*dir(shipped), *getattr(shipped, "__dataclass_fields__", ())}
    for name in sorted(names):
        if name.startswith("__"):
            continue
        member = inspect.getattr_static(type(value), name, None)
        is_code = hasattr(member, "__get__")
        if is_code and member is not inspect.getattr_static(shipped, name, None):
            raise InputError(
                f"a file cannot hold a {type(value).__name__}, as it would load as a plain "
                f"{shipped.__name__} without your own `{name}`; build the problem in Python, and "
                "save only its result"
            )


def _whole_as_int(value: Any, depth: int = 2) -> Any:
    """2.0 as 2, also `depth` lists deep, as many programs write every number with a point."""
    if isinstance(value, list) and depth > 0:
        return [_whole_as_int(entry, depth - 1) for entry in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < _MAX_EXACT_INTEGER:
        return int(value)
    return value
