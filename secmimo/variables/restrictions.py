"""The ways in which a constraint narrows the allowed set of one kind of variable.

A group keeps its restrictions by construction, so they need no penalty. Antennas are numbered as
the rows of the variables: the transmitter's first, and then each receiver's.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from secmimo_solvers import caps
from secmimo_solvers.arrays import Index, Real

TOLERANCE = 1e-7
"""The largest violation of a limit that still counts as feasible."""

Distance = Callable[[Real, Real], Real]
"""From two arrays of values of one kind to the distances between them, with broadcasting."""


@dataclass(frozen=True, eq=False)
class Restriction(ABC):
    """A limit on the values of the group of variables that has this name."""

    group: str

    @abstractmethod
    def slack(self, values: Real, distance: Distance) -> Real:
        """What is left of each bound, as a distance; negative where the values break one."""


@dataclass(frozen=True, eq=False)
class ZenithCap(Restriction):
    """The boresight of each of the `antennas` is within its `radius` of the array's normal."""

    antennas: Index
    radius: Real

    def slack(self, values: Real, distance: Distance) -> Real:
        return self.radius - distance(values[self.antennas], caps.POLE)


@dataclass(frozen=True, eq=False)
class NearAnchors(Restriction):
    """The value of each of the `antennas` is within `reach` of its anchor. Zero is a lock."""

    antennas: Index
    anchors: Real
    reach: float

    def slack(self, values: Real, distance: Distance) -> Real:
        return self.reach - distance(values[self.antennas], self.anchors)


@dataclass(frozen=True, eq=False)
class SharedValues(Restriction):
    """The antennas of each of the `panels` have one value."""

    panels: list[Index]

    def slack(self, values: Real, distance: Distance) -> Real:
        spreads = [distance(values[panel], values[panel[0]]).max() for panel in self.panels]
        return -np.array(spreads)


@dataclass(frozen=True, eq=False)
class OnCodebook(Restriction):
    """The value of each of the `antennas` is one of the `codewords`."""

    antennas: Index
    codewords: Real

    def slack(self, values: Real, distance: Distance) -> Real:
        distances = distance(values[self.antennas, None], self.codewords)
        return np.asarray(-distances.min(axis=1))
