"""Reading matrices, text and cell arrays from MATLAB files of versions 5 to 7.

`scipy.io.loadmat` would do, but one damaged byte can crash the interpreter in it, and it cannot
tell the sizes inside a cell array before it allocates them.
"""

import io
import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from secmimo.errors import InputError
from secmimo.io.named_arrays.common import (
    MAX_FILE_ENTRIES,
    Allowance,
    Value,
    Variables,
    cell_count,
    refusal,
)

_COMPRESSED = 15
_TYPES = {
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
}
_TYPES |= {16: "u1", 17: "u2", 18: "u4"}  # Unicode text
_CELL, _CHAR, _NUMERIC, _OPAQUE = 1, 4, range(6, 16), 17
_OTHERS = {_CELL: "cell", 2: "struct", _CHAR: "char", 5: "sparse"}
_COMPLEX_FLAG = 0x800
_HEAD_BYTES = 4096  # enough for a variable's class, shape and name
_MAX_BYTES = 16 * MAX_FILE_ENTRIES + 2**20


def variables(file: BinaryIO) -> Variables:
    """The file's variables."""
    end = file.seek(0, io.SEEK_END)
    file.seek(126)
    order, start = "<" if file.read(2) == b"IM" else ">", 128
    while start < end:
        file.seek(start)
        kind, size = struct.unpack(order + "II", file.read(8))
        if start + 8 + size > end:
            raise EOFError("a variable runs past the end of the file")
        load = partial(_load, file, start, size + 8, kind == _COMPRESSED)
        head = _Matrix(load(_HEAD_BYTES)[8:], order)
        if head.name:  # the one without a name is MATLAB's own store for objects
            yield head.name, partial(_read, head, load)
        start += 8 + size


def _load(file: BinaryIO, start: int, size: int, compressed: bool, most: int) -> memoryview:
    """Up to `most` bytes of a variable, with its tag."""
    file.seek(start)
    if not compressed:
        return memoryview(file.read(min(size, most)))
    packed = memoryview(file.read(min(size, 2 * most)))[8:]
    return memoryview(zlib.decompressobj().decompress(packed, most))


def _read(head: "_Matrix", load: Callable[[int], memoryview], allowance: Allowance) -> Value:
    if head.kind == _CELL:
        count = cell_count(head.shape)
    elif head.kind == _CHAR or head.kind in _NUMERIC:
        Allowance().spend(head.shape)
    else:
        raise refusal(_OTHERS.get(head.kind, "object"))
    if len(data := load(_MAX_BYTES)) == _MAX_BYTES:
        raise InputError(f"is past the limit of {MAX_FILE_ENTRIES} entries")
    if len(data) != 8 + struct.unpack_from(head.order + "I", data, 4)[0]:
        raise ValueError("a variable is not as long as it declares")
    matrix = _Matrix(data[8:], head.order)
    if head.kind == _CHAR:
        allowance.spend(head.shape)
        codes = matrix.next_numbers()
        utf = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}[codes.itemsize]
        return codes.astype(codes.dtype.newbyteorder("<")).tobytes().decode(utf)
    if head.kind == _CELL:
        return [_Matrix(matrix.next()[1], head.order).numbers(allowance) for _ in range(count)]
    return matrix.numbers(allowance)


class _Matrix:
    """A matrix element: its class, shape and name, and then its contents part by part."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self.order = data, order
        if not data:
            raise InputError("holds an empty matrix")
        self._flags = int(self.next_numbers()[0])
        self.kind = self._flags & 0xFF
        self.shape = () if self.kind == _OPAQUE else tuple(self.next_numbers()[:64].tolist())
        self.name = bytes(self.next()[1]).decode("latin-1")

    def next(self) -> tuple[int, memoryview]:
        """The type and the bytes of the next part."""
        kind, size = struct.unpack_from(self.order + "II", self._data)
        start, end = 8, 8 + size + -size % 8
        if kind >> 16:  # up to four bytes are packed into the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        part, self._data = self._data[start : start + size], self._data[end:]
        if len(part) < size:
            raise EOFError("a matrix is shorter than it declares")
        return kind, part

    def next_numbers(self) -> NDArray[Any]:
        """The next part, flat. MATLAB stores whole numbers in the smallest type that fits."""
        kind, part = self.next()
        if kind not in _TYPES:
            raise ValueError(f"unknown data type {kind}")
        return np.frombuffer(part, self.order + _TYPES[kind])

    def numbers(self, allowance: Allowance) -> NDArray[Any]:
        """The contents of a numeric matrix."""
        if self.kind not in _NUMERIC:
            raise refusal(_OTHERS.get(self.kind, "object"))
        allowance.spend(self.shape)
        real = self.next_numbers().reshape(self.shape, order="F")
        if not self._flags & _COMPLEX_FLAG:
            return real
        values = real.astype(complex)
        values.imag = self.next_numbers().reshape(self.shape, order="F")
        return values
