"""The factors of a set on which `products.py` minimises. This module does not import pymanopt."""

from typing import NamedTuple

from secmimo_solvers.arrays import Real


class Angles(NamedTuple):
    """Angles in radians, which begin at `start` (n,)."""

    start: Real


class Numbers(NamedTuple):
    """Numbers between bounds, which may be infinite. All fields have the shape (n,).

    Attributes:
        step: The length of a large step, for those that do not have two bounds.
    """

    start: Real
    lower: Real
    upper: Real
    step: Real
