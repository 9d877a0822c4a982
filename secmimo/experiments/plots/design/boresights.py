"""The panel that shows each antenna's boresight in its array's axes, within the zenith limit."""

from typing import Any

import numpy as np

from secmimo.experiments.plots.design.common import label_polar_axes, mark_directions
from secmimo.scene.nodes import link_array
from secmimo.statement.arrays import turning_arrays
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design


def draw_boresights(axes: Any, problem: Problem, design: Design) -> None:
    """Mark the boresights of the transmitter and of the receivers in polar axes."""
    assert design.tx_orientations is not None and design.rx_orientations is not None
    _draw_zenith_limits(axes, problem)
    mark_directions(axes, design.tx_orientations, "transmitter")

    rx_boresights = []
    for node, boresights in zip(problem.receivers, design.rx_orientations, strict=True):
        if link_array(node.link) is not None:  # a given matrix has no antennas to turn
            rx_boresights.append(boresights)
    if rx_boresights:
        mark_directions(axes, np.vstack(rx_boresights), "receiver")

    label_polar_axes(axes, "Boresights, each in its array's axes", max_zenith_deg=90)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1.05), fontsize="small", frameon=False)


def _draw_zenith_limits(axes: Any, problem: Problem) -> None:
    """Draw a dashed circle for each zenith limit that some array has."""
    limits = set()
    for turning in turning_arrays(problem):
        own_limit = turning.array.max_zenith
        limits.add(problem.max_zenith if own_limit is None else own_limit)

    azimuths = np.linspace(0, 2 * np.pi, 181)
    for index, limit in enumerate(sorted(limits)):
        radii = np.full_like(azimuths, np.degrees(limit))
        [circle] = axes.plot(azimuths, radii, "k--", linewidth=1.6)
        if index == 0:
            circle.set_label("zenith limit")
