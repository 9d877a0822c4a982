"""The draws over which a plot averages: the same ones for every curve at every point.

A mean over only a cell's own feasible draws lacks the hard ones. That flatters the cell, and bends
its curve where draws begin to drop out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from secmimo.experiments.storage.database import FAILED, INFEASIBLE, RowOutcome
from secmimo.experiments.tables.rows import StoredRows
from secmimo_solvers.arrays import Mask

# Of the draws that the most feasible cell solved. Without such a bound, one cell that is rarely
# feasible would leave all the others with a few easy draws, or none.
_LEAST_SHARE_KEPT = 0.5


@dataclass(frozen=True, kw_only=True)
class SameDraws:
    """Some cells of a sweep, and the draws that all of them solved.

    Attributes:
        cells: (cells,) whether each has a mean.
        trials: (trials,) whether each counts in those means.
    """

    cells: Mask
    trials: Mask

    def counts(self, outcome: RowOutcome) -> bool:
        """Whether a row counts. One that a running sweep has added since does not."""
        trial, cell = divmod(outcome.row, len(self.cells))
        return bool(trial < len(self.trials) and self.trials[trial] and self.cells[cell])

    def among(self, chunk: Sequence[RowOutcome]) -> list[RowOutcome]:
        """Those of some rows that count."""
        return [outcome for outcome in chunk if self.counts(outcome)]


def find_same_draws(stored: StoredRows) -> SameDraws:
    """Take in the cells from the most to the least feasible, unless too few draws would remain."""
    solved = _solved(stored)
    solved_counts = solved.sum(axis=0)
    least_kept = _LEAST_SHARE_KEPT * solved_counts.max()

    cells = np.zeros(stored.layout.cells, bool)
    trials = np.ones(len(solved), bool)
    for cell in np.argsort(-solved_counts, kind="stable"):
        remaining = trials & solved[:, cell]
        if remaining.sum() >= least_kept:
            cells[cell] = True
            trials = remaining
    return SameDraws(cells=cells, trials=trials)


def _solved(stored: StoredRows) -> Mask:
    """(trials, cells) whether each solve has a design, up to the last trial that is stored."""
    cell_count = stored.layout.cells
    blocks = [np.zeros((0, cell_count), bool)]
    first_trial = 0
    for chunk in stored.chunks():
        end_trial = chunk[-1].row // cell_count + 1
        block = np.zeros((end_trial - first_trial, cell_count), bool)
        for outcome in chunk:
            trial, cell = divmod(outcome.row, cell_count)
            block[trial - first_trial, cell] = outcome.status not in (FAILED, INFEASIBLE)
        blocks.append(block)
        first_trial = end_trial
    return np.vstack(blocks)
