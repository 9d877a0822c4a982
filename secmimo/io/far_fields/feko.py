"""The `.ffe` files of Altair Feko."""

import re
from dataclasses import dataclass, field

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.decibels import from_decibels
from secmimo.io.far_fields.samples import (
    FieldSamples,
    TextLine,
    check_rows,
    choose_frequency,
    components_from_parts,
    filled_lines,
    numbers_in_line,
    scaled_to_gains,
)

_FIELD_COLUMNS = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_TOTAL = re.compile(r"(reali[sz]ed ?)?(gain|directivity)\(total\)")  # in dBi
_EXPORT = "export the gain or directivity of a far-field request in spherical coordinates"


@dataclass
class _FekoBlock:
    """One request at one frequency: its `#key: value` lines, its column names and its rows."""

    keys: dict[str, TextLine] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    rows: list[TextLine] = field(default_factory=list)

    def number(self, key: str) -> float:
        """The value of a key that must be there."""
        if key not in self.keys:
            raise InputError(
                f"is a Feko .ffe file without `#{key}` above line {self.rows[0].number}; {_EXPORT}"
            )
        [value] = numbers_in_line(self.keys[key], 1, f"the value of `#{key}`")
        return value


def read_ffe(text: str, frequency: float | None) -> FieldSamples:
    """The far field in an `.ffe` file at a frequency in hertz.

    It is scaled to the total gain or directivity, if the file has that column.
    """
    blocks = _blocks(text)
    if not blocks:
        raise InputError(f"is a Feko .ffe file without any fields; {_EXPORT}")
    frequencies = [block.number("frequency") for block in blocks]
    block = blocks[choose_frequency(frequencies, frequency)]
    total_column = _total_column(block.names)
    points = block.number("no. of theta samples") * block.number("no. of phi samples")
    check_rows(block.rows, points)

    meaning = f"the {len(block.names)} numbers that its header names"
    rows = np.array([numbers_in_line(row, len(block.names), meaning) for row in block.rows])
    components = components_from_parts(rows[:, 2 : len(_FIELD_COLUMNS)])
    if total_column is not None:
        gains = from_decibels("gain (dBi)", rows[:, total_column])
        components = scaled_to_gains(components, gains)
    return FieldSamples(
        theta=rows[:, 0],
        phi=rows[:, 1],
        values=components,
        in_volts=total_column is None,
    )


def _blocks(text: str) -> list[_FekoBlock]:
    """The file's blocks that have rows."""
    blocks = [_FekoBlock()]
    for line in filled_lines(text):
        content, _, _comment = line.text.partition("**")
        if not content or content.startswith("##"):  # the file's own header
            continue
        if not content.startswith("#"):
            blocks[-1].rows.append(TextLine(line.number, content))
            continue
        if blocks[-1].rows:  # a header line after rows begins the next block
            blocks.append(_FekoBlock())
        key, colon, value = content.removeprefix("#").partition(":")
        if colon:
            blocks[-1].keys[key.strip()] = TextLine(line.number, value)
        elif not blocks[-1].names:
            blocks[-1].names = re.findall(r'"([^"]*)"', content)
    return [block for block in blocks if block.rows]


def _total_column(names: list[str]) -> int | None:
    """The index of the column of the total gain; None if there are only angles and fields.

    Other results, such as a radar cross section, are refused.
    """
    has_fields = names[: len(_FIELD_COLUMNS)] == _FIELD_COLUMNS
    totals = [index for index, name in enumerate(names) if _TOTAL.fullmatch(name)]
    if has_fields and totals:
        return totals[0]
    if names == _FIELD_COLUMNS:
        return None
    listed = checks.brief(" ".join(names[:2] + names[-1:]))
    raise InputError(f"is a Feko .ffe file with columns such as {listed}; {_EXPORT}")
