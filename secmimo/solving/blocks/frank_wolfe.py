"""Orientations by Riemannian Frank-Wolfe (Algorithm 1, and Section V-B for a group).

A sweep lowers the Lagrangian L = sum_k mu_k g_k of the terms g_k, by one Frank-Wolfe step for each
panel. After sweep t, the multipliers of each group of terms move to

    mu <- share * (the point of the simplex nearest to mu + g / sqrt(t)).

The multiplier of a group with one term therefore stays at its share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo.links.round_channel import AntennaPart, RoundChannel
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.orientation import OrientationBlock
from secmimo.solving.blocks.orientation_subproblem import OrientationSubproblem
from secmimo.statement.constraint import Constraint
from secmimo.statement.orientation import Codebook
from secmimo_solvers import frank_wolfe
from secmimo_solvers.arrays import Complex, Index, Real

# How many step lengths the line search tries in one call. They change its speed, not its result.
_LENGTHS_FOR_WHOLE_CHANNEL = 8  # each costs a whole channel matrix
_LENGTHS_FOR_ONE_PANEL = 20  # each costs so little that the calls themselves dominate

_PathsOf = Callable[[int], AntennaPart]


@dataclass(kw_only=True)
class FrankWolfe(OrientationBlock):
    """Turn antennas towards the point of their cap that is best to first order.

    With several receivers or eavesdroppers it lowers the Lagrangian, moves the multipliers on
    their simplex after each sweep, and returns the sweep with the best worst case.

    Attributes:
        side: "both", "transmitter" or "receivers".
        objective: The paper's "surrogate", or the true "rate".
        simultaneous: Move all antennas in one step, and not one by one as printed.
        max_sweeps: I_max of Algorithm 1.
        tolerance: It ends when a sweep changes the objective by this share or less.
    """

    simultaneous: bool = False
    max_sweeps: int = 10
    tolerance: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.count("max_sweeps", self.max_sweeps)
        checks.number("tolerance", self.tolerance, 0)

    def supports(self, constraint: Constraint) -> bool:
        return not isinstance(constraint, Codebook)

    def update(self, state: State) -> State:
        subproblem = OrientationSubproblem(self, state)
        if not subproblem.moving.size:
            return state

        listeners = subproblem.listeners
        multipliers = listeners.even_weights()
        boresights = subproblem.start
        terms = subproblem.terms_at(boresights)
        best_boresights = boresights
        best_loss = listeners.loss(terms)
        for sweep in range(1, self.max_sweeps + 1):
            old_lagrangian = multipliers @ terms
            boresights = self._sweep(subproblem, boresights, multipliers)
            terms = subproblem.terms_at(boresights)
            lagrangian = multipliers @ terms

            loss = listeners.loss(terms)
            if loss < best_loss:
                best_boresights = boresights
                best_loss = loss
            if old_lagrangian - lagrangian <= self.tolerance * abs(lagrangian):
                break

            for members, share in listeners.groups:
                ascended = multipliers[members] + terms[members] / np.sqrt(sweep)
                multipliers[members] = share * frank_wolfe.onto_simplex(ascended)
        return subproblem.accept(best_boresights)

    def _sweep(
        self, subproblem: OrientationSubproblem, boresights: Real, multipliers: Real
    ) -> Real:
        """The boresights (P, 3) after each moving panel has taken one step."""
        if self.simultaneous:
            return _step_together(subproblem, boresights, multipliers, subproblem.moving)

        channel = subproblem.channel
        if isinstance(channel, RoundChannel) and not channel.functions:
            return _PanelSweep(subproblem, channel, boresights, multipliers).run()

        # Patterns of two angles and functions have no such shortcut: each step computes all of H.
        for panel in subproblem.moving:
            boresights = _step_together(subproblem, boresights, multipliers, np.array([panel]))
        return boresights


def _step_together(
    subproblem: OrientationSubproblem, boresights: Real, multipliers: Real, panels: Index
) -> Real:
    """The boresights (P, 3) after one Frank-Wolfe step of these panels, with a common length."""

    def lagrangians(candidates: Real) -> Real:
        trials = np.repeat(boresights[None], len(candidates), axis=0)
        trials[:, panels] = candidates
        return subproblem.terms_at(trials) @ multipliers

    stepped = boresights.copy()
    stepped[panels] = frank_wolfe.step(
        points=boresights[panels],
        gradient=subproblem.gradient(boresights, multipliers)[panels],
        regions=subproblem.regions[panels],
        value=float(subproblem.terms_at(boresights) @ multipliers),
        cost=lagrangians,
        batch=_LENGTHS_FOR_WHOLE_CHANNEL,
    )
    return stepped


class _PanelSweep:
    """One sweep of Algorithm 1: the transmitter's panels in turn, and then the receivers'.

    While one panel with the boresight f turns, the received signal is

        H X = constant + sum over its paths t of g(f . direction_t) * contribution_t,

    where g is the amplitude of its pattern. So a step updates H X without computing H.
    """

    def __init__(
        self,
        subproblem: OrientationSubproblem,
        channel: RoundChannel,
        boresights: Real,
        multipliers: Real,
    ) -> None:
        self._channel = channel
        self._subproblem = subproblem
        self._multipliers = multipliers
        self._boresights = boresights.copy()
        self._received = subproblem.received(boresights)

    def run(self) -> Real:
        """The boresights (P, 3) after the sweep."""
        subproblem = self._subproblem
        channel = self._channel
        moving = subproblem.moving
        transmits = subproblem.transmits[moving]

        paths_of = channel.tx_parts(self._boresights[subproblem.panel_of], subproblem.signal)
        for panel in moving[transmits].tolist():
            self._step(panel, paths_of, first_row=0)

        paths_of = channel.rx_parts(self._boresights[subproblem.panel_of], subproblem.signal)
        for panel in moving[~transmits].tolist():
            self._step(panel, paths_of, first_row=subproblem.model.antennas)
        return self._boresights

    def _paths(self, panel: int, paths_of: _PathsOf, first_row: int) -> tuple[Real, Complex]:
        """The directions (T, 3) and contributions (T, R, d + r) of all paths of one panel."""
        directions = []
        contributions = []
        for row in np.flatnonzero(self._subproblem.panel_of == panel).tolist():
            antenna_directions, antenna_contributions = paths_of(row - first_row)
            directions.append(antenna_directions)
            contributions.append(antenna_contributions)
        return np.concatenate(directions), np.concatenate(contributions)

    def _step(self, panel: int, paths_of: _PathsOf, first_row: int) -> None:
        """Give one panel a Frank-Wolfe step, and bring the received signal up to date.

        `paths_of` counts antennas from the row `first_row` of the variables.
        """
        subproblem = self._subproblem
        received = self._received
        pattern = self._channel.pattern_at(subproblem.first_antenna[panel])
        directions, contributions = self._paths(panel, paths_of, first_row)
        # As pairs of real numbers, they are multiplied by the real amplitudes at half the cost.
        real_contributions = contributions.reshape(len(contributions), -1).view(float)
        cosines = directions @ self._boresights[panel]
        amplitudes = pattern.amplitude(cosines)

        def received_at(candidates: Real) -> Complex:
            """H X (S, R, d + r) for candidates (S, 1, 3) of this panel's boresight."""
            new_amplitudes = pattern.amplitude(candidates[:, 0] @ directions.T)
            change = (new_amplitudes - amplitudes) @ real_contributions
            return np.asarray(received + change.view(complex).reshape(-1, *received.shape))

        def lagrangians(candidates: Real) -> Real:
            return subproblem.terms(received_at(candidates)) @ self._multipliers

        grad_received = subproblem.grad_received(received, self._multipliers)
        grad_amplitudes = 2 * real_contributions @ grad_received.ravel().view(float)
        grad_cosines = grad_amplitudes * pattern.slope(cosines)

        this_panel = slice(panel, panel + 1)
        self._boresights[this_panel] = frank_wolfe.step(
            points=self._boresights[this_panel],
            gradient=grad_cosines[None] @ directions,
            regions=subproblem.regions[this_panel],
            value=float(subproblem.terms(received) @ self._multipliers),
            cost=lagrangians,
            batch=_LENGTHS_FOR_ONE_PANEL,
        )
        self._received = received_at(self._boresights[None, this_panel])[0]
