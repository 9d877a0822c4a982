"""The stacked channel between antennas whose patterns have two angles.

Each g of `Channel` becomes a response of four numbers: the field vector in the array's axes, and
its norm. At the listener, a dyad takes the vector into the transmitter's axes, and the product of
two g is the sum over the four. A polarised link uses only the vector; a matched one only the norm.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from secmimo.links import rolls
from secmimo.links.channel import Channel
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo_solvers.arrays import Complex, Index, Mask, Real

_STEP = 1e-6  # of central differences, at which both of their errors are near 1e-10


@dataclass(frozen=True, eq=False)
class FieldChannel(Channel):
    """Its boresights have the rolls as their second half."""

    dyads: Complex  # (receivers' rows, 1 + L, 3, 3): of the direct path, then of the others
    matched: Mask  # (receivers' rows,)
    direct_response: Complex  # (R, N, 4) of the rows that do not turn
    response: Complex  # (R, L, 4) likewise
    is_sample: bool = False  # whether `take` drew it from a larger channel, as one of many

    _BY_ROW = (*Channel._BY_ROW, "direct_response", "response")  # noqa: SLF001 (its base's)

    def matrix(self, boresights: Real, xp: Any = np) -> Complex:
        if xp is not np:
            return self._traced(boresights)
        frames, antennas = rolls.frames(boresights), self.fixed.shape[-1]
        tx, rx = frames[..., None, :antennas, :, :], frames[..., antennas:, None, :, :]
        sent = self.tx_gain[..., None] * respond(self.pattern, tx, self.departure)
        heard = self.rx_gain[..., None] * self._heard(rx, self.arrival, np.s_[1:], self.response)
        matrix = self.fixed + np.einsum("...rla,...lna->...rn", heard, sent, optimize=True)
        if self.direct.any():
            heard = self._heard(rx, self.direct_arrival, np.s_[:1], self.direct_response)
            matrix += self.direct * (heard * respond(self.pattern, tx, self.direct_departure)).sum(
                -1
            )
        return np.asarray(matrix)

    def pull_back(self, boresights: Real, outer: Complex) -> Real:
        """By differences, as a pattern need not have a derivative.

        A column follows one transmit antenna and a row one listening antenna, so all antennas of
        one end can move at once.
        """
        half, antennas, total = len(boresights) // 2, outer.shape[1], np.zeros(boresights.shape)
        for rows, axis in (np.r_[:antennas], 0), (antennas + np.r_[: self.turning], 1):
            places = [(rows, 0), (rows, 1), (rows, 2), (half + rows, 0)]
            steps = np.zeros((len(places), *boresights.shape))
            for step, place in zip(steps, places, strict=True):
                step[place] = _STEP
            ahead, behind = self.matrix(boresights + np.array([steps, -steps]))
            for change, place in zip(ahead - behind, places, strict=True):
                total[place] = (outer.conj() * change).real.sum(axis)[: rows.size] / _STEP
        return total

    def take(self, rows: Index) -> Self:
        return replace(super().take(rows), is_sample=True)

    def _heard(self, frames: Real, arrival: Real, paths: slice, upright: Complex) -> Complex:
        """(..., R, T, 4), in the transmitter's axes."""
        runs = [
            couple(
                respond(pattern, frames[..., rows, :, :, :], arrival[..., rows, :, :]),
                self.dyads[rows, paths],
                self.matched[rows, None],
            )
            for pattern, rows in self.listening
        ]
        rest = upright[..., self.turning :, :, :]
        rest = np.broadcast_to(rest, (*runs[0].shape[:-3], *rest.shape[-3:])) if runs else rest
        return np.concatenate([*runs, rest], axis=-3)

    def _traced(self, boresights: Real) -> Complex:
        from autograd.extend import defvjp, primitive

        matrix = primitive(self.matrix)
        defvjp(matrix, lambda _, at: lambda outer: self.pull_back(at, outer.conj() / 2))
        traced: Complex = matrix(boresights)
        return traced


def respond(pattern: Any, frames: Real, directions: Real) -> Complex:
    """(..., 4) of an element with the axes (..., 3, 3), along directions (..., 3)."""
    own = (directions[..., None, :] @ frames)[..., 0, :]
    response = np.zeros((*own.shape[:-1], 4), complex)
    if not isinstance(pattern, TwoAnglePattern):
        response[..., 3] = pattern.amplitude(own[..., 2])
    elif own.size:
        field = pattern.field(own)
        response[..., :3] = (frames @ field[..., None])[..., 0]
        response[..., 3] = np.linalg.norm(field, axis=-1)
    return response


def couple(response: Complex, dyads: Complex, matched: Mask | bool) -> Complex:
    """A listener's response in the transmitter's axes. The dyads of a matched link are zero."""
    vector = (response[..., None, :3] @ dyads)[..., 0, :]
    return np.concatenate([vector, (matched * response[..., 3])[..., None]], axis=-1)
