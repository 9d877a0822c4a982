"""Two-angle patterns as the tables that the kernel interpolates.

A table costs as much as a solve, so tables are shared wherever they cannot be out of date:

- Patterns of plain numbers are known by their content, so all draws of a sweep share a table.
- A user's code can change between two solves, so each search tabulates it anew.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np

from secmimo.links.field_channel import FieldChannel, respond
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.pattern_content import content, same_pattern
from secmimo.scene.patterns import Pattern
from secmimo_solvers import caps
from secmimo_solvers.arrays import Index, Real

_STEPS = 180  # in half a turn: the interpolated field is then right to about 1e-6
_OFF_POLE = 1e-9  # radians; a pattern may have no field at a pole itself
_KEPT = 4  # sets of tables: enough for the curves of a sweep, at 4 MB for each pattern

_Patterns = Sequence[Pattern | TwoAnglePattern]

# An entry ends with the last geometry that holds its tables.
_tables_of_samples: WeakValueDictionary[Hashable, Real] = WeakValueDictionary()


@dataclass(frozen=True)
class _KnownPatterns:
    """Patterns that compare, and hash, by their content."""

    contents: tuple[Hashable, ...]
    patterns: _Patterns = field(compare=False)


def field_tables(channel: FieldChannel, motor: Index) -> tuple[Index, Real]:
    """The number (A,) of each turning antenna's table, and the tables of the distinct patterns.

    The sampled channels of one search are recognised by their `motor`, an array that the search
    makes for them, and that their geometries keep alive.
    """
    table_of_antenna, patterns = _distinct_patterns(channel)
    if not channel.is_sample:
        return table_of_antenna, _current_tables(patterns)
    key = id(motor), *map(id, patterns)
    tables = _tables_of_samples.get(key)
    if tables is None:
        # A view, so that the entry ends with this search even if the cache keeps the tables.
        tables = _current_tables(patterns).view()
        _tables_of_samples[key] = tables
    return table_of_antenna, tables


def _distinct_patterns(channel: FieldChannel) -> tuple[Index, _Patterns]:
    """The number (A,) of each turning antenna's pattern, and those patterns."""
    antennas = channel.fixed.shape[1]
    patterns = [channel.pattern]
    numbers = [0] * antennas
    for pattern, rows in channel.listening:
        matches = [same_pattern(pattern, known) for known in patterns]
        if any(matches):
            number = matches.index(True)
        else:
            number = len(patterns)
            patterns.append(pattern)
        numbers += [number] * (rows.stop - rows.start)
    return np.array(numbers), patterns


def _current_tables(patterns: _Patterns) -> Real:
    contents = tuple(content(pattern) for pattern in patterns)
    if None in contents:
        return _tabulate(patterns)
    return _tabulate_known(_KnownPatterns(contents, patterns))


@lru_cache(maxsize=_KEPT)
def _tabulate_known(known: _KnownPatterns) -> Real:
    return _tabulate(known.patterns)


def _tabulate(patterns: _Patterns) -> Real:
    """(patterns, polar angles, azimuths, 8): the real, then the imaginary parts of `respond`.

    The polar axis is the element's x. Each angle has a further sample beyond either end.
    """
    polar = np.linspace(_OFF_POLE, np.pi - _OFF_POLE, _STEPS + 1)[:, None]
    azimuth = np.arange(-_STEPS - 1, _STEPS + 2) * np.pi / _STEPS
    directions = caps.direction(*np.broadcast_arrays(polar, azimuth))[..., ::-1]
    responses = np.array([respond(pattern, np.eye(3), directions) for pattern in patterns])
    tables = np.concatenate([responses.real, responses.imag], axis=-1)
    return np.pad(tables, ((0, 0), (1, 1), (0, 0), (0, 0)), "reflect", reflect_type="odd")
