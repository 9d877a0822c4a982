"""The row of a table that names a far field's columns."""

from __future__ import annotations

import re

from secmimo.errors import InputError
from secmimo.io.csv_table import CsvRow, CsvTable, parse_number
from secmimo.io.far_fields.columns import EXPECTED, find_column, split_settings

_FIRST_NAMES = 100  # among which the angles must stand
_LONGEST_NAME = 400  # characters, with the settings that HFSS appends
# A word with all that belongs to it: brackets, which may hold spaces, and the settings of HFSS.
_NAME = re.compile(
    r"[^\s()\[\]]+(?:\s?\([^\[\]()]{0,60}\)|\s?\[[^\[\]]{0,60}\])*(?:(?:\s-)?\s[\w$]+='[^']*')*"
)


def find_header(table: CsvTable) -> CsvRow:
    """The first row, or else comment, that names both angles and only known columns.

    Failing that, it is the first that names both angles, so that its other names are refused.
    """
    headers = []
    for line, cells in (*table.rows, *table.comments):
        if parse_number(cells[0]) is not None:
            continue
        names = _names(cells, table.separator)
        if _names_both_angles(names):
            if all(find_column(split_settings(name)[0]) for name in names):
                return CsvRow(line, names)
            headers.append(CsvRow(line, names))
    if not headers:
        raise InputError(
            f"is not a pattern: no row names the columns {EXPECTED}; besides such a table, "
            "the formats that are read are .ffd, .ffs, .ffe and the output of NEC"
        )
    return headers[0]


def _names(cells: list[str], separator: str) -> list[str]:
    """The cells, unless spaces separate them: those also stand within names, as `Phi [deg.]`."""
    if separator != " " and len(cells) > 1:
        return cells
    text = " ".join(" ".join(cells).split())
    return _NAME.findall(text)


def _names_both_angles(names: list[str]) -> bool:
    meanings = set()
    for name in names[:_FIRST_NAMES]:
        quantity, settings = split_settings(name[:_LONGEST_NAME])
        meanings |= set(settings)
        if column := find_column(quantity):
            meanings.add(column.meaning)
    return {"theta", "phi"} <= meanings
