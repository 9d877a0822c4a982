"""The sets of errors that a design sees, and the fresh ones on which it is checked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from secmimo import checks
from secmimo.model.system import System
from secmimo.model.under_errors.arrays import SampledArrays
from secmimo.model.under_errors.batches import Batch, Errors, make_batch
from secmimo.model.under_errors.bounds import Bounds, ErrorSet
from secmimo.model.under_errors.quantities import Quantity
from secmimo.model.view_arrays import arrays_of
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Mask, Real, adjoint

DESIGN, ASSESSMENT, VALIDATION = range(3)
"""Random streams, so that no two of these uses share a sample."""

_BATCH_ENTRIES = 100_000  # channel entries at a time, whose arrays then stay in the cache
_SILENT = 1e-8  # the amplitude of a column that is lost in the rounding of X^H X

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
    """An uncertainty bound to one system.

    Attributes:
        source: From a generator and the total number of samples, to the function that draws them.
        gaussian: Whether its pointing and additive errors are all random, white and Gaussian.
        uncertain_rows: (R,) the rows of the nodes' channel that have errors of their own.
        reaches_all: Whether it has errors at the transmitter, which reach every listener.
        estimation_error: As in `Batch`.
        bounds: The sizes of bounded errors; None for random ones.
        found: For bounded errors, those that the design sees besides no error at all.
        samples: How many random errors the design sees.
    """

    system: System
    source: Callable[[np.random.Generator, int], Draw]
    gaussian: bool
    uncertain_rows: Mask
    reaches_all: bool
    estimation_error: float
    bounds: Bounds | None
    found: Sequence[ErrorSet]
    samples: int
    seed: int

    def touches(self, quantity: Quantity) -> bool:
        """Whether the errors can change the quantity."""
        read = quantity.channels_read(self.system)
        if self.reaches_all:
            return bool(read.others or read.rows.any())
        return bool((read.rows & self.uncertain_rows).any())

    def batches(self, count: int, seed: int, stream: int) -> Iterator[Batch]:
        """That many samples of one random stream, in batches of a moderate size."""
        draw = self.source(np.random.default_rng([seed, stream]), count)
        for first in range(0, count, self._batch_size):
            size = min(self._batch_size, count - first)
            yield make_batch(self.system, size, draw(size), self.estimation_error)

    def batches_of(self, errors: ErrorSet) -> Iterator[Batch]:
        """A set of errors, in batches of a moderate size."""
        for first in range(0, errors.size, self._batch_size):
            some = errors.take(slice(first, first + self._batch_size))
            yield some.batch(self.system, self.estimation_error)

    @cached_property
    def _batch_size(self) -> int:
        rows, antennas = self.system.channel.fixed.shape
        paths = len(self.system.channel.tx_gain)
        entries = rows * antennas + paths * max(rows, antennas)
        return int(max(min(_BATCH_ENTRIES // entries, checks.MAX_ROWS // rows), 1))

    @cached_property
    def design_batches(self) -> list[Batch]:
        """The errors that the design sees. Gaussian ones come in opposite pairs, of mean zero."""
        if self.bounds is not None:
            none = ErrorSet.zeros(self.system, 1)
            return list(self.batches_of(ErrorSet.joined([none, *self.found])))
        batches = list(self.batches(self.samples, self.seed, DESIGN))
        if self.gaussian:
            for batch in batches:
                batch.pointing[1::2] = -batch.pointing[:-1:2]
                batch.additive[1::2] = -batch.additive[:-1:2]
        return batches

    @property
    def design_count(self) -> int:
        """The number of errors that the design sees."""
        return sum(batch.size for batch in self.design_batches)

    def uses_root(self, signal: Complex) -> bool:
        """Whether the additive errors that the design sees may act on the signal's `SignalRoot`."""
        antennas, columns = signal.shape
        has_additive = len(self.design_batches[0].additive) > 0
        return self.gaussian and has_additive and columns < antennas

    def arrays(
        self, design: Design, batches: Iterable[Batch] | None = None, *, may_use_root: bool = False
    ) -> Iterator[SampledArrays]:
        """What a term reads of the design in each batch; by default in those that the design sees.

        Only in those may the errors act on the signal's root.
        """
        nominal = arrays_of(self.system, design)
        root = None
        if batches is None:
            batches = self.design_batches
            if may_use_root and self.uses_root(nominal.signal):
                root = SignalRoot(nominal.signal).matrix

        # Once it has freed a block this large, glibc keeps each batch's memory for the next.
        np.empty(_BATCH_ENTRIES * 32)
        for batch in batches:
            yield SampledArrays(nominal, batch, root)

    def secrecy(self, design: Design, batches: Iterable[Batch]) -> Real:
        """(samples, K) the secrecy rates in bit/s/Hz, clipped at zero."""
        parts = [sampled["secrecy_rates"] for sampled in self.arrays(design, batches)]
        return np.asarray(np.maximum(np.concatenate(parts), 0))
