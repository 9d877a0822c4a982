"""numba's disk cache, made to survive damaged files and folders that cannot be written."""

import os
import pickle
import zlib
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize

from secmimo_solvers import scratch


def keep_on_disk(dispatcher: Any) -> Any:
    """Give a numba function the cache below, or none if there is no place for one at all."""
    with suppress(RuntimeError, AttributeError):  # no place; or NUMBA_DISABLE_JIT is set
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001 (numba has no setter)
    return dispatcher


class _ScratchLocator:
    """The last resort, if neither the install nor the home directory can be written."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno  # numba reads the first

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_ScratchLocator | None":
        return cls(function, file) if scratch.folder() else None

    def get_cache_path(self) -> str:
        return os.path.join(scratch.folder(), "numba")

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> None:
        """None is needed: `jit.compiled` names each entry after its sources."""

    def get_disambiguator(self) -> str:
        return str(self._line)


class _CheckedEntry(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with a checksum: a damaged byte in it could crash, or change a number."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _ScratchLocator)  # noqa: SLF001

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("the compiled code is damaged")
        return super().rebuild(context, pickle.loads(data))


class _LabelledFiles:
    """numba's index and data files, where each data file also says what it was compiled for.

    The index has no lock. Two processes that compile different signatures, or for different
    processors, can choose the same data file. The index then leads to the other one's code, which
    is undamaged but would crash the interpreter.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def save(self, key: Any, entry: Any) -> None:
        self._files.save(key, (self._label(key), entry))

    def load(self, key: Any) -> Any:
        """The entry for the key; None if there is none, or if its file holds another's."""
        stored = self._files.load(key)
        if stored is None:
            return None
        label, entry = stored
        if label != self._label(key):
            return None
        return entry

    def flush(self) -> None:
        self._files.flush()

    @staticmethod
    def _label(key: Any) -> tuple[str, Any]:
        """numba's key names the signature, the processor and the bytecode, but not its release."""
        return numba.__version__, key


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CheckedEntry
    _cache_file: Any

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _LabelledFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first sets up the compiler, which takes longer than all the rest.
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next run its time
            super().save_overload(signature, result)
