"""From any design to a feasible one nearby."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from secmimo.errors import InfeasibleError, SolverError
from secmimo.model.limits import TOLERANCE
from secmimo.model.terms import UndefinedError
from secmimo.statement.problem import Problem, shortfall, violations
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, energy

_BISECTIONS = 7  # of a logarithm, which leave a change at most 15% larger than it need be


def worst_violation(problem: Problem, design: Design) -> float:
    """The largest of the design's `violations`; infinite if a limit is NaN or infinite there."""
    try:
        return max(violations(problem, design).values())
    except UndefinedError:
        return math.inf


def feasible(problem: Problem, design: Design) -> bool:
    """Whether the design keeps every limit. One that is NaN or infinite there is not kept."""
    return worst_violation(problem, design) <= TOLERANCE


def shrink(problem: Problem, design: Design) -> Design:
    """Scale the signal and the noise down until the budget and every power limit hold."""
    signal = noise = min(1.0, problem.power / design.power) if design.power else 1.0
    for limit in problem.model.power_limits.values():
        room = float((limit.limits / np.maximum(limit.load(problem.model, design), 1e-200)).min())
        signal = min(signal, room) if limit.counts_signal else signal
        noise = min(noise, room) if limit.counts_noise else noise
    if signal == noise == 1:
        return design
    precoder, jamming = signal**0.5 * design.precoder, noise**0.5 * design.artificial_noise
    return replace(design, precoder=precoder, artificial_noise=jamming)


def rescale(problem: Problem, design: Design, most: float) -> Design | None:
    """The design, made feasible by the least change of its amplitude, up to this share of it."""
    if feasible(problem, design := shrink(problem, design)):
        return design
    model, room = problem.model, (problem.power / (design.power or problem.power)) ** 0.5 - 1
    signal, boresights = model.signal(design), model.boresights(design)
    for high in -most, min(most, room):
        if abs(high) > TOLERANCE and feasible(
            problem, best := model.design((1 + high) * signal, boresights)
        ):
            low = np.sign(high) * TOLERANCE / 10
            for _ in range(_BISECTIONS):
                middle = np.sign(high) * (low * high) ** 0.5
                trial = model.design((1 + middle) * signal, boresights)
                low, high, best = (
                    (low, middle, trial) if feasible(problem, trial) else (middle, high, best)
                )
            return best
    return None


def retreat(problem: Problem, design: Design, safe: Design) -> Design:
    """The design if it is feasible once shrunk; else the nearest such one on the way to `safe`.

    Both have the same orientations, at which the feasible signals form a convex set.
    """
    if feasible(problem, shrunk := shrink(problem, design)):
        return shrunk
    far, near, boresights = (
        problem.model.signal(design),
        problem.model.signal(safe),
        problem.model.boresights(safe),
    )
    low, high = 1e-12, 1e12  # the odds of `far` against `near`, bisected by their logarithm
    for _ in range(20):
        odds = (low * high) ** 0.5
        between = shrink(
            problem, problem.model.design((near + odds * far) / (1 + odds), boresights)
        )
        low, high, safe = (odds, high, between) if feasible(problem, between) else (low, odds, safe)
    return safe


def repair(problem: Problem, design: Design) -> Design:
    """A feasible design near this one, with its orientations. All the limits must be convex."""
    boresights = problem.model.boresights(design)
    if feasible(problem, shrunk := shrink(problem, design)):
        return shrunk
    projection = Projection(problem, design, list(problem.model.load_limits))
    silent = problem.model.design(0 * problem.model.signal(design), boresights)
    safe = silent if feasible(problem, silent) else projection.deepest()
    found = [design]  # scaling keeps a null that projecting may lose; projecting keeps more power
    if (nearest := projection.nearest(problem.model.signal(design))) is not None:
        found.append(problem.model.design(nearest, boresights))
    found = [retreat(problem, each, safe) for each in found]
    usable = [each for each in found if each.precoder.any()] or found  # zero is a fixed point
    return max(usable, key=problem.model.score)


class Projection:
    """The unit-power signals (N, d + r) that keep some constraints at a design's orientations."""

    def __init__(self, problem: Problem, design: Design, constraints: Sequence[int]) -> None:
        import cvxpy as cp

        from secmimo.solving.convex import Posed

        self._problem, self._design = problem, design
        shape, streams = problem.model.signal(design).shape, problem.model.columns
        self._signal = cp.Variable(shape, complex=True)
        self._wish = cp.Parameter(shape, complex=True)
        parts = self._signal[:, :streams], self._signal[:, streams:]
        self._posed = [Posed(problem, index, design, *parts) for index in constraints]
        distance = cp.Minimize(cp.sum_squares(self._signal - self._wish))
        self._program = cp.Problem(distance, [posed.constraint for posed in self._posed])

    def duals(self) -> list[Real]:
        """Of the last `nearest`, as if its squared distance were in nats."""
        return [posed.dual() for posed in self._posed]

    def nearest(self, signal: Complex) -> Complex | None:
        """To the solver's tolerance; None if it fails."""
        from secmimo_solvers.conic import solve

        self._wish.value = signal
        return self._signal.value if solve(self._program, [self._signal]) else None

    def deepest(self) -> Design:
        """The design within the budget that has the most slack.

        This program is feasible wherever the loads are defined, so it settles a near miss, where
        the solver would otherwise only report too little progress.
        """
        import cvxpy as cp

        from secmimo_solvers.conic import solve

        worst = cp.Variable()
        rules = [
            cp.sum_squares(self._signal) <= 1,
            *(posed.excess <= worst for posed in self._posed),
        ]
        program = cp.Problem(cp.Minimize(worst), rules)
        if not solve(program, [self._signal]):
            if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
                raise InfeasibleError(
                    "constraints: infeasible; no signal within the budget lies in the domain of "
                    "every CVXPY load"
                )
            raise SolverError("Clarabel failed while looking for a feasible start")
        problem, signal = self._problem, self._signal.value
        signal = signal / max(1.0, energy(signal) ** 0.5)
        design = problem.model.design(signal, problem.model.boresights(self._design))
        if feasible(problem, shrunk := shrink(problem, design)):
            return shrunk
        where = " at these orientations" if problem.model.rotatable else ""
        raise InfeasibleError(
            f"constraints: infeasible{where}; within the budget, the best signal still "
            + shortfall(problem, design)
        )
