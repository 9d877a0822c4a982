"""The panels for given channel matrices: the power that each antenna sends and each node gets."""

import math
from typing import Any

import numpy as np

from secmimo.experiments.plots.design.common import decibels, row_powers, signal_parts
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import energy

_PART_MARKERS = {"signal": "o", "artificial noise": "x"}
_LOWEST_DB = -40  # a null lies hundreds of dB down, and would squeeze all else
_MAX_TICKS = 12  # so that the nodes' names do not overlap


def draw_sent_powers(axes: Any, problem: Problem, design: Design) -> None:
    """Draw a bar for each transmit antenna, with the artificial noise on top of the signal."""
    antennas = np.arange(problem.antennas)
    total = np.zeros(problem.antennas)
    for name, matrix in signal_parts(design).items():
        powers = row_powers(matrix)
        axes.bar(antennas, powers, bottom=total, label=name)
        total = total + powers

    axes.set(title="Sent", xlabel="transmit antenna", ylabel="power (W)")
    axes.xaxis.get_major_locator().set_params(integer=True)
    highest = total.max() or problem.power
    axes.set_ylim(0, 1.25 * highest)  # room for the legend
    axes.legend(ncols=2)


def draw_received_powers(axes: Any, problem: Problem, design: Design) -> None:
    """Mark ||H X||^2 over the thermal noise at each node, for each part X of the signal."""
    channels = problem.channels(design)
    node_channels = [*channels.receivers, *channels.eavesdroppers]
    nodes = [*problem.receivers, *problem.eavesdroppers]
    thermal_noise = np.array([node.noise for node in nodes]) * problem.model.links.sizes
    for name, matrix in signal_parts(design).items():
        received = np.array([energy(channel @ matrix) for channel in node_channels])
        levels_db = np.maximum(decibels(received / thermal_noise), _LOWEST_DB)
        axes.plot(levels_db, _PART_MARKERS[name], label=name)

    names = [f"receiver {k}" for k in range(len(problem.receivers))]
    names += [f"eavesdropper {j}" for j in range(len(problem.eavesdroppers))]
    step = math.ceil(len(names) / _MAX_TICKS)
    axes.set_xticks(range(0, len(names), step), names[::step], rotation=30, ha="right")
    axes.set(title=f"Heard (cut off at {_LOWEST_DB} dB)", ylabel="power over thermal noise (dB)")
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(alpha=0.3)
    axes.legend()
