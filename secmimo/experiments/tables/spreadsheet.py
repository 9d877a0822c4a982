"""CSV files that pandas and a spreadsheet both read as they were meant."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

from secmimo.io.atomic import atomic_write

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*[=+\-@'].*|[\s.($]*\d[\d\s.,:/e%+\-)]*|true|false", re.I | re.S)


def write_csv(
    path: Path, header: Iterable[str], rows: Iterable[Iterable[object]], labels: Iterable[object]
) -> None:
    """Write the rows as they come. `labels` are the user's words that occur in them."""
    # Excel needs a byte-order mark to read UTF-8, and other programs are better off without.
    encoding = "utf-8" if all(str(label).isascii() for label in labels) else "utf-8-sig"
    with (
        atomic_write(path) as temporary,
        temporary.open("w", encoding=encoding, errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(_field, row) for row in rows)


def _field(value: object) -> object:
    if isinstance(value, str) and _NOT_TEXT.fullmatch(value):
        return "'" + value
    return None if isinstance(value, float) and math.isnan(value) else value
