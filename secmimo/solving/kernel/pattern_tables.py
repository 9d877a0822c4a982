"""Patterns as the tables that the kernel interpolates.

A table of a two-angle pattern costs as much as a solve. Patterns of plain numbers are known by
their content, so all draws of a sweep share their tables. A pattern that holds a user's code can
change between two solves, so each search tabulates it anew.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from secmimo.links.two_angle_channel import respond
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.pattern_content import content
from secmimo.scene.patterns import Pattern
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

_KNOTS = 2049  # of a round pattern: its cubic pieces are then right to about 1e-9
_STEPS = 180  # of a two-angle pattern in half a turn: its field is then right to about 1e-6
_OFF_POLE = 1e-9  # radians; a pattern may have no field at a pole itself
_KEPT = 4  # sets of two-angle tables: enough for the curves of a sweep, at 4 MB for each pattern

_AnyPatterns = Sequence[Pattern | TwoAnglePattern]


def round_tables(patterns: Sequence[Pattern]) -> Real:
    """(patterns, knots, 2) the amplitude and its slope at evenly spaced angles from 0 to pi."""
    if not patterns:
        return np.zeros((0, 0, 2))
    angles = np.linspace(0, np.pi, _KNOTS)
    cosines = np.cos(angles)
    cosines[_KNOTS // 2] = 0  # exactly, so that a null behind the horizon stays a null

    tables = np.zeros((len(patterns), _KNOTS, 2))
    for table, pattern in zip(tables, patterns, strict=True):
        table[:, 0] = pattern.amplitude(cosines)
        table[:, 1] = -pattern.slope(cosines) * np.sin(angles)
    return tables


def two_angle_tables(patterns: _AnyPatterns) -> Real:
    """(patterns, polar angles, azimuths, 8): the real, then the imaginary parts of `respond`.

    The polar angle runs from 0 to pi, from the element's x axis. The azimuth runs from -pi to pi
    about that axis, from the boresight towards y. Each has one more sample beyond either end.
    """
    contents = tuple(content(pattern) for pattern in patterns)
    if None in contents:
        return _tabulate(patterns)
    return _tabulate_known(_KnownPatterns(contents, patterns))


@dataclass(frozen=True)
class _KnownPatterns:
    """Patterns that compare, and hash, by their content."""

    contents: tuple[Hashable, ...]
    patterns: _AnyPatterns = field(compare=False)


@lru_cache(maxsize=_KEPT)
def _tabulate_known(known: _KnownPatterns) -> Real:
    return _tabulate(known.patterns)


def _tabulate(patterns: _AnyPatterns) -> Real:
    polar = np.linspace(_OFF_POLE, np.pi - _OFF_POLE, _STEPS + 1)[:, None]
    azimuth = np.arange(-_STEPS - 1, _STEPS + 2) * np.pi / _STEPS
    about_z = caps.direction(*np.broadcast_arrays(polar, azimuth))
    about_x = about_z[..., ::-1]

    responses = np.array([respond(pattern, np.eye(3), about_x) for pattern in patterns])
    tables = np.concatenate([responses.real, responses.imag], axis=-1)
    beyond_poles = ((0, 0), (1, 1), (0, 0), (0, 0))
    return np.pad(tables, beyond_poles, "reflect", reflect_type="odd")
