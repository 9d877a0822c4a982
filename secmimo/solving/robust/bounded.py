"""Bounded errors: add each term's worst error to those that the design sees, and solve again.

This is the cutting-set method of Mutapcic and Boyd (2009).
"""

import warnings
from dataclasses import replace

import numpy as np

from secmimo.errors import InfeasibleError, InputWarning
from secmimo.model.model import Model
from secmimo.model.under_errors.bounds import ErrorSet
from secmimo.model.under_errors.terms import ErrorLimit, free_entries, misses
from secmimo.model.under_errors.worst_case import WorstCase, worst_case
from secmimo.report.result import Result, Status
from secmimo.solving.orchestrator import Solver
from secmimo.statement.problem import Problem
from secmimo.statement.uncertainty import Tightened
from secmimo.statement.violations import constraint_name
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real

# The design only approaches its limits from outside, so it aims a share of each limit inside them.
# That share grows in a solve that is slow to settle, so that the solve ends.
_MARGIN = 5e-4
_PATIENT_ROUNDS = 20
_MARGIN_GROWTH = 1.2  # in each further round
_MOST_ROUNDS = 60

# Of the objective: how much worse its worst case may be than the errors that the design has seen.
_PROVED_GAP = 1e-3
_SEARCHED_GAP = 5e-3  # such errors have many dimensions, and each round is dear


def for_bounded_errors(
    refiner: Solver, problem: Problem, first: Result
) -> tuple[list[Result], Result]:
    """All the runs from a first result on, and the best whose design holds at its worst errors.

    Raises:
        InfeasibleError: If no design was found that does.
    """
    assert problem.uncertainty is not None
    uncertainty = Tightened.of(problem.uncertainty)
    runs = [first]
    scores: dict[Result, float] = {}  # the true ones of the results that keep every limit
    for number in range(_MOST_ROUNDS):
        model = problem.model
        design = runs[-1].design
        growth = _MARGIN_GROWTH ** max(number - _PATIENT_ROUNDS, 0)
        broken = _broken_limits(model, design)
        score, for_objective = _true_score(model, design, growth)
        if not broken:
            scores[runs[-1]] = score
        new_errors = [*for_objective, *(worst.errors for worst in broken.values())]
        if not new_errors or (scores and runs[-1].status is Status.STOPPED):
            break

        margins = {
            problem.constraints[index]: growth * _margins(model, limit)
            for index, limit in model.error_limits.items()
        }
        uncertainty = replace(uncertainty, found=(*uncertainty.found, *new_errors), margins=margins)
        problem = replace(problem, uncertainty=uncertainty)
        runs.append(refiner(problem, design))
    else:
        if not scores:
            raise InfeasibleError(
                f"constraints: after {_MOST_ROUNDS} rounds, bounded errors were still found that "
                f"break {constraint_name(problem, next(iter(broken)))}"
            )
        message = f"uncertainty: the worst case had not settled after {_MOST_ROUNDS} rounds"
        warnings.warn(f"{message}, so a better design may exist", InputWarning, stacklevel=6)
    return runs, max(scores, key=scores.__getitem__)


def _broken_limits(model: Model, design: Design) -> dict[int, WorstCase]:
    """The worst case of each limit that the design breaks there, by its number."""
    broken = {}
    for index, limit in model.error_limits.items():
        worst = worst_case(limit.error_term, design)
        if misses(model, limit.stated, worst.values).any():
            broken[index] = worst
    return broken


def _true_score(model: Model, design: Design, growth: float) -> tuple[float, list[ErrorSet]]:
    """A design's score at the worst errors; and those errors, if the design should see them."""
    seen = model.score(design)
    if model.goal_under_errors is None:
        return seen, []
    worst = worst_case(model.goal_under_errors, design)
    score = -float(worst.values[0])
    gap = growth * (_PROVED_GAP if worst.is_proved else _SEARCHED_GAP)
    if seen - score <= gap * abs(seen):
        return score, []
    return score, [worst.errors]


def _margins(model: Model, limit: ErrorLimit) -> Real:
    return np.where(free_entries(limit.stated), 0.0, _MARGIN * limit.scale(model))
