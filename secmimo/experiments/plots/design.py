"""Pictures of one design: the scene, the boresights and the radiation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.plots.figure import PaperFigure
from secmimo.io.atomic import FilePath, atomic_write, check_target
from secmimo.io.paths import angles_deg
from secmimo.links import rolls
from secmimo.links.field_channel import respond
from secmimo.report.result import Result, design_and_scheme, evaluate
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Node, Paths, link_array
from secmimo.statement.baselines import scored_on
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real, energy

_STYLES: dict[str, dict[str, Any]] = {
    "transmitter": {"color": "tab:blue", "marker": "^"},
    "receiver": {"color": "tab:green", "marker": "o"},
    "eavesdropper": {"color": "tab:red", "marker": "X"},
    "cluster": {"color": "0.7", "marker": "D"},
}
_RANGE_DB = 50  # shown below the peak
_SHOWN_PATHS = 6  # the strongest of each node
_SHOWN_ARROWS = 100  # of each array


def plot_design(problem: Problem, design: Design | Result, path: FilePath | None = None) -> Figure:
    """Draw the scene, the boresights, and the radiation of the signal and the artificial noise.

    Given channel matrices have no geometry: then it draws the power that each antenna sends and
    each node hears.

    Args:
        problem: The problem.
        design: One of its designs, or a result. A result of the scheme "isotropic" is drawn with
            that scheme's pattern.
        path: Where to save the figure, in the format of its suffix.
    """
    design, scheme = design_and_scheme(design)
    problem = scored_on(scheme, checks.instance("problem", problem, Problem))
    rate = evaluate(problem, design).secrecy_rate
    size = (11, 9.5) if problem.model.rotatable else (10, 4)
    figure = PaperFigure(figsize=size, layout="constrained")
    figure.suptitle(f"Secrecy rate {rate:.2f} bit/s/Hz")
    if problem.model.rotatable:
        top, bottom = np.ravel(figure.subfigures(2, 1))  # type: ignore[arg-type]
        draw_scene(top.add_subplot(1, 2, 1, projection="3d"), problem, design)
        _draw_boresights(top.add_subplot(1, 2, 2, projection="polar"), problem, design)
        _draw_radiation(bottom, problem, design)
    else:
        _draw_powers(figure, problem, design)
    if path is not None:
        check_target(path, [f".{name}" for name in figure.canvas.get_supported_filetypes()])
        with atomic_write(path) as temporary:
            figure.savefig(temporary, dpi=150)
    return figure


def draw_scene(axes: Any, problem: Problem, design: Design | Result) -> None:
    """Draw the nodes, the clusters and each antenna's boresight into 3-D axes, in metres.

    The arrays are enlarged so that their antennas can be told apart. Dotted lines show the
    direct links, or the directions of the strongest traced paths.
    """
    design, _ = design_and_scheme(design)  # the scene does not show the pattern
    checks.instance("problem", problem, Problem).model.check(design)
    if problem.transmitter is None or design.tx_orientations is None or not problem.model.rotatable:
        raise InputError("problem: has no scene to draw, as its channels are given matrices")
    origin = problem.transmitter.position
    places = {"transmitter": [origin], "receiver": [], "eavesdropper": []}
    for role, node in _nodes(problem):
        places[role] += [array.position] if (array := link_array(node.link)) else []
    places["cluster"] = [cluster.position for cluster in problem.clusters]
    points = np.array([point for each in places.values() for point in each])
    size = float(np.ptp(points, axis=0).max()) or 1.0
    for role, each in places.items():
        if each:
            axes.scatter(*np.transpose(each), s=30, depthshade=False, label=role, **_STYLES[role])
    for role, node in _nodes(problem):
        for line in _links(origin, node, 0.3 * size):
            axes.plot(*np.transpose(line), ":", color=_STYLES[role]["color"], linewidth=0.8)
    _draw_arrows(axes, problem.transmitter, design.tx_orientations, "transmitter", size)
    for node, boresights in zip(problem.receivers, design.rx_orientations or (), strict=True):
        if array := link_array(node.link):
            _draw_arrows(axes, array, boresights, "receiver", size)
    low, high = points.min(axis=0) - 0.2 * size, points.max(axis=0) + 0.2 * size
    axes.set(**{f"{name}lim": (low[i], high[i]) for i, name in enumerate("xyz")})
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)", title="Scene and boresights")
    axes.set_box_aspect(high - low, zoom=0.9)
    axes.locator_params(nbins=3)
    axes.xaxis.labelpad = 10
    axes.legend(loc="upper left", fontsize="small", ncols=2)


def _nodes(problem: Problem) -> list[tuple[str, Node]]:
    receivers = [("receiver", node) for node in problem.receivers]
    return receivers + [("eavesdropper", node) for node in problem.eavesdroppers]


def _strongest(paths: Paths) -> Any:
    if paths.jones is None:
        sizes = np.abs(np.asarray(paths.gain))
    else:
        sizes = np.linalg.norm(paths.jones, axis=(1, 2))
    order = np.argsort(-sizes)[:_SHOWN_PATHS]
    return order[sizes[order] != 0]


def _links(origin: Real, node: Node, length: float) -> Iterator[tuple[Real, Real]]:
    link = node.link
    if isinstance(link, Array):
        yield origin, link.position
    elif isinstance(link, Paths):
        for index in _strongest(link):
            yield origin, origin + length * link.departure[index]
            yield link.array.position, link.array.position + length * link.arrival[index]


def _draw_arrows(axes: Any, array: Array, boresights: Real, role: str, size: float) -> None:
    offsets = array.offsets(1.0)
    offsets = offsets - offsets.mean(axis=0)  # enlarged about their own centre
    width = size * (0.1 if role == "transmitter" else 0.03)
    feet = array.position + offsets * (width / (np.abs(offsets).max() or 1))
    shown = slice(None, None, -(-array.size // _SHOWN_ARROWS))
    arrows = 0.13 * size * boresights[shown] @ array.rotation.T
    axes.quiver(*feet[shown].T, *arrows.T, color=_STYLES[role]["color"], linewidth=0.8)


def _polar(directions: Real) -> tuple[Real, Real]:
    zenith, azimuth = angles_deg(directions)
    return np.radians(azimuth), zenith


def _frame(axes: Any, title: str, zenith_deg: int) -> None:
    ticks = range(30, zenith_deg + 1, 30 if zenith_deg <= 90 else 60)
    axes.set_rgrids(ticks, [f"{tick}°" for tick in ticks], color="0.5", fontsize="small")
    axes.set(title=title, ylim=(0, zenith_deg), xlabel="azimuth; the radius is the zenith angle")


def _draw_boresights(axes: Any, problem: Problem, design: Design) -> None:
    rim = np.linspace(0, 2 * np.pi, 181)
    arrays = [problem.transmitter, *(link_array(node.link) for node in problem.receivers)]
    limits = {problem.max_zenith if a.max_zenith is None else a.max_zenith for a in arrays if a}
    rims = axes.plot(rim, np.tile(np.degrees(sorted(limits)), (rim.size, 1)), "k--")
    rims[0].set_label("zenith limit")
    axes.scatter(
        *_polar(problem.model.boresights(design)[: problem.antennas]),
        label="transmitter",
        zorder=3,
        **_STYLES["transmitter"],
    )
    each = zip(problem.receivers, design.rx_orientations or (), strict=True)
    if turning := [rows for node, rows in each if link_array(node.link)]:
        axes.scatter(*_polar(np.vstack(turning)), label="receiver", zorder=3, **_STYLES["receiver"])
    _frame(axes, "Boresights, each in its array's axes", 90)
    axes.legend(loc="upper left", bbox_to_anchor=(0.95, 1.05), fontsize="small")


def _radiation(problem: Problem, design: Design, directions: Real) -> Real:
    """(2, directions) EIRP of the signal and the noise in watts, along local unit vectors."""
    assert problem.transmitter is not None and design.tx_orientations is not None
    offsets = problem.transmitter.offsets(problem.wavelength) @ problem.transmitter.rotation
    steering = np.exp(2j * np.pi / problem.wavelength * (directions @ offsets.T))
    responses = steering * _fields(problem, design, directions)
    return np.array(
        [sum(_row_powers(r @ sent) for r in responses) for sent in _sent(design).values()]
    )


def _fields(problem: Problem, design: Design, directions: Real) -> Any:
    """(1, directions, N) amplitudes of the transmit antennas, or (3, ...) if they are polarised."""
    model, pattern = problem.model, problem.model.channel.pattern
    boresights = model.boresights(design)
    if not isinstance(pattern, TwoAnglePattern):
        return pattern.amplitude(directions @ boresights[: model.antennas].T)[None]
    responses = respond(pattern, rolls.frames(boresights)[: model.antennas], directions[:, None])
    return np.moveaxis(responses, -1, 0)[np.s_[:3] if pattern.polarised else np.s_[3:]]


def _departures(problem: Problem) -> dict[str, Real]:
    """By role, the directions in the transmitter's axes along which its nodes are reached."""
    assert problem.transmitter is not None
    origin, found = problem.transmitter.position, dict[str, list[Real]]()
    for role, node in _nodes(problem):
        if isinstance(node.link, Array):
            found.setdefault(role, []).append(node.link.position - origin)
        elif isinstance(node.link, Paths):
            found.setdefault(role, []).extend(node.link.departure[_strongest(node.link)])
    found["cluster"] = [cluster.position - origin for cluster in problem.clusters]
    return {
        role: np.array(each) @ problem.transmitter.rotation for role, each in found.items() if each
    }


def _draw_radiation(figure: Any, problem: Problem, design: Design) -> None:
    marks = _departures(problem)
    reach = 180 if any(each[:, 2].min() < 0 for each in marks.values()) else 90
    azimuth, zenith = np.meshgrid(np.radians(np.arange(-180, 180, 2)), np.linspace(0, reach, 91))
    rings = caps.direction(np.radians(zenith), azimuth)
    levels = _decibels(np.stack([_radiation(problem, design, ring) for ring in rings], axis=1)) + 30
    low = levels.max() - _RANGE_DB
    panels = figure.subplots(1, 2, subplot_kw={"projection": "polar"})
    for axes, level, (name, sent) in zip(panels, levels, _sent(design).items(), strict=True):
        mesh = axes.pcolormesh(
            azimuth, zenith, level, vmin=low, vmax=low + _RANGE_DB, cmap="magma", rasterized=True
        )
        for role, each in marks.items():
            axes.scatter(*_polar(each), edgecolors="white", label=role, zorder=3, **_STYLES[role])
        axes.grid(alpha=0.25)
        _frame(axes, f"Radiated {name}: {energy(sent) / problem.power:.1%} of the budget", reach)
    figure.colorbar(mesh, ax=panels, label="EIRP (dBm)", extend="min", shrink=0.8)


def _draw_powers(figure: Figure, problem: Problem, design: Design) -> None:
    sent, heard = figure.subplots(1, 2)
    channels, nodes = problem.channels(design), _nodes(problem)
    matrices = [*channels.receivers, *channels.eavesdroppers]
    below = np.zeros(problem.antennas)
    for (name, matrix), marker in zip(_sent(design).items(), "ox", strict=True):
        powers = _row_powers(matrix)
        sent.bar(np.arange(problem.antennas), powers, bottom=below, label=name)
        below += powers
        ratios = [
            energy(h @ matrix) / (n.size * n.noise)
            for h, (_, n) in zip(matrices, nodes, strict=True)
        ]
        heard.plot(np.maximum(_decibels(np.array(ratios)), -40), marker, label=name)
    sent.set(title="Sent", xlabel="transmit antenna", ylabel="power (W)")
    sent.xaxis.get_major_locator().set_params(integer=True)
    sent.set_ylim(0, 1.25 * (below.max() or problem.power))  # room for the legend
    names = [f"receiver {k}" for k in range(len(problem.receivers))]
    names += [f"eavesdropper {j}" for j in range(len(problem.eavesdroppers))]
    step = -(-len(names) // 12)
    heard.set_xticks(range(0, len(names), step), names[::step], rotation=30, ha="right")
    heard.set(title="Heard (cut off at -40 dB)", ylabel="power over thermal noise (dB)")
    heard.set_xlim(-0.5, len(names) - 0.5)
    heard.grid(alpha=0.3)
    sent.legend(ncols=2)
    heard.legend()


def _sent(design: Design) -> dict[str, Complex]:
    return {"signal": design.precoder, "artificial noise": design.artificial_noise}


def _row_powers(fields: Complex) -> Real:
    return np.asarray((np.abs(fields) ** 2).sum(axis=1))


def _decibels(powers: Real) -> Real:
    return np.asarray(10 * np.log10(np.maximum(powers, 1e-300)))
