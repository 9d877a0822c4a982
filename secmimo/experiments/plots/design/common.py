"""What the panels of a design's picture share: the nodes' markers, and polar axes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from secmimo.io.paths import angles_deg
from secmimo.scene.nodes import Node, Paths
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Index, Real, energy

# By the role of what is drawn, which is also its label in a legend. Nodes are open shapes of
# different sizes, so that none hides another at the same place.
MARKERS: dict[str, dict[str, Any]] = {
    "transmitter": {"color": "tab:blue", "marker": "^", "s": 28, "linewidths": 0},
    "receiver": {"color": "tab:green", "marker": "o", "s": 110, "facecolors": "none"},
    "eavesdropper": {"color": "tab:red", "marker": "x", "s": 36},
    "cluster": {"color": "0.55", "marker": "D", "s": 18, "facecolors": "none"},
}
# A white rim, which sets marks and numbers off from any colour behind them.
HALO = [withStroke(linewidth=3, foreground="white")]

_RING_LABEL_AZIMUTHS_DEG = np.arange(22.5, 360, 45)  # between the spokes
_SHOWN_PATHS = 6  # of each node; more would hide the picture
_NEGLIGIBLE_SHARE = 1e-9  # of the sent power; less is what a solver leaves of a part it drops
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


def sent_parts(design: Design) -> dict[str, Complex]:
    """Those of `signal_parts` that have any power to speak of."""
    least = _NEGLIGIBLE_SHARE * design.power
    return {name: part for name, part in signal_parts(design).items() if energy(part) > least}


def decibels(powers: Real) -> Real:
    """10 log10 of powers, which is finite even at zero."""
    return np.asarray(10 * np.log10(np.maximum(powers, _LEAST_POWER)))


def mark_directions(axes: Any, directions: Real, role: str, **style: Any) -> None:
    """Mark vectors (L, 3) in polar axes, whose angle is the azimuth and radius the zenith angle."""
    zenith_deg, azimuth_deg = angles_deg(directions)
    axes.scatter(
        np.radians(azimuth_deg),
        zenith_deg,
        label=role,
        zorder=3,
        clip_on=False,
        **MARKERS[role],
        **style,
    )


def label_polar_axes(axes: Any, title: str, max_zenith_deg: int) -> None:
    """Give marked polar axes their title, and rings of the zenith angle up to 90 or 180 degrees."""
    step = 30 if max_zenith_deg <= 90 else 60
    rings = range(step, max_zenith_deg, step)  # a label on the rim would pass for an azimuth
    _, ring_labels = axes.set_rgrids(rings, [f"{ring}°" for ring in rings], fontsize="small")
    for label in ring_labels:
        label.set(path_effects=HALO, ha="center", va="center")
    axes.set_rlabel_position(_emptiest_azimuth_deg(axes))
    axes.set_axisbelow(False)
    axes.tick_params(axis="x", pad=6)  # or "180°" touches the rim
    axes.set_title(title, pad=12)
    axes.set_ylim(0, max_zenith_deg)
    axes.set_xlabel(f"Azimuth; the radius is the zenith angle, to {max_zenith_deg}°")


def _emptiest_azimuth_deg(axes: Any) -> float:
    """The direction between two spokes of polar axes that is farthest from all their marks."""
    marks = [each for each in axes.collections if each.get_label() in MARKERS]
    if not marks:
        return float(_RING_LABEL_AZIMUTHS_DEG[0])
    azimuths = np.concatenate([each.get_offsets()[:, 0] for each in marks])
    differences = np.radians(_RING_LABEL_AZIMUTHS_DEG)[:, None] - azimuths
    closeness = np.cos(differences).max(axis=1)
    return float(_RING_LABEL_AZIMUTHS_DEG[closeness.argmin()])
