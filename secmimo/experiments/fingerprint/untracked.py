"""What a user's code may depend on that a sweep cannot see, as the messages of warnings."""

import os
import sys
from collections.abc import Iterable, Iterator
from types import FunctionType

from secmimo.experiments.fingerprint.bytecode import Uses
from secmimo.experiments.fingerprint.ownership import OUR_PACKAGES, is_users_module

_FILE_READERS = {
    *("open", "read_text", "read_bytes", "File"),
    *("loadtxt", "genfromtxt", "fromfile", "memmap", "loadmat"),
    *("read_csv", "read_table", "read_excel", "read_json", "read_parquet", "read_pickle"),
    *("load_problem", "load_pattern", "load_paths", "load_design", "load_result"),
}
_ENVIRONMENT_READERS = {"environ", "getenv"}
_IMPORTERS = {"import_module", "__import__"}
_EVALUATORS = {"eval", "exec"}

# Libraries that users call and do not configure, so that a warning would tell them nothing.
_COMMON_LIBRARIES = {
    *OUR_PACKAGES,
    *sys.stdlib_module_names,
    *("autograd", "clarabel", "cloudpickle", "cvxpy", "h5py", "matplotlib", "numba", "numpy"),
    *("pandas", "pymanopt", "scipy", "tqdm", "typing_extensions", "_pytest"),
}


def of_function(function: FunctionType, uses: Uses) -> Iterator[str]:
    """The files, environment variables and computed code that a function may read."""
    label = function.__qualname__
    words = _library_words(function, uses)
    readers = words & _FILE_READERS
    # A constraint's method has this name too, so only `load(...)` and `np.load(...)` count.
    if "load" in words & (uses.globals | uses.global_attributes):
        readers.add("load")
    # A constructor leaves what it has read in its object, which is compared.
    if readers and function.__name__ != "__init__":
        yield (
            f"{label}: may read a file, with `{min(readers)}`. The sweep cannot see whether a "
            "file has changed since the folder was begun; read it before, and use its values"
        )
    if words & _ENVIRONMENT_READERS:
        yield (
            f"{label} (environment): reads an environment variable. The sweep cannot see it, and "
            "a Dask worker has its own; read it before, and use its value"
        )
    loaders = (words & _IMPORTERS) | (words & uses.globals & _EVALUATORS)
    if loaders:
        yield (
            f"{label} (computed code): uses `{min(loaders)}`. The sweep cannot see the code that "
            "this reaches, and does not send its settings to the workers; use a plain import"
        )


def of_libraries(packages: Iterable[str]) -> Iterator[str]:
    """The installed packages that may be the user's own."""
    for package in sorted(set(packages) - _COMMON_LIBRARIES):
        yield (
            f"{package}: is an installed package. The sweep cannot see its code, and does not "
            "send the workers what you set in it; if it is yours, install it with `pip install -e`"
        )


def of_unreadable(label: str, kind: str) -> str:
    """For a variable that holds an object of a class that cannot be pickled."""
    return (
        f"{label}: holds a {kind}, which cannot be pickled. The sweep cannot see its content, "
        "and each worker keeps its own"
    )


def of_generator(label: str) -> str:
    """For a variable that holds a random generator."""
    return (
        f"{label}: holds a random generator that all solves share, so the rows depend on the "
        "workers and cannot be repeated; take randomness from the draw's seed or from `state.rng`"
    )


def _library_words(function: FunctionType, uses: Uses) -> set[str]:
    """The names in a function, with each global under its own name and without the user's."""
    words = set(uses.names)
    for name in uses.globals & function.__globals__.keys():
        value = function.__globals__[name]
        words.discard(name)
        if value is os.environ:
            words.add("environ")
        elif callable(value) and not is_users_module(getattr(value, "__module__", None)):
            words.add(getattr(value, "__name__", name))
    return words
