"""Signs that a solve ended where no gradient leads on, and not at an optimum."""

from collections.abc import Iterator

from secmimo.model.gradient_check import is_flat, is_step_function
from secmimo.solving.initial import start_design
from secmimo.solving.starts import unserved
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design


def dead_ends(problem: Problem, start: str | Design, end: Design, *, gained: bool) -> Iterator[str]:
    """A warning for each such sign.

    Args:
        problem: What was solved.
        start: As the caller gave it.
        end: The design that the solve returns.
        gained: Whether its objective is better than that of the start.
    """
    yield from _flat_terms(problem, end, gained)
    yield from _lost_receiver(problem, start, end)
    yield from _unbounded_variables(problem, end)


def _unbounded_variables(problem: Problem, end: Design) -> Iterator[str]:
    """A variable of the user's has grown until only the range of the numbers stopped it."""
    for label, group in problem.model.space.declared.items():
        if group.has_run_away(end.variables[label].ravel()):
            yield f"{group.name}: the objective improves without end as it grows; give it bounds"


def _flat_terms(problem: Problem, end: Design, gained: bool) -> Iterator[str]:
    """A user's term has no slope: nowhere, or as the objective at a start that was never left."""
    model = problem.model
    for term in model.user_terms:
        if is_step_function(term, model, end):
            yield (
                f"{term.name}: its function has no slope, as with a count, a comparison or "
                "rounding, so the solve could not steer by it and may have ended far from the best "
                "design; write a smooth function in its place"
            )
        elif term is model.goal.term and not gained and is_flat(term, model.read(end)):
            yield (
                f"{term.name}: its function is flat at the start, and the solve found nothing "
                "better; give it a slope there, or give a `start` at which it has one"
            )


def _lost_receiver(problem: Problem, start: str | Design, end: Design) -> Iterator[str]:
    """The caller's start gave a receiver nothing of a common message, and no block mended that."""
    model = problem.model
    if start == "aimed" or model.listeners.messages > 1 or model.goal.is_function:
        return
    lost = unserved(model, end)
    if lost.size and not unserved(model, start_design(problem)).size:
        yield (
            f"start: gives receivers[{lost[0]}] nothing, and from there no gradient leads to it; "
            'use start="aimed"'
        )
