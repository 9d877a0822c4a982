"""The shipped objectives. Each is a function of a view that the kernel has a compiled twin of."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import FileForm, PlainKey, PowerKey
from secmimo.model.model import Model
from secmimo.model.terms import Goal, Term, secrecy_rate
from secmimo.model.view import View
from secmimo.statement.terms import Objective


@dataclass(frozen=True, init=False)
class SecrecyRate(Objective):
    """The default: the secrecy rate, which for separate messages is the sum over the receivers.

    Attributes:
        weights: (K,) of the receivers' secrecy rates in that sum, none negative; None is all ones.
    """

    weights: tuple[float, ...] | None

    file_form = FileForm(kind="secrecy_rate", keys=[PlainKey("weights", optional=True)])

    def __init__(self, weights: ArrayLike | None = None) -> None:
        clean = None if weights is None else checks.real("weights", weights, None)
        if clean is not None and not clean.min(initial=0) == 0 < clean.max(initial=0):
            raise InputError(f"weights: none may be negative, and one must be above zero: {clean}")
        checks.store(self, weights=None if clean is None else tuple(clean.tolist()))

    def bind(self, model: Model) -> Goal:
        if self.weights is None:
            return secrecy_rate()
        if len(self.weights) != (count := model.listeners.receivers):
            raise InputError(f"weights: has {len(self.weights)} entries for {count} receivers")
        if model.listeners.messages < count:
            raise InputError('weights: a common message has one rate; set messages="separate"')
        name, weights = "weighted secrecy rate", np.array(self.weights)
        term = Term(name, partial(_weighted, weights), -1.0)
        return Goal(term, name, "bit/s/Hz", "rate", weights=weights)


@dataclass(frozen=True)
class MaxMin(Objective):
    """The objective of raising the least of the receivers' secrecy rates."""

    file_form = FileForm(kind="max_min")

    def bind(self, model: Model) -> Goal:
        name = "least secrecy rate"
        kind = "max_min" if model.listeners.messages > 1 else "rate"
        return Goal(Term(name, attrgetter("secrecy_rates"), -1.0), name, "bit/s/Hz", kind)


@dataclass(frozen=True)
class LeastPower(Objective):
    """The objective of sending the fewest watts that meet a floor, such as `MinSecrecyRate`."""

    file_form = FileForm(kind="least_power")

    def bind(self, model: Model) -> Goal:
        return Goal(Term("LeastPower", attrgetter("power"), 1.0), "sent power", "W", "power")


@dataclass(frozen=True)
class EnergyEfficiency(Objective):
    """The objective of the highest secrecy rate for each watt, sent and spent in circuits.

    Attributes:
        circuit_power: Watts, above zero.
    """

    circuit_power: float

    file_form = FileForm(kind="energy_efficiency", keys=[PowerKey("circuit_power")])

    def __post_init__(self) -> None:
        checks.store(self, circuit_power=checks.positive("circuit_power", self.circuit_power))

    def bind(self, model: Model) -> Goal:
        term = Term("EnergyEfficiency", self._efficiency, -1.0)
        return Goal(term, "energy efficiency", "bit/s/Hz/W", "efficiency", self.circuit_power)

    def _efficiency(self, x: View) -> Any:
        return x.secrecy_rate / (x.power + self.circuit_power)


def _weighted(weights: ArrayLike, x: View) -> Any:
    return (weights * x.secrecy_rates * (x.secrecy_rates > 0)).sum()
