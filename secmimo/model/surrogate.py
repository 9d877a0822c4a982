"""The MMSE surrogate of the secrecy rate (Section IV-A), at unit power and unit noise, in nats.

The paper bounds the secrecy rate from below by h1 + h2 + h3, where

    h1 = log det Omega   - tr(Omega E)     + d    for the receiver's rate,
    h2 = log det Omega_e - tr(Omega_e E_e) + r    for log det(I + He We We^H He^H),
    h3 = log det Omega_x - tr(Omega_x E_x) + Q    for -log det E_x, E_x = I + He X X^H He^H.

E and E_e are the error covariances of the linear decoders U and U_e. The signal X has parts X_b:
each message's precoder, and last the artificial noise. With the U and Omega fixed, -h1 of a
receiver and -(h2 + h3) of an eavesdropper both have the form

    term = sum over b of |P_b H X_b - T_b|^2 + constant.

For a receiver, with Omega = F F^H, the filter P_b is (U F)^H. The target T_b is F^H for its own
message, and zero for the other parts. For an eavesdropper, P_b is Omega_x^(1/2) with a zero target.
For a part that disturbs it, the like filter and target from U_e and Omega_e are stacked below.

The squares are not expanded as they are in the paper: at 60 dB that would cancel numbers a million
times the result.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from secmimo.model.model import Model
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint, energies
from secmimo_solvers.linalg import whiten


class Surrogate(ABC):
    """A lower bound on the secrecy rate that touches it at the design it was fitted to."""

    @abstractmethod
    def value(self, design: Design) -> float:
        """The bound at any design of the same shapes, in bit/s/Hz and not clipped at zero."""


@dataclass(frozen=True, eq=False)
class MmseSurrogate(Surrogate):
    """The paper's bound: a term sum_b |P_b H X_b - T_b|^2 + constant for each of the D rates.

    Attributes:
        model: The model that it was fitted to.
        filters: P_b for each part, (D, rows, rows). A part that disturbs an eavesdropper has
            twice as many rows.
        targets: T_b for each part, (D, the rows of P_b, the columns of the part).
        constant: (D,) nats.
    """

    model: Model
    filters: list[Complex]
    targets: list[Complex]
    constant: Real

    @property
    def noise_columns(self) -> int:
        """The columns of artificial noise in the design that the surrogate was fitted to."""
        return int(self.targets[-1].shape[2])

    def value(self, design: Design) -> float:
        terms = self.terms(self.model.received(design))
        return -float(self.model.listeners.loss(terms) / np.log(2))

    def terms(self, received: Complex, xp: Any = np) -> Real:
        """The terms (..., D) in nats, for the padded received signal H X (..., D, rows, columns).

        `xp` is numpy, or autograd.numpy for a result that autograd can trace.
        """
        squares = sum(_squared_norms(error, xp) for error in self._errors(received))
        terms: Real = xp.real(squares) + self.constant
        return terms

    def gradient(self, received: Complex) -> Complex:
        """d term / d conj(H X) of each term, which is P_b^H (P_b H X_b - T_b) for the part b."""
        errors = self._errors(received)
        grad_parts = [
            adjoint(filter_) @ error for filter_, error in zip(self.filters, errors, strict=True)
        ]
        return np.concatenate(grad_parts, axis=-1)

    def _errors(self, received: Complex) -> list[Complex]:
        """P_b H X_b - T_b for each part b."""
        parts = zip(self.filters, self.model.listeners.parts, self.targets, strict=True)
        return [filter_ @ received[..., columns] - target for filter_, columns, target in parts]


def _squared_norms(matrices: Complex, xp: Any) -> Any:
    """The squared Frobenius norm of each matrix, as a complex number."""
    flat = matrices.reshape(*matrices.shape[:-2], -1)
    if xp is np:
        return np.vecdot(flat, flat)
    return xp.sum(xp.conj(flat) * flat, axis=-1)  # autograd has no vecdot


class _Squares(NamedTuple):
    """For each of some nodes, the function |P Y - T|^2 + |P|^2 + c of its received signal Y.

    |P|^2 is what the filter passes of the unit noise.

    Attributes:
        filter: P (nodes, outputs, rows).
        target: T (nodes, outputs, columns).
        constant: c (nodes,), nats.
    """

    filter: Complex
    target: Complex
    constant: Real


def fit(model: Model, design: Design) -> MmseSurrogate:
    """The surrogate whose U, Omega, U_e, Omega_e and Omega_x are optimal at the design."""
    listeners = model.listeners
    received = model.received(design)
    _, rows, columns = received.shape
    is_wanted, is_disturbing = listeners.roles(columns)
    wanted = received * is_wanted
    disturbance = received * is_disturbing

    ours = slice(None, listeners.receivers)
    theirs = slice(listeners.receivers, None)
    receivers = _receiver_squares(wanted[ours], disturbance[ours])
    eavesdroppers = _eavesdropper_squares(wanted[theirs], disturbance[theirs])
    whole_filter = np.concatenate([receivers.filter, eavesdroppers.filter])
    whole_target = np.concatenate([receivers.target, eavesdroppers.target])
    constant = np.concatenate([receivers.constant, eavesdroppers.constant])

    filters = []
    targets = []
    for part in listeners.parts:
        # The upper rows apply to all that a node hears, and the lower ones to what disturbs it.
        part_disturbs = is_disturbing[:, :, [part.start]]
        part_is_heard = is_wanted[:, :, [part.start]] | part_disturbs
        applies = np.concatenate([part_is_heard, part_disturbs], axis=1).repeat(rows, axis=1)

        # Where the lower rows of the filter are all zero, their squares are constant.
        kept_rows = 2 * rows if part_disturbs[theirs].any() else rows
        filters.append((whole_filter * applies)[:, :kept_rows])
        targets.append(whole_target[:, :kept_rows, part])
        constant += energies(whole_target[:, kept_rows:, part])

    constant += energies(whole_filter)
    return MmseSurrogate(model=model, filters=filters, targets=targets, constant=constant)


def _receiver_squares(wanted: Complex, disturbance: Complex) -> _Squares:
    """-h1 of each receiver, from the two shares (K, rows, columns) of its received signal.

    Rows of zeros below give it the shape of an eavesdropper's squares.
    """
    whitening = whiten(disturbance).matrix
    h1 = _mmse_squares(whitening @ wanted)
    return _Squares(
        filter=np.concatenate([h1.filter @ whitening, np.zeros_like(h1.filter)], axis=1),
        target=np.concatenate([h1.target, np.zeros_like(h1.target)], axis=1),
        constant=h1.constant,
    )


def _eavesdropper_squares(wanted: Complex, disturbance: Complex) -> _Squares:
    """-(h2 + h3) of each eavesdropper: the rows of h3, and below them those of h2."""
    antennas = wanted.shape[1]
    h2 = _mmse_squares(disturbance)
    omega_x = whiten(wanted + disturbance)
    return _Squares(
        filter=np.concatenate([omega_x.matrix, h2.filter], axis=1),
        target=np.concatenate([np.zeros_like(h2.target), h2.target], axis=1),
        constant=h2.constant + omega_x.log_det - antennas,
    )


def _mmse_squares(received: Complex) -> _Squares:
    """tr(Omega E) - log det Omega - d, with the MMSE decoder and Omega = E^-1 for Y in white noise.

    With Y = U diag(s) V^H of shape (nodes, rows, columns), the filter is
    diag(s / sqrt(1 + s^2)) U^H and the target is diag(sqrt(1 + s^2)) V^H.
    """
    nodes, rows, _ = received.shape
    left, singular_values, right = np.linalg.svd(received, full_matrices=False)
    rank = singular_values.shape[1]
    omega_root = np.sqrt(1 + singular_values**2)[..., None]

    filter_ = np.zeros((nodes, rows, rows), complex)
    filter_[:, :rank] = singular_values[..., None] / omega_root * adjoint(left)
    target = np.zeros_like(received)
    target[:, :rank] = omega_root * right
    log_det_omega = np.log1p(singular_values**2).sum(axis=1)
    return _Squares(filter=filter_, target=target, constant=-log_det_omega - rank)
