"""`plot_design`, which puts the panels of a design's picture together."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from secmimo import checks
from secmimo.experiments.plots.design.boresights import draw_boresights
from secmimo.experiments.plots.design.common import sent_parts
from secmimo.experiments.plots.design.positions import draw_positions
from secmimo.experiments.plots.design.powers import draw_received_powers, draw_sent_powers
from secmimo.experiments.plots.design.radiation import draw_radiation
from secmimo.experiments.plots.design.scene import draw_scene
from secmimo.experiments.plots.figure import PaperFigure
from secmimo.experiments.wording import wording_of
from secmimo.io.atomic import FilePath, atomic_write, check_target
from secmimo.report.evaluation import design_and_scheme, evaluate
from secmimo.report.result import Result
from secmimo.statement.baselines import scored_on
from secmimo.statement.problem import Problem
from secmimo.variables.design import POSITIONS, Design


def plot_design(problem: Problem, design: Design | Result, path: FilePath | None = None) -> Figure:
    """Draw the scene, the boresights, and the radiation of the signal and the artificial noise.

    If the design sends no artificial noise, the power that each node hears takes that panel.
    If antennas can move, it also shows where they stand in their boxes, for up to four arrays.

    Given channel matrices have no geometry: then it draws the power that each antenna sends and
    each node hears.

    Args:
        problem: The problem.
        design: One of its designs, or a result. A result of the scheme "isotropic" is drawn with
            that scheme's pattern.
        path: Where to save the figure, in the format of its suffix.
    """
    design, scheme = design_and_scheme(design)
    checks.instance("problem", problem, Problem)
    problem = scored_on(scheme, problem)
    rate = evaluate(problem, design).secrecy_rate

    if problem.model.rotatable:
        figure = _geometry_figure(problem, design)
    else:
        figure = _powers_figure(problem, design)
    figure.suptitle(_title(problem, design, rate))

    if path is not None:
        suffixes = [f".{name}" for name in figure.canvas.get_supported_filetypes()]
        check_target(path, suffixes)
        with atomic_write(path) as temporary:
            figure.savefig(temporary, dpi=150)
    return figure


def _title(problem: Problem, design: Design, rate: float) -> str:
    if not sent_parts(design):
        return "Nothing is sent"
    name = wording_of([problem]).rate.capitalize()
    return f"{name} {rate:.2f} bit/s/Hz"


def _geometry_figure(problem: Problem, design: Design) -> Figure:
    part_count = len(sent_parts(design))
    heights = [4.75, 4.75] if part_count else [4.75]  # inches
    if POSITIONS in problem.model.space:
        heights.append(3.5)
    figure = PaperFigure(figsize=(11, sum(heights)), layout="constrained")
    rows: Any = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)
    top, *lower_rows = rows[:, 0]
    draw_scene(top.add_subplot(1, 2, 1, projection="3d"), problem, design)
    draw_boresights(top.add_subplot(1, 2, 2, projection="polar"), problem, design)
    if part_count:
        places = lower_rows[0].subfigures(1, 2, wspace=0.05)
        draw_radiation(places, problem, design)
        if part_count == 1:
            draw_received_powers(places[1].add_subplot(), problem, design)
    if POSITIONS in problem.model.space:
        draw_positions(lower_rows[-1], problem, design)
    return figure


def _powers_figure(problem: Problem, design: Design) -> Figure:
    figure = PaperFigure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_sent_powers(left, problem, design)
    draw_received_powers(right, problem, design)
    return figure
