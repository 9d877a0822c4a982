"""A sweep's summary: for each cell, its mean and its gain over the baseline on the same draws."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import DBM
from secmimo.experiments.storage.database import FAILED, INFEASIBLE, RowOutcome
from secmimo.experiments.tables.rows import StoredRows, by_trial_and_cell
from secmimo.experiments.tables.same_draws import SameDraws
from secmimo.experiments.tables.statistics import Paired
from secmimo.experiments.variants import annotated, are_alike
from secmimo_solvers.arrays import Real

_SOLVED = "solved"  # any status but FAILED and INFEASIBLE


def summary_table(
    stored: StoredRows, quantity: str, baseline_curve: int, shared: bool, draws: SameDraws | None
) -> pd.DataFrame:
    """The table of `SweepResults.summary`, with one line for each cell.

    Args:
        quantity: The field of `RowOutcome` whose means and gains are wanted.
        baseline_curve: The index of the curve over which the gains are.
        shared: Whether to use only the draws that every curve solved at that point.
        draws: The only rows to average; None for all. The counts of solves are always of all.
    """
    layout = stored.layout
    totals = _Totals(layout, quantity, baseline_curve, shared)
    for chunk in stored.chunks():
        totals.count_endings(chunk)
        averaged = chunk if draws is None else draws.among(chunk)
        if averaged:
            totals.add(averaged)

    name = layout.measure.name_of(quantity)
    unit = layout.measure.unit_of(quantity)
    mean = totals.means[quantity].difference()
    gain = totals.gains.difference()
    percent = totals.gains.percent()
    table = pd.DataFrame(layout.cell_names()).assign(
        solved=totals.count(_SOLVED),
        failed=totals.count(FAILED),
        mean=mean.value,
        low=mean.low,
        high=mean.high,
        baseline=layout.curves[baseline_curve].label,
        pairs=totals.gains.count.astype(int),
        gain=gain.value,
        gain_low=gain.low,
        gain_high=gain.high,
        gain_percent=percent.value,
        gain_percent_low=percent.low,
        gain_percent_high=percent.high,
        infeasible=totals.count(INFEASIBLE),
        averaged=totals.means[quantity].count.astype(int),
        quantity=[annotated(name, variant) for variant in layout.variants_of(quantity)],
        unit=unit,
        secrecy_rate=totals.means["secrecy_rate"].difference().value,
        delivered_rate=totals.means["delivered_rate"].difference().value,
    )
    if totals.means["outage"].count.any():
        table["outage"] = totals.means["outage"].difference().value
    if unit == DBM:  # a percentage of a level in dBm means nothing
        table[["gain_percent", "gain_percent_low", "gain_percent_high"]] = np.nan
    return table


class _Totals:
    """The sums over the trials from which a summary follows.

    Attributes:
        means: Those of the summary's quantity, both rates and the outage, by the quantity's name.
        gains: Those of the summary's quantity over the baseline at the same point.
    """

    def __init__(
        self, layout: SweepLayout, quantity: str, baseline_curve: int, shared: bool
    ) -> None:
        self._cell_count = layout.cells
        self._curve_count = len(layout.curves)
        self._quantity = quantity
        self._shared = shared

        points = np.arange(layout.cells) // self._curve_count
        self._baseline_cells = points * self._curve_count + baseline_curve
        variants = layout.variants_of(quantity)
        self._is_like_baseline = [
            are_alike(variants[cell], variants[baseline_cell])
            for cell, baseline_cell in enumerate(self._baseline_cells)
        ]

        quantities = (quantity, "secrecy_rate", "delivered_rate", "outage")
        self.means = {name: Paired(layout.cells) for name in quantities}
        self.gains = Paired(layout.cells)
        self._counts: Counter[tuple[str, int]] = Counter()  # by ending and cell

    def count_endings(self, chunk: Sequence[RowOutcome]) -> None:
        """Count how some rows have ended."""
        for outcome in chunk:
            ending = outcome.status if outcome.status in (FAILED, INFEASIBLE) else _SOLVED
            self._counts[ending, outcome.row % self._cell_count] += 1

    def add(self, chunk: Sequence[RowOutcome]) -> None:
        """Take the rows of some whole trials into the means and the gains."""
        for name, mean in self.means.items():
            values = self._values(chunk, name)
            mean.add(values)
            if name == self._quantity:
                baseline_values = values[:, self._baseline_cells]
                self.gains.add(values, np.where(self._is_like_baseline, baseline_values, np.nan))

    def count(self, ending: str) -> list[int]:
        """For each cell, how many of its rows are `_SOLVED`, `FAILED` or `INFEASIBLE`."""
        return [self._counts[ending, cell] for cell in range(self._cell_count)]

    def _values(self, chunk: Sequence[RowOutcome], quantity: str) -> Real:
        """(trials, cells) values of a quantity, with NaN for those that do not count."""
        row_values = [getattr(outcome, quantity) for outcome in chunk]
        values = by_trial_and_cell(chunk, row_values, self._cell_count)
        if not self._shared:
            return values
        by_curve = values.reshape(-1, self._curve_count)
        any_curve_lacks = np.isnan(by_curve).any(axis=1, keepdims=True)
        return np.where(any_curve_lacks, np.nan, by_curve).reshape(values.shape)
