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
from secmimo.experiments.plots.sweep.curve_names import curve_names
from secmimo.experiments.plots.sweep.lines import STYLE, MeanLine, draw_lines
from secmimo.experiments.wording import Wording
from secmimo.model.goal import SECRECY_RATE
from secmimo_solvers.arrays import Real

_MAX_UPRIGHT_CHARACTERS = 48  # that fit side by side along the x axis
_MAX_TICK_GAPS = 14  # a tick at each value needs gaps of at least the range over this


def plot_means(
    layout: SweepLayout, summary: pd.DataFrame, quantity: str, *, promised: bool = False
) -> Figure:
    """A quantity's means against the first varied setting, or for each curve if none is varied.

    Args:
        summary: The table of `SweepResults.summary` for this quantity.
        promised: Whether to draw the secrecy rates without errors beside the means.
    """
    curves = curve_names(layout, quantity)
    if layout.axes:
        x_axis, *other_axes = layout.axes
        names = labels.line_names(curves, other_axes, layout.wording)
    else:
        x_axis = Axis(name="", labels=[*curves], positions=None)
        names = [""]
    positions = np.array(x_axis.positions or range(len(x_axis.labels)))
    rising = np.argsort(positions)

    has_infeasible = summary["infeasible"].any()
    summary = summary.assign(feasible_percent=_feasible_percent(summary))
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
            feasible=cells["feasible_percent"].to_numpy() if has_infeasible else None,
        )
        lines.append(line)

    connected = x_axis.positions is not None and len(positions) > 1
    quantity_name = SECRECY_RATE if promised else layout.measure.name_of(quantity)
    quantity_name = _in_words(layout, quantity, quantity_name)
    title = _title(layout, summary)
    with mpl.rc_context(STYLE):
        figure = draw_lines(title, positions[rising], lines, connected)
        _label_y_axis(figure.axes[0], quantity_name, layout.measure.unit_of(quantity))
        _label_x_axis(figure.axes[-1], x_axis, positions, layout.wording)
    return figure


def plot_convergence(
    layout: SweepLayout, convergence: pd.DataFrame, summary: pd.DataFrame
) -> Figure:
    """The mean objective against the iteration, for every curve at every point.

    Args:
        convergence: The table of `SweepResults.convergence`.
        summary: That of `SweepResults.summary`, for the shares of infeasible draws.
    """
    names = labels.line_names(curve_names(layout, "objective"), layout.axes, layout.wording)
    rows_per_cell = len(convergence) // layout.cells
    lines = []
    for cell, percent in enumerate(_feasible_percent(summary)):
        note = f"{percent:.3g}% feasible" if percent < 100 else ""
        rows = convergence.iloc[cell * rows_per_cell : (cell + 1) * rows_per_cell]
        line = MeanLine(
            name=labels.joined([names[cell], note], ", "),
            mean=rows["mean"].to_numpy(),
            low=rows["low"].to_numpy(),
            high=rows["high"].to_numpy(),
        )
        lines.append(line)

    measure = layout.measure
    quantity_name = _in_words(layout, "objective", measure.goal or measure.name)
    if measure.uncertain:
        quantity_name += " seen by the solver"
    iterations = np.arange(rows_per_cell, dtype=float)
    with mpl.rc_context(STYLE):
        figure = draw_lines(_title(layout, summary), iterations, lines, connected=True)
        [axes] = figure.axes
        _label_y_axis(axes, quantity_name, measure.unit)
        axes.set_xlabel("Iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def _feasible_percent(summary: pd.DataFrame) -> pd.Series:
    """For each cell, the feasible share of its draws. Failed solves count on neither side."""
    return 100 * summary["solved"] / (summary["infeasible"] + summary["solved"])


def _title(layout: SweepLayout, summary: pd.DataFrame) -> str:
    """The user's title, and a line on the draws behind the means if infeasible ones are missing."""
    if not summary["infeasible"].any():
        return layout.title

    draws = (summary["solved"] + summary["infeasible"] + summary["failed"]).max()
    counts = summary["averaged"][summary["averaged"] > 0]
    if counts.empty:
        note = "No feasible draws to average"
    elif counts.min() == counts.max():
        note = f"Means over {counts.max()} of {draws} draws"
    else:
        note = f"Means over {counts.min()} to {counts.max()} of {draws} draws"
    return labels.joined([layout.title, note], "\n")


def _in_words(layout: SweepLayout, quantity: str, name: str) -> str:
    """A quantity's name in the tables, with its rate called what it is in these problems."""
    is_total_rate = quantity != "objective" or layout.measure.goal == SECRECY_RATE
    if is_total_rate:
        return name.replace(SECRECY_RATE, layout.wording.rate)
    return layout.wording.plain(name)


def _label_y_axis(axes: Axes, name: str, unit: str) -> None:
    """Label the y axis, and cut an axis of rates off at zero, below which an interval may reach."""
    axes.set_ylabel(labels.y_label(name, unit))
    bottom, _ = axes.get_ylim()
    any_negative = any(np.any(np.asarray(line.get_ydata()) < 0) for line in axes.lines)
    if unit.startswith(RATE_UNIT) and not any_negative:
        axes.set_ylim(bottom=max(bottom, 0))


def _label_x_axis(axes: Axes, axis: Axis, positions: Real, wording: Wording) -> None:
    """Label the x axis, with a tick at each value unless the ticks would overlap."""
    axes.set_xlabel(wording.plain(labels.x_label(axis.name)))
    if axis.positions is None:
        _name_ticks(axes, positions, labels.value_texts(axis, wording))
        axes.set_xlim(-0.5, len(positions) - 0.5)
        return

    gaps = np.diff(np.sort(positions))
    if np.all(gaps >= np.ptp(positions) / _MAX_TICK_GAPS):
        axes.set_xticks(positions, labels.value_texts(axis, wording))


def _name_ticks(axes: Axes, positions: Real, names: list[str]) -> None:
    """Put names at the ticks: upright, in several lines if need be, or else slanted."""
    room = _MAX_UPRIGHT_CHARACTERS // len(names) - 1  # one character parts two names
    upright = [labels.wrapped(name, room) for name in names]
    lines = "\n".join(upright).splitlines()
    if all(labels.printed_length(line) <= room for line in lines):
        axes.set_xticks(positions, [labels.escaped(name) for name in upright])
    else:
        slanted = [labels.escaped(name) for name in names]
        axes.set_xticks(positions, slanted, rotation=30, ha="right", rotation_mode="anchor")
