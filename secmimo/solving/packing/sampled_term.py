"""A term over the design's errors, as the kernel's loss takes it."""

import math

import numpy as np

from secmimo.links.functions import add_to
from secmimo.model.terms import Linearisation, Term
from secmimo.model.under_errors.arrays import OneSample, SampledArrays
from secmimo.model.under_errors.quantities import PowerQuantity, RateQuantity
from secmimo.model.under_errors.terms import ErrorTerm
from secmimo.model.view_arrays import Gradients, ViewArrays
from secmimo.solving.kernel.records import Decoding, Stage
from secmimo.solving.packing.compiled_samples import CompiledQuantity, CompiledSamples
from secmimo_solvers.arrays import Real

_FIRST_STAGE = Stage(smoothing=1e-9, temperature=0.01, penalty=1.0)  # until a run sets its own


class SampledTerm:
    """The values of an `ErrorTerm`: the mean or the smoothed percentile of each entry.

    For bounded errors they are every entry under every error, one error after another, so that
    each gets a multiplier of its own.

    Attributes:
        stage: That of the run, which sets the smoothing and how many samples count.
        compiled: The compiled form of a shipped term; None for a user's.
    """

    def __init__(self, term: ErrorTerm, decoding: Decoding) -> None:
        self.stage = _FIRST_STAGE
        self._term = term
        self._is_bounded = term.sampler.bounds is not None
        self._takes_worst = term.is_objective and not self._is_bounded
        self._count = term.sampler.design_count
        self.compiled = None
        if isinstance(term.quantity, RateQuantity | PowerQuantity):
            self.compiled = CompiledQuantity(
                term.quantity, term.sampler, decoding, takes_worst=self._takes_worst
            )

    def values(self, arrays: ViewArrays) -> Real:
        """The term's values at a design."""
        with np.errstate(all="ignore"):
            return self.trace(arrays).values

    def trace(self, arrays: ViewArrays) -> Linearisation:
        """The term's values at a design, and a function that gives their gradient."""
        share = 1.0 if self._is_bounded else self.stage.sample_share
        count = math.ceil(share * self._count)
        samples: CompiledSamples | _PlainSamples
        if self.compiled is None:
            samples = _PlainSamples(self._term, arrays, count, takes_worst=self._takes_worst)
        else:
            samples = self.compiled.at(arrays, self.stage, count)

        if self._is_bounded:
            return _every_value(samples)
        if self._term.outage is None:
            return _mean(samples, count)
        return _percentile(samples, self._term)


class _PlainSamples:
    """A user's term at one design, called once for each of the first `count` samples.

    Args:
        takes_worst: Whether the worst entry of each sample stands for all its entries.
    """

    def __init__(
        self, term: ErrorTerm, arrays: ViewArrays, count: int, *, takes_worst: bool
    ) -> None:
        self._term: Term = term.quantity.term
        self._takes_worst = takes_worst
        self._samples: list[OneSample] = []
        for batch in term.sampler.design_batches:
            sampled = SampledArrays(arrays, batch)
            wanted = min(batch.size, count - len(self._samples))
            self._samples += [OneSample(sampled, index) for index in range(wanted)]

    def values(self) -> Real:
        """The values (samples, entries)."""
        values = np.array([self._term.values(sample) for sample in self._samples])
        return values.max(axis=1, keepdims=True) if self._takes_worst else values

    def weighted(self, weights: Real) -> tuple[float, Gradients]:
        """The sum of the values with these weights (samples, entries), and its gradient."""
        total = 0.0
        grads: Gradients = {}
        for index in np.flatnonzero(weights.any(axis=1)):
            sample = self._samples[index]
            values, backward = self._term.trace(sample)
            own = weights[index]
            if self._takes_worst:
                own = np.where(np.arange(values.size) == values.argmax(), own, 0.0)
            total += float(own @ values)
            add_to(grads, sample.through_errors(backward(own)).design)
        return total, grads


def _every_value(samples: CompiledSamples | _PlainSamples) -> Linearisation:
    values = samples.values()

    def backward(grad_values: Real) -> Gradients:
        _, grads = samples.weighted(grad_values.reshape(values.shape))
        return grads

    return Linearisation(values.ravel(), backward)


def _mean(samples: CompiledSamples | _PlainSamples, count: int) -> Linearisation:
    """The mean of an objective. Its weights are known beforehand, so one pass gives everything."""
    mean, grads = samples.weighted(np.full((count, 1), 1 / count))

    def backward(grad_mean: Real) -> Gradients:
        return {name: grad_mean[0] * grad for name, grad in grads.items()}

    return Linearisation(np.array([mean]), backward)


def _percentile(samples: CompiledSamples | _PlainSamples, term: ErrorTerm) -> Linearisation:
    """Each entry's smoothed percentile. Only the samples near it need a gradient."""
    values = samples.values()
    weights = term.weights(values)

    def backward(grad_percentiles: Real) -> Gradients:
        _, grads = samples.weighted(weights * grad_percentiles)
        return grads

    return Linearisation(np.sum(weights * values, axis=0), backward)
