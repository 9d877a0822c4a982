"""What every kind of variable offers to the rest of the package."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from secmimo.variables.design import Design
from secmimo.variables.panels import PanelMap
from secmimo.variables.restrictions import Restriction
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Mask, Real
from secmimo_solvers.charts import Charts


@dataclass(frozen=True, eq=False, kw_only=True)
class VariableGroup(ABC):
    """Some variables of one problem, and the set that they must lie in.

    Values are arrays with A rows. A row belongs to an antenna in an `AntennaGroup`, and is one
    entry of a user's variable in a `DeclaredGroup`. A subclass writes the abstract methods. The
    others have defaults, and the last few let it suggest better starts than random ones.

    Attributes:
        updated_by: What a block declares if it changes these values.
        has_good_aim: Whether new starts should keep a part of `aim`, or else be wholly random.
        has_unknown_scale: Whether a search must measure the scale of the values, by `rescaled`.
        final_tolerance: The norm of the gradient at which the last runs of a search end.
        panels: Which rows share a value.
        codewords: For each panel that is limited to a codebook, its allowed values (C, ...).
    """

    updated_by: ClassVar[Updates]
    has_good_aim: ClassVar[bool] = True
    has_unknown_scale: ClassVar[bool] = False
    final_tolerance: ClassVar[float] = 1e-3  # safely below the residual that counts as converged

    panels: PanelMap
    codewords: dict[int, Real] = field(default_factory=dict)

    @property
    @abstractmethod
    def name(self) -> str:
        """Its key among the `Variables`."""

    # The allowed set.

    @property
    @abstractmethod
    def rest(self) -> Real:
        """The values of a design that does not state any."""

    @property
    @abstractmethod
    def free_panels(self) -> Mask:
        """(P,) whether each panel's value can change smoothly."""

    @property
    def free(self) -> Mask:
        """(A,) whether each row's value can change smoothly."""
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
        raise NotImplementedError(f"{self.name} take no restrictions")

    def distance(self, a: Real, b: Real) -> Real:
        """The distances between values, with broadcasting over the leading axes."""
        own_axes = tuple(range(1 - self.rest.ndim, 0))
        return np.asarray(np.sqrt(np.sum((a - b) ** 2, axis=own_axes)))

    # Between a design and the solvers.

    @abstractmethod
    def read(self, design: Design) -> Real | None:
        """A design's values; None if it does not state them."""

    @abstractmethod
    def write(self, values: Real, fields: dict[str, Any]) -> None:
        """Add values, or a gradient for them, to the keywords of a `Design` or a `Gradient`."""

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

    def room(self, values: Real) -> Real | float:
        """How far each entry may move either way when the gradient of a user's term is checked."""
        return np.inf

    # The scale of the values.

    def step_lengths(self, values: Real) -> Real | float:
        """For each entry, the change that counts as a step of length one; by default a radian."""
        return 1.0

    def rescaled(self, values: Real, change_at: Callable[[Real], float]) -> Self:
        """The group with charts and step lengths that suit these values.

        Args:
            change_at: From other values to the largest change that they make in the objective or
                in a limit, in the search's units.
        """
        return self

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
        """`values` for the chosen rows (A,), and `others` for the rest."""
        own_axes = (1,) * (self.rest.ndim - 1)
        return np.where(chosen.reshape(-1, *own_axes), values, others)
