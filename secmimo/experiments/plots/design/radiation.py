"""The panels that show where the transmitter radiates the signal and the artificial noise."""

from typing import Any

import numpy as np

from secmimo.experiments.plots.design.common import (
    HALO,
    decibels,
    label_polar_axes,
    mark_directions,
    nodes_with_roles,
    sent_parts,
    signal_parts,
    strongest_paths,
)
from secmimo.experiments.plots.figure import with_minus_signs
from secmimo.links.two_angle_channel import element_frames, respond
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Paths
from secmimo.statement.problem import Problem
from secmimo.units import watts_to_dbm
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real, energy, row_energies

_RANGE_DB = 50  # of the colours, below the peak
_AZIMUTHS = np.radians(np.arange(-180, 180, 2))
_ZENITH_COUNT = 91


def draw_radiation(places: Any, problem: Problem, design: Design) -> None:
    """Draw a polar map of the EIRP for each part that is sent, each in its own subfigure.

    Each map has its own scale, as one part may be far weaker than the other.
    """
    departures = _departures_by_role(problem)
    max_zenith_deg = _max_zenith_deg(design, departures)

    zeniths_deg = np.linspace(0, max_zenith_deg, _ZENITH_COUNT)
    azimuth, zenith_deg = np.meshgrid(_AZIMUTHS, zeniths_deg)
    directions = caps.direction(np.radians(zenith_deg), azimuth)  # (zeniths, azimuths, 3)
    # One ring at a time, as all directions at once would fill the memory for a large array.
    watts = np.stack([eirp(problem, design, ring) for ring in directions], axis=1)
    levels_dbm = dict(zip(signal_parts(design), decibels(watts) + 30, strict=True))

    for index, (name, matrix) in enumerate(sent_parts(design).items()):
        axes = places[index].add_subplot(projection="polar")
        peak = levels_dbm[name].max()
        colours = {"vmin": peak - _RANGE_DB, "vmax": peak, "cmap": "magma"}
        mesh = axes.pcolormesh(azimuth, zenith_deg, levels_dbm[name], rasterized=True, **colours)
        for role, role_directions in departures.items():
            mark_directions(axes, role_directions, role, path_effects=HALO)
        axes.grid(alpha=0.25)
        power = with_minus_signs(f"{watts_to_dbm(energy(matrix)):z.1f} dBm")
        label_polar_axes(axes, f"Radiated {name}, {power} in all", max_zenith_deg)
        places[index].colorbar(mesh, ax=axes, label="EIRP (dBm)", extend="min", shrink=0.8)


def _max_zenith_deg(design: Design, departures: dict[str, Real]) -> int:
    """90 degrees, or 180 if a node, a path or a boresight lies behind the transmitter's array."""
    assert design.tx_orientations is not None
    directions = np.vstack([design.tx_orientations, *departures.values()])
    return 180 if directions[:, 2].min() < 0 else 90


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
        powers.append(sum(row_energies(component @ matrix) for component in steering_rows))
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
