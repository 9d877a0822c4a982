"""Which patterns are known to be the same antenna, now and later.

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

_PROBES = caps.fibonacci(256, np.pi)  # directions about 13 degrees apart


class PatternWatch:
    """Remembers what the patterns that hold a user's code give in some directions."""

    def __init__(self, patterns: Iterable[Pattern | TwoAnglePattern]) -> None:
        distinct = {id(pattern): pattern for pattern in patterns}
        self._watched = [
            (pattern, _probe(pattern)) for pattern in distinct.values() if content(pattern) is None
        ]

    def has_changed(self) -> bool:
        """Whether one of them now gives something else."""
        return any(_probe(pattern) != earlier for pattern, earlier in self._watched)


def content(pattern: Pattern | TwoAnglePattern) -> Hashable | None:
    """A key that only patterns with the same values share; None if it holds a user's code."""
    if type(pattern) in (CosinePattern, Tr38901Pattern, IsotropicPattern):
        return pattern
    if type(pattern) is TablePattern:
        return TablePattern, _digest(pattern.angles), _digest(pattern.gains)
    if type(pattern) is GridPattern:
        arrays = pattern.theta, pattern.phi, pattern.gains, pattern.components
        return GridPattern, pattern.boresight, *map(_digest, arrays)
    return None


def same_pattern(first: Pattern | TwoAnglePattern, second: Pattern | TwoAnglePattern) -> bool:
    """Whether one can stand for the other."""
    if first is second:
        return True
    key = content(first)
    return key is not None and key == content(second)


def _probe(pattern: Pattern | TwoAnglePattern) -> bytes:
    if isinstance(pattern, TwoAnglePattern):
        return np.asarray(pattern.field(_PROBES)).tobytes()
    return np.asarray(pattern.amplitude(_PROBES[:, 2])).tobytes()


def _digest(values: Real | Complex | None) -> bytes | None:
    if values is None:
        return None
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
