"""A convex approximation of a written limit at the present design, for `QcqpBeamforming`.

For a step D of the signal, each entry becomes

    value + Re <gradient, D> + sum over columns c of |F_c D_c|^2 + proximity |D|^2,

where F_c^H F_c is the convex part of its curvature in that column. That is exact for a sum of
squares, and the usual inner approximation for a floor on one. For anything else the proximity
grows until a step keeps the true limit, as in Svanberg's conservative approximations.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from secmimo.model.limits import TOLERANCE
from secmimo.model.model import Model
from secmimo.model.terms import TermLimit
from secmimo.model.view import Reading
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint, energy

_STEP = 1e-7  # of the differences of the gradient: far inside a null of 120 dB
_NOISE = 1e-6  # of the largest curvature, or of the gradient: what those differences cannot resolve


class Approximation:
    """In shares of the limit. `pose` gives the constraint, and `dual` its multipliers."""

    def __init__(self, limit: TermLimit, model: Model, design: Design) -> None:
        self._term, self._model, self._here = limit.term.pieces(), model, model.read(design)
        self._limit, self._scale = limit, limit.scale(model)
        self._excess = np.minimum(self._excess_at(self._here.signal), 0) - TOLERANCE / 10
        self._slopes = self._slopes_at(self._here.signal)
        factors = zip(*map(self._factors, range(self._here.signal.shape[1])), strict=True)
        self._curvatures = [block_diag(*columns) for columns in factors]
        self._proximity = np.zeros(self._excess.size)

    def pose(self, precoder: Any, noise: Any) -> Any:
        """For CVXPY expressions at unit power. Real data, as CVXPY drops small real parts."""
        step = cp.vec(cp.hstack([precoder, noise]), "F")
        start = self._here.signal.ravel("F")
        step = cp.hstack([cp.real(step) - start.real, cp.imag(step) - start.imag])
        slopes = self._slopes.swapaxes(1, 2).reshape(len(self._slopes), -1)
        bends = [
            cp.sum_squares(np.block([[f.real, -f.imag], [f.imag, f.real]]) @ step) if f.size else 0
            for f in self._curvatures
        ]
        model = np.hstack([slopes.real, slopes.imag]) @ step + cp.hstack(bends)
        if self._proximity.any():
            model += self._proximity * cp.sum_squares(step)
        self._constraint = model + self._excess <= 0
        return self._constraint

    def dual(self) -> Real:
        """After a solve in nats: bit/s/Hz for each unit of the limits."""
        duals = np.ravel(self._constraint.dual_value) / self._scale / np.log(2)
        return np.asarray(duals.sum(keepdims=True) if self._limit.term.single else duals)

    def tighten(self, signal: Complex) -> bool:
        """If the signal breaks the true limit, make the approximation rule it out, and say so."""
        step, true = signal - self._here.signal, np.nan_to_num(self._excess_at(signal), nan=1.0)
        bends = [energy(factor @ step.ravel("F")) for factor in self._curvatures]
        linear = (self._slopes.conj() * step).real.sum(axis=(1, 2))
        error = true - (self._excess + linear + bends + self._proximity * energy(step))
        broken = (true > TOLERANCE) & (error > TOLERANCE)
        self._proximity[broken] += 2 * error[broken] / energy(step)
        return bool(broken.any())

    def _excess_at(self, signal: Complex) -> Real:
        values = self._term.values(Reading(self._model, signal, self._here.boresights))
        return (values - self._limit.limits) / self._scale

    def _slopes_at(self, signal: Complex) -> Complex:
        """(entries, N, columns)."""
        reading = Reading(self._model, signal, self._here.boresights)
        with np.errstate(all="ignore"):
            values, backward = self._term.trace(reading)
            each = (backward(row) for row in np.eye(values.size) / self._scale)
            return np.array([reading.pull_back(by, turning=False)[0] for by in each])

    def _factors(self, column: int) -> list[Complex]:
        """F (rank, N) of each entry, from as many random directions as the highest rank needs."""
        signal, rng = self._here.signal, np.random.default_rng(0)
        directions = np.linalg.qr(rng.normal(size=(len(signal), 2 * len(signal))).view(complex))[0]
        products: list[Complex] = []
        for direction in directions.T:
            step = _STEP * np.outer(direction, np.arange(signal.shape[1]) == column)
            real, imaginary = (self._slopes_at(signal + z * step) - self._slopes for z in (1, 1j))
            products.append((real - 1j * imaginary)[..., column] / (4 * _STEP))
            stacked = np.stack(products, axis=-1)
            sizes = np.linalg.svd(stacked, compute_uv=False)
            floors = _NOISE * np.maximum(sizes[:, 0], np.linalg.norm(self._slopes, axis=(1, 2)))
            if (sizes[:, -1] <= floors).all():
                break
        factors = []
        for product, floor in zip(stacked, floors, strict=True):  # A = Y (Q^H Y)^+ Y^H for Y = A Q
            left, sizes, right = np.linalg.svd(product, full_matrices=False)
            basis, rank = left[:, sizes > floor], int((sizes > floor).sum())
            seen = adjoint(basis) @ directions[:, : len(products)]
            core = sizes[:rank, None] * right[:rank] @ np.linalg.pinv(seen)
            values, vectors = np.linalg.eigh((core + adjoint(core)) / 2)
            convex = values > floor
            factors.append(np.sqrt(values[convex])[:, None] * adjoint(basis @ vectors[:, convex]))
        return factors
