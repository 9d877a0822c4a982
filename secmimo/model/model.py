"""A problem as its solvers see it: at unit power and unit noise, with one stack of boresights."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links import rolls
from secmimo.links.channel import Channel
from secmimo.links.field_channel import FieldChannel
from secmimo.links.propagation import Propagation
from secmimo.model.limits import Limit, LoadLimit, PowerLimit
from secmimo.model.mount import OrientationLimit, build_mount
from secmimo.model.rates import Listeners
from secmimo.model.sampling import Sampler
from secmimo.model.terms import Goal, Term, TermError, TermLimit, secrecy_rate
from secmimo.model.view import Reading
from secmimo.scene.nodes import Array, Link, Node, Paths, as_link, link_array
from secmimo.variables.design import Design, unchecked
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Real, energy

Stack = TypeVar("Stack", Real, Index)


class Model:
    """The channel, the mounts, the rates and the limits of one problem.

    A signal is [W, We] (N, d + r) over the root of the budget. Boresights are (A, 3): the
    transmitter's, then each receiver's, and then, if `rolling`, their rolls as `rolls` has them.

    Attributes:
        nodes: The receivers, then the eavesdroppers.
        rows: Each node's rows of the stacked channel.
        snr: (R,) the factor that takes each row to unit power and unit noise.
        rotatable: Whether any channel depends on an orientation.
        rolling: Whether any depends on a roll.
        sizes: The antennas of the transmitter, and of each receiver.
        mounted: Their sum, and so the row of the boresights at which any rolls begin.
        max_zenith: Of each of those antennas, radians.
        max_roll: Likewise.
        radius: (A,) of the caps that those two allow.
        columns: Of the precoder: the streams of all messages.
        limits: One for each of the problem's constraints.
        errors: What draws the errors of an uncertain problem.
    """

    def __init__(
        self,
        propagation: Propagation,
        receivers: Sequence[Node],
        eavesdroppers: Sequence[Node],
        *,
        power: float,
        streams: int,
        max_zenith: float,
        max_roll: float,
        eavesdropping: str,
        separate: bool,
        cautious: bool,
        constraints: Sequence[Callable[[Model], Limit]],
        objective: Callable[[Model], Goal] | None,
        errors: Callable[[Model], Sampler] | None,
    ) -> None:
        self.propagation, self.antennas = propagation, propagation.antennas
        self.power, self.streams = power, streams
        self.nodes = (*receivers, *eavesdroppers)
        self.rotatable = any(link_array(node.link) for node in self.nodes)
        edges = list(accumulate((node.size for node in self.nodes), initial=0))
        self.rows = [slice(*pair) for pair in pairwise(edges)]
        if eavesdropping == "colluding" and eavesdroppers:
            edges = [*edges[: len(receivers) + 1], edges[-1]]
        weights = np.ones(len(receivers) if separate else 1)
        self.listeners = Listeners(
            np.array(edges), len(receivers), streams, eavesdropping == "mean", weights, cautious
        )
        self.columns = weights.size * streams
        checks.count("streams of all messages", self.columns, 1, checks.MAX_COLUMNS)
        noise = [node.noise for node in self.nodes for _ in range(node.size)]
        self.snr = math.sqrt(power) / np.sqrt(noise)
        links = {f"receivers[{k}]": node.link for k, node in enumerate(receivers)}
        links |= {f"eavesdroppers[{j}]": node.link for j, node in enumerate(eavesdroppers)}
        self.channel = propagation.channel(links, len(receivers)).scaled(self.snr)
        if not self.channel.strongest() < 10 ** (checks.MAX_SNR_DB / 20):
            raise InputError(f"power, noise: the SNR is past the limit of {checks.MAX_SNR_DB} dB")
        self.rolling = self.rotatable and isinstance(self.channel, FieldChannel)
        arrays = [propagation.transmitter, *(link_array(node.link) for node in receivers)]
        self.sizes = sizes = [self.antennas, *(node.size for node in receivers)]
        self.mounted = sum(sizes)
        self.max_zenith = np.repeat([_own(a, "max_zenith", max_zenith) for a in arrays], sizes)
        self.max_roll = np.repeat([_own(a, "max_roll", max_roll) for a in arrays], sizes)
        self.radius = np.append(
            self.max_zenith, rolls.radius(self.max_roll) if self.rolling else []
        )
        self.upright = np.full((self.radius.size, 3), caps.POLE)
        self._last_matrix = b"", self.channel.fixed  # most blocks leave the boresights alone
        self._last_rates: dict[Design, Real] = {}  # a block compares two, then the orchestrator
        self._listeners: dict[Hashable, tuple[Link, Channel]] = {}

        with checks.located("objective: "):
            self.goal = objective(self) if objective else secrecy_rate()
        self.goal.term.name = f"objective: {self.goal.term.name}"
        if self.goal.weights is not None:
            self.listeners = replace(self.listeners, weights=self.goal.weights)
        self.limits: list[Limit] = []
        for index, bind in enumerate(constraints):
            with checks.located(f"constraints[{index}]: "):
                self.limits.append(limit := bind(self))
            if isinstance(limit, TermLimit):
                limit.term.name = f"constraints[{index}]: {limit.term.name}"
        turns = [limit for limit in self.limits if isinstance(limit, OrientationLimit)]
        self.mount = build_mount(self.radius * self.rotatable, self.mounted, turns)
        with checks.located("uncertainty."):
            self.errors = errors and errors(self)
        if self.goal.kind == "power" and self._allows_silence():
            raise InputError(
                "objective: the least power is zero without a floor; add a constraint such as "
                "MinSecrecyRate or MinReceivedPower"
            )

    @cached_property
    def load_limits(self) -> dict[int, LoadLimit]:
        """The limits that the mount does not keep, by the number of their constraint."""
        return {i: each for i, each in enumerate(self.limits) if isinstance(each, LoadLimit)}

    @cached_property
    def signal_limits(self) -> dict[int, LoadLimit]:
        """Those of them that a new signal can break."""
        return {i: each for i, each in self.load_limits.items() if each.on_signal}

    @cached_property
    def power_limits(self) -> dict[int, PowerLimit]:
        """Those of them that are sums of squares."""
        return {i: each for i, each in enumerate(self.limits) if isinstance(each, PowerLimit)}

    @cached_property
    def term_limits(self) -> dict[int, TermLimit]:
        """Those of them that are functions of a view, and need not be convex."""
        return {i: each for i, each in enumerate(self.limits) if isinstance(each, TermLimit)}

    @cached_property
    def written_terms(self) -> list[Term]:
        """The objective and the limits that are functions of the user's."""
        terms = [limit.term for limit in self.limits if type(limit) is TermLimit]
        if self.goal.kind == "term":
            terms.append(self.goal.term)
        return terms

    def check(self, design: Design) -> None:
        """Refuse a design of the wrong sizes."""
        checks.instance("design", design, Design)
        if design.precoder.shape != (wanted := (self.antennas, self.columns)):
            advice = "; transpose it" * (design.precoder.T.shape == wanted)
            raise InputError(
                f"precoder: expected shape {wanted}, got {design.precoder.shape}{advice}"
            )
        if not energy(self.signal(design)) < 10 ** (checks.MAX_SNR_DB / 10):
            raise InputError(f"precoder: sends {design.power:g} W of a {self.power:g} W budget")
        if design.rx_orientations is None:
            if self.rotatable:
                raise InputError("tx_orientations: are missing, and this problem's antennas turn")
            return
        sizes = [len(rows) for rows in design.rx_orientations]
        if sizes != (antennas := self.sizes[1:]):
            raise InputError(f"rx_orientations: expected {antennas} rows, got {sizes}")

    def signal(self, design: Design) -> Complex:
        """The design's signal."""
        return np.concatenate([design.precoder, design.artificial_noise], 1) / math.sqrt(self.power)

    def boresights(self, design: Design) -> Real:
        """The design's boresights; upright if it has none."""
        if design.tx_orientations is None or design.rx_orientations is None:
            return self.upright
        rolled = [rolls.as_points(self.rolls(design))] if self.rolling else []
        return np.concatenate([design.tx_orientations, *design.rx_orientations, *rolled])

    def rolls(self, design: Design) -> Real:
        """The design's rolls in radians, stacked as its boresights are."""
        if design.tx_rolls is None or design.rx_rolls is None:
            return np.zeros(self.mounted)
        return rolls.wrapped(np.concatenate([design.tx_rolls, *design.rx_rolls]))

    def design(self, signal: Complex, boresights: Real) -> Design:
        """The inverse of `signal` and `boresights`."""
        if not math.isfinite(energy(signal) + energy(boresights)):
            raise InputError("design: must be finite")
        signal = self.power**0.5 * signal.astype(complex, copy=False)
        precoder, noise = signal[:, : self.columns], signal[:, self.columns :]
        noise = noise if noise.size else np.zeros((self.antennas, 1), complex)
        if not self.rotatable:
            return unchecked(precoder, noise)
        tx, rx = self.arrays(boresights)
        design = unchecked(precoder, noise, tx, *rx)
        if self.rolling:
            angles = rolls.as_rolls(boresights[self.mounted :])
            if (self.max_roll + angles**2).any():
                tx, rx = self.arrays(angles)
                return replace(design, tx_rolls=tx, rx_rolls=rx)
        return design

    def arrays(self, stack: Stack) -> tuple[Stack, tuple[Stack, ...]]:
        """The transmitter's rows of anything stacked as the boresights are, and each receiver's."""
        rx = stack[self.antennas :]
        return stack[: self.antennas], tuple(rx[r] for r in self.rows[: self.listeners.receivers])

    def read(self, design: Design) -> Reading:
        """What a term can read of the design."""
        return Reading(self, self.signal(design), self.boresights(design))

    def listener(self, link: Link) -> Channel:
        """The channel to other antennas, which do not turn. Equal links give one object."""
        if (key := _content(link)) not in self._listeners:
            if len(self._listeners) >= checks.MAX_ROWS:
                self._listeners.clear()
            self._listeners[key] = link, self.propagation.channel({"link": link})
        return self._listeners[key][1]

    def link(self, listener: Channel) -> Link:
        """The inverse of `listener`."""
        return next(link for link, channel in self._listeners.values() if channel is listener)

    def matrix(self, boresights: Real) -> Complex:
        """The stacked channel (R, N)."""
        if not self.rotatable:
            return self.channel.fixed
        key, matrix = self._last_matrix
        if key != boresights.tobytes():
            matrix = self.channel.matrix(boresights)
            self._last_matrix = boresights.tobytes(), matrix
        return matrix.copy()

    def channels(self, design: Design) -> Channels:
        """The channels in physical units."""
        return Channels(self, self.boresights(design))

    def fields(self, design: Design) -> Complex:
        """What each node receives of each column of the signal, padded as `Listeners` does."""
        return self.listeners.pad(self.matrix(self.boresights(design)) @ self.signal(design))

    def rates(self, design: Design) -> Real:
        """(D,) in bit/s/Hz."""
        if (found := (last := self._last_rates).get(design)) is None:
            found = self.listeners.rates(self.fields(design)) / math.log(2)
            self._last_rates = dict([*list(last.items())[-1:], (design, found)])
        return found.copy()

    def score(self, design: Design) -> float:
        """What a solve raises: `nominal_score`, or its like over the design's sampled errors."""
        if self.errors and self.goal.clipped:
            return self.errors.score(design)
        return self.nominal_score(design)

    def nominal_score(self, design: Design) -> float:
        """The objective with the sign that makes higher better. A common rate is not clipped."""
        if self.goal.kind != "rate":
            return -float(self.goal.term.finite(self.read(design)).max())
        secrecy, weights = self.listeners.secrecy(self.rates(design)), self.listeners.weights
        return float(
            weights[0] * secrecy.min() if len(weights) == 1 else weights @ np.maximum(secrecy, 0)
        )

    def _allows_silence(self) -> bool:
        silence = self.design(np.zeros((self.antennas, self.columns), complex), self.upright)
        try:
            return all((c.slack(self, silence) >= 0).all() for c in self.signal_limits.values())
        except TermError:  # such as the logarithm of a power
            return False

    def objective(self, score: float) -> float:
        """A score as it is reported: with the objective's own sign, and a rate clipped at zero."""
        return max(score, 0.0) if self.goal.clipped else -self.goal.term.sign * score


def _own(array: Array | None, name: str, default: float) -> float:
    limit = getattr(array, name, None)
    return default if limit is None else float(limit)


def _content(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if type(value) in (Array, Paths):
        return tuple(map(_content, vars(value).values()))
    return id(value) if isinstance(value, Array | Paths) else value  # a subclass may hold anything


class Channels:
    """A problem's channel matrices at one set of orientations, as plain amplitude gains."""

    def __init__(self, scene: Any, boresights: Real) -> None:
        self._model: Model = scene if isinstance(scene, Model) else scene.model
        self._boresights = boresights

    @property
    def receivers(self) -> tuple[Complex, ...]:
        """One (M, N) for each receiver."""
        return self._matrices[: self._model.listeners.receivers]

    @property
    def eavesdroppers(self) -> tuple[Complex, ...]:
        """One (Q, N) for each eavesdropper."""
        return self._matrices[self._model.listeners.receivers :]

    def to(self, link: Array | Paths | ArrayLike) -> Complex:
        """(antennas, N) to any other listener with upright antennas."""
        channel = self._model.propagation.channel({"link": as_link("link", link)})
        return channel.matrix(self._boresights)

    @cached_property
    def _matrices(self) -> tuple[Complex, ...]:
        stacked = self._model.matrix(self._boresights) / self._model.snr[:, None]
        return tuple(stacked[rows] for rows in self._model.rows)
