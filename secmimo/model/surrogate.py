"""The MMSE surrogate of the secrecy rate (Section IV-A), at unit power and unit noise, in nats.

The signal has parts X_b: each message's precoder, and last the artificial noise. With the
auxiliaries fixed, minus h1 of a receiver and minus (h2 + h3) of an eavesdropper are both

    term = sum over b of |P_b H X_b - T_b|^2 + constant.

For a receiver, with Omega = F F^H: every P_b is (U F)^H, and T_b is F^H for its message and else 0.
For an eavesdropper, P_b is Omega_x^(1/2) for all that it hears; for all that disturbs it, P_b and
T_b stack that on the like factors of U_e and Omega_e. Expanding the squares, as the paper does,
would cancel terms a million times the result.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from secmimo.model.model import Model
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint


class Surrogate(ABC):
    """A lower bound on the secrecy rate that touches it at the design it was fitted to."""

    @abstractmethod
    def value(self, design: Design) -> float:
        """The bound at any design of the same shapes, in bit/s/Hz and not clipped at zero."""


@dataclass(frozen=True, eq=False)
class MmseSurrogate(Surrogate):
    """The paper's bound, as one sum of squares for each of the D rates."""

    model: Model
    filters: list[Complex]  # P_b (D, rows or 2 rows, rows)
    targets: list[Complex]  # T_b (D, rows or 2 rows, the part's columns)
    constant: Real  # (D,)

    def value(self, design: Design) -> float:
        return -float(self.model.listeners.loss(self.terms(self.model.fields(design))) / np.log(2))

    def terms(self, fields: Complex, xp: Any = np) -> Real:
        """(..., D) for `Listeners.loss`. `xp` is numpy or autograd.numpy."""
        inner = np.vecdot if xp is np else lambda a, b: xp.sum(xp.conj(a) * b, axis=-1)
        errors = (error.reshape(*error.shape[:-2], -1) for error in self._errors(fields))
        terms: Real = xp.real(sum(inner(error, error) for error in errors)) + self.constant
        return terms

    def gradient(self, fields: Complex) -> Complex:
        """The derivative of each term by the conjugate of its fields."""
        pairs = zip(self.filters, self._errors(fields), strict=True)
        return np.concatenate([adjoint(filter_) @ error for filter_, error in pairs], axis=-1)

    def _errors(self, fields: Complex) -> list[Complex]:
        parts = zip(self.filters, self.model.listeners.parts, self.targets, strict=True)
        return [filter_ @ fields[..., part] - target for filter_, part, target in parts]


def fit(model: Model, design: Design) -> MmseSurrogate:
    """The surrogate with the optimal U, Omega, U_e, Omega_e and Omega_x at the design."""
    listeners, fields, count = model.listeners, model.fields(design), model.listeners.receivers
    wanted, disturbing = listeners.roles(fields.shape[-1])
    own, rest = fields * wanted, fields * disturbing

    whitening, _ = _whitening(rest[:count])
    decoder, target, offset = _decoder(whitening @ own[:count])
    jamming, jamming_target, jamming_offset = _decoder(rest[count:])
    omega_x, log_det = _whitening((own + rest)[count:])

    heard = np.concatenate([decoder @ whitening, omega_x])
    extra = np.concatenate([np.zeros_like(decoder), jamming])
    both = np.concatenate([heard, extra], axis=1)
    goals = np.zeros((*both.shape[:2], fields.shape[-1]), complex)
    rows = fields.shape[1]
    goals[:count, :rows], goals[count:, rows:] = target, jamming_target
    offsets = np.concatenate([offset, jamming_offset + log_det - rows])
    filters, targets = [], []
    for part in listeners.parts:
        disturbs, wants = (role[..., part][..., :1] for role in (disturbing, wanted))
        used = np.concatenate([wants | disturbs, disturbs], axis=1).repeat(rows, axis=1)
        kept = 2 * rows if disturbs[count:].any() else rows
        filters.append((both * used)[:, :kept])
        targets.append(goals[:, :kept, part])
        offsets += (abs(goals[:, kept:, part]) ** 2).sum(axis=(1, 2))
    return MmseSurrogate(model, filters, targets, offsets + (abs(both) ** 2).sum(axis=(1, 2)))


def _whitening(fields: Complex) -> tuple[Complex, Real]:
    """A factor of (I + Y Y^H)^-1, and log det(I + Y Y^H)."""
    left, values, _ = np.linalg.svd(fields)
    gains = np.zeros(fields.shape[:2])
    gains[:, : values.shape[1]] = values**2
    return adjoint(left) / np.sqrt(1 + gains)[..., None], np.log1p(gains).sum(axis=1)


def _decoder(fields: Complex) -> tuple[Complex, Complex, Real]:
    """For Y in white noise: P, T, c in tr(Omega E) - log det Omega - d = |PY-T|^2 + |P|^2 + c."""
    left, values, right = np.linalg.svd(fields, full_matrices=False)
    root, rank = np.sqrt(1 + values**2)[..., None], values.shape[1]
    decoder, target = np.zeros((*fields.shape[:2], fields.shape[1]), complex), np.zeros_like(fields)
    decoder[:, :rank], target[:, :rank] = values[..., None] / root * adjoint(left), root * right
    return decoder, target, -np.log1p(values**2).sum(axis=1) - rank
