"""Reading MATLAB files of version 7.3, which are HDF5 with the axes in reverse order."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.named_arrays.common import (
    EntryCounter,
    StoredValue,
    StoredVariable,
    cell_count,
    check_size,
    not_a_matrix,
)

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512  # of text, before the HDF5 part
# How the names of MATLAB's classes of numbers begin.
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "canonical empty")
_MAX_ENTRY_BYTES = 16  # a complex number in double precision
_MAX_CHUNKS = 100_000  # of one array; each costs HDF5 some kilobytes


def has_signature(head: bytes) -> bool:
    """Whether the first bytes of a file are those of HDF5, with or without MATLAB's header."""
    if head.startswith((b"MATLAB 7.3", _HDF5_SIGNATURE)):
        return True
    return head.startswith(_HDF5_SIGNATURE, _MATLAB_HEADER_BYTES)


def variables(file: BinaryIO) -> Iterator[StoredVariable]:
    """The variables of a MATLAB file of version 7.3."""
    import h5py

    file.seek(0)
    has_matlab_header = file.read(6) == b"MATLAB"
    with h5py.File(file, "r") as root:
        for name in root:
            if not name.startswith("#"):  # MATLAB's own groups
                read = partial(_read_variable, root, name, has_matlab_header)
                yield StoredVariable(name, read)


def _read_variable(
    root: Any, name: str, has_matlab_header: bool, counter: EntryCounter
) -> StoredValue:
    """The text, the cells or the numbers under a name in the file's root group."""
    import h5py

    if not isinstance(root.get(name, getlink=True), h5py.HardLink):
        raise InputError("is a link to another place or file, which is never followed")
    item = root[name]
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        raise InputError("is in Octave's own HDF5 layout; write it with save -v7 in place of -hdf5")
    matlab_class = _matlab_class(item)
    if not has_matlab_header and not matlab_class:
        raise InputError("is plain HDF5, so the order of its axes is unknown; save it as .npz")

    if matlab_class == "char":
        codes = _read_contents(item, counter).ravel().tolist()
        return "".join(chr(code) for code in codes)
    if matlab_class == "cell":
        cell_count(item.shape)
        references = _read_contents(item, counter).ravel()
        return [_read_numbers(root[reference], counter) for reference in references]
    return _read_numbers(item, counter)


def _matlab_class(item: Any) -> str:
    """The MATLAB class of a dataset, or "" if it states none. A group is refused."""
    import h5py

    if not isinstance(item, h5py.Dataset):
        raise not_a_matrix("sparse" if "MATLAB_sparse" in item.attrs else "struct")
    holds_references = h5py.check_ref_dtype(item.dtype)
    stated = item.attrs.get("MATLAB_class", "cell" if holds_references else "")
    return stated.decode() if isinstance(stated, bytes) else str(stated)


def _read_numbers(item: Any, counter: EntryCounter) -> NDArray[Any]:
    """A dataset's numbers. Complex ones are stored as records of `real` and `imag`."""
    matlab_class = _matlab_class(item)
    if matlab_class and not matlab_class.startswith(_NUMERIC_CLASSES):
        raise not_a_matrix(matlab_class)
    stored = _read_contents(item, counter)
    if stored.dtype.names is None:
        return stored
    values = stored["real"].astype(complex)
    values.imag = stored["imag"]
    return values


def _read_contents(item: Any, counter: EntryCounter) -> NDArray[Any]:
    """A dataset's array in MATLAB's order of axes, once it is known to be safe to load."""
    if item.external or item.is_virtual:
        raise InputError("keeps its data in another file, which is never opened")
    if item.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if item.dtype.itemsize > _MAX_ENTRY_BYTES:
        raise InputError(f"expected numbers, got the type {item.dtype}")
    counter.add(item.shape[::-1])
    if item.chunks:
        check_size(item.chunks)  # a chunk is inflated whole, and can exceed the array's shape
        checks.count("number of chunks", item.size // math.prod(item.chunks), 0, _MAX_CHUNKS)
    return np.asarray(item[()]).T
