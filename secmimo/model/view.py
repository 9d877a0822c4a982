"""What the function of a term sees of a design."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from secmimo.errors import InputError
from secmimo.model.system import System
from secmimo.scene.nodes import Array, FunctionLink, Link, Paths, as_link
from secmimo.variables.design import Kind, ViewOfVariables

ALL = slice(None)

Read = Callable[[Hashable, Any], Any]
"""From the name of one of the `ViewArrays` and an index to that part of the array."""


class View(ViewOfVariables):
    """A design as the function of a term sees it: in physical units, and traced by autograd.

    Attributes:
        channels: Its `receivers`, `eavesdroppers` and `to(link)` are those of `Channels`.
        variables: The values of the problem's own variables, by name.
    """

    def __init__(self, model: System, read: Callable[[Hashable, Any], Any]) -> None:
        self._system = model
        self._read = read
        self._rx_values: dict[Kind, tuple[Any, ...]] = {}
        self.channels = _ViewChannels(model, read)
        self.variables: Mapping[str, Any] = _ViewVariables(model, read)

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
            return space.unused_group(kind).rest[antennas]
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

    def to(self, link: Array | Paths | ArrayLike | FunctionLink) -> Any:
        channel = self._system.links.channel_to(as_link("link", link))
        return self._read(channel, ALL)


class _ViewVariables(Mapping[str, Any]):
    """The user's variables in a view, each in its declared shape."""

    def __init__(self, system: System, read: Read) -> None:
        self._space = system.space
        self._read = read

    def __getitem__(self, label: str) -> Any:
        try:
            group = self._space.declared_group(label)
        except InputError as error:
            raise KeyError(str(error)) from None
        if not group.shape:
            return self._read(group.name, 0)
        values = self._read(group.name, ALL)
        return values if len(group.shape) == 1 else values.reshape(group.shape)

    def __contains__(self, label: object) -> bool:
        return label in self._space.declared

    def __iter__(self) -> Iterator[str]:
        return iter(self._space.declared)

    def __len__(self) -> int:
        return len(self._space.declared)


class LinkView:
    """What the function of a link may read of a view: all that does not follow from the links."""

    def __init__(self, view: View) -> None:
        self._view = view
        self.variables = view.variables
        self.channels = _LinkChannels(view)

    def __getattr__(self, name: str) -> Any:
        if name in vars(View) and not name.startswith("_"):  # the signal, the power or a rate
            raise _not_for_links(name)
        return getattr(self._view, name)


class _LinkChannels:
    """The `channels` of a `LinkView`."""

    def __init__(self, view: View) -> None:
        self._view = view

    @property
    def receivers(self) -> Any:
        raise _not_for_links("channels.receivers")

    @property
    def eavesdroppers(self) -> Any:
        raise _not_for_links("channels.eavesdroppers")

    def to(self, link: Array | Paths | ArrayLike | FunctionLink) -> Any:
        if isinstance(link, Array | Paths):
            return self._view.channels.to(link)
        if callable(link):
            return link(LinkView(self._view))
        return as_link("link", link)


def _not_for_links(name: str) -> ValueError:
    return ValueError(
        f"a link may not read x.{name}, only the variables, the orientations and channels.to(...)"
    )


def received_power(x: View, link: Link, *, counts_noise: bool) -> Any:
    """The watts of the messages, and perhaps the artificial noise, that reach a link's antennas."""
    channel = x.channels.to(link)
    watts = (abs(channel @ x.precoder) ** 2).sum()
    if not counts_noise:
        return watts
    return watts + (abs(channel @ x.artificial_noise) ** 2).sum()
