"""How a path takes the field that is sent to the field that arrives: a 3 x 3 dyad, global axes."""

import numpy as np

from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

# Radians. It is far above the rounding of a rotation, and far below anything that can be measured.
_OFF_POLE = 1e-13
_PARALLEL = 1e-18  # the squared sine below which two directions span no plane


def jones_directions(zenith: Real, azimuth: Real) -> Real:
    """Unit vectors (L, 3) from angles (L,) in radians, whose spherical axes keep that azimuth.

    A vector along z has lost its azimuth, and a zenith that was rounded past a pole has turned
    it by half a turn. So the vectors stay just short of the poles.
    """
    return caps.direction(np.clip(zenith, _OFF_POLE, np.pi - _OFF_POLE), azimuth)


def jones_azimuth(directions: Real) -> Real:
    """The azimuth (L,) in radians that fixes the spherical axes of unit vectors (L, 3).

    It is 0 for (0, 0, 1) and (0, 0, -1). The sign of a zero counts, so that the vector -u has
    the azimuth opposite to that of u, at a pole as everywhere else.
    """
    return np.arctan2(directions[:, 1], directions[:, 0])


def traced_dyads(jones: Complex, departure: Real, arrival: Real) -> Complex:
    """The dyads (L, 3, 3) of traced paths, from Jones matrices (L, 2, 2) in spherical axes."""
    return np.asarray(_spherical_axes(arrival).swapaxes(1, 2) @ jones @ _spherical_axes(departure))


def scattered_dyads(before: Real, after: Real, xpr_db: float) -> Complex:
    """The dyads (..., 3, 3) of waves that a cluster turns from one direction of travel to another.

    The field across the plane of the two directions stays, and the field in that plane turns with
    the wave. Each gives the other, in quadrature, a power that is `xpr_db` below what it keeps.
    """
    across = np.cross(before, after)
    parallel = caps.dot(across, across)[..., None] < _PARALLEL
    any_normal = caps.frame(after)[..., 0]
    across = caps.unit(np.where(parallel, any_normal, across))

    sent_axes = np.stack([across, np.cross(across, before)], axis=-2)
    received_axes = np.stack([across, np.cross(across, after)], axis=-2)
    cross_polar = 10 ** (-xpr_db / 20)
    jones = np.array([[1, 1j * cross_polar], [1j * cross_polar, 1]]) / np.hypot(1, cross_polar)
    return np.asarray(received_axes.swapaxes(-1, -2) @ jones @ sent_axes)


def _spherical_axes(directions: Real) -> Real:
    """(L, 2, 3) the unit vectors of theta and of phi at each direction (L, 3)."""
    azimuth = jones_azimuth(directions)
    phi = np.stack([-np.sin(azimuth), np.cos(azimuth), np.zeros_like(azimuth)], axis=1)
    theta = np.cross(phi, directions)
    return np.stack([theta, phi], axis=1)
