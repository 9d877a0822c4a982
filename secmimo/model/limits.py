"""Constraints bound to one model: the few forms that solvers know. `mount` has the others."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from secmimo.model.view import probe
from secmimo.scene.nodes import Link
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Index, Real, energy

if TYPE_CHECKING:
    from secmimo.model.model import Model

TOLERANCE = 1e-7
"""The largest violation that still counts as feasible."""

_FAINT = 1e-6  # the amplitude of a signal that breaks any floor


class Limit(ABC):
    """Bounds on a design, and whether a new signal or a turn of an antenna can break them."""

    on_signal: bool = True
    on_orientations: bool = True

    @abstractmethod
    def slack(self, model: "Model", design: Design) -> Real:
        """What is left of each bound, in its own unit; negative where one is broken."""

    def scale(self, model: "Model") -> Real | float:
        """What an excess is measured against."""
        return 1.0


class LoadLimit(Limit):
    """load <= limits, entry by entry."""

    limits: Real

    @abstractmethod
    def load(self, model: "Model", design: Design) -> Real:
        """Flat, in physical units."""

    def slack(self, model: "Model", design: Design) -> Real:
        return self.limits - self.load(model, design)

    def scale(self, model: "Model") -> Real:
        """The limit, or for zero a typical load."""
        if (limits := np.abs(self.limits)).all():
            return limits
        typical = self.typical(model)
        return np.where(limits > 0, limits, np.where(typical > 0, typical, 1.0))

    def typical(self, model: "Model") -> Real:
        """The size of each entry of the load for a random signal at full power.

        Where that is zero or not finite, as for a floor written as a hinge, a faint signal serves.
        """
        random = probe(model, 0)
        sizes = self._sizes(model, random.signal)
        if not sizes.all():
            sizes = np.where(sizes > 0, sizes, self._sizes(model, _FAINT * random.signal))
        return sizes

    def _sizes(self, model: "Model", signal: Complex) -> Real:
        """|load| for a signal at unit power, with zero for an entry that is not finite."""
        load = self.load(model, model.design(signal, model.upright))
        return np.nan_to_num(np.abs(load), posinf=0)


@dataclass(eq=False)
class PowerLimit(LoadLimit):
    """Limits in watts on sums of squares of the precoder, the artificial noise, or both."""

    limits: Real
    counts_signal: bool
    counts_noise: bool

    def _counted(self, design: Design) -> Complex:
        parts = [design.precoder] * self.counts_signal + [
            design.artificial_noise
        ] * self.counts_noise
        return np.hstack(parts)


@dataclass(eq=False)
class SentPower(PowerLimit):
    """One limit for each group of transmit antennas.

    Attributes:
        members: The groups' antennas, joined.
        edges: (groups + 1,) between the groups.
    """

    members: Index
    edges: Index
    on_orientations = False

    def load(self, model: "Model", design: Design) -> Real:
        sent = (np.abs(self._counted(design)) ** 2).sum(axis=1)
        return np.add.reduceat(sent[self.members], self.edges[:-1])


@dataclass(eq=False)
class ReceivedPower(PowerLimit):
    """One limit for each listener, on the sum over its isotropic antennas."""

    links: Sequence[Link]

    def load(self, model: "Model", design: Design) -> Real:
        sent, reading = self._counted(design), model.read(design)
        return np.array([energy(reading[model.listener(link)] @ sent) for link in self.links])
