"""A group of variables in which each antenna has a value."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from secmimo.variables.design import Design, Kind, stated_values
from secmimo.variables.group import VariableGroup
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Real, consecutive_slices


@dataclass(frozen=True, eq=False, kw_only=True)
class AntennaGroup(VariableGroup):
    """Values (A, *kind.shape): a row for each antenna of the transmitter, then of each receiver.

    Attributes:
        sizes: The number of antennas of the transmitter, and of each receiver.
    """

    kind: ClassVar[Kind]
    updated_by = Updates.ORIENTATIONS

    sizes: tuple[int, ...]

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def rest(self) -> Real:
        return np.zeros((sum(self.sizes), *self.kind.shape))

    def read(self, design: Design) -> Real | None:
        stated = stated_values(design, self.kind)
        if stated is None:
            return None
        return self.canonical(np.concatenate([stated.tx, *stated.rx]))

    def write(self, values: Real, fields: dict[str, Any]) -> None:
        tx, *rx = (values[antennas] for antennas in self._array_antennas)
        fields[self.kind.tx_field] = tx
        fields[self.kind.rx_field] = tuple(rx)

    def canonical(self, values: Real) -> Real:
        """A design's values in the form that the solvers use."""
        return values

    @cached_property
    def _array_antennas(self) -> list[slice]:
        return consecutive_slices(self.sizes)
