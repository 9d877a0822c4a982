"""The far-field sources of CST Studio Suite, `.ffs`. Its text export is a table."""

import re
from typing import NamedTuple

import numpy as np

from secmimo.errors import InputError
from secmimo.io.far_fields.samples import (
    FieldSamples,
    TextLine,
    check_rows,
    choose_frequency,
    components_from_parts,
    filled_lines,
    numbers_in_line,
)

# The titles of the sections that are read, by their letters alone.
_POWERS_TITLE = "radiatedacceptedstimulatedpowerfrequency"
_SIZES_TITLE = "totalphisamplestotalthetasamples"
_FIELDS_TITLE = "phithetareethetaimethetareephiimephi"
_NUMBERS_PER_FREQUENCY = 4  # three powers, then the frequency


class _Section(NamedTuple):
    """The lines below a comment, and the letters of that comment."""

    title: str
    lines: list[TextLine]


def read_ffs(text: str, frequency: float | None) -> FieldSamples:
    """The far field in an `.ffs` file at a frequency in hertz.

    The file lists its frequencies. For each it then has the size of a grid, and a block of rows.
    """
    sections = _sections(text)
    frequencies = _frequencies(sections)
    sizes = [section.lines[0] for section in sections if section.title == _SIZES_TITLE]
    blocks = [section.lines for section in sections if section.title == _FIELDS_TITLE]
    if not blocks or not len(frequencies) == len(sizes) == len(blocks):
        raise InputError(
            f"is a CST .ffs file with {len(frequencies)} frequencies and {len(blocks)} blocks of "
            "fields; export a far-field source of version 3 with the data type Farfield, or the "
            "far-field plot as ASCII"
        )
    chosen = choose_frequency(frequencies, frequency)
    phi_count, theta_count = numbers_in_line(sizes[chosen], 2, "the counts of phi and of theta")
    check_rows(blocks[chosen], phi_count * theta_count)
    meaning = "phi, theta, and both parts of E_Theta and of E_Phi"
    rows = np.array([numbers_in_line(row, 6, meaning) for row in blocks[chosen]])
    return FieldSamples(
        phi=rows[:, 0],
        theta=rows[:, 1],
        values=components_from_parts(rows[:, 2:]),
        in_volts=True,
    )


def _sections(text: str) -> list[_Section]:
    """The sections that have any lines. Each starts at a comment."""
    sections = [_Section(title="", lines=[])]
    for line in filled_lines(text):
        if line.text.startswith("//"):
            letters = re.sub("[^a-z]", "", line.text)
            sections.append(_Section(title=letters, lines=[]))
        else:
            sections[-1].lines.append(line)
    return [section for section in sections if section.lines]


def _frequencies(sections: list[_Section]) -> list[float]:
    """The file's frequencies in hertz, in the order of its blocks."""
    numbers = []
    for section in sections:
        if section.title == _POWERS_TITLE:
            for line in section.lines:
                count = len(line.text.split())
                numbers += numbers_in_line(line, count, "a power or a frequency")
    return numbers[_NUMBERS_PER_FREQUENCY - 1 :: _NUMBERS_PER_FREQUENCY]
