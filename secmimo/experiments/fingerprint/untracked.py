"""Warnings of what a user's code may depend on and a sweep cannot see, such as files."""

import os
import sys
from collections.abc import Iterable, Iterator
from types import FunctionType

from secmimo.experiments.fingerprint.bytecode import UsedNames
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


def function_warnings(function: FunctionType, uses: UsedNames) -> Iterator[str]:
    """Warnings if a function seems to read files or the environment, or to run computed code."""
    label = function.__qualname__
    names = _library_names(function, uses)

    file_readers = names & _FILE_READERS
    # A constraint has a method `load` too, so only `load(...)` and `np.load(...)` count.
    if "load" in names and "load" in uses.globals | uses.global_attributes:
        file_readers.add("load")
    # A constructor leaves what it has read in its object, which is compared.
    if file_readers and function.__name__ != "__init__":
        yield (
            f"{label}: may read a file, with `{min(file_readers)}`. The sweep cannot see whether a "
            "file has changed since the folder was begun; read it before, and use its values"
        )

    if names & _ENVIRONMENT_READERS:
        yield (
            f"{label} (environment): reads an environment variable. The sweep cannot see it, and "
            "a Dask worker has its own; read it before, and use its value"
        )

    # Only the builtin `eval` runs code, and not a method of that name.
    evaluators = names & uses.globals & _EVALUATORS
    loaders = (names & _IMPORTERS) | evaluators
    if loaders:
        yield (
            f"{label} (computed code): uses `{min(loaders)}`. The sweep cannot see the code that "
            "this reaches, and does not send its settings to the workers; use a plain import"
        )


def library_warnings(packages: Iterable[str]) -> Iterator[str]:
    """A warning for each of these installed packages that may be the user's own."""
    for package in sorted(set(packages) - _COMMON_LIBRARIES):
        yield (
            f"{package}: is an installed package. The sweep cannot see its code, and does not "
            "send the workers what you set in it; if it is yours, install it with `pip install -e`"
        )


def unpicklable_warning(label: str, class_name: str) -> str:
    """The warning for a variable that holds an object that cannot be pickled."""
    return (
        f"{label}: holds a {class_name}, which cannot be pickled. The sweep cannot see its "
        "content, and each worker keeps its own"
    )


def generator_warning(label: str) -> str:
    """The warning for a variable that holds a random generator."""
    return (
        f"{label}: holds a random generator that all solves share, so the rows depend on the "
        "workers and cannot be repeated; take randomness from the draw's seed or from `state.rng`"
    )


def _library_names(function: FunctionType, uses: UsedNames) -> set[str]:
    """The names in a function that may be a library's.

    A global counts by what it holds: `from numpy import loadtxt as read` gives "loadtxt", and a
    user's own function `open` gives nothing.
    """
    module_globals = uses.globals & function.__globals__.keys()
    names = uses.names - module_globals
    for name in module_globals:
        value = function.__globals__[name]
        if value is os.environ:
            names.add("environ")
        elif callable(value) and not is_users_module(getattr(value, "__module__", None)):
            names.add(getattr(value, "__name__", name))
    return names
