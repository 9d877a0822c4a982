"""Telling whether two patterns are the same antenna, and whether one has changed.

A user's function, or a subclass, can change its answers at any time, and its `==` may overlook a
parameter. So only the package's own classes of plain numbers are known by their content.
"""

import hashlib
from collections.abc import Hashable, Iterable

import numpy as np

from secmimo.scene.field_patterns import (
    GridPattern,
    IsotropicPattern,
    Tr38901Pattern,
    TwoAnglePattern,
)
from secmimo.scene.patterns import CosinePattern, Pattern, TablePattern
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

# The directions in which a user's pattern is watched, about 13 degrees apart.
_PROBES = caps.fibonacci(256, np.pi)


class PatternWatch:
    """Notices when a pattern that holds a user's code changes its values in some directions."""

    def __init__(self, patterns: Iterable[Pattern | TwoAnglePattern]) -> None:
        distinct = {id(pattern): pattern for pattern in patterns}.values()
        changeable = [pattern for pattern in distinct if content(pattern) is None]
        self._watched = [(pattern, _probe(pattern)) for pattern in changeable]

    def has_changed(self) -> bool:
        """Whether any watched pattern gives other values than when the watch was made."""
        return any(_probe(pattern) != earlier for pattern, earlier in self._watched)


def content(pattern: Pattern | TwoAnglePattern) -> Hashable | None:
    """A key that only patterns with the same values share; None if it holds a user's code."""
    if type(pattern) in (CosinePattern, Tr38901Pattern, IsotropicPattern):
        return pattern  # these compare and hash by their fields
    if type(pattern) is TablePattern:
        return TablePattern, _digest(pattern.angles), _digest(pattern.gains)
    if type(pattern) is GridPattern:
        arrays = pattern.theta, pattern.phi, pattern.gains, pattern.components
        return GridPattern, pattern.boresight, *map(_digest, arrays)
    return None


def same_pattern(first: Pattern | TwoAnglePattern, second: Pattern | TwoAnglePattern) -> bool:
    """Whether two patterns are one object, or are known to have the same values."""
    if first is second:
        return True
    key = content(first)
    return key is not None and key == content(second)


def _probe(pattern: Pattern | TwoAnglePattern) -> bytes:
    """The pattern's values in the probing directions, as bytes that are quick to compare."""
    if isinstance(pattern, TwoAnglePattern):
        return np.asarray(pattern.field(_PROBES)).tobytes()
    cosines = _PROBES[:, 2]
    return np.asarray(pattern.amplitude(cosines)).tobytes()


def _digest(values: Real | Complex | None) -> bytes | None:
    if values is None:
        return None
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
