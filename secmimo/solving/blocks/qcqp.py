"""The block that finds the precoder and the artificial noise through CVXPY."""

import importlib
from dataclasses import KW_ONLY, dataclass, replace

from secmimo import checks
from secmimo.errors import SolverError
from secmimo.model.limits import ReceivedPower
from secmimo.solving.blocks import signal_subproblem
from secmimo.solving.blocks.base import Block, State
from secmimo.statement.constraint import Constraint
from secmimo.statement.power import NoiseShare
from secmimo.statement.problem import Problem
from secmimo.variables.updates import Updates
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
        importlib.import_module("secmimo.solving.blocks.qcqp_program")  # loads CVXPY

    def update(self, state: State) -> State:
        from secmimo.solving.blocks import qcqp_program

        limits = state.model.signal_limits
        # A sum of squares depends on We only through We We^H, so mixing its columns is harmless.
        only_sums_of_squares = limits == state.model.power_limits
        subproblem = signal_subproblem.pose(
            state,
            other_channels=_channels_of_limits(state) if self.reduce else None,
            reduce_noise=self.reduce and only_sums_of_squares and self.variables != "precoder",
        )

        reuse = self.reduce and not limits
        found = qcqp_program.solve(state, subproblem, self.variables, reuse=reuse)
        if found is None:
            message = f"Clarabel failed on the QCQP of iteration {state.iteration + 1}"
            if not only_sums_of_squares:
                message += "; write the terms of a CVXPY load in units near one"
            raise SolverError(message)

        state = signal_subproblem.accept(state, subproblem, found.signal)
        return replace(state, xi=found.xi / state.problem.power, duals=found.duals)


def _channels_of_limits(state: State) -> list[Complex] | None:
    """The channels that the limits on the signal read, whose row space the optimum may use.

    None if some limit, such as one on an antenna's power, can make any direction worth its power.
    """
    problem = state.problem
    channels: list[Complex] = []
    for index, limit in state.model.signal_limits.items():
        if isinstance(limit, ReceivedPower):
            channels += map(problem.channels(state.design).to, limit.links)
        elif not isinstance(problem.constraints[index], NoiseShare):
            return None
    return channels
