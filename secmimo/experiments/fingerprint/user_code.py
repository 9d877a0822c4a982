"""All the user's code and state that a solve can reach from a sweep's objects."""

import inspect
import os
import sys
from collections import Counter, deque
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any

from secmimo.experiments.fingerprint import untracked
from secmimo.experiments.fingerprint.bytecode import Import, uses_of
from secmimo.experiments.fingerprint.members import (
    CODE,
    NAMES,
    Owner,
    find,
    is_importable,
    parts_of,
)
from secmimo.experiments.fingerprint.ownership import is_users_module, is_users_namespace
from secmimo.experiments.fingerprint.values import GENERATORS, Contents, digest

# Code that has one of these names may read an attribute whose name it computes.
_COMPUTED_ACCESS = {
    *("getattr", "hasattr", "vars", "globals", "__dict__", "__getattribute__"),
    *("attrgetter", "methodcaller", "getmembers"),
}


@dataclass(frozen=True)
class Place:
    """One part of a module, or of a class or a function in it, of which a worker has its own.

    Attributes:
        module: The module's name.
        owner: The dotted name of the class or function in it, or "" for the module itself.
        part: Among `parts_of` that owner.
    """

    module: str
    owner: str
    part: str

    def __str__(self) -> str:
        return ".".join(filter(None, (self.module, self.owner, self.part)))


class UserCode(Contents):
    """Follows the user's code from some objects, through every name that it could use.

    Attributes:
        record: For each part of that code and each of its variables, a number or a digest. It
            does not depend on whether the script is run or imported. Empty without such code.
        places: Those of them of which a worker has its own, each with its value here.
        imports: The user's modules that are imported inside a function.
        blind_spots: A warning for each thing that may decide a row, and cannot be followed.
    """

    def __init__(self, objects: object) -> None:
        super().__init__()
        self.record: dict[str, Any] = {}
        self.places: dict[Place, Any] = {}
        self.imports: list[str] = []
        self.blind_spots: list[str] = []
        self._labels: dict[Owner, str] = {}
        self._namesakes: Counter[str] = Counter()
        self._pending: deque[FunctionType | type] = deque()
        self._read_attributes: dict[ModuleType, set[str]] = {}
        self._names = {"__getattr__"}  # by which a module may serve any other name

        description = self.describe(objects)
        if self._labels:
            self.record["the sweep's objects"] = digest(description)
        self._follow_all()
        self.blind_spots += untracked.of_libraries(self.libraries)

    def mention(self, owner: Owner) -> str:
        if owner in self._labels:
            return self._labels[owner]
        if isinstance(owner, ModuleType):
            name = owner.__name__
            self._read_attributes[owner] = set()
        else:
            name = owner.__qualname__
            self._pending.append(owner)
        self._namesakes[name] += 1
        count = self._namesakes[name]
        self._labels[owner] = name if count == 1 else f"{name}#{count}"
        return self._labels[owner]

    def _follow_all(self) -> None:
        """Functions lead to modules and those to functions, until neither leads further."""
        size = None
        while size != len(self.record) or self._pending:
            size = len(self.record)
            while self._pending:
                self._follow(self._pending.popleft())
            for module in list(self._read_attributes):
                self._follow_module(module)

    def _follow(self, owner: FunctionType | type) -> None:
        label = self._labels[owner]
        for part, value in parts_of(owner).items():
            place = None
            if is_importable(owner) and (part != CODE or _is_compiled_plainly(owner.__module__)):
                place = Place(owner.__module__, owner.__qualname__, part)
            self._note(f"{label}.{part}", value, place)
        if isinstance(owner, FunctionType):
            self._place_wrapper(owner)
            self._follow_gradient(owner)
            if is_users_namespace(owner.__globals__):
                self._follow_body(owner)

    def _place_wrapper(self, function: FunctionType) -> None:
        """A decorator's object takes the function's name, and so a worker has its own."""
        holder_name, _, name = function.__qualname__.rpartition(".")
        holder = find(function.__module__, holder_name)
        wrapper = find(function.__module__, function.__qualname__)
        is_wrapped = wrapper is not function and inspect.unwrap(wrapper) is function
        if is_wrapped and is_importable(holder):
            self.places[Place(function.__module__, holder_name, name)] = wrapper

    def _follow_gradient(self, function: FunctionType) -> None:
        """autograd keeps the gradient that a user has defined in a table of its own."""
        gradients = getattr(sys.modules.get("autograd.core"), "primitive_vjps", {})
        for primitive, gradient in gradients.items():
            if getattr(primitive, "fun", None) is function:
                self._note(f"the gradient of {self._labels[function]}", gradient, None)

    def _follow_body(self, function: FunctionType) -> None:
        uses = uses_of(function.__code__)
        self._names |= uses.names
        self.blind_spots += untracked.of_function(function, uses)
        module = _importable_module(function)
        for name in sorted(uses.globals & function.__globals__.keys()):
            if _is_setting(name):
                place = None if module is None else Place(module.__name__, "", name)
                label = f"{name} in {self._labels[function]}"
                self._note(label, function.__globals__[name], place)
        if "globals" in uses.globals and module is not None:
            self.mention(module)
        for statement in uses.imports:
            self._follow_import(function, statement)

    def _follow_import(self, function: FunctionType, statement: Import) -> None:
        name, fromlist, level = statement
        if level == 0 and not is_users_module(name):
            self.libraries.add(name.partition(".")[0])
            return
        try:
            module = __import__(name, function.__globals__, None, fromlist, level)
        except Exception:  # it may be optional; if not, the solves report it
            return
        self.mention(module)
        # `import a.b` gives the module a, and `from a import b` may import the module a.b.
        self.imports.append(module.__name__ if fromlist else name)

    def _follow_module(self, module: ModuleType) -> None:
        """A module may be passed anywhere, so any name in any of the code may be its attribute."""
        attributes = parts_of(module)
        if self._names.isdisjoint(_COMPUTED_ACCESS):
            names = self._names & attributes.keys()
        else:
            names = set(attributes)
        names = set(filter(_is_setting, names))
        label = self._labels[module]
        for name in sorted(names - self._read_attributes[module]):
            place = Place(module.__name__, "", name) if is_importable(module) else None
            self._note(f"{label}.{name}", attributes[name], place)
        self._read_attributes[module] = names
        # Which submodules a package shows depends on what else the program has imported.
        own = [name for name in sorted(names) if not isinstance(attributes[name], ModuleType)]
        self.record[f"{label}.{NAMES}"] = digest(own)

    def _note(self, label: str, value: object, place: Place | None) -> None:
        generators_before = self.generators
        self.unreadable.clear()
        description = self.describe(value)
        is_number = description is None or isinstance(description, int | float)
        self.record[label] = description if is_number else digest(description)
        if self.unreadable:
            self.blind_spots.append(untracked.of_unreadable(label, self.unreadable[0]))
        if self.generators > generators_before:
            self.blind_spots.append(untracked.of_generator(label))
        # With copies of one generator, all workers would draw the same numbers.
        stays_here = isinstance(value, GENERATORS) or value is os.environ
        if place is not None and not stays_here:
            self.places[place] = value


def _is_setting(name: str) -> bool:
    """Names such as __file__ tell where code lies, and not what it does."""
    return name == "__getattr__" or (name.isidentifier() and not name.startswith("__"))


def _importable_module(function: FunctionType) -> ModuleType | None:
    """The module that holds a function's globals, if a worker can import it."""
    module = sys.modules.get(function.__globals__.get("__name__", ""))
    if module is None or vars(module) is not function.__globals__:
        return None
    return module if is_importable(module) else None


def _is_compiled_plainly(module_name: str) -> bool:
    """Whether a worker gets the same bytecode from the same file. pytest, for one, rewrites it."""
    loader = getattr(sys.modules[module_name], "__loader__", None)
    return type(loader) is SourceFileLoader and not sys.flags.optimize
