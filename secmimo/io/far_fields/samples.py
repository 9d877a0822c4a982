"""What the readers of far fields give, and what they have in common."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.csv_table import parse_number
from secmimo_solvers.arrays import Complex, Real

_SAME_FREQUENCY = 1e-3  # relative; as near as a carrier is quoted, and finer than a sweep's step
_MAX_FREQUENCIES_LISTED = 20  # in a message
_SAME_POWER = 0.05  # of the peak: it covers decibels that were printed with one decimal


@dataclass(frozen=True)
class FieldSamples:
    """A file's far field in S directions, at one frequency.

    Attributes:
        theta: (S,) degrees.
        phi: (S,) degrees.
        values: (1, S) amplitudes, or (2, S) components along theta and phi.
        in_volts: Whether the values are rE, the field times the distance. If not, their squared
            magnitudes add up to the gain.
        states_frequency: Whether the file tells its frequency.
    """

    theta: Real
    phi: Real
    values: Complex
    in_volts: bool
    states_frequency: bool = True

    @property
    def is_polarised(self) -> bool:
        """Whether the values are two components, and not one amplitude."""
        return len(self.values) == 2


class TextLine(NamedTuple):
    """A line of a file, trimmed and in lower case, with its number counted from 1."""

    number: int
    text: str


def filled_lines(text: str) -> list[TextLine]:
    """The lines of a text that hold more than separators."""
    lines = []
    for number, raw in enumerate(text.split("\n"), start=1):
        trimmed = raw.strip().strip(" \t,;")
        if trimmed:
            lines.append(TextLine(number, trimmed.lower()))
    return lines


def numbers_in_line(line: TextLine, count: int, meaning: str) -> list[float]:
    """The `count` finite real numbers of a line. `meaning` tells in a refusal what they are."""
    cells = re.findall(r"[^\s,;]+", line.text)
    values = [parse_number(cell) for cell in cells]
    numbers = [value.real for value in values if value is not None and value.imag == 0]
    if len(cells) != count or len(numbers) != count:
        raise InputError(f"line {line.number}: expected {meaning}, got {checks.brief(line.text)}")
    return numbers


def check_rows(rows: Sequence[TextLine], points: float) -> None:
    """Refuse a block of fields that does not fill the grid that it announces."""
    if len(rows) != points:
        raise InputError(f"has {len(rows)} rows of fields, but its grid has {points:.12g} points")


def choose_frequency(frequencies: Sequence[float], wanted: float | None) -> int:
    """The index of the wanted frequency among a file's, all in hertz. None takes the only one."""
    distances = np.abs(np.subtract(frequencies, wanted or 0))
    index = int(distances.argmin())
    nearest = frequencies[index]
    if frequencies.count(nearest) > 1:
        raise InputError(f"holds several far fields at {nearest:g} Hz; export one of them alone")
    if wanted is None and len(frequencies) == 1:
        return index
    if wanted is None or abs(nearest / wanted - 1) > _SAME_FREQUENCY:
        known = ", ".join(f"{each:g}" for each in frequencies[:_MAX_FREQUENCIES_LISTED])
        raise InputError(f"frequency: expected one of the file's, in hertz ({known}), got {wanted}")
    return index


def components_from_parts(parts: Real) -> Complex:
    """Components (2, S) from (S, 4): the real and imaginary part along theta, then along phi."""
    real = parts[:, 0::2]
    imaginary = parts[:, 1::2]
    return np.asarray(real + 1j * imaginary).T


def check_total(components: Complex, total: Real) -> None:
    """Refuse components (2, S) whose powers do not add up to the file's total power (S,)."""
    checks.complex_("field", components, 2, None)  # so that its square is finite
    powers = (np.abs(components) ** 2).sum(axis=0)
    if np.abs(powers - total).max() > _SAME_POWER * total.max():
        raise InputError(
            "its components along theta and phi do not add up to its total; export them again, "
            "or give the total gain alone in a table"
        )


def scaled_to_gains(components: Complex, gains: Real) -> Complex:
    """Components (2, S) in any unit, times the one factor that makes their powers the gains (S,).

    Components that no single factor brings to the gains are refused.
    """
    checks.complex_("field", components, 2, None)  # so that its square is finite
    power = (np.abs(components) ** 2).sum()
    if power > 0:
        components = components * np.sqrt(gains.sum()) / np.sqrt(power)
    check_total(components, gains)
    return components
