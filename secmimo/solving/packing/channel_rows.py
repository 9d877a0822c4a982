"""The rows of the kernel's channel: the nodes', and those of any listener that is read."""

from collections.abc import Hashable, Iterable

import numpy as np

from secmimo.links.channel import Channel
from secmimo.model.model import Model
from secmimo.model.view_arrays import probe
from secmimo.scene.nodes import Link
from secmimo_solvers.arrays import Real


class ChannelRows:
    """Collects the listeners, and the nulls that each part of the signal should follow.

    Attributes:
        scales: (R,) the factor on each row's plain amplitude gains.
        by_name: The rows of each channel among the `ViewArrays` that the kernel computes.
        null_weights: (messages + 1, R) for each message, and then for the artificial noise: the
            factor that takes each scaled row to the amplitude that may leak there; 0 for no null.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._links = {f"node {i}": node.link for i, node in enumerate(model.nodes)}
        self.scales = model.links.scales
        self.by_name: dict[Hashable, slice] = {"matrix": slice(0, self.scales.size)}
        self.null_weights = _nulls_towards_nodes(model)
        for node in model.nodes:
            self._add_listeners_read_by(node.link)

    def add_listener(self, link: Link, scale: float) -> slice:
        """Add rows for another listener, multiplied by `scale`, and return them."""
        first = self.scales.size
        size = self._model.links.size_of(link)
        self._links[f"listener {first}"] = link
        self.scales = np.concatenate([self.scales, np.full(size, scale)])
        self.null_weights = np.pad(self.null_weights, ((0, 0), (0, size)))
        self._add_listeners_read_by(link)
        return slice(first, first + size)

    def add_channels_among(self, names: Iterable[Hashable]) -> None:
        """Add rows for each other listener among the names of the arrays that a term reads."""
        for name in names:
            if isinstance(name, Channel) and name not in self.by_name:
                self.by_name[name] = self.add_listener(self._model.links.link_of(name), 1.0)

    def _add_listeners_read_by(self, link: Link) -> None:
        """If the link is a function, add rows for each listener that it reads, like a surface."""
        if callable(link):
            self.add_channels_among(self._model.links.function_of("link", link).reads)

    def add_null(self, rows: slice, weights: Real | float, *, signal: bool, noise: bool) -> None:
        """Let the messages, the artificial noise or both miss these rows too."""
        of_messages = self.null_weights[:-1, rows]
        of_noise = self.null_weights[-1, rows]
        if signal:
            np.maximum(of_messages, weights, out=of_messages)
        if noise:
            np.maximum(of_noise, weights, out=of_noise)

    def channel(self) -> Channel:
        """The stacked channel with all the rows, each multiplied by its scale."""
        model = self._model
        if len(self._links) == len(model.nodes):
            return model.channel
        channel = model.links.stack(self._links, model.listeners.receivers)
        return channel.scaled(self.scales)


def _nulls_towards_nodes(model: Model) -> Real:
    """The null weights (messages + 1, R) that every problem has.

    A message misses every node but its own receivers, and the artificial noise misses all
    receivers. Each may leak about as much as the noise at an antenna, which is one.
    """
    listeners = model.listeners
    weights = np.ones((listeners.messages + 1, model.links.scales.size))
    for receiver in range(listeners.receivers):
        weights[listeners.message[receiver], model.rows[receiver]] = 0
    weights[-1, listeners.split :] = 0
    if model.errors is None or not model.designs_for_errors:
        return weights

    # No null needs to be deeper than what the errors leak anyway.
    variables = model.space.aim()
    signal = probe(model, 0).signal
    batch = model.errors.design_batches[0]
    with_errors = batch.received(model, batch.matrices(model, variables), signal)
    leaks = with_errors - model.matrix(variables) @ signal
    leaked_power = (abs(leaks) ** 2).sum(axis=2).mean(axis=0)
    return np.asarray(weights / np.sqrt(1 + leaked_power))
