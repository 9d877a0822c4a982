"""The shipped floors. Each is a function of a view, in a form that the kernel also knows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import FileForm, LinkKeys, PlainKey, PowerKey
from secmimo.model.limits import PowerFloor, RateFloor
from secmimo.model.system import System
from secmimo.model.terms import Term
from secmimo.model.view import View, received_power
from secmimo.scene.nodes import Array, FunctionLink, Link, Paths
from secmimo.statement.constraint import Constraint
from secmimo.statement.listener import store_listener
from secmimo_solvers.arrays import Real


@dataclass(frozen=True, eq=False, init=False)
class MinSecrecyRate(Constraint):
    """A floor on every receiver's secrecy rate.

    Attributes:
        rate: Bit/s/Hz; a number, or (K,) in which 0 leaves a receiver free.
        outage: Under the problem's uncertainty, the probability with which each floor may be
            missed. None imposes it at the nominal channels.
    """

    rate: float | Real
    outage: float | None = None

    file_form = FileForm(
        kind="min_secrecy_rate", keys=[PlainKey("rate"), PlainKey("outage", optional=True)]
    )

    def __init__(self, rate: ArrayLike, *, outage: float | None = None) -> None:
        clean: float | Real
        if isinstance(rate, list | tuple | np.ndarray):
            clean = checks.real("rate", rate, None)
        else:
            clean = checks.number("rate", rate)
        if np.min(clean, initial=0) < 0 or not np.size(clean):
            raise InputError(f"rate: expected bit/s/Hz from 0 up, got {checks.brief(rate)}")
        checks.store(self, rate=clean, outage=checks.outage(outage))

    def bind(self, model: System) -> RateFloor:
        receivers = model.listeners.receivers
        if np.size(self.rate) not in (1, receivers):
            raise InputError(f"rate: has {np.size(self.rate)} entries for {receivers} receivers")
        return RateFloor(
            term=Term("MinSecrecyRate", self._secrecy_rates, sign=-1.0),
            limits=-np.full(receivers, self.rate),
            reads={"secrecy_rates"},
            outage=self.outage,
        )

    def _secrecy_rates(self, x: View) -> Any:
        """The secrecy rates, clipped at zero only where the floor is zero, so that it holds there.

        Under a positive floor, a search needs the slope of a negative rate.
        """
        counts = (x.secrecy_rates > 0) | (self.rate > 0)
        return x.secrecy_rates * counts


@dataclass(frozen=True, eq=False, init=False)
class MinReceivedPower(Constraint):
    """A floor on the signal and artificial noise at a sensing target or an energy harvester.

    Attributes:
        link: Its `Array`, its `Paths`, its channel matrix (antennas, N), or a function for that.
        limit: Watts, summed over its antennas.
        outage: Under the problem's uncertainty, the probability with which the floor may be
            missed. None imposes it at the nominal channels.
    """

    link: Link
    limit: float
    outage: float | None = None

    file_form = FileForm(
        kind="min_received_power",
        keys=[LinkKeys("link"), PowerKey("limit"), PlainKey("outage", optional=True)],
    )

    def __init__(
        self,
        link: Array | Paths | ArrayLike | FunctionLink,
        limit: float,
        *,
        outage: float | None = None,
    ) -> None:
        store_listener(self, link, limit, outage, role="a target")

    def bind(self, model: System) -> PowerFloor:
        return PowerFloor(
            term=Term("MinReceivedPower", self._received_power, sign=-1.0),
            limits=np.array([-self.limit]),
            reads={"precoder", "noise", model.links.channel_to(self.link)},
            link=self.link,
            outage=self.outage,
        )

    def _received_power(self, x: View) -> Any:
        return received_power(x, self.link, counts_noise=True)
