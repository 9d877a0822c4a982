"""Orientations by Riemannian Frank-Wolfe (Algorithm 1, and Section V-B for a group)."""

from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo.links.channel import Terms
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.turning import OrientationBlock, Turning
from secmimo.statement.constraint import Constraint
from secmimo.statement.orientation import Codebook
from secmimo_solvers import frank_wolfe
from secmimo_solvers.arrays import Complex, Index, Real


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
        turning = Turning(self, state)
        if not turning.moving.size:
            return state
        listeners, sweep = turning.listeners, _together if self.simultaneous else _one_by_one
        best = points = turning.start
        weights, terms = listeners.even_weights(), turning.terms_at(points)
        lowest = listeners.loss(terms)
        for count in range(1, self.max_sweeps + 1):
            points, before = sweep(turning, points, weights), weights @ terms
            terms = turning.terms_at(points)
            if (loss := listeners.loss(terms)) < lowest:
                best, lowest = points, loss
            if before - (after := weights @ terms) <= self.tolerance * abs(after):
                break
            for nodes, share in listeners.groups:
                step = terms[nodes] / np.sqrt(count)
                weights[nodes] = share * frank_wolfe.onto_simplex(weights[nodes] + step)
        return turning.finish(best)


def _together(turning: Turning, points: Real, weights: Real, moving: Index | None = None) -> Real:
    moving, points = turning.moving if moving is None else moving, points.copy()

    def cost(candidates: Real) -> Real:
        trials = np.repeat(points[None], len(candidates), axis=0)
        trials[:, moving] = candidates
        return turning.terms_at(trials) @ weights

    value, gradient = float(turning.terms_at(points) @ weights), turning.gradient(points, weights)
    regions = turning.mount.regions[moving]
    points[moving] = frank_wolfe.step(points[moving], gradient[moving], regions, value, cost, 8)
    return points


def _one_by_one(turning: Turning, points: Real, weights: Real) -> Real:
    if turning.model.rolling:  # a pattern of two angles has no `Terms`
        for motor in turning.moving[:, None]:
            points = _together(turning, points, weights, motor)
        return points
    channel, antennas, points = turning.model.channel, turning.problem.antennas, points.copy()
    fields = turning.matrix(points) @ turning.signal

    def sweep(motors: Index, terms: Terms, first: int) -> None:
        for motor in motors.tolist():
            own = np.flatnonzero(turning.mount.motor == motor) - first
            directions, shapes = map(np.concatenate, zip(*map(terms, own.tolist()), strict=True))
            _turn(turning, motor, points, fields, weights, directions, shapes)

    sends = turning.mount.leader[turning.moving] < antennas
    columns = channel.column_terms(points[turning.mount.motor], turning.signal)
    sweep(turning.moving[sends], columns, 0)
    rows = channel.row_terms(points[turning.mount.motor], turning.signal)
    sweep(turning.moving[~sends], rows, antennas)
    return points


def _turn(
    turning: Turning,
    motor: int,
    points: Real,
    fields: Complex,
    weights: Real,
    directions: Real,
    shapes: Complex,
) -> None:
    """Step one motor, with the `Terms` of its antennas, and update points and fields in place."""
    pattern = turning.model.channel.pattern_at(turning.mount.leader[motor])
    flat = shapes.reshape(len(shapes), -1).view(float)
    gains = pattern.amplitude(cosines := directions @ points[motor])

    def fields_at(candidates: Real) -> Complex:
        change = (pattern.amplitude(candidates[:, 0] @ directions.T) - gains) @ flat
        return np.asarray(fields + change.view(complex).reshape(-1, *fields.shape))

    by_gains = 2 * flat @ turning.by_fields(fields, weights).ravel().view(float)
    own = slice(motor, motor + 1)
    points[own] = frank_wolfe.step(
        points[own],
        (by_gains * pattern.slope(cosines))[None] @ directions,
        turning.mount.regions[own],
        float(turning.terms(fields) @ weights),
        lambda candidates: turning.terms(fields_at(candidates)) @ weights,
        batch=20,
    )
    fields[:] = fields_at(points[None, own])[0]
