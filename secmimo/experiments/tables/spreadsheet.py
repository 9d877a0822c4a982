"""CSV files that pandas and a spreadsheet both read as they were meant."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

from secmimo.io.atomic import atomic_write

# Text that a spreadsheet would take for something else.
_MISREAD_TEXT = re.compile(
    r"""
      \s* [=+\-@'] .*                   # a formula, or text that has an apostrophe already
    | [\s.($]* \d [\d\s.,:/e%+\-)]*     # a number, a date or a time
    | true | false
    """,
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)


def write_csv(
    path: Path, header: Iterable[str], rows: Iterable[Iterable[object]], labels: Iterable[object]
) -> None:
    """Write a table one row at a time.

    Args:
        labels: The user's words that occur in the rows, which decide the file's encoding.
    """
    # Excel needs a byte-order mark to read UTF-8, and other programs are better off without.
    is_ascii = all(str(label).isascii() for label in labels)
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with (
        atomic_write(path) as temporary,
        temporary.open("w", encoding=encoding, errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(header)
        for row in rows:
            writer.writerow([_as_field(value) for value in row])


def _as_field(value: object) -> object:
    """A value for the file: NaN is left empty, and an apostrophe keeps text as text."""
    if isinstance(value, str) and _MISREAD_TEXT.fullmatch(value):
        return "'" + value
    if isinstance(value, float) and math.isnan(value):
        return None
    return value
