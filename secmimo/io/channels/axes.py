"""From the arrays of a channel file, in any order of axes, to one (M, N) matrix for each node.

The letters name the axes: K counts the nodes, M a node's antennas and N the transmit antennas.
"""

import re
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.named_arrays.common import StoredValue
from secmimo_solvers.arrays import Complex

T = TypeVar("T")

_AXES_PART = re.compile(r"[0-9]{1,9}|\S")  # the number of a slice, or one letter
_ALLOWED_LETTERS = ("KMN", "MN", "KN")  # each in alphabetical order
_HINT = "state their order with --axes (axes= in Python)"


@dataclass(frozen=True)
class ByRole(Generic[T]):
    """One thing for the receivers, and one for the eavesdroppers."""

    receivers: T
    eavesdroppers: T


class ChannelSource(NamedTuple):
    """A variable or a CSV file that holds channels, with its name for messages."""

    name: str
    value: StoredValue


class AxisOrder(NamedTuple):
    """What the axes of an array are, in order: each a letter, or the number of a slice to take."""

    parts: tuple[str, ...]

    @property
    def letters(self) -> str:
        """The axes that remain once the slices are taken, such as "KMN" for KMN3."""
        return "".join(part for part in self.parts if not part.isdecimal())

    @property
    def transposed(self) -> bool:
        """Whether the rows of a single matrix are the transmit antennas."""
        return self.letters == "NK" or self.letters.replace("K", "") == "NM"


class _ChannelArray(NamedTuple):
    """One array of a file, with every way to read it.

    Attributes:
        name: Its name in messages.
        shape: Its shape once the slices are taken.
        readings: For each order of letters that its axes may have, the array as (K, M, N).
    """

    name: str
    shape: tuple[int, ...]
    readings: dict[str, Complex]


def parse_axes(text: str) -> ByRole[AxisOrder]:
    """The orders of axes in a text such as "KMN3" for all nodes, or "KMN,NM" for each role."""
    orders = []
    for order_text in checks.instance("axes", text, str).upper().split(","):
        orders.append(AxisOrder(tuple(_AXES_PART.findall(order_text))))
    are_allowed = all("".join(sorted(order.letters)) in _ALLOWED_LETTERS for order in orders)
    if len(orders) > 2 or not are_allowed:
        raise InputError(
            f"axes: expected an order of K, M and N, such as NMK or NM, with a number for the "
            f"slice of any further axis, as in KMN0; got {text!r}"
        )
    return ByRole(receivers=orders[0], eavesdroppers=orders[-1])


def node_matrices(
    sources: ByRole[list[ChannelSource]], axes: str | None, *, matlab: bool
) -> ByRole[list[Complex]]:
    """The channel matrix (M, N) of each node.

    An array with fewer axes than letters can have two readings. The one that agrees with the
    other arrays on N is taken, and if both do, the file is refused.

    Args:
        sources: The stored arrays.
        axes: The order of axes that the user stated, or None for the format's default.
        matlab: Whether the file is MATLAB's, which drops trailing axes of length one.
    """
    is_stated = axes is not None
    if axes is None:
        axes = "MNK" if matlab else "KMN"
    orders = parse_axes(axes)
    receivers = _channel_arrays(sources.receivers, orders.receivers, matlab, is_stated)
    eavesdroppers = _channel_arrays(sources.eavesdroppers, orders.eavesdroppers, matlab, is_stated)

    transmit_sizes = _possible_transmit_sizes(receivers + eavesdroppers, orders)
    return ByRole(
        receivers=_matrices(receivers, transmit_sizes),
        eavesdroppers=_matrices(eavesdroppers, transmit_sizes),
    )


def _channel_arrays(
    sources: list[ChannelSource], order: AxisOrder, matlab: bool, is_stated: bool
) -> list[_ChannelArray]:
    """The checked arrays of one role, each cut down to the axes that have letters."""
    arrays = []
    for source in sources:
        for name, stored in _arrays_by_name(source).items():
            if np.size(stored) == 0:
                raise InputError(f"{name}: is empty")
            if len(order.letters) < len(order.parts):
                reduced = _take_slices(name, stored, order, matlab)
            else:
                reduced = _drop_unit_axes(stored, len(order.letters), matlab, is_stated)
            any_shape = [None] * np.ndim(reduced)
            array = checks.complex_(name, reduced, *any_shape)
            readings = _readings(name, array, order.letters, matlab)
            arrays.append(_ChannelArray(name=name, shape=array.shape, readings=readings))
    return arrays


def _arrays_by_name(source: ChannelSource) -> dict[str, Any]:
    """The source's one array, or each of its list, under its name in messages."""
    if not isinstance(source.value, list):
        return {source.name: source.value}
    if not source.value:
        raise InputError(f"{source.name}: is empty")
    return {f"{source.name}[{index}]": array for index, array in enumerate(source.value)}


def _take_slices(name: str, array: Any, order: AxisOrder, matlab: bool) -> Any:
    """The array at the stated index of each axis that has a number in place of a letter."""
    shape = np.shape(array)
    axis_count = len(order.parts)
    if matlab:  # restore the trailing axes that it dropped
        shape += (1,) * (axis_count - len(shape))
    if len(shape) != axis_count:
        raise InputError(
            f"{name}: has the shape {shape}, but the axes {' '.join(order.parts)} are "
            f"{axis_count}; the eavesdroppers can have their own after a comma, as in KMN0,MN"
        )

    index: list[int | slice] = []
    for part, length in zip(order.parts, shape, strict=True):
        if not part.isdecimal():
            index.append(slice(None))
        elif int(part) < length:
            index.append(int(part))
        else:
            raise InputError(f"{name}: has no slice {part} on an axis with 0 to {length - 1}")
    return np.reshape(array, shape)[tuple(index)]


def _drop_unit_axes(array: Any, letter_count: int, matlab: bool, is_stated: bool) -> Any:
    """The array without excess axes of length one, where it is clear which those are."""
    shape = np.shape(array)
    is_wrapped_matrix = len(shape) == 4 and shape[0] == shape[3] == 1  # (1, M, N, 1)
    if is_wrapped_matrix and (letter_count == 2 or not is_stated):
        return array[0, :, :, 0]

    excess = shape[letter_count:]
    # MATLAB drops such axes itself, so another program wrote a .mat file that has them, in an
    # order that only the user can tell.
    is_order_known = is_stated or not matlab
    if set(excess) == {1} and is_order_known:
        return array.reshape(shape[:letter_count])
    return array


def _readings(name: str, array: Complex, letters: str, matlab: bool) -> dict[str, Complex]:
    """The array as (K, M, N), for each choice of the letters that its axes may have."""
    if array.ndim > len(letters):
        raise InputError(
            f"{name}: has the shape {array.shape}, but the axes are only {letters}; {_HINT}, with "
            f"a number for the slice of each further axis: {letters}0 takes the first of the last"
        )
    if array.ndim == len(letters):
        choices = [letters]
    elif array.ndim == 0:
        choices = [""]
    elif array.ndim == 1:
        choices = ["N", "M"]
    else:  # two axes for three letters
        choices = [letters.replace("K", "")]  # it is one node,
        if matlab:
            choices.append(letters[:2])  # or MATLAB dropped a last axis of length one
    return {choice: _as_kmn(array, choice) for choice in choices}


def _as_kmn(array: Complex, letters: str) -> Complex:
    """An array whose axes are these letters as (K, M, N). A missing axis has length one."""
    missing = "".join(letter for letter in "KMN" if letter not in letters)
    padded = array.reshape(array.shape + (1,) * len(missing))
    padded_letters = letters + missing
    return padded.transpose([padded_letters.index(letter) for letter in "KMN"])


def _possible_transmit_sizes(arrays: list[_ChannelArray], orders: ByRole[AxisOrder]) -> set[int]:
    """The numbers N of transmit antennas that every array has in one of its readings."""
    if all(len(array.shape) == 1 and array.shape[0] > 1 for array in arrays):
        raise InputError(
            f"{_list_shapes(arrays)}: a vector may be a row or a column; "
            "save each as 1 x N or M x 1"
        )

    sizes_of_each = []
    for array in arrays:
        sizes_of_each.append({stack.shape[-1] for stack in array.readings.values()})
    shared_sizes: set[int] = set.intersection(*sizes_of_each)
    if not shared_sizes:
        read_as = orders.receivers.letters
        if orders.eavesdroppers.letters != read_as:
            read_as += f",{orders.eavesdroppers.letters}"
        raise InputError(
            f"{_list_shapes(arrays)}: with the axes {read_as}, they differ in the number N of "
            f"transmit antennas. Is one transposed? If so, or if the axes are other ones, {_HINT}: "
            "NM,MN transposes the receivers' matrix, MN,NM the eavesdroppers', and NM both"
        )
    return shared_sizes


def _list_shapes(arrays: list[_ChannelArray]) -> str:
    """The shapes of the first three arrays and of the last, for a message."""
    if len(arrays) > 4:
        arrays = [*arrays[:3], arrays[-1]]
    return ", ".join(f"{array.name} is {array.shape}" for array in arrays)


def _matrices(arrays: list[_ChannelArray], transmit_sizes: set[int]) -> list[Complex]:
    """The matrix (M, N) of each node in these arrays."""
    matrices: list[Complex] = []
    for array in arrays:
        stack = _only_reading(array, transmit_sizes)
        nodes, antennas, _ = stack.shape
        checks.count(f"{array.name} (number of nodes)", nodes, 1, checks.MAX_NODES)
        checks.count(f"{array.name} (antennas of a node)", antennas, 1, checks.MAX_NODE_ANTENNAS)
        matrices.extend(stack)
    return matrices


def _only_reading(array: _ChannelArray, transmit_sizes: set[int]) -> Complex:
    """The array's one reading (K, M, N) with a possible N. Readings of one shape count as one."""
    letters_by_shape = {}
    for letters, stack in array.readings.items():
        if stack.shape[-1] in transmit_sizes:
            letters_by_shape[stack.shape] = letters
    choices = list(letters_by_shape.values())
    if len(choices) > 1:
        raise InputError(
            f"{array.name}: its axes {array.shape} may be {' or '.join(choices)}; {_HINT}"
        )
    return array.readings[choices[0]]
