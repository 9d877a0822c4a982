"""Validation of input, and the limits on a problem's size.

A check takes the name of a field and its value. It returns the value in a clean form, or raises
an `InputError` whose message starts with that name:

    noise = checks.positive("noise", noise)  # InputError: noise: must be above zero, got -1
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from numbers import Real as RealNumber
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from secmimo.errors import InputError
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Real

T = TypeVar("T")

MAX_ANTENNAS = 8192  # of the transmitter
MAX_NODE_ANTENNAS = 1024  # of one receiver or eavesdropper
MAX_NODES = 1024  # receivers, and again eavesdroppers
MAX_ROWS = 4096  # antennas of all receivers and eavesdroppers together
MAX_PATHS = 10_000  # clusters and traced paths together
MAX_ENTRIES = 4_000_000  # of the stacked channel, and of each path-by-antenna table
MAX_STREAMS = 256  # of one message
MAX_COLUMNS = 1024  # streams of all messages together
MAX_SNR_DB = 200  # beyond it, double precision cannot hold a null

_LARGEST = 1e100  # so that squares and products cannot overflow
_MAX_DBM = 300  # either way; such watts, and their ratios, stay far below `_LARGEST`
_ANGLE_ROUND_OFF = 1e-12  # radians by which an angle converted from degrees may pass its limit
_UNIT_TOLERANCE = 1e-6  # on the length of a unit vector; single precision passes
_MAX_QUOTED = 60  # characters of a value in a message


# Numbers


def number(field: str, value: object, low: float = -_LARGEST, high: float = _LARGEST) -> float:
    """A finite number from `low` to `high`. True and False are not numbers."""
    if isinstance(value, bool) or not isinstance(value, RealNumber):
        raise InputError(f"{field}: expected a number, got {brief(value)}")
    if not isinstance(value, Integral) and not math.isfinite(value):
        raise InputError(f"{field}: must be finite, got {value}")

    given = cast(float, value)  # not converted yet, as a huge integer would overflow
    if not -_LARGEST <= given <= _LARGEST:
        raise InputError(f"{field}: must be at most {_LARGEST:g} in size, got {brief(value)}")
    if not low <= given <= high:
        allowed = f"from {low:g} to {high:g}" if high < _LARGEST else f"at least {low:g}"
        raise InputError(f"{field}: must be {allowed}, got {value}")
    return float(given)


def positive(field: str, value: object) -> float:
    """A finite number above zero."""
    clean = number(field, value)
    if clean <= 0:
        raise InputError(f"{field}: must be above zero, got {value}")
    return clean


def dbm(field: str, value: object) -> float:
    """A power level in dBm."""
    return number(field, value, -_MAX_DBM, _MAX_DBM)


def count(field: str, value: object, low: int = 1, high: int | None = None) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{field}: expected a whole number, got {brief(value)}")
    clean = int(value)
    if clean < low:
        raise InputError(f"{field}: must be at least {low}, got {value}")
    if high is not None and clean > high:
        raise InputError(f"{field}: {value} is past the limit of {high}")
    return clean


def zenith(field: str, value: object) -> float:
    """An angle in radians from 0 to pi/2."""
    return angle(field, value, math.pi / 2, "pi/2 radians (90 degrees)")


def angle(field: str, value: object, largest: float, largest_in_words: str) -> float:
    """An angle in radians from 0 to `largest`, to which an excess by round-off is clipped."""
    clean = number(field, value)
    if not 0 <= clean <= largest + _ANGLE_ROUND_OFF:
        raise InputError(f"{field}: must be from 0 to {largest_in_words}, got {value}")
    return min(clean, largest)


# Words and objects


def choice(field: str, value: object, options: Collection[str]) -> str:
    """One of the given words."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{field}: expected one of {', '.join(options)}; got {brief(value)}")
    return value


def instance(field: str, value: object, kind: type[T]) -> T:
    """An object of the given class."""
    if not isinstance(value, kind):
        raise InputError(f"{field}: expected a {kind.__name__}, got {brief(value)}")
    return value


def items(field: str, values: object, kind: type[T]) -> tuple[T, ...]:
    """A list of objects of the given class, as a tuple."""
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise InputError(f"{field}: expected a list, got {brief(values)}")
    return tuple(instance(f"{field}[{i}]", value, kind) for i, value in enumerate(values))


def named(field: str, value: object) -> dict[str, Any]:
    """A copy of a mapping whose keys are names."""
    if not isinstance(value, Mapping):
        raise InputError(f"{field}: expected a dictionary with names as keys, got {brief(value)}")
    for name in value:
        if not isinstance(name, str) or not name:
            raise InputError(f"{field}: expected text for each name, got {brief(name)}")
    return dict(value)


def generator(field: str, seed: object) -> np.random.Generator:
    """A random generator: the given one, or a new one from a whole number."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(count(field, seed, low=0))


# Arrays


def plain(field: str, value: object) -> NDArray[Any]:
    """Any array-like as a NumPy array. Masked and sparse ones would lose their meaning."""
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise InputError(f"{field}: has masked entries; fill them with the values that you mean")
    if hasattr(value, "toarray"):
        raise InputError(f"{field}: is a sparse matrix; pass its .toarray()")
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{field}: its rows differ in length") from None


def real(field: str, value: object, *shape: int | None) -> Real:
    """A read-only copy of a finite real array. None in the shape is any length."""
    return _array(field, value, shape, dtype=np.float64, kinds="iuf", expected="real numbers")


def real_of_any_shape(field: str, value: object) -> Real:
    """A read-only copy of a finite real number or array."""
    return real(field, value, *[None] * plain(field, value).ndim)


def broadcast(field: str, value: object, shape: tuple[int, ...]) -> Real:
    """A read-only finite real array of this shape, from a number or an array that fits into it."""
    given = real_of_any_shape(field, value)
    try:
        spread = np.broadcast_to(given, shape)
    except ValueError:
        raise InputError(f"{field}: has shape {given.shape}, which does not fit {shape}") from None
    return real(field, spread, *shape)


def complex_(field: str, value: object, *shape: int | None) -> Complex:
    """A read-only copy of a finite complex array. None in the shape is any length."""
    return _array(field, value, shape, dtype=np.complex128, kinds="iufc", expected="numbers")


def matrix(field: str, value: object) -> Complex:
    """A read-only copy of a finite complex matrix that is not empty."""
    clean = complex_(field, value, None, None)
    if clean.size == 0:
        raise InputError(f"{field}: is empty (shape {clean.shape})")
    return clean


def directions(field: str, value: object, rows: int | None = None) -> Real:
    """A read-only copy of unit vectors (rows, 3)."""
    clean = real(field, value, rows, 3)
    lengths = np.sqrt(caps.dot(clean, clean))
    errors = np.abs(lengths - 1)
    if errors.max(initial=0) > _UNIT_TOLERANCE:
        row = int(errors.argmax())
        raise InputError(
            f"{field}[{row}]: not a unit vector; its length is off by {errors[row]:.3g}"
        )
    return clean


def one_or_each(field: str, limits: Real, entries: int) -> Real:
    """The limits on a constraint that has so many entries: one for all, or one for each."""
    if limits.size not in (1, entries):
        raise InputError(f"{field}: has {limits.size} entries, its load {entries}")
    return limits


def _array(
    field: str,
    value: object,
    shape: tuple[int | None, ...],
    *,
    dtype: type,
    kinds: str,
    expected: str,
) -> NDArray[Any]:
    """A read-only copy of a finite array, in C order.

    Args:
        field: The name in messages.
        value: The array-like to check.
        shape: The length that each axis must have, or None for any.
        dtype: The type of the copy.
        kinds: The letters of NumPy's `dtype.kind` that may be converted to that type.
        expected: Those kinds in words, for the message.
    """
    given = plain(field, value)
    if given.size and given.dtype.kind not in kinds:
        raise InputError(f"{field}: expected {expected}, got {brief(value)}")
    if not _has_shape(given, shape):
        lengths = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{field}: expected shape ({lengths}), got {given.shape}")

    clean: NDArray[Any] = np.array(given, dtype=dtype, order="C")
    is_finite = np.abs(clean) <= _LARGEST  # false for NaN too
    if not is_finite.all():
        index = np.argwhere(~is_finite)[0].tolist()
        raise InputError(f"{field}: must be finite, but entry {index} is {clean[tuple(index)]}")
    clean.flags.writeable = False
    return clean


def _has_shape(array: NDArray[Any], shape: tuple[int | None, ...]) -> bool:
    if array.ndim != len(shape):
        return False
    return all(wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True))


# Antenna numbers


def indices(field: str, value: object) -> Index:
    """One antenna's number, counted from zero, or a list of distinct ones that is not empty."""
    if isinstance(value, Integral):
        value = [value]
    clean: Index = _array(
        field, value, (None,), dtype=np.intp, kinds="iu", expected="a list of whole numbers"
    )
    has_repeats = np.unique(clean).size < clean.size
    if clean.size == 0 or clean.min() < 0 or has_repeats:
        raise InputError(f"{field}: expected distinct antenna numbers from 0, got {brief(value)}")
    return clean


def groups(field: str, value: object) -> tuple[Index, ...]:
    """One or more lists of antenna numbers."""
    lists = items(field, value, object)
    if not lists:
        raise InputError(f"{field}: needs at least one group")
    # [0, 1] could be one group of two antennas, or two groups of one.
    if any(isinstance(group, Integral) for group in lists):
        raise InputError(f"{field}: expected a list of lists, such as [[0, 1], [2, 3]]")
    return tuple(indices(f"{field}[{i}]", group) for i, group in enumerate(lists))


def within(field: str, antennas: Index, size: int) -> Index:
    """Antenna numbers that exist in an array of the given size."""
    if antennas.max() >= size:
        raise InputError(f"{field}: there is no antenna {antennas.max()} among 0 to {size - 1}")
    return antennas


# Tools for the code that checks


@contextmanager
def located(prefix: str) -> Iterator[None]:
    """Put a prefix, such as a file's name, before the message of an `InputError` in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{prefix}{error}") from error.__cause__


def store(target: object, **fields: object) -> None:
    """Set fields of a frozen dataclass, as its constructor does with the checked values."""
    for name, value in fields.items():
        object.__setattr__(target, name, value)


def brief(value: object) -> str:
    """The `repr` of a value on one short line, for a message."""
    text = " ".join(repr(value).split())
    if len(text) <= _MAX_QUOTED:
        return text
    return text[: _MAX_QUOTED - len("...")] + "..."


def outage(value: object) -> float | None:
    """An outage probability, or None. One below 0.001 would need too many samples."""
    return None if value is None else number("outage", value, 1e-3, 0.5)
