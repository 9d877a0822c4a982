"""Means and paired gains with 95% intervals, from sums that take no more memory as trials grow."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from secmimo_solvers.arrays import Real

_UPPER_QUANTILE = 0.975  # of a two-sided 95% interval


class Estimate(NamedTuple):
    """A value and the ends of its 95% interval, each (cells,). NaN where trials are too few."""

    value: Real
    low: Real
    high: Real


class Paired:
    """How far some values lie above a baseline's on the same draws, for each of several cells.

    Over a baseline of zero, that is their mean. In the formulas, a trial has the baseline's value
    b and the gain g = value - b, and there are n trials.

    Attributes:
        count: (cells,) n, the number of trials in which both sides have a value.
    """

    def __init__(self, cells: int) -> None:
        self.count: Real = np.zeros(cells)
        self._sum_g = np.zeros(cells)
        self._sum_b = np.zeros(cells)
        self._sum_gg = np.zeros(cells)
        self._sum_gb = np.zeros(cells)
        self._sum_bb = np.zeros(cells)

    def add(self, values: Real, baseline: Real | float = 0.0) -> "Paired":
        """Take in further trials, as (trials, cells) with NaN for a solve without a value."""
        with np.errstate(invalid="ignore"):  # no power at all is minus infinity dBm
            difference = values - baseline
            is_known = ~np.isnan(difference)
            g = np.where(is_known, difference, 0)
            b = np.where(is_known, baseline, 0)
            self.count += is_known.sum(axis=0)
            self._sum_g += g.sum(axis=0)
            self._sum_b += b.sum(axis=0)
            self._sum_gg += (g * g).sum(axis=0)
            self._sum_gb += (g * b).sum(axis=0)
            self._sum_bb += (b * b).sum(axis=0)
        return self

    def difference(self) -> Estimate:
        """The mean gain, sum(g) / n, with Student's interval."""
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self._sum_g / self.count
            squared_residuals = self._sum_gg - self._sum_g**2 / self.count
            return self._with_interval(mean, squared_residuals, scale=1.0)

    def percent(self) -> Estimate:
        """The gain in percent of the baseline, 100 r with r = sum(g) / sum(b).

        By the delta method, the error of r is that of the mean of g - r b, over the mean of b.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            r = np.where(self._sum_b > 0, self._sum_g / self._sum_b, np.nan)
            squared_residuals = self._sum_gg - 2 * r * self._sum_gb + r**2 * self._sum_bb
            scale = 100 * self.count / self._sum_b
            return self._with_interval(100 * r, squared_residuals, scale)

    def _with_interval(self, value: Real, squared_residuals: Real, scale: Real | float) -> Estimate:
        """value +- scale t sqrt(squared_residuals / (n - 1) / n), with Student's quantile t."""
        degrees_of_freedom = np.where(self.count > 1, self.count - 1, np.nan)
        variance = np.maximum(squared_residuals, 0) / degrees_of_freedom  # round-off may be below 0
        standard_error = np.sqrt(variance / self.count)
        half_width = scale * stdtrit(degrees_of_freedom, _UPPER_QUANTILE) * standard_error
        return Estimate(value=value, low=value - half_width, high=value + half_width)
