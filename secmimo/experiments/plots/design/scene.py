"""`draw_scene`: the nodes, the clusters and the boresights in three dimensions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.plots.design.common import HALO, MARKERS, nodes_with_roles, strongest_paths
from secmimo.experiments.plots.design.viewpoint import choose_viewpoint
from secmimo.report.evaluation import design_and_scheme
from secmimo.report.result import Result
from secmimo.scene.nodes import Array, Node, Paths, link_array
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real

# Lengths in the picture, as shares of the scene's largest extent.
_PATH_LENGTH = 0.3
_ARROW_LENGTH = 0.13
_ARRAY_HALF_WIDTH = {"transmitter": 0.1, "receiver": 0.03}
_MARGIN = 0.2

_SHOWN_ARROWS = 100  # of each array at most; more would merge
_LABEL_PAD = 7  # points, for a side of average length; a longer side's ticks stand farther out


def draw_scene(axes: Any, problem: Problem, design: Design | Result) -> None:
    """Draw the nodes, the clusters and each antenna's boresight into 3-D axes, in metres.

    The arrays are enlarged so that their antennas can be told apart. Dotted lines show the
    direct links, or the directions of the strongest traced paths. Unless you have
    turned the axes, they are turned so that the nodes do not hide each other.
    """
    design, _ = design_and_scheme(design)  # the scene does not show the scheme's pattern
    checks.instance("problem", problem, Problem)
    problem.model.check(design)
    transmitter = problem.transmitter
    if transmitter is None or design.tx_orientations is None or not problem.model.rotatable:
        raise InputError("problem: has no scene to draw, as its channels are given matrices")

    positions = _positions_by_role(transmitter, problem)
    axes.computed_zorder = False  # so that no arrow hides a node
    for role, points in positions.items():
        style = MARKERS[role] | {"zorder": 3, "path_effects": HALO}
        axes.scatter(*points.T, depthshade=False, label=role, **style)
    all_points = np.vstack(list(positions.values()))
    extent = float(np.ptp(all_points, axis=0).max()) or 1.0

    for role, node in nodes_with_roles(problem):
        for segment in _link_segments(transmitter, node, _PATH_LENGTH * extent):
            axes.plot(*np.transpose(segment), ":", color=MARKERS[role]["color"], linewidth=0.8)

    _draw_arrows(
        axes,
        _as_moved(transmitter, design.tx_positions),
        design.tx_orientations,
        "transmitter",
        extent,
    )
    for k, boresights in enumerate(design.rx_orientations or ()):
        array = link_array(problem.receivers[k].link)
        if array is not None:
            array = _as_moved(array, design.rx_positions and design.rx_positions[k])
            _draw_arrows(axes, array, boresights, "receiver", extent)

    choose_viewpoint(axes, positions)
    _label_axes(axes, all_points, margin=_MARGIN * extent)


def _as_moved(array: Array, positions: Any) -> Array:
    """The array with its antennas at a design's local positions, if the design has any."""
    if positions is None:
        return array
    return Array(None, array.position, array.rotation, elements=positions)


def _positions_by_role(transmitter: Array, problem: Problem) -> dict[str, Real]:
    """The positions (count, 3) of the arrays and the clusters, for each role that has any."""
    positions: dict[str, list[Real]] = {"transmitter": [transmitter.position]}
    for role, node in nodes_with_roles(problem):
        array = link_array(node.link)
        if array is not None:
            positions.setdefault(role, []).append(array.position)
    for cluster in problem.clusters:
        positions.setdefault("cluster", []).append(cluster.position)
    return {role: np.array(points) for role, points in positions.items()}


def _link_segments(transmitter: Array, node: Node, length: float) -> Iterator[tuple[Real, Real]]:
    """The ends of a node's direct link, or of a piece of this length at both ends of its paths."""
    link = node.link
    origin = transmitter.position
    if isinstance(link, Array):
        yield origin, link.position
    elif isinstance(link, Paths):
        target = link.array.position
        for index in strongest_paths(link):
            yield origin, origin + length * link.departure[index]
            yield target, target + length * link.arrival[index]


def _draw_arrows(axes: Any, array: Array, boresights: Real, role: str, extent: float) -> None:
    """Draw an array's boresights (antennas, 3), given in its own axes, from its antennas."""
    offsets = array.offsets(1.0)  # at any wavelength, as they are scaled anyway
    offsets = offsets - offsets.mean(axis=0)
    half_width = np.abs(offsets).max() or 1
    enlargement = extent * _ARRAY_HALF_WIDTH[role] / half_width

    step = math.ceil(array.size / _SHOWN_ARROWS)
    tails = array.position + offsets[::step] * enlargement
    arrows = _ARROW_LENGTH * extent * boresights[::step] @ array.rotation.T
    axes.quiver(*tails.T, *arrows.T, color=MARKERS[role]["color"], linewidth=0.8)


def _label_axes(axes: Any, points: Real, margin: float) -> None:
    """Fit the axes around the points (count, 3), with the same scale along x, y and z."""
    low = points.min(axis=0) - margin
    high = points.max(axis=0) + margin
    xlim, ylim, zlim = zip(low, high, strict=True)
    axes.set(xlim=xlim, ylim=ylim, zlim=zlim)
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)", title="Scene and boresights")
    axes.set_box_aspect(high - low, zoom=0.9)
    axes.locator_params(nbins=3)
    for axis, side in zip((axes.xaxis, axes.yaxis, axes.zaxis), high - low, strict=True):
        axis.labelpad = _LABEL_PAD * side / np.mean(high - low)
    axes.legend(loc="upper right", bbox_to_anchor=(0, 1), fontsize="small", frameon=False)
