"""Precoder and artificial noise for a group (P8 of Section V-A), without a conic solver."""

from dataclasses import dataclass, replace

import numpy as np

from secmimo.errors import SolverError
from secmimo.solving.blocks import signal_subproblem
from secmimo.solving.blocks.base import Block, State
from secmimo.solving.blocks.signal_subproblem import SignalSubproblem
from secmimo.statement.problem import Problem
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Complex, adjoint

# Nats. The method aims at a gap of 1e-9, so one above this means that it broke down.
_LARGEST_GAP = 1e-3


@dataclass
class DualBeamforming(Block):
    """Solve P8 by Newton's method on its dual, which has one weight for each node, and xi.

    It is the multicast twin of `BisectionBeamforming`, and leaves xi in `State.xi`.
    """

    updates = Updates.SIGNAL
    needs_weights = True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        from secmimo_solvers import jit, minmax  # loads numba

        jit.load(minmax.first_use)

    def update(self, state: State) -> State:
        from secmimo_solvers import minmax

        subproblem = signal_subproblem.pose(state, other_channels=[], reduce_noise=True)
        factors, targets = _padded(subproblem)
        found = minmax.solve(factors, targets, subproblem.constant, state.model.listeners.groups)
        if not found.gap < _LARGEST_GAP:
            raise SolverError(
                f"DualBeamforming left a duality gap of {found.gap:.2g}; try QcqpBeamforming"
            )

        parts = []
        for padded_part, target in zip(found.x, subproblem.targets, strict=True):
            columns = target.shape[2]
            parts.append(adjoint(padded_part[:columns]))
        state = signal_subproblem.accept(state, subproblem, subproblem.signal(parts))
        return replace(state, xi=found.xi / state.problem.power)


def _padded(subproblem: SignalSubproblem) -> tuple[Complex, Complex]:
    """The subproblem's factors and adjoint targets, padded with zeros to one shape for all parts.

    Returns:
        Factors (parts, terms, rows, n) and targets (parts, terms, columns, rows), as
        `minmax.solve` takes them.
    """
    parts = len(subproblem.factors)
    terms, _, coordinates = subproblem.factors[0].shape
    most_rows = max(target.shape[1] for target in subproblem.targets)
    most_columns = max(target.shape[2] for target in subproblem.targets)

    factors = np.zeros((parts, terms, most_rows, coordinates), complex)
    targets = np.zeros((parts, terms, most_columns, most_rows), complex)
    for part in range(parts):
        _, rows, columns = subproblem.targets[part].shape
        factors[part, :, :rows] = subproblem.factors[part]
        targets[part, :, :columns, :rows] = adjoint(subproblem.targets[part])
    return factors, targets
