"""`plot_design`, which puts the panels of a design's picture together."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from secmimo import checks
from secmimo.experiments.plots.design.boresights import draw_boresights
from secmimo.experiments.plots.design.positions import draw_positions
from secmimo.experiments.plots.design.powers import draw_received_powers, draw_sent_powers
from secmimo.experiments.plots.design.radiation import draw_radiation
from secmimo.experiments.plots.design.scene import draw_scene
from secmimo.experiments.plots.figure import PaperFigure
from secmimo.io.atomic import FilePath, atomic_write, check_target
from secmimo.report.evaluation import design_and_scheme, evaluate
from secmimo.report.result import Result
from secmimo.statement.baselines import scored_on
from secmimo.statement.problem import Problem
from secmimo.variables.design import POSITIONS, Design


def plot_design(problem: Problem, design: Design | Result, path: FilePath | None = None) -> Figure:
    """Draw the scene, the boresights, and the radiation of the signal and the artificial noise.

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
    figure.suptitle(f"Secrecy rate {rate:.2f} bit/s/Hz")

    if path is not None:
        suffixes = [f".{name}" for name in figure.canvas.get_supported_filetypes()]
        check_target(path, suffixes)
        with atomic_write(path) as temporary:
            figure.savefig(temporary, dpi=150)
    return figure


def _geometry_figure(problem: Problem, design: Design) -> Figure:
    heights = [4.75, 4.75]  # inches
    if POSITIONS in problem.model.space:
        heights.append(3.5)
    figure = PaperFigure(figsize=(11, sum(heights)), layout="constrained")
    rows: Any = figure.subfigures(len(heights), 1, height_ratios=heights)
    top, middle, *bottom = rows
    draw_scene(top.add_subplot(1, 2, 1, projection="3d"), problem, design)
    draw_boresights(top.add_subplot(1, 2, 2, projection="polar"), problem, design)
    draw_radiation(middle, problem, design)
    if bottom:
        draw_positions(bottom[0], problem, design)
    return figure


def _powers_figure(problem: Problem, design: Design) -> Figure:
    figure = PaperFigure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_sent_powers(left, problem, design)
    draw_received_powers(right, problem, design)
    return figure
