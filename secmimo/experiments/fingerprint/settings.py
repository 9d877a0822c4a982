"""A sweep's settings as readable JSON values, in the form that every release has stored.

This form follows the user's code only through plain names, and `user_code` follows the rest.
It differs from that of `values` in many details, and must stay as it is for folders to resume.
"""

import inspect
import math
import site
import sys
import sysconfig
from collections.abc import Mapping
from functools import cached_property
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from secmimo.experiments.fingerprint.bytecode import uses_of
from secmimo.experiments.fingerprint.ownership import OUR_PACKAGES, SCRIPT, package_of
from secmimo.experiments.fingerprint.values import (
    LEFT_OUT_AT_DEFAULT,
    MAX_LISTED_ENTRIES,
    PICKLE_PROTOCOL,
    digest,
    is_as_in_older_releases,
)
from secmimo.statement.uncertainty import Uncertainty


def describe_setting(value: Any) -> Any:
    """A setting as JSON values: data by content, a user's code by digest, a library's by name."""
    return _SettingDescriber().describe(value)


class _SettingDescriber:
    """The recursion of `describe_setting`."""

    def __init__(self) -> None:
        self._enclosing_ids: set[int] = set()  # to end at a value that contains itself

    def describe(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return repr(value)  # JSON has no such numbers
        if value is None or isinstance(value, int | float | str):
            return value
        if id(value) in self._enclosing_ids:
            return "itself"
        self._enclosing_ids.add(id(value))
        try:
            return self._compound(value)
        finally:
            self._enclosing_ids.remove(id(value))

    def _compound(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self.describe(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self.describe(item)) for item in value)
        if isinstance(value, Mapping):
            return {str(self.describe(key)): self.describe(item) for key, item in value.items()}
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, bytes | complex):
            return repr(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, CodeType):
            return self.describe([value.co_code, value.co_names, value.co_consts])
        if isinstance(value, property):
            return self.describe(value.fget)
        if isinstance(value, cached_property):
            return self.describe(value.func)
        if callable(value) and hasattr(value, "__wrapped__") and not inspect.isfunction(value):
            # A static or class method, a cache, or a numba function.
            return self.describe(value.__wrapped__)
        if isinstance(value, FunctionType):
            return self._name_and_digest(value.__name__, _function_contents(value))
        if isinstance(value, type):
            return self._name_and_digest(value.__name__, _class_contents(value))
        return self._instance(value)

    def _array(self, array: np.ndarray) -> Any:
        entries = self.describe(array.tolist())
        if array.size <= MAX_LISTED_ENTRIES:
            return entries
        return f"array {array.shape} {digest(entries)}"

    def _name_and_digest(self, name: str, contents: list[Any]) -> str:
        if not contents:
            return name
        return f"{name} (code {digest(self.describe(contents))})"

    def _instance(self, value: object) -> Any:
        """Our objects and the user's by their attributes, and a library's as pickle sees them."""
        kind = type(value)
        is_ours = kind.__module__.startswith("secmimo")
        if (is_ours or _is_users(kind.__module__)) and hasattr(value, "__dict__"):
            # What an object remembers of earlier solves is no part of the experiment.
            attributes = {}
            for name, attribute in vars(value).items():
                is_cached = isinstance(getattr(kind, name, None), cached_property)
                is_our_private = is_ours and name.startswith("_")
                is_unused = _is_new(kind, name) and is_as_in_older_releases(name, attribute)
                if not (is_cached or is_our_private or (is_ours and is_unused)):
                    attributes[name] = attribute
            return {"class": self.describe(kind), **self.describe(attributes)}

        try:
            recipe = value.__reduce_ex__(PICKLE_PROTOCOL)
        except TypeError:
            return kind.__name__
        if isinstance(recipe, str):  # the name of a global
            return recipe
        builder_arguments_and_state = recipe[:3]
        return self.describe(builder_arguments_and_state)


def _is_new(kind: type, field: str) -> bool:
    """Whether release 0.2.0 lacks this field. Only its `Uncertainty` has an outage."""
    return field in LEFT_OUT_AT_DEFAULT and (kind, field) != (Uncertainty, "outage")


def _function_contents(function: FunctionType) -> list[Any]:
    """What decides a function's results. Of a library's, only the values in its closure."""
    # A library's decorator may hold the user's function there.
    contents = [_cell_value(cell) for cell in function.__closure__ or ()]
    if _is_users(function.__module__):
        defaults = [function.__defaults__, function.__kwdefaults__]
        contents += [function.__code__, *defaults, _named_globals(function)]
    return contents


def _class_contents(kind: type) -> list[Any]:
    """The bases and the members of a user's class; nothing for a library's."""
    if not _is_users(kind.__module__):
        return []
    members = {}
    for name, member in vars(kind).items():
        if inspect.isfunction(member) or not name.startswith(("__", "_abc_")):
            members[name] = member
    return [kind.__bases__, members]


def _named_globals(function: FunctionType) -> dict[str, Any]:
    """The globals that a function names, and what it names in those that are the user's modules."""
    names = sorted(uses_of(function.__code__).names)
    named = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for alias, module in list(named.items()):
        if isinstance(module, ModuleType) and _is_users(module.__name__):
            attributes = vars(module)
            named |= {f"{alias}.{name}": attributes[name] for name in names if name in attributes}
    # Globals such as __file__ tell where the code lies, and not what it does.
    return {name: value for name, value in named.items() if not name.startswith("__")}


def _cell_value(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it has not been assigned yet
        return None


def _is_users(module_name: str | None) -> bool:
    """Whether a module is neither ours, nor Python's, nor an installed package.

    `ownership.is_users_module` decides some cases otherwise, which would change stored digests.
    """
    package = package_of(module_name)
    if package == SCRIPT:
        return True
    if package in sys.stdlib_module_names or package in OUR_PACKAGES:
        return False
    module = sys.modules.get(module_name or "")
    file = getattr(module, "__file__", None) or ""
    installed = (sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages())
    return not file.startswith(installed)
