"""Reading `.npz` files. Unlike `numpy.load`, it checks each declared shape first."""

import zipfile
from functools import partial
from typing import BinaryIO

from numpy.lib import format as npy

from secmimo.errors import InputError
from secmimo.io.named_arrays.common import Allowance, Value, Variables


def variables(file: BinaryIO) -> Variables:
    """The members of the archive."""
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            yield member.filename.removesuffix(".npy"), partial(_npy, archive, member)


def _npy(archive: zipfile.ZipFile, member: zipfile.ZipInfo, allowance: Allowance) -> Value:
    # zipfile inflates the other methods without a bound, and NumPy writes neither.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is compressed in a way that numpy.savez_compressed does not use")
    with archive.open(member) as stream:
        if npy.read_magic(stream) != (1, 0):  # later versions are for huge record types
            raise InputError("is not a plain array of numbers")
        shape, _, dtype = npy.read_array_header_1_0(stream)
        if dtype.hasobject:
            raise InputError(
                "holds pickled Python objects, which are never loaded; save matrices of "
                "different sizes as NAME_0, NAME_1, ..."
            )
        if dtype.kind not in "iufc" and (dtype.kind != "U" or shape):
            raise InputError(f"expected numbers, got the type {dtype}")
        allowance.spend([dtype.itemsize // 4] if dtype.kind == "U" else shape)
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    return str(array) if dtype.kind == "U" else array
