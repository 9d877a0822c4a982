"""Any Python value by its content, as JSON values that another process can compare."""

import hashlib
import json
import math
import os
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from secmimo.experiments.fingerprint.ownership import OUR_PACKAGES, is_users_code, package_of
from secmimo.experiments.fingerprint.parts import Owner, closure_of, is_importable, parts_of

# The fields that are newer than release 0.2.0. A folder does not record one that has this value.
LEFT_OUT_AT_DEFAULT: dict[str, Any] = {
    "bounded": False,
    "decoding": "perfect",
    "first_wave_share": None,
    "min_spacing": None,
    "movable": "all",
    "move_within": None,
    "outage": None,
    "plane_waves": None,
    "rx_positions": None,
    "tx_positions": None,
    "variables": {},
}

# The fields of our classes that older releases lack, each with the value that means what those
# releases did. A new field must be listed here, or older folders stop resuming.
ADDED_FIELDS: dict[str, Any] = {
    "cautious": False,
    "eavesdropper_pattern": None,
    "elements": None,
    "jones": None,
    "max_roll": None,
    "max_roll_deg": 0,
    "max_zenith": None,
    "messages": "common",
    "objective": None,
    "pattern": None,
    "rolls": 0,
    "rx_rolls": None,
    "tx_rolls": None,
    "uncertainty": None,
    "xpr_db": 8,
    **LEFT_OUT_AT_DEFAULT,
}

RANDOM_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

MAX_LISTED_ENTRIES = 16  # an array of up to so many is described like the list of its numbers
PICKLE_PROTOCOL = 4  # a fixed one, so that the stored descriptions stay valid
_DIGEST_LENGTH = 12  # hexadecimal digits: enough against chance, and short enough for a message


def digest(description: Any) -> str:
    """A short hash of JSON values."""
    text = json.dumps(description, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


class Describer(ABC):
    """Describes data by its content and a library's code by its name, and notes what it meets.

    A subclass says what stands for the user's own functions, classes and modules.

    Attributes:
        libraries: The packages whose code it has met.
        unpicklable: The class names of the objects whose content it could not read.
        generator_count: How many random generators it has met.
        cache_clearers: For each `functools` cache that it has met, the call that empties it.
    """

    def __init__(self) -> None:
        self.libraries: set[str] = set()
        self.unpicklable: list[str] = []
        self.generator_count = 0
        self.cache_clearers: list[Callable[[], None]] = []
        self._enclosing_ids: set[int] = set()  # to end at a value that contains itself

    def describe(self, value: Any) -> Any:
        """Any value as JSON values."""
        if isinstance(value, np.generic):
            value = value.item()
        # Exact types, as a subclass such as an enum may behave otherwise.
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return _describe_float(value)

        if id(value) in self._enclosing_ids:
            return "itself"
        self._enclosing_ids.add(id(value))
        try:
            if not isinstance(value, FunctionType | type | ModuleType):
                return self._describe_data(value)
            if is_users_code(value):
                return self.describe_users_code(value)
            return self._describe_library_code(value)
        finally:
            self._enclosing_ids.remove(id(value))

    @abstractmethod
    def describe_users_code(self, owner: Owner) -> Any:
        """What stands for a function, a class or a module of the user's."""

    def describe_instance(self, value: object) -> Any:
        """An object of any other class, by the recipe from which pickle would build it again."""
        kind = type(value)
        if isinstance(value, RANDOM_GENERATORS):
            self.generator_count += 1
        try:
            recipe = value.__reduce_ex__(PICKLE_PROTOCOL)
        except Exception:  # a lock, an open file or a pointer, each with its own kind of error
            self.unpicklable.append(kind.__name__)
            return self.describe(kind)
        if isinstance(recipe, str):  # the name of a global
            return recipe

        padded_recipe = [*recipe, None, None, None]  # all but its first two entries are optional
        builder, arguments, state, list_items, dict_items, *_ = padded_recipe
        if isinstance(state, dict):
            state = _lasting_attributes(kind, state)
        return self.describe(
            [builder, arguments, state, list(list_items or ()), list(dict_items or ())]
        )

    def _describe_library_code(self, owner: Owner) -> Any:
        if isinstance(owner, ModuleType):
            self.libraries.add(package_of(owner.__name__))
            return owner.__name__
        # Only the package, since a library may move its code between its modules.
        package = package_of(owner.__module__)
        self.libraries.add(package)
        name = f"{package}.{owner.__qualname__}"
        if isinstance(owner, FunctionType) and not is_importable(owner):
            return [name, self.describe(closure_of(owner))]  # it may hold the user's values
        return name

    def _describe_data(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple):
            return [self.describe(item) for item in value]
        if kind in (set, frozenset):
            return sorted(digest(self.describe(item)) for item in value)
        if kind in (np.ndarray, np.memmap):
            return self._describe_array(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if isinstance(value, CodeType):
            return self._describe_bytecode(value)
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, property):
            return self.describe([value.fget, value.fset])
        if isinstance(value, cached_property):
            return self.describe(value.func)
        if value is os.environ:
            return "the environment"  # its content differs between any two shells
        if kind is dict or (isinstance(value, Mapping) and not is_users_code(kind)):
            return self.describe(list(value.items()))
        if _is_library_wrapper(value):
            if hasattr(value, "cache_clear"):
                self.cache_clearers.append(value.cache_clear)
            return self.describe([kind, value.__wrapped__])
        return self.describe_instance(value)

    def _describe_array(self, array: np.ndarray) -> Any:
        if array.size <= MAX_LISTED_ENTRIES or array.dtype.hasobject:
            return self.describe(array.tolist())
        return self.describe([array.shape, str(array.dtype), array.tobytes()])

    def _describe_bytecode(self, code: CodeType) -> Any:
        """Compiled code without its file and its line numbers, so that comments do not count."""
        argument_names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        instructions = [code.co_code, code.co_exceptiontable]
        return self.describe([instructions, argument_names, code.co_names, code.co_consts])


class Fingerprinter(Describer):
    """Describes the user's code by its name if it can be imported, and otherwise by its parts.

    Attributes:
        code_met: The names of the user's functions and classes that it has met, and the digests
            of the bytecode of those functions that cannot be imported.
    """

    def __init__(self) -> None:
        super().__init__()
        self.code_met: list[str] = []

    def of(self, value: object) -> str:
        """The fingerprint of a value, which is the digest of its description."""
        return digest(self.describe(value))

    def describe_users_code(self, owner: Owner) -> Any:
        if isinstance(owner, ModuleType):
            return owner.__name__
        name = f"{owner.__module__}.{owner.__qualname__}"
        self.code_met.append(name)
        if is_importable(owner):
            return name
        if isinstance(owner, FunctionType):
            self.code_met.append(self.of(owner.__code__))  # all lambdas have the same name
        return [name, self.describe(parts_of(owner))]


def _describe_float(value: float) -> float | str:
    """A number as a JSON value that is the same for 2 and 2.0."""
    if not math.isfinite(value):
        return repr(value)
    return int(value) if value.is_integer() else value


def _is_library_wrapper(value: object) -> bool:
    """Whether a value is a static or class method, a cache, a numba function or the like."""
    if isinstance(value, partial) or is_users_code(type(value)):
        return False  # these have a state of their own
    return hasattr(value, "__wrapped__")


def _lasting_attributes(kind: type, attributes: dict[Any, Any]) -> list[tuple[Any, Any]]:
    """An object's attributes in order of name, without what it remembers of earlier solves."""
    is_ours = package_of(kind.__module__) in OUR_PACKAGES
    kept = []
    for name in sorted(attributes, key=str):
        value = attributes[name]
        if isinstance(getattr(kind, str(name), None), cached_property):
            continue
        if is_ours and (name.startswith("_") or is_as_in_older_releases(name, value)):
            continue
        kept.append((name, value))
    return kept


def is_as_in_older_releases(field: str, value: object) -> bool:
    """Whether a field is one of `ADDED_FIELDS` and has the value listed there."""
    is_plain = value is None or isinstance(value, str | int | float | dict)
    return is_plain and field in ADDED_FIELDS and value == ADDED_FIELDS[field]
