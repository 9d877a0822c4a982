"""Names for the array types, and a few reductions that many modules need."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


def adjoint(matrices: Complex) -> Complex:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def energy(matrix: NDArray[Any]) -> float:
    """The sum of |entry|^2 over a whole array: for a matrix, its squared Frobenius norm."""
    return float(np.vdot(matrix, matrix).real)


def energies(matrices: NDArray[Any]) -> Real:
    """The squared Frobenius norm of each matrix of a stack: (...) for (..., rows, columns)."""
    return np.asarray((abs(matrices) ** 2).sum(axis=(-2, -1)))


def row_energies(matrix: NDArray[Any]) -> Real:
    """The squared norm of each row: (..., rows) for (..., rows, columns)."""
    return np.asarray((abs(matrix) ** 2).sum(axis=-1))


def sum_to_shape(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The reverse of broadcasting from a shape: the sum over the added and the stretched axes."""
    added = array.ndim - len(shape)
    stretched = [added + axis for axis, length in enumerate(shape) if length == 1]
    return np.asarray(array.sum(axis=(*range(added), *stretched)).reshape(shape))


def consecutive_slices(sizes: Iterable[int]) -> list[slice]:
    """Slices of these lengths, one after another from zero."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
