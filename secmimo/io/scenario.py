"""Scenario files: a `Problem` as JSON or TOML."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath, check_target, checked_write
from secmimo.io.constraints import parse_constraints, write_constraint
from secmimo.io.fields import (
    FORMAT_VERSION,
    Fields,
    check_plain,
    entries,
    table,
    write_dbm,
    write_degrees,
)
from secmimo.io.links import ARRAY_KEYS, LINK_KEYS, LinkReader, parse_array, parse_roll, write_link
from secmimo.io.objectives import parse_objective, write_objective
from secmimo.io.patterns import parse_pattern, write_pattern
from secmimo.io.text import as_json, as_toml, read_document
from secmimo.io.uncertainty import parse_uncertainty, write_uncertainty
from secmimo.scene.nodes import Cluster, Node
from secmimo.scene.patterns import CosinePattern
from secmimo.statement.problem import XPR_DB, Problem

SCENARIO_SUFFIXES = (".json", ".toml")
_KEYS = (
    *("format_version", "power_dbm", "streams", "wavelength", "directivity", "pattern"),
    *("max_zenith_deg", "scattering", "eavesdropping", "transmitter", "receivers"),
    *("eavesdroppers", "clusters", "constraints", "objective", "messages", "cautious"),
    *("uncertainty", "max_roll_deg", "xpr_db"),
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
    document, folder = read_document(path), Path(path).parent
    with located(f"{path}: "):
        fields = Fields("scenario", document)
        fields.check_version()
        fields.allow(*_KEYS)
        links = LinkReader(folder)
        return Problem(
            power=fields.watts("power_dbm") if power is None else power,
            streams=fields.plain("streams") if streams is None else streams,
            receivers=_nodes(fields, "receivers", links, noise),
            eavesdroppers=_nodes(fields, "eavesdroppers", links, noise),
            **_options(fields, folder),
        )


def save_problem(problem: Problem, path: FilePath) -> None:
    """Write a scenario file that needs no other file: JSON or TOML, by the suffix.

    Raises:
        InputError: If the file would not load as this problem: it is past a size limit, or holds
            code, such as your own constraint or pattern, or a subclass that overrides a method.
    """
    checks.instance("problem", problem, Problem)
    toml = check_target(path, SCENARIO_SUFFIXES) == ".toml"
    text = (as_toml if toml else as_json)(_document(problem))
    with checked_write(path, load_problem) as temporary:
        temporary.write_bytes(text.encode())


def _nodes(fields: Fields, key: str, links: LinkReader, noise: float | None) -> list[Node]:
    nodes = []
    for name, entry in entries(key, fields[key], checks.MAX_NODES):
        with table(name, entry) as node:
            node.allow(*LINK_KEYS, "noise_dbm")
            nodes.append(
                Node(links.read(node), node.watts("noise_dbm") if noise is None else noise)
            )
    return nodes


def _options(fields: Fields, folder: Path) -> dict[str, Any]:
    """The arguments of `Problem` that have defaults."""
    options = fields.given("wavelength", "scattering", "eavesdropping", "messages", "xpr_db")
    if "uncertainty" in fields:
        options["uncertainty"] = parse_uncertainty(fields["uncertainty"])
    if "max_roll_deg" in fields:
        options["max_roll"] = parse_roll(fields)
    if "cautious" in fields:
        options["cautious"] = fields.flag("cautious")
    if "objective" in fields:
        options["objective"] = parse_objective(fields["objective"], folder=folder)
    if "max_zenith_deg" in fields:
        options["max_zenith"] = fields.radians("max_zenith_deg")
    if "directivity" in fields and "pattern" in fields:
        raise InputError("directivity, pattern: give one of them, not both")
    if "directivity" in fields:
        options["pattern"] = CosinePattern(fields["directivity"])
    if "pattern" in fields:
        options["pattern"] = parse_pattern(fields["pattern"], folder=folder)
    if "transmitter" in fields:
        with table("transmitter", fields["transmitter"]) as transmitter:
            transmitter.allow(*ARRAY_KEYS)
            options["transmitter"] = parse_array(transmitter, folder)
    if "clusters" in fields:
        clusters = entries("clusters", fields["clusters"], checks.MAX_PATHS)
        options["clusters"] = [_cluster(*entry) for entry in clusters]
    if "constraints" in fields:
        options["constraints"] = parse_constraints(fields["constraints"], folder=folder)
    return options


def _cluster(name: str, entry: object) -> Cluster:
    with table(name, entry) as fields:
        fields.allow("position", "rcs", "phase")
        return Cluster(fields.numbers("position"), fields["rcs"], **fields.given("phase"))


def _document(problem: Problem) -> dict[str, Any]:
    def nodes(each: Any) -> list[dict[str, Any]]:
        return [write_link(node.link) | {"noise_dbm": write_dbm(node.noise)} for node in each]

    check_plain(problem, Problem)
    for node in (*problem.receivers, *problem.eavesdroppers):
        check_plain(node, Node)
    for cluster in problem.clusters:
        check_plain(cluster, Cluster)
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "power_dbm": write_dbm(problem.power),
        "streams": problem.streams,
        "eavesdropping": problem.eavesdropping,
        "messages": None if problem.messages == "common" else problem.messages,
        "cautious": problem.cautious or None,
        "objective": problem.objective and write_objective(problem.objective),
        "wavelength": problem.wavelength,
        **_write_pattern(problem.pattern),
        "max_zenith_deg": write_degrees(problem.max_zenith),
        "max_roll_deg": write_degrees(problem.max_roll) or None,
        "xpr_db": None if problem.xpr_db == XPR_DB else problem.xpr_db,
        "uncertainty": problem.uncertainty and write_uncertainty(problem.uncertainty),
        "scattering": problem.scattering,
        "transmitter": problem.transmitter and write_link(problem.transmitter),
        "receivers": nodes(problem.receivers),
        "eavesdroppers": nodes(problem.eavesdroppers),
        "clusters": [
            {"position": cluster.position.tolist(), "rcs": cluster.rcs, "phase": cluster.phase}
            for cluster in problem.clusters
        ],
        "constraints": [
            write_constraint(f"constraints[{index}]", constraint)
            for index, constraint in enumerate(problem.constraints)
        ],
    }
    return {k: v for k, v in document.items() if v not in (None, []) or k == "eavesdroppers"}


def _write_pattern(pattern: Any) -> dict[str, Any]:
    plain = type(pattern) is CosinePattern and not pattern.floor
    return {"directivity": pattern.directivity} if plain else {"pattern": write_pattern(pattern)}
