"""A sweep's convergence: for each cell, the mean objective after each iteration."""

import pandas as pd

from secmimo.experiments.storage.database import unpack_history
from secmimo.experiments.tables.rows import StoredRows, by_trial_and_cell
from secmimo.experiments.tables.same_draws import SameDraws
from secmimo.experiments.tables.statistics import Paired
from secmimo_solvers.arrays import Real


def convergence_table(stored: StoredRows, draws: SameDraws | None = None) -> pd.DataFrame:
    """The table of `SweepResults.convergence`, ordered by cell and then by iteration.

    Args:
        draws: The only rows to average; None for all.
    """
    cell_count = stored.layout.cells
    most_iterations = max((outcome.iterations or 0 for outcome in stored.outcomes()), default=0)
    means = [Paired(cell_count) for _ in range(most_iterations + 1)]
    for stored_chunk in stored.chunks():
        chunk = stored_chunk if draws is None else draws.among(stored_chunk)
        if not chunk:
            continue
        histories = [unpack_history(outcome.history) for outcome in chunk]
        for iteration, mean in enumerate(means):
            values = [_value_after(iteration, history) for history in histories]
            mean.add(by_trial_and_cell(chunk, values, cell_count))

    names = pd.DataFrame(stored.layout.cell_names())
    tables = []
    for iteration, mean in enumerate(means):
        value, low, high = mean.difference()
        tables.append(names.assign(iteration=iteration, mean=value, low=low, high=high))
    by_cell = pd.concat(tables).sort_index(kind="stable")  # each table's index is the cell
    return by_cell.reset_index(drop=True)


def _value_after(iteration: int, history: Real) -> float | None:
    """A solve's objective after an iteration, or its last if it ended before. None if it failed."""
    if len(history) == 0:
        return None
    return float(history[min(iteration, len(history) - 1)])
