"""A trial draw of each cell, so that bad settings are refused before they claim a folder."""

import dataclasses
from collections.abc import Sequence

from secmimo.errors import InfeasibleError, InputError
from secmimo.experiments.definition.cells import Cell
from secmimo.experiments.definition.curves import LINEAR_METHODS
from secmimo.experiments.definition.drawing import Drawing
from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import common_measure
from secmimo.experiments.variants import contrasting_aspects, variant_of
from secmimo.experiments.wording import wording_of
from secmimo.solving.blocks.base import Block
from secmimo.solving.schemes import posed
from secmimo.statement.problem import Problem

_MAX_DRAWS = 10  # of one cell, so that a cell without a feasible draw does not hold up the start


def try_draws(sweep: Sweep) -> list[Problem | Drawing]:
    """For each cell, its first feasible draw, or its deployment if none is found.

    Raises:
        InputError: If a cell cannot be drawn, or its method cannot solve its problems.
    """
    draws = []
    for cell_index, names in enumerate(sweep.plan.layout.cell_names()):
        try:
            draws.append(_first_feasible_draw(sweep, cell_index))
        except InputError as error:
            where = ", ".join(f"{name} = {label}" for name, label in names.items())
            raise InputError(f"{error} (at {where})") from None
    return draws


def with_measures(layout: SweepLayout, draws: Sequence[Problem | Drawing]) -> SweepLayout:
    """The layout, completed with what the numbers of each cell measure, from `try_draws`."""
    problems = [draw for draw in draws if isinstance(draw, Problem)]
    variants = [variant_of(draw) for draw in draws]
    return dataclasses.replace(
        layout,
        measure=common_measure(problems),
        variants=contrasting_aspects(variants, len(layout.curves)),
        wording=wording_of(problems, layout.wording.own_labels),
    )


def _first_feasible_draw(sweep: Sweep, cell_index: int) -> Problem | Drawing:
    layout = sweep.plan.layout
    cell = sweep.plan.cells[cell_index]
    rows_of_cell = range(cell_index, layout.rows, layout.cells)
    for row in rows_of_cell[:_MAX_DRAWS]:
        try:
            dataclasses.replace(cell.deployment)  # building it again repeats its warnings
            problem = sweep.problem(row)
            _check_method(cell, cell.as_solved(problem))
            return problem
        except InfeasibleError:
            continue
    return cell.deployment


def _check_method(cell: Cell, problem: Problem) -> None:
    """Refuse a problem that the cell's blocks cannot solve, without compiling anything."""
    for block in cell.blocks(problem):
        if type(block) in LINEAR_METHODS.values():
            block.prepare(posed(cell.scheme, problem))  # these compile nothing
        elif cell.scheme == "proposed":  # a baseline solves another problem
            Block.prepare(block, problem)  # the base class only checks the constraints
