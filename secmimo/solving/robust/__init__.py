"""Solving under errors. A solve sees only some of them, so its design is checked and refined."""

from collections.abc import Iterator
from dataclasses import replace

from secmimo.errors import InfeasibleError
from secmimo.report.evaluation import evaluate
from secmimo.report.result import Result, with_time_of_all
from secmimo.solving.orchestrator import Solver
from secmimo.solving.robust.bounded import for_bounded_errors
from secmimo.solving.robust.random import for_random_errors
from secmimo.statement.problem import Problem, without_errors
from secmimo.statement.violations import constraint_name
from secmimo.variables.design import Design

_CLEARLY_HIGHER = 1.01  # times the rate without errors; a smaller rise misleads nobody


def ignoring_errors(solver: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result without the errors, and what it delivers under them."""
    return _reported_under_errors(problem, solver(without_errors(problem), start))


def for_errors(solver: Solver, refiner: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result under the errors, which the refiner takes further until it holds."""
    assert problem.uncertainty is not None
    design_for = for_bounded_errors if problem.uncertainty.bounded else for_random_errors
    runs, chosen = design_for(refiner, problem, solver(problem, start))
    return _reported_under_errors(problem, with_time_of_all(runs, chosen))


def check_promises(problem: Problem, result: Result) -> None:
    """Raise `InfeasibleError` if errors break a limit, as they may after a scheme's last step."""
    for index in problem.model.error_limits:
        name = constraint_name(problem, index)
        if name not in result.violations:
            continue
        outage = result.constraints[index].outage
        how = "at its worst error" if outage is None else f"with an outage of {outage.max():.3g}"
        raise InfeasibleError(f"constraints: infeasible; the final design misses {name} {how}")


def rate_raised_by_errors(problem: Problem, result: Result) -> Iterator[str]:
    """A warning if an error in the receivers' channels seems to help them."""
    uncertainty = problem.uncertainty
    if uncertainty is None or result.assessment is None:
        return
    if uncertainty.receiver_error_db is None or uncertainty.decoding != "perfect":
        return
    lowest_mean, _ = result.assessment.interval
    if lowest_mean > _CLEARLY_HIGHER * result.secrecy_rate:
        yield (
            "uncertainty.receiver_error_db: raises the secrecy rate above that of exact channels, "
            "as a receiver decodes with its true channel, error included. If it knows only the "
            'nominal one, set decoding="estimated"'
        )


def _reported_under_errors(problem: Problem, result: Result) -> Result:
    """The result with all that `evaluate` says of its design, and with its own duals."""
    evaluation = evaluate(problem, result.design)
    pairs = zip(evaluation.constraints, result.constraints, strict=True)
    reports = tuple(replace(report, dual=solved.dual) for report, solved in pairs)
    return replace(result, **vars(replace(evaluation, constraints=reports)))
