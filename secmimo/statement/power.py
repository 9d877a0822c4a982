"""Limits on power: sent from groups of antennas, or received at a listener."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import FileForm, LinkKeys, PlainKey, PowerKey
from secmimo.model.limits import ReceivedPower, SentPower
from secmimo.model.system import Channels, System
from secmimo.scene.nodes import Array, FunctionLink, Link, Paths
from secmimo.statement.constraint import SignalConstraint
from secmimo.statement.listener import store_listener
from secmimo_solvers.arrays import Index, Real


class _Power(SignalConstraint):
    """A limit on sums of squares. `load` is its form for CVXPY, and `bind` gives the kernel's."""

    _counts_signal: ClassVar[bool] = True
    _counts_noise: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        if "load" in vars(cls) and cls.__module__ != __name__:
            raise TypeError("method auto would not see this `load`: extend SignalConstraint")

    def load(self, precoder: Any, artificial_noise: Any, channels: Channels) -> Any:
        import cvxpy as cp

        counted = []
        if self._counts_signal:
            counted.append(precoder)
        if self._counts_noise:
            counted.append(artificial_noise)
        amplitudes = self._amplitudes(cp.hstack(counted), channels)
        return cp.hstack([cp.sum_squares(each) for each in amplitudes])

    @abstractmethod
    def _amplitudes(self, sent: Any, channels: Channels) -> list[Any]:
        """For each limit, the amplitudes whose squares it sums, from the columns that count."""


class _Sent(_Power):
    """One limit for each group of transmit antennas."""

    @abstractmethod
    def _groups(self, antennas: int) -> Sequence[Index]:
        """The groups, in an array of that many antennas."""

    def _amplitudes(self, sent: Any, channels: Channels) -> list[Any]:
        return [sent[group] for group in self._groups(sent.shape[0])]

    def bind(self, model: System) -> SentPower:
        name = type(self).__name__
        groups = self._groups(model.antennas)
        return SentPower(
            members=checks.within(f"{name}.groups", np.concatenate(groups), model.antennas),
            edges=np.cumsum([0, *map(len, groups)]),
            limits=checks.one_or_each(f"{name}.limit", np.ravel(self.limit), len(groups)),
            counts_signal=self._counts_signal,
            counts_noise=self._counts_noise,
        )


def _watts(limit: ArrayLike) -> float | Real:
    """A checked limit: one positive number, or a list of them."""
    if not isinstance(limit, list | tuple | np.ndarray):
        return checks.positive("limit", limit)
    limits = checks.real("limit", limit, None)
    if limits.size == 0 or limits.min() <= 0:
        raise InputError("limit: every entry must be above zero")
    return limits


@dataclass(frozen=True, eq=False, init=False)
class PerAntennaPower(_Sent):
    """A limit on what each transmit antenna sends, signal and artificial noise together.

    Attributes:
        limit: Watts; a number or (N,).
    """

    limit: float | Real

    file_form = FileForm(kind="per_antenna_power", keys=[PowerKey("limit", allow_list=True)])

    def __init__(self, limit: ArrayLike) -> None:
        checks.store(self, limit=_watts(limit))

    def _groups(self, antennas: int) -> Sequence[Index]:
        return list(np.arange(antennas)[:, None])


@dataclass(frozen=True, eq=False, init=False)
class GroupPower(_Sent):
    """A limit on what each group of transmit antennas sends, signal and noise together.

    Attributes:
        groups: Lists of antenna numbers, from 0. They may overlap and need not cover the array.
        limit: Watts; a number, or one for each group.
    """

    groups: tuple[Index, ...]
    limit: float | Real

    file_form = FileForm(
        kind="group_power",
        keys=[PlainKey("groups"), PowerKey("limit", allow_list=True)],
    )

    def __init__(self, groups: Iterable[ArrayLike], limit: ArrayLike) -> None:
        checks.store(self, groups=checks.groups("groups", groups), limit=_watts(limit))

    def _groups(self, antennas: int) -> Sequence[Index]:
        return self.groups


@dataclass(frozen=True, eq=False)
class NoiseShare(_Sent):
    """A cap on the artificial noise.

    Attributes:
        share: Of the power budget, from 0 (no artificial noise) to 1.
    """

    share: float
    _counts_signal = False

    file_form = FileForm(kind="noise_share", keys=[PlainKey("share")])

    def __post_init__(self) -> None:
        checks.store(self, share=checks.number("share", self.share, 0, 1))

    def _groups(self, antennas: int) -> Sequence[Index]:
        return [np.arange(antennas)]

    def bind(self, model: System) -> SentPower:
        return _ShareOfBudget(
            share=self.share,
            members=np.arange(model.antennas),
            edges=np.array([0, model.antennas]),
            limits=np.array([self.share * model.power]),
            counts_signal=self._counts_signal,
            counts_noise=self._counts_noise,
        )


@dataclass(eq=False, kw_only=True)
class _ShareOfBudget(SentPower):
    """A limit that a solver sees in watts, but that the user stated as a share of the budget."""

    share: float

    def dual(self, system: System, multipliers: Real) -> Real | None:
        if self.share == 0:  # zero is then the only noise, and any multiplier fits it
            return None
        return multipliers * system.power

    def gain_for_each_watt(self, multipliers: Real) -> float:
        if self.share == 0:
            return 0.0
        return self.share * float(multipliers.sum())


@dataclass(frozen=True, eq=False, init=False)
class Interference(_Power):
    """A limit on the signal and artificial noise that reach a protected receiver.

    Attributes:
        link: Its `Array`, its `Paths`, its channel matrix (antennas, N), or a function for that.
        limit: Watts, summed over its antennas.
        outage: Under the problem's uncertainty, the probability with which the limit may be
            exceeded. None imposes it at the nominal channels.
    """

    link: Link
    limit: float
    outage: float | None = None

    file_form = FileForm(
        kind="interference",
        keys=[LinkKeys("link"), PowerKey("limit"), PlainKey("outage", optional=True)],
    )

    def __init__(
        self,
        link: Array | Paths | ArrayLike | FunctionLink,
        limit: float,
        *,
        outage: float | None = None,
    ) -> None:
        store_listener(self, link, limit, outage, role="a protected receiver")

    def _amplitudes(self, sent: Any, channels: Channels) -> list[Any]:
        return [channels.to(self.link) @ sent]

    def bind(self, model: System) -> ReceivedPower:
        model.links.channel_to(self.link)  # so that a bad place is refused at once
        return ReceivedPower(
            links=[self.link],
            outage=self.outage,
            limits=np.array([self.limit]),
            counts_signal=self._counts_signal,
            counts_noise=self._counts_noise,
        )


@dataclass(frozen=True, eq=False)
class Leakage(_Power):
    """A cap on the signal, without the artificial noise, that reaches an eavesdropper.

    Attributes:
        limit: Watts, summed over its antennas.
        eavesdropper: Its number, from 0; None caps each of them.
        outage: Under the problem's uncertainty, the probability with which each cap may be
            exceeded. None imposes it at the nominal channels.
    """

    limit: float
    _: KW_ONLY
    eavesdropper: int | None = None
    outage: float | None = None
    _counts_noise = False

    file_form = FileForm(
        kind="leakage",
        keys=[
            PowerKey("limit"),
            PlainKey("eavesdropper", optional=True),
            PlainKey("outage", optional=True),
        ],
    )

    def __post_init__(self) -> None:
        checks.store(self, limit=checks.positive("limit", self.limit))
        checks.store(self, outage=checks.outage(self.outage))
        if self.eavesdropper is not None:
            checks.store(self, eavesdropper=checks.count("eavesdropper", self.eavesdropper, 0))

    def _amplitudes(self, sent: Any, channels: Channels) -> list[Any]:
        return [matrix @ sent for matrix in self._chosen(channels.eavesdroppers)]

    def bind(self, model: System) -> ReceivedPower:
        eavesdroppers = model.nodes[model.listeners.receivers :]
        return ReceivedPower(
            links=[node.link for node in self._chosen(eavesdroppers)],
            limits=np.array([self.limit]),
            counts_signal=self._counts_signal,
            counts_noise=self._counts_noise,
            may_place_listeners=False,
            outage=self.outage,
        )

    def _chosen(self, one_for_each: Sequence[Any]) -> Sequence[Any]:
        """Of a list with an entry for each eavesdropper, the entries that this cap concerns."""
        if not one_for_each:
            raise InputError("Leakage: there is no eavesdropper to cap")
        if self.eavesdropper is None:
            return one_for_each
        last = len(one_for_each) - 1
        return [one_for_each[checks.count("Leakage.eavesdropper", self.eavesdropper, 0, last)]]
