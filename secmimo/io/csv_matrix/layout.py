"""Which rows of a CSV file hold a matrix, and which cells name its columns and its rows."""

import re
from collections import Counter
from typing import NamedTuple

from secmimo.errors import InputError
from secmimo.io.csv_matrix.names import (
    COLUMN,
    INDEX,
    RECEIVE,
    TRANSMIT,
    complex_pairs,
    is_header,
    is_series,
    series_numbers,
    stem,
    words,
)
from secmimo.io.csv_matrix.numbering import is_whole, is_written_whole
from secmimo.io.csv_table import CsvRow, CsvTable, looks_numeric, parse_number

_IMAGINARY_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?[ij]", re.IGNORECASE)


class MatrixLayout(NamedTuple):
    """The parts of a CSV file that holds a matrix.

    Attributes:
        headings: The titles, comments and headers above the numbers.
        column_names: One name for each column, or none.
        rows: The rows of numbers, all of one length. The first cell of each may name it.
    """

    headings: list[CsvRow]
    column_names: list[str]
    rows: list[CsvRow]


class _LoneImaginary(NamedTuple):
    """An imaginary number in a cell of its own, after a cell without an imaginary part."""

    line: int
    column: int
    has_sign: bool


def find_layout(table: CsvTable) -> MatrixLayout:
    """Split a file into the rows of its matrix and the text above them."""
    first_index = _first_data_row(table.rows)
    first_row = table.rows[first_index]
    rows = table.rows[first_index:]
    is_spaced = table.separator == " "
    if is_spaced:
        rows = _join_complex_parts(rows)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"line {row.line}: has {len(row.cells)} cells, "
                f"but line {first_row.line} {len(first_row.cells)}"
            )

    comments_above = [comment for comment in table.comments if comment.line < first_row.line]
    _check_one_matrix(table.comments, comments_above, rows)
    headings = sorted(table.rows[:first_index] + comments_above)
    column_names = _column_names(headings, rows, is_spaced)
    return MatrixLayout(headings=headings, column_names=column_names, rows=rows)


def has_row_names(layout: MatrixLayout) -> bool:
    """Whether the header says that the first column names the rows."""
    names = layout.column_names
    if len(names) < 2:
        return False
    corner, next_name = names[:2]
    if not corner:
        return True

    corner_words = set(stem(corner))
    if not corner_words or not corner_words <= INDEX | RECEIVE | TRANSMIT:
        return False
    # `tx1` is the first of the columns, but `Unnamed: 0` is what pandas calls an index.
    is_numbered = corner[-1].isdigit() and corner_words != {"unnamed"}
    if is_numbered or corner == next_name:
        return False
    if len(names) == 2 and set(words(next_name)) <= RECEIVE | TRANSMIT | COLUMN:
        return False  # a title that names the two axes, such as "rx, tx"
    return all(is_label(row.cells[0]) for row in layout.rows)


def is_label(cell: str) -> bool:
    """Whether a cell could name a row or a column: it is a word or a whole number."""
    value = parse_number(cell)
    return value is None or is_whole(value)


def _first_data_row(rows: list[CsvRow]) -> int:
    """The index of the first row of the matrix. Its last row is the file's last."""
    for index, row in enumerate(rows):
        if _is_data(row.cells, width=len(rows[-1].cells)):
            return index
    raise InputError("holds no numbers")


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a row belongs to a matrix of this width. One with a typo must not pass as a title."""
    if _is_pandas_header(cells):
        return False
    if len(cells) == width:
        return any(looks_numeric(cell) for cell in cells)
    return parse_number(cells[0]) is not None


def _is_pandas_header(cells: list[str]) -> bool:
    """Whether a row is an empty cell and then 0, 1, ..., as pandas heads unnamed columns."""
    corner, *names = cells
    counted = [str(number) for number in range(len(names))]
    return not corner and len(names) > 1 and names == counted


def _check_one_matrix(
    comments: list[CsvRow], comments_above: list[CsvRow], rows: list[CsvRow]
) -> None:
    """Refuse a comment among the rows that repeats one above them, as `# user 2` does."""
    titles = {stem(" ".join(comment.cells)) for comment in comments_above}
    titles.discard(())
    repeats = []
    for comment in comments:
        is_among_rows = rows[0].line < comment.line < rows[-1].line
        if is_among_rows and stem(" ".join(comment.cells)) in titles:
            repeats.append(comment.line)
    heads_every_row = len(repeats) >= len(rows) - 1  # then the comments name rows, not matrices
    if repeats and not heads_every_row:
        raise InputError(
            f"line {repeats[0]}: seems to begin a second matrix; give each its own file"
        )


def _join_complex_parts(rows: list[CsvRow]) -> list[CsvRow]:
    """Rows that were split at spaces, with `1.5 +0.1j` as one cell where that is its only reading.

    It is one entry if every entry is written so. It is two if nothing hints otherwise. In
    between, the file is refused.
    """
    lone_parts = _lone_imaginary_parts(rows)
    if not lone_parts:
        return rows
    cells = [cell for row in rows for cell in row.cells]
    signed_columns = [part.column for part in lone_parts if part.has_sign]

    # A plus that stands only before imaginary numbers joins them, and is not their own sign.
    with_plus = [cell for cell in cells if cell.startswith("+")]
    plus_joins_parts = bool(with_plus) and all(_has_imaginary_part(cell) for cell in with_plus)
    if plus_joins_parts and 2 * len(signed_columns) == len(cells):
        return [_join_neighbours(row) for row in rows]

    every_second_cell = 2 * len(lone_parts) == len(cells) and len(cells) > 2 * len(rows)
    a_whole_column = len(rows) in Counter(signed_columns).values()
    if plus_joins_parts or every_second_cell or a_whole_column:
        raise InputError(
            f"line {lone_parts[0].line}: an imaginary part stands apart from a real one, so they "
            "may be one entry or two; separate the entries by commas"
        )
    return rows


def _lone_imaginary_parts(rows: list[CsvRow]) -> list[_LoneImaginary]:
    found = []
    for row in rows:
        for column in range(1, len(row.cells)):
            cell = row.cells[column]
            if _IMAGINARY_NUMBER.fullmatch(cell) and not _has_imaginary_part(row.cells[column - 1]):
                found.append(_LoneImaginary(row.line, column, has_sign=cell[0] in "+-"))
    return found


def _has_imaginary_part(cell: str) -> bool:
    return cell.rstrip(")").lower().endswith(("i", "j"))


def _join_neighbours(row: CsvRow) -> CsvRow:
    """The row with its first two cells as one, its next two as one, and so on."""
    pairs = zip(row.cells[0::2], row.cells[1::2], strict=False)
    return CsvRow(row.line, [real + imaginary for real, imaginary in pairs])


def _column_names(headings: list[CsvRow], rows: list[CsvRow], is_spaced: bool) -> list[str]:
    """One name for each column, from the lowest heading that names them; none without one."""
    width = len(rows[0].cells)
    may_have_row_names = all(
        is_written_whole(row.cells[0]) or not looks_numeric(row.cells[0]) for row in rows
    )
    for heading in reversed(headings):
        names = _names_in(heading, is_spaced)
        if names is None:
            continue
        if len(names) == width:
            return names

        # A header may lack the name above the row names.
        names_entries = is_series(names) or complex_pairs(names)
        if len(names) == width - 1 and names_entries and may_have_row_names:
            return ["", *names]

        filled = [name for name in names if name]
        if len(names) > width and (series_numbers(filled) or complex_pairs(filled)):
            raise InputError(f"has {len(names)} column names, but {width} columns of numbers")
        # One name may span two columns, as in a spreadsheet's merged cells.
        if 2 * len(filled) == width and is_series(filled):
            return [name for name in filled for _ in range(2)]
    return []


def _names_in(heading: CsvRow, is_spaced: bool) -> list[str] | None:
    """The names that a heading may hold; None if only spaces part them and they read as prose."""
    if len(heading.cells) > 1 and not is_spaced:
        return heading.cells
    names = heading.cells[0].split() if len(heading.cells) == 1 else heading.cells
    starts_with_name = names and names[0]
    if starts_with_name and not is_header(names):
        return None
    return names
