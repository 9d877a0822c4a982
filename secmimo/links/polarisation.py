"""How a path takes the field that is sent to the field that arrives: a 3 x 3 dyad, global axes."""

import numpy as np

from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

# Radians. It is far above the rounding of a rotation, and far below anything that can be measured.
_OFF_POLE = 1e-13


def jones_directions(zenith: Real, azimuth: Real) -> Real:
    """Unit vectors (L, 3) from radians (L,), whose spherical axes are those of the azimuth.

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


def traced(jones: Complex, departure: Real, arrival: Real) -> Complex:
    """(L, 3, 3) from Jones matrices in the spherical axes of the two directions."""
    return np.asarray(_spherical(arrival).swapaxes(1, 2) @ jones @ _spherical(departure))


def scattered(before: Real, after: Real, xpr_db: float) -> Complex:
    """(..., 3, 3) for a wave that a cluster turns from one direction of travel to another.

    The field across the plane of the two stays, and the field in it turns with the wave. Each
    gives the other, in quadrature, a power that is `xpr_db` below the one that it keeps.
    """
    across = np.cross(before, after)
    flat = caps.dot(across, across)[..., None] < 1e-18  # straight on or back: any plane will do
    across = caps.unit(np.where(flat, caps.frame(after)[..., 0], across))
    sent, received = (np.stack([across, np.cross(across, k)], axis=-2) for k in (before, after))
    share = 10 ** (-xpr_db / 20)
    jones = np.array([[1, 1j * share], [1j * share, 1]]) / np.hypot(1, share)
    return np.asarray(received.swapaxes(-1, -2) @ jones @ sent)


def _spherical(directions: Real) -> Real:
    """(L, 2, 3): the unit vectors of theta and of phi."""
    azimuth = jones_azimuth(directions)
    phi = np.stack([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth], axis=1)
    return np.stack([np.cross(phi, directions), phi], axis=1)
