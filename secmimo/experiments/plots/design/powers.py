"""The panels that need no geometry: the power that each antenna sends and each node gets."""

import math
from typing import Any

import numpy as np

from secmimo.experiments.plots.design.common import decibels, sent_parts
from secmimo.experiments.plots.figure import with_minus_signs
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real, energy, row_energies

_PART_COLOURS = {"signal": "tab:blue", "artificial noise": "tab:orange"}
# A null lies hundreds of dB down, and would squeeze all else. So the bars start this far below the
# thermal noise, or below the strongest level if that is lower.
_DEPTH_DB = 40
_GROUP_WIDTH = 0.5  # of the bars of one node, which stand side by side
_MAX_TICKS = 12  # so that the nodes' names do not overlap
_MAX_UPRIGHT_TICKS = 4  # more are slanted, for the same reason


def draw_sent_powers(axes: Any, problem: Problem, design: Design) -> None:
    """Draw a bar for each transmit antenna, with the artificial noise on top of the signal."""
    antennas = np.arange(problem.antennas)
    total = np.zeros(problem.antennas)
    for name, matrix in sent_parts(design).items():
        powers = row_energies(matrix)
        axes.bar(antennas, powers, bottom=total, label=name, color=_PART_COLOURS[name])
        total = total + powers

    axes.set(title="Sent", xlabel="Transmit antenna", ylabel="Power (W)")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    highest = total.max() or problem.power
    axes.set_ylim(0, 1.25 * highest)  # room for the legend
    if total.any():
        axes.legend(loc="upper right", ncols=2)


def draw_received_powers(axes: Any, problem: Problem, design: Design) -> None:
    """Draw a bar of ||H X||^2 over the thermal noise at each node, for each part X that is sent."""
    levels_db = _received_levels_db(problem, design)
    highest = max((levels.max() for levels in levels_db.values()), default=0.0)
    lowest = min(highest, 0) - _DEPTH_DB
    for index, (name, levels) in enumerate(levels_db.items()):
        width = _GROUP_WIDTH / len(levels_db)
        lefts = np.arange(len(levels)) - _GROUP_WIDTH / 2 + index * width
        heights = np.maximum(levels - lowest, 0)
        style = {"label": name, "color": _PART_COLOURS[name], "align": "edge"}
        axes.bar(lefts, heights, width, bottom=lowest, **style)

    _label_nodes(axes, problem)
    axes.set_title(with_minus_signs(f"Heard (cut off at {lowest:.0f} dB)"))
    axes.set_ylabel("Power over thermal noise (dB)")
    axes.set_ylim(lowest, highest + 0.2 * (highest - lowest))  # room for the legend
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.3)
    if levels_db:
        axes.legend(loc="upper right", ncols=2)


def _received_levels_db(problem: Problem, design: Design) -> dict[str, Real]:
    """For each part that is sent, its power over the thermal noise at each node."""
    channels = problem.channels(design)
    node_channels = [*channels.receivers, *channels.eavesdroppers]
    nodes = [*problem.receivers, *problem.eavesdroppers]
    thermal_noise = np.array([node.noise for node in nodes]) * problem.model.links.sizes
    levels_db = {}
    for name, matrix in sent_parts(design).items():
        received = np.array([energy(channel @ matrix) for channel in node_channels])
        levels_db[name] = decibels(received / thermal_noise)
    return levels_db


def _label_nodes(axes: Any, problem: Problem) -> None:
    """Name the receivers and then the eavesdroppers along the x axis."""
    names = [f"receiver {k}" for k in range(len(problem.receivers))]
    names += [f"eavesdropper {j}" for j in range(len(problem.eavesdroppers))]
    step = math.ceil(len(names) / _MAX_TICKS)
    slant = {"rotation": 30, "ha": "right"} if len(names) > _MAX_UPRIGHT_TICKS else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)
