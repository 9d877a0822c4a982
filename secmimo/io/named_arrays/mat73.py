"""Reading MATLAB files of version 7.3, which are HDF5 with the axes in reverse order."""

import math
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.named_arrays.common import Allowance, Value, Variables, cell_count, refusal

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_NUMERIC = ("double", "single", "int", "uint", "logical", "canonical empty")


def variables(file: BinaryIO) -> Variables:
    """The file's variables."""
    import h5py

    file.seek(0)
    from_matlab = file.read(6) == b"MATLAB"
    with h5py.File(file, "r") as root:
        for name in root:
            if not name.startswith("#"):  # MATLAB's own groups
                yield name, partial(_read, root, name, from_matlab)


def _read(root: Any, name: str, from_matlab: bool, allowance: Allowance) -> Value:
    import h5py

    if not isinstance(root.get(name, getlink=True), h5py.HardLink):
        raise InputError("is a link to another place or file, which is never followed")
    if "OCTAVE_NEW_FORMAT" in (item := root[name]).attrs:
        raise InputError("is in Octave's own HDF5 layout; write it with save -v7 in place of -hdf5")
    kind = _class(item)
    if not from_matlab and not kind:
        raise InputError("is plain HDF5, so the order of its axes is unknown; save it as .npz")
    if kind == "char":
        return "".join(map(chr, _contents(item, allowance).ravel().tolist()))
    if kind == "cell":
        cell_count(item.shape)
        return [_numbers(root[cell], allowance) for cell in _contents(item, allowance).ravel()]
    return _numbers(item, allowance)


def _class(item: Any) -> str:
    import h5py

    if not isinstance(item, h5py.Dataset):
        raise refusal("sparse" if "MATLAB_sparse" in item.attrs else "struct")
    kind = item.attrs.get("MATLAB_class", "cell" if h5py.check_ref_dtype(item.dtype) else "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _numbers(item: Any, allowance: Allowance) -> NDArray[Any]:
    if (kind := _class(item)) and not kind.startswith(_NUMERIC):
        raise refusal(kind)
    stored = _contents(item, allowance)
    if stored.dtype.names is None:
        return stored
    values = stored["real"].astype(complex)
    values.imag = stored["imag"]
    return values


def _contents(item: Any, allowance: Allowance) -> NDArray[Any]:
    if item.external or item.is_virtual:
        raise InputError("keeps its data in another file, which is never opened")
    if item.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if item.dtype.itemsize > 16:
        raise InputError(f"expected numbers, got the type {item.dtype}")
    allowance.spend(item.shape[::-1])
    Allowance().spend(item.chunks or ())  # a chunk is inflated whole, and can exceed the shape
    if item.chunks:  # each costs HDF5 some kilobytes
        checks.count("number of chunks", item.size // math.prod(item.chunks), 0, 100_000)
    return np.asarray(item[()]).T
