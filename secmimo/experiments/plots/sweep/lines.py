"""Drawing lines of means with their intervals, in the size and style of a paper's figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from secmimo.experiments.plots.figure import PaperFigure
from secmimo.experiments.plots.sweep.labels import escaped, printed_length, wrapped
from secmimo_solvers.arrays import Real

# Matplotlib's rcParams, under which a sweep's figure must be drawn and labelled.
STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",  # like Times, and shipped with Matplotlib
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "grid.color": "0.85",
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "savefig.dpi": 300,
}

# The three cycles have different lengths, so that 280 lines all look different.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^vDxP*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_PROMISED_STYLE: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 0.8, "markersize": 2}

_MAX_MARKERS = 12  # on one line; more would hide it
_MAX_LEGEND_NAMES = 24  # more would be taller than the plot
_MAX_TEXT_LENGTH = 56  # characters of a title or a name that fit the figure's width
_GROUP_WIDTH = 0.5  # of the markers that stand side by side at one position

# In inches.
_WIDTH = 3.5  # one IEEE column
_MAIN_HEIGHT = 2.5
_FEASIBLE_HEIGHT = 0.7
_LEGEND_ROW_HEIGHT = 0.17
_TITLE_HEIGHT = 0.2


@dataclass(frozen=True, kw_only=True)
class MeanLine:
    """One line of a sweep's plot. Each array has a value for each position on the x axis.

    Attributes:
        name: Its text in the legend.
        mean: The means over the trials.
        low: The lower ends of their intervals.
        high: The upper ends.
        promised: The rates without errors, to draw dotted beside it; None for no such line.
        feasible: The percentages of feasible draws, for a panel below; None for no panel.
    """

    name: str
    mean: Real
    low: Real
    high: Real
    promised: Real | None = None
    feasible: Real | None = None


def draw_lines(title: str, positions: Real, lines: Sequence[MeanLine], connected: bool) -> Figure:
    """A figure of the lines, whose axes are not labelled yet.

    Args:
        positions: On the x axis, in rising order.
        connected: Whether to join the means, with their intervals as bands. If not, they are
            markers with error bars, side by side at each position.
    """
    has_panel = lines[0].feasible is not None
    has_promised = lines[0].promised is not None
    line_names = _legend_names(lines)
    legend_names = [*line_names, "Promised, without errors"] if has_promised else line_names
    title = wrapped(title, _MAX_TEXT_LENGTH)
    figure = _empty_figure(title, has_panel, _legend_height(legend_names))

    handles = []
    for index, line in enumerate(lines):
        x = positions
        if not connected:
            centre_in_group = (index + 0.5) / len(lines) - 0.5  # from -1/2 to 1/2
            x = positions + _GROUP_WIDTH * centre_in_group
        handles.append(_draw_line(figure, x, line, index, connected))

    if has_panel:
        figure.axes[-1].set(ylabel="Feasible\ndraws (%)", ylim=(-12, 112), yticks=[0, 50, 100])
        figure.align_ylabels()
    legend_handles = handles[: len(line_names)]
    if has_promised:
        legend_handles.append(Line2D([], [], color="0.3", marker="o", **_PROMISED_STYLE))
    if legend_names:
        _add_legend(figure, legend_handles, legend_names)
    return figure


def _empty_figure(title: str, has_panel: bool, legend_height: float) -> Figure:
    """A figure with the main axes, perhaps a panel below them, and room for the legend."""
    axes_heights = [_MAIN_HEIGHT]
    if has_panel:
        axes_heights.append(_FEASIBLE_HEIGHT)
    height = sum(axes_heights) + legend_height + _TITLE_HEIGHT * len(title.splitlines())

    figure = PaperFigure(figsize=(_WIDTH, height), layout="constrained", style=STYLE)
    figure.subplots(len(axes_heights), sharex=True, height_ratios=axes_heights)
    figure.axes[0].set_title(escaped(title))
    for axes in figure.axes:
        axes.set_axisbelow(True)
        axes.grid(True)
    return figure


def _draw_line(figure: Figure, x: Real, line: MeanLine, index: int, connected: bool) -> Line2D:
    """Draw a line in the style of its index, and return its handle for the legend."""
    main_axes: Axes = figure.axes[0]
    colour = _COLOURS[index % len(_COLOURS)]
    style: dict[str, Any] = {"color": colour, "marker": _MARKERS[index % len(_MARKERS)]}
    if connected:
        main_axes.fill_between(x, line.low, line.high, color=colour, alpha=0.13, linewidth=0)
        style["linestyle"] = _DASHES[index % len(_DASHES)]
        style["markevery"] = math.ceil(len(x) / _MAX_MARKERS)
    else:
        main_axes.vlines(x, line.low, line.high, color=colour)
        style["linestyle"] = "none"
    [handle] = main_axes.plot(x, line.mean, markerfacecolor="none", **style)

    if line.promised is not None:
        promised_style = style | _PROMISED_STYLE
        if not connected:
            promised_style["linestyle"] = "none"
        main_axes.plot(x, line.promised, **promised_style)
    if line.feasible is not None:
        figure.axes[-1].plot(x, line.feasible, markerfacecolor="none", **style)
    return handle


def _legend_names(lines: Sequence[MeanLine]) -> list[str]:
    """The names of the first lines; none if no line has a name."""
    if not any(line.name for line in lines):
        return []
    names = [wrapped(line.name, _MAX_TEXT_LENGTH) for line in lines[:_MAX_LEGEND_NAMES]]
    return [escaped(name) for name in names]


def _legend_height(names: Sequence[str]) -> float:
    """The inches that a legend takes, in which a long name has several lines."""
    further_lines = sum(name.count("\n") for name in names)
    return _LEGEND_ROW_HEIGHT * (_legend_rows(names) + further_lines)


def _legend_rows(names: Sequence[str]) -> int:
    """The rows of a legend with as many columns as fit the figure's width."""
    longest = max(map(printed_length, names), default=0)
    if longest <= 12:
        columns = 3
    elif longest <= 26:
        columns = 2
    else:
        columns = 1
    return math.ceil(len(names) / columns)


def _add_legend(figure: Figure, handles: list[Line2D], names: list[str]) -> None:
    figure.legend(
        handles,
        names,
        loc="outside lower center",  # where it can hide no line
        ncols=math.ceil(len(names) / _legend_rows(names)),
        frameon=False,
        handlelength=2.8,
        columnspacing=1.0,
        labelspacing=0.3,
    )
