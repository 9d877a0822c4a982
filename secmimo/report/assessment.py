"""What a design delivers under errors, on samples that no solver saw."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo_solvers.arrays import Real

NORMAL_95 = 1.959964  # standard deviations that hold 95% of a normal distribution


@dataclass(frozen=True, eq=False)
class Assessment:
    """How a design fares on fresh samples.

    Attributes:
        rates: (samples,) the secrecy rate in each, bit/s/Hz.
        secrecy_rates: (samples, K) each receiver's. A result file does not keep them.
    """

    rates: Real
    secrecy_rates: Real | None = None

    @property
    def mean(self) -> float:
        """The mean secrecy rate."""
        return float(self.rates.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the mean, by the normal approximation."""
        count = self.rates.size
        if count < 2:
            return 0.0, math.inf
        half = NORMAL_95 * float(self.rates.std(ddof=1)) / math.sqrt(count)
        return max(self.mean - half, 0.0), self.mean + half

    def percentile(self, percent: float) -> float:
        """The secrecy rate that this percentage of the samples fall below."""
        return float(np.percentile(self.rates, checks.number("percent", percent, 0, 100)))

    def outage(self, target: float) -> float:
        """The share of samples in which the secrecy rate is below the target, in bit/s/Hz."""
        return float((self.rates < checks.positive("target", target)).mean())

    def __str__(self) -> str:
        _, upper = self.interval
        return (
            f"mean {self.mean:.3f} +- {upper - self.mean:.3f} bit/s/Hz, 5th percentile "
            f"{self.percentile(5):.3f}, median {self.percentile(50):.3f} "
            f"({self.rates.size} fresh samples)"
        )
