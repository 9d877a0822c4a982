"""All the user's code and variables that a solve can reach from a sweep's objects."""

import inspect
import os
import sys
from collections import Counter, deque
from importlib.machinery import SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any

from secmimo.experiments.fingerprint import untracked
from secmimo.experiments.fingerprint.bytecode import ImportStatement, uses_of
from secmimo.experiments.fingerprint.ownership import (
    is_users_module,
    is_users_namespace,
    package_of,
)
from secmimo.experiments.fingerprint.parts import (
    ATTRIBUTE_NAMES,
    BYTECODE,
    Owner,
    PartAddress,
    find_by_name,
    is_importable,
    parts_of,
)
from secmimo.experiments.fingerprint.values import RANDOM_GENERATORS, Describer, digest

# Code that has one of these names may read an attribute whose name it computes.
_COMPUTED_ACCESS = {
    *("getattr", "hasattr", "vars", "globals", "__dict__", "__getattribute__"),
    *("attrgetter", "methodcaller", "getmembers"),
}


class UserCode(Describer):
    """Follows the user's code from some objects, through every name that it could use.

    This is a breadth-first search. Describing a value gives a label to each function, class and
    module of the user's in it, and queues those. Following one describes its parts in turn.

    Attributes:
        record: A number or a digest for each part of that code and each of its variables, by a
            label. It is the same whether a script is run or imported, and empty without such code.
        importable_parts: Those parts of which a worker imports its own, each with its value here.
        late_imports: The user's modules that are imported inside a function.
        warnings: One for each thing that may decide a row and cannot be followed.
    """

    def __init__(self, objects: object) -> None:
        super().__init__()
        self.record: dict[str, Any] = {}
        self.importable_parts: dict[PartAddress, Any] = {}
        self.late_imports: list[str] = []
        self.warnings: list[str] = []

        self._labels: dict[Owner, str] = {}
        self._name_counts: Counter[str] = Counter()
        self._queue: deque[FunctionType | type] = deque()
        self._recorded_attributes: dict[ModuleType, set[str]] = {}
        # The names in all the code so far. By `__getattr__`, a module may serve any other name.
        self._used_names = {"__getattr__"}

        description = self.describe(objects)
        if self._labels:
            self.record["the sweep's objects"] = digest(description)
        self._follow_all()
        self.warnings += untracked.library_warnings(self.libraries)

    def describe_users_code(self, owner: Owner) -> str:
        """A label that no other owner has, as "<lambda>#2". A new owner is queued to follow."""
        if owner in self._labels:
            return self._labels[owner]
        if isinstance(owner, ModuleType):
            name = owner.__name__
            self._recorded_attributes[owner] = set()
        else:
            name = owner.__qualname__
            self._queue.append(owner)
        self._name_counts[name] += 1
        count = self._name_counts[name]
        self._labels[owner] = name if count == 1 else f"{name}#{count}"
        return self._labels[owner]

    def _follow_all(self) -> None:
        """Go from functions to modules and from those to functions, until nothing new is found."""
        while True:
            size_before = len(self.record)
            while self._queue:
                self._follow_function_or_class(self._queue.popleft())
            for module in list(self._recorded_attributes):
                self._follow_module(module)
            if len(self.record) == size_before and not self._queue:
                return

    def _follow_function_or_class(self, owner: FunctionType | type) -> None:
        label = self._labels[owner]
        for part, value in parts_of(owner).items():
            self._record(f"{label}.{part}", value, _address_of_part(owner, part))
        if isinstance(owner, FunctionType):
            self._add_wrapper(owner)
            self._follow_gradient(owner)
            if is_users_namespace(owner.__globals__):
                self._follow_body(owner)

    def _add_wrapper(self, function: FunctionType) -> None:
        """If a decorator's object has taken the function's name, a worker imports its own."""
        holder_name, _, name = function.__qualname__.rpartition(".")
        holder = find_by_name(function.__module__, holder_name)
        wrapper = find_by_name(function.__module__, function.__qualname__)
        is_wrapped = wrapper is not function and inspect.unwrap(wrapper) is function
        if is_wrapped and is_importable(holder):
            address = PartAddress(module=function.__module__, owner=holder_name, part=name)
            self.importable_parts[address] = wrapper

    def _follow_gradient(self, function: FunctionType) -> None:
        """Record the gradient that the user has defined, which autograd keeps in its own table."""
        gradients = getattr(sys.modules.get("autograd.core"), "primitive_vjps", {})
        for primitive, gradient in gradients.items():
            if getattr(primitive, "fun", None) is function:
                self._record(f"the gradient of {self._labels[function]}", gradient, address=None)

    def _follow_body(self, function: FunctionType) -> None:
        """Record the globals that a function reads, and follow the modules that it imports."""
        uses = uses_of(function.__code__)
        self._used_names |= uses.names
        self.warnings += untracked.function_warnings(function, uses)

        module = _importable_module(function)
        read_globals = uses.globals & function.__globals__.keys()
        for name in sorted(filter(_affects_results, read_globals)):
            label = f"{name} in {self._labels[function]}"
            self._record(label, function.__globals__[name], _address_of_global(module, name))
        if "globals" in uses.globals and module is not None:
            self.describe_users_code(module)  # through `globals()` it may read any of them

        for statement in uses.imports:
            self._follow_import(function, statement)

    def _follow_import(self, function: FunctionType, statement: ImportStatement) -> None:
        """Run an import statement of a function's body now, unless it is of a library."""
        name, fromlist, level = statement
        is_absolute = level == 0
        if is_absolute and not is_users_module(name):
            self.libraries.add(package_of(name))
            return
        try:
            module = __import__(name, function.__globals__, None, fromlist, level)
        except Exception:  # it may be optional; if not, the solves report it
            return
        self.describe_users_code(module)
        # `import a.b` gives the module a, and `from a import b` may import the module a.b.
        self.late_imports.append(module.__name__ if fromlist else name)

    def _follow_module(self, module: ModuleType) -> None:
        """Record those attributes of a module that the code found so far may read.

        A module may be passed anywhere, so any name in any of that code may be its attribute.
        """
        attributes = parts_of(module)
        names = set(filter(_affects_results, attributes))
        if self._used_names.isdisjoint(_COMPUTED_ACCESS):
            names &= self._used_names

        label = self._labels[module]
        for name in sorted(names - self._recorded_attributes[module]):
            self._record(f"{label}.{name}", attributes[name], _address_of_global(module, name))
        self._recorded_attributes[module] = names

        # Which submodules a package shows depends on what else the program has imported.
        own_names = [name for name in names if not isinstance(attributes[name], ModuleType)]
        self.record[f"{label}.{ATTRIBUTE_NAMES}"] = digest(sorted(own_names))

    def _record(self, label: str, value: object, address: PartAddress | None) -> None:
        """Add a value to the record, and to `importable_parts` if it has an address."""
        generators_before = self.generator_count
        self.unpicklable.clear()
        description = self.describe(value)
        # A number is kept as it is, so that a refusal can say what it was.
        is_number = description is None or isinstance(description, int | float)
        self.record[label] = description if is_number else digest(description)

        if self.unpicklable:
            self.warnings.append(untracked.unpicklable_warning(label, self.unpicklable[0]))
        if self.generator_count > generators_before:
            self.warnings.append(untracked.generator_warning(label))

        # With copies of one generator, all workers would draw the same numbers.
        stays_here = isinstance(value, RANDOM_GENERATORS) or value is os.environ
        if address is not None and not stays_here:
            self.importable_parts[address] = value


def _affects_results(name: str) -> bool:
    """Whether a global may matter. One such as __file__ only tells where the code lies."""
    return name == "__getattr__" or (name.isidentifier() and not name.startswith("__"))


def _address_of_part(owner: FunctionType | type, part: str) -> PartAddress | None:
    """Where a worker has its own of this part; None if it has none that can be compared."""
    if not is_importable(owner):
        return None
    if part == BYTECODE and not _is_compiled_plainly(owner.__module__):
        return None
    return PartAddress(module=owner.__module__, owner=owner.__qualname__, part=part)


def _address_of_global(module: ModuleType | None, name: str) -> PartAddress | None:
    """Where a worker has its own of this global; None if it cannot import the module."""
    if module is None or not is_importable(module):
        return None
    return PartAddress(module=module.__name__, owner="", part=name)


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
