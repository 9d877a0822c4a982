"""The objective over sampled errors, as a term whose value and gradient compiled code gives."""

import math
from typing import NamedTuple

import numpy as np

from secmimo.links.functions import add_to
from secmimo.model.goal import Ratio
from secmimo.model.rates import Listeners
from secmimo.model.sampling import Sampler, SignalRoot
from secmimo.model.terms import Linearisation
from secmimo.model.view_arrays import Gradients, ViewArrays
from secmimo.solving.kernel import channel, sampled
from secmimo.solving.kernel.channel import PackedChannel
from secmimo.solving.kernel.records import Decoding, Stage
from secmimo.solving.kernel.sampled import SampledDesign, Samples, Scoring, Tallies
from secmimo.solving.packing.sampled_links import SampledLinks
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers.arrays import Mask, Real, adjoint
from secmimo_solvers.memory import Memory

# Times a stage's smoothing: the slope of a negative rate, so that rough stages can revive it.
_NEGATIVE_SLOPE = 50.0
_COOLER = 0.3  # of a stage's temperature, as the priors stay even and cannot make up for it
_NO_ROOT = np.zeros((0, 0), complex)


class _Chunk(NamedTuple):
    """Samples that share one packed channel, and their places among all samples."""

    channel: PackedChannel
    samples: Samples
    places: slice


class SampledTerm:
    """Minus the mean, or the smoothed percentile, of the objective in the design's samples.

    Attributes:
        stage: That of the run, which sets the smoothing and how many samples count.
    """

    stage: Stage

    def __init__(self, sampler: Sampler, ratio: Ratio, decoding: Decoding) -> None:
        self._sampler = sampler
        self._ratio = ratio
        self._decoding = decoding
        self._decoder_priors = even_priors(sampler.system.listeners)
        self._chunks = _chunks(sampler)
        self._pointing = np.concatenate([batch.pointing for batch in sampler.design_batches])
        self._memory = Memory()

    def values(self, arrays: ViewArrays) -> Real:
        """The term's one value, as an array (1,)."""
        return self.trace(arrays).values

    def trace(self, arrays: ViewArrays) -> Linearisation:
        """The term's value at a design, and a function that gives its gradient.

        With r_s the objective's weighted rates in sample s, and w_s that sample's weight,

            value = -sum_s w_s r_s / denominator.

        The denominator is one, or for an efficiency the power that is consumed. Some errors act on
        the signal X only through a square root of X^H X, whose gradient is then passed back to X.
        """
        system = arrays.system
        has_noise = "noise" not in arrays.constants
        signal = arrays.signal if has_noise else arrays.signal[:, : system.columns]
        root = SignalRoot(signal) if self._sampler.uses_root(arrays.signal) else None
        count = math.ceil(self.stage.sample_share * self._sampler.samples)
        links = SampledLinks(system.channel, arrays.variables, self._pointing[:count])
        design = SampledDesign(
            variables=system.space.flatten(arrays.variables),
            signal=adjoint(signal).copy(),
            root=_NO_ROOT if root is None else root.matrix,
            function_rows=links.rows,
        )

        weights = self._sample_weights(design, count)
        sample_rates, grad = self._evaluate(design, weights, wanted=weights > 0)
        denominator = self._ratio.denominator(arrays["power"][0])
        value = -(sample_rates @ weights) / denominator

        def backward(grad_value: Real) -> Gradients:
            factor = -grad_value[0] / denominator
            grad_signal = adjoint(grad.signal)
            if root is not None:
                grad_signal = grad_signal + root.pull_back(grad.root)
            grad_sent = 2 * factor / math.sqrt(system.power) * grad_signal

            grads: Gradients = {"precoder": grad_sent[:, : system.columns]}
            grad_variables = system.space.unflatten(factor * grad.variables)
            add_to(grad_variables, links.pull_back(factor * grad.function_rows))
            grads.update(grad_variables.items())
            if has_noise:
                grads["noise"] = grad_sent[:, system.columns :]
            if self._ratio.circuit_power is not None:
                grads["power"] = np.array([factor * value])
            return grads

        return Linearisation(np.array([value]), backward)

    def _sample_weights(self, design: SampledDesign, count: int) -> Real:
        """The weights of the first `count` samples. For a percentile, they follow the ranks."""
        by_rank = self._sampler.weights_by_rank(count)
        if self._sampler.outage is None:
            return by_rank
        sample_rates, _ = self._evaluate(design, np.zeros(count), wanted=np.ones(count, bool))
        ranks = sample_rates.argsort().argsort()
        return by_rank[ranks]

    def _evaluate(
        self, design: SampledDesign, weights: Real, wanted: Mask
    ) -> tuple[Real, SampledDesign]:
        """The weighted rates r_s of each wanted sample, and the gradient of sum_s w_s r_s."""
        entries = len(self._ratio.rate_weights)
        scoring = Scoring(
            decoding=self._decoding,
            rate_weights=self._ratio.rate_weights,
            decoder_priors=self._decoder_priors,
            entry_priors=np.full(entries, 1 / entries),
            smoothing=self.stage.smoothing,
            temperature=_COOLER * self.stage.temperature,
            negative_slope=min(_NEGATIVE_SLOPE * self.stage.smoothing, 1.0),
        )

        def attempt(work: Real) -> tuple[Real, SampledDesign]:
            sample_rates = np.zeros(weights.size)
            grad = SampledDesign._make(np.zeros(part.shape, part.dtype) for part in design)
            for packed_channel, samples, places in self._chunks:
                if wanted[places].any():
                    tallies = Tallies(wanted[places], weights[places], sample_rates[places])
                    own, own_grad = _of_samples(design, places), _of_samples(grad, places)
                    sampled.evaluate(work, packed_channel, samples, scoring, own, tallies, own_grad)
            return sample_rates, grad

        return self._memory.run(attempt)


def _of_samples(design: SampledDesign, places: slice) -> SampledDesign:
    """A design or a gradient, with the functions' rows of only some samples if each has its own."""
    if len(design.function_rows) <= 1:
        return design
    return design._replace(function_rows=design.function_rows[places])


def even_priors(listeners: Listeners) -> Real:
    """(D,) priors with which every node counts alike in the soft maxima."""
    priors = np.full(listeners.decoders, 1 / max(listeners.eavesdroppers, 1))
    priors[: listeners.receivers] = 1 / listeners.receivers
    return priors


def _chunks(sampler: Sampler) -> list[_Chunk]:
    """The samples of the errors to optimise over, grouped by their channel.

    A batch shares the nominal channel. But a sample that moves the eavesdroppers has its own.
    """
    system = sampler.system
    nominal = channel.pack(system.channel, system.space)
    tables = nominal.antennas.tables
    chunks = []
    first = 0
    for batch in sampler.design_batches:
        samples = Samples(
            pointing=batch.pointing,
            additive=batch.additive,
            gains=batch.gains,
            boresights_start=system.space.entries[BORESIGHTS.name].start,
            node_edges=np.array([0, *(node_rows.stop for node_rows in system.rows)]),
        )
        if len(batch.rows):  # the eavesdroppers move
            for s, rows in enumerate(batch.rows):
                moved = channel.pack(batch.channel.take(rows), system.space, tables)
                place = slice(first + s, first + s + 1)
                chunks.append(_Chunk(moved, _one_sample(samples, s), place))
        else:
            chunks.append(_Chunk(nominal, samples, slice(first, first + batch.size)))
        first += batch.size
    return chunks


def _one_sample(samples: Samples, index: int) -> Samples:
    own = slice(index, index + 1)
    return samples._replace(
        pointing=samples.pointing[own], additive=samples.additive[own], gains=samples.gains[own]
    )
