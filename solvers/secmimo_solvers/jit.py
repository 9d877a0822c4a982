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

# Reordering sums lets loops use SIMD. NaN and infinity keep their meaning: the line search
# relies on it.
# Without numba's runtime no array can be made, other than by `memory`.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
}
_BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Compile on first use and keep the result on disk.

    numba only watches the function's own file, and would run a stale callee after an edit or a
    `git pull`. So the cache entry is named after all the sources that it can call.
    """
    folders = Path(function.__code__.co_filename).parent, Path(__file__).parent
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(b''.join(sources)):08x}"
    shortcuts.ENTRIES.add(function.__qualname__)
    return cast(F, keep_on_disk(numba.njit(nogil=True, **_OPTIONS)(function)))


def internal(function: F) -> F:
    """For a function that only compiled code calls: without wrappers it compiles sooner."""
    return cast(F, numba.njit(**_BARE, **_OPTIONS)(function))


def by_class(choices: dict[type, Any]) -> Callable[..., Any]:
    """For compiled code: that `internal` function whose key is the class of the first argument."""

    def chosen(*arguments: Any) -> Any:
        return choices[type(arguments[0])](*arguments)

    @overload(chosen, jit_options=_BARE | _OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def _(*kinds: Any) -> Any:
        return choices[kinds[0].instance_class].py_func

    return chosen


def inlined(function: F) -> F:
    """For a function that takes another: numba can cache its caller only if it is inlined."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


@cache
def load(first_use: Callable[[], None]) -> None:
    """Read from the cache what a module-level function calls, compiling it elsewhere if need be.

    The process that compiles runs other copies of the internal functions than those that read the
    cache. They round differently, so one seed would give two results.

    Raises:
        CompilerDisabledError: If NUMBA_DISABLE_JIT is set. The vector instructions and the
            temporary arrays of the compiled code have no form in plain Python.
    """
    if numba.config.DISABLE_JIT:
        raise CompilerDisabledError(
            "NUMBA_DISABLE_JIT is set, but this solver only runs as compiled code; "
            "unset that environment variable"
        )
    try:
        with event.install_listener("numba:compile", _Refusal()):
            first_use()
        return
    except _NotCached as missing:
        place = missing.args[0].stats.cache_path
    _announce(kept=bool(place) and str(Path(place).parent) != scratch.folder())
    if place or scratch.folder():  # or else the other process could hand nothing back
        code = (
            "import gc; gc.disable(); "  # it would only walk the compiler's many small objects
            f"from {first_use.__module__} import {first_use.__name__} as run; "
            f"from {shortcuts.__name__} import compile_only; compile_only(run)"
        )
        environment = os.environ | scratch.environment() | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):  # an embedded or sandboxed Python may start no process
            subprocess.run([sys.executable, "-P", "-c", code], env=environment, capture_output=True)
    first_use()  # if that failed, this compiles here, or shows why it cannot


@cache
def _announce(*, kept: bool) -> None:
    """Explain the wait, once among all the processes that share the scratch folder."""
    if scratch.folder():
        try:
            Path(scratch.folder(), "announced").touch(exist_ok=False)
        except OSError:
            return
    advice = "to keep it for later runs, set NUMBA_CACHE_DIR to a folder that you can write"
    print(
        "secmimo: compiling the solver, which takes some ten seconds;",
        "later runs start at once" if kept else advice,
        file=sys.stderr,
        flush=True,
    )


class _NotCached(Exception):
    """Its argument is the function that numba was about to compile."""


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, happening: Any) -> None:
        if (function := happening.data["dispatcher"]).py_func.__module__.startswith("secmimo"):
            raise _NotCached(function)

    def on_end(self, happening: Any) -> None:
        pass
