"""What every kind of variable offers to the rest of the package."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from secmimo.variables.design import Kind
from secmimo.variables.panels import PanelMap
from secmimo.variables.restrictions import Restriction
from secmimo_solvers.arrays import Mask, Real
from secmimo_solvers.charts import Charts


@dataclass(frozen=True, eq=False, kw_only=True)
class VariableGroup(ABC):
    """The values of one kind of variable in one problem, and the set that they must lie in.

    Values are arrays (A, *kind.shape), with a row for each antenna of the transmitter and then of
    each receiver. A subclass writes the abstract methods. The others have defaults, and the last
    few let it suggest better starts to the search than random ones.

    Attributes:
        sizes: The number of antennas of the transmitter, and of each receiver.
        panels: Which antennas share a value.
        codewords: For each panel that is limited to a codebook, its allowed values (C, ...).
    """

    kind: ClassVar[Kind]

    sizes: tuple[int, ...]
    panels: PanelMap
    codewords: dict[int, Real] = field(default_factory=dict)

    # The allowed set.

    @property
    def rest(self) -> Real:
        """The values of a design that does not state any."""
        return np.zeros((sum(self.sizes), *self.kind.shape))

    @property
    @abstractmethod
    def free_panels(self) -> Mask:
        """(P,) whether each panel's value can change smoothly."""

    @property
    def free(self) -> Mask:
        """(A,) whether each antenna's value can change smoothly."""
        return self.free_panels[self.panels.of_antenna]

    @abstractmethod
    def project(self, values: Real) -> Real:
        """The allowed values that are nearest to these."""

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Real:
        """Allowed values, drawn evenly from the allowed set."""

    @abstractmethod
    def excess(self, values: Real) -> dict[str, float]:
        """How far the values pass the problem's own bounds on them, by each bound's name."""

    @abstractmethod
    def charts(self, offset: int) -> Charts:
        """The charts of the free panels' leaders, if the values begin at this offset."""

    def restricted(self, restrictions: Sequence[Restriction]) -> Self:
        """The group with a smaller allowed set.

        Raises:
            InfeasibleError: If some antenna is left with no allowed value.
        """
        raise NotImplementedError(f"{self.kind.name} take no restrictions")

    def distance(self, a: Real, b: Real) -> Real:
        """The distances between values, with broadcasting over the leading axes."""
        own_axes = tuple(range(-len(self.kind.shape), 0))
        return np.asarray(np.sqrt(np.sum((a - b) ** 2, axis=own_axes)))

    # Between a design and the solvers.

    def canonical(self, values: Real) -> Real:
        """A design's values in the form that the solvers use."""
        return values

    def for_view(self, values: Real) -> Real:
        """The values as a user's term sees them."""
        return values

    def is_worth_stating(self, values: Real) -> bool:
        """Whether a design that a solver returns should hold these values."""
        return True

    def tangent(self, values: Real, grad: Real) -> Real:
        """The part of a gradient along which the values can change at all."""
        return grad

    def probe(self, rng: np.random.Generator) -> Real:
        """Values without any structure, at which to try a user's term. They need not be allowed."""
        return self.sample(rng)

    # Starts and moves for the search. The search takes only the free panels from a move.

    def aim(self) -> Real:
        """A good first guess."""
        return self.project(self.rest)

    def other_aims(self) -> list[Real]:
        """Further guesses, which are tried if the first leaves a receiver with almost no signal."""
        return []

    def perturb(self, rng: np.random.Generator, values: Real, share: float) -> Real:
        """The values, with about this share of the panels moved elsewhere."""
        moved = (rng.random(self.panels.leader.size) < share)[self.panels.of_antenna]
        return self.where(moved, self.sample(rng), values)

    def options(self, rng: np.random.Generator, values: Real) -> Real:
        """(C, A, ...) other values, among which each panel may choose its best; C may be 0."""
        return np.zeros((0, *values.shape))

    def sharp_start(self, rng: np.random.Generator, values: Real) -> Real | None:
        """The values moved into a basin so narrow that smoothing hides it; None if none is."""
        return None

    def where(self, chosen: Mask, values: Real, others: Real) -> Real:
        """`values` for the chosen antennas (A,), and `others` for the rest."""
        own_axes = (1,) * len(self.kind.shape)
        return np.where(chosen.reshape(-1, *own_axes), values, others)
