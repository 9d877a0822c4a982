"""The far-field sources of CST Studio Suite, `.ffs`. Its text export is a table."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from secmimo.errors import InputError
from secmimo.io.far_fields.samples import (
    Line,
    Samples,
    check_rows,
    choose_frequency,
    filled_lines,
    from_parts,
    line_numbers,
)

# The titles of the sections that are read, by their letters alone.
_POWERS = "radiatedacceptedstimulatedpowerfrequency"
_SIZES = "totalphisamplestotalthetasamples"
_FIELDS = "phithetareethetaimethetareephiimephi"
_NUMBERS_OF_A_FREQUENCY = 4  # three powers, then the frequency


class _Section(NamedTuple):
    """The lines below a comment, and the letters of that comment."""

    title: str
    lines: list[Line]


def read_ffs(text: str, frequency: float | None) -> Samples:
    """A header with the frequencies, then for each the size of its grid and the rows of rE."""
    sections = _sections(text)
    frequencies = _frequencies(sections)
    sizes = [lines[0] for title, lines in sections if title == _SIZES and lines]
    blocks = [lines for title, lines in sections if title == _FIELDS and lines]
    if not blocks or not len(frequencies) == len(sizes) == len(blocks):
        raise InputError(
            f"is a CST .ffs file with {len(frequencies)} frequencies and {len(blocks)} blocks of "
            "fields; export a far-field source of version 3 with the data type Farfield, or the "
            "far-field plot as ASCII"
        )
    chosen = choose_frequency(frequencies, frequency)
    phi_count, theta_count = line_numbers(sizes[chosen], 2, "the counts of phi and of theta")
    check_rows(blocks[chosen], phi_count * theta_count)
    meaning = "phi, theta, and both parts of E_Theta and of E_Phi"
    rows = np.array([line_numbers(row, 6, meaning) for row in blocks[chosen]])
    return Samples(theta=rows[:, 1], phi=rows[:, 0], values=from_parts(rows[:, 2:]), in_volts=True)


def _sections(text: str) -> list[_Section]:
    sections = [_Section("", [])]
    for line in filled_lines(text):
        if line.text.startswith("//"):
            sections.append(_Section(re.sub("[^a-z]", "", line.text), []))
        else:
            sections[-1].lines.append(line)
    return sections


def _frequencies(sections: list[_Section]) -> list[float]:
    """In hertz, in the order of the blocks."""
    numbers = []
    for title, lines in sections:
        if title == _POWERS:
            for line in lines:
                numbers += line_numbers(line, len(line.text.split()), "a power or a frequency")
    return numbers[_NUMBERS_OF_A_FREQUENCY - 1 :: _NUMBERS_OF_A_FREQUENCY]
