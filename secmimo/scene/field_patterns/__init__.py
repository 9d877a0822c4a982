"""Antenna patterns that depend on two angles, and may be polarised.

`base` has their interface. The patterns are the standard's in `tr38901`, a user's formula in
`formula`, and samples in `grid`.
"""

from secmimo.scene.field_patterns.base import TwoAnglePattern
from secmimo.scene.field_patterns.formula import FieldPattern
from secmimo.scene.field_patterns.grid import MISMATCH, GridPattern
from secmimo.scene.field_patterns.sphere_grid import check_grid, mean_gain
from secmimo.scene.field_patterns.tr38901 import IsotropicPattern, Tr38901Pattern

__all__ = [
    "MISMATCH",
    "FieldPattern",
    "GridPattern",
    "IsotropicPattern",
    "Tr38901Pattern",
    "TwoAnglePattern",
    "check_grid",
    "mean_gain",
]
