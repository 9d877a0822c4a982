"""Precoder and artificial noise in semi-closed form (Section IV-B and Appendix A)."""

from dataclasses import dataclass, replace

import numpy as np

from secmimo.errors import InputError
from secmimo.solving.blocks import signal_subproblem
from secmimo.solving.blocks.base import Block, State
from secmimo.statement.problem import Problem
from secmimo.variables.updates import Updates
from secmimo_solvers import ball


@dataclass
class BisectionBeamforming(Block):
    """Solve P2 as W = (A + xi I)^+ B and We = (Ae + xi I)^+ Be, with xi by bisection.

    In the paper's symbols, at unit noise,

        A  = H^H U Omega U^H H + He^H Omega_x He,    B  = H^H U Omega,
        Ae = A + He^H Ue Omega_e Ue^H He,            Be = He^H Ue Omega_e,

    and xi >= 0 is the least value at which the signal keeps the budget.

    It serves one receiver, or separate messages, against eavesdroppers that are one at most,
    collude or count by their mean. It leaves xi in `State.xi`.
    """

    updates = Updates.SIGNAL
    needs_weights = True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        if problem.model.listeners.minmax:
            raise InputError(
                "method: BisectionBeamforming cannot weigh the receivers of a group or worst-case "
                "eavesdroppers; DualBeamforming or QcqpBeamforming can"
            )

    def update(self, state: State) -> State:
        subproblem = signal_subproblem.pose(state, other_channels=[], reduce_noise=True)

        # The weighted sum of the terms is one least-squares system for each part of the signal.
        weight_roots = np.sqrt(state.model.listeners.even_weights())[:, None, None]
        systems = []
        for factors, targets in zip(subproblem.factors, subproblem.targets, strict=True):
            stacked_factor = np.concatenate(weight_roots * factors)
            stacked_target = np.concatenate(weight_roots * targets)
            systems.append((stacked_factor, stacked_target))
        parts, xi = ball.least_squares(systems)

        state = signal_subproblem.accept(state, subproblem, subproblem.signal(parts))
        return replace(state, xi=xi / state.problem.power)
