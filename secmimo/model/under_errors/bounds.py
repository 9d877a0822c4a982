"""Errors that may be anything up to their size, and sets of such errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from secmimo.model.system import System
from secmimo.model.under_errors.batches import Batch, Errors, make_batch
from secmimo_solvers.arrays import Complex, Index, Mask, Real, row_energies


class ErrorSet(NamedTuple):
    """S errors. A kind that the uncertainty lacks is all zeros.

    Attributes:
        pointing: (S, A, 3) offsets of the boresights.
        additive: (S, R, N) errors of the matrix, over each node's root-mean-square entry.
        places: (S, J, 3) metres from each eavesdropper's position.
    """

    pointing: Real
    additive: Complex
    places: Real

    @classmethod
    def zeros(cls, system: System, size: int) -> Self:
        """A set of that many errors, all of them zero."""
        eavesdroppers = len(system.nodes) - system.listeners.receivers
        return cls(
            pointing=np.zeros((size, system.space.antennas, 3)),
            additive=np.zeros((size, *system.channel.fixed.shape), complex),
            places=np.zeros((size, eavesdroppers, 3)),
        )

    @classmethod
    def joined(cls, sets: Sequence[Self]) -> Self:
        """All errors of some sets, in their order."""
        return cls._make(np.concatenate(parts) for parts in zip(*sets, strict=True))

    @property
    def size(self) -> int:
        """S."""
        return len(self.additive)

    def take(self, samples: Index | Mask | slice) -> Self:
        """The set of some of these errors."""
        return type(self)._make(part[samples] for part in self)

    def batch(self, system: System, estimation_error: float) -> Batch:
        """The errors as a batch."""
        antennas = system.antennas
        split = system.listeners.split
        drawn = []
        if self.pointing.any():
            tx_pointing, rx_pointing = np.split(self.pointing, [antennas], axis=1)
            drawn.append(Errors(tx_pointing=tx_pointing, rx_pointing=rx_pointing))
        if self.additive[:, :split].any():
            drawn.append(Errors(receivers=self.additive[:, :split]))
        if self.additive[:, split:].any():
            drawn.append(Errors(eavesdroppers=self.additive[:, split:]))
        if self.places.any():
            drawn.append(Errors(places=self.places))
        return make_batch(system, self.size, drawn, estimation_error)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bounds:
    """How large each error may be.

    Attributes:
        pointing: (A,) the greatest length of each boresight's offset.
        additive: (nodes,) the greatest Frobenius norm of each node's rows of `ErrorSet.additive`.
        draw_places: From a generator and a count to offsets (count, J, 3); None without a region.
        nearest_places: The nearest offsets (..., 3) in the region; None if only draws show it.
    """

    system: System
    pointing: Real
    additive: Real
    draw_places: Callable[[np.random.Generator, int], Real] | None
    nearest_places: Callable[[Real], Real] | None

    @property
    def only_additive(self) -> bool:
        """Whether there are no errors of pointing or places."""
        return not self.pointing.any() and self.draw_places is None

    def draw(self, rng: np.random.Generator, count: int) -> ErrorSet:
        """Random errors: places anywhere in the region, and all others as large as they may be."""
        errors = ErrorSet.zeros(self.system, count)
        pointing = rng.normal(size=errors.pointing.shape)
        additive = rng.normal(size=errors.additive.view(float).shape).view(complex)
        errors = self.at_full_size(errors._replace(pointing=pointing, additive=additive))
        if self.draw_places is None:
            return errors
        return errors._replace(places=self.draw_places(rng, count))

    def at_full_size(self, errors: ErrorSet) -> ErrorSet:
        """The errors with each pointing and additive error that is not zero scaled to its bound."""
        return self._scaled(errors, largest_factor=np.inf)

    def nearest(self, errors: ErrorSet) -> ErrorSet:
        """The nearest errors within the bounds."""
        errors = self._scaled(errors, largest_factor=1.0)
        if self.nearest_places is None:
            return errors
        return errors._replace(places=self.nearest_places(errors.places))

    def _scaled(self, errors: ErrorSet, largest_factor: float) -> ErrorSet:
        """Each pointing and additive error scaled towards its bound, by at most this factor."""

        def factors(bounds: Real, sizes: Real) -> Real:
            ratios = np.divide(bounds, sizes, out=np.zeros(sizes.shape), where=sizes > 0)
            return np.asarray(np.minimum(ratios, largest_factor))

        lengths = np.linalg.norm(errors.pointing, axis=-1)
        firsts = [rows.start for rows in self.system.rows]
        norms = np.sqrt(np.add.reduceat(row_energies(errors.additive), firsts, axis=-1))
        of_rows = factors(self.additive, norms).repeat(self.system.links.sizes, axis=-1)
        return errors._replace(
            pointing=factors(self.pointing, lengths)[..., None] * errors.pointing,
            additive=of_rows[..., None] * errors.additive,
        )
