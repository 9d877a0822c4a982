"""The tables of a sweep, read from its folder a few rows at a time."""

from __future__ import annotations

import html
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.layout import SweepLayout, find_baseline
from secmimo.experiments.measure import DBM
from secmimo.experiments.storage import database, manifest
from secmimo.experiments.tables import overview
from secmimo.experiments.tables.spreadsheet import write_csv
from secmimo.experiments.tables.statistics import Paired
from secmimo.experiments.variants import annotated, are_alike
from secmimo.io.atomic import FilePath, atomic_write
from secmimo_solvers.arrays import Real

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURED = (
    *("secrecy_rate", "status", "iterations", "seconds", "error"),
    *("objective", "objective_name", "objective_unit", "delivered_rate"),
)
_RATES = ("secrecy_rate", "delivered_rate")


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
        return sum(1 for _ in self._with_status(database.FAILED))

    @property
    def infeasible(self) -> int:
        """The number of solves that found no design within the constraints."""
        return sum(1 for _ in self._with_status(database.INFEASIBLE))

    def rows(self) -> pd.DataFrame:
        """One row for each solve, as in results.csv. A failed or infeasible one has NaN."""
        frame = pd.DataFrame(_rows(self.folder, self._layout), columns=_columns(self._layout))
        numbers = dict.fromkeys((*_RATES, "objective", "seconds"), float)
        return frame.astype({**numbers, "iterations": "Int64"})

    def summary(
        self, *, baseline: str | None = None, quantity: str | None = None, shared: bool = False
    ) -> pd.DataFrame:
        """One row for each curve at each point: its mean, and its paired gain over a baseline.

        There is no gain between unlike quantities, such as a mean and a percentile.

        Args:
            baseline: The label of a curve; by default the sweep's own choice.
            quantity: "objective", "secrecy_rate" (without errors) or "delivered_rate" (the mean
                under them). By default the first, or the last if the objectives differ.
            shared: Use only the draws that every curve solved at that point, and not all those
                that the curve itself solved.
        """
        layout, curves = self._layout, self._layout.curves
        quantity = layout.measure.choose(quantity)
        checks.instance("shared", shared, bool)
        base = find_baseline(curves, layout.baseline if baseline is None else baseline)
        partner = np.arange(layout.cells) // len(curves) * len(curves) + base
        variants = layout.variants_of(quantity)
        alike = [are_alike(variants[cell], variants[other]) for cell, other in enumerate(partner)]
        means, gains = (
            {key: Paired(layout.cells) for key in (quantity, *_RATES)},
            Paired(layout.cells),
        )
        ended = {
            key: np.zeros(layout.cells, int)
            for key in ("solved", database.FAILED, database.INFEASIBLE)
        }
        for solves in _chunks(self.folder, self._layout):
            for solve in solves:
                ended.get(solve.status, ended["solved"])[solve.row % layout.cells] += 1
            for key, mean in means.items():
                values = self._grid(solves, [getattr(solve, key) for solve in solves], shared)
                mean.add(values)
                if key == quantity:
                    gains.add(values, np.where(alike, values[:, partner], np.nan))
        frame = pd.DataFrame(layout.names())
        frame["solved"], frame["failed"] = ended["solved"], ended[database.FAILED]
        frame["mean"], frame["low"], frame["high"] = means[quantity].difference()
        frame["baseline"], frame["pairs"] = curves[base].label, gains.count.astype(int)
        name, unit = layout.measure.words(quantity)
        percent = np.full((3, layout.cells), np.nan) if unit == DBM else gains.percent()
        for key, estimate in (("gain", gains.difference()), ("gain_percent", percent)):
            frame[key], frame[f"{key}_low"], frame[f"{key}_high"] = estimate
        frame["infeasible"] = ended[database.INFEASIBLE]
        frame["averaged"] = means[quantity].count.astype(int)
        frame["quantity"] = [annotated(name, variant) for variant in variants]
        frame["unit"] = unit
        return frame.assign(**{key: means[key].difference().value for key in _RATES})

    def convergence(self) -> pd.DataFrame:
        """The mean objective of each curve at each point after each iteration.

        A solve that has ended goes on counting with its last value. Under errors the values are
        the solver's own, not from fresh samples.
        """
        longest = max(
            (s.iterations or 0 for chunk in _chunks(self.folder, self._layout) for s in chunk),
            default=0,
        )
        means = [Paired(self._layout.cells) for _ in range(longest + 1)]
        for solves in _chunks(self.folder, self._layout):
            histories = [np.frombuffer(solve.history, "<f8") for solve in solves]
            for step, mean in enumerate(means):
                rates = [h[min(step, len(h) - 1)] if len(h) else None for h in histories]
                mean.add(self._grid(solves, rates))
        frames = []
        for step, mean in enumerate(means):
            frame = pd.DataFrame(self._layout.names()).assign(iteration=step)
            frame["mean"], frame["low"], frame["high"] = mean.difference()
            frames.append(frame)
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def plot(
        self, *, quantity: str | None = None, shared: bool = False, promised: bool = False
    ) -> Figure:
        """The folder's plot as a Matplotlib figure, to change and save as you like.

        Args:
            quantity: As for `summary`. Any argument gives a plot of that summary.
            shared: Likewise.
            promised: Plot the delivered rate, and beside it the rate without errors.
        """
        from secmimo.experiments.plots.sweep import plot_convergence, plot_means

        layout = self._layout
        if checks.instance("promised", promised, bool) and quantity is not None:
            raise InputError("quantity, promised: give one of them; promised plots both rates")
        if layout.plot == "convergence" and quantity is None and not (shared or promised):
            return plot_convergence(layout, self.convergence(), self.summary())
        promised = promised or (layout.plot == "promised" and quantity is None)
        quantity = layout.measure.choose("delivered_rate" if promised else quantity)
        summary = self.summary(quantity=quantity, shared=shared)
        return plot_means(layout, summary, quantity, promised=promised)

    def __repr__(self) -> str:
        table, notes = self._overview()
        return "\n".join([table.to_string(index=False), *notes])

    def _repr_html_(self) -> str:
        table, notes = self._overview()
        text = "<br>".join(map(html.escape, notes))
        return f"{table.to_html(index=False, border=0)}<p>{text}</p>".replace("+- ", "± ")

    def _overview(self) -> tuple[pd.DataFrame, list[str]]:
        """The table that is shown, and the lines below it."""
        layout, summary = self._layout, self.summary()
        place = f"+- is a 95% interval; the files are in {self.folder}"
        lines = [f"{overview.counts(layout, summary)}; {place}", *overview.notes(layout, summary)]
        if summary["failed"].any() and (first := next(self._with_status(database.FAILED), None)):
            lines.append(f"The means leave out failed solves, such as row {first.row}:")
            lines.append(f"  {first.error}")
        return overview.table(layout, summary), lines

    def _with_status(self, status: str) -> Iterator[database.RowOutcome]:
        chunks = _chunks(self.folder, self._layout)
        return (solve for chunk in chunks for solve in chunk if solve.status == status)

    def _grid(
        self, solves: list[database.RowOutcome], values: list[float | None], shared: bool = False
    ) -> Real:
        """(trials, cells) for one chunk: NaN for no value, and if `shared` for its whole point."""
        trial, cell = np.divmod([solve.row for solve in solves], self._layout.cells)
        grid = np.full((trial[-1] - trial[0] + 1, self._layout.cells), np.nan)
        grid[trial - trial[0], cell] = np.array(values, float)
        if shared:
            points = grid.reshape(-1, len(self._layout.curves))  # a view
            points[np.isnan(points).any(axis=1)] = np.nan
        return grid


def load_results(folder: FilePath) -> SweepResults:
    """The results in a sweep's folder, also while it runs or after it was interrupted."""
    return SweepResults(Path(folder), manifest.read_layout(Path(folder)))


def write_outputs(folder: Path, layout: SweepLayout) -> None:
    """Write the tables and the plot of what a folder holds."""
    results = SweepResults(folder, layout)
    labels = {label for names in layout.names() for label in names.values()}
    write_csv(folder / "results.csv", _columns(layout), _rows(folder, layout), labels)
    frames = {"summary.csv": results.summary()}
    # An earlier run may have had that plot, and its table must not stay as it was.
    if layout.plot == "convergence" or (folder / "convergence.csv").exists():
        frames["convergence.csv"] = results.convergence()
    for name, frame in frames.items():
        write_csv(folder / name, frame.columns, frame.itertuples(index=False), labels)
    figure = results.plot()
    for kind in ("png", "pdf"):
        with atomic_write(folder / f"plot.{kind}") as temporary:
            figure.savefig(temporary)


def _chunks(folder: Path, layout: SweepLayout) -> Iterator[list[database.RowOutcome]]:
    with database.connect(folder) as solves:
        yield from solves.chunks(layout)


def _columns(layout: SweepLayout) -> list[str]:
    return ["row", "trial", "seed", *layout.names()[0], *_MEASURED]


def _rows(folder: Path, layout: SweepLayout) -> Iterator[tuple[Any, ...]]:
    names = layout.names()
    for chunk in _chunks(folder, layout):
        for solve in chunk:
            trial, cell = divmod(solve.row, len(names))
            measured = (getattr(solve, name) for name in _MEASURED)
            seed = layout.draw_seed(trial)
            yield solve.row, trial, seed, *names[cell].values(), *measured
