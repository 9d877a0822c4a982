"""Objectives and constraints that a user writes as plain functions of a `View`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.gradient_check import examine
from secmimo.model.model import Model
from secmimo.model.terms import Goal, Term, TermLimit
from secmimo.model.view import View, probe
from secmimo.statement.constraint import Constraint


def _callable(function: object) -> None:
    if not callable(function):
        raise InputError(
            f"function: expected one such as lambda x: x.power, got {checks.brief(function)}"
        )


def _term(owner: object, function: Callable[[View], Any], sign: float, model: Model) -> Term:
    name = getattr(function, "__name__", type(function).__name__)
    term = Term(type(owner).__name__ + f"({name})" * (name != "<lambda>"), function, sign)
    examine(term, probe(model, 0))
    return term


@dataclass(frozen=True, eq=False)
class _Bound(Constraint):
    function: Callable[[View], Any]
    limit: ArrayLike
    _sign: ClassVar[float]

    def __post_init__(self) -> None:
        _callable(self.function)
        shape = [None] * np.ndim(np.asarray(self.limit, dtype=object))
        limit = checks.real("limit", self.limit, *shape)
        checks.store(self, limit=limit if shape else float(limit))

    def bind(self, model: Model) -> TermLimit:
        term, limit = _term(self, self.function, self._sign, model), np.asarray(self.limit, float)
        try:
            limit = np.broadcast_to(limit, term.shape(model)) if limit.size != 1 else limit
        except ValueError:
            cause = f"returns shape {term.shape(model)}, but its limit has shape {limit.shape}"
            raise term.fault(f"its function {cause}") from None
        term.values(reading := probe(model, 0))
        return TermLimit(term, self._sign * limit.ravel(), set(reading))


class AtMost(_Bound):
    """The constraint `function(x) <= limit`, entry by entry.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        limit: A number, or one for each entry, in the function's own unit.
    """

    _sign = 1.0


class AtLeast(_Bound):
    """The constraint `function(x) >= limit`, entry by entry.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        limit: A number, or one for each entry, in the function's own unit.
    """

    _sign = -1.0


class Objective(ABC):
    """What a solve optimises. To write your own, use `Maximise` or `Minimise`."""

    @abstractmethod
    def bind(self, model: Model) -> Goal:
        """The form in which the package's solvers take it. Not part of the public interface."""


def check_objective(objective: object) -> None:
    """Refuse what is neither an objective nor None."""
    if objective is not None and not isinstance(objective, Objective):
        wanted = "Maximise(function), Minimise(function) or a shipped objective"
        raise InputError(f"objective: expected {wanted}, got {checks.brief(objective)}")


@dataclass(frozen=True, eq=False)
class _Written(Objective):
    function: Callable[[View], Any]
    _: KW_ONLY
    name: str = "objective"
    unit: str = ""
    _sign: ClassVar[float]

    def __post_init__(self) -> None:
        _callable(self.function)
        checks.instance("name", self.name, str)
        checks.instance("unit", self.unit, str)

    def bind(self, model: Model) -> Goal:
        return Goal(_term(self, self.function, self._sign, model), self.name, self.unit)


class Maximise(_Written):
    """The objective of making `function(x)` large. Of an array, the least entry counts.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        name: Of the quantity, for printed results and plots.
        unit: Likewise.
    """

    _sign = -1.0


class Minimise(_Written):
    """The objective of making `function(x)` small. Of an array, the largest entry counts.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        name: Of the quantity, for printed results and plots.
        unit: Likewise.
    """

    _sign = 1.0
