"""The cells of a sweep: every curve at every point, with its settings put in place."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.definition.curves import LINEAR_METHODS, CurveDefinition, Method
from secmimo.experiments.definition.dotted_names import with_settings
from secmimo.experiments.definition.drawing import Drawing
from secmimo.solving.blocks.base import Block
from secmimo.solving.methods import method_blocks
from secmimo.solving.options import unread_options
from secmimo.solving.starts import STARTS
from secmimo.statement.problem import Problem, without_errors
from secmimo.variables.design import Design

MAX_CELLS = 20_000  # each holds a deployment, and is drawn once before the sweep begins

# The keywords of `solve` that a sweep may set, each with its check.
OPTIONS: dict[str, Callable[[str, Any], object]] = {
    "start": lambda name, value: isinstance(value, Design) or checks.choice(name, value, STARTS),
    "effort": lambda name, value: checks.number(name, value, 0, 1000),
    "max_iterations": checks.count,
    "tolerance": lambda name, value: checks.number(name, value, 0),
    "reoptimise": lambda name, value: checks.instance(name, value, bool),
    "robust": lambda name, value: checks.instance(name, value, bool),
}


class Cell(NamedTuple):
    """One curve at one point: all that a solve needs but the seed.

    Attributes:
        deployment: What draws its problems.
        scheme: The name of its scheme.
        method: The name of its method, or a list of blocks.
        options: Keywords of `solve`.
        option_sources: Where the sweep gives each option, as "vary.effort", for messages.
    """

    deployment: Drawing
    scheme: str
    method: Method
    options: dict[str, Any]
    option_sources: dict[str, str]

    def blocks(self, problem: Problem) -> Sequence[Block]:
        """The blocks that the cell's method runs on this problem."""
        if isinstance(self.method, str):
            return method_blocks(self.method, problem)
        return self.method

    def options_for(self, problem: Problem) -> dict[str, Any]:
        """The options that a solve of this problem reads. The rest are meant for other curves."""
        has_errors = problem.uncertainty is not None
        unread = unread_options(self.method, self.scheme, has_errors)
        return {name: value for name, value in self.options.items() if name not in unread}

    def as_solved(self, problem: Problem) -> Problem:
        """The problem as the blocks get it: without its uncertainty, if `robust` is false."""
        if problem.uncertainty is None or self.options.get("robust", True):
            return problem
        return without_errors(problem)


def define_cells(
    deployment: Drawing,
    options: Mapping[str, Any],
    vary: Mapping[str, Any],
    curves: Sequence[CurveDefinition],
) -> list[Cell]:
    """The cells of a sweep with these fields: all curves at the first point, and so on."""
    for name, value in options.items():
        OPTIONS[name](f"options.{name}", value)

    values_by_setting = [_without_labels(values) for values in vary.values()]
    cells = []
    for values in itertools.product(*values_by_setting):
        point = dict(zip(vary, values, strict=True))
        for curve in curves:
            cells.append(_define_cell(deployment, options, point, curve))
    return cells


def _without_labels(values: Any) -> Any:
    return values.values() if isinstance(values, dict) else values


def _define_cell(
    deployment: Drawing,
    common_options: Mapping[str, Any],
    point: Mapping[str, Any],
    curve: CurveDefinition,
) -> Cell:
    """One cell. The settings of the curve and of the point override the sweep's own."""
    settings = {**common_options, **point, **curve.settings}
    scheme = settings.pop("scheme")
    method = settings.pop("method")
    if isinstance(method, str) and method in LINEAR_METHODS:
        method = [LINEAR_METHODS[method]()]
    options = {name: settings.pop(name) for name in OPTIONS if name in settings}

    try:
        for name, value in options.items():
            OPTIONS[name](name, value)
        deployment = with_settings(deployment, settings)
    except InputError as error:
        # A message begins with the name of the setting at fault.
        if str(error).startswith(tuple(point)):
            raise InputError(f"vary.{error}") from None
        raise InputError(f'curves."{curve.names.label}".{error}') from None

    return Cell(
        deployment=deployment,
        scheme=scheme,
        method=method,
        options=options,
        option_sources={name: _option_source(name, point, curve) for name in options},
    )


def _option_source(name: str, point: Mapping[str, Any], curve: CurveDefinition) -> str:
    if name in curve.settings:
        return f'curves."{curve.names.label}".{name}'
    if name in point:
        return f"vary.{name}"
    return f"options.{name}"
