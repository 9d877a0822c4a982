"""The shipped terms in the design's samples of the errors, by compiled code."""

import math
from typing import NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.functions import add_to
from secmimo.model.rates import Listeners
from secmimo.model.under_errors.quantities import PowerQuantity, RateQuantity
from secmimo.model.under_errors.sampling import Sampler, SignalRoot
from secmimo.model.view_arrays import Gradients, ViewArrays
from secmimo.solving.kernel import channel, sampled
from secmimo.solving.kernel.channel import PackedChannel
from secmimo.solving.kernel.records import Decoding, Stage
from secmimo.solving.kernel.sampled import SampledDesign, Samples, Scoring, Tallies
from secmimo.solving.packing.sampled_links import SampledLinks
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers.arrays import Complex, Mask, Real, adjoint
from secmimo_solvers.memory import Memory

# Times a stage's smoothing: the slope of a negative rate, so that rough stages can revive it.
_NEGATIVE_SLOPE = 50.0
_COOLER = 0.3  # of a stage's temperature, as the priors stay even and cannot make up for it
_NO_ROOT = np.zeros((0, 0), complex)


class Chunk(NamedTuple):
    """Samples that share one packed channel, and their places among all samples."""

    channel: PackedChannel
    samples: Samples
    places: slice


class CompiledQuantity:
    """A shipped quantity and the design's errors, as the kernel takes them.

    Args:
        takes_worst: Whether the worst entry of each sample stands for all its entries.

    Attributes:
        channel: That of the nodes, or of the other listener whose power it is.
        chunks: The samples, grouped by their channel.
        pointing: (S or 0, A, 3) their pointing errors.
    """

    def __init__(
        self,
        quantity: RateQuantity | PowerQuantity,
        sampler: Sampler,
        decoding: Decoding,
        *,
        takes_worst: bool,
    ) -> None:
        self.quantity = quantity
        self.sampler = sampler
        self.memory = Memory()
        self.listener = quantity.listener if isinstance(quantity, PowerQuantity) else None
        self.channel = sampler.system.channel if self.listener is None else self.listener
        self.chunks = _chunks(sampler, self.listener, is_rate=isinstance(quantity, RateQuantity))
        self.pointing = _all_pointing(sampler)
        self._scoring = _scoring(quantity, decoding, sampler.system.listeners, takes_worst)
        entries = len(self._scoring.rate_weights) + len(self._scoring.power_rows)
        self.entries = 1 if takes_worst else entries

    def at(self, arrays: ViewArrays, stage: Stage, count: int) -> "CompiledSamples":
        """The quantity at one design, in the first `count` samples."""
        scoring = self._scoring._replace(
            smoothing=stage.smoothing, temperature=_COOLER * stage.temperature
        )
        if isinstance(self.quantity, RateQuantity) and self.quantity.clipped:
            scoring = scoring._replace(negative_slope=min(_NEGATIVE_SLOPE * stage.smoothing, 1.0))
        return CompiledSamples(self, arrays, scoring, count)


class CompiledSamples:
    """A `CompiledQuantity` at one design. The kernel's entries, times `factors`, are its values.

    Some errors act on the signal X only through a square root of X^H X, whose gradient is then
    passed back to X.
    """

    def __init__(
        self, compiled: CompiledQuantity, arrays: ViewArrays, scoring: Scoring, count: int
    ) -> None:
        system = arrays.system
        self._compiled = compiled
        self._arrays = arrays
        self._scoring = scoring
        self._shape = count, compiled.entries

        self._has_noise = "noise" not in arrays.constants
        signal = arrays.signal if self._has_noise else arrays.signal[:, : system.columns]
        uses_root = compiled.listener is None and compiled.sampler.uses_root(arrays.signal)
        self._root = SignalRoot(signal) if uses_root else None
        self._links = SampledLinks(compiled.channel, arrays.variables, compiled.pointing[:count])
        self._design = SampledDesign(
            variables=system.space.flatten(arrays.variables),
            signal=adjoint(signal).copy(),
            root=_NO_ROOT if self._root is None else self._root.matrix,
            function_rows=self._links.rows,
        )

        quantity = compiled.quantity
        if isinstance(quantity, RateQuantity):
            self._factors = np.array([-1 / quantity.ratio.denominator(arrays["power"][0])])
        else:
            self._factors = quantity.term.sign * quantity.watts_of_unit(system)

    def values(self) -> Real:
        """The values (samples, entries)."""
        values, _ = self._evaluate(np.zeros(self._shape), np.ones(self._shape[0], bool))
        return values

    def weighted(self, weights: Real) -> tuple[float, Gradients]:
        """The sum of the values with these weights (samples, entries), and its gradient."""
        system = self._arrays.system
        values, grad = self._evaluate(weights, wanted=np.count_nonzero(weights, axis=1) > 0)
        total = float(np.vdot(weights, values))

        grad_signal = adjoint(grad.signal)
        if self._root is not None:
            grad_signal = grad_signal + self._root.pull_back(grad.root)
        grad_sent = 2 / math.sqrt(system.power) * grad_signal
        grads: Gradients = {"precoder": grad_sent[:, : system.columns]}
        if self._has_noise:
            grads["noise"] = grad_sent[:, system.columns :]

        grad_variables = system.space.unflatten(grad.variables)
        add_to(grad_variables, self._links.pull_back(grad.function_rows))
        grads.update(grad_variables.items())

        quantity = self._compiled.quantity
        if isinstance(quantity, RateQuantity) and quantity.ratio.circuit_power is not None:
            grads["power"] = self._factors * total  # as the factor is -1 / (power + circuit power)
        return total, grads

    def _evaluate(self, weights: Real, wanted: Mask) -> tuple[Real, SampledDesign]:
        """The values of each wanted sample, and the gradient of their weighted sum."""
        design = self._design
        scoring = self._scoring
        weights = np.ascontiguousarray(weights * self._factors)

        def attempt(work: Real) -> tuple[Real, SampledDesign]:
            entries = np.zeros(self._shape)
            grad = SampledDesign._make(np.zeros(part.shape, part.dtype) for part in design)
            for packed_channel, samples, places in self._compiled.chunks:
                if wanted[places].any():
                    tallies = Tallies(wanted[places], weights[places], entries[places])
                    own = _of_samples(design, places)
                    own_grad = _of_samples(grad, places)
                    sampled.evaluate(work, packed_channel, samples, scoring, own, tallies, own_grad)
            return self._factors * entries, grad

        return self._compiled.memory.run(attempt)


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


def _scoring(
    quantity: RateQuantity | PowerQuantity,
    decoding: Decoding,
    listeners: Listeners,
    takes_worst: bool,
) -> Scoring:
    """How the kernel computes the quantity, still without a stage's smoothing."""
    rate_weights = np.zeros((0, listeners.receivers + 1))
    power_rows = np.zeros((0, 2), np.intp)
    if isinstance(quantity, RateQuantity):
        rate_weights = quantity.ratio.rate_weights
    else:
        power_rows = np.array([(rows.start, rows.stop) for rows in quantity.rows], np.intp)
    return Scoring(
        decoding=decoding,
        rate_weights=rate_weights,
        takes_least=takes_worst,
        power_rows=power_rows,
        counts_noise=isinstance(quantity, PowerQuantity) and quantity.counts_noise,
        decoder_priors=even_priors(listeners),
        entry_priors=np.ones(len(rate_weights)) / max(len(rate_weights), 1),
        smoothing=0.0,
        temperature=0.0,
        negative_slope=1.0,
    )


def _all_pointing(sampler: Sampler) -> Real:
    """(S or 0, A, 3) the pointing errors of all the design's samples."""
    batches = sampler.design_batches
    if not any(len(batch.pointing) for batch in batches):
        return batches[0].pointing
    shape = sampler.system.space.antennas, 3
    parts = [
        each.pointing if len(each.pointing) else np.zeros((each.size, *shape)) for each in batches
    ]
    return np.concatenate(parts)


def _chunks(sampler: Sampler, listener: Channel | None, *, is_rate: bool) -> list[Chunk]:
    """The samples of the errors to optimise over, grouped by their channel.

    A batch shares the nominal channel. But a sample that moves the eavesdroppers has its own.

    Args:
        listener: The channel in place of that of the nodes, which lacks their own errors.
    """
    system = sampler.system
    nominal = channel.pack(system.channel if listener is None else listener, system.space)
    tables = nominal.antennas.tables
    chunks = []
    first = 0
    for batch in sampler.design_batches:
        samples = Samples(
            pointing=batch.pointing,
            additive=batch.additive,
            gains=batch.gains,
            estimation_error=batch.estimation_error if is_rate else 0.0,
            boresights_start=system.space.entries[BORESIGHTS.name].start,
            node_edges=np.array([0, *(node_rows.stop for node_rows in system.rows)]),
            exact_receivers=_exact_receivers(system.listeners, batch.additive),
        )
        if listener is not None:
            none = batch.additive[:0]
            all_rows = np.array([0, len(listener.fixed)])
            samples = samples._replace(additive=none, node_edges=all_rows)

        if len(batch.rows) and listener is None:  # the eavesdroppers move
            for s, rows in enumerate(batch.rows):
                moved = channel.pack(batch.channel.take(rows), system.space, tables)
                place = slice(first + s, first + s + 1)
                chunks.append(Chunk(moved, _one_sample(samples, s), place))
        else:
            chunks.append(Chunk(nominal, samples, slice(first, first + batch.size)))
        first += batch.size
    return chunks


def _exact_receivers(listeners: Listeners, additive: Complex) -> int:
    """The number of receivers, if none of these errors (S or 0, R, N) reaches any; or else 0."""
    return 0 if additive[:, : listeners.split].any() else listeners.receivers


def _one_sample(samples: Samples, index: int) -> Samples:
    own = slice(index, index + 1)
    return samples._replace(
        pointing=samples.pointing[own],
        additive=samples.additive[own],
        gains=samples.gains[own],
    )
