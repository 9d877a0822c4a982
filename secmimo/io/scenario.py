"""Scenario files: a `Problem` as JSON or TOML."""

from pathlib import Path
from typing import Any

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath, check_target, checked_write
from secmimo.io.constraints import parse_constraints, write_constraint
from secmimo.io.documents import as_json, as_toml, read_document
from secmimo.io.fields import (
    FORMAT_VERSION,
    Fields,
    check_no_overrides,
    entries,
    table,
    write_dbm,
    write_degrees,
)
from secmimo.io.links import ARRAY_KEYS, LINK_KEYS, NO_FUNCTIONS, LinkReader, write_link
from secmimo.io.objectives import parse_objective, write_objective
from secmimo.io.patterns import parse_pattern, write_pattern
from secmimo.io.uncertainty import parse_uncertainty, write_uncertainty
from secmimo.scene.nodes import Cluster, Node
from secmimo.scene.patterns import CosinePattern
from secmimo.statement.problem import XPR_DB, Problem

SCENARIO_SUFFIXES = (".json", ".toml")
_KEYS = (
    "format_version",
    "power_dbm",
    "streams",
    "wavelength",
    "directivity",
    "pattern",
    "max_zenith_deg",
    "scattering",
    "eavesdropping",
    "transmitter",
    "receivers",
    "eavesdroppers",
    "clusters",
    "constraints",
    "objective",
    "messages",
    "cautious",
    "uncertainty",
    "max_roll_deg",
    "xpr_db",
)


def load_problem(
    path: FilePath,
    *,
    power: float | None = None,
    noise: float | None = None,
    streams: int | None = None,
) -> Problem:
    """The problem in a JSON or TOML scenario file.

    Args:
        path: The file. The files that it names are relative to its folder.
        power: Watts, in place of the file's `power_dbm`.
        noise: Watts, in place of every node's `noise_dbm`.
        streams: In place of the file's `streams`.
    """
    document = read_document(path)
    folder = Path(path).parent
    with located(f"{path}: "):
        fields = Fields("scenario", document)
        fields.check_version()
        fields.allow(*_KEYS)
        if power is None:
            power = fields.watts("power_dbm")
        if streams is None:
            streams = fields.plain("streams")
        links = LinkReader(folder)
        return Problem(
            power=power,
            streams=streams,
            receivers=_read_nodes(fields, "receivers", links, noise),
            eavesdroppers=_read_nodes(fields, "eavesdroppers", links, noise),
            **_read_settings(fields, folder),
            **_read_scene(fields, folder),
        )


def save_problem(problem: Problem, path: FilePath) -> None:
    """Write a scenario file that needs no other file: JSON or TOML, by the suffix.

    Raises:
        InputError: If the file would not load as this problem: it is past a size limit, or holds
            code, such as your own constraint or pattern, or a subclass that overrides a method.
    """
    checks.instance("problem", problem, Problem)
    suffix = check_target(path, SCENARIO_SUFFIXES)
    document = _write_problem(problem)
    text = as_toml(document) if suffix == ".toml" else as_json(document)
    with checked_write(path, load_problem) as temporary:
        temporary.write_bytes(text.encode())


# Reading


def _read_nodes(fields: Fields, key: str, links: LinkReader, noise: float | None) -> list[Node]:
    """The list of nodes under a key. A `noise` in watts replaces each one's `noise_dbm`."""
    nodes = []
    for name, entry in entries(key, fields[key], checks.MAX_NODES):
        with table(name, entry) as node:
            node.allow(*LINK_KEYS, "noise_dbm")
            link = links.read(node)
            node_noise = node.watts("noise_dbm") if noise is None else noise
            nodes.append(Node(link, node_noise))
    return nodes


def _read_settings(fields: Fields, folder: Path) -> dict[str, Any]:
    """The optional arguments of `Problem` that say what to optimise, and within which limits."""
    settings = fields.given("eavesdropping", "messages") | fields.given_flags("cautious")
    if "max_zenith_deg" in fields:
        settings["max_zenith"] = fields.radians("max_zenith_deg", max_deg=90)
    if "max_roll_deg" in fields:
        settings["max_roll"] = fields.radians("max_roll_deg", max_deg=180)
    if "objective" in fields:
        settings["objective"] = parse_objective(fields["objective"], folder=folder)
    if "constraints" in fields:
        settings["constraints"] = parse_constraints(fields["constraints"], folder=folder)
    if "uncertainty" in fields:
        settings["uncertainty"] = parse_uncertainty(fields["uncertainty"])
    return settings


def _read_scene(fields: Fields, folder: Path) -> dict[str, Any]:
    """The optional arguments of `Problem` from which its channels are computed."""
    scene = fields.given("wavelength", "scattering", "xpr_db")
    if "directivity" in fields and "pattern" in fields:
        raise InputError("directivity, pattern: give one of them, not both")
    if "directivity" in fields:
        scene["pattern"] = CosinePattern(fields["directivity"])
    if "pattern" in fields:
        scene["pattern"] = parse_pattern(fields["pattern"], folder=folder)
    if "transmitter" in fields:
        with table("transmitter", fields["transmitter"]) as transmitter:
            transmitter.allow(*ARRAY_KEYS)
            scene["transmitter"] = LinkReader(folder).array(transmitter)
    if "clusters" in fields:
        clusters = entries("clusters", fields["clusters"], checks.MAX_PATHS)
        scene["clusters"] = [_read_cluster(name, entry) for name, entry in clusters]
    return scene


def _read_cluster(name: str, entry: object) -> Cluster:
    with table(name, entry) as fields:
        fields.allow("position", "rcs", "phase")
        return Cluster(fields.numbers("position"), fields["rcs"], **fields.given("phase"))


# Writing


def _write_problem(problem: Problem) -> dict[str, Any]:
    """The document of a problem.

    Keys that release 0.1.0 does not know are left out at their defaults, so that it can read the
    file.
    """
    check_no_overrides(problem, Problem)
    _check_holds_no_code(problem)
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "power_dbm": write_dbm(problem.power),
        "streams": problem.streams,
        "eavesdropping": problem.eavesdropping,
    }
    if problem.messages != "common":
        document["messages"] = problem.messages
    if problem.cautious:
        document["cautious"] = True
    if problem.objective is not None:
        document["objective"] = write_objective(problem.objective)
    document["wavelength"] = problem.wavelength
    document |= _write_antennas(problem)
    if problem.xpr_db != XPR_DB:
        document["xpr_db"] = problem.xpr_db
    if problem.uncertainty is not None:
        document["uncertainty"] = write_uncertainty(problem.uncertainty)
    document["scattering"] = problem.scattering

    if problem.transmitter is not None:
        document["transmitter"] = write_link(problem.transmitter)
    document["receivers"] = [_write_node(node) for node in problem.receivers]
    document["eavesdroppers"] = [_write_node(node) for node in problem.eavesdroppers]
    if problem.clusters:
        document["clusters"] = [_write_cluster(cluster) for cluster in problem.clusters]
    if problem.constraints:
        document["constraints"] = [
            write_constraint(f"constraints[{index}]", constraint)
            for index, constraint in enumerate(problem.constraints)
        ]
    return document


def _check_holds_no_code(problem: Problem) -> None:
    """Refuse a node whose link is a function, and variables, which only a function can read."""
    for field in "receivers", "eavesdroppers":
        for index, node in enumerate(getattr(problem, field)):
            if callable(node.link):
                raise InputError(f"{field}[{index}]: {NO_FUNCTIONS}")
    if problem.variables:
        raise InputError(
            "variables: a file cannot hold them, as it cannot hold the functions that read them; "
            "save the problem without them, and add them again after loading"
        )


def _write_antennas(problem: Problem) -> dict[str, Any]:
    """The keys of the problem's pattern and of its orientation limits."""
    written: dict[str, Any] = {}
    pattern = problem.pattern
    if type(pattern) is CosinePattern and not pattern.floor:
        written["directivity"] = pattern.directivity
    else:
        written["pattern"] = write_pattern(pattern)
    written["max_zenith_deg"] = write_degrees(problem.max_zenith)
    max_roll_deg = write_degrees(problem.max_roll)
    if max_roll_deg:
        written["max_roll_deg"] = max_roll_deg
    return written


def _write_node(node: Node) -> dict[str, Any]:
    check_no_overrides(node, Node)
    return write_link(node.link) | {"noise_dbm": write_dbm(node.noise)}


def _write_cluster(cluster: Cluster) -> dict[str, Any]:
    check_no_overrides(cluster, Cluster)
    return {"position": cluster.position.tolist(), "rcs": cluster.rcs, "phase": cluster.phase}
