"""A constraint of your own: neighbouring antennas of a row point nearly the same way."""

from dataclasses import replace

import autograd.numpy as np

import secmimo
from secmimo.testing import check_constraint


def bends(x):
    """(5, 4) squared distances between neighbouring boresights of the 5 x 5 array."""
    boresights = np.reshape(x.tx_orientations, (5, 5, 3))
    differences = np.diff(boresights, axis=1)
    return np.sum(differences**2, axis=2)


problem = secmimo.Deployment().draw(seed=0)
smooth = secmimo.AtMost(bends, np.radians(2) ** 2)
check_constraint(smooth, problem)

free = secmimo.solve(problem)
limited = secmimo.solve(replace(problem, constraints=[smooth]))
print(f"without the limit   {free.secrecy_rate:.4f} bit/s/Hz\n")
print(limited)
