"""The path table: a CSV file with one traced path in each row."""

from __future__ import annotations

import re
import string
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from itertools import zip_longest

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath, checked_write
from secmimo.io.fields import check_version
from secmimo.io.tables import Table, as_csv, read_table
from secmimo.links.polarisation import jones_azimuth, jones_directions
from secmimo.scene.nodes import Array, Paths
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

_GAIN = ("gain_re", "gain_im")
# The received component, then the sent one: t for theta and p for phi.
_JONES = tuple(f"jones_{a}{b}_{part}" for a in "tp" for b in "tp" for part in ("re", "im"))
_ANGLES = (
    "departure_zenith_deg",
    "departure_azimuth_deg",
    "arrival_zenith_deg",
    "arrival_azimuth_deg",
)
_VERSION = 1  # also with Jones matrices, which a reader that needs gains refuses
# Further columns that tell separate channels apart, whose paths must not be added up.
_SEPARATING = ("tx", "tx_id", "transmitter", "bs", "snapshot", "frequency", "subcarrier")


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
    if not isinstance(nodes, Mapping) or not nodes:
        raise InputError("nodes: expected a dict from names to Paths")
    if len({_fold(str(name)).strip("_") for name in nodes}) < len(nodes):
        raise InputError("nodes: two names differ only in letter case or punctuation")
    kinds = {checks.instance(f"nodes[{n!r}]", p, Paths).jones is None for n, p in nodes.items()}
    if len(kinds) > 1:
        raise InputError("nodes: some have gains and some Jones matrices; save them in two tables")
    numbers = *(_GAIN if all(kinds) else _JONES), *_ANGLES
    rows: list[list[object]] = [["node", *numbers, "format_version"]]
    for name, paths in nodes.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w([\w .-]*\w)?", name):
            raise InputError(f"nodes: expected names of letters, digits, _, . and -, got {name!r}")
        entries = np.asarray(paths.gain if paths.jones is None else paths.jones)
        parts = entries.view(float).reshape(paths.size, len(numbers) - len(_ANGLES))
        columns = *parts.T, *_angle_columns(paths)
        # A node that no path reaches keeps its name, by one path without gain.
        values = np.transpose(columns).tolist() or [[0.0] * len(numbers)]
        rows += [[name, *row, _VERSION] for row in values]
    with checked_write(path, PathTable) as temporary:
        temporary.write_bytes(as_csv(rows).encode())


def angles_deg(directions: Real) -> tuple[Real, Real]:
    """The zenith from +z, and the azimuth from +x towards +y, of vectors (L, 3)."""
    x, y, z = directions.T + 0.0  # so that -0.0 gives no azimuth of 180
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def _angle_columns(paths: Paths) -> list[Real]:
    """The four columns of angles, each (L,) in degrees."""
    columns = []
    for directions in paths.departure, paths.arrival:
        zenith, azimuth = angles_deg(directions)
        if paths.jones is not None:
            azimuth = np.degrees(jones_azimuth(directions))
        columns += [zenith, azimuth]
    return columns


class PathTable:
    """A path table that is read once and serves several nodes."""

    def __init__(self, path: FilePath) -> None:
        self._path, table = path, read_table(path)
        with located(f"{path}: "):
            records = list(_records(table))
            if not records:
                raise InputError("has a header but no paths")
            self._values, self._rows = _values(table, records), _by_node(records)

    def paths(self, array: Array, node: str | None) -> Paths:
        """The paths of the named node, or of the only one."""
        if node is None and len(self._rows) == 1:
            [node] = self._rows
        if node is None or _fold(str(node)) not in self._rows:
            known = ", ".join(list(self._rows)[:20])
            raise InputError(
                f"{self._path}: node: expected one of its names ({known}), got {node!r}"
            )
        values = self._values[self._rows[_fold(str(node))]]
        parts, angles = np.split(values, [-len(_ANGLES)], axis=1)
        polarised = parts.shape[1] == len(_JONES)
        direction = jones_directions if polarised else caps.direction
        ends = [direction(*end) for end in np.radians(angles.T).reshape(2, 2, -1)]
        entries = parts[:, ::2] + 1j * parts[:, 1::2]
        with located(f"{self._path}: "):
            if not polarised:
                return Paths(array, entries[:, 0], *ends)
            return Paths(array, None, *ends, jones=entries.reshape(-1, 2, 2))


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().lower()


def _by_node(records: list[tuple[int, dict[str, str]]]) -> dict[str, list[int]]:
    """Each node's rows. A stray mark at a name must not silently take a path from its node."""
    rows: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for index, (line, record) in enumerate(records):
        name = _fold(record["node"])
        if (other := spellings.setdefault(name.strip(string.punctuation), name)) != name:
            raise InputError(
                f"line {line}, node: {name!r} and {other!r} differ only in punctuation"
            )
        rows.setdefault(name, []).append(index)
        for key in _SEPARATING:
            if record.get(key) != records[rows[name][0]][1].get(key):
                raise InputError(
                    f"line {line}, {key}: differs among the paths of {name!r}; keep the rows of "
                    "one, or delete the column if they are one channel"
                )
    return rows


def _records(table: Table) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows below the header, by column name, each with its line."""
    header: list[str] = []
    for line, cells in table.rows:
        if not header:
            names = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells[:101]]
            header = _header(line, names) if set(names) & {*_GAIN, *_JONES, *_ANGLES} else []
        elif len(cells) > len(header):
            raise InputError(
                f"line {line}: has {len(cells)} cells, but the header {len(header)}; with "
                "decimal commas, separate the cells by semicolons"
            )
        else:
            record = dict(zip_longest(header, cells, fillvalue=""))
            for name in ("node", "format_version"):
                if record.get(name) == "":
                    raise InputError(f"line {line}, {name}: is empty")
            yield line, record
    if not header:
        columns = ", ".join(_GAIN + _ANGLES)
        raise InputError(f"is not a path table: no row names the columns {columns}")


def _numbers(names: Collection[str]) -> tuple[str, ...]:
    """The columns of numbers that a table with these names must have."""
    return *(_GAIN if set(_JONES).isdisjoint(names) else _JONES), *_ANGLES


def _header(line: int, names: list[str]) -> list[str]:
    checks.count(f"line {line} (number of columns)", len(names), 1, 100)
    if set(names) & set(_GAIN) and set(names) & set(_JONES):
        raise InputError(f"line {line}: has columns of gains and of Jones matrices; keep one kind")
    for name in (*_numbers(names), "node"):
        if names.count(name) > 1:
            raise InputError(f"line {line}: the column {name} is given twice")
        if name not in names:
            raise InputError(f"line {line}: the column {name} is missing")
    return names


def _values(table: Table, records: list[tuple[int, dict[str, str]]]) -> Real:
    numbers = _numbers(records[0][1])
    names = [name for name in (*numbers, "format_version") if name in records[0][1]]
    values = table.numbers([(line, [row[name] for name in names]) for line, row in records], names)
    if "format_version" in names:
        check_version(float(values[:, -1].real.max()))
    zenith = np.array(["zenith" in name for name in names])
    faults = {
        "must be real": values.imag != 0,
        "must be from 0 to 180": zenith & (np.abs(values.real - 90) > 90 + 1e-4),
    }
    for cause, wrong in faults.items():
        for row, column in np.argwhere(wrong)[:1]:
            line, record = records[row]
            raise InputError(f"line {line}, {names[column]}: {cause}, got {record[names[column]]}")
    return np.asarray(values.real[:, : len(numbers)])
