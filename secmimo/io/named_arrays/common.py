"""What the readers of NumPy and MATLAB files have in common."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

from secmimo import checks
from secmimo.errors import InputError

MAX_FILE_ENTRIES = 2 * checks.MAX_ENTRIES  # of all the variables that are read from one file

Value: TypeAlias = NDArray[Any] | str | list[NDArray[Any]]
"""Numbers, text, or a MATLAB cell array of matrices."""


class Allowance:
    """Counts the entries that a file declares, before they are read."""

    def __init__(self) -> None:
        self._left = MAX_FILE_ENTRIES

    def spend(self, shape: Sequence[int]) -> int:
        """The number of entries in this shape, unless it is past the limit."""
        size = math.prod(shape)
        self._left -= size
        if self._left < 0 or not all(0 <= length <= MAX_FILE_ENTRIES for length in shape):
            raise InputError(
                f"its shape {tuple(shape)} takes the file past the limit of "
                f"{MAX_FILE_ENTRIES} entries"
            )
        return size


Variables: TypeAlias = Iterator[tuple[str, Callable[[Allowance], Value]]]
"""Each variable's name, with a function that reads it and is valid until the next one."""


def cell_count(shape: Sequence[int]) -> int:
    """The length of a cell array, which must be one row or column."""
    if sum(length > 1 for length in shape) > 1:
        raise InputError(f"expected a cell array with one row or one column, got {tuple(shape)}")
    return checks.count("number of cells", math.prod(shape), 0, checks.MAX_NODES)


def refusal(kind: str) -> InputError:
    """The error for a MATLAB class that is not a plain matrix."""
    hints = {"struct": "; use save(name, '-struct', ...)", "sparse": "; convert it with full()"}
    return InputError(f"expected a matrix of numbers, got a MATLAB {kind}{hints.get(kind, '')}")
