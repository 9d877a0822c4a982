"""The channels of one problem: to its nodes, and to any other listener that a term asks for."""

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from math import sqrt
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.channel import Channel, Variables
from secmimo.links.propagation import Propagation
from secmimo.scene.nodes import Array, Link, Node, Paths, link_array
from secmimo_solvers.arrays import Complex


class Links:
    """The stacked channel of the receivers and the eavesdroppers, at unit power and unit noise.

    Attributes:
        propagation: What builds a channel to any link.
        nodes: The receivers, and then the eavesdroppers.
        rows: Each node's rows of the stacked channel.
        scales: (R,) sqrt(budget / noise), which takes each row to unit power and unit noise.
        channel: The stacked channel, with each row multiplied by its scale.
        rotatable: Whether any node has antennas in the scene, and is not just a given matrix.
    """

    def __init__(
        self,
        propagation: Propagation,
        receivers: Sequence[Node],
        eavesdroppers: Sequence[Node],
        power: float,
    ) -> None:
        self.propagation = propagation
        self.nodes = (*receivers, *eavesdroppers)
        self.rotatable = any(link_array(node.link) for node in self.nodes)

        sizes = [node.size for node in self.nodes]
        self.rows = [slice(*edges) for edges in pairwise(accumulate(sizes, initial=0))]
        noise = np.repeat([node.noise for node in self.nodes], sizes)
        self.scales = sqrt(power) / np.sqrt(noise)

        named = {f"receivers[{k}]": node.link for k, node in enumerate(receivers)}
        named |= {f"eavesdroppers[{j}]": node.link for j, node in enumerate(eavesdroppers)}
        self.channel = propagation.channel(named, receivers=len(receivers)).scaled(self.scales)
        if not self.channel.largest_amplitude() < 10 ** (checks.MAX_SNR_DB / 20):
            raise InputError(f"power, noise: the SNR is past the limit of {checks.MAX_SNR_DB} dB")

        self._last_matrix = b"", self.channel.fixed  # the variables' bytes, and their matrix
        self._other_channels: dict[Hashable, tuple[Link, Channel]] = {}

    def matrix(self, variables: Variables) -> Complex:
        """The stacked channel matrix (R, N) at unit power and unit noise."""
        if not self.rotatable:
            return self.channel.fixed.copy()

        # Most steps of a solver change only the signal, so the last matrix is kept.
        key = b"".join(values.tobytes() for values in variables.values())
        last_key, matrix = self._last_matrix
        if key != last_key:
            matrix = self.channel.matrix(variables)
            self._last_matrix = key, matrix
        return matrix.copy()

    def channel_to(self, link: Link) -> Channel:
        """The channel, in plain amplitude gains, to another listener whose antennas do not turn.

        Equal links give the same object, so a channel can serve as a key.
        """
        key = _content(link)
        if key not in self._other_channels:
            # A term may invent a new link at each call.
            if len(self._other_channels) >= checks.MAX_ROWS:
                self._other_channels.clear()
            self._other_channels[key] = link, self.propagation.channel({"link": link})
        _, channel = self._other_channels[key]
        return channel

    def link_of(self, channel: Channel) -> Link:
        """The link that `channel_to` made this channel from."""
        return next(link for link, each in self._other_channels.values() if each is channel)


def _content(value: Any) -> Hashable:
    """A key that is equal for links, and parts of links, with equal contents."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if type(value) in (Array, Paths):
        return tuple(_content(field) for field in vars(value).values())
    if isinstance(value, Array | Paths):  # a user's subclass may hold anything
        return id(value)
    key: Hashable = value
    return key
