"""The global minimum of a quadratic form within a ball, whether or not the form is convex."""

import numpy as np

from secmimo_solvers.arrays import Complex, Real, adjoint

_MOST_STEPS = 100  # of Newton's method, which approaches from one side and needs about ten
_PRECISION = 1e-12  # of the step's length, and of the multiplier against the largest eigenvalue


def least_quadratic(form: Complex, centre: Complex, radius: float) -> Complex:
    """The E (m, n) with |E|_F <= radius that minimises tr((C + E) A (C + E)^H).

    In the eigenbasis of A, column i of E is -a_i C_i / (a_i + mu), for the least multiplier mu that
    keeps E in the ball and makes A + mu I positive semidefinite (More and Sorensen 1983).

    Args:
        form: A (n, n), Hermitian.
        centre: C (m, n).
    """
    eigenvalues, vectors = np.linalg.eigh(form)
    if not radius or not eigenvalues.any():
        return np.zeros(centre.shape, complex)
    eigenvalues = eigenvalues / abs(eigenvalues).max()
    slopes = centre @ vectors * eigenvalues
    curvatures = eigenvalues + max(-eigenvalues[0], 0.0)
    shift = _shift_to_boundary(np.sum(abs(slopes) ** 2, axis=0), curvatures, radius)
    step = -slopes / (curvatures + shift)

    # If the form falls along a direction in which C has no part, the rest of the radius goes there.
    missing = radius**2 - np.sum(abs(step) ** 2)
    if eigenvalues[0] < 0 and missing > 0:
        first = step[0, 0]
        step[0, 0] = np.exp(1j * np.angle(first)) * np.sqrt(abs(first) ** 2 + missing)
    return np.asarray(step @ adjoint(vectors))


def _shift_to_boundary(energies: Real, curvatures: Real, radius: float) -> float:
    """The least shift s > 0 with sum(energies / (curvatures + s)^2) <= radius^2.

    The reciprocal of that length is nearly linear in s, so Newton's method works on it.
    """
    shift = _PRECISION
    for _ in range(_MOST_STEPS):
        squares = energies / (curvatures + shift) ** 2
        length = np.sqrt(squares.sum())
        if length <= radius * (1 + _PRECISION):
            break
        shift += (length / radius - 1) * squares.sum() / np.sum(squares / (curvatures + shift))
    return shift
