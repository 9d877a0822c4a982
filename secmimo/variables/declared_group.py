"""What the groups of a user's `Variable` and `Phases` share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from secmimo.errors import InfeasibleError, InputError
from secmimo.variables.design import Design, key_of_variable
from secmimo.variables.group import VariableGroup
from secmimo.variables.restrictions import TOLERANCE, NearAnchors, Restriction
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Mask, Real
from secmimo_solvers.factors import Angles, Numbers


@dataclass(frozen=True, eq=False, kw_only=True)
class DeclaredGroup(VariableGroup):
    """The entries (n,) of one declared variable, flat. Each is a panel of its own.

    Attributes:
        label: The user's name for it.
        shape: In which the user sees it.
        start: (n,) allowed values, at which a solve begins.
        is_held: Whether a `Held` keeps it at its start.
    """

    updated_by = Updates.VARIABLES
    final_tolerance = 1e-5  # as a weak element of a surface leaves little gradient

    label: str
    shape: tuple[int, ...]
    start: Real
    is_held: bool = False

    @cached_property
    def name(self) -> str:
        return key_of_variable(self.label)

    @property
    def rest(self) -> Real:
        return self.start

    @cached_property
    def free_panels(self) -> Mask:
        return np.full(self.start.size, not self.is_held)

    def sample(self, rng: np.random.Generator) -> Real:
        return self.start if self.is_held else self.probe(rng)

    @abstractmethod
    def probe(self, rng: np.random.Generator) -> Real:
        """Random values within the declared bounds, whether or not they are held."""

    @abstractmethod
    def factor(self, values: Real) -> Angles | Numbers:
        """Its allowed set for pymanopt, with these values as the start."""

    def has_run_away(self, values: Real) -> bool:
        """Whether the values are so large that the objective probably has no optimum in them."""
        return False

    def restricted(self, restrictions: Sequence[Restriction]) -> Self:
        """The group held at the anchors of a `Held`."""
        holds = [each for each in restrictions if isinstance(each, NearAnchors)]
        values = holds[0].anchors
        if any(hold.slack(values, self.distance).min() < -TOLERANCE for hold in holds):
            raise InfeasibleError(f"constraints: infeasible; {self.name} is held in two places")
        return replace(self, start=values, is_held=True)

    def read(self, design: Design) -> Real | None:
        values = design.variables.get(self.label)
        return None if values is None else values.ravel()

    def write(self, values: Real, fields: dict[str, Any]) -> None:
        fields.setdefault("variables", {})[self.label] = values.reshape(self.shape)

    def check(self, design: Design) -> None:
        """Refuse a design that lacks this variable, or has it in another shape."""
        if self.label not in design.variables:
            raise InputError(f"{self.name}: is missing from the design")
        shape = design.variables[self.label].shape
        if shape != self.shape:
            raise InputError(f"{self.name}: expected shape {self.shape}, got {shape}")
