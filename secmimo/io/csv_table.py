"""CSV files as spreadsheets save them: any common separator, decimal commas and title rows."""

import cmath
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.text import read_text
from secmimo_solvers.arrays import Complex

MAX_LINES = 200_000

_MAX_NUMBER_LENGTH = 120  # characters
_SEPARATORS = ("\t", ";", "|", ",")  # the comma last, as beside another it is a decimal mark
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?', re.IGNORECASE)  # a first line that Excel obeys
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_SIGN = re.compile(r"\s*([+-])\s*")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or about one?
_MEANT_AS_NUMBER = re.compile(
    r"""
    [(+\-\u2212\s]*                     # a bracket or a sign, and then
    (
        [.,]?\d\S*[\s\d.,eij+\-)]*      # a number, perhaps with a typo,
        | nan\S* | inf | n/?a | null    # or a program's word for a missing one;
    )
    | \#[a-z/0]+[!?] | \#n/a            # or else a spreadsheet's error value
    """,
    re.IGNORECASE | re.VERBOSE,
)


class CsvRow(NamedTuple):
    """The cells of one row, and the number of its line in the file, counted from 1."""

    line: int
    cells: list[str]


class _Cell(NamedTuple):
    """The text of one cell, and the number of its line."""

    line: int
    text: str


@dataclass(frozen=True)
class CsvTable:
    """A CSV file, split into cells.

    Attributes:
        rows: The rows that hold anything. Cells are trimmed, and empty ones at the end dropped.
        separator: The character between the cells.
        comments: The lines that start with # or %, split like rows.
    """

    rows: list[CsvRow]
    separator: str
    comments: list[CsvRow]

    def numbers(self, rows: Sequence[CsvRow], column_names: Sequence[str]) -> Complex:
        """The cells of some rows as numbers (rows, columns). The names are for messages."""
        self._check_decimal_mark(rows)
        values = np.empty((len(rows), len(column_names)), complex)
        for index, row in enumerate(rows):
            numbers = [parse_number(cell) for cell in row.cells]
            if None in numbers:
                column = numbers.index(None)
                raise InputError(
                    f"line {row.line}, {column_names[column]}: expected a finite number, "
                    f"got {checks.brief(row.cells[column])}"
                )
            values[index] = numbers
        return values

    def _check_decimal_mark(self, rows: Sequence[CsvRow]) -> None:
        """Refuse a comma or point that may separate thousands."""
        with_comma = _cells_containing(",", rows)
        with_point = _cells_containing(".", rows)
        if with_comma and with_point:
            raise InputError(
                f"line {with_comma[0].line} has {checks.brief(with_comma[0].text)} and "
                f"line {with_point[0].line} has {checks.brief(with_point[0].text)}: "
                "use one decimal mark, and none for thousands"
            )
        # Semicolons go with decimal commas, and other separators with decimal points.
        unusual = with_point if self.separator == ";" else with_comma
        if unusual and all(_MAYBE_THOUSANDS.fullmatch(cell.text) for cell in unusual):
            raise InputError(
                f"line {unusual[0].line}: the mark in {unusual[0].text!r} may be a decimal mark or "
                "separate thousands; add a fourth decimal, or remove the thousands separator"
            )


def read_table(path: FilePath) -> CsvTable:
    """The cells of a CSV file."""
    text = read_text(path).text  # a wrong code page changes no number
    with located(f"{path}: "):
        checks.count("number of lines", text.count("\n"), 0, MAX_LINES)
        lines = text.split("\n")
        # Other lines are blanked and not removed, so that the rows keep their line numbers.
        row_lines = ["" if _is_comment(line) else line for line in lines]
        hint = _SEPARATOR_HINT.fullmatch(row_lines[0].strip(" "))
        if hint:
            separator = hint[1]
            row_lines[0] = ""
        else:
            separator = _detect_separator(row_lines)
        checks.count("number of cells", text.count(separator), 0, checks.MAX_ENTRIES)
        rows = _split_rows(row_lines, separator)

    comments = []
    for number, line in enumerate(lines, start=1):
        if _is_comment(line):
            comments.append(CsvRow(number, _split_comment(line, separator)))
    return CsvTable(rows=rows, separator=separator, comments=comments)


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """Rows as the text of a plain CSV file."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def parse_number(cell: str) -> complex | None:
    """A cell's finite real or complex number, with i or j and either decimal mark; else None."""
    if len(cell) > _MAX_NUMBER_LENGTH:
        return None
    text = cell.lower().replace(",", ".").replace("i", "j")
    text = text.replace("\u2212", "-")  # the typographic minus
    if " " in text:
        text = _SPACED_SIGN.sub(r"\1", text)
    text = text.replace("+-", "-")  # from a format such as %g+%gi

    # Python would read the following three as numbers.
    if text == "j":  # a column's name
        return None
    if "_" in text:  # a label, such as 1_2
        return None
    if "(" in text and "j" not in text:  # a spreadsheet can show -0.3 as (0.3)
        return None

    try:
        value = complex(text)
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, or was meant as one."""
    if _MEANT_AS_NUMBER.fullmatch(cell[:_MAX_NUMBER_LENGTH]):
        return True
    return parse_number(cell) is not None


def _cells_containing(mark: str, rows: Sequence[CsvRow]) -> list[_Cell]:
    return [_Cell(row.line, cell) for row in rows for cell in row.cells if mark in cell]


def _detect_separator(lines: list[str]) -> str:
    """The separator of the last line that has a digit. A title at the top may have others."""
    lines_with_digits = (line for line in reversed(lines) if re.search(r"\d", line))
    last_line = next(lines_with_digits, "")
    unquoted = _QUOTED.sub("x", last_line).strip()
    for separator in _SEPARATORS:
        if separator in unquoted:
            return separator
    is_one_number = parse_number(unquoted) is not None  # such as 1 + 2j
    if " " in unquoted and not is_one_number:
        return " "
    return ","


def _split_rows(lines: list[str], separator: str) -> list[CsvRow]:
    """The rows that hold anything, with trimmed cells and without empty cells at their ends."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for raw_cells in reader:
            cells = [cell.strip() for cell in raw_cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(CsvRow(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: is not CSV: {error}") from None
    return rows


def _is_comment(line: str) -> bool:
    """Whether a line starts with # or %, and not with a spreadsheet's error value such as #N/A."""
    return line.startswith(("#", "%")) and not _MEANT_AS_NUMBER.match(line)


def _split_comment(line: str, separator: str) -> list[str]:
    """The cells of a comment. It may be a header, and need not use the rows' separator."""
    text = line.lstrip("#% ").replace('"', "")
    for candidate in (separator, *_SEPARATORS):
        if candidate != " " and candidate in text:
            return [cell.strip() for cell in text.split(candidate)]
    return [text.strip()]
