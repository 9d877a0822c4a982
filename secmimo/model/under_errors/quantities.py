"""A term's values (samples, entries) under errors. As for any `Term`, lower values are better.

`Quantity` calls the term's function once for each sample. Its two subclasses are the shipped terms,
which take all samples at once, and which `solving/kernel/sampled.py` also computes.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.model.goal import Goal, Ratio, each_receiver
from secmimo.model.limits import Limit, PowerFloor, RateFloor, ReceivedPower, TermLimit
from secmimo.model.system import System
from secmimo.model.terms import Term
from secmimo.model.under_errors.arrays import OneSample, SampledArrays
from secmimo.model.view import View, received_power
from secmimo.model.view_arrays import RATE_NAMES, probe
from secmimo.scene.nodes import Link
from secmimo_solvers.arrays import Mask, Real


class ChannelsRead(NamedTuple):
    """The channels on which a quantity depends.

    Attributes:
        rows: (R,) those of the nodes.
        others: Whether it also depends on that to a listener which is not a node.
    """

    rows: Mask
    others: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantity:
    """Any term under errors.

    Attributes:
        term: The quantity as a function of a view.
    """

    term: Term

    takes_root = False
    """Whether it depends on the additive errors only through what they leak of the signal."""

    def values(self, sampled: SampledArrays) -> Real:
        """The values (S, entries) in a batch's samples. They may be NaN, as a term's may."""
        samples = range(sampled.batch.size)
        return np.array([self.term.values(OneSample(sampled, index)) for index in samples])

    def channels_read(self, system: System) -> ChannelsRead:
        """The channels that the term's function reads at a random design."""
        listeners = system.listeners
        arrays = probe(system, 0)
        rows = np.zeros(system.links.scales.size, bool)
        others = []

        def read(name: Hashable, index: Any) -> Any:
            if name == "matrix":
                rows[index] = True
            elif name in RATE_NAMES:
                nodes = listeners.decoder[index] if name == "rates" else range(listeners.nodes)
                for node in nodes:
                    rows[listeners.edges[node] : listeners.edges[node + 1]] = True
            elif isinstance(name, Channel):
                own_rows = system.rows_of_listener(name)
                if own_rows is None:
                    others.append(name)
                else:
                    rows[own_rows] = True
            return arrays[name][index].copy()

        with np.errstate(all="ignore"):
            self.term.function(View(system, read))
        return ChannelsRead(rows, bool(others))


@dataclass(frozen=True, eq=False, kw_only=True)
class RateQuantity(Quantity):
    """Minus the entries of a `Ratio` without a power weight: sums of secrecy rates.

    Attributes:
        clipped: Whether a negative secrecy rate counts as zero, as it does in an objective.
    """

    ratio: Ratio
    clipped: bool

    takes_root = True

    def values(self, sampled: SampledArrays) -> Real:
        secrecy = np.hstack([sampled["secrecy_rates"], sampled["secrecy_rate"]])
        if self.clipped:
            secrecy = np.maximum(secrecy, 0)
        denominator = self.ratio.denominator(sampled.nominal["power"][0])
        return np.asarray(-secrecy @ self.ratio.rate_weights.T / denominator)


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerQuantity(Quantity):
    """The watts that reach each of some nodes, or one other listener, times the term's sign.

    Attributes:
        listener: The channel to that other listener; None for nodes.
        rows: For each entry, its rows of the nodes' stacked channel, or of the listener's.
        counts_noise: Whether the artificial noise counts beside the messages.
    """

    listener: Channel | None
    rows: Sequence[slice]
    counts_noise: bool

    takes_root = True

    def watts_of_unit(self, system: System) -> Real:
        """(entries,) the watts for which a squared amplitude of one stands in each entry's rows."""
        if self.listener is not None:
            return np.array([system.power])
        scales = system.links.scales[[rows.start for rows in self.rows]]
        return np.asarray(system.power / scales**2)

    def values(self, sampled: SampledArrays) -> Real:
        system = sampled.system
        if self.listener is None:
            received = sampled.received
        else:
            received = sampled[self.listener] @ sampled.nominal.signal
        if not self.counts_noise:
            received = received[..., : system.columns]
        squares = np.sum(abs(received) ** 2, axis=-1)
        totals = np.column_stack([squares[:, rows].sum(axis=1) for rows in self.rows])
        values = self.term.sign * self.watts_of_unit(system) * totals
        return np.broadcast_to(values, (sampled.batch.size, len(self.rows)))


def quantity_of_goal(goal: Goal) -> Quantity:
    """The quantity whose worst entry is the objective."""
    if goal.ratio is not None and goal.counts_rates:
        return RateQuantity(term=goal.term, ratio=goal.ratio, clipped=True)
    return Quantity(term=goal.term)


def quantity_of_limit(system: System, limit: Limit) -> Quantity | None:
    """The load of a limit as a quantity; None for a form that is no function of a view."""
    if isinstance(limit, RateFloor):
        ratio = Ratio(rate_weights=each_receiver(system.listeners.receivers))
        return RateQuantity(term=limit.term, ratio=ratio, clipped=False)
    if isinstance(limit, PowerFloor):
        return _powers(system, limit.term, [limit.link], counts_noise=True)
    if isinstance(limit, ReceivedPower):
        term = Term("received power", partial(_received_powers, limit), sign=1.0)
        return _powers(system, term, limit.links, counts_noise=limit.counts_noise)
    if isinstance(limit, TermLimit):
        return Quantity(term=limit.term)
    return None


def _powers(
    system: System, term: Term, links: Sequence[Link], *, counts_noise: bool
) -> PowerQuantity:
    """The power at the ends of some links: those of nodes, or a single other one."""
    found = [_rows_of_node(system, link) for link in links]
    rows = [each for each in found if each is not None]
    if rows:
        return PowerQuantity(term=term, listener=None, rows=rows, counts_noise=counts_noise)
    [link] = links
    listener = system.links.channel_to(link)
    all_rows = [slice(0, len(listener.fixed))]
    return PowerQuantity(term=term, listener=listener, rows=all_rows, counts_noise=counts_noise)


def _rows_of_node(system: System, link: Link) -> slice | None:
    """The rows of the node that has this link; None if no node has."""
    for index in range(system.listeners.receivers, len(system.nodes)):
        if system.nodes[index].link is link:  # even if another node's link is equal to it
            return system.rows[index]
    return system.rows_of_listener(system.links.channel_to(link))


def _received_powers(limit: ReceivedPower, x: View) -> list[Any]:
    """The load of a limit on received power, as a function of a view."""
    return [received_power(x, link, counts_noise=limit.counts_noise) for link in limit.links]
