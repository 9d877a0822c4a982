"""All groups of variables of one problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from secmimo.errors import InputError
from secmimo.links.functions import Variables
from secmimo.variables.antenna_group import AntennaGroup
from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.design import ByArray, Design, Kind, key_of_variable
from secmimo.variables.group import VariableGroup
from secmimo.variables.restrictions import Restriction
from secmimo_solvers import charts
from secmimo_solvers.arrays import Real, consecutive_slices
from secmimo_solvers.charts import Charts, Copies


@dataclass(frozen=True, eq=False)
class VariableSpace:
    """The product of the groups' allowed sets. It maps a `Kind` to its group.

    Attributes:
        sizes: The number of antennas of the transmitter, and of each receiver.
        has_antennas: False if the channels are given without a scene, so that nothing can turn.
        groups: The solvers' variables by name: the antennas' first, and then the user's.
        unused: Others, such as the rolls of round patterns. They are no variables of the
            solvers, but a design that states them must keep their bounds.
    """

    sizes: tuple[int, ...]
    has_antennas: bool
    groups: dict[str, VariableGroup]
    unused: tuple[AntennaGroup, ...] = ()

    def __iter__(self) -> Iterator[VariableGroup]:
        return iter(self.groups.values())

    def __contains__(self, kind: Kind) -> bool:
        return kind.name in self.groups

    def __getitem__(self, kind: Kind) -> Any:
        return self.groups[kind.name]

    def unused_group(self, kind: Kind) -> AntennaGroup:
        """The group of a kind that is no variable of the solvers."""
        return next(group for group in self.unused if group.kind == kind)

    # The allowed set.

    @property
    def antennas(self) -> int:
        """A, the number of antennas of the transmitter and all receivers."""
        return sum(self.sizes)

    @cached_property
    def rest(self) -> Variables:
        """The variables of a design that does not state any, such as upright boresights."""
        return {name: group.rest for name, group in self.groups.items()}

    @cached_property
    def has_free(self) -> bool:
        """Whether any value can change smoothly."""
        return any(group.free_panels.any() for group in self)

    @cached_property
    def has_codebooks(self) -> bool:
        """Whether any panel chooses among codewords."""
        return any(group.codewords for group in self)

    def project(self, variables: Variables) -> Variables:
        """The allowed variables that are nearest to these."""
        return {name: group.project(variables[name]) for name, group in self.groups.items()}

    def sample(self, rng: np.random.Generator) -> Variables:
        """Allowed variables, drawn evenly."""
        return {name: group.sample(rng) for name, group in self.groups.items()}

    def probe(self, rng: np.random.Generator) -> Variables:
        """Variables without any structure. They need not be allowed."""
        return {name: group.probe(rng) for name, group in self.groups.items()}

    def aim(self) -> Variables:
        """Each group's first guess."""
        return {name: group.aim() for name, group in self.groups.items()}

    def restricted(self, restrictions: Sequence[Restriction]) -> Self:
        """The space in which each group keeps the restrictions on it."""
        groups = dict(self.groups)
        for name, group in self.groups.items():
            own = [each for each in restrictions if each.group == name]
            if own:
                groups[name] = group.restricted(own)
        return replace(self, groups=groups)

    def excess(self, design: Design) -> dict[str, float]:
        """How far a design's values pass the problem's own bounds, such as `max_zenith`."""
        excess: dict[str, float] = {}
        unused = self.unused if self.has_antennas else ()
        for group in (*self.stated, *unused):
            values = group.read(design)
            if values is not None:
                excess |= group.excess(values)
        return excess

    # Between a design and the variables.

    def read(self, design: Design) -> Variables:
        """A design's variables. Those that it does not state are at rest."""
        variables = {}
        for name, group in self.groups.items():
            values = group.read(design)
            variables[name] = group.rest if values is None else values
        return variables

    def design_fields(self, variables: Variables) -> dict[str, Any]:
        """The keywords of a `Design` with these variables: the inverse of `read`."""
        fields: dict[str, Any] = {}
        for group in self.stated:
            if group.is_worth_stating(variables[group.name]):
                group.write(variables[group.name], fields)
        return fields

    def check_declared(self, design: Design) -> None:
        """Refuse a design that does not have just the user's variables, in their shapes."""
        for label in design.variables:
            self.declared_group(label)
        for group in self.declared.values():
            group.check(design)

    def declared_group(self, label: str) -> DeclaredGroup:
        """The group of the user's variable with this name."""
        if label not in self.declared:
            known = ", ".join(f'"{each}"' for each in self.declared) or "none"
            raise InputError(f"{key_of_variable(label)}: is not declared; the problem has {known}")
        return self.declared[label]

    @cached_property
    def declared(self) -> dict[str, DeclaredGroup]:
        """The groups of the user's variables, by the user's names."""
        return {group.label: group for group in self if isinstance(group, DeclaredGroup)}

    @cached_property
    def stated(self) -> list[VariableGroup]:
        """The groups that a design states: all, or without antennas only the user's."""
        return list(self if self.has_antennas else self.declared.values())

    def by_array(self, values: Any) -> ByArray:
        """Any array with a row for each of the A antennas, split at the arrays."""
        tx, *rx = (values[antennas] for antennas in self.array_antennas)
        return ByArray(tx, tuple(rx))

    @cached_property
    def array_antennas(self) -> list[slice]:
        """The antennas of the transmitter, and of each receiver, as rows of the variables."""
        return consecutive_slices(self.sizes)

    # As one flat vector, for the kernel.

    @cached_property
    def entries(self) -> dict[str, slice]:
        """Where each group's values lie in the flat vector."""
        spans = consecutive_slices(values.size for values in self.rest.values())
        return dict(zip(self.groups, spans, strict=True))

    def flatten(self, variables: Variables) -> Real:
        """All values in one new vector."""
        return np.concatenate([variables[name].ravel() for name in self.groups])

    def unflatten(self, flat: Real) -> Variables:
        """The inverse of `flatten`. The arrays are views, so writing to them changes the vector."""
        return {
            name: flat[self.entries[name]].reshape(values.shape)
            for name, values in self.rest.items()
        }

    def charts(self) -> Charts:
        """The charts of all free panels. Each panel's other antennas copy its leader."""
        parts = []
        for name, group in self.groups.items():
            if group.free_panels.any():
                offset = self.entries[name].start
                parts.append(group.charts(offset)._replace(copies=_copies(group, offset)))
        return charts.join(parts)


def _copies(group: VariableGroup, offset: int) -> Copies:
    """The entries of the flat vector that follow the leader of a free panel."""
    entries = offset + np.arange(group.rest.size).reshape(group.rest.shape)
    leader = group.panels.leader[group.panels.of_antenna]
    follows = group.free & (leader != np.arange(leader.size))
    return Copies(target=entries[follows].ravel(), source=entries[leader[follows]].ravel())
