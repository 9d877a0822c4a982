"""Reading a channel matrix from a CSV file, written as a grid or as a list of its entries."""

from typing import NamedTuple

import numpy as np

from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.csv_matrix.layout import MatrixLayout, find_layout, has_row_names, is_label
from secmimo.io.csv_matrix.names import (
    COLUMN,
    PLAIN_FORM,
    RECEIVE,
    TRANSMIT,
    all_receive,
    all_transmit,
    check_antennas,
    check_order,
    check_real_entries,
    complex_pairs,
    says_only,
)
from secmimo.io.csv_matrix.numbering import check_no_numbering
from secmimo.io.csv_table import CsvRow, CsvTable, read_table
from secmimo_solvers.arrays import Complex


class _ListColumns(NamedTuple):
    """The columns of a list of entries: the two antenna numbers, and the entry or its parts."""

    rx: int
    tx: int
    entry: list[int]


def read_matrix(path: FilePath, *, transposed: bool | None = None) -> Complex:
    """The matrix in a CSV file.

    Args:
        path: The file.
        transposed: Whether the user has said that its rows are the transmit antennas; the matrix
            is returned that way round. None if nothing was said: then names that say so are
            refused.
    """
    table = read_table(path)
    with located(f"{path}: "):
        layout = find_layout(table)
        list_columns = _find_list_columns(layout)
        if list_columns is None:
            return _read_grid(table, layout, transposed)
        matrix = _read_list(table, layout, list_columns)
        return matrix.T if transposed else matrix


def _read_grid(table: CsvTable, layout: MatrixLayout, transposed: bool | None) -> Complex:
    """The matrix of a file that has a row for each of the matrix's rows."""
    column_names = layout.column_names
    rows = layout.rows
    row_names = []
    if has_row_names(layout):
        corner, *column_names = column_names
        row_names = [f"{corner} {row.cells[0]}" for row in rows]
        rows = [CsvRow(row.line, row.cells[1:]) for row in rows]
        if 1 < len(set(row_names)) < len(row_names):
            raise InputError(
                "its row names repeat, as if of several matrices; give each its own file"
            )

    heading_cells = [cell for heading in layout.headings for cell in heading.cells]
    matrix, antenna_names = _read_entries(table, column_names, rows, row_names + heading_cells)
    check_order(row_names if transposed else antenna_names)
    check_no_numbering(column_names, rows, has_row_names=bool(row_names))

    if transposed is None:
        row_count, column_count = matrix.shape
        columns_receive = column_count > 1 and all_receive(column_names)
        rows_transmit = row_count > 1 and all_transmit(row_names)
        if columns_receive or rows_transmit:
            raise InputError(
                "its names say that it is transposed, with a row for each transmit antenna; "
                "transpose it, or give --axes NM (axes= in Python)"
            )
    return matrix


def _find_list_columns(layout: MatrixLayout) -> _ListColumns | None:
    """The columns of a file that has one entry in each row, such as `rx, tx, re, im`; or None."""
    rx_columns = []
    tx_columns = []
    entry_columns = []
    for column, name in enumerate(layout.column_names):
        is_rx = says_only(name, RECEIVE | {"row"}, and_not=TRANSMIT)
        is_tx = says_only(name, TRANSMIT | COLUMN, and_not=RECEIVE)
        if is_rx:
            rx_columns.append(column)
        if is_tx:
            tx_columns.append(column)
        if name and not is_rx and not is_tx:
            entry_columns.append(column)
    if len(rx_columns) != 1 or len(tx_columns) != 1 or not entry_columns:
        return None

    [rx] = rx_columns
    [tx] = tx_columns
    if any(character.isdigit() for character in layout.column_names[tx]):
        return None  # `tx1` is one antenna's column of a grid
    if not all(is_label(row.cells[rx]) and is_label(row.cells[tx]) for row in layout.rows):
        return None
    return _ListColumns(rx=rx, tx=tx, entry=entry_columns)


def _read_list(table: CsvTable, layout: MatrixLayout, columns: _ListColumns) -> Complex:
    """The matrix (rx, tx) of a file that has one entry in each row, in any order."""
    entry_names = [layout.column_names[column] for column in columns.entry]
    entry_cells = _select_columns(layout.rows, columns.entry)
    entries, _ = _read_entries(table, entry_names, entry_cells, texts=entry_names)
    if entries.shape[1] != 1:
        raise InputError(
            f"expected one entry in each row, but has the columns {', '.join(entry_names)}"
        )

    index_names = [layout.column_names[columns.rx], layout.column_names[columns.tx]]
    index_cells = _select_columns(layout.rows, [columns.rx, columns.tx])
    indices = table.numbers(index_cells, index_names).real  # (entries, 2)
    indices -= indices.min(axis=0)  # the file may count from any number
    shape = indices.max(axis=0) + 1
    are_whole = not (indices % 1).any()
    are_distinct = len(np.unique(indices, axis=0)) == len(indices)
    if not (are_whole and are_distinct and len(indices) == shape.prod()):
        raise InputError(
            f"expected each pair of {' and '.join(index_names)} once, numbered without a gap"
        )

    rx_indices, tx_indices = indices.astype(int).T
    matrix = np.empty(shape.astype(int), complex)
    matrix[rx_indices, tx_indices] = entries[:, 0]
    return matrix


def _select_columns(rows: list[CsvRow], columns: list[int]) -> list[CsvRow]:
    selected = []
    for row in rows:
        selected.append(CsvRow(row.line, [row.cells[column] for column in columns]))
    return selected


def _read_entries(
    table: CsvTable, names: list[str], rows: list[CsvRow], texts: list[str]
) -> tuple[Complex, list[str]]:
    """The numbers in the rows, with columns of real and imaginary parts put together.

    Args:
        table: The file.
        names: One for each column of the rows, or none.
        rows: Cells that are all numbers.
        texts: The text around them, which may show that real numbers are not the entries.

    Returns:
        The entries (rows, columns), and the names of their columns, or none.
    """
    width = len(rows[0].cells)
    labels = [f"column {name}" for name in names or range(1, width + 1)]
    values = table.numbers(rows, labels)
    is_real = not values.imag.any()

    pairs = complex_pairs(names)
    if pairs:
        if not is_real:
            raise InputError(f"has complex numbers under names of real parts; {PLAIN_FORM}")
        real_columns = [pair.real for pair in pairs]
        imaginary_columns = [pair.imaginary for pair in pairs]
        values = values[:, real_columns] + 1j * values[:, imaginary_columns]
        names = [names[column] for column in real_columns]
    elif is_real:
        written_as_complex = all(_has_imaginary_unit(cell) for row in rows for cell in row.cells)
        check_real_entries(names, texts, width, written_as_complex=written_as_complex)
    check_antennas(names)
    return values, names


def _has_imaginary_unit(number: str) -> bool:
    return "i" in number.lower() or "j" in number.lower()
