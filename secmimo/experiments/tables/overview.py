"""A sweep's summary as it is printed: a short table, and notes below it."""

import numpy as np
import pandas as pd

from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import DBM, RATE_UNIT
from secmimo.experiments.storage.database import FAILED
from secmimo.experiments.tables.rows import StoredRows
from secmimo.model.goal import SECRECY_RATE

# "z" prints a negative number that rounds to zero without its sign.
_FIXED_FORMAT = "z.2f"  # for bit/s/Hz and dBm
_ANY_SCALE_FORMAT = "z.4g"
_GAIN_FORMAT = "+z.1f"


def table(layout: SweepLayout, summary: pd.DataFrame) -> pd.DataFrame:
    """The columns of a summary that say something about this sweep, with its numbers as text."""
    measure = layout.measure
    quantity = measure.default_quantity
    unit = measure.unit_of(quantity)

    columns = ["curve", *(axis.column for axis in layout.axes), "solved"]
    if summary["infeasible"].any():
        columns.append("infeasible")
    columns.append("failed")
    shown = summary[columns].copy()

    mean_format = _FIXED_FORMAT if unit in (RATE_UNIT, DBM) else _ANY_SCALE_FORMAT
    shown[unit or "mean"] = _with_intervals(summary["mean"], summary["high"], mean_format)

    if measure.uncertain:
        if measure.name_of(quantity) != measure.name_of("delivered_rate"):
            shown["delivered"] = [_text(rate, _FIXED_FORMAT) for rate in summary["delivered_rate"]]
        shown["promised"] = [_text(rate, _FIXED_FORMAT) for rate in summary["secrecy_rate"]]
    if "outage" in summary:
        shown["outage"] = [_text(outage, ".1%") for outage in summary["outage"]]

    if len(layout.curves) > 1:
        if unit == DBM:
            heading = f"dB over {layout.baseline}"
            gains = _with_intervals(summary["gain"], summary["gain_high"], _GAIN_FORMAT)
        else:
            heading = f"% over {layout.baseline}"
            gains = _with_intervals(
                summary["gain_percent"], summary["gain_percent_high"], _GAIN_FORMAT
            )
        is_baseline = summary["curve"] == layout.baseline
        shown[heading] = np.where(is_baseline, "", gains)
    return shown


def notes(stored: StoredRows, summary: pd.DataFrame) -> list[str]:
    """The lines below the table: how the rows ended, what the means are, and what they omit."""
    layout = stored.layout
    counts = _counts(layout, summary)
    lines = [f"{counts}; +- is a 95% interval; the files are in {stored.folder}"]
    lines += _what_the_means_are(layout)

    if summary["infeasible"].any():
        lines.append("A mean leaves out its curve's infeasible draws, which flatters that curve.")
        if len(layout.curves) > 1:
            lines.append("A gain is over the draws that both curves solved.")
        lines.append("The plot has the same draws at all points, as summary(same_draws=True) does.")

    if summary["failed"].any():
        first_failure = next(stored.with_status(FAILED), None)
        if first_failure is not None:  # a running sweep may have solved it since
            lines.append(f"The means leave out failed solves, such as row {first_failure.row}:")
            lines.append(f"  {first_failure.error}")
    return lines


def _counts(layout: SweepLayout, summary: pd.DataFrame) -> str:
    """How all the rows have ended, as "40 solved, 2 infeasible, 0 failed"."""
    solved = summary["solved"].sum()
    infeasible = summary["infeasible"].sum()
    failed = summary["failed"].sum()
    missing = layout.rows - solved - infeasible - failed

    parts = [f"{solved} solved"]
    if infeasible:
        parts.append(f"{infeasible} infeasible")
    parts.append(f"{failed} failed")
    if missing:
        parts.append(f"{missing} not run yet")
    return ", ".join(parts)


def _what_the_means_are(layout: SweepLayout) -> list[str]:
    """Notes on the quantity; none if it is the same secrecy rate without errors for all curves."""
    measure = layout.measure
    quantity = measure.default_quantity
    name = measure.name_of(quantity)

    lines = []
    if measure.goal is None:
        lines.append(f"The objectives differ, so the means are of the {name}.")
    elif name != SECRECY_RATE:
        averaging = ", averaged in dBm" if measure.unit_of(quantity) == DBM else ""
        lines.append(f"The means are of the {name}{averaging}.")

    labels = [curve.label for curve in layout.curves]
    annotated_labels = layout.annotated_curves(quantity, labels)
    if annotated_labels != labels:
        curves = ", ".join(annotated_labels)
        lines.append(f"There is no gain between curves that measure unlike things: {curves}.")

    if measure.uncertain:
        lines.append("The promised rate is the secrecy rate without errors, in bit/s/Hz.")
    return lines


def _with_intervals(means: pd.Series, highs: pd.Series, number_format: str) -> list[str]:
    """Each mean as "12.34 +- 0.56", given the upper end of its interval, which may be NaN."""
    texts = []
    for mean, high in zip(means, highs, strict=True):
        text = _text(mean, number_format)
        if not np.isnan(mean) and not np.isnan(high):
            half_width = format(high - mean, number_format).lstrip("+")
            text += f" +- {half_width}"
        texts.append(text)
    return texts


def _text(value: float, number_format: str) -> str:
    return "-" if np.isnan(value) else format(value, number_format)
