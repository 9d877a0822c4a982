"""Settings of a sweep that have no effect on any of its solves.

The rules for one solve are in `solving/options.py`. A setting that has an effect on one cell of
a sweep gets no warning, as it may be meant for that cell alone.
"""

from collections.abc import Iterator, Sequence

from secmimo.experiments.definition.cells import Cell
from secmimo.experiments.definition.drawing import Drawing, FunctionDeployment
from secmimo.experiments.definition.sweep import Sweep
from secmimo.solving.options import review_options, review_solve, unread_options
from secmimo.statement.idle import Review, idle_messages
from secmimo.statement.problem import Problem


def idle_settings(sweep: Sweep, draws: Sequence[Problem | Drawing]) -> list[str]:
    """A warning for each setting of the sweep that has no effect.

    Args:
        draws: For each cell, one of its problems, or its deployment if no draw was feasible.
    """
    option_reviews = []
    problem_reviews = []
    for cell, draw in zip(sweep.plan.cells, draws, strict=True):
        option_reviews.append(_review_by_source(cell, _may_have_errors(draw)))
        if isinstance(draw, Problem):
            options = cell.options_for(draw)
            problem_reviews.append(review_solve(draw, cell.method, cell.scheme, options))

    any_errors = any(map(_may_have_errors, draws))
    return [
        *idle_messages(option_reviews),
        *_idle_sweep_fields(sweep, any_errors),
        *idle_messages(problem_reviews),
    ]


def _may_have_errors(draw: Problem | Drawing) -> bool:
    return isinstance(draw, FunctionDeployment) or draw.uncertainty is not None


def _review_by_source(cell: Cell, has_errors: bool) -> Review:
    """The review of a cell's options, each under the name of where it is given: "vary.effort"."""
    unread = unread_options(cell.method, cell.scheme, has_errors)
    review = review_options(cell.options, unread)
    return {cell.option_sources[name]: reason for name, reason in review.items()}


def _idle_sweep_fields(sweep: Sweep, any_errors: bool) -> Iterator[str]:
    """Warnings for the fields `options`, `methods` and `plot`, which a single solve lacks."""
    for name in sweep.options:
        source = f"options.{name}"
        if all(cell.option_sources[name] != source for cell in sweep.plan.cells):
            yield f"{source}: has no effect, as `vary` or every curve sets it too"
    if sweep.methods != {"auto": "auto"} and _every_curve_has_a_method(sweep):
        yield "methods: has no effect, as every curve has a method of its own"
    if sweep.plot == "promised" and not any_errors:
        yield 'plot: "promised" draws each rate twice, as no curve has an uncertainty'


def _every_curve_has_a_method(sweep: Sweep) -> bool:
    if sweep.schemes or not sweep.curves:
        return False  # the curve of a scheme takes the sweep's methods
    return all("method" in settings for settings in sweep.curves.values())
