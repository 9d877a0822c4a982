"""From the fields of a problem to its `System`: its rates, its links and its variables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from secmimo import checks
from secmimo.links.propagation import Propagation
from secmimo.links.two_angle_channel import TwoAngleChannel
from secmimo.model.link_terms import LinkTerm, bind_link
from secmimo.model.links import Links
from secmimo.model.rates import Listeners
from secmimo.model.system import System
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Cluster, Link, Node, link_array
from secmimo.scene.patterns import Pattern
from secmimo.statement.movable import check_what_moves, moves, positions_of
from secmimo.variables.antenna_group import AntennaGroup
from secmimo.variables.boresights import Boresights
from secmimo.variables.declared import Declarations
from secmimo.variables.group import VariableGroup
from secmimo.variables.positions import Positions
from secmimo.variables.rolls import Rolls
from secmimo.variables.space import VariableSpace
from secmimo_solvers.arrays import Real


class StatedSystem(Protocol):
    """The fields of a `Problem` from which its system follows."""

    @property
    def receivers(self) -> Sequence[Node]: ...

    @property
    def eavesdroppers(self) -> Sequence[Node]: ...

    @property
    def power(self) -> float: ...

    @property
    def streams(self) -> int: ...

    @property
    def transmitter(self) -> Array | None: ...

    @property
    def clusters(self) -> Sequence[Cluster]: ...

    @property
    def wavelength(self) -> float: ...

    @property
    def pattern(self) -> Pattern | TwoAnglePattern: ...

    @property
    def scattering(self) -> str: ...

    @property
    def eavesdropping(self) -> str: ...

    @property
    def messages(self) -> str: ...

    @property
    def cautious(self) -> bool: ...

    @property
    def xpr_db(self) -> float: ...

    @property
    def variables(self) -> Declarations: ...


def build_system(problem: StatedSystem) -> System:
    """The system of a problem.

    A link that is a function reads a view of the scene, and only its result tells its size. So it
    is first called in a scene where it is one silent antenna, and then bound to one of its size.
    """
    nodes = {f"receivers[{k}]": node for k, node in enumerate(problem.receivers)}
    nodes |= {f"eavesdroppers[{j}]": node for j, node in enumerate(problem.eavesdroppers)}
    links = {name: node.link for name, node in nodes.items()}
    check_what_moves(problem.transmitter, links, len(problem.receivers))
    functions = {name: link for name, link in links.items() if callable(link)}

    antennas = _stated_antennas(problem)
    scene = _scene(problem, nodes, antennas or 1, dict.fromkeys(functions, 1))
    if functions:
        shapes = [LinkTerm(name, link, scene).first_shape() for name, link in functions.items()]
        sizes, columns = zip(*shapes, strict=True)
        antennas = antennas or _checked_columns(columns[0])
        scene = _scene(problem, nodes, antennas, dict(zip(functions, sizes, strict=True)))
    return replace(scene, links=scene.links.with_functions(nodes, partial(bind_link, scene)))


def _stated_antennas(problem: StatedSystem) -> int | None:
    """N, from the transmitter or else the first matrix; None if all links are functions."""
    if problem.transmitter is not None:
        return problem.transmitter.size
    for node in (*problem.receivers, *problem.eavesdroppers):
        if isinstance(node.link, np.ndarray):
            return _checked_columns(node.link.shape[1])
    return None


def _checked_columns(columns: int) -> int:
    return checks.count("channel (number of columns)", columns, 1, checks.MAX_ANTENNAS)


def _scene(
    problem: StatedSystem, nodes: Mapping[str, Node], antennas: int, sizes: Mapping[str, int]
) -> System:
    """The system in which each node among `sizes` has a zero matrix with that many rows."""
    silent = {}
    for name, rows in sizes.items():
        with checks.located(f"{name}: "):
            silent[name] = Node(np.zeros((rows, antennas)), nodes[name].noise)

    # A function may reach the scene through `channels.to`.
    in_scene = any(callable(node.link) or link_array(node.link) for node in nodes.values())
    links = Links(
        _propagation(problem, antennas),
        {**nodes, **silent},
        receivers=len(problem.receivers),
        power=problem.power,
        rotatable=problem.transmitter is not None and in_scene,
    )
    listeners = _listeners(problem, links.sizes)
    space = _space(problem, links)
    return System(power=problem.power, links=links, space=space, listeners=listeners)


def _propagation(problem: StatedSystem, antennas: int) -> Propagation:
    return Propagation(
        antennas=antennas,
        transmitter=problem.transmitter,
        clusters=problem.clusters,
        wavelength=problem.wavelength,
        pattern=problem.pattern,
        scattering=problem.scattering,
        xpr_db=problem.xpr_db,
        movable=moves(problem.transmitter) or any(moves(node.link) for node in problem.receivers),
    )


def _listeners(problem: StatedSystem, node_sizes: Sequence[int]) -> Listeners:
    receivers = len(problem.receivers)
    eavesdropper_sizes = node_sizes[receivers:]
    if problem.eavesdropping == "colluding" and eavesdropper_sizes:
        eavesdropper_sizes = [sum(eavesdropper_sizes)]

    messages = receivers if problem.messages == "separate" else 1
    checks.count("streams of all messages", messages * problem.streams, 1, checks.MAX_COLUMNS)
    return Listeners(
        edges=np.cumsum([0, *node_sizes[:receivers], *eavesdropper_sizes]),
        receivers=receivers,
        streams=problem.streams,
        mean=problem.eavesdropping == "mean",
        weights=np.ones(messages),
        cancelling=problem.cautious,
    )


def _space(problem: StatedSystem, links: Links) -> VariableSpace:
    """One group for each kind of variable and each of the user's, with the problem's bounds."""
    sizes = (links.propagation.antennas, *links.sizes[: len(problem.receivers)])
    max_zenith = np.repeat(_bound_of_each_array(problem, "max_zenith", links), sizes)
    max_roll = np.repeat(_bound_of_each_array(problem, "max_roll", links), sizes)

    used: list[VariableGroup] = [Boresights.within(sizes, max_zenith, links.channel)]
    unused: list[AntennaGroup] = []
    rolls = Rolls.within(sizes, max_roll)
    if links.rotatable and isinstance(links.channel, TwoAngleChannel):
        used.append(rolls)
    else:
        unused.append(rolls)

    positions = _positions(problem, links)
    if positions.moving:
        used.append(positions)
    else:
        unused.append(positions)

    used += [variable.bind(name) for name, variable in problem.variables.items()]
    return VariableSpace(
        sizes=sizes,
        has_antennas=links.rotatable,
        groups={group.name: group for group in used},
        unused=tuple(unused),
    )


def _positions(problem: StatedSystem, links: Links) -> Positions:
    no_array = np.zeros((links.propagation.antennas, 0), complex)
    named: dict[str, Link] = {"transmitter": problem.transmitter or no_array}
    for k, node in enumerate(links.nodes[: len(problem.receivers)]):
        named[f"receivers[{k}]"] = node.link
    return positions_of(named, problem.wavelength)


def _bound_of_each_array(problem: StatedSystem, name: str, links: Links) -> Real:
    """A bound such as `max_zenith` of the transmitter and each receiver: its own or the problem's.

    It is zero where nothing turns: for given channels, and for a link that is a function.
    """
    bounds = []
    for link in (problem.transmitter, *(node.link for node in problem.receivers)):
        if link is None or callable(link) or not links.rotatable:
            bounds.append(0.0)
        else:
            own = getattr(link_array(link), name, None)
            bounds.append(getattr(problem, name) if own is None else own)
    return np.array(bounds)
