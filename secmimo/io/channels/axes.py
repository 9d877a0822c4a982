"""From the arrays of a channel file, in any order of axes, to one (M, N) matrix for each node."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.named_arrays.common import Value
from secmimo_solvers.arrays import Complex

Source = tuple[str, Value]
"""A variable or a file, with its name."""

_LETTERS = ("KMN", "MN", "KN")
_HINT = "state their order with --axes (axes= in Python)"


class Axes(NamedTuple):
    """What the axes of an array are, in order: a letter, or the number of the slice to take."""

    parts: tuple[str, ...]

    @property
    def order(self) -> str:
        """The letters alone."""
        return "".join(filter(str.isalpha, self.parts))

    @property
    def transposed(self) -> bool:
        """Whether the rows of a single matrix are the transmit antennas."""
        return self.order == "NK" or self.order.replace("K", "") == "NM"


def parse_axes(text: str) -> list[Axes]:
    """The receivers' axes and the eavesdroppers'."""
    sides = checks.instance("axes", text, str).upper().split(",")
    found = [Axes(tuple(re.findall(r"[0-9]{1,9}|\S", side))) for side in sides]
    if len(found) > 2 or any(
        "".join(sorted(part for part in each.parts if not part.isdecimal())) not in _LETTERS
        for each in found
    ):
        raise InputError(
            f"axes: expected an order of K, M and N, such as NMK or NM, with a number for the "
            f"slice of any further axis, as in KMN0; got {text!r}"
        )
    return [found[0], found[-1]]


def arrange(sides: list[list[Source]], axes: str | None, *, matlab: bool) -> list[list[Complex]]:
    """The receivers' matrices and the eavesdroppers'.

    An array with fewer axes than letters can have two readings. The one that agrees with the
    other arrays on N is taken, and if both do, the file is refused.
    """
    stated = parse_axes(("MNK" if matlab else "KMN") if axes is None else axes)
    arrays = []
    for side, each in enumerate(stated):
        for name, stored in _arrays(sides[side]):
            cut = _cut(name, stored, each, matlab=matlab, stated=axes is not None)
            array = checks.complex_(name, cut, *[None] * np.ndim(cut))
            arrays.append((side, name, array, _readings(name, array, each.order, matlab=matlab)))
    shapes = ", ".join(
        f"{name} is {array.shape}" for _, name, array, _ in arrays[:3] + arrays[3:][-1:]
    )
    if all(array.ndim == 1 and array.size > 1 for _, _, array, _ in arrays):
        raise InputError(
            f"{shapes}: a vector may be a row or a column; save each as 1 x N or M x 1"
        )
    widths = set.intersection(*({r.shape[2] for r in readings.values()} for *_, readings in arrays))
    if not widths:
        read_as = ",".join(dict.fromkeys(each.order for each in stated))
        raise InputError(
            f"{shapes}: with the axes {read_as}, they differ in the number N of transmit "
            f"antennas. Is one transposed? If so, or if the axes are other ones, {_HINT}: "
            "NM,MN transposes the receivers' matrix, MN,NM the eavesdroppers', and NM both"
        )
    matrices: list[list[Complex]] = [[], []]
    for side, name, array, readings in arrays:
        fitting = {r.shape: (order, r) for order, r in readings.items() if r.shape[2] in widths}
        if len(fitting) > 1:
            options = " or ".join(order for order, _ in fitting.values())
            raise InputError(f"{name}: its axes {array.shape} may be {options}; {_HINT}")
        [(_, stack)] = fitting.values()
        checks.count(f"{name} (number of nodes)", len(stack), 1, checks.MAX_NODES)
        checks.count(f"{name} (antennas of a node)", stack.shape[1], 1, checks.MAX_NODE_ANTENNAS)
        matrices[side] += list(stack)
    return matrices


def _arrays(sources: list[Source]) -> Iterator[tuple[str, Any]]:
    for name, value in sources:
        if isinstance(value, list) and not value:
            raise InputError(f"{name}: is empty")
        parts: dict[str, Any] = {name: value}
        if isinstance(value, list):
            parts = {f"{name}[{k}]": matrix for k, matrix in enumerate(value)}
        for field, array in parts.items():
            if np.size(array) == 0:
                raise InputError(f"{field}: is empty")
            yield field, array


def _cut(name: str, array: Any, axes: Axes, *, matlab: bool, stated: bool) -> Any:
    """The chosen slice, or else the array without the axes of length one that it has in excess."""
    shape, size = np.shape(array), len(axes.parts)
    if size == len(axes.order):
        if len(shape) == 4 and shape[0] == shape[3] == 1 and (size == 2 or not stated):
            return array[0, :, :, 0]
        # MATLAB drops such axes itself, so another program wrote this one, in an unknown order.
        if set(shape[size:]) == {1} and (stated or not matlab):
            return array.reshape(shape[:size])
        return array
    if matlab:
        shape += (1,) * (size - len(shape))
    if len(shape) != size:
        raise InputError(
            f"{name}: has the shape {shape}, but the axes {' '.join(axes.parts)} are {size}; "
            "the eavesdroppers can have their own after a comma, as in KMN0,MN"
        )
    for part, length in zip(axes.parts, shape, strict=True):
        if part.isdecimal() and int(part) >= length:
            raise InputError(f"{name}: has no slice {part} on an axis with 0 to {length - 1}")
    index = tuple(int(part) if part.isdecimal() else slice(None) for part in axes.parts)
    return np.reshape(array, shape)[index]


def _readings(name: str, array: Complex, order: str, *, matlab: bool) -> dict[str, NDArray[Any]]:
    """The array as (K, M, N), for each choice of the letters that it may have."""
    if array.ndim > len(order):
        raise InputError(
            f"{name}: has the shape {array.shape}, but the axes are only {order}; {_HINT}, with "
            f"a number for the slice of each further axis: {order}0 takes the first of the last"
        )
    if array.ndim < 2:
        choices = ["N", "M"] if array.ndim else [""]
    elif array.ndim < len(order):
        # One node, or MATLAB has dropped a last axis of length one.
        choices = [order.replace("K", ""), *[order[:2]] * matlab]
    else:
        choices = [order]
    readings = {}
    for letters in choices:
        padded = letters + "".join(letter for letter in "KMN" if letter not in letters)
        full = array.reshape(array.shape + (1,) * (3 - array.ndim))
        readings[letters] = full.transpose([padded.index(letter) for letter in "KMN"])
    return readings
