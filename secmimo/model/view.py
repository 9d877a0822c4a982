"""What the function of a term sees of a design."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from secmimo.model.system import System
from secmimo.scene.nodes import Array, Paths, as_link
from secmimo.variables.design import Kind, ViewOfVariables

ALL = slice(None)

Read = Callable[[Hashable, Any], Any]
"""From the name of one of the `ViewArrays` and an index to that part of the array."""


class View(ViewOfVariables):
    """A design as the function of a term sees it: in physical units, and traced by autograd.

    Attributes:
        channels: Its `receivers`, `eavesdroppers` and `to(link)` are those of `Channels`.
    """

    def __init__(self, model: System, read: Callable[[Hashable, Any], Any]) -> None:
        self._system = model
        self._read = read
        self._rx_values: dict[Kind, tuple[Any, ...]] = {}
        self.channels = _ViewChannels(model, read)

    @property
    def precoder(self) -> Any:
        """(N, d) complex, square-root watts; (N, K d) for separate messages."""
        return self._read("precoder", ALL)

    @property
    def artificial_noise(self) -> Any:
        """(N, r) complex, square-root watts. r is at least 1, and varies from method to method."""
        return self._read("noise", ALL)

    @property
    def power(self) -> Any:
        """Watts sent, signal and artificial noise together."""
        return self._read("power", 0)

    @property
    def receiver_rates(self) -> Any:
        """(K,) bit/s/Hz."""
        return self._read("rates", slice(self._system.listeners.receivers))

    @property
    def eavesdropper_rates(self) -> Any:
        """(J,) bit/s/Hz, or (1,) if they collude. For separate messages, J for each in turn."""
        return self._read("rates", slice(self._system.listeners.receivers, None))

    @property
    def secrecy_rates(self) -> Any:
        """(K,) each receiver's rate less the eavesdroppers' on its message, not clipped."""
        return self._read("secrecy_rates", ALL)

    @property
    def secrecy_rate(self) -> Any:
        """The least of `secrecy_rates`; for separate messages, the sum of those above zero."""
        return self._read("secrecy_rate", 0)

    def _tx(self, kind: Kind) -> Any:
        return self._values(kind, self._system.space.array_antennas[0])

    def _rx(self, kind: Kind) -> tuple[Any, ...]:
        if kind not in self._rx_values:
            receivers = self._system.space.array_antennas[1:]
            self._rx_values[kind] = tuple(self._values(kind, antennas) for antennas in receivers)
        return self._rx_values[kind]

    def _values(self, kind: Kind, antennas: slice) -> Any:
        """Some antennas' values of one kind. A kind that the channel does not use is at rest."""
        space = self._system.space
        if kind not in space:
            group = next(group for group in space.unused if group.kind == kind)
            return group.rest[antennas]
        if not self._system.rotatable:
            raise ValueError(f"it reads {kind.field}, but given channels have none")
        return self._read(kind.name, antennas)


class _ViewChannels:
    """The channel matrices in a view, with the members of `Channels`."""

    def __init__(self, system: System, read: Read) -> None:
        self._system = system
        self._read = read

    @cached_property
    def receivers(self) -> tuple[Any, ...]:
        rows = self._system.rows[: self._system.listeners.receivers]
        return tuple(self._read("matrix", each) for each in rows)

    @cached_property
    def eavesdroppers(self) -> tuple[Any, ...]:
        rows = self._system.rows[self._system.listeners.receivers :]
        return tuple(self._read("matrix", each) for each in rows)

    def to(self, link: Array | Paths | ArrayLike) -> Any:
        channel = self._system.links.channel_to(as_link("link", link))
        return self._read(channel, ALL)
