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

from secmimo.experiments.fingerprint import ownership
from secmimo.experiments.fingerprint.members import Owner, closure_of, is_importable, parts_of

# Fields that older releases lack, each with the value that means what those releases did.
ADDED_FIELDS: dict[str, Any] = {
    "messages": "common",
    "cautious": False,
    "max_roll_deg": 0,
    "xpr_db": 8,
    "rolls": 0,
    **dict.fromkeys(("objective", "uncertainty", "eavesdropper_pattern", "tx_rolls", "rx_rolls")),
    **dict.fromkeys(("elements", "pattern", "max_zenith", "max_roll", "jones")),
}

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

_LISTED_ENTRIES = 16  # an array of up to so many equals the list of its numbers
_PROTOCOL = 4  # of pickle's recipes; a fixed one keeps the stored descriptions valid


def digest(description: Any) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:12]


class Contents(ABC):
    """Describes data by its content and a library's code by its name.

    A subclass says what stands for the user's own functions, classes and modules.

    Attributes:
        libraries: The packages whose code it has met.
        unreadable: The classes of the objects whose content it could not read.
        generators: How many random generators it has met.
        cache_clearers: For each `functools` cache that it has met, the call that empties it.
    """

    def __init__(self) -> None:
        self.libraries: set[str] = set()
        self.unreadable: list[str] = []
        self.generators = 0
        self.cache_clearers: list[Callable[[], None]] = []
        self._open: set[int] = set()

    @abstractmethod
    def mention(self, owner: Owner) -> Any:
        """What stands for a function, a class or a module of the user's."""

    def describe(self, value: Any) -> Any:
        """The value as JSON values."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return _number(value)
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        try:
            if isinstance(value, FunctionType | type | ModuleType):
                return self._owner(value)
            return self._data(value)
        finally:
            self._open.remove(id(value))

    def _owner(self, owner: Owner) -> Any:
        if _is_users(owner):
            return self.mention(owner)
        if isinstance(owner, ModuleType):
            self.libraries.add(ownership.package_of(owner.__name__))
            return owner.__name__
        # Only the package, since a library may move its code between its modules.
        package = ownership.package_of(owner.__module__)
        self.libraries.add(package)
        name = f"{package}.{owner.__qualname__}"
        if isinstance(owner, FunctionType) and not is_importable(owner):
            return [name, self.describe(closure_of(owner))]  # it may hold the user's values
        return name

    def _data(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return [self.describe(item) for item in value]
        if type(value) in (set, frozenset):
            return sorted(digest(self.describe(item)) for item in value)
        if type(value) in (np.ndarray, np.memmap):
            return self._array(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if isinstance(value, CodeType):
            return self._bytecode(value)
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, property):
            return self.describe([value.fget, value.fset])
        if isinstance(value, cached_property):
            return self.describe(value.func)
        if value is os.environ:
            return "the environment"
        if type(value) is dict or (isinstance(value, Mapping) and not _is_users(type(value))):
            return self.describe(list(value.items()))
        if _is_library_wrapper(value):
            if hasattr(value, "cache_clear"):
                self.cache_clearers.append(value.cache_clear)
            return self.describe([type(value), value.__wrapped__])
        return self._instance(value)

    def _array(self, array: np.ndarray) -> Any:
        if array.size <= _LISTED_ENTRIES or array.dtype.hasobject:
            return self.describe(array.tolist())
        return self.describe([array.shape, str(array.dtype), array.tobytes()])

    def _bytecode(self, code: CodeType) -> Any:
        """Without its file and its line numbers."""
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        steps = [code.co_code, code.co_exceptiontable]
        return self.describe([steps, arguments, code.co_names, code.co_consts])

    def _instance(self, value: object) -> Any:
        """By the recipe from which pickle would build it again."""
        kind = type(value)
        if isinstance(value, GENERATORS):
            self.generators += 1
        try:
            recipe = value.__reduce_ex__(_PROTOCOL)
        except Exception:  # a lock, an open file or a pointer, each with its own kind of error
            self.unreadable.append(kind.__name__)
            return self.describe(kind)
        if isinstance(recipe, str):
            return recipe
        padded = (*recipe, None, None, None)
        builder, arguments, state, entries, pairs = padded[:5]
        if isinstance(state, dict):
            state = _lasting_state(kind, state)
        return self.describe([builder, arguments, state, list(entries or ()), list(pairs or ())])


class Fingerprint(Contents):
    """Describes what can be imported by its name, and the user's other code by its parts.

    Attributes:
        code: For each function and class of the user's that it has met, what tells it from others.
    """

    def __init__(self) -> None:
        super().__init__()
        self.code: list[str] = []

    def of(self, value: object) -> str:
        """The digest of the value's description."""
        return digest(self.describe(value))

    def mention(self, owner: Owner) -> Any:
        if isinstance(owner, ModuleType):
            return owner.__name__
        name = f"{owner.__module__}.{owner.__qualname__}"
        self.code.append(name)
        if is_importable(owner):
            return name
        if isinstance(owner, FunctionType):
            self.code.append(self.of(owner.__code__))  # all lambdas have the same name
        return [name, self.describe(parts_of(owner))]


def _number(value: float) -> float | str:
    """The same for 2 and 2.0."""
    if not math.isfinite(value):
        return repr(value)
    return int(value) if value.is_integer() else value


def _is_users(owner: Owner) -> bool:
    if isinstance(owner, ModuleType):
        return ownership.is_users_module(owner.__name__) or _is_loose_module(owner)
    if isinstance(owner, type):
        return ownership.is_users_class(owner)
    # A decorator's function has the globals of one module, and takes the name of another.
    if ownership.is_users_namespace(owner.__globals__):
        return True
    return owner.__module__ is not None and ownership.is_users_module(owner.__module__)


def _is_loose_module(module: ModuleType) -> bool:
    """Whether it was loaded from a file of the user's, without an import."""
    return "__file__" in vars(module) and ownership.is_users_namespace(vars(module))


def _is_library_wrapper(value: object) -> bool:
    """Whether it is a static or class method, a cache, a numba function or the like."""
    if isinstance(value, partial) or _is_users(type(value)):
        return False  # these have a state of their own
    return hasattr(value, "__wrapped__")


def _lasting_state(kind: type, state: dict[Any, Any]) -> list[tuple[Any, Any]]:
    """An object's attributes, without what it remembers of earlier solves."""
    is_ours = ownership.package_of(kind.__module__) in ownership.OUR_PACKAGES
    kept = []
    for name in sorted(state, key=str):
        if isinstance(getattr(kind, str(name), None), cached_property):
            continue
        if is_ours and (name.startswith("_") or _is_as_in_older_releases(name, state[name])):
            continue
        kept.append((name, state[name]))
    return kept


def _is_as_in_older_releases(field: str, value: object) -> bool:
    is_plain = value is None or isinstance(value, str | int | float)
    return is_plain and field in ADDED_FIELDS and value == ADDED_FIELDS[field]
