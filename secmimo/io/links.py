"""Arrays, channel matrices and traced paths as tables of a scenario."""

from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.csv_matrix.read import read_matrix
from secmimo.io.fields import Fields, check_no_overrides, table, write_complex, write_degrees
from secmimo.io.paths import PathTable
from secmimo.io.patterns import parse_pattern, write_pattern
from secmimo.scene.field_patterns import GridPattern, TwoAnglePattern
from secmimo.scene.nodes import Array, Link, Paths, as_link
from secmimo.scene.patterns import Pattern

_GEOMETRY_KEYS = (
    "shape",
    "elements",
    "position",
    "rotation",
    "spacing",
    "facing",
    "move_within",
    "min_spacing",
)
ARRAY_KEYS = (*_GEOMETRY_KEYS, "pattern", "max_zenith_deg", "max_roll_deg")
LINK_KEYS = (*ARRAY_KEYS, "paths", "channel")
NO_FUNCTIONS = "a file cannot hold a link that is a function; keep the script that builds it"


class LinkReader:
    """Reads the arrays and links of one document, whose file names are relative to `folder`.

    A path table or a pattern that several links name is read once.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path_tables: dict[Path, PathTable] = {}
        self._patterns: dict[str, Pattern | TwoAnglePattern] = {}
        self._entries_read = 0

    def array(self, fields: Fields) -> Array:
        """An array from a table with `ARRAY_KEYS`."""
        fields.one_of("shape", "elements")
        options = fields.given(*_GEOMETRY_KEYS)
        if "pattern" in fields:
            options["pattern"] = self._pattern(fields["pattern"])
        if "max_zenith_deg" in fields:
            options["max_zenith"] = fields.radians("max_zenith_deg", max_deg=90)
        if "max_roll_deg" in fields:
            options["max_roll"] = fields.radians("max_roll_deg", max_deg=180)
        return Array(**options)

    def read(self, fields: Fields) -> Link:
        """A link from a table with `LINK_KEYS`.

        It is a given `channel`, an array with its `paths`, or an array placed in the scene.
        """
        size_key = fields.one_of("shape", "elements", "channel")
        if size_key == "channel":
            return self._channel(fields)

        # Traced paths hold the geometry, so their array needs a position only to face a point.
        needs_position = "paths" not in fields or "facing" in fields
        if needs_position and "position" not in fields:
            raise InputError("position: is missing")
        array = self.array(fields)
        checks.count(f"{size_key} (number of elements)", array.size, 1, checks.MAX_NODE_ANTENNAS)
        if "paths" not in fields:
            return array

        with table("paths", fields["paths"]) as paths:
            source = paths.one_of("file", "gain", "jones")
            if source == "file":
                return self._paths_from_file(paths, array)
            return _inline_paths(paths, array, source)

    def _pattern(self, value: object) -> Pattern | TwoAnglePattern:
        """The pattern of a table. Arrays with equal tables share one object."""
        identity = repr(value)
        if identity not in self._patterns:
            pattern = parse_pattern(value, folder=self._folder)
            if isinstance(pattern, GridPattern):
                self._count_entries("pattern", pattern.theta.size * pattern.phi.size)
            self._patterns[identity] = pattern
        return self._patterns[identity]

    def _channel(self, fields: Fields) -> Link:
        """The matrix under `channel`: written out, or the name of a CSV file."""
        for key in (*ARRAY_KEYS, "paths"):
            if key in fields:
                raise InputError(f"{key}: has no meaning beside a given channel")
        if isinstance(fields["channel"], str):
            file = fields.file("channel", self._folder)
            with located("channel: "):
                matrix = read_matrix(file)
            self._count_entries("channel", matrix.size)
        else:
            matrix = fields.complex_("channel", None, None)
        return as_link("channel", matrix)

    def _paths_from_file(self, fields: Fields, array: Array) -> Paths:
        """The paths of one `node` in the path table under `file`."""
        fields.allow("file", "node")
        file = fields.file("file", self._folder)
        with located("file: "):
            if file not in self._path_tables:
                self._path_tables[file] = PathTable(file)
            node = fields.plain("node") if "node" in fields else None
            paths = self._path_tables[file].paths(array, node)
        self._count_entries("file", paths.size)
        return paths

    def _count_entries(self, key: str, entries: int) -> None:
        """Bound the memory of all links together: a scenario can name a large file many times."""
        self._entries_read += entries
        checks.count(f"{key} (entries in all files)", self._entries_read, 0, checks.MAX_ENTRIES)


def _inline_paths(fields: Fields, array: Array, amplitude_key: str) -> Paths:
    """Paths that are written out, with their amplitudes under "gain" or "jones"."""
    fields.allow(amplitude_key, "departure", "arrival")
    # Without any paths, the empty lists cannot show the shapes of their entries.
    departure = fields.numbers("departure") or np.empty((0, 3))
    arrival = fields.numbers("arrival") or np.empty((0, 3))
    if amplitude_key == "gain":
        return Paths(array, fields.complex_("gain", None), departure, arrival)

    if len(departure) > 0:
        jones = fields.complex_("jones", None, 2, 2)
    else:
        jones = fields.complex_("jones", 0).reshape(0, 2, 2)
    return Paths(array, departure=departure, arrival=arrival, jones=jones)


def write_link(link: Link) -> dict[str, Any]:
    """The table that `LinkReader.read` reads as this link. It names no other file."""
    if isinstance(link, Paths):
        return _write_paths(link)
    if isinstance(link, Array):
        return _write_array(link)
    if callable(link):
        raise InputError(f"link: {NO_FUNCTIONS}")
    return {"channel": write_complex(link)}


def _write_paths(paths: Paths) -> dict[str, Any]:
    check_no_overrides(paths, Paths)
    written: dict[str, Any] = {}
    if paths.gain is not None:
        written["gain"] = write_complex(paths.gain)
    if paths.jones is not None:
        written["jones"] = write_complex(paths.jones)
    written["departure"] = paths.departure.tolist()
    written["arrival"] = paths.arrival.tolist()
    return _write_array(paths.array) | {"paths": written}


def _write_array(array: Array) -> dict[str, Any]:
    check_no_overrides(array, Array)
    written: dict[str, Any] = {}
    if array.shape is not None:
        written["shape"] = list(array.shape)
    if array.elements is not None:
        written["elements"] = array.elements.tolist()
    written["position"] = array.position.tolist()
    written["rotation"] = array.rotation.tolist()
    if array.spacing is not None:
        written["spacing"] = array.spacing
    if array.pattern is not None:
        written["pattern"] = write_pattern(array.pattern)
    if array.max_zenith is not None:
        written["max_zenith_deg"] = write_degrees(array.max_zenith)
    if array.max_roll is not None:
        written["max_roll_deg"] = write_degrees(array.max_roll)
    if array.move_within is not None:
        written["move_within"] = list(array.move_within)
    if array.min_spacing is not None:
        written["min_spacing"] = array.min_spacing
    return written
