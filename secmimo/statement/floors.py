"""The shipped floors. Each is a function of a view that the kernel has a compiled twin of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import FileForm, LinkKeys, PlainKey, PowerKey
from secmimo.model.model import Model
from secmimo.model.terms import PowerFloor, RateFloor, Term
from secmimo.model.view import View
from secmimo.scene.nodes import Array, Link, Paths, as_link
from secmimo.statement.constraint import Constraint
from secmimo_solvers.arrays import Real


@dataclass(frozen=True, eq=False, init=False)
class MinSecrecyRate(Constraint):
    """A floor on every receiver's secrecy rate.

    Attributes:
        rate: Bit/s/Hz; a number, or (K,) in which 0 leaves a receiver free.
    """

    rate: float | Real

    file_form = FileForm(kind="min_secrecy_rate", keys=[PlainKey("rate")])

    def __init__(self, rate: ArrayLike) -> None:
        several = isinstance(rate, list | tuple | np.ndarray)
        clean = checks.real("rate", rate, None) if several else checks.number("rate", rate)
        if np.min(clean, initial=0) < 0 or not np.size(clean):
            raise InputError(f"rate: expected bit/s/Hz from 0 up, got {checks.brief(rate)}")
        checks.store(self, rate=clean)

    def bind(self, model: Model) -> RateFloor:
        if np.size(self.rate) not in (1, count := model.listeners.receivers):
            raise InputError(f"rate: has {np.size(self.rate)} entries for {count} receivers")
        term = Term("MinSecrecyRate", self._rates, -1.0)
        return RateFloor(term, -np.full(count, self.rate), {"rates"})

    def _rates(self, x: View) -> Any:
        """Clipped where the floor is zero, so that it holds; elsewhere a search needs the slope."""
        return x.secrecy_rates * ((x.secrecy_rates > 0) | (self.rate > 0))


@dataclass(frozen=True, eq=False, init=False)
class MinReceivedPower(Constraint):
    """A floor on the signal and artificial noise at a sensing target or an energy harvester.

    Attributes:
        link: Its `Array`, its `Paths`, or its channel matrix (antennas, N).
        limit: Watts, summed over its antennas.
    """

    link: Link
    limit: float

    file_form = FileForm(kind="min_received_power", keys=[LinkKeys("link"), PowerKey("limit")])

    def __init__(self, link: Array | Paths | ArrayLike, limit: float) -> None:
        checks.store(self, link=as_link("channel", link), limit=checks.positive("limit", limit))

    def bind(self, model: Model) -> PowerFloor:
        reads = {"precoder", "noise", model.listener(self.link)}
        term = Term("MinReceivedPower", self._received, -1.0)
        return PowerFloor(term, np.array([-self.limit]), reads, self.link)

    def _received(self, x: View) -> Any:
        channel = x.channels.to(self.link)
        return sum((abs(channel @ sent) ** 2).sum() for sent in (x.precoder, x.artificial_noise))
