"""The shipped constraints as tables of a scenario or a sweep."""

from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.fields import Fields, entries, table, write_dbm, write_degrees
from secmimo.io.links import LINK_KEYS, LinkReader, write_link
from secmimo.io.results import parse_orientations, write_orientations
from secmimo.statement.constraint import Constraint
from secmimo.statement.floors import MinReceivedPower, MinSecrecyRate
from secmimo.statement.orientation import Codebook, Locked, Panels, TurnLimit, ZenithLimit
from secmimo.statement.power import GroupPower, Interference, Leakage, NoiseShare, PerAntennaPower
from secmimo.variables.design import Design

_KINDS: dict[str, tuple[type[Constraint], tuple[str, ...]]] = {
    "per_antenna_power": (PerAntennaPower, ("limit_dbm",)),
    "group_power": (GroupPower, ("groups", "limit_dbm")),
    "interference": (Interference, (*LINK_KEYS, "limit_dbm")),
    "leakage": (Leakage, ("limit_dbm", "eavesdropper")),
    "noise_share": (NoiseShare, ("share",)),
    "min_secrecy_rate": (MinSecrecyRate, ("rate",)),
    "min_received_power": (MinReceivedPower, (*LINK_KEYS, "limit_dbm")),
    "zenith_limit": (ZenithLimit, ("max_zenith_deg", "array", "antennas")),
    "locked": (Locked, ("array", "antennas", "orientations", "rolls_deg")),
    "panels": (Panels, ("groups", "array")),
    "turn_limit": (TurnLimit, ("previous", "max_turn_deg", "array")),
    "codebook": (Codebook, ("directions", "array")),
}


def parse_constraints(
    tables: object, field: str = "constraints", *, folder: FilePath = "."
) -> list[Constraint]:
    """Constraints from a list of tables, each with a `kind`.

    Args:
        tables: As read from the file.
        field: The list's name in messages.
        folder: File names in the tables are relative to it.
    """
    constraints, links = [], LinkReader(Path(folder))
    for name, entry in entries(field, tables, checks.MAX_NODES):
        with table(name, entry) as fields:
            constraints.append(_parse(fields, links))
    return constraints


def _parse(fields: Fields, links: LinkReader) -> Constraint:
    kind = fields.word("kind", _KINDS)
    fields.allow("kind", *_KINDS[kind][1])
    options = fields.given("array", "antennas", "orientations", "eavesdropper", "directions")
    match kind:
        case "per_antenna_power":
            return PerAntennaPower(fields.watts("limit_dbm", several=True))
        case "group_power":
            return GroupPower(fields.plain("groups"), fields.watts("limit_dbm", several=True))
        case "interference":
            return Interference(links.read(fields), fields.watts("limit_dbm"))
        case "leakage":
            return Leakage(fields.watts("limit_dbm"), **options)
        case "noise_share":
            return NoiseShare(fields["share"])
        case "min_secrecy_rate":
            return MinSecrecyRate(fields.numbers("rate"))
        case "min_received_power":
            return MinReceivedPower(links.read(fields), fields.watts("limit_dbm"))
        case "zenith_limit":
            return ZenithLimit(fields.radians("max_zenith_deg", several=True), **options)
        case "locked":
            rolls = np.radians(fields.numbers("rolls_deg")) if "rolls_deg" in fields else 0.0
            return Locked(**options, rolls=rolls)
        case "panels":
            return Panels(fields.plain("groups"), **options)
        case "turn_limit":
            return TurnLimit(_previous(fields), fields.radians("max_turn_deg"), **options)
        case _:
            return Codebook(**options)


def _previous(fields: Fields) -> Design:
    with table("previous", fields["previous"]) as previous:
        previous.allow("tx_orientations", "rx_orientations")
        tx, rx = parse_orientations(previous)
        silence = np.zeros((len(tx), 1))  # a turn limit uses only the orientations
        return Design(silence, silence, tx, rx)


def write_constraint(field: str, constraint: Constraint) -> dict[str, Any]:
    """The inverse of `parse_constraints` for one constraint."""
    # The exact class counts: a subclass may have a load of its own.
    kind = next((kind for kind, (cls, _) in _KINDS.items() if type(constraint) is cls), None)
    if kind is None:
        raise InputError(
            f"{field}: a file cannot hold a {type(constraint).__name__}, only the shipped "
            "constraints; save the problem without it, and add it again after loading"
        )
    written: dict[str, Any] = {"kind": kind}
    if isinstance(constraint, Interference | MinReceivedPower):
        written |= write_link(constraint.link)
    for key in _KINDS[kind][1]:
        value = getattr(constraint, key.removesuffix("_dbm").removesuffix("_deg"), None)
        if value is not None and (key != "rolls_deg" or np.any(value)):
            written[key] = _write(key, value)
    return written


def _write(key: str, value: Any) -> Any:
    if key.endswith("_dbm"):
        return write_dbm(value)
    if key.endswith("_deg"):
        return write_degrees(value)
    if key == "previous":
        return write_orientations(value)
    if key == "groups":
        return [group.tolist() for group in value]
    return np.asarray(value).tolist()
