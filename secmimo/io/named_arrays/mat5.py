"""Reading matrices, text and cell arrays from MATLAB files of versions 5 to 7.

`scipy.io.loadmat` would do, but one damaged byte can crash the interpreter in it, and it cannot
tell the sizes inside a cell array before it allocates them.

After a header, the file is a row of "data elements", one for each variable. An element is a tag,
which gives its data type and its size in bytes, and then its data. A variable's element may be
compressed. It holds further elements: its flags, its shape, its name, and then its contents.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from secmimo.errors import InputError
from secmimo.io.named_arrays.common import (
    MAX_FILE_ENTRIES,
    EntryCounter,
    StoredValue,
    StoredVariable,
    cell_count,
    check_size,
    not_a_matrix,
)

_HEADER_BYTES = 128  # it ends with the version and the mark of the byte order, two bytes each
_TAG_BYTES = 8
_SMALL_TAG_BYTES = 4  # of an element with up to four bytes of data
_ALIGNMENT = 8  # the data of an element are padded to a multiple of so many bytes

# The data types of elements.
_COMPRESSED = 15
_NUMPY_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",  # UTF-8
    17: "u2",  # UTF-16
    18: "u4",  # UTF-32
}
_ENCODING_BY_ITEM_SIZE = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}

# The classes of variables, in the lowest byte of their flags.
_CLASS_MASK = 0xFF
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_NUMERIC = range(6, 16)
_OPAQUE = 17  # an object, which has no shape
_CLASS_NAMES = {_CELL: "cell", _STRUCT: "struct", _CHAR: "char", _SPARSE: "sparse"}
_COMPLEX_FLAG = 0x800

_MAX_AXES = 64  # as many as NumPy allows
_PREVIEW_BYTES = 4096  # enough for a variable's flags, shape and name
_MAX_BYTES = 16 * MAX_FILE_ENTRIES + 2**20  # complex doubles, and room for the tags


def has_signature(head: bytes) -> bool:
    """Whether the header of a file ends as that of version 5, in either byte order."""
    return head[_HEADER_BYTES - 4 : _HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def variables(file: BinaryIO) -> Iterator[StoredVariable]:
    """The variables of a MATLAB file of version 5 to 7."""
    file_size = file.seek(0, io.SEEK_END)
    file.seek(_HEADER_BYTES - 2)
    byte_order = "<" if file.read(2) == b"IM" else ">"

    start = _HEADER_BYTES
    while start < file_size:
        file.seek(start)
        data_type, data_size = struct.unpack(byte_order + "II", file.read(_TAG_BYTES))
        size = _TAG_BYTES + data_size
        if start + size > file_size:
            raise EOFError("a variable runs past the end of the file")
        span = _FileSpan(file=file, start=start, size=size, is_compressed=data_type == _COMPRESSED)
        preview = _Matrix(span.load(_PREVIEW_BYTES)[_TAG_BYTES:], byte_order)
        if preview.name:  # the one without a name is MATLAB's own store for objects
            yield StoredVariable(preview.name, read=partial(_read_variable, preview, span))
        start += size


@dataclass(frozen=True)
class _FileSpan:
    """Where a variable's element lies in the file. `start` and `size` include its tag."""

    file: BinaryIO
    start: int
    size: int
    is_compressed: bool

    def load(self, max_bytes: int) -> memoryview:
        """The first bytes of the variable's uncompressed element, with its tag."""
        self.file.seek(self.start)
        if not self.is_compressed:
            return memoryview(self.file.read(min(self.size, max_bytes)))
        # Compression can lengthen data, but not to twice their size.
        element = memoryview(self.file.read(min(self.size, 2 * max_bytes)))
        return memoryview(zlib.decompressobj().decompress(element[_TAG_BYTES:], max_bytes))


class _Element(NamedTuple):
    """One data element: the number of its data type, and its bytes without the padding."""

    data_type: int
    data: memoryview


class _Matrix:
    """A variable, or one cell of it, of any class. Its elements are read one after another.

    The constructor reads the flags, the shape and the name. One of the `read` methods can then
    read the contents.
    """

    def __init__(self, data: memoryview, byte_order: str) -> None:
        if not data:
            raise InputError("holds an empty matrix")
        self._unread = data
        self.byte_order = byte_order

        flags = int(self._next_numbers()[0])
        self.matlab_class = flags & _CLASS_MASK
        self._is_complex = bool(flags & _COMPLEX_FLAG)
        self.shape: tuple[int, ...] = ()
        if self.matlab_class != _OPAQUE:
            self.shape = tuple(self._next_numbers()[:_MAX_AXES].tolist())
        self.name = bytes(self._next_element().data).decode("latin-1")

    def read_numbers(self, counter: EntryCounter) -> NDArray[Any]:
        """The contents of a numeric matrix."""
        if self.matlab_class not in _NUMERIC:
            raise _wrong_class(self.matlab_class)
        counter.add(self.shape)
        real = self._next_numbers().reshape(self.shape, order="F")
        if not self._is_complex:
            return real
        values = real.astype(complex)
        values.imag = self._next_numbers().reshape(self.shape, order="F")
        return values

    def read_text(self, counter: EntryCounter) -> str:
        """The contents of a matrix of characters."""
        counter.add(self.shape)
        codes = self._next_numbers()
        little_endian = codes.astype(codes.dtype.newbyteorder("<"))
        return little_endian.tobytes().decode(_ENCODING_BY_ITEM_SIZE[codes.itemsize])

    def read_cells(self, counter: EntryCounter) -> list[NDArray[Any]]:
        """The contents of a cell array of numeric matrices."""
        matrices = []
        for _ in range(cell_count(self.shape)):
            cell = _Matrix(self._next_element().data, self.byte_order)
            matrices.append(cell.read_numbers(counter))
        return matrices

    def _next_element(self) -> _Element:
        first_word, second_word = struct.unpack_from(self.byte_order + "II", self._unread)
        small_size = first_word >> 16
        if small_size:  # the first word holds both size and type, and the second the data
            data_type = first_word & 0xFFFF
            size = small_size
            start = _SMALL_TAG_BYTES
            end = _TAG_BYTES
        else:
            data_type = first_word
            size = second_word
            padding = -size % _ALIGNMENT
            start = _TAG_BYTES
            end = start + size + padding

        data = self._unread[start : start + size]
        if len(data) < size:
            raise EOFError("a matrix is shorter than it declares")
        self._unread = self._unread[end:]
        return _Element(data_type, data)

    def _next_numbers(self) -> NDArray[Any]:
        """The next element, flat. MATLAB stores whole numbers in the smallest type that fits."""
        element = self._next_element()
        if element.data_type not in _NUMPY_TYPES:
            raise ValueError(f"unknown data type {element.data_type}")
        return np.frombuffer(element.data, self.byte_order + _NUMPY_TYPES[element.data_type])


def _read_variable(preview: _Matrix, span: _FileSpan, counter: EntryCounter) -> StoredValue:
    """A variable's value. Its class and shape are checked on the preview, before it is loaded."""
    if preview.matlab_class == _CELL:
        cell_count(preview.shape)
    elif preview.matlab_class == _CHAR or preview.matlab_class in _NUMERIC:
        check_size(preview.shape)
    else:
        raise _wrong_class(preview.matlab_class)

    element = span.load(_MAX_BYTES)
    if len(element) == _MAX_BYTES:
        raise InputError(f"is past the limit of {MAX_FILE_ENTRIES} entries")
    _, data_size = struct.unpack_from(preview.byte_order + "II", element)
    if len(element) != _TAG_BYTES + data_size:
        raise ValueError("a variable is not as long as it declares")

    matrix = _Matrix(element[_TAG_BYTES:], preview.byte_order)
    if matrix.matlab_class == _CHAR:
        return matrix.read_text(counter)
    if matrix.matlab_class == _CELL:
        return matrix.read_cells(counter)
    return matrix.read_numbers(counter)


def _wrong_class(matlab_class: int) -> InputError:
    return not_a_matrix(_CLASS_NAMES.get(matlab_class, "object"))
