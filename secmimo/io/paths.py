"""The path table: a CSV file with one traced path in each row.

Its columns are `node`, then either the two parts of a gain or the eight of a Jones matrix, then
the zenith and the azimuth of the departure and of the arrival, in degrees.
"""

import re
import string
import unicodedata
from collections.abc import Collection, Mapping
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath, checked_write
from secmimo.io.csv_table import CsvRow, CsvTable, as_csv, read_table
from secmimo.io.fields import check_version
from secmimo.links.polarisation import jones_azimuth, jones_directions
from secmimo.scene.nodes import Array, Paths
from secmimo_solvers import caps
from secmimo_solvers.arrays import Mask, Real

_GAIN_COLUMNS = ("gain_re", "gain_im")
# The received component, then the sent one: t for theta and p for phi.
_JONES_COLUMNS = (
    "jones_tt_re",
    "jones_tt_im",
    "jones_tp_re",
    "jones_tp_im",
    "jones_pt_re",
    "jones_pt_im",
    "jones_pp_re",
    "jones_pp_im",
)
_ANGLE_COLUMNS = (
    "departure_zenith_deg",
    "departure_azimuth_deg",
    "arrival_zenith_deg",
    "arrival_azimuth_deg",
)
# Further columns that tell separate channels apart, whose paths must not be added up.
_CHANNEL_COLUMNS = ("tx", "tx_id", "transmitter", "bs", "snapshot", "frequency", "subcarrier")

_VERSION = 1  # also with Jones matrices, which a reader that needs gains refuses
_MAX_COLUMNS = 100
_MAX_NAMES_LISTED = 20  # in a message
_ZENITH_ROUND_OFF = 1e-4  # degrees past 0 or 180, as from a tracer in single precision
_NODE_NAME = re.compile(r"\w([\w .-]*\w)?")


class _Record(NamedTuple):
    """One path's row: the number of its line, and its cells by the names of their columns."""

    line: int
    cells: dict[str, str]


def load_paths(path: FilePath, array: Array, *, node: str | None = None) -> Paths:
    """One node's paths from a path table.

    Args:
        path: The CSV file.
        array: The node's array.
        node: Its name in the `node` column, in any letter case. Not needed if there is one node.
    """
    return PathTable(path).paths(array, node)


def save_paths(nodes: Mapping[str, Paths], path: FilePath) -> None:
    """Write the paths of each named node as a path table. The arrays are not part of it."""
    _check_nodes(nodes)
    is_polarised = any(paths.jones is not None for paths in nodes.values())
    amplitude_columns = _JONES_COLUMNS if is_polarised else _GAIN_COLUMNS
    number_columns = (*amplitude_columns, *_ANGLE_COLUMNS)

    rows: list[list[object]] = [["node", *number_columns, "format_version"]]
    for name, paths in nodes.items():
        # A node that no path reaches keeps its name, by one path without gain.
        numbers = _path_numbers(paths) if paths.size else np.zeros((1, len(number_columns)))
        for row in numbers.tolist():
            rows.append([name, *row, _VERSION])
    with checked_write(path, PathTable) as temporary:
        temporary.write_bytes(as_csv(rows).encode())


def angles_deg(directions: Real) -> tuple[Real, Real]:
    """The zenith from +z, and the azimuth from +x towards +y, of vectors (L, 3), in degrees."""
    x, y, z = directions.T + 0.0  # so that -0.0 gives no azimuth of 180
    zenith = np.arctan2(np.hypot(x, y), z)
    azimuth = np.arctan2(y, x)
    return np.degrees(zenith), np.degrees(azimuth)


def zenith_out_of_range(zenith_deg: Real) -> Mask:
    """Whether each zenith angle lies outside 0 to 180 degrees by more than round-off."""
    return np.asarray(np.abs(zenith_deg - 90) > 90 + _ZENITH_ROUND_OFF)


class PathTable:
    """A path table that is read once and serves several nodes."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        table = read_table(path)
        with located(f"{path}: "):
            records = _read_records(table)
            self._numbers = _read_numbers(table, records)
            self._rows_of_node = _group_by_node(records)

    def paths(self, array: Array, node: str | None) -> Paths:
        """The paths to an array: those of the named node, or of the table's only one."""
        with located(f"{self._path}: "):
            numbers = self._numbers[self._rows(node)]
            return _paths_from_numbers(array, numbers)

    def _rows(self, node: str | None) -> list[int]:
        names = list(self._rows_of_node)
        if node is None and len(names) == 1:
            return self._rows_of_node[names[0]]
        if node is None or _normalised(str(node)) not in self._rows_of_node:
            known = ", ".join(names[:_MAX_NAMES_LISTED])
            raise InputError(f"node: expected one of its names ({known}), got {node!r}")
        return self._rows_of_node[_normalised(str(node))]


def _normalised(name: str) -> str:
    """A node's name in the form in which names are compared."""
    return unicodedata.normalize("NFKC", name).strip().lower()


# Between `Paths` and the table's numbers


def _path_numbers(paths: Paths) -> Real:
    """A row for each path: the real and imaginary part of each amplitude, then the four angles."""
    amplitudes = np.asarray(paths.gain if paths.jones is None else paths.jones)
    columns = []
    for amplitude in amplitudes.reshape(paths.size, -1).T:
        columns += [amplitude.real, amplitude.imag]
    for directions in (paths.departure, paths.arrival):
        zenith, azimuth = angles_deg(directions)
        if paths.jones is not None:  # along z too, the azimuth fixes the axes of a Jones matrix
            azimuth = np.degrees(jones_azimuth(directions))
        columns += [zenith, azimuth]
    return np.column_stack(columns)


def _paths_from_numbers(array: Array, numbers: Real) -> Paths:
    """The paths whose rows `_path_numbers` gives."""
    parts = numbers[:, : -len(_ANGLE_COLUMNS)]
    amplitudes = parts[:, 0::2] + 1j * parts[:, 1::2]
    angles = np.radians(numbers[:, -len(_ANGLE_COLUMNS) :].T)
    departure_zenith, departure_azimuth, arrival_zenith, arrival_azimuth = angles
    if parts.shape[1] == len(_JONES_COLUMNS):
        return Paths(
            array,
            jones=amplitudes.reshape(-1, 2, 2),
            departure=jones_directions(departure_zenith, departure_azimuth),
            arrival=jones_directions(arrival_zenith, arrival_azimuth),
        )
    return Paths(
        array,
        gain=amplitudes[:, 0],
        departure=caps.direction(departure_zenith, departure_azimuth),
        arrival=caps.direction(arrival_zenith, arrival_azimuth),
    )


def _check_nodes(nodes: Mapping[str, Paths]) -> None:
    """Refuse nodes that one table cannot hold, or that it could not tell apart."""
    if not isinstance(nodes, Mapping) or not nodes:
        raise InputError("nodes: expected a dict from names to Paths")
    distinct_names = {_normalised(str(name)).strip("_") for name in nodes}
    if len(distinct_names) < len(nodes):
        raise InputError("nodes: two names differ only in letter case or punctuation")
    for name, paths in nodes.items():
        checks.instance(f"nodes[{name!r}]", paths, Paths)
    is_polarised = [paths.jones is not None for paths in nodes.values()]
    if any(is_polarised) and not all(is_polarised):
        raise InputError("nodes: some have gains and some Jones matrices; save them in two tables")
    for name in nodes:
        if not isinstance(name, str) or not _NODE_NAME.fullmatch(name):
            raise InputError(f"nodes: expected names of letters, digits, _, . and -, got {name!r}")


# From the file's cells to the table's numbers


def _read_records(table: CsvTable) -> list[_Record]:
    """The rows below the header."""
    header = _find_header(table)
    _check_header(header)
    records = [_record(row, header.cells) for row in table.rows if row.line > header.line]
    if not records:
        raise InputError("has a header but no paths")
    return records


def _find_header(table: CsvTable) -> CsvRow:
    """The first row that names a column of numbers, with `Gain (re)` spelled as `gain_re`."""
    known = {*_GAIN_COLUMNS, *_JONES_COLUMNS, *_ANGLE_COLUMNS}
    for row in table.rows:
        cells = row.cells[: _MAX_COLUMNS + 1]  # enough to see that there are too many
        names = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
        if known.intersection(names):
            return CsvRow(row.line, names)
    expected = ", ".join(_GAIN_COLUMNS + _ANGLE_COLUMNS)
    raise InputError(f"is not a path table: no row names the columns {expected}")


def _check_header(header: CsvRow) -> None:
    line, names = header
    checks.count(f"line {line} (number of columns)", len(names), 1, _MAX_COLUMNS)
    if set(names) & set(_GAIN_COLUMNS) and set(names) & set(_JONES_COLUMNS):
        raise InputError(f"line {line}: has columns of gains and of Jones matrices; keep one kind")
    for name in (*_number_columns(names), "node"):
        if names.count(name) > 1:
            raise InputError(f"line {line}: the column {name} is given twice")
        if name not in names:
            raise InputError(f"line {line}: the column {name} is missing")


def _number_columns(names: Collection[str]) -> list[str]:
    """The columns of numbers that a table with these column names must have."""
    if set(names) & set(_JONES_COLUMNS):
        return [*_JONES_COLUMNS, *_ANGLE_COLUMNS]
    return [*_GAIN_COLUMNS, *_ANGLE_COLUMNS]


def _record(row: CsvRow, names: list[str]) -> _Record:
    if len(row.cells) > len(names):
        raise InputError(
            f"line {row.line}: has {len(row.cells)} cells, but the header {len(names)}; with "
            "decimal commas, separate the cells by semicolons"
        )
    cells = dict(zip_longest(names, row.cells, fillvalue=""))
    for name in ("node", "format_version"):
        if cells.get(name) == "":
            raise InputError(f"line {row.line}, {name}: is empty")
    return _Record(row.line, cells)


def _read_numbers(table: CsvTable, records: list[_Record]) -> Real:
    """The checked numbers (paths, columns), in the order of `_number_columns`."""
    number_columns = _number_columns(records[0].cells)
    has_version = "format_version" in records[0].cells
    names = [*number_columns, "format_version"] if has_version else number_columns
    rows = []
    for record in records:
        rows.append(CsvRow(record.line, [record.cells[name] for name in names]))
    values = table.numbers(rows, names)
    if has_version:
        check_version(float(values[:, -1].real.max()))

    def refuse_first(is_wrong: Mask, cause: str) -> None:
        if is_wrong.any():
            index, column = np.argwhere(is_wrong)[0]
            row = rows[index]
            raise InputError(f"line {row.line}, {names[column]}: {cause}, got {row.cells[column]}")

    refuse_first(values.imag != 0, "must be real")
    is_zenith = np.array(["zenith" in name for name in names])
    refuse_first(is_zenith & zenith_out_of_range(values.real), "must be from 0 to 180")
    return np.asarray(values.real[:, : len(number_columns)])


def _group_by_node(records: list[_Record]) -> dict[str, list[int]]:
    """The indices of each node's records, under its normalised name."""
    rows_of_node: dict[str, list[int]] = {}
    first_spellings: dict[str, str] = {}
    for index, record in enumerate(records):
        name = _normalised(record.cells["node"])
        # A stray mark at a name must not silently take a path from its node.
        spelling = first_spellings.setdefault(name.strip(string.punctuation), name)
        if spelling != name:
            raise InputError(
                f"line {record.line}, node: {name!r} and {spelling!r} differ only in punctuation"
            )

        rows = rows_of_node.setdefault(name, [])
        rows.append(index)
        first_record = records[rows[0]]
        for column in _CHANNEL_COLUMNS:
            if record.cells.get(column) != first_record.cells.get(column):
                raise InputError(
                    f"line {record.line}, {column}: differs among the paths of {name!r}; keep the "
                    "rows of one, or delete the column if they are one channel"
                )
    return rows_of_node
