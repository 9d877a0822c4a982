"""A quantity taken over a set of errors, as an objective or as a limit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from secmimo.model.limits import TOLERANCE, Limit, LoadLimit, RateFloor, TermLimit
from secmimo.model.system import System
from secmimo.model.terms import UndefinedError
from secmimo.model.under_errors.batches import Batch
from secmimo.model.under_errors.quantities import Quantity
from secmimo.model.under_errors.sampling import Sampler
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Mask, Real

_IN_OUTAGE = 400  # fresh samples that miss a limit, which give its outage to 10%
_SHARPNESS = 4  # of the weights around a percentile: their spread is half of its probability
_LEAST_WEIGHT = 1e-3  # of the largest: lower ones are dropped, so most samples need no gradient


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorTerm:
    """A statistic of a quantity over errors: the worst if bounded, else a mean or percentile.

    Attributes:
        outage: The probability with which the statistic is exceeded; None for the mean.
        is_objective: Whether only the worst entry of each sample counts.
    """

    quantity: Quantity
    sampler: Sampler
    outage: float | None
    is_objective: bool = False

    def values(self, design: Design, batches: Iterable[Batch] | None = None) -> Real:
        """The values (samples, entries) in some samples; by default in those of the design.

        Raises:
            UndefinedError: If a value is NaN or infinite.
        """
        arrays = self.sampler.arrays(design, batches, may_use_root=self.quantity.takes_root)
        values = np.concatenate([self.quantity.values(each) for each in arrays])
        self.check_finite(values)
        return self.counted(values)

    def check_finite(self, values: Real) -> None:
        """Raise `UndefinedError` if any of the quantity's values is NaN or infinite."""
        if not np.isfinite(values).all():
            name = self.quantity.term.name
            raise UndefinedError(f"{name}: its function returned NaN or infinity under errors")

    def counted(self, values: Real) -> Real:
        """The values (samples, entries) that count: all, or an objective's worst in each sample."""
        return values.max(axis=1, keepdims=True) if self.is_objective else values

    def statistic(self, values: Real) -> Real:
        """(entries,) the worst, the mean or the smoothed percentile of (samples, entries)."""
        if self.sampler.bounds is not None:
            return np.asarray(values.max(axis=0))
        return np.asarray(_weights_by_rank(len(values), self.outage) @ -np.sort(-values, axis=0))

    def weights(self, values: Real) -> Real:
        """The weight (samples, entries) of each value in a mean or a percentile."""
        weights = np.empty(values.shape)
        worst_first = np.argsort(-values, axis=0)
        by_rank = _weights_by_rank(len(values), self.outage)
        np.put_along_axis(weights, worst_first, by_rank[:, None], axis=0)
        return weights


@lru_cache(maxsize=8)  # a run asks for the same weights at every step
def _weights_by_rank(count: int, outage: float | None) -> Real:
    """The weights (count,) of that many values from the worst to the best, which add up to one.

    For the mean they are even. For a percentile they follow a beta density whose mean is the
    outage, which makes a smooth stand-in for it.
    """
    if outage is None:
        return np.full(count, 1 / count)
    quantiles = (np.arange(count) + 0.5) / count
    alpha = _SHARPNESS
    beta = _SHARPNESS * (1 / outage - 1)
    log_density = (alpha - 1) * np.log(quantiles) + (beta - 1) * np.log1p(-quantiles)
    weights = np.exp(log_density - log_density.max())
    weights[weights < _LEAST_WEIGHT] = 0
    return np.asarray(weights / weights.sum())


@dataclass(eq=False, kw_only=True)
class ErrorLimit(TermLimit):
    """A limit that must hold under errors: statistic + margins <= limits, in the design's samples.

    Attributes:
        stated: The same limit at the nominal channels.
        error_term: Its load under errors.
        margins: (entries,) or one number: what other errors may add to the statistic, beyond those
            that the design sees. `solving/robust/` sets them.
    """

    stated: LoadLimit
    error_term: ErrorTerm
    margins: Real | float = 0.0

    @property
    def nominal(self) -> Limit:
        return self.stated

    def scale(self, system: System) -> Real:
        return self.stated.scale(system)

    def load(self, system: System, design: Design) -> Real:
        statistic = self.error_term.statistic(self.error_term.values(design))
        load = statistic + self.margins_for(statistic.size)
        return np.where(free_entries(self.stated), np.minimum(load, 0), load)

    def margins_for(self, entries: int) -> Real:
        """The margins (entries,). The entries of a term may vary with the columns of the noise."""
        if np.size(self.margins) == entries:
            return np.reshape(self.margins, entries)
        return np.full(entries, np.max(self.margins))


def free_entries(limit: LoadLimit) -> Mask:
    """Which entries of a limit no design can break: the floors of zero on secrecy rates."""
    return np.asarray(isinstance(limit, RateFloor) & (limit.limits == 0))


def slacks_of(limit: LoadLimit, loads: Real) -> Real:
    """What is left of a limit (..., entries) at these loads under errors."""
    slacks = limit.limits - loads
    return np.where(free_entries(limit), np.maximum(slacks, 0), slacks)


def misses(system: System, limit: LoadLimit, loads: Real) -> Mask:
    """Whether each of these loads (samples, entries) breaks its limit."""
    return np.asarray(slacks_of(limit, loads) < -TOLERANCE * limit.scale(system))


def samples_to_measure(outage: float) -> int:
    """The number of fresh samples on which a promised outage is reported."""
    return math.ceil(_IN_OUTAGE / outage)


def measured_outage(
    limit: LoadLimit, term: ErrorTerm, design: Design, count: int, stream: int
) -> Real:
    """(entries,) the share of `count` samples of a stream in which the term breaks the limit."""
    sampler = term.sampler
    loads = term.values(design, sampler.batches(count, sampler.seed, stream))
    return np.asarray(misses(sampler.system, limit, loads).mean(axis=0))
