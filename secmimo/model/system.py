"""What a design does in one problem, whatever the objective and the limits: its signal and rates.

Solvers work at unit power and unit noise. Their `signal` is X = [W, We] / sqrt(budget), of shape
(N, columns + r), and their `variables` are one array for each kind of variable.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.channel import Channel
from secmimo.links.functions import Variables
from secmimo.model.links import Links
from secmimo.model.rates import Listeners
from secmimo.scene.nodes import Array, FunctionLink, Node, Paths, as_link
from secmimo.variables.design import BORESIGHTS, POSITIONS, Design, unchecked_design
from secmimo.variables.group import VariableGroup
from secmimo.variables.restrictions import TOLERANCE
from secmimo.variables.space import VariableSpace
from secmimo_solvers.arrays import Complex, Real, energy


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """The links, the variables and the rates of one problem. Terms are bound to it.

    Attributes:
        power: The budget, watts.
        links: The channels.
        space: The variables and their allowed sets.
        listeners: Who decodes what.
    """

    power: float
    links: Links
    space: VariableSpace
    listeners: Listeners
    # A block compares two designs, and the orchestrator then scores the better one again.
    _last_rates: dict[Design, Real] = field(default_factory=dict, init=False)

    # Short names for what is read everywhere.

    @cached_property
    def antennas(self) -> int:
        """N, the number of transmit antennas."""
        return self.links.propagation.antennas

    @property
    def streams(self) -> int:
        """d, the number of streams of each message."""
        return self.listeners.streams

    @cached_property
    def columns(self) -> int:
        """The number of columns of the precoder: the streams of all messages."""
        return self.listeners.messages * self.listeners.streams

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The receivers, and then the eavesdroppers."""
        return self.links.nodes

    @property
    def rows(self) -> list[slice]:
        """Each node's rows of the stacked channel."""
        return self.links.rows

    @property
    def channel(self) -> Channel:
        """The stacked channel at unit power and unit noise."""
        return self.links.channel

    @property
    def rotatable(self) -> bool:
        """Whether the nodes' channels depend on orientations. If not, a design states none."""
        return self.links.rotatable

    def changes_channels(self, group: VariableGroup) -> bool:
        """Whether the channel to a node, or to any other listener, may change with this group."""
        if group not in self.space.declared.values():
            return True
        return any(group.name in function.reads for function in self.links.functions.values())

    def rows_of_listener(self, channel: Channel) -> slice | None:
        """If `links.channel_to` made the channel from a node's own link, that node's rows.

        A receiver whose antennas may turn does not count, as that listener's antennas do not.
        """
        for index, node in enumerate(self.nodes):
            may_turn = index < self.listeners.receivers and isinstance(node.link, Array | Paths)
            if not may_turn and self.links.is_channel_to(channel, node.link):
                return self.rows[index]
        return None

    # Between a user's design and a solver's arrays.

    def signal(self, design: Design) -> Complex:
        """A design's signal X = [W, We] / sqrt(budget)."""
        sent = np.concatenate([design.precoder, design.artificial_noise], axis=1)
        return sent / math.sqrt(self.power)

    def variables(self, design: Design) -> Variables:
        """A design's variables. Those that it does not state are at rest."""
        return self.space.read(design)

    def design(self, signal: Complex, variables: Variables) -> Design:
        """The design with this signal and these variables: the inverse of the two methods above."""
        if not math.isfinite(energy(signal) + sum(map(energy, variables.values()))):
            raise InputError("design: must be finite")

        sent = self.power**0.5 * signal.astype(complex, copy=False)
        precoder = sent[:, : self.columns]
        noise = sent[:, self.columns :]
        if not noise.size:
            noise = np.zeros((self.antennas, 1), complex)
        signal_fields = {"precoder": precoder, "artificial_noise": noise}
        return unchecked_design(signal_fields | self.space.design_fields(variables))

    def check(self, design: Design) -> None:
        """Refuse a design whose sizes do not fit this problem."""
        checks.instance("design", design, Design)
        wanted = self.antennas, self.columns
        if design.precoder.shape != wanted:
            message = f"precoder: expected shape {wanted}, got {design.precoder.shape}"
            if design.precoder.T.shape == wanted:
                message += "; transpose it"
            raise InputError(message)
        if not energy(self.signal(design)) < 10 ** (checks.MAX_SNR_DB / 10):
            raise InputError(f"precoder: sends {design.power:g} W of a {self.power:g} W budget")
        self.space.check_declared(design)

        # A design holds its rolls and positions to the sizes of its orientations.
        if design.rx_orientations is None:
            if self.rotatable:
                raise InputError("tx_orientations: are missing, and this problem's antennas turn")
            return
        sizes = [len(rows) for rows in design.rx_orientations]
        wanted_sizes = list(self.space.sizes[1:])
        if sizes != wanted_sizes:
            raise InputError(f"rx_orientations: expected {wanted_sizes} rows, got {sizes}")
        if design.tx_positions is not None and POSITIONS not in self.space:
            self._check_unmoved(design)

    def _check_unmoved(self, design: Design) -> None:
        """Refuse a design whose antennas stand elsewhere, as this channel cannot follow them."""
        group = self.space.unused_group(POSITIONS)
        positions = group.read(design)
        assert positions is not None
        if group.excess(positions)["move_within"] > TOLERANCE:
            raise InputError(
                "tx_positions, rx_positions: the design has moved antennas, but no array of this "
                "problem has a move_within"
            )

    # What a design achieves.

    def matrix(self, variables: Variables) -> Complex:
        """The stacked channel matrix H (R, N) at unit power and unit noise."""
        return self.links.matrix(variables)

    def received(self, design: Design) -> Complex:
        """The received signal H X, padded as `Listeners` takes it: (D, rows, columns)."""
        return self.listeners.pad(self.matrix(self.variables(design)) @ self.signal(design))

    def rates(self, design: Design) -> Real:
        """The rate (D,) of each decoder in bit/s/Hz."""
        recent = self._last_rates
        rates = recent.get(design)
        if rates is None or self.channel.functions:  # a user may have changed what those read
            rates = self.listeners.rates(self.received(design)) / math.log(2)
            latest = list(recent.items())[-1:]
            checks.store(self, _last_rates=dict([*latest, (design, rates)]))
        return rates.copy()

    def channels(self, design: Design) -> Channels:
        """A design's channel matrices in physical units."""
        return Channels(self, self.variables(design))


class Channels:
    """A problem's channel matrices at one design, as plain amplitude gains."""

    def __init__(self, scene: Any, boresights: Real | Variables) -> None:
        self._system: System = scene if isinstance(scene, System) else scene.model
        if isinstance(boresights, dict):
            self._variables = boresights
        else:
            self._variables = self._system.space.rest | {BORESIGHTS.name: boresights}

    @property
    def receivers(self) -> tuple[Complex, ...]:
        """One (M, N) for each receiver."""
        return self._matrices[: self._system.listeners.receivers]

    @property
    def eavesdroppers(self) -> tuple[Complex, ...]:
        """One (Q, N) for each eavesdropper."""
        return self._matrices[self._system.listeners.receivers :]

    def to(self, link: Array | Paths | ArrayLike | FunctionLink) -> Complex:
        """(antennas, N) to any other listener with upright antennas."""
        channel = self._system.links.stack({"link": as_link("link", link)})
        return channel.matrix(self._variables)

    @cached_property
    def _matrices(self) -> tuple[Complex, ...]:
        links = self._system.links
        stacked = links.matrix(self._variables) / links.scales[:, None]
        return tuple(stacked[rows] for rows in links.rows)
