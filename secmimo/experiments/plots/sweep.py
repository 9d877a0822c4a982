"""A sweep's plot: one IEEE column wide, and readable in grey."""

import itertools
import math
import re
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import MaxNLocator

from secmimo.experiments.layout import Axis, Label, SweepLayout
from secmimo.experiments.measure import RATE_UNIT
from secmimo.experiments.plots.figure import PaperFigure

_STYLE: dict[Any, Any] = {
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
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^vDxP*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MAX_LEGEND = 24
_MAX_LABEL = 36  # characters that fit along the y axis in one line
_PANEL = 0.7  # inches, of the panel that shows the infeasible draws
_PROMISED: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 0.8, "markersize": 2}
_UNITS = {"dbm": "dBm", "db": "dB", "deg": "degrees"}  # by the last word of a dotted name

# For each setting: its name on an axis, its symbol in a legend, and its unit.
_WORDS = {
    "transmitter_shape": ("Transmit antennas", "$N$", ""),
    "receiver_shape": ("Antennas per receiver", "$M$", ""),
    "eavesdropper_shape": ("Antennas per eavesdropper", "$Q$", ""),
    "receivers": ("Receivers", "$K$", ""),
    "eavesdroppers": ("Eavesdroppers", "$J$", ""),
    "streams": ("Data streams", "$d$", ""),
    "power_dbm": ("Transmit power", r"$P_\mathrm{max}$", "dBm"),
    "noise_dbm": ("Noise power", r"$\sigma^2$", "dBm"),
    "wavelength": ("Wavelength", r"$\lambda$", "m"),
    "directivity": ("Directivity factor", "$p$", ""),
    "max_zenith_deg": ("Maximum zenith angle", r"$\theta_\mathrm{max}$", "degrees"),
    "distance": ("Distance", "", "m"),
    "cluster_distance": ("Cluster distance", "", "m"),
    "rcs": ("Radar cross-section", "", "m$^2$"),
    "sector_deg": ("Sector", "", "degrees"),
    "tilt_deg": ("Tilt", "", "degrees"),
    "max_roll_deg": ("Maximum roll", "", "degrees"),
    "xpr_db": ("Cross-polar ratio", "", "dB"),
    "cautious": ("Cautious model", "", ""),
    "robust": ("Robust design", "", ""),
    "uncertainty.pointing_deg": ("RMS pointing error", "", "degrees"),
    "uncertainty.eavesdropper_error_db": ("Eavesdropper channel error", "", "dB"),
    "uncertainty.receiver_error_db": ("Receiver channel error", "", "dB"),
    "uncertainty.outage": ("Outage probability", "", ""),
    "uncertainty.region.radius": ("Radius of the eavesdropper's region", "", "m"),
    "constraints.rate": ("Secrecy rate floor", "", RATE_UNIT),
    "eavesdropper_pattern.slant_deg": ("Eavesdropper slant", "", "degrees"),
    "objective.circuit_power": ("Circuit power", "", "W"),
}


def plot_means(
    layout: SweepLayout, summary: pd.DataFrame, quantity: str, *, promised: bool = False
) -> Figure:
    """A quantity's means against the first varied setting, or for each curve if none is varied.

    With `promised`, the secrecy rates without errors are drawn beside them.
    """
    shares = _infeasible_percent(summary)
    bands = np.column_stack([summary[["mean", "low", "high", "secrecy_rate"]], shares])
    name = "secrecy rate" if promised else layout.measure.words(quantity)[0]
    curves = layout.annotated_curves(quantity)
    if layout.axes:
        axis = layout.axes[0]
        names = _line_names(curves, layout.axes[1:])
    else:
        axis = Axis("", [*curves], None)
        names = [""]
    places = np.array(axis.positions or range(len(axis.labels)))
    order = np.argsort(places)
    lines = bands.reshape(len(places), len(names), -1)[order].transpose(1, 2, 0)
    with mpl.rc_context(_STYLE):
        joined = axis.positions is not None and len(places) > 1
        figure = _draw(
            layout.title,
            places[order],
            lines[:, :3],
            names,
            joined=joined,
            promised=lines[:, 3] if promised else None,
            infeasible=lines[:, 4] if summary["infeasible"].any() else None,
        )
        _name_values(figure.axes[0], name, summary["unit"][0])
        axes = figure.axes[-1]
        word, symbol, unit = _words(axis.name)
        axes.set_xlabel(" ".join(filter(None, (word, symbol, unit and f"({unit})"))))
        if axis.positions is None:
            labels = [_text(str(label)) for label in axis.labels]
            crowded = sum(map(len, labels)) > 40
            axes.set_xticks(
                places, labels, rotation=30 * crowded, ha="right" if crowded else "center"
            )
            axes.set_xlim(-0.5, len(places) - 0.5)
        elif len(places) == 1 or np.diff(places[order]).min() >= np.ptp(places) / 14:
            axes.set_xticks(places, [f"{place:g}" for place in places])
    return figure


def plot_convergence(
    layout: SweepLayout, convergence: pd.DataFrame, summary: pd.DataFrame
) -> Figure:
    """The mean objective against the iteration, for every curve at every point."""
    names = _line_names(layout.annotated_curves("objective"), layout.axes)
    measure = layout.measure
    lines = convergence[["mean", "low", "high"]].to_numpy().reshape(len(names), -1, 3)
    notes = [
        f"{share:.3g}% infeasible" if share > 0 else "" for share in _infeasible_percent(summary)
    ]
    names = [", ".join(filter(None, parts)) for parts in zip(names, notes, strict=True)]
    with mpl.rc_context(_STYLE):
        steps = np.arange(lines.shape[1])
        figure = _draw(layout.title, steps, lines.transpose(0, 2, 1), names, joined=True)
        name = measure.goal or measure.name
        _name_values(
            axes := figure.axes[0], name + " seen by the solver" * measure.uncertain, measure.unit
        )
        axes.set_xlabel("Iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def _infeasible_percent(summary: pd.DataFrame) -> pd.Series:
    """(cells,) of the draws that have an answer; a failed solve gives none."""
    return 100 * summary["infeasible"] / (summary["infeasible"] + summary["solved"])


def _draw(
    title: str,
    places: Any,
    lines: Any,
    names: list[str],
    *,
    joined: bool,
    promised: Any = None,
    infeasible: Any = None,
) -> Figure:
    """`lines` is (names, 3, places): the mean, and the two ends of its interval.

    `promised` rates and `infeasible` percentages are (names, places). Those get a panel below.
    """
    names = [_text(name) for name in names[:_MAX_LEGEND]] if any(names) else []
    legend = names + ["promised"] * (promised is not None)
    longest = max((len(name.replace("$", "")) for name in legend), default=0)
    rows = math.ceil(len(legend) / (3 if longest <= 12 else 2 if longest <= 26 else 1))
    heights = [2.5] if infeasible is None else [2.5, _PANEL]
    height = sum(heights) + 0.17 * rows + 0.2 * bool(title)
    figure = PaperFigure(figsize=(3.5, height), layout="constrained", style=_STYLE)
    figure.subplots(len(heights), sharex=True, height_ratios=heights)
    axes, panel, handles = figure.axes[0], figure.axes[-1], []
    for index, (mean, low, high) in enumerate(lines):
        colour, at = _COLOURS[index % len(_COLOURS)], places
        if joined:
            axes.fill_between(at, low, high, color=colour, alpha=0.13, linewidth=0)
        else:
            at = places + 0.5 * ((index + 0.5) / len(lines) - 0.5)
            axes.vlines(at, low, high, color=colour)
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": _DASHES[index % len(_DASHES)] if joined else "none",
            "marker": _MARKERS[index % len(_MARKERS)],
            "markevery": math.ceil(len(places) / 12) if joined else 1,
        }
        handles += axes.plot(at, mean, markerfacecolor="none", **style)
        if promised is not None:
            dots: dict[str, Any] = {} if joined else {"linestyle": "none"}
            axes.plot(at, promised[index], **style | _PROMISED | dots)
        if infeasible is not None:
            panel.plot(at, infeasible[index], markerfacecolor="none", **style)
    axes.set_title(_text(title))
    if infeasible is not None:
        panel.set(ylabel="Infeasible\n(%)", ylim=(-12, 112), yticks=[0, 50, 100])
    for each in figure.axes:
        each.set_axisbelow(True)
        each.grid(True)
    if legend:  # outside, where it can hide no curve
        key = Line2D([], [], color="0.3", marker="o", **_PROMISED)
        figure.legend(
            [*handles[: len(names)], key][: len(legend)],
            legend,
            loc="outside lower center",
            ncols=math.ceil(len(legend) / rows),
            frameon=False,
            handlelength=2.8,
            columnspacing=1.0,
            labelspacing=0.3,
        )
    return figure


def _name_values(axes: Axes, name: str, unit: str) -> None:
    gap = " " if len(f"{name} ({unit})") <= _MAX_LABEL else "\n"
    axes.set_ylabel(_text(name[:1].upper() + name[1:] + f"{gap}({unit})" * bool(unit)))
    bottom, lowest = (
        axes.get_ylim()[0],
        min(np.nanmin(line.get_ydata(), initial=0) for line in axes.lines),
    )
    if unit.startswith(RATE_UNIT) and lowest >= 0:  # an interval may reach below zero; no mean does
        axes.set_ylim(bottom=max(bottom, 0))


def _line_names(curves: list[str], axes: list[Axis]) -> list[str]:
    parts = [
        [_point_name(axis, index, label) for index, label in enumerate(axis.labels)]
        for axis in axes
    ]
    if len(curves) == 1:
        curves = [""]
    names = [
        ", ".join(filter(None, (curve, *point)))
        for point in itertools.product(*parts)
        for curve in curves
    ]
    return names if len(names) > 1 else [""]  # a lone line needs no legend


def _point_name(axis: Axis, index: int, label: Label) -> str:
    word, symbol, unit = _words(axis.name)
    value = f"{axis.positions[index]:g}" if axis.positions else label
    word = word if word[:2].isupper() else word.lower()
    return f"{symbol or word} = {value} {unit}".strip()


def _words(name: str) -> tuple[str, str, str]:
    name = re.sub(r"\.\d+(?=\.)", "", name)  # which of the constraints it is
    if name in _WORDS:
        return _WORDS[name]
    *words, last = name.rpartition(".")[2].split("_")
    if "." in name and words and last in _UNITS:
        return " ".join(words).capitalize(), "", _UNITS[last]
    return " ".join([*words, last]).capitalize(), "", ""


def _text(label: str) -> str:
    """A user's label, with its dollar signs as plain text unless they hold a formula."""
    try:
        if "$" in label:
            MathTextParser("path").parse(label)
    except ValueError:
        return label.replace("$", r"\$")
    return label
