"""The panels that show where the transmitter radiates the signal and the artificial noise."""

from typing import Any

import numpy as np

from secmimo.experiments.plots.design.common import (
    decibels,
    label_polar_axes,
    mark_directions,
    nodes_with_roles,
    row_powers,
    signal_parts,
    strongest_paths,
)
from secmimo.links.two_angle_channel import element_frames, respond
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Paths
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real, energy

_RANGE_DB = 50  # of the colours, below the peak
_AZIMUTHS = np.radians(np.arange(-180, 180, 2))
_ZENITH_COUNT = 91


def draw_radiation(figure: Any, problem: Problem, design: Design) -> None:
    """Fill a subfigure with a polar map of the EIRP for each part of the signal."""
    departures = _departures_by_role(problem)
    any_behind = any(directions[:, 2].min() < 0 for directions in departures.values())
    max_zenith_deg = 180 if any_behind else 90

    zeniths_deg = np.linspace(0, max_zenith_deg, _ZENITH_COUNT)
    azimuth, zenith_deg = np.meshgrid(_AZIMUTHS, zeniths_deg)
    directions = caps.direction(np.radians(zenith_deg), azimuth)  # (zeniths, azimuths, 3)
    # One ring at a time, as all directions at once would fill the memory for a large array.
    watts = np.stack([eirp(problem, design, ring) for ring in directions], axis=1)
    levels_dbm = decibels(watts) + 30  # (parts, zeniths, azimuths)
    lowest = levels_dbm.max() - _RANGE_DB
    colours = {"vmin": lowest, "vmax": lowest + _RANGE_DB, "cmap": "magma"}

    panels = figure.subplots(1, 2, subplot_kw={"projection": "polar"})
    for index, (name, matrix) in enumerate(signal_parts(design).items()):
        axes = panels[index]
        mesh = axes.pcolormesh(azimuth, zenith_deg, levels_dbm[index], rasterized=True, **colours)
        for role, role_directions in departures.items():
            mark_directions(axes, role_directions, role, edgecolors="white")
        axes.grid(alpha=0.25)
        share = energy(matrix) / problem.power
        label_polar_axes(axes, f"Radiated {name}: {share:.1%} of the budget", max_zenith_deg)
    figure.colorbar(mesh, ax=panels, label="EIRP (dBm)", extend="min", shrink=0.8)


def eirp(problem: Problem, design: Design, directions: Real) -> Real:
    """The EIRP (2, L) in watts of the signal and of the artificial noise.

    Along a direction u, that of a matrix X is ||a(u) X||^2, summed over the field's components.
    The entry of the row a(u) for the antenna at p is its amplitude times exp(2 pi j u.p / lambda).

    Args:
        directions: (L, 3) unit vectors in the transmitter's axes.
    """
    transmitter = problem.transmitter
    assert transmitter is not None
    local_positions = design.tx_positions
    if local_positions is None:
        local_positions = transmitter.local_positions(problem.wavelength)
    phases = np.exp(2j * np.pi / problem.wavelength * (directions @ local_positions.T))
    steering_rows = phases * _antenna_amplitudes(problem, design, directions)

    powers = []
    for matrix in signal_parts(design).values():
        powers.append(sum(row_powers(component @ matrix) for component in steering_rows))
    return np.array(powers)


def _antenna_amplitudes(problem: Problem, design: Design, directions: Real) -> Any:
    """The transmit antennas' fields (components, L, N): x, y and z if polarised, or else one."""
    model = problem.model
    pattern = model.channel.tx_pattern
    variables = model.variables(design)
    boresights = variables["boresights"]
    if not isinstance(pattern, TwoAnglePattern):
        cosines = directions @ boresights[: model.antennas].T
        return pattern.amplitude(cosines)[None]

    frames = element_frames(boresights, variables["rolls"])[: model.antennas]
    # A response holds the field's three components, and then its norm.
    responses = np.moveaxis(respond(pattern, frames, directions[:, None]), -1, 0)
    return responses[:3] if pattern.polarised else responses[3:]


def _departures_by_role(problem: Problem) -> dict[str, Real]:
    """The vectors (count, 3), in the transmitter's axes, towards the nodes and the clusters."""
    transmitter = problem.transmitter
    assert transmitter is not None
    departures: dict[str, list[Real]] = {"receiver": [], "eavesdropper": [], "cluster": []}
    for role, node in nodes_with_roles(problem):
        if isinstance(node.link, Array):
            departures[role].append(node.link.position - transmitter.position)
        elif isinstance(node.link, Paths):
            departures[role].extend(node.link.departure[strongest_paths(node.link)])
    for cluster in problem.clusters:
        departures["cluster"].append(cluster.position - transmitter.position)

    local = {}
    for role, vectors in departures.items():
        if vectors:
            local[role] = np.array(vectors) @ transmitter.rotation
    return local
