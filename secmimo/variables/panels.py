"""Which antennas share one value of a variable."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from secmimo.variables.restrictions import Restriction, SharedValues
from secmimo_solvers.arrays import Index, Real


class PanelMap(NamedTuple):
    """The A antennas as P panels. Without a `Panels` constraint, each is a panel of its own.

    `values[leader]` has a value for each panel, and `panel_values[of_antenna]` one for each
    antenna.

    Attributes:
        of_antenna: (A,) the panel of each antenna.
        leader: (P,) the first antenna of each panel.
    """

    of_antenna: Index
    leader: Index

    @classmethod
    def single(cls, antennas: int) -> Self:
        """Every antenna is a panel of its own."""
        return cls(np.arange(antennas), np.arange(antennas))

    @classmethod
    def from_restrictions(cls, antennas: int, restrictions: Sequence[Restriction]) -> Self:
        """The panels that the restrictions ask for. Panels that overlap become one."""
        leader_of_antenna = np.arange(antennas)
        for restriction in restrictions:
            if not isinstance(restriction, SharedValues):
                continue
            for panel in restriction.panels:
                merged = leader_of_antenna[panel]
                leader_of_antenna[np.isin(leader_of_antenna, merged)] = merged.min()

        leader, of_antenna = np.unique(leader_of_antenna, return_inverse=True)
        return cls(of_antenna, leader)

    def sum(self, values: Real) -> Real:
        """(P, ...) the values (A, ...) summed over the antennas of each panel."""
        if self.leader.size == self.of_antenna.size:
            return values.copy()
        total = np.zeros((self.leader.size, *values.shape[1:]))
        np.add.at(total, self.of_antenna, values)
        return total

    def shares_of_their_end(self, tx_antennas: int) -> Real:
        """(P,) each panel's share of all transmit antennas, or of all receiving antennas."""
        rx_antennas = self.of_antenna.size - tx_antennas
        antennas_at_end = np.where(self.leader < tx_antennas, tx_antennas, rx_antennas)
        return np.asarray(np.bincount(self.of_antenna) / antennas_at_end)
