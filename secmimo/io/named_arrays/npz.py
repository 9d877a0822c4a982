"""Reading `.npz` files. Unlike `numpy.load`, it checks each declared shape first."""

import zipfile
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from numpy.lib import format as npy

from secmimo.errors import InputError
from secmimo.io.named_arrays.common import EntryCounter, StoredValue, StoredVariable

_BYTES_PER_CHARACTER = 4  # of NumPy's text


def has_signature(head: bytes) -> bool:
    """Whether the first bytes of a file are those of a ZIP archive, which an `.npz` file is."""
    return head.startswith(b"PK")


def variables(file: BinaryIO) -> Iterator[StoredVariable]:
    """The variables of an `.npz` file: one for each member of the archive."""
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            yield StoredVariable(name, read=partial(_read_member, archive, member))


def _read_member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, counter: EntryCounter
) -> StoredValue:
    """The numbers, or the one string, in a `.npy` member."""
    # zipfile inflates the other methods without a bound, and NumPy writes neither.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is compressed in a way that numpy.savez_compressed does not use")
    with archive.open(member) as stream:
        if npy.read_magic(stream) != (1, 0):  # later versions are for huge record types
            raise InputError("is not a plain array of numbers")
        shape, _is_fortran_order, dtype = npy.read_array_header_1_0(stream)
        if dtype.hasobject:
            raise InputError(
                "holds pickled Python objects, which are never loaded; save matrices of "
                "different sizes as NAME_0, NAME_1, ..."
            )

        is_one_string = dtype.kind == "U" and shape == ()
        if is_one_string:
            counter.add([dtype.itemsize // _BYTES_PER_CHARACTER])
        elif dtype.kind in "iufc":
            counter.add(shape)
        else:
            raise InputError(f"expected numbers, got the type {dtype}")

        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    return str(array) if is_one_string else array
