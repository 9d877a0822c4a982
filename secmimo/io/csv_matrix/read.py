"""A channel matrix in a CSV file.

One rule holds: no name and no column that may carry meaning is skipped. What the file makes
unambiguous is read, and the rest is refused with the cause and the way out.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.csv_matrix import names as headers
from secmimo.io.csv_matrix.names import COLUMN, INDEX, PLAIN_FORM, RECEIVE, TRANSMIT
from secmimo.io.tables import Row, Table, looks_numeric, parse_number, read_table
from secmimo_solvers.arrays import Complex

_WHOLE = re.compile(r"[+-]?\d+")
_IMAGINARY = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?[ij]", re.I)


def read_matrix(path: FilePath, *, transposed: bool | None = None) -> Complex:
    """The matrix in a CSV file.

    Args:
        path: The file.
        transposed: Whether the user has said that its rows are the transmit antennas. None if
            nothing was said: then names that say so are refused.
    """
    table = read_table(path)
    with located(f"{path}: "):
        above, rows = _split(table)
        names = _column_names(above, rows, spaced=table.separator == " ")
        if (listed := _listed_entries(table, names, rows)) is not None:
            return listed.T if transposed else listed
        labels = []
        if _has_row_names(names, rows):
            labels = [f"{names[0]} {cells[0]}" for _, cells in rows]
            _check_row_names(labels)
            names, rows = names[1:], [(line, cells[1:]) for line, cells in rows]
        texts = [*labels, *(cell for _, cells in above for cell in cells)]
        matrix, antennas = _entries(table, names, rows, texts)
        headers.check_order(labels if transposed else antennas)
        _check_not_numbering(names, rows, labelled=bool(labels))
        if transposed is None and (
            (matrix.shape[1] > 1 and headers.all_say(names, RECEIVE, TRANSMIT))
            or (len(matrix) > 1 and headers.all_say(labels, TRANSMIT, RECEIVE))
        ):
            raise InputError(
                "its names say that it is transposed, with a row for each transmit antenna; "
                "transpose it, or give --axes NM (axes= in Python)"
            )
        return matrix


def _split(table: Table) -> tuple[list[Row], list[Row]]:
    """The titles, comments and headers above the numbers, and the rows of numbers."""
    rows = table.rows
    width = len(rows[-1][1]) if rows else 0
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells, width)), None)
    if first is None:
        raise InputError("holds no numbers")
    body, (top, leading) = rows[first:], rows[first]
    if table.separator == " ":
        body = _join_parts(body)
    for line, cells in body:
        if len(cells) != len(body[0][1]):
            raise InputError(f"line {line}: has {len(cells)} cells, but line {top} {len(leading)}")
    comments = [row for row in table.comments if row[0] < top]
    headings = {headers.stem(" ".join(cells)) for _, cells in comments} - {()}
    again = [
        line
        for line, cells in table.comments
        if top < line < body[-1][0] and headers.stem(" ".join(cells)) in headings
    ]
    if 0 < len(again) < len(body) - 1:  # a comment on every row heads no blocks
        raise InputError(f"line {again[0]}: seems to begin a second matrix; give each its own file")
    return sorted(rows[:first] + comments), body


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a row belongs to the matrix. One with a typo must not pass for a title."""
    if not cells[0] and len(cells) > 2 and cells[1:] == [str(n) for n in range(len(cells) - 1)]:
        return False  # the column numbers that pandas writes
    if len(cells) == width:
        return any(map(looks_numeric, cells))
    return parse_number(cells[0]) is not None


def _join_parts(rows: list[Row]) -> list[Row]:
    """Where spaces separate the cells, `1.5 +0.1j` may be one entry or two."""
    loose = [
        (line, column, cells[column])
        for line, cells in rows
        for column in range(1, len(cells))
        if _IMAGINARY.fullmatch(cells[column]) and not _is_complex(cells[column - 1])
    ]
    plus = {_is_complex(cell) for _, cells in rows for cell in cells if cell.startswith("+")}
    signed = [column for _, column, cell in loose if cell[0] in "+-"]
    size = sum(len(cells) for _, cells in rows)
    if plus == {True} and 2 * len(signed) == size:
        return [(n, [a + b for a, b in zip(c[::2], c[1::2], strict=False)]) for n, c in rows]
    throughout = 2 * len(loose) == size > len(rows) * 2 or len(rows) in Counter(signed).values()
    if loose and (plus == {True} or throughout):
        raise InputError(
            f"line {loose[0][0]}: an imaginary part stands apart from a real one, so they may be "
            "one entry or two; separate the entries by commas"
        )
    return rows


def _column_names(above: list[Row], rows: list[Row], *, spaced: bool) -> list[str]:
    """One for each column, or none. A header may lack the name above the row names."""
    width = len(rows[0][1])
    labelled = all(_WHOLE.fullmatch(cells[0]) or not looks_numeric(cells[0]) for _, cells in rows)
    for _, cells in reversed(above):
        names = cells[0].split() if len(cells) == 1 else cells
        if (spaced or len(cells) == 1) and names and names[0] and not headers.is_header(names):
            continue
        if len(names) == width:
            return names
        alike = headers.is_series(names) or headers.complex_pairs(names)
        if len(names) == width - 1 and alike and labelled:
            return ["", *names]
        named = [name for name in names if name]
        if len(names) > width and (headers.numbering(named) or headers.complex_pairs(named)):
            raise InputError(f"has {len(names)} column names, but {width} columns of numbers")
        if 2 * len(named) == width and headers.is_series(named):
            return [name for name in named for _ in range(2)]
    return []


def _listed_entries(table: Table, names: list[str], rows: list[Row]) -> Complex | None:
    """The matrix of a table with one entry in each row, after its two antenna numbers."""
    rx, tx = (
        [c for c, name in enumerate(names) if headers.all_say([name], own, other)]
        for own, other in ((RECEIVE | {"row"}, TRANSMIT), (TRANSMIT | COLUMN, RECEIVE))
    )
    rest = [column for column in range(len(names)) if column not in (*rx, *tx) and names[column]]
    if len(rx) != 1 or len(tx) != 1 or any(char.isdigit() for char in names[tx[0]]) or not rest:
        return None
    if not all(_is_label(row[column]) for _, row in rows for column in (*rx, *tx)):
        return None
    parts, cells = [names[c] for c in rest], [(n, [row[c] for c in rest]) for n, row in rows]
    values, _ = _entries(table, parts, cells, parts)
    if values.shape[1] != 1:
        raise InputError(f"expected one entry in each row, but has the columns {', '.join(parts)}")
    axes = [names[rx[0]], names[tx[0]]]
    places = table.numbers([(line, [row[rx[0]], row[tx[0]]]) for line, row in rows], axes).real
    places -= places.min(axis=0)
    shape = places.max(axis=0) + 1
    if (places % 1).any() or not len(np.unique(places, axis=0)) == len(rows) == shape.prod():
        raise InputError(f"expected each pair of {' and '.join(axes)} once, numbered without a gap")
    return values[np.lexsort(places.T[::-1])].reshape(shape.astype(int))


def _has_row_names(names: list[str], rows: list[Row]) -> bool:
    """Whether the header says that the first column names the rows."""
    if len(names) < 2 or not names[0]:
        return len(names) > 1
    said = set(headers.stem(names[0]))
    counts_columns = names[0][-1].isdigit() and said != {"unnamed"}  # as pandas calls an index
    if not said or not said <= INDEX | RECEIVE | TRANSMIT or counts_columns or names[0] == names[1]:
        return False
    if len(names) == 2 and set(headers.words(names[1])) <= RECEIVE | TRANSMIT | COLUMN:
        return False  # a title that names the two axes, such as "rx, tx"
    return all(_is_label(cells[0]) for _, cells in rows)


def _is_label(cell: str) -> bool:
    """Whether it is a word or a whole number."""
    value = parse_number(cell)
    return value is None or value == round(value.real)


def _check_row_names(labels: list[str]) -> None:
    if 1 < len(set(labels)) < len(labels):
        raise InputError("its row names repeat, as if of several matrices; give each its own file")


def _entries(
    table: Table, names: list[str], rows: list[Row], texts: list[str]
) -> tuple[Complex, list[str]]:
    """The numbers, with real and imaginary columns put together, and a name for each column."""
    width = len(rows[0][1])
    values = table.numbers(rows, [f"column {name}" for name in names or range(1, width + 1)])
    if pairs := headers.complex_pairs(names):
        if values.imag.any():
            raise InputError(f"has complex numbers under names of real parts; {PLAIN_FORM}")
        real, imaginary = np.transpose(pairs)
        values, names = values[:, real] + 1j * values[:, imaginary], [names[c] for c in real]
    elif not values.imag.any():
        headers.check_real(names, texts, width)
    headers.check_antennas(names)
    return values, names


def _check_not_numbering(names: list[str], rows: list[Row], *, labelled: bool) -> None:
    """Refuse a first row or column, or a pair of columns, that may only number the others."""
    grid = [cells for _, cells in rows]
    columns = list(zip(*grid, strict=True))
    if not names and _is_numbering(grid[0], grid[1:], doubted=grid[0][0] == "0"):
        raise InputError(
            f"line {rows[0][0]}: may be column numbers or entries; delete it, or put the names "
            "tx1, tx2, ... above it"
        )
    if headers.all_say(names, TRANSMIT, RECEIVE):
        return
    if len(columns) > 2 and _is_every_pair(columns[0], columns[1]):
        raise InputError(
            "columns 1 and 2: may be antenna numbers or entries; name them rx and tx if they are "
            "numbers, or else name all the columns tx1, tx2, ..."
        )
    for column in () if labelled else (0, len(columns) - 1):
        others = columns[:column] + columns[column + 1 :]
        if _is_numbering(columns[column], others, doubted=bool(names) and not column):
            raise InputError(
                f"column {column + 1}: may be row numbers or entries; delete it, or put it first "
                "and name it rx, or else name all the columns tx1, tx2, ..."
            )


def _is_numbering(cells: Sequence[str], others: Sequence[Sequence[str]], *, doubted: bool) -> bool:
    """Whether cells count, and stand out from the other entries: `1, 2` over `2, 3` does not."""
    rest = [cell for each in others for cell in each]
    values = [parse_number(cell) or 0j for cell in cells]
    bare = all(_WHOLE.fullmatch(cell) for cell in cells)
    if not rest or any(value != round(value.real) for value in values):
        return False
    if bare and all(cell.startswith("(") for cell in rest):  # as Python prints complex numbers
        return True
    if len(cells) < 2 or values[0] not in (0, 1) or (np.diff(values) != 1).any():
        return False
    fractions = sum(not _WHOLE.fullmatch(cell) for cell in rest)
    if bare:
        return fractions > (0 if doubted else len(rest) / 2)
    unlike = [value for value in map(parse_number, rest) if value and value != round(value.real)]
    if len(cells) == 2:  # 1.0 and 2.0 are likely entries of a real matrix
        unlike = [value for value in unlike if value.imag]
    return len(unlike) == len(rest)


def _is_every_pair(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two columns go through all the places of a matrix, counted from 0 or 1."""
    numbers = [[parse_number(cell) for cell in cells] for cells in (first, second)]
    sides = [set(each) for each in numbers]
    counted = all(any(s == set(range(n, n + len(s))) for n in (0, 1)) for s in sides)
    complete = len(set(zip(*numbers, strict=True))) == len(first) == len(sides[0]) * len(sides[1])
    return counted and complete and len(first) > 2


def _is_complex(cell: str) -> bool:
    return cell.rstrip(")").lower().endswith(("i", "j"))
