"""Refusing a row or a column of a CSV matrix that may only number the others.

Without a name that tells, 0, 1, 2, ... could be entries as well as numbers of antennas. Either
guess could give a wrong channel, so the user is asked.
"""

import re
from collections.abc import Sequence

import numpy as np

from secmimo.errors import InputError
from secmimo.io.csv_matrix.names import all_transmit
from secmimo.io.csv_table import CsvRow, parse_number

_WRITTEN_WHOLE = re.compile(r"[+-]?\d+")


def is_written_whole(cell: str) -> bool:
    """Whether a cell is a whole number without a decimal mark: 2, but not 2.0."""
    return _WRITTEN_WHOLE.fullmatch(cell) is not None


def is_whole(value: complex) -> bool:
    """Whether a number is real and whole."""
    return value == round(value.real)


def check_no_numbering(column_names: list[str], rows: list[CsvRow], *, has_row_names: bool) -> None:
    """Refuse a first row, an outer column or a pair of columns that may only number the others.

    Args:
        column_names: One for each column, or none.
        rows: The cells that are taken as entries.
        has_row_names: Whether a column that names the rows was already taken off.
    """
    grid = [row.cells for row in rows]
    first_row, *other_rows = grid
    if not column_names and _is_numbering(first_row, other_rows, is_likely=first_row[0] == "0"):
        raise InputError(
            f"line {rows[0].line}: may be column numbers or entries; delete it, or put the names "
            "tx1, tx2, ... above it"
        )
    if all_transmit(column_names):
        return

    columns = list(zip(*grid, strict=True))
    if len(columns) > 2 and _lists_every_index_pair(columns[0], columns[1]):
        raise InputError(
            "columns 1 and 2: may be antenna numbers or entries; name them rx and tx if they are "
            "numbers, or else name all the columns tx1, tx2, ..."
        )
    if has_row_names:
        return

    for index in (0, len(columns) - 1):
        other_columns = columns[:index] + columns[index + 1 :]
        is_named_first_column = index == 0 and bool(column_names)
        if _is_numbering(columns[index], other_columns, is_likely=is_named_first_column):
            raise InputError(
                f"column {index + 1}: may be row numbers or entries; delete it, or put it first "
                "and name it rx, or else name all the columns tx1, tx2, ..."
            )


def _is_numbering(
    cells: Sequence[str], others: Sequence[Sequence[str]], *, is_likely: bool
) -> bool:
    """Whether cells count, and stand out from the other entries: `1, 2` over `2, 3` does not.

    Args:
        cells: One row or column.
        others: All the other rows or columns.
        is_likely: Whether a numbering is to be expected there, so that less evidence suffices.
    """
    other_cells = [cell for other in others for cell in other]
    values = [parse_number(cell) or 0j for cell in cells]
    if not other_cells or not all(is_whole(value) for value in values):
        return False

    are_written_whole = all(is_written_whole(cell) for cell in cells)
    # Python prints complex numbers in brackets, so beside those a bare number is no entry.
    if are_written_whole and all(cell.startswith("(") for cell in other_cells):
        return True

    counts_up = len(values) > 1 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if not counts_up:
        return False

    if are_written_whole:
        written_otherwise = [cell for cell in other_cells if not is_written_whole(cell)]
        if is_likely:
            return len(written_otherwise) > 0
        return len(written_otherwise) > len(other_cells) / 2

    # The cells are written as 1.0, 2.0, ..., so only their values can set them apart.
    other_values = [parse_number(cell) or 0j for cell in other_cells]
    if len(cells) == 2:  # 1.0 and 2.0 are likely entries of a real matrix
        return all(value.imag != 0 for value in other_values)
    return not any(is_whole(value) for value in other_values)


def _lists_every_index_pair(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two columns go once through all the places of a matrix of more than two entries."""
    row_numbers = [parse_number(cell) for cell in first]
    column_numbers = [parse_number(cell) for cell in second]
    if not (_is_index_range(row_numbers) and _is_index_range(column_numbers)):
        return False
    places = set(zip(row_numbers, column_numbers, strict=True))
    matrix_size = len(set(row_numbers)) * len(set(column_numbers))
    return len(first) > 2 and len(places) == len(first) == matrix_size


def _is_index_range(numbers: Sequence[complex | None]) -> bool:
    """Whether the distinct numbers count from 0 or from 1 without a gap."""
    distinct = set(numbers)
    from_zero = set(range(len(distinct)))
    from_one = set(range(1, len(distinct) + 1))
    return distinct in (from_zero, from_one)
