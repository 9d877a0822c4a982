"""Antennas with known fields, and their samples in the layouts of field solvers' files."""

import numpy as np

from secmimo_solvers import caps

X, Y, Z = np.eye(3)
DIRECTIONS = np.vstack([np.eye(3), caps.unit(np.random.default_rng(0).normal(size=(99, 3)))])
THETA, PHI = np.arange(0, 181, 15), np.arange(0, 361, 15)
FIELDS = "theta_deg,phi_deg,f_theta_re,f_theta_im,f_phi_re,f_phi_im"


def dipole(directions, moment):
    """A short, lossless dipole: the part of its unit moment across the direction."""
    return np.sqrt(1.5) * (moment - (directions @ moment)[..., None] * directions)


def huygens(directions):
    """A lossless Huygens source along +z, with a peak gain of 3."""
    return dipole(directions, X) / np.sqrt(2) + np.sqrt(0.75) * np.cross(Y, directions)


def components(antenna, theta, phi):
    """(2, ...) along theta and phi, at angles in radians."""
    along_theta = caps.direction(theta + np.pi / 2, phi)
    along_phi = caps.direction(np.full_like(theta, np.pi / 2), phi + np.pi / 2)
    field = antenna(caps.direction(theta, phi))
    return np.array([(field * axis).sum(axis=-1) for axis in (along_theta, along_phi)], complex)


def samples(antenna, theta=THETA, phi=PHI):
    """Theta and phi in degrees and the two components, each (S,), with phi running fastest."""
    thetas, phis = (each.ravel() for each in np.meshgrid(theta, phi, indexing="ij"))
    return thetas, phis, *components(antenna, np.radians(thetas), np.radians(phis))


def rows(antenna, theta=THETA, phi=PHI):
    """(S, 6): the columns of `FIELDS`."""
    thetas, phis, first, second = samples(antenna, theta, phi)
    return np.column_stack([thetas, phis, first.real, first.imag, second.real, second.imag])


def text(table, separator=","):
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in table)


def ffd(antenna, theta=THETA, phi=PHI):
    ranges = [(angles[0], angles[-1], len(angles)) for angles in (theta, phi)]
    return text(ranges, " ") + text(7 * rows(antenna, theta, phi)[:, 2:], " ")
