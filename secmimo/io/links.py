"""Arrays, channel matrices and traced paths as tables of a scenario."""

from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.csv_matrix.read import read_matrix
from secmimo.io.fields import Fields, check_plain, table, write_complex, write_degrees
from secmimo.io.folders import named_file
from secmimo.io.paths import PathTable
from secmimo.io.patterns import parse_pattern, write_pattern
from secmimo.scene.field_patterns import GridPattern
from secmimo.scene.nodes import Array, Link, Paths, as_link, link_size

_GEOMETRY_KEYS = ("shape", "elements", "position", "rotation", "spacing", "facing")
ARRAY_KEYS = (*_GEOMETRY_KEYS, "pattern", "max_zenith_deg", "max_roll_deg")
LINK_KEYS = (*ARRAY_KEYS, "paths", "channel")


def parse_array(fields: Fields, folder: FilePath = ".") -> Array:
    """An array from its keys. A pattern's file is relative to `folder`."""
    return LinkReader(Path(folder)).array(fields)


def parse_roll(fields: Fields) -> float:
    """Radians from `max_roll_deg`."""
    return float(np.radians(checks.number("max_roll_deg", fields["max_roll_deg"], 0, 180)))


class LinkReader:
    """Reads the links of one document, whose file names are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tables: dict[Path, PathTable] = {}
        self._patterns: dict[str, Any] = {}
        self._entries = 0

    def array(self, fields: Fields) -> Array:
        """An array from its keys."""
        fields.one_of("shape", "elements")
        options = fields.given(*_GEOMETRY_KEYS)
        if "pattern" in fields:
            options["pattern"] = self._pattern(fields["pattern"])
        if "max_zenith_deg" in fields:
            options["max_zenith"] = fields.radians("max_zenith_deg")
        if "max_roll_deg" in fields:
            options["max_roll"] = parse_roll(fields)
        return Array(**options)

    def read(self, fields: Fields) -> Link:
        """A given `channel`, an array with its `paths`, or an array placed in the scene."""
        if (form := fields.one_of("shape", "elements", "channel")) == "channel":
            for key in (*ARRAY_KEYS, "paths"):
                if key in fields:
                    raise InputError(f"{key}: has no meaning beside a given channel")
            return self._channel(fields)
        if "position" not in fields and ("paths" not in fields or "facing" in fields):
            raise InputError("position: is missing")
        array = self.array(fields)
        checks.count(f"{form} (number of elements)", link_size(array), 1, checks.MAX_NODE_ANTENNAS)
        if "paths" in fields:
            with table("paths", fields["paths"]) as paths:
                return self._paths(paths, array)
        return array

    def _pattern(self, value: object) -> Any:
        """Arrays that state one pattern share it, so that its file is read once."""
        if (key := repr(value)) not in self._patterns:
            self._patterns[key] = pattern = parse_pattern(value, folder=self._folder)
            if isinstance(pattern, GridPattern):
                self._count("pattern", pattern.theta.size * pattern.phi.size)
        return self._patterns[key]

    def _channel(self, fields: Fields) -> Link:
        if not isinstance(fields["channel"], str):
            return as_link("channel", fields.complex_("channel", None, None))
        file = named_file(fields, "channel", self._folder)
        with located("channel: "):
            matrix = read_matrix(file)
        self._count("channel", matrix.size)
        return as_link("channel", matrix)

    def _paths(self, fields: Fields, array: Array) -> Paths:
        if (form := fields.one_of("file", "gain", "jones")) != "file":
            fields.allow(form, "departure", "arrival")
            ends = [fields.numbers(key) or np.empty((0, 3)) for key in ("departure", "arrival")]
            if form == "gain":
                return Paths(array, fields.complex_("gain", None), *ends)
            # Without any paths, the empty lists cannot show the matrices' shape.
            shape = (None, 2, 2) if len(ends[0]) else (0,)
            jones = fields.complex_("jones", *shape).reshape(-1, 2, 2)
            return Paths(array, None, *ends, jones=jones)
        fields.allow("file", "node")
        file = named_file(fields, "file", self._folder)
        with located("file: "):
            if file not in self._tables:
                self._tables[file] = PathTable(file)
            paths = self._tables[file].paths(array, fields.given("node").get("node"))
        self._count("file", paths.size)
        return paths

    def _count(self, key: str, entries: int) -> None:
        """A short scenario could name a large file many times."""
        self._entries += entries
        checks.count(f"{key} (entries in all files)", self._entries, 0, checks.MAX_ENTRIES)


def write_link(link: Link) -> dict[str, Any]:
    """The inverse of `LinkReader.read`. It refers to no other file."""
    if isinstance(link, Paths):
        check_plain(link, Paths)
        ends = {"departure": link.departure.tolist(), "arrival": link.arrival.tolist()}
        name, values = ("gain", link.gain) if link.jones is None else ("jones", link.jones)
        return write_link(link.array) | {"paths": {name: write_complex(np.asarray(values)), **ends}}
    if not isinstance(link, Array):
        return {"channel": write_complex(link)}
    check_plain(link, Array)
    keys = {
        "shape": None if link.shape is None else list(link.shape),
        "elements": None if link.elements is None else link.elements.tolist(),
        "position": link.position.tolist(),
        "rotation": link.rotation.tolist(),
        "spacing": link.spacing,
        "pattern": None if link.pattern is None else write_pattern(link.pattern),
        "max_zenith_deg": None if link.max_zenith is None else write_degrees(link.max_zenith),
        "max_roll_deg": None if link.max_roll is None else write_degrees(link.max_roll),
    }
    return {key: value for key, value in keys.items() if value is not None}
