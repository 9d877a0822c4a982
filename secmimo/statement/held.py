"""Holding a declared variable, for a baseline."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.limits import VariableLimit
from secmimo.model.system import System
from secmimo.statement.constraint import Constraint
from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.restrictions import NearAnchors
from secmimo_solvers.arrays import Real

_OWN_STREAM = 0x48656C64  # so that the values owe nothing to channels drawn with the same seed


@dataclass(frozen=True, eq=False, init=False)
class Held(Constraint):
    """One of the problem's `variables` that is not optimised. By default it stays at its start.

    Attributes:
        name: Of the variable.
        values: Hold it at these: a number, or an array that broadcasts to its shape.
        seed: Hold it at random values from this seed, uniform on the circle or between its bounds.
    """

    name: str
    values: Real | None
    seed: int | None

    def __init__(
        self, name: str, values: ArrayLike | None = None, *, seed: int | None = None
    ) -> None:
        if values is not None and seed is not None:
            raise InputError("values, seed: give one of them, not both")
        checks.store(
            self,
            name=checks.instance("name", name, str),
            values=None if values is None else checks.real_of_any_shape("values", values),
            seed=None if seed is None else checks.count("seed", seed, 0),
        )

    def bind(self, model: System) -> VariableLimit:
        with checks.located("Held: "):
            group = model.space.declared_group(self.name)
        values = self._values(group)
        if any(excess > 0 for excess in group.excess(values).values()):
            raise InputError(f"Held.values: are outside the bounds of {group.name}")
        return VariableLimit([NearAnchors(group.name, np.arange(values.size), values, reach=0.0)])

    def _values(self, group: DeclaredGroup) -> Real:
        """(n,) where the group is held."""
        if self.values is not None:
            return checks.broadcast("Held.values", self.values, group.shape).ravel()
        if self.seed is not None:
            return group.probe(np.random.default_rng([self.seed, _OWN_STREAM, *self.name.encode()]))
        return group.start
