"""The printed output of NEC-2, and of the programs that keep its layout."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from secmimo.errors import InputError
from secmimo.io.decibels import from_decibels
from secmimo.io.far_fields.samples import (
    Line,
    Samples,
    choose_frequency,
    filled_lines,
    line_numbers,
    scaled_to_gains,
)

EXPORT = "run NEC with one RP card over the sphere, such as `RP 0 37 73 1000 0 0 5 5`"

_FREQUENCY = re.compile(r"frequency\s*[:=]\s*(\S+)\s*mhz")
_TITLE = re.compile(r"-[- ]*radiation patterns[- ]*")
_PLANE_WAVE = re.compile(r"PLANE WAVE[ -]+THETA")
_ROW = re.compile(r"-?\d*\.\d+\s")
_SENSE = re.compile("linear|right|left")  # of the polarisation; it is left out in a null
# The two angles; two partial gains and the total, in dB; the axial ratio and the tilt; the
# magnitude and the phase in degrees of E(THETA), and of E(PHI).
_NUMBERS = 11
_TOTAL = 4
_MAGNITUDES = [7, 9]
_PHASES = [8, 10]


class _Pattern(NamedTuple):
    """The rows of one printed pattern, at a frequency in hertz."""

    frequency: float
    rows: list[Line]


def read_nec(text: str, frequency: float | None) -> Samples:
    """The fields of one radiation pattern, scaled to its total gain."""
    patterns = _patterns(text)
    if not patterns:
        raise InputError(f"is the output of NEC without a radiation pattern; {EXPORT}")
    if _PLANE_WAVE.search(text):  # its "gains" are then radar cross sections
        raise InputError("is the output of NEC for an incident wave; excite the antenna's feed")
    chosen = patterns[choose_frequency([each.frequency for each in patterns], frequency)]
    rows = np.array([line_numbers(row, _NUMBERS, "a row of NEC's pattern") for row in chosen.rows])
    fields = rows[:, _MAGNITUDES] * np.exp(1j * np.radians(rows[:, _PHASES]))
    components = scaled_to_gains(fields.T, from_decibels("gain (dBi)", rows[:, _TOTAL]))
    return Samples(theta=rows[:, 0], phi=rows[:, 1], values=components, in_volts=False)


def _patterns(text: str) -> list[_Pattern]:
    """Each has a title, some lines of headings, and then rows up to the next line of words."""
    patterns: list[_Pattern] = []
    hertz = None
    inside = False
    for line in filled_lines(text):
        if stated := _FREQUENCY.fullmatch(line.text):
            [megahertz] = line_numbers(Line(line.number, stated[1]), 1, "the frequency")
            hertz = 1e6 * megahertz
            inside = False
        elif hertz is not None and _TITLE.fullmatch(line.text):
            patterns.append(_Pattern(hertz, []))
            inside = True
        elif inside and _ROW.match(line.text):
            patterns[-1].rows.append(Line(line.number, _SENSE.sub("", line.text)))
        elif inside and patterns[-1].rows:
            inside = False
    return [pattern for pattern in patterns if pattern.rows]
