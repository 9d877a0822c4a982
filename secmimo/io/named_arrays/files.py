"""Reading and writing named arrays, in whichever of the formats a file has."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.named_arrays import mat5, mat73, npz
from secmimo.io.named_arrays.common import EntryCounter, StoredValue, StoredVariable

ARRAY_SUFFIXES = (".npz", ".mat")
MAX_VARIABLES = 10_000

_HEAD_BYTES = 520  # enough for the signature of every format

_FormatReader: TypeAlias = Callable[[BinaryIO], Iterator[StoredVariable]]


class NamedArrays(NamedTuple):
    """What was read from a file.

    Attributes:
        values: The value of each wanted variable that the file has, under the wanted name.
        names_in_file: The names of all its variables.
    """

    values: dict[str, StoredValue]
    names_in_file: list[str]


def read_arrays(path: FilePath, wanted: Collection[str]) -> NamedArrays:
    """The wanted variables of an `.npz` or `.mat` file. The others are not loaded.

    A name matches in any letter case, unless the exact name is there too. A list of matrices is
    a cell array in MATLAB, and the variables NAME_0, NAME_1, ... in NumPy. Of a variable that
    is stored twice, as after Octave's `save -append`, the last counts.
    """
    with open(path, "rb") as file, located(f"{path}: "):
        reader = _choose_reader(file, Path(path).suffix.lower())
        try:
            return _read_wanted(file, reader, wanted)
        except InputError:
            raise
        except Exception as error:  # zipfile, zlib, NumPy and h5py each fail in their own ways
            raise InputError(f"is damaged or cut short ({error})") from None


def write_arrays(path: Path, variables: Mapping[str, Any]) -> None:
    """Write `.npz`, or `.mat` in version 5. A tuple of matrices is stored as a list of them."""
    is_matlab = path.suffix == ".mat"
    stored = {}
    for name, value in variables.items():
        if not isinstance(value, tuple):
            stored[name] = value
        elif is_matlab:
            stored[name] = np.fromiter(value, object)  # SciPy writes it as a cell array
        else:
            for index, matrix in enumerate(value):
                stored[f"{name}_{index}"] = matrix

    if is_matlab:
        from scipy.io import savemat

        savemat(path, stored)
    else:
        np.savez(path, **stored)


def _choose_reader(file: BinaryIO, suffix: str) -> _FormatReader:
    """The reader of the format that the suffix and the first bytes show."""
    head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("is empty")
    if suffix == ".npz":
        if not npz.has_signature(head):
            raise InputError("is not an .npz file; write it with numpy.savez")
        return npz.variables
    if mat73.has_signature(head):
        return mat73.variables
    if mat5.has_signature(head):
        return mat5.variables
    raise InputError("is not a MATLAB file of version 5 to 7.3; write it with save(name, '-v7')")


def _read_wanted(file: BinaryIO, reader: _FormatReader, wanted: Collection[str]) -> NamedArrays:
    """Go through the file twice: first for its names, and then for the values that match."""
    last_position = _last_positions(reader(file))
    names = list(last_position)

    single_names = {}  # of the wanted names that match one variable
    list_names = {}  # of those that match NAME_0, NAME_1, ...
    for key in wanted:
        match = _matching_name(key, names)
        if match is not None:
            single_names[key] = match
        elif reader is npz.variables:
            list_names[key] = _numbered_names(key, names)

    needed = set(single_names.values()).union(*list_names.values())
    stored = _read_at(reader(file), {last_position[name] for name in needed})

    values: dict[str, Any] = {}
    for key in wanted:
        if key in single_names:
            values[key] = stored[single_names[key]]
        elif list_names.get(key):
            values[key] = [stored[name] for name in list_names[key]]
    return NamedArrays(values=values, names_in_file=names)


def _last_positions(variables: Iterator[StoredVariable]) -> dict[str, int]:
    """For each name, the position in the file of the last variable that has it."""
    names = [variable.name for variable in islice(variables, MAX_VARIABLES + 1)]
    checks.count("number of variables", len(names), 0, MAX_VARIABLES)
    return {name: position for position, name in enumerate(names)}


def _matching_name(key: str, names: list[str]) -> str | None:
    """The name that equals the key, or else does so in another letter case; None without one."""
    if key in names:
        return key
    matches = [name for name in names if name.lower() == key.lower()]
    if len(matches) > 1:
        raise InputError(f"{key}: could be any of the variables {', '.join(matches)}")
    return matches[0] if matches else None


def _numbered_names(key: str, names: list[str]) -> list[str]:
    """Those of the names that are KEY_0, KEY_1, ..., in that order."""
    numbered = re.compile(rf"{re.escape(key)}_\d+")
    found = {name for name in names if numbered.fullmatch(name)}
    checks.count(f"{key} (number of matrices)", len(found), 0, checks.MAX_NODES)
    expected = [f"{key}_{index}" for index in range(len(found))]
    if found != set(expected):
        raise InputError(f"{key}: its matrices must be numbered from {key}_0 on, without a gap")
    return expected


def _read_at(variables: Iterator[StoredVariable], positions: set[int]) -> dict[str, StoredValue]:
    """The values of the variables at these positions in the file, by their names."""
    counter = EntryCounter()
    values = {}
    for position, variable in enumerate(variables):
        if position in positions:
            with located(f"{variable.name}: "):
                values[variable.name] = variable.read(counter)
    return values
