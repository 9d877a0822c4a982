"""Temporary arrays for compiled code, cut from one buffer called `work`.

numba's own arrays are counted by reference, which costs much time in a loss that takes only
microseconds. docs/architecture.md has the figure. A compiled function uses the buffer so:

    mark = memory.mark(work)
    matrix = complexes(work, (rows, columns))   # zeros; likewise `reals` and `indices`
    ...
    memory.release(work, mark)                  # frees all that was taken since the mark

An array that is not released stays valid for the caller. The buffer's first entry holds the number
of entries in use.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from secmimo_solvers.arrays import Real
from secmimo_solvers.jit import internal

T = TypeVar("T")

_FIRST_SIZE = 1 << 16  # entries, which suffice at the paper's sizes


class BufferFullError(Exception):
    """The buffer is too small. Its first entry then holds the size that was needed."""


class Memory(threading.local):
    """One buffer for each thread, which grows as needed."""

    def __init__(self) -> None:
        self._buffer = np.empty(_FIRST_SIZE)

    def run(self, function: Callable[[Real], T]) -> T:
        """Call the function with an unused buffer, and again with a larger one if it fills that."""
        while True:
            self._buffer[0] = 1
            try:
                return function(self._buffer)
            except BufferFullError:
                self._buffer = np.empty(2 * int(self._buffer[0]))


@internal
def mark(work: Real) -> float:
    """How much of the buffer is in use."""
    return float(work[0])


@internal
def release(work: Real, earlier_mark: float) -> None:
    """Free all arrays that were taken from the buffer since the mark."""
    work[0] = earlier_mark


# The rest emits LLVM instructions through numba's `intrinsic`, which cannot be done in Python.


def _array_at(context: Any, builder: Any, array_type: Any, data: Any, shape: list[Any]) -> Any:
    """Emit a contiguous array of this shape at the address `data`, which nobody owns."""
    array = context.make_array(array_type)(context, builder)
    item_bytes = context.get_abi_sizeof(array.data.type.pointee)
    itemsize = context.get_constant(types.intp, item_bytes)
    strides = [itemsize]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    pointer = builder.bitcast(data, array.data.type)
    populate_array(array, pointer, shape, strides, itemsize=itemsize, meminfo=None)
    return array


def _zeros_of(dtype: Any) -> Any:
    """The compiled function (work, shape) -> zeros of this type, cut from the buffer."""

    @intrinsic  # type: ignore[untyped-decorator]
    def zeros(_: Any, work_type: Any, shape_type: Any) -> Any:
        array_type = types.Array(dtype, len(shape_type), "C")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            work = context.make_array(work_type)(context, builder, arguments[0])
            shape = cgutils.unpack_tuple(builder, arguments[1])
            integer = work.nitems.type

            # The array begins at work[used].
            used = builder.fptosi(builder.load(work.data), integer)
            array = _array_at(context, builder, array_type, builder.gep(work.data, [used]), shape)

            # work[0] = used + bytes // 8 + 1
            size_bytes = builder.mul(array.nitems, array.itemsize)
            entries = builder.add(builder.lshr(size_bytes, integer(3)), integer(1))
            end = builder.add(used, entries)
            builder.store(builder.sitofp(end, work.data.type.pointee), work.data)

            with builder.if_then(builder.icmp_signed(">", end, work.nitems), likely=False):
                context.call_conv.return_user_exc(builder, BufferFullError)
            cgutils.memset(builder, array.data, size_bytes, 0)
            return array._getvalue()  # noqa: SLF001 (numba's documented way)

        return array_type(work_type, types.UniTuple(types.intp, len(shape_type))), generate

    return zeros


reals = _zeros_of(types.float64)
complexes = _zeros_of(types.complex128)
indices = _zeros_of(types.intp)


@intrinsic  # type: ignore[untyped-decorator]
def flat(_: Any, array_type: Any) -> Any:
    """A contiguous array as one row of real numbers, which shares its memory."""
    if array_type.layout != "C":
        return None
    row_type = types.Array(types.float64, 1, "C")
    reals_per_entry = array_type.dtype.bitwidth // 64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder, arguments[0])
        size = builder.mul(array.nitems, array.nitems.type(reals_per_entry))
        row = _array_at(context, builder, row_type, array.data, [size])
        return row._getvalue()  # noqa: SLF001

    return row_type(array_type), generate
