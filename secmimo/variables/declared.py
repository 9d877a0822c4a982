"""The variables that a user declares: `Variable` and `Phases`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.read_only import ReadOnlyCopies, ReadOnlyDict
from secmimo.variables.bounded import BoundedGroup
from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.phases import PhaseGroup
from secmimo_solvers.arrays import Real

_MAX_ENTRIES = 100_000  # of one variable; more is probably a slip
_MAX_VARIABLES = 1000  # each has its own scale to measure, so many belong into one array


@dataclass(frozen=True, eq=False, init=False)
class Variable(ReadOnlyCopies):
    """A real array that a solve chooses. Terms and links read it as `x.variables[name]`.

    Each bound and the start is a number, or an array that broadcasts to the shape. They may be in
    any unit, as the solver measures the scale itself.

    Attributes:
        shape: A whole number or a tuple of them; () for a single number.
        lower: No entry is ever below it, even during the search. None or -inf is no bound.
        upper: Likewise, no entry is ever above it.
        start: Where a solve begins. By default that is midway between two bounds, and zero without
            any. It is inside a single bound by that bound's size, or at least by one.
    """

    shape: tuple[int, ...]
    lower: Real | None
    upper: Real | None
    start: Real | None

    def __init__(
        self,
        shape: int | Sequence[int] = (),
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> None:
        shape = _checked_shape(shape)
        checks.store(
            self,
            shape=shape,
            lower=_checked_bound("lower", lower, shape, absent=-np.inf),
            upper=_checked_bound("upper", upper, shape, absent=np.inf),
            start=None if start is None else checks.broadcast("start", start, shape),
        )

    def bind(self, name: str) -> DeclaredGroup:
        """The form in which the package's solvers take it. Not part of the public interface."""
        size = prod(self.shape)
        lower = np.full(size, -np.inf) if self.lower is None else self.lower.ravel()
        upper = np.full(size, np.inf) if self.upper is None else self.upper.ravel()
        start = None if self.start is None else self.start.ravel()
        return BoundedGroup.within(name, self.shape, lower, upper, start)


@dataclass(frozen=True, eq=False, init=False)
class Phases(ReadOnlyCopies):
    """Angles in radians that a solve chooses, such as those of a reflecting surface.

    They lie on the circle, so a function that reads them should have the period 2 pi.

    Attributes:
        shape: A whole number or a tuple of them.
        start: Where a solve begins: a number or an array. By default zero.
    """

    shape: tuple[int, ...]
    start: Real | None

    def __init__(self, shape: int | Sequence[int], start: ArrayLike | None = None) -> None:
        shape = _checked_shape(shape)
        angles = None if start is None else checks.broadcast("start", start, shape)
        checks.store(self, shape=shape, start=angles)

    def bind(self, name: str) -> DeclaredGroup:
        """The form in which the package's solvers take it. Not part of the public interface."""
        start = np.zeros(self.shape) if self.start is None else self.start
        return PhaseGroup.starting_at(name, start)


Declarations: TypeAlias = Mapping[str, Variable | Phases]
"""A problem's variables by their names."""


def checked_declarations(variables: object) -> Declarations:
    """A read-only copy of the `variables` of a problem, whose bounds and starts agree."""
    named = checks.named("variables", variables)
    checks.count("variables (their number)", len(named), 0, _MAX_VARIABLES)
    for name, variable in named.items():
        if not isinstance(variable, Variable | Phases):
            raise InputError(
                f'variables["{name}"]: expected a Variable or Phases, got {checks.brief(variable)}'
            )
        variable.bind(name)  # so that an error can name the variable
    return ReadOnlyDict(named)


def _checked_shape(shape: object) -> tuple[int, ...]:
    lengths = [shape] if isinstance(shape, Integral) else checks.items("shape", shape, object)
    checked = tuple(checks.count("shape", length) for length in lengths)
    checks.count("shape (number of entries)", prod(checked), 1, _MAX_ENTRIES)
    return checked


def _checked_bound(
    field: str, bound: ArrayLike | None, shape: tuple[int, ...], absent: float
) -> Real | None:
    """A bound in the variable's shape. An entry may be `absent`, which is an infinity."""
    if bound is None:
        return None
    given = checks.plain(field, bound)
    if given.dtype.kind != "f":
        return checks.broadcast(field, given, shape)

    is_absent = given == absent
    finite = checks.broadcast(field, np.where(is_absent, 0, given), shape)
    entries = np.where(is_absent, absent, finite)
    entries.flags.writeable = False
    return entries
