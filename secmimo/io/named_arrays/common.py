"""What the readers of NumPy and MATLAB files have in common."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from secmimo import checks
from secmimo.errors import InputError

MAX_FILE_ENTRIES = 2 * checks.MAX_ENTRIES  # of all the variables that are read from one file

StoredValue: TypeAlias = NDArray[Any] | str | list[NDArray[Any]]
"""Numbers, text, or a list of matrices, such as a MATLAB cell array."""

_HINT_FOR_CLASS = {
    "struct": "; use save(name, '-struct', ...)",
    "sparse": "; convert it with full()",
}


class EntryCounter:
    """Adds up the entries that a file declares, so that too many are refused before reading."""

    def __init__(self) -> None:
        self._total = 0

    def add(self, shape: Sequence[int]) -> None:
        """Count an array of this shape, unless it takes the total past the limit."""
        self._total += math.prod(shape)
        # A zero or a negative length could hide a huge one in the product.
        has_sane_lengths = all(0 <= length <= MAX_FILE_ENTRIES for length in shape)
        if self._total > MAX_FILE_ENTRIES or not has_sane_lengths:
            raise InputError(
                f"its shape {tuple(shape)} takes the file past the limit of "
                f"{MAX_FILE_ENTRIES} entries"
            )


class StoredVariable(NamedTuple):
    """A variable of a file, whose value is not read yet.

    Attributes:
        name: Its name in the file.
        read: Reads its value, and adds its entries to the counter. It works only until the
            reader of the format yields the next variable.
    """

    name: str
    read: Callable[[EntryCounter], StoredValue]


def check_size(shape: Sequence[int]) -> None:
    """Refuse a shape that is past the limit on its own."""
    EntryCounter().add(shape)


def cell_count(shape: Sequence[int]) -> int:
    """The length of a MATLAB cell array, which must be one row or column."""
    long_axes = [length for length in shape if length > 1]
    if len(long_axes) > 1:
        raise InputError(f"expected a cell array with one row or one column, got {tuple(shape)}")
    return checks.count("number of cells", math.prod(shape), 0, checks.MAX_NODES)


def not_a_matrix(matlab_class: str) -> InputError:
    """The error for a variable of a MATLAB class that holds no plain numbers."""
    hint = _HINT_FOR_CLASS.get(matlab_class, "")
    return InputError(f"expected a matrix of numbers, got a MATLAB {matlab_class}{hint}")
