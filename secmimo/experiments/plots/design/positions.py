"""The panels that show where the antennas of each movable array stand in their box."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle, Rectangle

from secmimo.experiments.plots.design.common import MARKERS
from secmimo.statement.problem import Problem
from secmimo.variables.design import POSITIONS, Design
from secmimo.variables.positions import MovingArray
from secmimo_solvers.arrays import Real

_MOST_ARRAYS = 4  # that fit side by side


def draw_positions(figure: Any, problem: Problem, design: Design) -> None:
    """Fill a subfigure with a panel for each of the first few arrays that can move."""
    group = problem.model.space[POSITIONS]
    positions = problem.model.variables(design)[POSITIONS.name]
    arrays = group.moving[:_MOST_ARRAYS]
    panels = figure.subplots(1, len(arrays), squeeze=False)[0]
    for axes, array in zip(panels, arrays, strict=True):
        _draw_array(axes, array, positions[array.rows], group.stated[array.rows], group.wavelength)
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small")


def _draw_array(
    axes: Any, array: MovingArray, moved: Real, stated: Real, wavelength: float
) -> None:
    """Draw an array's box and its antennas (n, 3) in wavelengths, along the two longest sides."""
    shown = np.sort(np.argsort(-array.sides, kind="stable")[:2])
    moved = moved[:, shown] / wavelength
    stated = stated[:, shown] / wavelength
    sides = array.sides[shown] / wavelength
    corner = np.where(sides > 0, -sides / 2, stated.min(axis=0))
    width, height = np.where(sides > 0, sides, np.ptp(stated, axis=0))
    axes.add_patch(Rectangle(tuple(corner), width, height, fill=False, ls="--", label="box"))

    colour = MARKERS["transmitter" if array.is_transmitter else "receiver"]["color"]
    radius = array.spacing / wavelength / 2  # so that two circles touch at the least spacing
    for centre in moved:
        axes.add_patch(Circle(centre, radius, color=colour, alpha=0.15, linewidth=0))
    axes.scatter(*stated.T, marker="+", color="0.5", label="as stated")
    axes.scatter(*moved.T, label="in the design", zorder=3, color=colour, s=20)

    x_label, y_label = (f"{'xyz'[axis]} (wavelengths)" for axis in shown)
    name = array.name.replace("receivers[", "receiver ").removesuffix("]")
    axes.set(title=f"Positions: {name}", xlabel=x_label, ylabel=y_label, aspect="equal")
