"""The printed output of NEC-2, and of the programs that keep its layout."""

import re
from typing import NamedTuple

import numpy as np

from secmimo.errors import InputError
from secmimo.io.decibels import from_decibels
from secmimo.io.far_fields.samples import (
    FieldSamples,
    TextLine,
    choose_frequency,
    filled_lines,
    numbers_in_line,
    scaled_to_gains,
)

EXPORT = "run NEC with one RP card over the sphere, such as `RP 0 37 73 1000 0 0 5 5`"

_FREQUENCY = re.compile(r"frequency\s*[:=]\s*(\S+)\s*mhz")
_TITLE = re.compile(r"-[- ]*radiation patterns[- ]*")
_PLANE_WAVE = re.compile(r"PLANE WAVE[ -]+THETA")
_ROW = re.compile(r"-?\d*\.\d+\s")
_SENSE = re.compile("linear|right|left")  # of the polarisation; it is left out in a null

# The numbers of a row: the two angles; two partial gains and the total, in dB; the axial ratio and
# the tilt; the magnitude and the phase in degrees of E(THETA), and of E(PHI).
_COLUMN_COUNT = 11
_THETA_COLUMN = 0
_PHI_COLUMN = 1
_TOTAL_GAIN_COLUMN = 4
_MAGNITUDE_COLUMNS = [7, 9]
_PHASE_COLUMNS = [8, 10]


class _PrintedPattern(NamedTuple):
    """The rows of one printed pattern, at a frequency in hertz."""

    frequency: float
    rows: list[TextLine]


def read_nec(text: str, frequency: float | None) -> FieldSamples:
    """The far field in NEC's output at a frequency in hertz, scaled to its total gain."""
    patterns = _patterns(text)
    if not patterns:
        raise InputError(f"is the output of NEC without a radiation pattern; {EXPORT}")
    if _PLANE_WAVE.search(text):  # its "gains" are then radar cross sections
        raise InputError("is the output of NEC for an incident wave; excite the antenna's feed")
    frequencies = [pattern.frequency for pattern in patterns]
    chosen = patterns[choose_frequency(frequencies, frequency)]

    meaning = "a row of NEC's pattern"
    rows = np.array([numbers_in_line(row, _COLUMN_COUNT, meaning) for row in chosen.rows])
    phases = np.radians(rows[:, _PHASE_COLUMNS])
    fields = rows[:, _MAGNITUDE_COLUMNS] * np.exp(1j * phases)
    gains = from_decibels("gain (dBi)", rows[:, _TOTAL_GAIN_COLUMN])
    return FieldSamples(
        theta=rows[:, _THETA_COLUMN],
        phi=rows[:, _PHI_COLUMN],
        values=scaled_to_gains(fields.T, gains),
        in_volts=False,
    )


def _patterns(text: str) -> list[_PrintedPattern]:
    """The printed radiation patterns that have rows.

    Each has a title, some lines of headings, and then rows up to the next line of words.
    """
    patterns: list[_PrintedPattern] = []
    hertz = None
    is_in_pattern = False
    for line in filled_lines(text):
        if stated := _FREQUENCY.fullmatch(line.text):
            [megahertz] = numbers_in_line(TextLine(line.number, stated[1]), 1, "the frequency")
            hertz = 1e6 * megahertz
            is_in_pattern = False
        elif hertz is not None and _TITLE.fullmatch(line.text):
            patterns.append(_PrintedPattern(frequency=hertz, rows=[]))
            is_in_pattern = True
        elif is_in_pattern and _ROW.match(line.text):
            only_numbers = _SENSE.sub("", line.text)
            patterns[-1].rows.append(TextLine(line.number, only_numbers))
        elif is_in_pattern and patterns[-1].rows:
            is_in_pattern = False
    return [pattern for pattern in patterns if pattern.rows]
