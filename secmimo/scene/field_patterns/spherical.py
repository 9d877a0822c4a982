"""Spherical coordinates, and the axes in which a pattern is stated.

Theta is the angle from +z, and phi the azimuth from +x towards +y, both in radians. The element's
own axes have the boresight along +z, while a pattern may be stated with it along any axis.
"""

from typing import Any

import numpy as np

from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

_X, _Y, _Z = np.eye(3)

AXES = {"x": _X, "y": _Y, "z": _Z, "-x": -_X, "-y": -_Y, "-z": -_Z}
"""The directions in which a stated pattern may have its boresight."""

_FRAMES = {name: caps.frame(axis) for name, axis in AXES.items()}


def to_stated_axes(vectors: Real, boresight: str) -> Real:
    """Vectors (..., 3) from the element's axes to those of a pattern with this boresight."""
    return vectors @ _FRAMES[boresight].T


def to_element_axes(vectors: Any, boresight: str) -> Any:
    """Vectors (..., 3) from the axes of a pattern with this boresight to the element's."""
    return vectors @ _FRAMES[boresight]


def angles(directions: Real) -> tuple[Real, Real]:
    """Theta (...) from 0 to pi and phi (...) from -pi to pi, of directions (..., 3)."""
    x, y, z = np.moveaxis(directions + 0.0, -1, 0)  # + 0.0, as -0.0 would give an azimuth of pi
    theta = np.arctan2(np.sqrt(x * x + y * y), z)
    phi = np.arctan2(y, x)
    return theta, phi


def cartesian(theta: Real, phi: Real, along_theta: Any, along_phi: Any) -> Any:
    """The vectors (..., 3) that have these components along the unit vectors of theta and phi."""
    cos_phi = np.cos(phi)
    sin_phi = np.sin(phi)
    away_from_z = along_theta * np.cos(theta)
    x = away_from_z * cos_phi - along_phi * sin_phi
    y = away_from_z * sin_phi + along_phi * cos_phi
    z = -along_theta * np.sin(theta)
    return np.stack([x, y, z], axis=-1)


def in_words(theta: float, phi: float) -> str:
    """One direction in degrees, for a message."""
    return f"theta = {np.degrees(theta):g}, phi = {np.degrees(phi):g} degrees"
