"""The whole problem as its solvers see it: a system with its objective, limits and errors."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.goal import Goal
from secmimo.model.limits import Limit, LoadLimit, PowerLimit, TermLimit, VariableLimit
from secmimo.model.system import System
from secmimo.model.terms import Term, TermError
from secmimo.model.under_errors.sampling import Sampler
from secmimo.model.under_errors.terms import ErrorLimit, ErrorTerm
from secmimo.model.view_arrays import ViewArrays, arrays_of, probe
from secmimo.variables.design import Design
from secmimo.variables.restrictions import Restriction

_Form = TypeVar("_Form")


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(System):
    """A system whose variables keep the constraints on them, and what is asked of its designs.

    Attributes:
        goal: The objective.
        limits: One for each of the problem's constraints.
        errors: What draws the errors of an uncertain problem; None without an uncertainty.
        goal_under_errors: The objective over those errors; None if they cannot change it.
    """

    goal: Goal
    limits: tuple[Limit, ...]
    errors: Sampler | None = None
    goal_under_errors: ErrorTerm | None = None

    # The limits by their form. Each dictionary's key is the number of the constraint.

    @cached_property
    def load_limits(self) -> dict[int, LoadLimit]:
        """The limits that a solver must watch, since the variables' groups do not keep them."""
        return {i: each for i, each in enumerate(self.limits) if isinstance(each, LoadLimit)}

    @cached_property
    def signal_limits(self) -> dict[int, LoadLimit]:
        """The limits that a new signal can break."""
        return {i: each for i, each in self.load_limits.items() if each.on_signal}

    @cached_property
    def power_limits(self) -> dict[int, PowerLimit]:
        """The limits on sums of squares of what is sent or received."""
        return {i: each for i, each in enumerate(self.limits) if isinstance(each, PowerLimit)}

    @cached_property
    def term_limits(self) -> dict[int, TermLimit]:
        """The limits on functions of a view, which need not be convex."""
        return self.limits_of_form(TermLimit)

    @cached_property
    def error_limits(self) -> dict[int, ErrorLimit]:
        """The limits that must hold under errors."""
        return self.limits_of_form(ErrorLimit)

    @property
    def designs_for_errors(self) -> bool:
        """Whether the objective or any limit is taken under errors."""
        return self.goal_under_errors is not None or bool(self.error_limits)

    def limits_of_form(self, form: type[_Form]) -> dict[int, _Form]:
        """The limits that are instances of this class."""
        return {i: each for i, each in enumerate(self.limits) if isinstance(each, form)}

    @cached_property
    def user_terms(self) -> list[Term]:
        """The terms, among the limits and the objective, that the kernel has no twin of."""
        stated = [limit.nominal for limit in self.limits]
        terms = [limit.term for limit in stated if type(limit) is TermLimit]
        if self.goal.is_function:
            terms.append(self.goal.term)
        return terms

    @cached_property
    def read_by_user(self) -> set[Hashable]:
        """The names of all `ViewArrays` that the user's terms and links read."""
        arrays = probe(self, 0)
        for term in self.user_terms:
            term.values(arrays)
        return set(arrays).union(*(function.reads for function in self.links.functions.values()))

    # The objective.

    @property
    def may_drop_messages(self) -> bool:
        """Whether there are separate messages, and the objective may gain by not sending some."""
        return self.listeners.messages > 1 and not self.goal.serves_everyone

    def read(self, design: Design) -> ViewArrays:
        """What a term can read of a design."""
        return arrays_of(self, design)

    def score(self, design: Design) -> float:
        """What a solve raises: `nominal_score`, or its statistic in the design's errors."""
        term = self.goal_under_errors
        if term is None:
            return self.nominal_score(design)
        return -float(term.statistic(term.values(design))[0])

    def nominal_score(self, design: Design) -> float:
        """The objective without errors, with the sign that makes higher better.

        The rate of a common message is not clipped at zero, so that a solver sees it rise.
        """
        weights = self.goal.message_weights
        if weights is None:
            return -float(self.goal.term.finite_values(self.read(design)).max())
        secrecy = self.listeners.secrecy(self.rates(design))
        if weights.size == 1:
            return float(weights[0] * secrecy.min())
        return float(weights @ np.maximum(secrecy, 0))

    def objective(self, score: float) -> float:
        """A score as it is reported: with the objective's own sign, and a rate clipped at zero."""
        if self.goal.counts_rates:
            return max(score, 0.0)
        return -self.goal.term.sign * score


def bind_terms(
    system: System,
    bind_objective: Callable[[System], Goal],
    bind_constraints: Sequence[Callable[[System], Limit]],
) -> Model:
    """The model, still without errors, from the `bind` methods of the objective and constraints."""
    with checks.located("objective: "):
        goal = bind_objective(system)
    goal.term.name = f"objective: {goal.term.name}"

    limits = []
    restrictions: list[Restriction] = []
    for index, bind in enumerate(bind_constraints):
        place = f"constraints[{index}]: "
        with checks.located(place):
            limit = bind(system)
        limits.append(limit)
        if isinstance(limit, TermLimit):
            limit.term.name = place + limit.term.name
        if isinstance(limit, VariableLimit):
            restrictions.extend(limit.restrictions)

    listeners = system.listeners
    if goal.message_weights is not None:
        listeners = replace(listeners, weights=goal.message_weights)

    model = Model(
        power=system.power,
        links=system.links,
        space=system.space.restricted(restrictions),
        listeners=listeners,
        goal=goal,
        limits=tuple(limits),
    )
    if goal.error_if_silence_is_feasible and _silence_is_feasible(model):
        raise InputError(f"objective: {goal.error_if_silence_is_feasible}")
    return model


def _silence_is_feasible(model: Model) -> bool:
    """Whether sending nothing keeps every limit on the signal, so that the least power is zero."""
    silence = model.design(np.zeros((model.antennas, model.columns), complex), model.space.rest)
    try:
        slacks = [limit.slack(model, silence) for limit in model.signal_limits.values()]
    except TermError:  # a term that is undefined there, like the log of a power, counts as broken
        return False
    return all((slack >= 0).all() for slack in slacks)
