"""Who decodes what, and the rates from the received signal: at unit noise power, in nats.

A decoder is a node that listens to one message. With Y = H [W, We] at its antennas, and with
Y_disturbing the columns of Y that are not its message, its rate is

    log det(I + Y Y^H) - log det(I + Y_disturbing Y_disturbing^H).

A cancelling eavesdropper first drops the other messages from Y.

To treat all decoders at once, the received signal is padded to (..., decoders, rows, columns).
A small node gets antennas that hear nothing, which change no rate.

`solving/kernel/rates.py` is the compiled twin of this module.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from secmimo_solvers.arrays import Complex, Index, Mask, Real, adjoint
from secmimo_solvers.linalg import log_det


class LossGroup(NamedTuple):
    """Decoders of which only the worst counts in the loss, and the weight of that one."""

    decoders: slice
    share: float


class ColumnRoles(NamedTuple):
    """What each column of the signal is to each decoder. Both have the shape (D, 1, columns)."""

    wanted: Mask
    disturbing: Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Listeners:
    """Which rows of the stacked channel belong to which node, and who decodes what.

    There are D decoders: each receiver, and then for each message each eavesdropper.

    Attributes:
        edges: (nodes + 1,) the first row of each node. Colluding eavesdroppers are one node.
        receivers: K.
        streams: d, the number of columns of each message.
        mean: Whether the eavesdroppers count by their mean rate, and not by their highest.
        weights: (messages,) of the secrecy rates in the loss. A single message is common to all.
        cancelling: Whether an eavesdropper removes the other messages before it decodes one.
    """

    edges: Index
    receivers: int
    streams: int
    mean: bool
    weights: Real
    cancelling: bool

    # Sizes, and who is who.

    @property
    def nodes(self) -> int:
        """The number of receivers and eavesdroppers."""
        return len(self.edges) - 1

    @property
    def eavesdroppers(self) -> int:
        """J, or 1 if they collude."""
        return self.nodes - self.receivers

    @property
    def messages(self) -> int:
        """1 for a common message, and K for separate ones."""
        return len(self.weights)

    @property
    def decoders(self) -> int:
        """D, the number of rates."""
        return self.receivers + self.messages * self.eavesdroppers

    @property
    def split(self) -> int:
        """The row of the stacked channel at which the receivers end and the eavesdroppers begin."""
        return int(self.edges[self.receivers])

    @cached_property
    def decoder(self) -> Index:
        """(D,) the node of each decoder."""
        eavesdroppers = np.tile(np.arange(self.receivers, self.nodes), self.messages)
        return np.concatenate([np.arange(self.receivers), eavesdroppers])

    @cached_property
    def message(self) -> Index:
        """(D,) the message of each decoder."""
        of_receivers = np.arange(self.receivers) % self.messages
        of_eavesdroppers = np.repeat(np.arange(self.messages), self.eavesdroppers)
        return np.concatenate([of_receivers, of_eavesdroppers])

    @cached_property
    def parts(self) -> list[slice]:
        """The signal's columns of each message, and then those of the artificial noise."""
        edges = [message * self.streams for message in range(self.messages + 1)]
        return [slice(start, stop) for start, stop in pairwise([*edges, None])]

    def roles(self, columns: int) -> ColumnRoles:
        """Which of that many columns each decoder wants, and which disturb it."""
        part_of_column = np.minimum(np.arange(columns) // self.streams, self.messages)
        wanted = part_of_column == self.message[:, None]
        disturbing = ~wanted
        if self.cancelling:
            is_message = part_of_column < self.messages
            disturbing[self.receivers :, is_message] = False
        return ColumnRoles(wanted[:, None], disturbing[:, None])

    # Between the stacked received signal and the padded one.

    def pad(self, stacked: Complex) -> Complex:
        """What reaches each decoder (..., D, rows, c), from the stacked signal (..., R, c)."""
        rows = self._padded_rows[self.decoder]
        is_real = self._is_real_row[self.decoder, :, None]
        padded: Complex = stacked[..., rows, :] * is_real
        return padded

    def unpad(self, padded: Complex) -> Complex:
        """The adjoint of `pad`: (D, rows, c) as (R, c), summed over each node's decoders."""
        by_message = padded[self.receivers :].reshape(
            self.messages, self.eavesdroppers, *padded.shape[1:]
        )
        by_node = np.concatenate([padded[: self.receivers], by_message.sum(axis=0)])
        stacked: Complex = by_node[self._is_real_row]
        return stacked

    @cached_property
    def _is_real_row(self) -> Mask:
        """(nodes, rows) whether a padded row is one of the node's own antennas."""
        sizes = np.diff(self.edges)
        return np.asarray(np.arange(sizes.max()) < sizes[:, None])

    @cached_property
    def _padded_rows(self) -> Index:
        """(nodes, rows) the row of the stacked channel behind each padded row; 0 for padding."""
        rows = self.edges[:-1, None] + np.arange(self._is_real_row.shape[1])
        return np.where(self._is_real_row, rows, 0)

    # The rates.

    def rates(self, received: Complex, *, quick: bool = False) -> Real:
        """The rates (..., D) in nats, from the padded received signal.

        `log_det(Y)` is log det(I + Y Y^H).
        `quick` allows an error of 1e-7 nats, and is for many samples at once.
        """
        heard, disturbing = self._heard_and_disturbing(received)
        if not disturbing.any():
            return log_det(heard, quick=quick)
        difference = log_det(heard, quick=quick) - log_det(disturbing, quick=quick)
        return np.maximum(difference, 0)  # only rounding can make it negative

    def secrecy(self, rates: Real) -> Real:
        """(..., K) each receiver's rate less the eavesdroppers' on its message, not clipped."""
        of_receivers = rates[..., : self.receivers]
        if not self.eavesdroppers:
            return of_receivers
        shape = *rates.shape[:-1], self.messages, self.eavesdroppers
        of_eavesdroppers = rates[..., self.receivers :].reshape(shape)
        leaks = of_eavesdroppers.mean(axis=-1) if self.mean else of_eavesdroppers.max(axis=-1)
        return np.asarray(of_receivers - leaks)

    def total(self, secrecy: Real) -> Real:
        """The secrecy rate (...) from those of the receivers (..., K).

        For a common message it is the least; for separate ones, the sum of those above zero.
        """
        if self.messages == 1:
            return np.asarray(secrecy.min(axis=-1))
        return np.asarray(np.maximum(secrecy, 0).sum(axis=-1))

    def _heard_and_disturbing(self, received: Complex) -> tuple[Complex, Complex]:
        """All that each decoder hears, and the part of that which is not its message."""
        if self.messages == 1:
            return received, received[..., self.streams :]
        wanted, disturbing = self.roles(received.shape[-1])
        return received * (wanted | disturbing), received * disturbing

    # The loss that the paper's blocks lower. Its terms are the rates, with the receivers' negated.

    @cached_property
    def signs(self) -> Real:
        """(D,) the factors that turn rates into terms: -1 for a receiver, and 1 for the others."""
        return np.where(self.decoder < self.receivers, -1.0, 1.0)

    @cached_property
    def groups(self) -> list[LossGroup]:
        """The loss is the sum, over these groups, of the share times the group's largest term."""
        groups = []
        audience = self.receivers // self.messages
        for message, weight in enumerate(self.weights):
            receivers = slice(message * audience, (message + 1) * audience)
            groups.append(LossGroup(receivers, float(weight)))
        if not self.eavesdroppers:
            return groups

        size = 1 if self.mean else self.eavesdroppers
        for first in range(self.receivers, self.decoders, size):
            share = self.weights[self.message[first]] * size / self.eavesdroppers
            groups.append(LossGroup(slice(first, first + size), float(share)))
        return groups

    @property
    def minmax(self) -> bool:
        """Whether the loss takes the largest of several terms anywhere."""
        return len(self.groups) < self.decoders

    def even_weights(self) -> Real:
        """(D,) weights of the terms, with each group's share split evenly among its decoders."""
        weights = np.zeros(self.decoders)
        for decoders, share in self.groups:
            weights[decoders] = share / (decoders.stop - decoders.start)
        return weights

    def loss(self, terms: Real) -> Real:
        """Minus the weighted secrecy rate (...), not clipped, from the terms (..., D)."""
        secrecy = self.secrecy(self.signs * terms)
        if self.messages == 1:
            secrecy = secrecy.min(axis=-1, keepdims=True)
        return -secrecy @ self.weights

    def terms(self, received: Complex, xp: Any = np) -> Real:
        """The terms (..., D) from the padded received signal. `xp` is numpy or autograd.numpy."""
        if xp is np:
            return self.signs * self.rates(received)
        heard, disturbing = self._heard_and_disturbing(received)
        terms: Real = self.signs * (_traced_log_det(heard, xp) - _traced_log_det(disturbing, xp))
        return terms

    def gradient(self, received: Complex) -> Complex:
        """(D, rows, columns) d term / d conj(Y), for each decoder's padded received signal Y."""
        heard, disturbing = self._heard_and_disturbing(received)
        grad = _grad_log_det(heard)
        first_disturbing = received.shape[-1] - disturbing.shape[-1]
        grad[..., first_disturbing:] -= _grad_log_det(disturbing)
        return self.signs[:, None, None] * grad


def _grad_log_det(y: Complex) -> Complex:
    """d log det(I + Y Y^H) / d conj(Y) = (I + Y Y^H)^-1 Y."""
    covariance = y @ adjoint(y) + np.eye(y.shape[-2])
    return np.asarray(np.linalg.solve(covariance, y))


def _traced_log_det(y: Any, xp: Any) -> Any:
    """log det(I + Y Y^H) for autograd, whose complex Cholesky factor has a wrong gradient."""
    covariance = xp.matmul(y, xp.conj(xp.swapaxes(y, -1, -2))) + np.eye(y.shape[-2])
    _, logarithm = xp.linalg.slogdet(covariance)
    return xp.real(logarithm)
