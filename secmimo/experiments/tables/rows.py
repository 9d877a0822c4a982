"""The rows of a sweep's folder, read a few trials at a time, so that any number fits in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.storage import database
from secmimo.experiments.storage.database import RowOutcome
from secmimo_solvers.arrays import Real

# The fields of a `RowOutcome` that results.csv has, in its order.
_OUTCOME_COLUMNS = (
    "secrecy_rate",
    "status",
    "iterations",
    "seconds",
    "error",
    "objective",
    "objective_name",
    "objective_unit",
    "delivered_rate",
)
# pandas cannot infer these from a column that has only None. "Int64" may have gaps.
_COLUMN_TYPES = {
    "secrecy_rate": "float64",
    "delivered_rate": "float64",
    "objective": "float64",
    "seconds": "float64",
    "iterations": "Int64",
}


@dataclass(frozen=True)
class StoredRows:
    """The rows that a folder holds. Each method reads them anew, as the sweep may be running."""

    folder: Path
    layout: SweepLayout

    def chunks(self) -> Iterator[list[RowOutcome]]:
        """All rows in order, in lists that never split a trial."""
        with database.connect(self.folder) as store:
            yield from store.chunks(self.layout)

    def outcomes(self) -> Iterator[RowOutcome]:
        """All rows in order."""
        for chunk in self.chunks():
            yield from chunk

    def with_status(self, status: str) -> Iterator[RowOutcome]:
        """The rows that have this status, in order."""
        return (outcome for outcome in self.outcomes() if outcome.status == status)

    def columns(self) -> list[str]:
        """The header of results.csv."""
        name_columns = self.layout.cell_names()[0].keys()
        return ["row", "trial", "seed", *name_columns, *_OUTCOME_COLUMNS, *self._limit_columns]

    @cached_property
    def _limit_columns(self) -> list[str]:
        """The columns on the limits under errors. They are read once, to fit every line."""
        with database.connect(self.folder) as store:
            return store.limit_columns()

    def records(self) -> Iterator[tuple[Any, ...]]:
        """The lines of results.csv, each with a value for each of `columns`."""
        cell_names = self.layout.cell_names()
        for outcome in self.outcomes():
            trial, cell = divmod(outcome.row, len(cell_names))
            seed = self.layout.draw_seed(trial)
            measured = [getattr(outcome, column) for column in _OUTCOME_COLUMNS]
            limits = dict(outcome.limits)
            measured += [limits.get(column) for column in self._limit_columns]
            yield outcome.row, trial, seed, *cell_names[cell].values(), *measured

    def table(self) -> pd.DataFrame:
        """results.csv as a DataFrame."""
        return pd.DataFrame(self.records(), columns=self.columns()).astype(_COLUMN_TYPES)


def by_trial_and_cell(
    chunk: Sequence[RowOutcome], values: Sequence[float | None], cell_count: int
) -> Real:
    """One value for each row of a chunk, as an array (trials, cells) with NaN for any gap."""
    trials, cells = np.divmod([outcome.row for outcome in chunk], cell_count)
    trials -= trials[0]  # the rows are in order
    grid = np.full((trials[-1] + 1, cell_count), np.nan)
    grid[trials, cells] = np.array(values, float)
    return grid
