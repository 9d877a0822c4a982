"""The SQLite database of a sweep's finished rows.

A row lies in three tables. `solves` is as release 0.1.0 writes and reads it, and `objectives`
has the columns that this release lacks. `limits` says how the constraints stand under errors.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import RATE_UNIT
from secmimo.model.goal import SECRECY_RATE
from secmimo_solvers.arrays import Real

DATABASE = "solves.sqlite"

# The statuses of a row without a design. A solved row has the status of its `Result`.
FAILED = "failed"
INFEASIBLE = "infeasible"

_CHUNK_ROWS = 2000  # in memory at once, however large the sweep is
_CACHE_KIB = 256  # rows are read once and in order, so SQLite needs no more
_BUSY_SECONDS = 60  # to wait while another process reads or writes
_HISTORY_TYPE = "<f8"  # little-endian doubles, on any machine

_CREATE_SOLVES = """CREATE TABLE IF NOT EXISTS solves (row INTEGER PRIMARY KEY, status TEXT,
    secrecy_rate REAL, iterations INTEGER, seconds REAL, error TEXT, history BLOB)"""
_WRITE_SOLVE = """REPLACE INTO solves
    VALUES (:row, :status, :secrecy_rate, :iterations, :seconds, :error, :history)"""
_READ_SOLVES = "SELECT * FROM solves WHERE row >= ? AND row < ? ORDER BY row"

_CREATE_OBJECTIVES = """CREATE TABLE IF NOT EXISTS objectives (row INTEGER PRIMARY KEY,
    objective REAL, name TEXT, unit TEXT, delivered_rate REAL)"""
_WRITE_OBJECTIVE = """REPLACE INTO objectives
    VALUES (:row, :objective, :objective_name, :objective_unit, :delivered_rate)"""
_READ_OBJECTIVES = """SELECT row, objective, name AS objective_name, unit AS objective_unit,
    delivered_rate FROM objectives WHERE row >= ? AND row < ?"""

_CREATE_LIMITS = """CREATE TABLE IF NOT EXISTS limits (row INTEGER, name TEXT, value REAL,
    PRIMARY KEY (row, name))"""
_WRITE_LIMIT = "REPLACE INTO limits VALUES (?, ?, ?)"
_READ_LIMITS = "SELECT row, name, value FROM limits WHERE row >= ? AND row < ?"


class RowOutcome(NamedTuple):
    """How one solve of a sweep ended. A failed or infeasible one has an error and no numbers.

    Attributes:
        row: Its number in the sweep.
        status: That of its `Result`, or `FAILED` or `INFEASIBLE`.
        secrecy_rate: In bit/s/Hz, without errors.
        iterations: Of the outer loop.
        seconds: The time that the solve took.
        error: The exception that it raised, in one line.
        history: The objective at the start and after each iteration, from `pack_history`.
        objective: In `objective_unit`, as is the history.
        objective_name: As in its `Result`.
        objective_unit: As in its `Result`, but dBm in place of watts.
        delivered_rate: The mean secrecy rate under errors in bit/s/Hz, or the worst if they are
            bounded; without any, the rate.
        limits: How the constraints stand under errors: figures with the names of their columns.
        warnings: The messages of its input warnings, which go to the driver and are not stored.
    """

    row: int
    status: str
    secrecy_rate: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    error: str = ""
    history: bytes = b""
    objective: float | None = None
    objective_name: str = ""
    objective_unit: str = ""
    delivered_rate: float | None = None
    limits: tuple[tuple[str, float], ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def outage(self) -> float | None:
        """The highest outage of any limit; None if random errors can break none."""
        return dict(self.limits).get("outage")


def pack_history(values: Real) -> bytes:
    """The values of an objective as the bytes of `RowOutcome.history`."""
    return values.astype(_HISTORY_TYPE).tobytes()


def unpack_history(history: bytes) -> Real:
    """The inverse of `pack_history`."""
    return np.frombuffer(history, _HISTORY_TYPE)


class RowStore:
    """The rows in a folder's database. `connect` opens one."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, outcomes: Iterable[RowOutcome]) -> None:
        """Store all these rows or, if interrupted, none. They replace rows of the same numbers."""
        records = [outcome._asdict() for outcome in outcomes]
        solved = [record for record in records if record["objective"] is not None]
        limits = [(each["row"], *figure) for each in records for figure in each["limits"]]
        self._connection.execute(_CREATE_OBJECTIVES)
        self._connection.execute(_CREATE_LIMITS)
        with self._connection:  # one transaction
            self._connection.executemany(_WRITE_SOLVE, records)
            self._connection.executemany(_WRITE_OBJECTIVE, solved)
            self._connection.executemany(_WRITE_LIMIT, limits)

    def limit_columns(self) -> list[str]:
        """The names of all figures that any row has of its limits."""
        if not self._has_table("limits"):
            return []
        names = self._connection.execute("SELECT DISTINCT name FROM limits ORDER BY name")
        return [name for (name,) in names]

    def is_empty(self) -> bool:
        """Whether the database holds no row at all."""
        return self._number("SELECT EXISTS (SELECT 1 FROM solves)") == 0

    def count_settled(self, row_count: int) -> int:
        """How many of the first rows need no further solve, as they are solved or infeasible."""
        query = "SELECT count(*) FROM solves WHERE row < ? AND status != ?"
        return self._number(query, row_count, FAILED)

    def unsettled_rows(self, row_count: int) -> Iterator[int]:
        """The numbers of those among the first rows that are missing or have failed."""
        for start in range(0, row_count, _CHUNK_ROWS):
            stop = min(start + _CHUNK_ROWS, row_count)
            settled = {each.row for each in self._read(start, stop) if each.status != FAILED}
            yield from (row for row in range(start, stop) if row not in settled)

    def chunks(self, layout: SweepLayout) -> Iterator[list[RowOutcome]]:
        """The stored rows of the layout in order, in lists that never split a trial."""
        last_stored = self._number("SELECT coalesce(max(row), -1) FROM solves")
        trials_per_chunk = max(1, _CHUNK_ROWS // layout.cells)
        chunk_rows = trials_per_chunk * layout.cells
        for start in range(0, min(layout.rows, last_stored + 1), chunk_rows):
            outcomes = self._read(start, min(start + chunk_rows, layout.rows))
            if outcomes:
                yield outcomes

    def _read(self, start: int, stop: int) -> list[RowOutcome]:
        """The stored rows from `start` to before `stop`, in order."""
        # Solves first: a row that a running sweep adds in between then is not half read.
        solves = self._connection.execute(_READ_SOLVES, (start, stop)).fetchall()
        objectives = {}
        if self._has_table("objectives"):
            for record in self._connection.execute(_READ_OBJECTIVES, (start, stop)):
                objectives[record["row"]] = dict(record)
        limits = defaultdict(list)
        if self._has_table("limits"):
            for row, name, value in self._connection.execute(_READ_LIMITS, (start, stop)):
                limits[row].append((name, value))

        outcomes = []
        for solve in solves:
            objective = objectives.get(solve["row"]) or _rate_as_objective(solve["secrecy_rate"])
            fields = dict(solve) | objective
            outcomes.append(RowOutcome(**fields, limits=tuple(limits[solve["row"]])))
        return outcomes

    def _has_table(self, name: str) -> bool:
        return self._number("SELECT count(*) FROM sqlite_master WHERE name = ?", name) > 0

    def _number(self, query: str, *parameters: object) -> int:
        [number] = self._connection.execute(query, parameters).fetchone()
        return int(number)


def _rate_as_objective(secrecy_rate: float | None) -> dict[str, Any]:
    """The fields that a row of release 0.1.0 lacks. Its objective was always the secrecy rate."""
    if secrecy_rate is None:
        return {}
    return {
        "objective": secrecy_rate,
        "objective_name": SECRECY_RATE,
        "objective_unit": RATE_UNIT,
        "delivered_rate": secrecy_rate,
    }


@contextmanager
def connect(folder: Path) -> Iterator[RowStore]:
    """The rows of a folder. A fault of the disk or the file becomes an `OSError`."""
    path = folder / DATABASE
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as connection:
            connection.row_factory = sqlite3.Row
            connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            connection.execute(_CREATE_SOLVES)
            yield RowStore(connection)
    except sqlite3.OperationalError as error:
        advice = "What was stored is kept: mend the cause (a full disk?) and run it again"
        raise OSError(f"{path}: {error}. {advice}") from error
    except sqlite3.DatabaseError as error:
        raise OSError(f"{path}: {error}. Remove it to solve every row again") from error
