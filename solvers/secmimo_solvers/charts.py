"""Descriptions of charts: smooth maps from free coordinates onto bounded sets.

With them an ascent needs no bounds. The variables lie in one flat vector, and a chart says which
entries it writes. `chart_maps.py` has the compiled maps. This module does not import numba.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from secmimo_solvers.arrays import Index, Real


class CapCharts(NamedTuple):
    """C unit vectors, each on its own spherical cap. Each takes two coordinates.

    Attributes:
        start: (C,) the first of its three entries among the variables.
        frame: (C, 3, 3) a rotation whose last column is the cap's axis.
        radius: (C,) the tangent of half the cap's angular radius.
        stretch: (C,) the factor on its coordinates, which sets the length of its steps.
    """

    start: Index
    frame: Real
    radius: Real
    stretch: Real


class IntervalCharts(NamedTuple):
    """I numbers, each within its own interval. Each takes one coordinate.

    Attributes:
        entry: (I,) its place among the variables.
        lower: (I,) the ends of its interval, either of which may be infinite.
        upper: (I,) above `lower`.
        knee: (I,) the size beyond which its steps grow in proportion to it; infinite for never.
        stretch: (I,) the factor on its coordinate, which sets the length of its steps.
    """

    entry: Index
    lower: Real
    upper: Real
    knee: Real
    stretch: Real


class CircleCharts(NamedTuple):
    """Angles from -pi to pi. Each takes one coordinate.

    Attributes:
        entry: The place of each among the variables.
        stretch: The radians for each unit of its coordinate.
    """

    entry: Index
    stretch: Real


class HalfSpaces(NamedTuple):
    """S bounds normal . vector >= offset on unit vectors, which no chart keeps: a penalty must.

    Attributes:
        start: (S,) the first of the vector's three entries among the variables.
        normal: (S, 3).
        offset: (S,).
    """

    start: Index
    normal: Real
    offset: Real


class Spacings(NamedTuple):
    """S sets of points in space that must keep apart, which no chart ensures: a penalty must.

    Attributes:
        start: (S,) the first entry of a set's points among the variables. Each takes three.
        size: (S,) the number of its points.
        distance: (S,) the least between any two of them.
    """

    start: Index
    size: Index
    distance: Real


class Copies(NamedTuple):
    """Entries of the variables that repeat others: variables[target] = variables[source]."""

    target: Index
    source: Index


_NO_INDEX = np.zeros(0, np.intp)
_NO_NUMBER = np.zeros(0)


class Charts(NamedTuple):
    """All that moves. The coordinates are those of the caps, the intervals and the circles."""

    caps: CapCharts = CapCharts(_NO_INDEX, np.zeros((0, 3, 3)), _NO_NUMBER, _NO_NUMBER)
    intervals: IntervalCharts = IntervalCharts(
        entry=_NO_INDEX, lower=_NO_NUMBER, upper=_NO_NUMBER, knee=_NO_NUMBER, stretch=_NO_NUMBER
    )
    circles: CircleCharts = CircleCharts(_NO_INDEX, _NO_NUMBER)
    half_spaces: HalfSpaces = HalfSpaces(_NO_INDEX, np.zeros((0, 3)), _NO_NUMBER)
    spacings: Spacings = Spacings(_NO_INDEX, _NO_INDEX, _NO_NUMBER)
    copies: Copies = Copies(_NO_INDEX, _NO_INDEX)


NO_CHARTS = Charts()
"""Nothing moves."""

_Part = TypeVar("_Part", CapCharts, IntervalCharts, CircleCharts, HalfSpaces, Spacings, Copies)


def join(charts: Sequence[Charts]) -> Charts:
    """The charts of several groups of variables as one."""
    charts = [NO_CHARTS, *charts]
    return Charts(
        caps=_concatenate([each.caps for each in charts]),
        intervals=_concatenate([each.intervals for each in charts]),
        circles=_concatenate([each.circles for each in charts]),
        half_spaces=_concatenate([each.half_spaces for each in charts]),
        spacings=_concatenate([each.spacings for each in charts]),
        copies=_concatenate([each.copies for each in charts]),
    )


def _concatenate(parts: Sequence[_Part]) -> _Part:
    """Records of one type, joined field by field."""
    fields: list[Any] = [np.concatenate(field) for field in zip(*parts, strict=True)]
    return type(parts[0])(*fields)
