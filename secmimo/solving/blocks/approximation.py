"""A convex approximation of a user's limit at the present design, for `QcqpBeamforming`.

For a step D of the signal, each entry of the limit's function becomes

    value + Re <gradient, D> + sum over columns c of |F_c D_c|^2 + proximity |D|^2,

where F_c^H F_c is the convex part of its curvature in that column. That is exact for a sum of
squares, and the usual inner approximation for a lower bound on one. For anything else the proximity
grows until a step keeps the true limit, as in Svanberg's conservative approximations.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from secmimo.model.limits import TOLERANCE, TermLimit
from secmimo.model.model import Model
from secmimo.model.view_arrays import ViewArrays
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint, energy

# The step of the finite differences of the gradient, which stays far inside a null of 120 dB.
_DIFFERENCE_STEP = 1e-7

# Those differences cannot resolve a curvature below this share of the largest, or of the gradient.
_RESOLUTION = 1e-6


class ConvexApproximation:
    """A convex stand-in for `term <= limits`, as an excess that is measured in shares of the limit.

    Call `pose` for the CVXPY constraint and solve. Then call `tighten` with the answer, and solve
    again if it says so. `dual` gives the multipliers of the last solve.
    """

    def __init__(self, limit: TermLimit, model: Model, design: Design) -> None:
        self._limit = limit
        self._model = model
        self._term = limit.term.pieces(most_extremes=1)  # each entry is a CVXPY expression
        self._scale = limit.scale(model)
        self._signal = model.signal(design)
        self._variables = model.variables(design)

        # The present signal counts as strictly inside, so that the program has an interior.
        self._excess = np.minimum(self._true_excess(self._signal), 0) - TOLERANCE / 10
        self._gradients = self._gradients_at(self._signal)
        self._proximity = np.zeros(self._excess.size)

        # For each entry, F such that its curvature along a step D is |F vec(D)|^2.
        columns = range(self._signal.shape[1])
        factors_by_column = [self._column_factors(column) for column in columns]
        factors_by_entry = zip(*factors_by_column, strict=True)
        self._curvature_factors = [block_diag(*factors) for factors in factors_by_entry]

    def pose(self, precoder: Any, noise: Any) -> Any:
        """The CVXPY constraint on the expressions of W and We at unit power.

        It is written in real numbers, as CVXPY drops the small real parts of complex data.
        """
        signal = cp.vec(cp.hstack([precoder, noise]), "F")
        start = self._signal.ravel("F")
        step = cp.hstack([cp.real(signal) - start.real, cp.imag(signal) - start.imag])

        gradients = self._gradients.swapaxes(1, 2).reshape(len(self._gradients), -1)
        linear = np.hstack([gradients.real, gradients.imag]) @ step
        quadratic = [_sum_of_squares(factor, step) for factor in self._curvature_factors]
        change = linear + cp.hstack(quadratic)
        if self._proximity.any():
            change += self._proximity * cp.sum_squares(step)

        self._constraint = change + self._excess <= 0
        return self._constraint

    def dual(self) -> Real:
        """The multipliers after a solve in nats, as bit/s/Hz for each unit of the limits."""
        duals = np.ravel(self._constraint.dual_value) / self._scale / np.log(2)
        if self._limit.term.is_scalar:  # the entries are its pieces
            return np.asarray(duals.sum(keepdims=True))
        return np.asarray(duals)

    def tighten(self, signal: Complex) -> bool:
        """If the signal breaks the true limit, make the approximation rule it out, and say so."""
        step = signal - self._signal
        linear = (self._gradients.conj() * step).real.sum(axis=(1, 2))
        quadratic = [energy(factor @ step.ravel("F")) for factor in self._curvature_factors]
        predicted = self._excess + linear + quadratic + self._proximity * energy(step)

        true_excess = np.nan_to_num(self._true_excess(signal), nan=1.0)
        error = true_excess - predicted
        is_broken = (true_excess > TOLERANCE) & (error > TOLERANCE)
        # Twice the proximity that would have predicted this step exactly.
        self._proximity[is_broken] += 2 * error[is_broken] / energy(step)
        return bool(is_broken.any())

    def _true_excess(self, signal: Complex) -> Real:
        """(term - limits) / scale at a unit-power signal; NaN outside the function's domain."""
        values = self._term.values(ViewArrays(self._model, signal, self._variables))
        return (values - self._limit.limits) / self._scale

    def _gradients_at(self, signal: Complex) -> Complex:
        """d/dRe + j d/dIm of each entry's excess at a unit-power signal: (entries, N, columns)."""
        arrays = ViewArrays(self._model, signal, self._variables)
        gradients = []
        with np.errstate(all="ignore"):
            values, backward = self._term.trace(arrays)
            for weights in np.eye(values.size) / self._scale:
                grad = arrays.pull_back(backward(weights), hold_variables=True)
                gradients.append(grad.signal)
        return np.array(gradients)

    def _column_factors(self, column: int) -> list[Complex]:
        """For each entry, F (rank, N) with F^H F the convex part of its curvature A in one column.

        A is sampled along random orthonormal directions, until one more adds no rank to any entry.
        """
        antennas = len(self._signal)
        gaussian = np.random.default_rng(0).normal(size=(antennas, 2 * antennas)).view(complex)
        directions = np.linalg.qr(gaussian).Q
        gradient_norms = np.linalg.norm(self._gradients, axis=(1, 2))

        products: list[Complex] = []
        for direction in directions.T:
            products.append(self._curvature_times(direction, column))
            samples = np.stack(products, axis=-1)  # (entries, N, directions so far)
            singular_values = np.linalg.svd(samples, compute_uv=False)
            thresholds = _RESOLUTION * np.maximum(singular_values[:, 0], gradient_norms)
            if (singular_values[:, -1] <= thresholds).all():
                break

        used_directions = directions[:, : len(products)]
        return [
            _convex_factor(sample, used_directions, threshold)
            for sample, threshold in zip(samples, thresholds, strict=True)
        ]

    def _curvature_times(self, direction: Complex, column: int) -> Complex:
        """A q (entries, N), for each entry's Hermitian curvature A in a column and a direction q.

        A step z q changes the gradient by 2 z A q plus a multiple of conj(z). The steps z = 1 and
        z = j together cancel the latter.
        """
        step = np.zeros_like(self._signal)
        step[:, column] = _DIFFERENCE_STEP * direction
        real_change = self._gradients_at(self._signal + step) - self._gradients
        imaginary_change = self._gradients_at(self._signal + 1j * step) - self._gradients
        change = real_change - 1j * imaginary_change
        return change[..., column] / (4 * _DIFFERENCE_STEP)


def _convex_factor(sample: Complex, directions: Complex, threshold: float) -> Complex:
    """F with F^H F the positive part of a Hermitian A of low rank, from the sample Y = A Q.

    With an orthonormal basis B of Y's range, A = B C B^H, and so C = B^H Y (B^H Q)^+. Singular
    values and eigenvalues up to the threshold count as zero.
    """
    left, singular_values, right = np.linalg.svd(sample, full_matrices=False)
    rank = np.count_nonzero(singular_values > threshold)
    basis = left[:, :rank]
    sample_in_basis = singular_values[:rank, None] * right[:rank]
    core = sample_in_basis @ np.linalg.pinv(adjoint(basis) @ directions)

    eigenvalues, eigenvectors = np.linalg.eigh((core + adjoint(core)) / 2)
    is_convex = eigenvalues > threshold
    roots = np.sqrt(eigenvalues[is_convex])
    return np.asarray(roots[:, None] * adjoint(basis @ eigenvectors[:, is_convex]))


def _sum_of_squares(factor: Complex, step: Any) -> Any:
    """|F d|^2 in CVXPY, for a step d that is given as its real part above its imaginary part."""
    if not factor.size:
        return 0
    real_factor = np.block([[factor.real, -factor.imag], [factor.imag, factor.real]])
    return cp.sum_squares(real_factor @ step)
