"""What makes two sweeps the same experiment, in a form that another process can compare.

A pickle will not do: its bytes vary with line numbers, object identity and the hash seed.

The folders of every release hold these settings, so their form and their digests must not change.
They follow the user's code only through plain names; `reach.py` follows the rest.
"""

import inspect
import math
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.fingerprint.values import ADDED_FIELDS, digest

_ABSENT = "nothing"


def identify(sweep: Sweep) -> dict[str, Any]:
    """All that decides the sweep's rows, as JSON values. The number of trials is not among it."""
    describe = _Describer()
    return {
        "deployment": describe(sweep.deployment),
        "vary": [{name: describe(values)} for name, values in sweep.vary.items()],
        "points": [axis.labels for axis in sweep.plan.layout.axes],
        "curves": [
            {"label": curve.label, "method_label": curve.method, **describe(settings)}
            for curve, settings in sweep.plan.curves
        ],
        "options": describe(sweep.options),
        "seed": sweep.seed,
    }


def differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    """Each way in which two identities differ, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            inner = f"{where}.{key}" if where else key
            absent = ADDED_FIELDS.get(key, _ABSENT)
            yield from differences(old.get(key, absent), new.get(key, absent), inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif old != new:
        yield f"{where} was {old!s:.80} and is now {new!s:.80}"


class _Describer:
    """Values by their content, a user's code by its digest, and a library's code by its name."""

    def __init__(self) -> None:
        self._open: set[int] = set()

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return repr(value)
        if value is None or isinstance(value, int | float | str):
            return value
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        try:
            return self._compound(value)
        finally:
            self._open.remove(id(value))

    def _compound(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self(item)) for item in value)
        if isinstance(value, Mapping):
            return {str(self(key)): self(item) for key, item in value.items()}
        if isinstance(value, np.ndarray):
            entries = self(value.tolist())
            return entries if value.size <= 16 else f"array {value.shape} {digest(entries)}"
        if isinstance(value, bytes | complex):
            return repr(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, CodeType):
            return self([value.co_code, value.co_names, value.co_consts])
        if isinstance(value, property):
            return self(value.fget)
        if isinstance(value, cached_property):
            return self(value.func)
        if callable(value) and hasattr(value, "__wrapped__") and not inspect.isfunction(value):
            return self(value.__wrapped__)  # a static or class method, a cache, a numba function
        if isinstance(value, type | FunctionType):
            return self._code(value)
        return self._instance(value)

    def _code(self, value: type | FunctionType) -> str:
        if isinstance(value, FunctionType):
            # A library's decorator may hold the user's function in its closure.
            parts = [_contents(cell) for cell in value.__closure__ or ()]
            if _is_users(value.__module__):
                parts += [value.__code__, value.__defaults__, value.__kwdefaults__, _uses(value)]
        elif _is_users(value.__module__):
            members = {
                name: member
                for name, member in vars(value).items()
                if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
            }
            parts = [value.__bases__, members]
        else:
            parts = []
        return f"{value.__name__} (code {digest(self(parts))})" if parts else value.__name__

    def _instance(self, value: object) -> Any:
        kind = type(value)
        ours = kind.__module__.startswith("secmimo")
        if (ours or _is_users(kind.__module__)) and hasattr(value, "__dict__"):
            # What an object remembers of earlier solves is no part of the experiment.
            state = {
                name: item
                for name, item in vars(value).items()
                if not isinstance(getattr(kind, name, None), cached_property)
                and not (ours and name.startswith("_"))
            }
            return {"class": self(kind), **self(state)}
        try:
            recipe = value.__reduce_ex__(4)
        except TypeError:
            return kind.__name__
        return self(recipe if isinstance(recipe, str) else recipe[:3])


def _uses(function: FunctionType) -> dict[str, Any]:
    """The globals that a function names, and what it names in the user's own modules."""
    names = sorted(_names(function.__code__))
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for alias, module in list(found.items()):
        if isinstance(module, ModuleType) and _is_users(module.__name__):
            found |= {f"{alias}.{n}": vars(module)[n] for n in names if n in vars(module)}
    # Dunder globals, such as __file__, tell where the code lies and not what it does.
    return {name: item for name, item in found.items() if not name.startswith("__")}


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _is_users(module: str | None) -> bool:
    """Whether a module is neither ours nor Python's nor an installed package."""
    top = (module or "__main__").partition(".")[0]
    if top == "__main__":
        return True
    if top in sys.stdlib_module_names or top in ("secmimo", "secmimo_solvers"):
        return False
    installed = (sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages())
    return not (getattr(sys.modules.get(module or ""), "__file__", "") or "").startswith(installed)
