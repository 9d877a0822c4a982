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
from secmimo.model.goal import Goal
from secmimo.model.gradient_check import examine
from secmimo.model.limits import TermLimit, limit_on_term
from secmimo.model.system import System
from secmimo.model.terms import Term
from secmimo.model.view import View
from secmimo.model.view_arrays import probe
from secmimo.statement.constraint import Constraint


def _check_callable(function: object) -> None:
    if not callable(function):
        raise InputError(
            f"function: expected one such as lambda x: x.power, got {checks.brief(function)}"
        )


def _checked_term(
    owner: object, function: Callable[[View], Any], sign: float, system: System
) -> Term:
    """The function as a term that is named after its owner, with its gradient checked."""
    name = type(owner).__name__
    function_name = getattr(function, "__name__", type(function).__name__)
    if function_name != "<lambda>":
        name += f"({function_name})"
    term = Term(name, function, sign)
    examine(term, probe(system, 0))
    return term


@dataclass(frozen=True, eq=False)
class _Bound(Constraint):
    """The constraint `sign function(x) <= sign limit`."""

    function: Callable[[View], Any]
    limit: ArrayLike
    _: KW_ONLY
    outage: float | None = None
    _sign: ClassVar[float]

    def __post_init__(self) -> None:
        _check_callable(self.function)
        any_shape = [None] * np.ndim(np.asarray(self.limit, dtype=object))
        limit = checks.real("limit", self.limit, *any_shape)
        checks.store(self, limit=limit if any_shape else float(limit))
        checks.store(self, outage=checks.outage(self.outage))

    def bind(self, model: System) -> TermLimit:
        term = _checked_term(self, self.function, self._sign, model)
        limit = np.asarray(self.limit, float)
        if limit.size != 1:
            shape = term.shape(model)
            try:
                limit = np.broadcast_to(limit, shape)
            except ValueError:
                cause = f"its function returns shape {shape}, but its limit has shape {limit.shape}"
                raise term.fault(cause) from None
        return limit_on_term(model, term, self._sign * limit.ravel(), self.outage)


class AtMost(_Bound):
    """The constraint `function(x) <= limit`, entry by entry.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        limit: A number, or one for each entry, in the function's own unit.
        outage: Under the problem's uncertainty, the probability with which each entry may be
            missed. None imposes it at the nominal channels.
    """

    _sign = 1.0


class AtLeast(_Bound):
    """The constraint `function(x) >= limit`, entry by entry.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        limit: A number, or one for each entry, in the function's own unit.
        outage: Under the problem's uncertainty, the probability with which each entry may be
            missed. None imposes it at the nominal channels.
    """

    _sign = -1.0


class Objective(ABC):
    """What a solve optimises. To write your own, use `Maximise` or `Minimise`."""

    @abstractmethod
    def bind(self, model: System) -> Goal:
        """The form in which the package's solvers take it. Not part of the public interface."""


def check_objective(objective: object) -> None:
    """Refuse what is neither an objective nor None."""
    if objective is not None and not isinstance(objective, Objective):
        wanted = "Maximise(function), Minimise(function) or a shipped objective"
        raise InputError(f"objective: expected {wanted}, got {checks.brief(objective)}")


@dataclass(frozen=True, eq=False)
class _UserObjective(Objective):
    """The objective of making the largest entry of `sign function(x)` small."""

    function: Callable[[View], Any]
    _: KW_ONLY
    name: str = "objective"
    unit: str = ""
    _sign: ClassVar[float]

    def __post_init__(self) -> None:
        _check_callable(self.function)
        checks.instance("name", self.name, str)
        checks.instance("unit", self.unit, str)

    def bind(self, model: System) -> Goal:
        term = _checked_term(self, self.function, self._sign, model)
        return Goal(term=term, name=self.name, unit=self.unit)


class Maximise(_UserObjective):
    """The objective of making `function(x)` large. Of an array, the least entry counts.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        name: Of the quantity, for printed results and plots.
        unit: Likewise.
    """

    _sign = -1.0


class Minimise(_UserObjective):
    """The objective of making `function(x)` small. Of an array, the largest entry counts.

    Attributes:
        function: From a `View` to a real number or array, written with `autograd.numpy`.
        name: Of the quantity, for printed results and plots.
        unit: Likewise.
    """

    _sign = 1.0
