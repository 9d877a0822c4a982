"""What the readers of far fields give, and what they have in common."""

from __future__ import annotations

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
_SAME_POWER = 0.05  # of the peak: it covers decibels that were printed with one decimal


@dataclass(frozen=True)
class Samples:
    """A file's far field in S directions, at one frequency.

    Attributes:
        theta: (S,) degrees.
        phi: (S,) degrees.
        values: (1, S) amplitudes, or (2, S) components along theta and phi.
        in_volts: Whether the values are rE. If not, their squares add up to the gain.
        states_frequency: Whether the file tells its frequency.
    """

    theta: Real
    phi: Real
    values: Complex
    in_volts: bool
    states_frequency: bool = True


class Line(NamedTuple):
    """A line of a file, trimmed and in lower case, with its number counted from 1."""

    number: int
    text: str


def filled_lines(text: str) -> list[Line]:
    """The lines that hold more than separators."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        bare = raw.strip().strip(" \t,;")
        if bare:
            lines.append(Line(number, bare.lower()))
    return lines


def line_numbers(line: Line, count: int, meaning: str) -> list[float]:
    """Exactly `count` finite numbers. `meaning` tells in a refusal what they should be."""
    values = [parse_number(cell) for cell in re.findall(r"[^\s,;]+", line.text)]
    numbers = [value.real for value in values if value is not None and not value.imag]
    if not len(numbers) == len(values) == count:
        raise InputError(f"line {line.number}: expected {meaning}, got {checks.brief(line.text)}")
    return numbers


def check_rows(rows: Sequence[Line], points: float) -> None:
    """Refuse a block of fields that does not fill the grid that it announces."""
    if len(rows) != points:
        raise InputError(f"has {len(rows)} rows of fields, but its grid has {points:.12g} points")


def choose_frequency(frequencies: Sequence[float], wanted: float | None) -> int:
    """The place of the wanted frequency among a file's, all in hertz."""
    nearest = int(np.abs(np.subtract(frequencies, wanted or 0)).argmin())
    if list(frequencies).count(frequencies[nearest]) > 1:
        raise InputError(
            f"holds several far fields at {frequencies[nearest]:g} Hz; export one of them alone"
        )
    if wanted is None and len(frequencies) == 1:
        return nearest
    if wanted is None or abs(frequencies[nearest] / wanted - 1) > _SAME_FREQUENCY:
        known = ", ".join(f"{frequency:g}" for frequency in frequencies[:20])
        raise InputError(f"frequency: expected one of the file's, in hertz ({known}), got {wanted}")
    return nearest


def from_parts(parts: Real) -> Complex:
    """Components (2, S) from (S, 4): the real and imaginary part along theta, then along phi."""
    return np.asarray(parts[:, ::2] + 1j * parts[:, 1::2]).T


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
    """Components (2, S) in any unit, scaled so that their squares add up to the gains (S,)."""
    checks.complex_("field", components, 2, None)  # so that its square is finite
    power = (np.abs(components) ** 2).sum()
    if power > 0:
        components = components * np.sqrt(gains.sum()) / np.sqrt(power)
    check_total(components, gains)
    return components
