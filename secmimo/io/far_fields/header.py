"""The row of a table that names a far field's columns."""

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
    with_unknown_names = []
    for row in (*table.rows, *table.comments):
        if parse_number(row.cells[0]) is not None:
            continue
        names = _column_names(row.cells, table.separator)
        if not _names_both_angles(names):
            continue
        header = CsvRow(row.line, names)
        if all(find_column(split_settings(name).quantity) for name in names):
            return header
        with_unknown_names.append(header)

    if not with_unknown_names:
        raise InputError(
            f"is not a pattern: no row names the columns {EXPECTED}; besides such a table, "
            "the formats that are read are .ffd, .ffs, .ffe and the output of NEC"
        )
    return with_unknown_names[0]


def _column_names(cells: list[str], separator: str) -> list[str]:
    """The names in a row. Spaces that separate them can also stand within one: `Phi [deg.]`."""
    if separator != " " and len(cells) > 1:
        return cells
    words = " ".join(cells).split()
    return _NAME.findall(" ".join(words))


def _names_both_angles(names: list[str]) -> bool:
    """Whether theta and phi each have a column, or stand in a column's settings."""
    meanings = set()
    for name in names[:_FIRST_NAMES]:
        quantity, settings = split_settings(name[:_LONGEST_NAME])
        meanings |= set(settings)
        column = find_column(quantity)
        if column is not None:
            meanings.add(column.meaning)
    return {"theta", "phi"} <= meanings
