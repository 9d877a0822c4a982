"""The list of the kernel's values, as it is collected: the objective's entries, then the limits."""

import math
from typing import NamedTuple

import numpy as np

from secmimo.model.goal import Ratio
from secmimo.solving.kernel.records import PowerSums, Ratios
from secmimo_solvers.arrays import Index, Mask, Real
from secmimo_solvers.lagrangian import LINEAR, Scaling


class PowerSum(NamedTuple):
    """One of the kernel's `PowerSums`, whose fields it shares."""

    is_received: bool
    members: Index
    counts_signal: bool
    counts_noise: bool
    sign: float = 1.0


class _RatioRow(NamedTuple):
    """One of the kernel's `Ratios`, whose fields it shares."""

    place: int
    rate_weights: Real
    power_weight: float
    per_watt: float
    constant: float


class ValueTable:
    """Gives each value its place, and keeps how the kernel computes and scales it."""

    def __init__(self, receivers: int) -> None:
        self._receivers = receivers
        self._references: list[float] = []
        self._units: list[float] = []  # NaN for one that must be measured
        self._on_variables_only: list[bool] = []
        self._ratios: list[_RatioRow] = []
        self._power_sums: dict[int, PowerSum] = {}  # by their place

    def __len__(self) -> int:
        return len(self._references)

    def add(
        self, references: Real, unit: float | None = None, *, on_variables_only: bool = False
    ) -> slice:
        """Add values that should be at most these references, and return their places.

        Args:
            unit: The change of a value that counts as large; None if that must be measured.
            on_variables_only: Whether no signal can change them.
        """
        first = len(self)
        self._references += references.tolist()
        self._units += [math.nan if unit is None else unit] * references.size
        self._on_variables_only += [on_variables_only] * references.size
        return slice(first, len(self))

    def add_ratio(self, ratio: Ratio, references: Real, unit: float | None = None) -> slice:
        """Add minus each entry of a ratio as a value, and return their places."""
        places = self.add(references, unit)
        has_denominator = ratio.circuit_power is not None
        for offset, rate_weights in enumerate(ratio.rate_weights):
            row = _RatioRow(
                place=places.start + offset,
                rate_weights=rate_weights,
                power_weight=ratio.power_weight,
                per_watt=1.0 if has_denominator else 0.0,
                constant=ratio.denominator(watts=0.0),
            )
            self._ratios.append(row)
        return places

    def add_power_sum(self, power_sum: PowerSum, reference: float, unit: float | None) -> None:
        """Add the signed logarithm of a sum of squares as a value."""
        self._power_sums[len(self)] = power_sum
        self.add(np.array([reference]), unit)

    @property
    def must_be_measured(self) -> Mask:
        """For each value, whether its unit is not known beforehand."""
        return np.isnan(self._units)

    @property
    def on_variables_only(self) -> Mask:
        """For each value, whether no signal can change it."""
        return np.array(self._on_variables_only)

    def scaling(self) -> Scaling:
        """The scaling before any calibration, with one for each unit that must be measured."""
        return Scaling(
            reference=np.array(self._references, float),
            unit=np.where(self.must_be_measured, 1.0, self._units),
            knee=np.full(len(self), LINEAR),
        )

    def ratios(self) -> Ratios:
        """The ratios as the kernel takes them."""
        rows = self._ratios
        rate_weights = np.array([row.rate_weights for row in rows], float)
        return Ratios(
            place=np.array([row.place for row in rows], np.intp),
            rate_weights=rate_weights.reshape(len(rows), self._receivers + 1),
            power_weight=np.array([row.power_weight for row in rows], float),
            per_watt=np.array([row.per_watt for row in rows], float),
            constant=np.array([row.constant for row in rows], float),
        )

    def power_sums(self) -> PowerSums:
        """The sums of squares as the kernel takes them."""
        sums = list(self._power_sums.values())
        members = [each.members for each in sums]
        return PowerSums(
            place=np.array(list(self._power_sums), np.intp),
            is_received=np.array([each.is_received for each in sums], bool),
            members=np.concatenate([np.zeros(0, np.intp), *members]),
            edges=np.cumsum([0, *map(len, members)]),
            counts_signal=np.array([each.counts_signal for each in sums], bool),
            counts_noise=np.array([each.counts_noise for each in sums], bool),
            sign=np.array([each.sign for each in sums], float),
        )
