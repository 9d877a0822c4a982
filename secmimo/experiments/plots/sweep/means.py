"""The plots of a sweep's tables: its means against a varied setting, or against the iteration."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from secmimo.experiments.layout import Axis, SweepLayout
from secmimo.experiments.measure import RATE_UNIT
from secmimo.experiments.plots.sweep import labels
from secmimo.experiments.plots.sweep.lines import STYLE, MeanLine, draw_lines
from secmimo_solvers.arrays import Real

_MAX_UPRIGHT_CHARACTERS = 40  # of all tick labels together; more are slanted so as not to overlap
_MAX_TICK_GAPS = 14  # a tick at each value needs gaps of at least the range over this


def plot_means(
    layout: SweepLayout, summary: pd.DataFrame, quantity: str, *, promised: bool = False
) -> Figure:
    """A quantity's means against the first varied setting, or for each curve if none is varied.

    Args:
        summary: The table of `SweepResults.summary` for this quantity.
        promised: Whether to draw the secrecy rates without errors beside the means.
    """
    curves = layout.annotated_curves(quantity)
    if layout.axes:
        x_axis, *other_axes = layout.axes
        names = labels.line_names(curves, other_axes)
    else:
        x_axis = Axis(name="", labels=[*curves], positions=None)
        names = [""]
    positions = np.array(x_axis.positions or range(len(x_axis.labels)))
    rising = np.argsort(positions)

    has_infeasible = summary["infeasible"].any()
    summary = summary.assign(infeasible_percent=_infeasible_percent(summary))
    lines = []
    for index, name in enumerate(names):
        # The x axis changes slowest, so a line's cells lie `len(names)` apart.
        cells = summary.iloc[index :: len(names)].iloc[rising]
        line = MeanLine(
            name=name,
            mean=cells["mean"].to_numpy(),
            low=cells["low"].to_numpy(),
            high=cells["high"].to_numpy(),
            promised=cells["secrecy_rate"].to_numpy() if promised else None,
            infeasible=cells["infeasible_percent"].to_numpy() if has_infeasible else None,
        )
        lines.append(line)

    connected = x_axis.positions is not None and len(positions) > 1
    quantity_name = "secrecy rate" if promised else layout.measure.name_of(quantity)
    with mpl.rc_context(STYLE):
        figure = draw_lines(layout.title, positions[rising], lines, connected)
        _label_y_axis(figure.axes[0], quantity_name, layout.measure.unit_of(quantity))
        _label_x_axis(figure.axes[-1], x_axis, positions)
    return figure


def plot_convergence(
    layout: SweepLayout, convergence: pd.DataFrame, summary: pd.DataFrame
) -> Figure:
    """The mean objective against the iteration, for every curve at every point.

    Args:
        convergence: The table of `SweepResults.convergence`.
        summary: That of `SweepResults.summary`, for the shares of infeasible draws.
    """
    names = labels.line_names(layout.annotated_curves("objective"), layout.axes)
    rows_per_cell = len(convergence) // layout.cells
    lines = []
    for cell, percent in enumerate(_infeasible_percent(summary)):
        note = f"{percent:.3g}% infeasible" if percent > 0 else ""
        rows = convergence.iloc[cell * rows_per_cell : (cell + 1) * rows_per_cell]
        line = MeanLine(
            name=labels.joined([names[cell], note], ", "),
            mean=rows["mean"].to_numpy(),
            low=rows["low"].to_numpy(),
            high=rows["high"].to_numpy(),
        )
        lines.append(line)

    measure = layout.measure
    quantity_name = measure.goal or measure.name
    if measure.uncertain:
        quantity_name += " seen by the solver"
    iterations = np.arange(rows_per_cell, dtype=float)
    with mpl.rc_context(STYLE):
        figure = draw_lines(layout.title, iterations, lines, connected=True)
        [axes] = figure.axes
        _label_y_axis(axes, quantity_name, measure.unit)
        axes.set_xlabel("Iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def _infeasible_percent(summary: pd.DataFrame) -> pd.Series:
    """For each cell, the infeasible share of its draws. Failed solves count on neither side."""
    return 100 * summary["infeasible"] / (summary["infeasible"] + summary["solved"])


def _label_y_axis(axes: Axes, name: str, unit: str) -> None:
    """Label the y axis, and cut an axis of rates off at zero, below which an interval may reach."""
    axes.set_ylabel(labels.y_label(name, unit))
    bottom, _ = axes.get_ylim()
    any_negative = any(np.any(np.asarray(line.get_ydata()) < 0) for line in axes.lines)
    if unit.startswith(RATE_UNIT) and not any_negative:
        axes.set_ylim(bottom=max(bottom, 0))


def _label_x_axis(axes: Axes, axis: Axis, positions: Real) -> None:
    """Label the x axis, with a tick at each value unless the ticks would overlap."""
    axes.set_xlabel(labels.x_label(axis.name))
    if axis.positions is None:
        names = [labels.escaped(str(label)) for label in axis.labels]
        if sum(map(len, names)) > _MAX_UPRIGHT_CHARACTERS:
            axes.set_xticks(positions, names, rotation=30, ha="right")
        else:
            axes.set_xticks(positions, names, rotation=0, ha="center")
        axes.set_xlim(-0.5, len(positions) - 0.5)
        return

    gaps = np.diff(np.sort(positions))
    if np.all(gaps >= np.ptp(positions) / _MAX_TICK_GAPS):
        axes.set_xticks(positions, [f"{position:g}" for position in positions])
