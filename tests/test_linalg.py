"""The shared log determinant and whitening, against their definitions."""

import numpy as np
import pytest

from secmimo_solvers.arrays import adjoint
from secmimo_solvers.linalg import log_det, whiten


@pytest.mark.parametrize("shape", [(3, 3), (2, 5), (4, 5, 2), (2, 3, 1, 4)])
def test_both_follow_their_definitions(shape):
    rng = np.random.default_rng(0)
    y = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    covariance = np.eye(shape[-2]) + y @ adjoint(y)
    expected = np.linalg.slogdet(covariance).logabsdet

    whitening = whiten(y)
    assert np.allclose(adjoint(whitening.matrix) @ whitening.matrix, np.linalg.inv(covariance))
    assert np.allclose(whitening.log_det, expected)
    assert np.allclose(log_det(y), expected)
    assert np.allclose(log_det(y, quick=True), expected)


@pytest.mark.parametrize("quick", [False, True])
def test_the_identity_survives_beside_a_large_matrix(quick):
    y = np.full((2, 2), 1e9, complex)
    assert log_det(y, quick=quick) == pytest.approx(np.log1p(4e18), abs=1e-9)
