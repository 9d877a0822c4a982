"""The subproblem in the boresights: P3, and P9 for a group (Sections IV-C and V-B).

With the signal X fixed, it is

    minimise    sum over groups of share * (the largest term of the group)
    subject to  each panel's boresight in its allowed region,

where the terms depend on the boresights f only through the received signal H(f) X.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from secmimo.links.functions import Variables
from secmimo.model.limits import TermLimit
from secmimo.model.view_arrays import ViewArrays
from secmimo.solving import repair
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.orientation import OrientationBlock
from secmimo.solving.blocks.weights import fitted_surrogate
from secmimo.variables.boresights import Boresights
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real, adjoint, energy

# Of a turn that breaks a limit. After this many, a millionth of the turn is left.
_MAX_HALVINGS = 20

# Steps back towards the users' limits, before the turn is halved instead.
_MAX_CORRECTIONS = 30

# The share of a limit by which those steps aim inside it. Aimed at its edge, they never arrive.
_INSET = 1e-4


class _Excess(NamedTuple):
    """How far some boresights break the users' limits, in shares of each limit.

    Attributes:
        worst: The largest excess; zero if every limit holds.
        squared_norm: |e|^2, where e lists the excess plus `_INSET` of each broken entry.
        gradient: (P, 3) of |e|^2 / 2, tangent to the sphere.
    """

    worst: float
    squared_norm: float
    gradient: Real


class OrientationSubproblem:
    """The D terms of the loss, in nats, as a function of the boresights of the P panels.

    The terms are those of the surrogate or the signed rates, as the block's `objective` says.

    Attributes:
        channel: That of the model, with the antennas held where they stand in the state.
        signal: X (N, d + r) at unit power.
        start: (P, 3) the panels' boresights in the state.
        moving: The numbers of the panels that the block may turn.
        regions: Where each panel may point.
        panel_of: (A,) the panel of each antenna.
        first_antenna: (P,) the first antenna of each panel.
        transmits: (P,) whether a panel belongs to the transmitter.
    """

    def __init__(self, block: OrientationBlock, state: State) -> None:
        model = state.model
        self._state = state
        self._objective = fitted_surrogate(state) if block.needs_weights else model.listeners
        self.model = model
        self.listeners = model.listeners
        group: Boresights = model.space[BORESIGHTS]
        self._panels = group.panels
        self._variables = model.variables(state.design)
        self.channel = replace(model.channel.at(self._variables), movement=None)
        self.regions = group.regions
        self.panel_of = group.panels.of_antenna
        self.first_antenna = group.panels.leader
        self.transmits = self.first_antenna < model.antennas
        self.signal = model.signal(state.design)
        self.start = self._variables[BORESIGHTS.name][self.first_antenna]

        may_turn = group.free_panels.copy()
        if block.side == "transmitter":
            may_turn &= self.transmits
        elif block.side == "receivers":
            may_turn &= ~self.transmits
        self.moving = np.flatnonzero(may_turn)

    def received(self, boresights: Real, xp: Any = np) -> Complex:
        """The received signal H X (..., R, d + r) for the panels' boresights (..., P, 3).

        `xp` is numpy, or autograd.numpy for a result that autograd can trace.
        """
        matrix = self.channel.matrix(self._variables_at(boresights), xp)
        return matrix @ self.signal

    def terms(self, received: Complex, xp: Any = np) -> Real:
        """The terms (..., D) for a received signal (..., R, d + r)."""
        return self._objective.terms(self.listeners.pad(received), xp)

    def terms_at(self, boresights: Real, xp: Any = np) -> Real:
        """The terms (..., D) for the panels' boresights (..., P, 3)."""
        return self.terms(self.received(boresights, xp), xp)

    def grad_received(self, received: Complex, weights: Real) -> Complex:
        """dL / d conj(H X) of shape (R, d + r), for L = the sum of weights (D,) times terms."""
        grad_terms = self._objective.gradient(self.listeners.pad(received))
        return self.listeners.unpad(weights[:, None, None] * grad_terms)

    def gradient(self, boresights: Real, weights: Real) -> Real:
        """The Euclidean gradient (P, 3) of L = the sum of weights (D,) times terms."""
        grad_received = self.grad_received(self.received(boresights), weights)
        grad_matrix = grad_received @ adjoint(self.signal)  # the paper's G above its G_e
        grad_variables = self.channel.pull_back(self._variables_at(boresights), grad_matrix)
        return self._panels.sum(grad_variables[BORESIGHTS.name])

    def accept(self, boresights: Real) -> State:
        """The state turned to the boresights, or as far towards them as keeps every constraint.

        The state is returned unchanged if no such turn lowers the loss.
        """
        start_loss = self._loss(self.start)
        for _ in range(_MAX_HALVINGS):
            if not self._loss(boresights) < start_loss:
                break

            corrected = self._within_users_limits(boresights)
            design = self.model.design(self.signal, self._variables_at(corrected))
            is_better = corrected is boresights or self._loss(corrected) < start_loss
            if is_better and repair.feasible(self._state.problem, design):
                return self._state.with_design(design)

            boresights = self._project(boresights + self.start)  # halfway back
        return self._state

    def _variables_at(self, boresights: Real) -> Variables:
        """The state's variables, with these boresights (..., P, 3) of the panels."""
        return self._variables | {BORESIGHTS.name: boresights[..., self.panel_of, :]}

    def _loss(self, boresights: Real) -> Real:
        return self.listeners.loss(self.terms_at(boresights))

    def _project(self, vectors: Real) -> Real:
        """The allowed boresights nearest to the vectors (P, 3), with only moving panels turned."""
        boresights = self.start.copy()
        boresights[self.moving] = self.regions.project(vectors)[self.moving]
        return boresights

    def _within_users_limits(self, boresights: Real) -> Real:
        """The boresights moved back within the users' limits, so that a turn can slide along one.

        Each step is Polyak's: it would bring the norm of the excess to zero if that were linear.
        """
        limits = [limit for limit in self.model.term_limits.values() if limit.on_variables]
        if not limits:
            return boresights

        for _ in range(_MAX_CORRECTIONS):
            excess = self._excess(limits, boresights)
            usable_gradient = excess.gradient[self.moving]
            if excess.worst <= 0 or not usable_gradient.any():
                break
            length = excess.squared_norm / energy(usable_gradient)
            boresights = self._project(boresights - length * excess.gradient)
        return boresights

    def _excess(self, limits: list[TermLimit], boresights: Real) -> _Excess:
        """How far the panels' boresights break these limits, and the gradient of that."""
        arrays = ViewArrays(self.model, self.signal, self._variables_at(boresights))
        worst = 0.0
        squared_norm = 0.0
        gradient = np.zeros(boresights.shape)
        for limit in limits:
            with np.errstate(all="ignore"):
                values, backward = limit.term.trace(arrays)
                scale = limit.scale(self.model)
                excess = np.nan_to_num((values - limit.limits) / scale)
                to_remove = np.where(excess > 0, excess + _INSET, 0)
                grad = arrays.pull_back(backward(to_remove / scale))
                gradient += self._panels.sum(grad.variables[BORESIGHTS.name])
            squared_norm += to_remove @ to_remove
            worst = max(worst, excess.max())
        return _Excess(
            worst=worst, squared_norm=squared_norm, gradient=caps.tangent(boresights, gradient)
        )
