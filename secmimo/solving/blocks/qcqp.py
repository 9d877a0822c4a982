"""Precoder and artificial noise through CVXPY."""

import importlib
from dataclasses import KW_ONLY, dataclass, replace

from secmimo import checks
from secmimo.errors import SolverError
from secmimo.model.limits import ReceivedPower
from secmimo.solving.blocks import subproblem
from secmimo.solving.blocks.base import Block, State, Updates
from secmimo.statement.constraint import Constraint
from secmimo.statement.power import NoiseShare
from secmimo.statement.problem import Problem
from secmimo_solvers.arrays import Complex


@dataclass
class QcqpBeamforming(Block):
    """Solve P2, or P8 for several receivers or eavesdroppers, with CVXPY and Clarabel.

    It poses every signal constraint as it is, and an `AtMost` or `AtLeast` as a convex
    approximation at the present design. It leaves the duals in `State.xi` and `State.duals`.

    Attributes:
        variables: "both", or "precoder" or "noise" alone with the other held fixed.
        reduce: Use the exact reductions where the constraints allow them. False poses the problem
            literally, in all N dimensions, and compiles it anew each time.
    """

    variables: str = "both"
    _: KW_ONLY
    reduce: bool = True
    updates = Updates.SIGNAL
    needs_weights = True

    def __post_init__(self) -> None:
        checks.choice("variables", self.variables, ("both", "precoder", "noise"))

    def supports(self, constraint: Constraint) -> bool:
        return True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        importlib.import_module("secmimo.solving.blocks.qcqp_program")

    def update(self, state: State) -> State:
        from secmimo.solving.blocks.qcqp_program import solve

        constraints = state.model.signal_limits
        quadratic = constraints == state.model.power_limits
        span = _span(state) if self.reduce else None
        mix = self.reduce and quadratic and self.variables != "precoder"
        sub = subproblem.pose(state, span=span, mix=mix)
        answer = solve(state, sub, self.variables, reuse=self.reduce and not constraints)
        if answer is None:
            advice = "" if quadratic else "; write the terms of a CVXPY load in units near one"
            raise SolverError(
                f"Clarabel failed on the QCQP of iteration {state.iteration + 1}{advice}"
            )
        signal, xi, duals = answer
        return replace(
            subproblem.accept(state, sub, signal), xi=xi / state.problem.power, duals=duals
        )


def _span(state: State) -> list[Complex] | None:
    """What the constraints add to the channels' row space; None if the optimum can leave it."""
    problem = state.problem
    span: list[Complex] = []
    for index, limit in state.model.signal_limits.items():
        if isinstance(limit, ReceivedPower):
            span += map(problem.channels(state.design).to, limit.links)
        elif not isinstance(problem.constraints[index], NoiseShare):
            return None
    return span
