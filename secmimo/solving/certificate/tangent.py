"""A concave function above one pair's secrecy rate, with its first two derivatives.

For a receiver H, an eavesdropper E and a covariance T = W W^H, it is

    C(T) = sum over i of log max(λ_i, 1),

over the generalised eigenvalues λ_i of I + W^H H^H H W and I + W^H E^H E W. No signal and
artificial noise whose covariances sum to T have a higher secrecy rate.
"""

from typing import NamedTuple

import numpy as np

from secmimo_solvers.arrays import Complex, Real, adjoint
from secmimo_solvers.linalg import whiten


class Tangent(NamedTuple):
    """The expansion of C around T = W W^H, in nats, for a small Hermitian D (n, n):

        C(W (I + D) W^H) = value + tr(slope D slope^H) - sum_l |left_l D right_l^H|^2 / 2 + O(D^3).

    Attributes:
        value: C(T).
        slope: (streams, n).
        left: (squares, n), with the rows left_l.
        right: (squares, n), with the rows right_l.
    """

    value: float
    slope: Complex
    left: Complex
    right: Complex


def tangent(at_receiver: Complex, at_eavesdropper: Complex) -> Tangent:
    """The expansion of C, from H W (M, n) and E W (Q, n) at unit noise, for an invertible W."""
    # Outside the directions that either node hears, every eigenvalue is one.
    basis = np.linalg.qr(adjoint(np.vstack([at_receiver, at_eavesdropper]))).Q
    size = basis.shape[1]
    streams = min(len(at_receiver), size)

    # Two SVDs give the eigenvalues without a Gram matrix, which would lose half the digits.
    whitening = whiten(adjoint(at_eavesdropper @ basis))
    receiver_root = np.vstack([np.eye(size), at_receiver @ basis])
    whitened_root = receiver_root @ adjoint(whitening.matrix)
    _, eigenvalue_roots, rotation = np.linalg.svd(whitened_root, full_matrices=False)
    eigenvalues = eigenvalue_roots**2  # falling, so only the first `streams` can exceed one
    eigenvectors = rotation @ whitening.matrix  # as rows

    above_one = np.maximum(eigenvalues - 1, 0)
    below_one = np.maximum(1 - eigenvalues, 0)
    gains = above_one / (1 + above_one)
    slope = np.sqrt(gains[:streams, None]) * eigenvectors[:streams] @ adjoint(basis)

    # Second-order perturbation of the eigenvalues gives each stream a sum of squares: one for each
    # direction that the eavesdropper hears, and one for each eigenvector. QR halves their number.
    leaking = whitening.singular_values[:, None] * whitening.matrix
    leaking_rows = np.broadcast_to(leaking, (streams, size, size))
    couplings = _couplings(gains, above_one[:streams], below_one)
    coupled_rows = np.sqrt(couplings)[:, :, None] * eigenvectors
    rows = np.linalg.qr(np.concatenate([leaking_rows, coupled_rows], axis=1)).R
    return Tangent(
        value=float(np.log1p(above_one).sum()),
        slope=slope,
        left=np.sqrt(2) * rows.reshape(-1, size) @ adjoint(basis),
        right=np.repeat(slope, size, axis=0),
    )


def _couplings(gains: Real, above_one: Real, below_one: Real) -> Real:
    """The weight (streams, size) of eigenvector j in the curvature of stream i.

    It is (1 - 1 / λ_j) / 2 if λ_j is above one, and (1 - λ_j) / (λ_i - λ_j) if it is below.
    """
    distances = above_one[:, None] + below_one
    return np.asarray(gains / 2 + below_one / np.where(distances > 0, distances, 1))
