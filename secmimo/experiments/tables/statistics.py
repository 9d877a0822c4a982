"""Means and paired gains with 95% intervals, from sums that take no more memory as trials grow.

Values come as (trials, cells), with NaN for a solve that failed, is infeasible or is missing.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from secmimo_solvers.arrays import Real


class Estimate(NamedTuple):
    """(cells,) each. NaN where there are too few trials."""

    value: Real
    low: Real
    high: Real


class Paired:
    """How far some rates lie above others on the same draws. Over zero, that is their mean."""

    def __init__(self, cells: int) -> None:
        self._sums = np.zeros((6, cells))

    def add(self, rates: Real, baseline: Real | float = 0.0) -> "Paired":
        """Take in further trials; one counts only where both sides have a rate."""
        with np.errstate(invalid="ignore"):  # no power at all is minus infinity dBm
            known = ~np.isnan(rates - baseline)
            gain, base = np.where(known, rates - baseline, 0), np.where(known, baseline, 0)
            self._sums += np.sum([known, gain, base, gain**2, gain * base, base**2], axis=1)
        return self

    @property
    def count(self) -> Real:
        """(cells,) the trials that count."""
        return np.asarray(self._sums[0])

    def difference(self) -> Estimate:
        """The mean difference, with Student's interval."""
        count, gain, _, squares, _, _ = self._sums
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._estimate(gain / count, squares - gain**2 / count, 1.0)

    def percent(self) -> Estimate:
        """The mean difference in percent of the baseline's mean, by the delta method."""
        count, gain, base, squares, products, base_squares = self._sums
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(base > 0, gain / base, np.nan)
            residuals = squares - 2 * ratio * products + ratio**2 * base_squares
            return self._estimate(100 * ratio, residuals, 100 * count / base)

    def _estimate(self, value: Real, residuals: Real, scale: Real | float) -> Estimate:
        freedom = np.where(self.count > 1, self.count - 1, np.nan)
        error = np.sqrt(np.maximum(residuals, 0) / freedom / self.count)
        half = scale * stdtrit(freedom, 0.975) * error
        return Estimate(value, value - half, value + half)
