"""The proposed scheme and the baselines, for any method. The paper's five are in Section VI-A."""

from dataclasses import replace
from typing import Any

import numpy as np

from secmimo.errors import InfeasibleError, InputError
from secmimo.links.functions import Variables
from secmimo.model.limits import VariableLimit
from secmimo.report.evaluation import evaluate
from secmimo.report.result import Result, Status, with_time_of_all
from secmimo.solving.initial import start_design
from secmimo.solving.orchestrator import Solver
from secmimo.solving.snapping import limits_on_variables_alone, snap
from secmimo.solving.starts import first_signal
from secmimo.statement.baselines import HELD_ARRAYS, WITHOUT_MOVEMENT, scored_on, unmoved
from secmimo.statement.orientation import Locked, select_antennas
from secmimo.statement.problem import Problem, without_errors
from secmimo.variables.design import BORESIGHTS, POSITIONS, ROLLS, Design

SCHEMES = ("proposed", "rfoa", "foa", "isotropic", "random", "discrete", "fpa", "fixed")


def run_scheme(
    scheme: str,
    problem: Problem,
    solver: Solver,
    start: str | Design,
    rng: np.random.Generator,
    *,
    reoptimise: bool,
    robust: bool,
) -> Result:
    """The scheme's result, with reports on the caller's own constraints only."""
    if scheme == "proposed":
        return solver(problem, start)
    if scheme in WITHOUT_MOVEMENT:
        turning = WITHOUT_MOVEMENT[scheme]
        result = run_scheme(
            turning, unmoved(problem), solver, start, rng, reoptimise=reoptimise, robust=robust
        )
        return _with_stated_positions(problem, result)
    if not problem.model.rotatable:
        if scheme == "isotropic":
            raise InputError("scheme: isotropic changes the pattern, and given channels have none")
        return solver(problem, start)  # nothing turns, so nothing can be held
    if scheme == "discrete":
        result = _discrete(problem, solver, start, reoptimise, robust)
    elif scheme == "random":
        variables = _within_users_limits(problem, problem.model.space.sample(rng))
        result = solver(_locked(scheme, problem, variables), start)
    else:
        result = solver(posed(scheme, problem), start)
    return replace(result, constraints=result.constraints[: len(problem.constraints)])


def from_unmoved(solver: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result, from its own best design for antennas that do not move.

    So moving never does worse. A start whose antennas have moved already is taken as it is.
    """
    has_moved = start == "random" or (isinstance(start, Design) and _has_moved(problem, start))
    if POSITIONS not in problem.model.space or has_moved:
        return solver(problem, start)
    try:
        first = solver(unmoved(problem), start)
    except InfeasibleError:
        return solver(problem, start)
    if first.status is Status.STOPPED:
        return _with_stated_positions(problem, first)
    second = solver(problem, first.design)
    return with_time_of_all([first, second], second)


def _has_moved(problem: Problem, design: Design) -> bool:
    """Whether any antenna of the design is not where its array states it."""
    if design.tx_positions is None or POSITIONS not in problem.model.space:
        return False
    group = problem.model.space[POSITIONS]
    return not np.array_equal(group.read(design), group.rest)


def _with_stated_positions(problem: Problem, result: Result) -> Result:
    """A result for the unmoved arrays, with the positions that every result of the problem has."""
    if POSITIONS not in problem.model.space:
        return result
    fields: dict[str, Any] = {}
    group = problem.model.space[POSITIONS]
    group.write(group.rest, fields)
    return replace(result, design=replace(result.design, **fields))


def posed(scheme: str, problem: Problem) -> Problem:
    """The problem with the antennas locked that the scheme holds upright, or in their places."""
    if scheme in WITHOUT_MOVEMENT:
        return posed(WITHOUT_MOVEMENT[scheme], unmoved(problem))
    if scheme not in ("rfoa", "foa", "isotropic") or not problem.model.rotatable:
        return problem
    problem = scored_on(scheme, problem)
    space = problem.model.space
    upright = _within_users_limits(problem, space.project(space.rest))
    return _locked(scheme, problem, upright)


def _locked(scheme: str, problem: Problem, variables: Variables) -> Problem:
    """The problem with the arrays that the scheme holds locked at these orientations."""
    array = HELD_ARRAYS[scheme]
    antennas = select_antennas(problem.model, array)
    boresights = variables[BORESIGHTS.name][antennas]
    rolls = variables[ROLLS.name][antennas] if ROLLS.name in variables else 0.0
    lock = Locked(array, orientations=boresights, rolls=rolls)
    return replace(problem, constraints=(*problem.constraints, lock))


def _within_users_limits(problem: Problem, variables: Variables) -> Variables:
    """The variables, moved to where the user's limits on the variables alone allow."""
    users_limits = limits_on_variables_alone(problem.model)
    if not users_limits:
        return variables

    kept = []
    for constraint, limit in zip(problem.constraints, problem.model.limits, strict=True):
        if limit in users_limits or isinstance(limit, VariableLimit):
            kept.append(constraint)
    bare = replace(problem, constraints=kept, objective=None, uncertainty=None)
    wish = bare.model.design(first_signal(bare.model, variables), variables)
    return bare.model.variables(start_design(bare, wish))


def _discrete(
    problem: Problem, solver: Solver, start: str | Design, reoptimise: bool, robust: bool
) -> Result:
    """Solve freely, snap to the nearest of 32 points, and solve for the signal again."""
    model = problem.model
    free = solver(problem, start)
    variables = snap(model, model.variables(free.design))
    snapped = model.design(model.signal(free.design), variables)
    held = _locked("discrete", problem, variables)
    if not reoptimise:
        repaired = start_design(held if robust else without_errors(held), snapped)
        final = evaluate(held, repaired)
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
    if robust and free.worst_rate is not None:  # the model's score has not seen the worst errors
        best = min(runs, key=lambda run: model.goal.term.sign * run.objective)
    else:
        best = max(runs, key=lambda run: model.score(run.design))
    return with_time_of_all([free, *runs], best)
