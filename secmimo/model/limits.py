"""Constraints bound to one system: the few forms that solvers know.

Limit
|-- VariableLimit     narrows the allowed set of some variables
`-- LoadLimit         load(design) <= limits
    |-- PowerLimit    sums of squares: `SentPower` and `ReceivedPower`
    |-- TermLimit     any function of a view; the kernel also knows `RateFloor` and `PowerFloor`
    |   `-- ErrorLimit    a power or a term that must hold under errors, in under_errors/terms.py
    `-- ConvexLimit   a CVXPY expression, in convex_limit.py
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from secmimo.model.system import System
from secmimo.model.terms import Term
from secmimo.model.view_arrays import (
    RATE_NAMES,
    SENT_NAMES,
    SIGNAL_NAMES,
    ViewArrays,
    arrays_of,
    probe,
)
from secmimo.scene.nodes import Link
from secmimo.variables.design import Design
from secmimo.variables.group import VariableGroup
from secmimo.variables.restrictions import TOLERANCE, OnCodebook, Restriction
from secmimo_solvers.arrays import Complex, Index, Real, energy

__all__ = [
    "TOLERANCE",
    "Limit",
    "LoadLimit",
    "PowerFloor",
    "PowerLimit",
    "RateFloor",
    "ReceivedPower",
    "SentPower",
    "TermLimit",
    "VariableLimit",
]

_FAINT = 1e-6  # the amplitude of a signal that breaks any floor


class Limit(ABC):
    """One or more bounds on a design.

    Attributes:
        on_signal: Whether a new signal can break it.
        on_variables: Whether new variables, such as a turn of an antenna, can break it.
        may_place_listeners: Whether it may read the channel to a listener that is not a node.
        outage: The probability with which errors may break each bound; None if none is stated.
    """

    on_signal: bool = True
    on_variables: bool = True
    may_place_listeners: bool = True
    outage: float | None = None

    @property
    def nominal(self) -> "Limit":
        """The limit at the nominal channels."""
        return self

    @abstractmethod
    def slack(self, system: System, design: Design) -> Real:
        """What is left of each bound, in its own unit; negative where one is broken."""

    def depends_on(self, system: System, group: VariableGroup) -> bool:
        """Whether new values of this group can break it."""
        return self.on_variables and system.changes_channels(group)

    def scale(self, system: System) -> Real | float:
        """What an excess is divided by, before it is compared with `TOLERANCE`."""
        return 1.0

    def dual(self, system: System, multipliers: Real) -> Real | None:
        """The objective gained for each unit by which the constraint's own argument is eased.

        Args:
            multipliers: The objective gained for each unit of slack.
        """
        return multipliers

    def gain_for_each_watt(self, multipliers: Real) -> float:
        """The objective gained because one more watt of the budget also eases this limit."""
        return 0.0


@dataclass(eq=False)
class VariableLimit(Limit):
    """Restrictions on the variables, which their groups keep. Slacks are distances."""

    restrictions: Sequence[Restriction]

    on_signal = False
    may_place_listeners = False

    @property
    def is_codebook(self) -> bool:
        """Whether it limits a variable to a finite set of values."""
        return any(isinstance(each, OnCodebook) for each in self.restrictions)

    def slack(self, system: System, design: Design) -> Real:
        variables = system.variables(design)
        slacks = []
        for restriction in self.restrictions:
            group = system.space.groups[restriction.group]
            slacks.append(restriction.slack(variables[group.name], group.distance))
        return np.concatenate(slacks)

    def depends_on(self, system: System, group: VariableGroup) -> bool:
        return any(restriction.group == group.name for restriction in self.restrictions)


class LoadLimit(Limit):
    """load <= limits, entry by entry. The load is the quantity that is limited."""

    limits: Real

    @abstractmethod
    def load(self, system: System, design: Design) -> Real:
        """The load (entries,) of a design, in physical units."""

    def slack(self, system: System, design: Design) -> Real:
        return self.limits - self.load(system, design)

    def scale(self, system: System) -> Real:
        """The size of each limit; for a limit of zero, that of a typical load."""
        sizes = np.abs(self.limits)
        if sizes.all():
            return sizes
        typical = self.typical(system)
        typical = np.where(typical > 0, typical, 1.0)
        return np.where(sizes > 0, sizes, typical)

    def typical(self, system: System) -> Real:
        """The size of each entry of the load for a random signal at full power.

        Where that is zero or not finite, as for a floor written as a hinge, a faint signal serves.
        """
        signal = probe(system, 0).signal
        sizes = self._sizes(system, signal)
        if sizes.all():
            return sizes
        return np.where(sizes > 0, sizes, self._sizes(system, _FAINT * signal))

    def _sizes(self, system: System, signal: Complex) -> Real:
        """|load| for a signal at unit power, with zero for an entry that is not finite."""
        load = self.load(system, system.design(signal, system.space.rest))
        return np.nan_to_num(np.abs(load), posinf=0)


@dataclass(eq=False, kw_only=True)
class PowerLimit(LoadLimit):
    """Limits in watts on sums of squares of the precoder, the artificial noise, or both."""

    limits: Real
    counts_signal: bool
    counts_noise: bool

    def _counted_columns(self, design: Design) -> Complex:
        """The columns of [W, We] whose power counts."""
        parts = []
        if self.counts_signal:
            parts.append(design.precoder)
        if self.counts_noise:
            parts.append(design.artificial_noise)
        return np.hstack(parts)


@dataclass(eq=False, kw_only=True)
class SentPower(PowerLimit):
    """One limit for each group of transmit antennas, on the watts that they send.

    Attributes:
        members: The groups' antennas, one group after another.
        edges: (groups + 1,) where each group begins in `members`, and where the last ends.
    """

    members: Index
    edges: Index

    on_variables = False
    may_place_listeners = False

    def load(self, system: System, design: Design) -> Real:
        watts = (np.abs(self._counted_columns(design)) ** 2).sum(axis=1)
        return np.add.reduceat(watts[self.members], self.edges[:-1])


@dataclass(eq=False, kw_only=True)
class ReceivedPower(PowerLimit):
    """One limit for each of the `links`, on the watts that reach all its antennas."""

    links: Sequence[Link]
    may_place_listeners: bool = True
    outage: float | None = None

    def load(self, system: System, design: Design) -> Real:
        sent = self._counted_columns(design)
        arrays = arrays_of(system, design)
        matrices = [arrays[system.links.channel_to(link)] for link in self.links]
        return np.array([energy(matrix @ sent) for matrix in matrices])


@dataclass(eq=False, kw_only=True)
class TermLimit(LoadLimit):
    """term <= limits. A floor has both sides negated.

    Attributes:
        reads: The names of the `ViewArrays` that the term reads.
    """

    term: Term
    limits: Real
    reads: set[Hashable]
    outage: float | None = None

    def __post_init__(self) -> None:
        self.on_signal = not self.reads.isdisjoint(SIGNAL_NAMES)
        self.on_variables = not self.reads <= SENT_NAMES

    @property
    def on_rates(self) -> bool:
        """Whether the term reads any rate."""
        return not self.reads.isdisjoint(RATE_NAMES)

    def depends_on(self, system: System, group: VariableGroup) -> bool:
        reads_channels = bool(self.reads - SENT_NAMES - system.space.groups.keys())
        return group.name in self.reads or (reads_channels and system.changes_channels(group))

    def load(self, system: System, design: Design) -> Real:
        values = self.term.finite_values(arrays_of(system, design))
        if self.limits.size not in (1, values.size):
            raise self.term.fault(
                f"its function returned {values.size} entries for {self.limits.size} limits"
            )
        return values

    def _sizes(self, system: System, signal: Complex) -> Real:
        arrays = ViewArrays(system, signal, probe(system, 0).variables)
        return np.nan_to_num(np.abs(self.term.values(arrays)), posinf=0)


def limit_on_term(
    system: System, term: Term, limits: Real, outage: float | None = None
) -> TermLimit:
    """The limit term <= limits. The term is tried at a random design, to see what it reads."""
    arrays = probe(system, 0)
    term.values(arrays)
    return TermLimit(term=term, limits=limits, reads=set(arrays), outage=outage)


class RateFloor(TermLimit):
    """A limit whose term is minus the K secrecy rates, which the kernel computes itself."""

    may_place_listeners = False


@dataclass(eq=False, kw_only=True)
class PowerFloor(TermLimit):
    """A limit whose term is minus the watts that reach `link`, which the kernel computes itself."""

    link: Link
