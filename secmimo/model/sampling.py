"""What a design delivers under sampled errors: the mean, or a percentile, of its objective.

`solving/kernel/sampled.py` is the compiled twin of this module.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from secmimo import checks
from secmimo.model.error_batches import Batch, Errors, make_batch
from secmimo.model.goal import Goal
from secmimo.model.system import System
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint

DESIGN, ASSESSMENT, VALIDATION = range(3)
"""Random streams, so that no two of these uses share a sample."""

_BATCH_ENTRIES = 100_000  # channel entries at a time, whose arrays then stay in the cache
_SILENT = 1e-8  # the amplitude of a column that is lost in the rounding of X^H X
_SHARPNESS = 4  # of the weights around a percentile: their spread is half of its probability
_LEAST_WEIGHT = 1e-3  # of the largest: lower ones are dropped, so most samples need no gradient

Draw = Callable[[int], list[Errors]]
"""Draws the next so many samples from each model of the errors."""


class SignalRoot:
    """The square root (X^H X)^(1/2) of a signal X.

    White Gaussian errors leak through it just as through X. But it has no direction in space, so
    a design cannot steer around the errors that it is shown, and few samples suffice.

    Attributes:
        matrix: (columns, columns) the root.
    """

    def __init__(self, signal: Complex) -> None:
        eigenvalues, self._vectors = np.linalg.eigh(adjoint(signal) @ signal)
        self._signal = signal
        self._roots = np.sqrt(np.maximum(eigenvalues, 0))
        self.matrix = self._vectors * self._roots @ adjoint(self._vectors)

    def pull_back(self, grad_root: Complex) -> Complex:
        """df / d conj(X) of a real f, from df / d conj(root).

        In the eigenbasis, a change of X^H X changes entry (i, j) of the root by that entry over
        root_i + root_j.
        """
        vectors = self._vectors
        in_eigenbasis = adjoint(vectors) @ (grad_root + adjoint(grad_root)) @ vectors
        in_eigenbasis /= np.add.outer(self._roots, self._roots) + _SILENT
        return np.asarray(self._signal @ (vectors @ in_eigenbasis @ adjoint(vectors)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampler:
    """An uncertainty bound to one system and its goal.

    Attributes:
        source: From a generator and the total number of samples, to the function that draws them.
        gaussian: Whether its pointing and additive errors are only the shipped, white ones.
        outage: The probability of the percentile to design for; None for the mean.
        samples: How many the design sees.
    """

    system: System
    goal: Goal
    source: Callable[[np.random.Generator, int], Draw]
    gaussian: bool
    outage: float | None
    samples: int
    seed: int

    def batches(self, count: int, seed: int, stream: int) -> Iterator[Batch]:
        """That many samples of one random stream, in batches of a moderate size."""
        draw = self.source(np.random.default_rng([seed, stream]), count)
        rows, antennas = self.system.channel.fixed.shape
        paths = len(self.system.channel.tx_gain)
        entries = rows * antennas + paths * max(rows, antennas)
        largest = max(min(_BATCH_ENTRIES // entries, checks.MAX_ROWS // rows), 1)
        for first in range(0, count, largest):
            size = min(largest, count - first)
            yield make_batch(self.system, size, draw(size))

    @cached_property
    def design_batches(self) -> list[Batch]:
        """The samples that the design sees. Gaussian ones come in opposite pairs, of mean zero."""
        batches = list(self.batches(self.samples, self.seed, DESIGN))
        if self.gaussian:
            for batch in batches:
                batch.pointing[1::2] = -batch.pointing[:-1:2]
                batch.additive[1::2] = -batch.additive[:-1:2]
        return batches

    def uses_root(self, signal: Complex) -> bool:
        """Whether the additive errors that the design sees act on the signal's `SignalRoot`."""
        antennas, columns = signal.shape
        has_additive = len(self.design_batches[0].additive) > 0
        return self.gaussian and has_additive and columns < antennas

    def secrecy(self, design: Design, batches: Iterable[Batch] | None = None) -> Real:
        """(samples, K) clipped secrecy rates in bit/s/Hz; by default in the design's samples."""
        listeners = self.system.listeners
        signal = self.system.signal(design)
        variables = self.system.variables(design)
        root = None
        if batches is None:
            batches = self.design_batches
            if self.uses_root(signal):
                root = SignalRoot(signal).matrix

        # Once it has freed a block this large, glibc keeps each batch's memory for the next.
        np.empty(_BATCH_ENTRIES * 32)
        parts = []
        for batch in batches:
            received = batch.received(self.system, variables, signal, root)
            secrecy = listeners.secrecy(listeners.rates(listeners.pad(received), quick=True))
            parts.append(np.broadcast_to(secrecy, (batch.size, listeners.receivers)))
        return np.asarray(np.maximum(np.concatenate(parts), 0) / np.log(2))

    def objectives(self, design: Design, secrecy: Real) -> Real:
        """(samples,) the objective in each sample, from its secrecy rates (samples, K).

        The goal must be one that counts rates.
        """
        ratio = self.goal.ratio
        assert ratio is not None
        with_total = np.column_stack([secrecy, self.system.listeners.total(secrecy)])
        worst_entry = (with_total @ ratio.rate_weights.T).min(axis=1)
        return np.asarray(worst_entry / ratio.denominator(design.power))

    def weights_by_rank(self, count: int) -> Real:
        """The weights (count,) of that many objectives in rising order, which add up to one.

        For the mean they are even. For a percentile they follow a beta density whose mean is the
        outage, which makes a smooth stand-in for it.
        """
        if self.outage is None:
            return np.full(count, 1 / count)
        quantiles = (np.arange(count) + 0.5) / count
        alpha = _SHARPNESS
        beta = _SHARPNESS * (1 / self.outage - 1)
        log_density = (alpha - 1) * np.log(quantiles) + (beta - 1) * np.log1p(-quantiles)
        weights = np.exp(log_density - log_density.max())
        weights[weights < _LEAST_WEIGHT] = 0
        return np.asarray(weights / weights.sum())

    def summary(self, objectives: Real) -> float:
        """The mean, or the smoothed percentile, of the objectives in some samples."""
        return float(np.sort(objectives) @ self.weights_by_rank(objectives.size))

    def score(self, design: Design) -> float:
        """What a robust solve raises: the summary of the objective in the design's samples."""
        return self.summary(self.objectives(design, self.secrecy(design)))
