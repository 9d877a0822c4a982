"""numba's disk cache, made to survive damaged files and folders that cannot be written.

It extends three private parts of `numba.core.caching`. The locator chooses the folder, the entry
turns compiled code into bytes, and the files hold the entries.
"""

import os
import pickle
import zlib
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize

from secmimo_solvers import scratch


def keep_on_disk(dispatcher: Any) -> Any:
    """Give a numba function a `_Cache`, or none if there is no folder for one at all."""
    with suppress(RuntimeError, AttributeError):  # no place; or NUMBA_DISABLE_JIT is set
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001 (numba has no setter)
    return dispatcher


class _ScratchLocator:
    """Puts the cache in the scratch folder, if neither the install nor home can be written."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file  # numba reads this attribute
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_ScratchLocator | None":
        """The locator, or None if there is no scratch folder."""
        return cls(function, file) if scratch.folder() else None

    def get_cache_path(self) -> str:
        return os.path.join(scratch.folder(), "numba")

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> None:
        """None is needed: `jit.compiled` names each entry after its sources."""

    def get_disambiguator(self) -> str:
        """What tells apart two functions of one name in one file."""
        return str(self._line)


class _CheckedEntry(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with a checksum: a damaged byte in it could crash, or change a number."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _ScratchLocator)  # noqa: SLF001

    def reduce(self, result: Any) -> tuple[int, bytes]:
        """The checksum and the bytes to be stored for a compiled function."""
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        """The compiled function from what `reduce` gave, unless that is damaged."""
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
    """The cache of one function. An entry that cannot be read or written is compiled anew."""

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
                self.flush()  # empties the index, so that the next save starts afresh
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next run its time
            super().save_overload(signature, result)
