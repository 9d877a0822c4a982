"""Named arrays in NumPy and MATLAB files. Nothing is unpickled, and sizes are checked first."""

import re
from collections.abc import Callable, Collection, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.named_arrays import mat5, mat73, npz
from secmimo.io.named_arrays.common import Allowance, Value, Variables

ARRAY_SUFFIXES = (".npz", ".mat")
MAX_VARIABLES = 10_000


def read_arrays(path: FilePath, wanted: Collection[str]) -> tuple[dict[str, Value], list[str]]:
    """The wanted variables that a file has, and the names of all its variables.

    A name matches in any letter case, unless the exact name is there too. A list of matrices is
    a cell array in MATLAB, and the variables NAME_0, NAME_1, ... in NumPy. Of a variable that
    is stored twice, as after Octave's `save -append`, the last counts.
    """
    with open(path, "rb") as file, located(f"{path}: "):
        variables = _reader(file, Path(path).suffix.lower())
        try:
            stored = [name for name, _ in islice(variables(file), MAX_VARIABLES + 1)]
            checks.count("number of variables", len(stored), 0, MAX_VARIABLES)
            last = {name: place for place, name in enumerate(stored)}
            names = list(last)
            sources = {key: _match(key, names, variables is npz.variables) for key in wanted}
            values = _read(variables(file), {last[n] for each in sources.values() for n in each})
        except InputError:
            raise
        except Exception as error:  # zipfile, zlib, NumPy and h5py each fail in their own ways
            raise InputError(f"is damaged or cut short ({error})") from None
    found: dict[str, Any] = {}
    for key, source in sources.items():
        if source:
            single = source[0].lower() == key.lower()
            found[key] = values[source[0]] if single else [values[name] for name in source]
    return found, names


def write_arrays(path: Path, variables: Mapping[str, Any]) -> None:
    """Write `.npz`, or `.mat` in version 5. A tuple of matrices becomes a list as above."""
    matlab, flat = path.suffix == ".mat", {}
    for name, value in variables.items():
        if not isinstance(value, tuple):
            flat[name] = value
        elif matlab:
            flat[name] = np.fromiter(value, object)
        else:
            flat |= {f"{name}_{index}": matrix for index, matrix in enumerate(value)}
    if matlab:
        from scipy.io import savemat

        savemat(path, flat)
    else:
        np.savez(path, **flat)


def _reader(file: BinaryIO, suffix: str) -> Callable[[BinaryIO], Variables]:
    if not (head := file.read(520)):
        raise InputError("is empty")
    if suffix == ".npz":
        if not head.startswith(b"PK"):
            raise InputError("is not an .npz file; write it with numpy.savez")
        return npz.variables
    if mat73.SIGNATURE in (head[:8], head[512:]) or head.startswith(b"MATLAB 7.3"):
        return mat73.variables
    if head[124:128] not in (b"\0\1IM", b"\1\0MI"):
        raise InputError(
            "is not a MATLAB file of version 5 to 7.3; write it with save(name, '-v7')"
        )
    return mat5.variables


def _match(key: str, names: list[str], numbered: bool) -> list[str]:
    """The variables that make up the key: one, a numbered list, or none."""
    same = [name for name in names if name == key] or [n for n in names if n.lower() == key.lower()]
    if len(same) > 1:
        raise InputError(f"{key}: could be any of the variables {', '.join(same)}")
    if same or not numbered:
        return same
    parts = [name for name in names if re.fullmatch(rf"{re.escape(key)}_\d+", name)]
    checks.count(f"{key} (number of matrices)", len(parts), 0, checks.MAX_NODES)
    if set(parts) != set(listed := [f"{key}_{index}" for index in range(len(parts))]):
        raise InputError(f"{key}: its matrices must be numbered from {key}_0 on, without a gap")
    return listed


def _read(variables: Variables, places: set[int]) -> dict[str, Value]:
    values, allowance = {}, Allowance()
    for place, (name, read) in enumerate(variables):
        if place in places:
            with located(f"{name}: "):
                values[name] = read(allowance)
    return values
