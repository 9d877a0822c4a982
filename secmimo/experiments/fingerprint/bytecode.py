"""The names and imports that a function may use, read from its bytecode."""

import dis
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType
from typing import NamedTuple

_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


class ImportStatement(NamedTuple):
    """An import statement, as the arguments of `__import__`.

    `from ..a import b` has the name "a", the fromlist ("b",) and the level 2.
    """

    name: str
    fromlist: tuple[str, ...]
    level: int


@dataclass
class UsedNames:
    """The names in a function, and in the functions that are defined inside it.

    Attributes:
        names: All those of globals, attributes and imports.
        globals: Those that it reads as globals or builtins.
        global_attributes: Those that it reads straight from a global, as `load` in `np.load`.
        imports: The import statements in its body.
    """

    names: set[str] = field(default_factory=set)
    globals: set[str] = field(default_factory=set)
    global_attributes: set[str] = field(default_factory=set)
    imports: list[ImportStatement] = field(default_factory=list)


def uses_of(code: CodeType) -> UsedNames:
    """All that a function's code names, whether or not a call reaches it."""
    uses = UsedNames()
    for body in _with_nested_code(code):
        uses.names.update(body.co_names)
        # EXTENDED_ARG only widens the next argument, and would hide which steps are neighbours.
        steps = [step for step in dis.get_instructions(body) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in _GLOBAL_LOADS:
                uses.globals.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                # The two steps before it load its other arguments.
                level = steps[index - 2].argval
                fromlist = steps[index - 1].argval or ()
                uses.imports.append(ImportStatement(step.argval, fromlist, level))
            elif step.opcode in dis.hasname and steps[index - 1].opname in _GLOBAL_LOADS:
                uses.global_attributes.add(step.argval)
    return uses


def _with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested_code(constant)
