"""The shipped objectives. Each keeps its checks, its file form and its function in one class.

`bind` gives a `Goal`: the objective as a function of a view, and as a `Ratio` for the kernel.
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import FileForm, PlainKey, PowerKey
from secmimo.model.goal import SECRECY_RATE, Goal, Ratio, each_receiver, sum_of_messages
from secmimo.model.system import System
from secmimo.model.terms import Term
from secmimo.model.view import View
from secmimo.statement.terms import Objective
from secmimo_solvers.arrays import Real


@dataclass(frozen=True, init=False)
class SecrecyRate(Objective):
    """The default: the secrecy rate, which for separate messages is the sum over the receivers.

    Attributes:
        weights: (K,) of the receivers' secrecy rates in that sum, none negative; None is all ones.
    """

    weights: tuple[float, ...] | None

    file_form = FileForm(kind="secrecy_rate", keys=[PlainKey("weights", optional=True)])

    def __init__(self, weights: ArrayLike | None = None) -> None:
        if weights is None:
            checks.store(self, weights=None)
            return
        clean = checks.real("weights", weights, None)
        if (clean < 0).any() or not clean.any():
            raise InputError(f"weights: none may be negative, and one must be above zero: {clean}")
        checks.store(self, weights=tuple(clean.tolist()))

    def bind(self, model: System) -> Goal:
        receivers = model.listeners.receivers
        if self.weights is None:
            term = Term(SECRECY_RATE, attrgetter("secrecy_rate"), sign=-1.0)
            return _sum_goal(term, receivers, np.ones(model.listeners.messages))

        if len(self.weights) != receivers:
            raise InputError(f"weights: has {len(self.weights)} entries for {receivers} receivers")
        if model.listeners.messages < receivers:
            raise InputError('weights: a common message has one rate; set messages="separate"')
        term = Term("weighted secrecy rate", self._weighted_sum, sign=-1.0)
        return _sum_goal(term, receivers, np.array(self.weights))

    def _weighted_sum(self, x: View) -> Any:
        weights = np.where(x.secrecy_rates > 0, np.array(self.weights), 0.0)  # clips the rates
        return (weights * x.secrecy_rates).sum()


@dataclass(frozen=True)
class MaxMin(Objective):
    """The objective of raising the least of the receivers' secrecy rates."""

    file_form = FileForm(kind="max_min")

    def bind(self, model: System) -> Goal:
        receivers = model.listeners.receivers
        term = Term("least secrecy rate", attrgetter("secrecy_rates"), sign=-1.0)
        if model.listeners.messages == 1:  # a common message's rate is the least one anyway
            return _sum_goal(term, receivers, np.ones(1))
        ratio = Ratio(rate_weights=each_receiver(receivers))
        return Goal(term=term, name=term.name, unit="bit/s/Hz", ratio=ratio)


@dataclass(frozen=True)
class LeastPower(Objective):
    """The objective of sending the fewest watts that meet a floor, such as `MinSecrecyRate`."""

    file_form = FileForm(kind="least_power")

    def bind(self, model: System) -> Goal:
        no_rates = np.zeros((1, model.listeners.receivers + 1))
        return Goal(
            term=Term("LeastPower", attrgetter("power"), sign=1.0),
            name="sent power",
            unit="W",
            ratio=Ratio(rate_weights=no_rates, power_weight=1.0),
            error_if_silence_is_feasible=(
                "the least power is zero without a floor; add a constraint such as "
                "MinSecrecyRate or MinReceivedPower"
            ),
        )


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

    def bind(self, model: System) -> Goal:
        listeners = model.listeners
        secrecy_rate = sum_of_messages(listeners.receivers, np.ones(listeners.messages))
        return Goal(
            term=Term("EnergyEfficiency", self._efficiency, sign=-1.0),
            name="energy efficiency",
            unit="bit/s/Hz/W",
            ratio=Ratio(rate_weights=secrecy_rate, circuit_power=self.circuit_power),
        )

    def _efficiency(self, x: View) -> Any:
        return x.secrecy_rate / (x.power + self.circuit_power)


def _sum_goal(term: Term, receivers: int, message_weights: Real) -> Goal:
    """The goal of a weighted sum of the messages' secrecy rates, which the term computes."""
    return Goal(
        term=term,
        name=term.name,
        unit="bit/s/Hz",
        ratio=Ratio(rate_weights=sum_of_messages(receivers, message_weights)),
        message_weights=message_weights,
    )
