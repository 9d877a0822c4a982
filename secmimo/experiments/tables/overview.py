"""A sweep's summary as it is printed."""

import numpy as np
import pandas as pd

from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import DBM, RATE_UNIT
from secmimo.model.terms import SECRECY_RATE


def table(layout: SweepLayout, summary: pd.DataFrame) -> pd.DataFrame:
    """The columns that say something about this sweep, as text."""
    name, unit = layout.measure.words(layout.measure.choose(None))
    counts = ["solved", *["infeasible"] * bool(summary["infeasible"].any()), "failed"]
    shown = summary[["curve", *(axis.column for axis in layout.axes), *counts]].copy()
    form = "{:z.2f}" if unit in (RATE_UNIT, DBM) else "{:z.4g}"  # other units have any scale
    shown[unit or "mean"] = _with_error(summary["mean"], summary["high"], form)
    if layout.measure.uncertain:
        if name != layout.measure.words("delivered_rate")[0]:
            shown["delivered"] = _with_error(summary["delivered_rate"])
        shown["promised"] = _with_error(summary["secrecy_rate"])
    if len(layout.curves) > 1:
        gain, sign = ("gain", "dB") if unit == DBM else ("gain_percent", "%")
        gains = _with_error(summary[gain], summary[f"{gain}_high"], "{:+z.1f}")
        own = summary["curve"] == layout.baseline
        shown[f"{sign} over {layout.baseline}"] = np.where(own, "", gains)
    return shown


def counts(layout: SweepLayout, summary: pd.DataFrame) -> str:
    """How all the rows have ended."""
    solved, infeasible, failed = (summary[key].sum() for key in ("solved", "infeasible", "failed"))
    parts = [f"{solved} solved", *[f"{infeasible} infeasible"] * bool(infeasible)]
    missing = layout.rows - solved - infeasible - failed
    return ", ".join([*parts, f"{failed} failed", *[f"{missing} not run yet"] * bool(missing)])


def notes(layout: SweepLayout, summary: pd.DataFrame) -> list[str]:
    """What the means are, unless they are of the secrecy rate on every draw."""
    measure, lines = layout.measure, []
    name, unit = measure.words(measure.choose(None))
    if measure.goal is None:
        lines.append(f"The objectives differ, so the means are of the {name}.")
    elif name != SECRECY_RATE:
        lines.append(f"The means are of the {name}{', averaged in dBm' * (unit == DBM)}.")
    lines += _unlike_curves(layout)
    if measure.uncertain:
        lines.append("The promised rate is the secrecy rate without errors, in bit/s/Hz.")
    if summary["infeasible"].any():
        lines.append("A mean leaves out its curve's infeasible draws, which flatters that curve.")
        if len(layout.curves) > 1:
            lines.append("A gain is over the draws that both curves solved.")
    return lines


def _unlike_curves(layout: SweepLayout) -> list[str]:
    names = layout.annotated_curves(layout.measure.choose(None))
    if names == [curve.label for curve in layout.curves]:
        return []
    return [f"There is no gain between curves that measure unlike things: {', '.join(names)}."]


def _with_error(
    means: pd.Series, highs: pd.Series | None = None, form: str = "{:z.2f}"
) -> list[str]:
    texts = []
    for mean, top in zip(means, means * np.nan if highs is None else highs, strict=True):
        error = "" if np.isnan(top) else " +- " + form.format(top - mean).lstrip("+")
        texts.append("-" if np.isnan(mean) else form.format(mean) + error)
    return texts
