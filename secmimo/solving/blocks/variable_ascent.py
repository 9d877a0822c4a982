"""The user's variables by one of pymanopt's optimisers, with the rest of the design fixed."""

import importlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.functions import Variables
from secmimo.model.model import Model
from secmimo.model.terms import Term, UndefinedError
from secmimo.model.view import View
from secmimo.model.view_arrays import ViewArrays
from secmimo.solving import repair
from secmimo.solving.blocks.base import Block, State
from secmimo.solving.blocks.riemannian import check_optimizer
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem
from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.design import Design
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Real

# Shares of the objective over which the worst of several entries is rounded. The wide run gets near
# the optimum quickly, and the narrow one removes the error of that rounding.
_SMOOTHINGS = (1e-2, 1e-4)


@dataclass(kw_only=True)
class VariableAscent(Block):
    """Improve the true objective in the problem's `variables`, while all else stays fixed.

    `Phases` move on pymanopt's `ComplexCircle`, and a `Variable` on a `Euclidean` space that is
    mapped onto its bounds. A step that would break a constraint is shortened, so the block stops at
    a limit and does not slide along it.

    Attributes:
        names: Of the variables that it changes; by default all.
        optimizer: pymanopt's `SteepestDescent`, `ConjugateGradient` or `TrustRegions`. By default,
            20 steps of conjugate gradients.
    """

    names: Sequence[str] | None = None
    optimizer: Any = None

    updates = Updates.VARIABLES
    any_objective = True

    def __post_init__(self) -> None:
        if self.names is not None:
            self.names = checks.items("names", self.names, str)
        if self.optimizer is not None:
            check_optimizer(self.optimizer)

    def supports(self, constraint: Constraint) -> bool:
        return True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        if problem.uncertainty is not None:
            raise InputError(
                "uncertainty: VariableAscent cannot design for errors; JointAscent (method auto) "
                "can, and robust=False designs without them and reports what they cost"
            )
        with checks.located("method: VariableAscent: "):
            self._groups(problem.model)
        importlib.import_module("secmimo_solvers.products")  # loads pymanopt

    def update(self, state: State) -> State:
        from secmimo_solvers import products, riemannian

        model = state.model
        groups = self._groups(model)
        if not groups:
            return state

        optimizer = self.optimizer or riemannian.default_optimizer()
        for smoothing in _SMOOTHINGS:
            loss = _Loss(state, groups, smoothing)
            factors = [
                group.factor(values) for group, values in zip(groups, loss.start, strict=True)
            ]
            found = products.minimise(loss.value, loss.gradient, factors, optimizer)
            design = loss.design(found)
            if model.score(design) > model.score(state.design):
                state = state.with_design(design)
            if loss.entries == 1:
                break
        return state

    def _groups(self, model: Model) -> list[DeclaredGroup]:
        """The groups that it changes."""
        labels = model.space.declared if self.names is None else dict.fromkeys(self.names)
        groups = [model.space.declared_group(label) for label in labels]
        return [group for group in groups if group.free_panels.any()]


class _Loss:
    """s log sum_i exp(entry_i / s) of the objective, as a function of some groups' values.

    It is infinite where a constraint is broken. The width s is `smoothing` times the objective.

    Attributes:
        start: The groups' values in the state.
        entries: The number of the objective's entries, of which the worst counts.
    """

    def __init__(self, state: State, groups: Sequence[DeclaredGroup], smoothing: float) -> None:
        model = state.model
        self._problem = state.problem
        self._signal = model.signal(state.design)
        self._held = model.variables(state.design)
        self._names = [group.name for group in groups]
        self._term = _objective_entries(model)
        self.start = [self._held[name] for name in self._names]

        at_start = self._term.values(self._arrays(self.start))
        self.entries = at_start.size
        size = abs(at_start.max())
        self._width = smoothing * size if size else smoothing

    def design(self, values: Sequence[Real]) -> Design:
        """The state's design with these values of the groups."""
        return self._problem.model.design(self._signal, self._variables(values))

    def value(self, values: Sequence[Real]) -> float:
        """The loss."""
        try:
            entries = self._term.finite_values(self._arrays(values))
        except UndefinedError:
            return math.inf
        if self._problem.constraints and not repair.feasible(self._problem, self.design(values)):
            return math.inf
        return float(self._width * np.logaddexp.reduce(entries / self._width))

    def gradient(self, values: Sequence[Real]) -> list[Real]:
        """The gradient of the loss with respect to each group's values."""
        arrays = self._arrays(values)
        with np.errstate(all="ignore"):
            entries, backward = self._term.trace(arrays)
            weights = np.exp((entries - entries.max()) / self._width)
            grads = arrays.pull_back(backward(weights / weights.sum())).variables
        return [grads[name] for name in self._names]

    def _variables(self, values: Sequence[Real]) -> Variables:
        return self._held | dict(zip(self._names, values, strict=True))

    def _arrays(self, values: Sequence[Real]) -> ViewArrays:
        return ViewArrays(self._problem.model, self._signal, self._variables(values))


def _objective_entries(model: Model) -> Term:
    """The objective with an entry for each receiver of a common message, so that none is a kink."""
    if model.goal.is_rate and model.listeners.messages == 1:
        return Term("secrecy rates", _secrecy_rates, sign=-1.0)
    return model.goal.term.pieces()


def _secrecy_rates(x: View) -> Any:
    return x.secrecy_rates
