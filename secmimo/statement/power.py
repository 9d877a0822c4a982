"""Limits on power: sent from groups of antennas, or received at a listener."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import FileForm, LinkKeys, PlainKey, PowerKey
from secmimo.model.limits import ReceivedPower, SentPower
from secmimo.model.model import Channels, Model
from secmimo.scene.nodes import Array, Link, Paths, as_link
from secmimo.statement.constraint import SignalConstraint
from secmimo_solvers.arrays import Index, Real


class _Power(SignalConstraint):
    """A limit on sums of squares, which the kernel of `auto` has a compiled form of."""

    _counts: ClassVar[tuple[bool, bool]] = True, True  # the signal, and the artificial noise

    def __init_subclass__(cls) -> None:
        if "load" in vars(cls) and cls.__module__ != __name__:
            raise TypeError("method auto would not see this `load`: extend SignalConstraint")

    def load(self, precoder: Any, artificial_noise: Any, channels: Channels) -> Any:
        import cvxpy as cp

        sent = cp.hstack(list(compress([precoder, artificial_noise], self._counts)))
        return cp.hstack([cp.sum_squares(part) for part in self._parts(sent, channels)])

    @abstractmethod
    def _parts(self, sent: Any, channels: Channels) -> list[Any]:
        """For each limit, the amplitudes whose squares it sums."""


class _Sent(_Power):
    """One limit for each group of transmit antennas."""

    @abstractmethod
    def _groups(self, antennas: int) -> Sequence[Index]: ...

    def _parts(self, sent: Any, channels: Channels) -> list[Any]:
        return [sent[group] for group in self._groups(sent.shape[0])]

    def bind(self, model: Model) -> SentPower:
        groups, name = self._groups(model.antennas), type(self).__name__
        members = checks.within(f"{name}.groups", np.concatenate(groups), model.antennas)
        limits = checks.one_or_each(f"{name}.limit", np.ravel(self._limit(model)), len(groups))
        return SentPower(limits, *self._counts, members, np.cumsum([0, *map(len, groups)]))

    def _limit(self, model: Model) -> float | Real:
        return self.limit


def _watts(limit: ArrayLike) -> float | Real:
    if not isinstance(limit, list | tuple | np.ndarray):
        return checks.positive("limit", limit)
    if (limits := checks.real("limit", limit, None)).size == 0 or limits.min() <= 0:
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
    _counts = False, True

    file_form = FileForm(kind="noise_share", keys=[PlainKey("share")])

    def __post_init__(self) -> None:
        checks.store(self, share=checks.number("share", self.share, 0, 1))

    def _limit(self, model: Model) -> float:
        return self.share * model.power

    def _groups(self, antennas: int) -> Sequence[Index]:
        return [np.arange(antennas)]


@dataclass(frozen=True, eq=False, init=False)
class Interference(_Power):
    """A limit on the signal and artificial noise that reach a protected receiver.

    Attributes:
        link: Its `Array`, its `Paths`, or its channel matrix (antennas, N).
        limit: Watts, summed over its antennas.
    """

    link: Link
    limit: float

    file_form = FileForm(kind="interference", keys=[LinkKeys("link"), PowerKey("limit")])

    def __init__(self, link: Array | Paths | ArrayLike, limit: float) -> None:
        checks.store(self, link=as_link("channel", link), limit=checks.positive("limit", limit))

    def _parts(self, sent: Any, channels: Channels) -> list[Any]:
        return [channels.to(self.link) @ sent]

    def bind(self, model: Model) -> ReceivedPower:
        model.listener(self.link)  # so that a bad place is refused at once
        return ReceivedPower(np.array([self.limit]), *self._counts, [self.link])


@dataclass(frozen=True, eq=False)
class Leakage(_Power):
    """A cap on the signal, without the artificial noise, that reaches an eavesdropper.

    Attributes:
        limit: Watts, summed over its antennas.
        eavesdropper: Its number, from 0; None caps each of them.
    """

    limit: float
    _: KW_ONLY
    eavesdropper: int | None = None
    _counts = True, False

    file_form = FileForm(
        kind="leakage",
        keys=[PowerKey("limit"), PlainKey("eavesdropper", optional=True)],
    )

    def __post_init__(self) -> None:
        checks.store(self, limit=checks.positive("limit", self.limit))
        if self.eavesdropper is not None:
            checks.store(self, eavesdropper=checks.count("eavesdropper", self.eavesdropper, 0))

    def _parts(self, sent: Any, channels: Channels) -> list[Any]:
        return [matrix @ sent for matrix in self._chosen(channels.eavesdroppers)]

    def bind(self, model: Model) -> ReceivedPower:
        links = [node.link for node in self._chosen(model.nodes[model.listeners.receivers :])]
        return ReceivedPower(np.array([self.limit]), *self._counts, links)

    def _chosen(self, each: Sequence[Any]) -> Sequence[Any]:
        if not each:
            raise InputError("Leakage: there is no eavesdropper to cap")
        if self.eavesdropper is None:
            return each
        return [each[checks.count("Leakage.eavesdropper", self.eavesdropper, 0, len(each) - 1)]]
