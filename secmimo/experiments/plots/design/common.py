"""What the panels of a design's picture share: the nodes' markers, and polar axes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from secmimo.io.paths import angles_deg
from secmimo.scene.nodes import Node, Paths
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Index, Real

# By the role of what is drawn, which is also its label in a legend.
MARKERS: dict[str, dict[str, Any]] = {
    "transmitter": {"color": "tab:blue", "marker": "^"},
    "receiver": {"color": "tab:green", "marker": "o"},
    "eavesdropper": {"color": "tab:red", "marker": "X"},
    "cluster": {"color": "0.7", "marker": "D"},
}

_SHOWN_PATHS = 6  # of each node; more would hide the picture
_LEAST_POWER = 1e-300  # in place of zero, which has no logarithm


def nodes_with_roles(problem: Problem) -> Iterator[tuple[str, Node]]:
    """Each receiver and then each eavesdropper, after its key in `MARKERS`."""
    for node in problem.receivers:
        yield "receiver", node
    for node in problem.eavesdroppers:
        yield "eavesdropper", node


def strongest_paths(paths: Paths) -> Index:
    """The indices of the few strongest traced paths of a node, without any of zero gain."""
    if paths.jones is None:
        amplitudes = np.abs(np.asarray(paths.gain))
    else:
        amplitudes = np.linalg.norm(paths.jones, axis=(1, 2))
    strongest = np.argsort(-amplitudes)[:_SHOWN_PATHS]
    return np.asarray(strongest[amplitudes[strongest] != 0])


def signal_parts(design: Design) -> dict[str, Complex]:
    """The precoder W and the artificial noise We, by their labels."""
    return {"signal": design.precoder, "artificial noise": design.artificial_noise}


def row_powers(matrix: Complex) -> Real:
    """The squared norm of each row."""
    return np.asarray((np.abs(matrix) ** 2).sum(axis=1))


def decibels(powers: Real) -> Real:
    """10 log10 of powers, which is finite even at zero."""
    return np.asarray(10 * np.log10(np.maximum(powers, _LEAST_POWER)))


def mark_directions(axes: Any, directions: Real, role: str, **style: Any) -> None:
    """Mark vectors (L, 3) in polar axes, whose angle is the azimuth and radius the zenith angle."""
    zenith_deg, azimuth_deg = angles_deg(directions)
    axes.scatter(
        np.radians(azimuth_deg), zenith_deg, label=role, zorder=3, **MARKERS[role], **style
    )


def label_polar_axes(axes: Any, title: str, max_zenith_deg: int) -> None:
    """Give polar axes their title, and rings of the zenith angle up to 90 or 180 degrees."""
    step = 30 if max_zenith_deg <= 90 else 60
    rings = range(30, max_zenith_deg + 1, step)
    axes.set_rgrids(rings, [f"{ring}°" for ring in rings], color="0.5", fontsize="small")
    axes.set(
        title=title, ylim=(0, max_zenith_deg), xlabel="azimuth; the radius is the zenith angle"
    )
