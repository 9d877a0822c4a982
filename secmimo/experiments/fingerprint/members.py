"""A function, a class or a module as named parts, which can be read and set."""

import sys
from functools import cached_property
from types import FunctionType, ModuleType
from typing import Any, TypeAlias

from secmimo.experiments.fingerprint.ownership import SCRIPT

Owner: TypeAlias = FunctionType | type | ModuleType
"""What pickle sends by its name alone, so that a worker has its own."""

CODE = "__code__"
NAMES = "(attributes)"
# Parts that come from the source file, and not from what a program did afterwards.
DEFINING_PARTS = (CODE, "__bases__", "__class__", NAMES)

_CELL = "(closure) "
_METHODS = (FunctionType, staticmethod, classmethod, property, cached_property)


def parts_of(owner: Owner) -> dict[str, Any]:
    """All that decides what the owner does, except for a function's globals."""
    if isinstance(owner, ModuleType):
        return dict(vars(owner))
    attributes = {}
    for name, value in sorted(vars(owner).items()):
        is_bookkeeping = name.startswith(("__", "_abc_")) and not isinstance(value, _METHODS)
        if not is_bookkeeping:
            attributes[name] = value
    if isinstance(owner, type):
        definition: dict[str, Any] = {"__bases__": owner.__bases__, "__class__": type(owner)}
    else:
        definition = {
            CODE: owner.__code__,
            "__defaults__": owner.__defaults__,
            "__kwdefaults__": owner.__kwdefaults__,
            **closure_of(owner),
        }
    # The names come last, so that a worker compares them when it has set the attributes.
    return {**definition, **attributes, NAMES: list(attributes)}


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables that a function holds from the scopes around it."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            variables[_CELL + name] = cell.cell_contents
        except ValueError:  # it has not been assigned yet
            continue
    return variables


def set_part(owner: Owner, name: str, value: object) -> None:
    """Replace one of `parts_of(owner)`."""
    if isinstance(owner, FunctionType) and name.startswith(_CELL):
        index = owner.__code__.co_freevars.index(name.removeprefix(_CELL))
        assert owner.__closure__ is not None
        owner.__closure__[index].cell_contents = value
    else:
        setattr(owner, name, value)


def find(module_name: str, qualified_name: str) -> Any:
    """What has this dotted name in a module that is imported; for "" the module. Else None."""
    found: Any = sys.modules.get(module_name)
    for name in filter(None, qualified_name.split(".")):
        found = getattr(found, "__dict__", {}).get(name)
    return found


def is_importable(owner: Owner) -> bool:
    """Whether another process can get the owner by its name."""
    if isinstance(owner, ModuleType):
        return owner.__name__ != SCRIPT and sys.modules.get(owner.__name__) is owner
    return owner.__module__ != SCRIPT and find(owner.__module__, owner.__qualname__) is owner
