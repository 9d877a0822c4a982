"""The proposed scheme and the paper's five baselines (Section VI-A), for any method."""

from dataclasses import replace
from typing import Any

import numpy as np

from secmimo.errors import InputError
from secmimo.links import rolls
from secmimo.model.limits import TOLERANCE
from secmimo.model.mount import OrientationLimit
from secmimo.model.terms import TermLimit
from secmimo.report.result import Result, Status, evaluate, in_turn
from secmimo.solving.initial import start_design
from secmimo.solving.orchestrator import Solver
from secmimo.solving.starts import first_signal, random_boresights
from secmimo.statement.baselines import HELD_ARRAYS, scored_on
from secmimo.statement.orientation import Locked, select
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

SCHEMES = ("proposed", "rfoa", "foa", "isotropic", "random", "discrete")

_SNAP_SWEEPS = 3  # over the motors, as one motor's point can open a way for another


def run_scheme(
    scheme: str,
    problem: Problem,
    solver: Solver,
    start: str | Design,
    rng: np.random.Generator,
    reoptimise: bool,
) -> Result:
    """The scheme's result, with reports on the caller's own constraints only."""
    if scheme == "proposed":
        return solver(problem, start)
    if not problem.model.rotatable:
        if scheme == "isotropic":
            raise InputError("scheme: isotropic changes the pattern, and given channels have none")
        return solver(problem, start)  # nothing turns, so nothing can be held
    if scheme == "discrete":
        result = _discrete(problem, solver, start, reoptimise)
    elif scheme == "random":
        boresights = _allowed(problem, random_boresights(problem.model, rng))
        result = solver(_hold(scheme, problem, boresights), start)
    else:
        result = solver(posed(scheme, problem), start)
    return replace(result, constraints=result.constraints[: len(problem.constraints)])


def posed(scheme: str, problem: Problem) -> Problem:
    """The problem with the antennas locked that the scheme holds upright."""
    if scheme not in ("rfoa", "foa", "isotropic") or not problem.model.rotatable:
        return problem
    model = (problem := scored_on(scheme, problem)).model
    boresights = _allowed(problem, model.mount.project(model.upright))
    return _hold(scheme, problem, boresights)


def _hold(scheme: str, problem: Problem, boresights: Real) -> Problem:
    """The problem with the arrays that the scheme holds locked at these boresights."""
    model = problem.model
    array = HELD_ARRAYS[scheme]
    rows = select(model, array)
    angles = rolls.as_rolls(boresights[model.mounted + rows]) if model.rolling else 0.0
    lock = Locked(array, orientations=boresights[rows], rolls=angles)
    return replace(problem, constraints=(*problem.constraints, lock))


def _turn_limits(problem: Problem) -> list[TermLimit]:
    """The written limits that read nothing but the orientations."""
    return [each for each in problem.model.term_limits.values() if each.reads == {"boresights"}]


def _allowed(problem: Problem, boresights: Real) -> Real:
    """The boresights, moved to where those limits allow."""
    if not (written := _turn_limits(problem)):
        return boresights
    pairs = zip(problem.constraints, problem.model.limits, strict=True)
    kept = [c for c, limit in pairs if limit in written or isinstance(limit, OrientationLimit)]
    model = (bare := replace(problem, constraints=kept, objective=None, uncertainty=None)).model
    return model.boresights(
        start_design(bare, model.design(first_signal(model, boresights), boresights))
    )


def _snap(problem: Problem, boresights: Real) -> Real:
    """Each boresight that turns freely at the nearest allowed of 32 Fibonacci points on its cap."""
    mount = problem.model.mount
    free = np.flatnonzero(mount.free & (mount.leader < problem.model.mounted))
    points, regions = boresights[mount.leader], mount.regions[free]
    codewords = caps.fibonacci(32, regions.radius)
    allowed = regions.excess(codewords) <= 0
    if not allowed.any(axis=0).all():
        raise InputError(
            "scheme: discrete has none of its 32 points within an antenna's turn limit"
        )
    order = np.argsort(-np.where(allowed, caps.dot(codewords, points[free]), -2), 0, kind="stable")
    choices = {m: codewords[order[: allowed[:, i].sum(), i], i] for i, m in enumerate(free)}
    for motor, nearest in choices.items():
        points[motor] = nearest[0]
    return (_within_written(problem, points, choices) if _turn_limits(problem) else points)[
        mount.motor
    ]


def _within_written(problem: Problem, points: Real, choices: dict[Any, Real]) -> Real:
    """Each motor in turn takes its first choice that breaks the written limits the least."""
    model, written = problem.model, _turn_limits(problem)
    signal = np.ones((model.antennas, model.columns), complex)

    def excess(points: Real) -> float:
        design = model.design(signal, points[model.mount.motor])
        return float(
            sum(np.maximum(-c.slack(model, design) / c.scale(model), 0).sum() for c in written)
        )

    least = excess(points)
    for motor in [*choices] * _SNAP_SWEEPS:
        for codeword in choices[motor] if least > TOLERANCE else ():
            (trial := points.copy())[motor] = codeword
            if (found := excess(trial)) < least - TOLERANCE:
                points, least = trial, found
    if least > TOLERANCE:  # as where neighbours must agree: each array takes its most common point
        tx, rx = model.arrays(model.mount.motor)
        for own in tx, *rx:
            shared, counts = np.unique(points[own], axis=0, return_counts=True)
            points[np.intersect1d(own, [*choices])] = shared[counts.argmax()]
    return points


def _discrete(problem: Problem, solver: Solver, start: str | Design, reoptimise: bool) -> Result:
    """Solve freely, snap to the nearest of 32 points, and solve for the signal again."""
    free = solver(problem, start)
    boresights = _snap(problem, problem.model.boresights(free.design))
    snapped = problem.model.design(problem.model.signal(free.design), boresights)
    held = _hold("discrete", problem, boresights)
    if not reoptimise:
        final = evaluate(held, start_design(held, snapped))
        return replace(
            free,
            **vars(final),
            history=np.array([final.objective]),
            elapsed=np.array([free.seconds]),
            status=Status.STALLED if free.status is Status.CONVERGED else free.status,
            residual=None,
            power_dual=None,
        )
    # Snapping loses the null, from which the surrogate recovers slowly: also try a new signal.
    runs = [solver(held, snapped), solver(held, "upright")]
    best = max(runs, key=lambda run: problem.model.score(run.design))
    return in_turn([free, *runs], best)
