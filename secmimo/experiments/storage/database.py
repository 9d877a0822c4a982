"""The database of a sweep's finished rows."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import RATE_UNIT
from secmimo.model.terms import SECRECY_RATE

DATABASE = "solves.sqlite"
FAILED = "failed"
INFEASIBLE = "infeasible"

_CHUNK = 2000  # rows in memory at once
_FIRST = 7  # fields of a `RowOutcome`, which are in the table of solves


class RowOutcome(NamedTuple):
    """One row. A failed or infeasible one has an error and no numbers."""

    row: int
    status: str
    secrecy_rate: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    error: str = ""
    history: bytes = b""  # little-endian doubles
    objective: float | None = None  # in `objective_unit`, as is the history
    objective_name: str = ""
    objective_unit: str = ""
    delivered_rate: float | None = None
    slips: tuple[str, ...] = ()  # its input warnings, which go to the driver and are not stored


class Store:
    """The solves of a folder. SQLite makes each addition all or nothing."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, solves: Iterable[RowOutcome]) -> None:
        """Store these for good."""
        solves = list(solves)
        # A table of their own, so that the first stays as release 0.1.0 writes and reads it.
        self._connection.execute(
            "CREATE TABLE IF NOT EXISTS objectives (row INTEGER PRIMARY KEY, objective REAL, "
            "name TEXT, unit TEXT, delivered_rate REAL)"
        )
        with self._connection:
            stored = (solve[:_FIRST] for solve in solves)
            self._connection.executemany("REPLACE INTO solves VALUES (?,?,?,?,?,?,?)", stored)
            more = ((s.row, *s[_FIRST:-1]) for s in solves if s.objective is not None)
            self._connection.executemany("REPLACE INTO objectives VALUES (?,?,?,?,?)", more)

    def is_empty(self) -> bool:
        """Whether it holds no row at all."""
        return self._connection.execute("SELECT 1 FROM solves LIMIT 1").fetchone() is None

    def count_settled(self, rows: int) -> int:
        """How many of the first rows are solved or infeasible."""
        query = "SELECT count(*) FROM solves WHERE row < ? AND status != ?"
        return int(self._connection.execute(query, (rows, FAILED)).fetchone()[0])

    def unsolved(self, rows: int) -> Iterator[int]:
        """Those of the first rows that are missing or have failed."""
        for start in range(0, rows, _CHUNK):
            stop = min(start + _CHUNK, rows)
            solved = {solve.row for solve in self._between(start, stop) if solve.status != FAILED}
            yield from (row for row in range(start, stop) if row not in solved)

    def chunks(self, layout: SweepLayout) -> Iterator[list[RowOutcome]]:
        """The stored rows in order, in lists of whole trials."""
        last = self._connection.execute("SELECT coalesce(max(row), -1) FROM solves").fetchone()[0]
        step = layout.cells * max(1, _CHUNK // layout.cells)
        for start in range(0, min(layout.rows, last + 1), step):
            if solves := self._between(start, min(start + step, layout.rows)):
                yield solves

    def _between(self, start: int, stop: int) -> list[RowOutcome]:
        query = "SELECT * FROM {} WHERE row >= ? AND row < ? ORDER BY row"
        run, span = self._connection.execute, (start, stop)
        solves, more = run(query.format("solves"), span).fetchall(), {}
        if run("SELECT 1 FROM sqlite_master WHERE name = 'objectives'").fetchall():
            more = {row: rest for row, *rest in run(query.format("objectives"), span)}
        return [RowOutcome(*solve, *more.get(solve[0], _of_rate(solve[2]))) for solve in solves]


def _of_rate(rate: float | None) -> list[Any]:
    """The last fields of a row that has only its secrecy rate, as in the folders of 0.1.0."""
    return [] if rate is None else [rate, SECRECY_RATE, RATE_UNIT, rate]


@contextmanager
def connect(folder: Path) -> Iterator[Store]:
    """The store of a folder. A fault of the disk or the file becomes an `OSError`."""
    path = folder / DATABASE
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.execute("PRAGMA cache_size = -256")
            connection.execute(
                "CREATE TABLE IF NOT EXISTS solves (row INTEGER PRIMARY KEY, status TEXT, "
                "secrecy_rate REAL, iterations INTEGER, seconds REAL, error TEXT, history BLOB)"
            )
            yield Store(connection)
    except sqlite3.OperationalError as error:
        advice = "What was stored is kept: mend the cause (a full disk?) and run it again"
        raise OSError(f"{path}: {error}. {advice}") from error
    except sqlite3.DatabaseError as error:
        raise OSError(f"{path}: {error}. Remove it to solve every row again") from error
