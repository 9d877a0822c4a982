"""`SweepResults`: the tables and the plot of a sweep's folder."""

from __future__ import annotations

import html
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.layout import SweepLayout, find_baseline
from secmimo.experiments.storage import manifest
from secmimo.experiments.storage.database import FAILED, INFEASIBLE
from secmimo.experiments.tables import overview
from secmimo.experiments.tables.convergence import convergence_table
from secmimo.experiments.tables.rows import StoredRows
from secmimo.experiments.tables.same_draws import find_same_draws
from secmimo.experiments.tables.spreadsheet import write_csv
from secmimo.experiments.tables.summary import summary_table
from secmimo.io.atomic import FilePath, atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # slow to load, and not needed for the tables


class SweepResults:
    """What a folder holds. `run_sweep` and `load_results` make one; printing it gives a summary.

    Rates are in bit/s/Hz, powers in dBm, and intervals are at 95%.

    Attributes:
        folder: Where the sweep is stored.
    """

    def __init__(self, folder: Path, layout: SweepLayout) -> None:
        self.folder = folder.absolute()
        self._layout = layout

    @property
    def failed(self) -> int:
        """The number of solves that failed."""
        return sum(1 for _ in self._stored.with_status(FAILED))

    @property
    def infeasible(self) -> int:
        """The number of solves that found no design within the constraints."""
        return sum(1 for _ in self._stored.with_status(INFEASIBLE))

    def rows(self) -> pd.DataFrame:
        """One row for each solve, as in results.csv. A failed or infeasible one has NaN."""
        return self._stored.table()

    def summary(
        self,
        *,
        baseline: str | None = None,
        quantity: str | None = None,
        shared: bool = False,
        same_draws: bool = False,
    ) -> pd.DataFrame:
        """One row for each curve at each point: its mean, and its paired gain over a baseline.

        There is no gain between unlike quantities, such as a mean and a percentile.

        Args:
            baseline: The label of a curve; by default the sweep's own choice.
            quantity: "objective", "secrecy_rate" (without errors), "delivered_rate" (under them)
                or "outage" (the highest of any limit). By default the objective, or the delivered
                rate if the objectives differ.
            shared: Use only the draws that every curve solved at that point, and not all those
                that the curve itself solved.
            same_draws: Use the same draws for every curve at every point, as the plot does. A point
                that would leave fewer than half of them has no mean. `shared` overrides this.
        """
        quantity = self._layout.measure.checked_quantity(quantity)
        checks.instance("shared", shared, bool)
        checks.instance("same_draws", same_draws, bool)
        if baseline is None:
            baseline = self._layout.baseline
        baseline_curve = find_baseline(self._layout.curves, baseline)
        draws = find_same_draws(self._stored) if same_draws and not shared else None
        return summary_table(self._stored, quantity, baseline_curve, shared, draws)

    def convergence(self) -> pd.DataFrame:
        """The mean objective of each curve at each point after each iteration.

        A solve that has ended goes on counting with its last value. Under errors the values are
        the solver's own, not from fresh samples.
        """
        return convergence_table(self._stored)

    def plot(
        self,
        *,
        quantity: str | None = None,
        shared: bool = False,
        promised: bool = False,
        same_draws: bool = True,
    ) -> Figure:
        """The folder's plot as a Matplotlib figure, to change and save as you like.

        If any draw is infeasible, a panel below the means shows the feasible share at each point.

        Args:
            quantity: As for `summary`. It, `shared` or `promised` gives a plot of that summary.
            shared: As for `summary`.
            promised: Plot the delivered rate, and beside it the rate without errors.
            same_draws: As for `summary`. If false, each point averages its own feasible draws.
        """
        from secmimo.experiments.plots.sweep.means import plot_convergence, plot_means

        checks.instance("promised", promised, bool)
        if promised and quantity is not None:
            raise InputError("quantity, promised: give one of them; promised plots both rates")

        layout = self._layout
        has_arguments = quantity is not None or shared or promised
        if layout.plot == "convergence" and not has_arguments:
            summary = self.summary(same_draws=same_draws)
            draws = find_same_draws(self._stored) if same_draws else None
            return plot_convergence(layout, convergence_table(self._stored, draws), summary)

        if layout.plot == "promised" and quantity is None:
            promised = True
        if promised:
            quantity = "delivered_rate"
        quantity = layout.measure.checked_quantity(quantity)
        summary = self.summary(quantity=quantity, shared=shared, same_draws=same_draws)
        return plot_means(layout, summary, quantity, promised=promised)

    def __repr__(self) -> str:
        summary = self.summary()
        table = overview.table(self._layout, summary).to_string(index=False)
        notes = overview.notes(self._stored, summary)
        return "\n".join([table, *notes])

    def _repr_html_(self) -> str:
        """The summary as a notebook shows it."""
        summary = self.summary()
        table = overview.table(self._layout, summary).to_html(index=False, border=0)
        notes = [html.escape(note) for note in overview.notes(self._stored, summary)]
        page = f"{table}<p>{'<br>'.join(notes)}</p>"
        return page.replace("+- ", "± ")

    @property
    def _stored(self) -> StoredRows:
        return StoredRows(self.folder, self._layout)


def load_results(folder: FilePath) -> SweepResults:
    """The results in a sweep's folder, also while it runs or after it was interrupted."""
    folder = Path(folder)
    return SweepResults(folder, manifest.read_layout(folder))


def write_outputs(folder: Path, layout: SweepLayout) -> None:
    """Write the CSV tables and the plot of the rows that a folder holds."""
    labels: set[object] = set()
    for names in layout.cell_names():
        labels.update(names.values())
    stored = StoredRows(folder, layout)
    write_csv(folder / "results.csv", stored.columns(), stored.records(), labels)

    results = SweepResults(folder, layout)
    tables = {"summary.csv": results.summary()}
    # An earlier run may have had that plot, and its table must not stay as it was.
    if layout.plot == "convergence" or (folder / "convergence.csv").exists():
        tables["convergence.csv"] = results.convergence()
    for name, table in tables.items():
        write_csv(folder / name, table.columns, table.itertuples(index=False), labels)

    figure = results.plot()
    for name in "plot.png", "plot.pdf":
        with atomic_write(folder / name) as temporary:
            figure.savefig(temporary)
