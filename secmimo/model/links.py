"""The channels of one problem: to its nodes, and to any other listener that a term asks for."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from math import sqrt
from types import FunctionType, MethodType
from typing import Any, Self

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.channel import Channel
from secmimo.links.functions import FunctionRows, LinkFunction, Variables
from secmimo.links.propagation import Propagation
from secmimo.scene.nodes import Array, FunctionLink, Link, Node, Paths, link_size
from secmimo_solvers.arrays import Complex, consecutive_slices

BindFunction = Callable[[str, FunctionLink], LinkFunction]
"""From a name for messages, and a link that is a function, to the form that a channel holds."""


class Links:
    """The stacked channel of the receivers and the eavesdroppers, at unit power and unit noise.

    A link that is a function reads a view of the scene, so the scene must exist before it. The
    constructor therefore takes zero matrices in place of functions, and `with_functions` follows.

    Attributes:
        propagation: What builds a channel to arrays, paths and matrices.
        nodes: The receivers, and then the eavesdroppers.
        sizes: Each node's number of antennas.
        rows: Each node's rows of the stacked channel.
        scales: (R,) sqrt(budget / noise), which takes each row to unit power and unit noise.
        channel: The stacked channel, with each row multiplied by its scale.
        rotatable: Whether the transmitter's antennas can turn, as some node's link depends on them.
        functions: Every function among the links so far, by a key for its identity.
    """

    _bind: BindFunction

    def __init__(
        self,
        propagation: Propagation,
        nodes: Mapping[str, Node],
        *,
        receivers: int,
        power: float,
        rotatable: bool,
    ) -> None:
        self.propagation = propagation
        self.nodes = tuple(nodes.values())
        self.rotatable = rotatable
        self.functions: dict[Hashable, LinkFunction] = {}

        self.sizes = [node.size for node in self.nodes]
        self.rows = consecutive_slices(self.sizes)
        noise = np.repeat([node.noise for node in self.nodes], self.sizes)
        self.scales = sqrt(power) / np.sqrt(noise)

        links = {name: node.link for name, node in nodes.items()}
        self.channel = propagation.channel(links, receivers).scaled(self.scales)
        self._check_snr()

        self._last_matrix = b"", self.channel.fixed  # the variables' bytes, and their matrix
        self._other_channels: dict[Hashable, tuple[Link, Channel]] = {}

    def with_functions(self, nodes: Mapping[str, Node], bind: BindFunction) -> Self:
        """The links to the true nodes, some of which may have a function where these have zeros."""
        finished = copy(self)
        finished._add_functions(nodes, bind)  # noqa: SLF001 (it is of this class)
        return finished

    def _add_functions(self, nodes: Mapping[str, Node], bind: BindFunction) -> None:
        self.nodes = tuple(nodes.values())
        self._bind = bind
        links = {name: node.link for name, node in nodes.items()}
        functions = self._function_rows(links, self.sizes)
        if functions:
            scaled = [each._replace(scales=self.scales[each.rows, None]) for each in functions]
            self.channel = replace(self.channel, functions=tuple(scaled))
            self._check_snr()

    @property
    def are_constant(self) -> bool:
        """Whether the nodes' channels are given matrices, which no variable changes."""
        return not (self.rotatable or self.channel.functions)

    def matrix(self, variables: Variables) -> Complex:
        """The stacked channel matrix (R, N) at unit power and unit noise."""
        if self.are_constant:
            return self.channel.fixed.copy()
        if self.channel.functions:  # a user may change what they read between two calls
            return self.channel.matrix(variables)

        # Most steps of a solver change only the signal, so the last matrix is kept.
        key = b"".join(values.tobytes() for values in variables.values())
        last_key, matrix = self._last_matrix
        if key != last_key:
            matrix = self.channel.matrix(variables)
            self._last_matrix = key, matrix
        return matrix.copy()

    def stack(self, links: Mapping[str, Link], receivers: int = 0) -> Channel:
        """The channel, in plain amplitude gains, to named links. The first `receivers` turn."""
        plain = {name: self._without_function(name, link) for name, link in links.items()}
        channel = self.propagation.channel(plain, receivers)
        functions = self._function_rows(links, [link_size(link) for link in plain.values()])
        return replace(channel, functions=functions) if functions else channel

    def channel_to(self, link: Link) -> Channel:
        """The channel, in plain amplitude gains, to another listener whose antennas do not turn.

        Equal links give the same object, so a channel can serve as a key.
        """
        key = _content(link)
        if key not in self._other_channels:
            # A term may invent a new link at each call.
            if len(self._other_channels) >= checks.MAX_ROWS:
                self._other_channels.clear()
            self._other_channels[key] = link, self.stack({"link": link})
        _, channel = self._other_channels[key]
        return channel

    def is_channel_to(self, channel: Channel, link: Link) -> bool:
        """Whether `channel_to` made this channel from a link that is equal to this one."""
        made = self._other_channels.get(_content(link))
        return made is not None and made[1] is channel

    def link_of(self, channel: Channel) -> Link:
        """The link that `channel_to` made this channel from."""
        return next(link for link, each in self._other_channels.values() if each is channel)

    def size_of(self, link: Link) -> int:
        """The number of antennas at the listener's end of any link."""
        return link_size(self._without_function("link", link))

    def function_of(self, name: str, link: FunctionLink) -> LinkFunction:
        """The bound form of a function. It takes its name from the first call."""
        key = _content(link)
        if key not in self.functions:
            self.functions[key] = self._bind(name, link)
        return self.functions[key]

    def _without_function(self, name: str, link: Link) -> Link:
        """The link, or for a function a zero matrix of its shape."""
        if not callable(link):
            return link
        rows = self.function_of(name, link).row_powers.size
        return np.zeros((rows, self.propagation.antennas), complex)

    def _function_rows(
        self, links: Mapping[str, Link], sizes: Sequence[int]
    ) -> tuple[FunctionRows, ...]:
        """The rows of the functions among these links, which have these numbers of antennas."""
        found = []
        for (name, link), rows in zip(links.items(), consecutive_slices(sizes), strict=True):
            if callable(link):
                function = self.function_of(name, link)
                found.append(FunctionRows(function, rows, np.ones((rows.stop - rows.start, 1))))
        return tuple(found)

    def _check_snr(self) -> None:
        if not self.channel.largest_amplitude() < 10 ** (checks.MAX_SNR_DB / 20):
            raise InputError(f"power, noise: the SNR is past the limit of {checks.MAX_SNR_DB} dB")


def _content(value: Any) -> Hashable:
    """A key that is equal for links, and parts of links, with equal contents."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if type(value) in (Array, Paths):
        return tuple(_content(field) for field in vars(value).values())
    if isinstance(value, Array | Paths):  # a user's subclass may hold anything
        return id(value)
    if callable(value) and not isinstance(value, FunctionType | MethodType):
        return id(value)  # a callable object need not be hashable
    key: Hashable = value
    return key
