"""What the two orientation blocks share: their settings, and their subproblem P3 or P9."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.model.view import Reading
from secmimo.solving import repair
from secmimo.solving.blocks.base import Block, State, Updates
from secmimo.solving.blocks.weights import fitted
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real, energy

_HALVINGS = 20  # of a turn that breaks a limit
_PROJECTIONS = 30  # steps back towards a written limit, before the turn is halved instead
_INSET = 1e-4  # of a limit: how far inside those steps aim, so that they arrive


@dataclass(kw_only=True)
class OrientationBlock(Block):
    """A block that turns antennas while the signal and the rolls stay fixed."""

    side: str = "both"
    objective: str = "surrogate"

    def __post_init__(self) -> None:
        checks.choice("side", self.side, ("both", "transmitter", "receivers"))
        checks.choice("objective", self.objective, ("surrogate", "rate"))
        self.needs_weights = self.objective == "surrogate"

    updates = Updates.ORIENTATIONS


class Turning:
    """The nodes' terms as a function of where the P motors point.

    Attributes:
        start: (P, 3) the motors' boresights in the state.
        moving: The motors that the block may turn.
    """

    def __init__(self, block: OrientationBlock, state: State) -> None:
        self.state, self.problem = state, (problem := state.problem)
        self.model, self.mount, self.listeners = (
            state.model,
            state.model.mount,
            state.model.listeners,
        )
        self.objective = fitted(state) if block.needs_weights else self.listeners
        self.signal = state.model.signal(state.design)
        self.start = state.model.boresights(state.design)[self.mount.leader]
        sends = self.mount.leader < problem.antennas
        chosen = {"both": sends | ~sends, "transmitter": sends, "receivers": ~sends}[block.side]
        points = self.mount.leader < self.model.mounted  # the other motors roll
        self.moving = np.flatnonzero(self.mount.free & chosen & points)

    def matrix(self, points: Real, xp: Any = np) -> Complex:
        """The stacked channel (..., R, N) for points (..., P, 3)."""
        return self.model.channel.matrix(points[..., self.mount.motor, :], xp)

    def terms(self, fields: Complex, xp: Any = np) -> Real:
        """(..., nodes) from the stacked fields (..., R, d + r)."""
        return self.objective.terms(self.listeners.pad(fields), xp)

    def terms_at(self, points: Real, xp: Any = np) -> Real:
        """(..., nodes) for points (..., P, 3)."""
        return self.terms(self.matrix(points, xp) @ self.signal, xp)

    def by_fields(self, fields: Complex, weights: Real) -> Complex:
        """The derivative (R, d + r) of the weighted terms by the conjugate stacked fields."""
        gradient = self.objective.gradient(self.listeners.pad(fields))
        return self.listeners.unpad(weights[:, None, None] * gradient)

    def gradient(self, points: Real, weights: Real) -> Real:
        """The Euclidean gradient (P, 3) of the weighted terms."""
        outer = self.by_fields(self.matrix(points) @ self.signal, weights) @ self.signal.conj().T
        return self.mount.gather(self.model.channel.pull_back(points[self.mount.motor], outer))

    def finish(self, points: Real) -> State:
        """The state turned to the points, or as far towards them as keeps every constraint."""
        before = self.listeners.loss(self.terms_at(self.start))
        for _ in range(_HALVINGS):
            if not self.listeners.loss(self.terms_at(points)) < before:
                break
            inside = self._inside(points)
            design = self.model.design(self.signal, inside[self.mount.motor])
            better = inside is points or self.listeners.loss(self.terms_at(inside)) < before
            if better and repair.feasible(self.problem, design):
                return self.state.with_design(design)
            points = self._moved(points + self.start)
        return self.state

    def _moved(self, wishes: Real) -> Real:
        points = self.start.copy()
        points[self.moving] = self.mount.regions.project(wishes)[self.moving]
        return points

    def _inside(self, points: Real) -> Real:
        """The points brought back within the written limits, so that a turn can slide along one."""
        limits = [each for each in self.model.term_limits.values() if each.on_orientations]
        for _ in range(_PROJECTIONS * bool(limits)):
            reading = Reading(self.model, self.signal, points[self.mount.motor])
            squares, slope, worst = 0.0, np.zeros(points.shape), 0.0
            for limit in limits:
                with np.errstate(all="ignore"):
                    (values, backward), scale = limit.term.trace(reading), limit.scale(self.model)
                    excess = np.nan_to_num((values - limit.limits) / scale)
                    aimed = np.where(excess > 0, excess + _INSET, 0)
                    slope += self.mount.gather(reading.pull_back(backward(aimed / scale))[1])
                squares, worst = squares + aimed @ aimed, max(worst, excess.max())
            slope = caps.tangent(points, slope)
            if worst <= 0 or not slope[self.moving].any():
                break
            points = self._moved(
                points - squares / energy(slope[self.moving]) * slope
            )  # Polyak's step
        return points
