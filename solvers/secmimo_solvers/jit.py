"""numba's decorator with this project's settings, and with the types that it hides from mypy."""

import os
import subprocess
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from secmimo_solvers import scratch, shortcuts
from secmimo_solvers.code_cache import keep_on_disk
from secmimo_solvers.errors import CompilerDisabledError

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    # Reordered sums let loops use vector instructions. NaN and infinity keep their meaning, as
    # the line search relies on them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    # Without numba's runtime, arrays are not counted by reference, and only `memory` makes them.
    "_nrt": False,
}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Decorator for a function that Python calls: it is compiled on first use, and kept on disk.

    numba only watches the function's own file, and would run a stale callee after an edit or a
    `git pull`. So the cache entry is named after all the sources that it can call.
    """
    checksum = 0
    for folder in Path(function.__code__.co_filename).parent, Path(__file__).parent:
        for path in sorted(folder.glob("*.py")):
            checksum = zlib.crc32(path.read_bytes(), checksum)
    function.__qualname__ += f"_{checksum:08x}"
    shortcuts.ENTRIES.add(function.__qualname__)
    return cast(F, keep_on_disk(numba.njit(nogil=True, **_OPTIONS)(function)))


def internal(function: F) -> F:
    """Decorator for a function that only compiled code calls, which then compiles sooner."""
    return cast(F, numba.njit(**_NO_WRAPPERS, **_OPTIONS)(function))


def by_class(choices: dict[type, Any]) -> Callable[..., Any]:
    """A compiled function that calls one of the `internal` ones, by its first argument's class.

    The keys are classes of named tuples, or `float` and `complex`. The choice is made when the
    caller is compiled, so only the functions that a problem needs are ever compiled.
    """

    def chosen(*arguments: Any) -> Any:
        return choices[type(arguments[0])](*arguments)

    @overload(chosen, jit_options=_NO_WRAPPERS | _OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def _(*numba_types: Any) -> Any:
        return choices[_python_class(numba_types[0])].py_func

    return chosen


def _python_class(numba_type: Any) -> Any:
    if isinstance(numba_type, numba.types.Float):
        return float
    if isinstance(numba_type, numba.types.Complex):
        return complex
    return numba_type.instance_class


def inlined(function: F) -> F:
    """Decorator for a function that takes another: numba can only cache it inlined."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


@cache
def load(first_use: Callable[..., None], **flags: bool) -> None:
    """Read from the cache what a module-level function calls, compiling it elsewhere if need be.

    The process that compiles runs other copies of the internal functions than those that read the
    cache. They round differently, so one seed would give two results.

    Args:
        flags: The function's keywords.

    Raises:
        CompilerDisabledError: If NUMBA_DISABLE_JIT is set. The temporary arrays of the compiled
            code have no form in plain Python.
    """
    if numba.config.DISABLE_JIT:
        raise CompilerDisabledError(
            "NUMBA_DISABLE_JIT is set, but this solver only runs as compiled code; "
            "unset that environment variable"
        )
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            first_use(**flags)
        return
    except _NotCached as missing:
        cache_path = missing.function.stats.cache_path

    is_kept = bool(cache_path) and str(Path(cache_path).parent) != scratch.folder()
    _announce(kept=is_kept)
    if cache_path or scratch.folder():  # or else the other process could hand nothing back
        _compile_in_another_process(first_use, flags)
    first_use(**flags)  # if that failed, this compiles here, or shows why it cannot


def _compile_in_another_process(first_use: Callable[..., None], flags: dict[str, bool]) -> None:
    """Fill the disk cache with what a module-level function calls. A failure is not reported."""
    statements = [
        "import gc",
        "gc.disable()",  # it would only walk the compiler's many small objects
        f"from {first_use.__module__} import {first_use.__name__} as first_use",
        f"from {shortcuts.__name__} import compile_only",
        f"compile_only(lambda: first_use(**{flags!r}))",
    ]
    command = [sys.executable, "-P", "-c", "; ".join(statements)]
    environment = os.environ | scratch.environment() | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with suppress(OSError):  # an embedded or sandboxed Python may start no process
        subprocess.run(command, env=environment, capture_output=True)


@cache
def _announce(*, kept: bool) -> None:
    """Explain the wait, once among all the processes that share the scratch folder."""
    if scratch.folder():
        try:
            Path(scratch.folder(), "announced").touch(exist_ok=False)
        except OSError:
            return
    advice = "later runs start at once"
    if not kept:
        advice = "to keep it for later runs, set NUMBA_CACHE_DIR to a folder that you can write"
    message = f"secmimo: compiling the solver, which takes 10 to 30 seconds; {advice}"
    print(message, file=sys.stderr, flush=True)


class _NotCached(Exception):
    """numba was about to compile one of our functions, as the disk cache does not hold it."""

    def __init__(self, function: Any) -> None:
        self.function = function


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    """Raises `_NotCached` when numba begins to compile one of our functions."""

    def on_start(self, happening: Any) -> None:
        function = happening.data["dispatcher"]
        if function.py_func.__module__.startswith("secmimo"):
            raise _NotCached(function)

    def on_end(self, happening: Any) -> None:
        pass
