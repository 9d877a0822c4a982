"""A function, a class or a module as named parts, which can be read and set.

The parts of a module are its globals. Those of a class are its bases and attributes, and those of
a function its bytecode, defaults, closure and attributes. Folders store the parts' names.
"""

import sys
from dataclasses import dataclass
from functools import cached_property
from types import FunctionType, ModuleType
from typing import Any, TypeAlias

from secmimo.experiments.fingerprint.ownership import SCRIPT

Owner: TypeAlias = FunctionType | type | ModuleType
"""What has parts. Pickle sends these by their names alone, so a worker has its own of each."""

BYTECODE = "__code__"
ATTRIBUTE_NAMES = "(attributes)"  # a made-up part, which changes if an attribute comes or goes
# The parts that come from the source file, and not from what a program did afterwards.
SOURCE_PARTS = (BYTECODE, "__bases__", "__class__", ATTRIBUTE_NAMES)

_CLOSURE_PREFIX = "(closure) "
_METHOD_TYPES = (FunctionType, staticmethod, classmethod, property, cached_property)


@dataclass(frozen=True, kw_only=True)
class PartAddress:
    """Where another process finds one part of a module, or of a class or a function in it.

    Attributes:
        module: The module's name.
        owner: The dotted name of the class or function in it, or "" for the module itself.
        part: A key of `parts_of` that owner.
    """

    module: str
    owner: str
    part: str

    def __str__(self) -> str:
        if not self.owner:
            return f"{self.module}.{self.part}"
        return f"{self.module}.{self.owner}.{self.part}"


def parts_of(owner: Owner) -> dict[str, Any]:
    """All that decides what a function, class or module does, except for a function's globals."""
    if isinstance(owner, ModuleType):
        return dict(vars(owner))

    parts: dict[str, Any]
    if isinstance(owner, type):
        parts = {"__bases__": owner.__bases__, "__class__": type(owner)}
    else:
        parts = {
            BYTECODE: owner.__code__,
            "__defaults__": owner.__defaults__,
            "__kwdefaults__": owner.__kwdefaults__,
            **closure_of(owner),
        }

    attributes = {}
    for name, value in sorted(vars(owner).items()):
        is_bookkeeping = name.startswith(("__", "_abc_")) and not isinstance(value, _METHOD_TYPES)
        if not is_bookkeeping:
            attributes[name] = value
    # The names come last, so that a worker compares them after it has set the attributes.
    return {**parts, **attributes, ATTRIBUTE_NAMES: list(attributes)}


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables that a function holds from the scopes around it, as parts."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            variables[_CLOSURE_PREFIX + name] = cell.cell_contents
        except ValueError:  # it has not been assigned yet
            continue
    return variables


def set_part(owner: Owner, name: str, value: object) -> None:
    """Replace one of `parts_of(owner)`."""
    if isinstance(owner, FunctionType) and name.startswith(_CLOSURE_PREFIX):
        index = owner.__code__.co_freevars.index(name.removeprefix(_CLOSURE_PREFIX))
        assert owner.__closure__ is not None
        owner.__closure__[index].cell_contents = value
    else:
        setattr(owner, name, value)


def find_by_name(module_name: str, qualified_name: str) -> Any:
    """What has this dotted name in an imported module, or None. "" names the module itself."""
    found: Any = sys.modules.get(module_name)
    if not qualified_name:
        return found
    for name in qualified_name.split("."):
        found = getattr(found, "__dict__", {}).get(name)
    return found


def is_importable(owner: Owner) -> bool:
    """Whether another process can get this function, class or module by its name."""
    if isinstance(owner, ModuleType):
        return owner.__name__ != SCRIPT and sys.modules.get(owner.__name__) is owner
    if owner.__module__ == SCRIPT:
        return False
    return find_by_name(owner.__module__, owner.__qualname__) is owner
