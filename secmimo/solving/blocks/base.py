"""What a block is, and the state that blocks pass on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from secmimo.errors import InputError
from secmimo.model.limits import Limit, VariableLimit
from secmimo.model.model import Model
from secmimo.model.surrogate import Surrogate
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Real


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """All that blocks share. Immutable.

    Attributes:
        problem: What is being solved.
        design: The present design, which is always feasible.
        rng: The solve's one source of randomness.
        iteration: The number of outer iterations that are complete.
        surrogate: From the last `MmseWeights`.
        xi: The budget's multiplier from the last block that gave one, nats for each watt
            (for another objective, ln 2 times its own unit).
        duals: Likewise for constraints, by their number: objective for each unit of their slack.
        residual: How far from stationary `design` is, if a block measured that.
        exploring: Set by a block to ask for another iteration even if the rate did not rise.
        workspace: Where a block keeps, under any key, what it need not compute again in this solve.
    """

    problem: Problem
    design: Design
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    iteration: int = 0
    surrogate: Surrogate | None = None
    xi: float | None = None
    duals: Mapping[int, Real] = field(default_factory=dict)
    residual: float | None = None
    exploring: bool = False
    workspace: dict[Any, Any] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """The problem as the package's own blocks see it. Not part of the public interface."""
        return self.problem.model

    def with_design(self, design: Design | None = None, **changes: Any) -> State:
        """The state with another design, or with some of its fields changed, such as `precoder`."""
        if design is None:
            design = self.design
        if changes:
            design = replace(design, **changes)
        return replace(self, design=design, residual=None)


class Block(ABC):
    """One step of the alternating optimisation. A subclass sets `updates` and writes `update`.

    Attributes:
        updates: What it may change.
        needs_weights: Whether it reads `State.surrogate`, so that `MmseWeights` must precede it.
        any_objective: Whether it improves `Problem.objective`, also under the problem's
            uncertainty, and not only the secrecy rate without errors.
        prescribes: Whether it is a baseline that sets the design by a rule, better or not. The
            result is then always a design that it returned.
    """

    updates: Updates = Updates.SIGNAL | Updates.ORIENTATIONS
    needs_weights: bool = False
    any_objective: bool = False
    prescribes: bool = False

    @abstractmethod
    def update(self, state: State) -> State:
        """The next state. Its design must be feasible, and should be no worse."""

    def supports(self, constraint: Constraint) -> bool:
        """Whether `update` keeps this constraint. Only asked of those that it could break."""
        return False

    def prepare(self, problem: Problem) -> None:
        """Before the clock starts: raise `InputError` for a problem that it cannot honour.

        An override calls this one, and may also import or compile what `update` needs.
        """
        moves = self.updates & ~Updates.WEIGHTS
        if moves and not self.any_objective and problem.uncertainty is not None:
            raise InputError(
                f"uncertainty: {type(self).__name__} cannot design for errors; JointAscent (method "
                "auto) can, and robust=False designs without them and reports what they cost"
            )
        if moves and not self.any_objective and not problem.model.goal.is_rate:
            raise InputError(
                f"objective: {type(self).__name__} only raises the secrecy rate, and cannot honour "
                f"{type(problem.objective).__name__}; JointAscent (method auto) can"
            )
        pairs = zip(problem.constraints, problem.model.limits, strict=True)
        for index, (constraint, limit) in enumerate(pairs):
            could_break = self.updates & _updates_that_can_break(problem.model, limit)
            if could_break and not self.supports(constraint):
                raise InputError(
                    f"constraints[{index}]: {type(self).__name__} cannot honour "
                    f"{type(constraint).__name__}; {_blocks_that_can(self, limit)} can"
                )


def _updates_that_can_break(model: Model, limit: Limit) -> Updates:
    updates = Updates(0)
    if _is_codebook(limit) and not model.space.has_codebooks:  # all its antennas are locked
        return updates
    if limit.on_signal:
        updates |= Updates.SIGNAL
    for group in model.space:
        if limit.depends_on(model, group):
            updates |= group.updated_by
    return updates


def _blocks_that_can(block: Block, limit: Limit) -> str:
    """For an error message: what can take the place of a block that cannot keep a limit."""
    if _is_codebook(limit):
        return "CodebookSearch (method auto)"
    if limit.on_signal and Updates.SIGNAL in block.updates:
        return "QcqpBeamforming (method cvxpy), or method auto,"
    if Updates.POSITIONS in block.updates:
        return "PositionSearch, or method auto,"
    if Updates.ORIENTATIONS not in block.updates:
        return "VariableAscent, or method auto,"
    return "FrankWolfe (methods paper and cvxpy), or method auto,"


def _is_codebook(limit: Limit) -> bool:
    return isinstance(limit, VariableLimit) and limit.is_codebook
