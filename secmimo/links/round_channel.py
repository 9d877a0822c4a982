"""The channel between antennas with round patterns, and its gradient (Appendix B of the paper).

A round pattern is the same all around the boresight. An antenna's response along a direction u is
then one real number, g(boresight . u), where g is the pattern's amplitude.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from secmimo.links.channel import Channel, Responses
from secmimo.links.functions import Variables
from secmimo.scene.patterns import traced_amplitude
from secmimo_solvers.arrays import Complex, Real

_OfCosine = Callable[[Any, Any], Any]
"""From a pattern and an array of cosines to an array of amplitudes, or of their slopes."""


class AntennaPart(NamedTuple):
    """One antenna's part of the received signal: sum_t g(boresight . directions[t]) shapes[t].

    Attributes:
        directions: (T, 3) the lines of sight and the paths at that antenna.
        shapes: (T, R, columns) what each of them adds to H X for a gain of one.
    """

    directions: Real
    shapes: Complex


@dataclass(frozen=True, eq=False, kw_only=True)
class RoundChannel(Channel):
    """A channel that depends only on the boresights.

    A listener that does not turn has a response of one, as its pattern is part of its gains.
    """

    @property
    def is_traceable(self) -> bool:
        return not self.functions

    def responses(self, variables: Variables, xp: Any = np) -> list[Responses]:
        amplitude = _amplitude if xp is np else traced_amplitude
        return [self._along_all_directions(amplitude, variables["boresights"], xp)]

    def pull_back_propagated(self, variables: Variables, grad_matrix: Complex) -> Variables:
        boresights = variables["boresights"]
        gains = self._along_all_directions(_amplitude, boresights)
        slopes = self._along_all_directions(_slope, boresights)

        # The derivative of f with respect to each response.
        twice = 2 * grad_matrix.conj()
        incoming = self.rx_gain * gains.rx_paths
        outgoing = self.tx_gain * gains.tx_paths
        grad_direct = (twice * self.direct).real
        grad_tx_paths = (incoming.T @ twice * self.tx_gain).real
        grad_rx_paths = (twice @ outgoing.T * self.rx_gain).real

        # A response g(boresight . u) has the gradient g' u.
        tx_direct = grad_direct * slopes.tx_direct * gains.rx_direct
        grad_tx = np.einsum("rn,rni->ni", tx_direct, self.direct_departure)
        grad_tx += np.einsum("ln,lni->ni", grad_tx_paths * slopes.tx_paths, self.departure)
        rx_direct = grad_direct * slopes.rx_direct * gains.tx_direct
        grad_rx = np.einsum("rn,rni->ri", rx_direct, self.direct_arrival)
        grad_rx += np.einsum("rl,rli->ri", grad_rx_paths * slopes.rx_paths, self.arrival)

        grad_boresights = np.zeros(boresights.shape)
        turning = self.antennas + self.receiver_rows
        grad_boresights[: self.antennas] = grad_tx
        grad_boresights[self.antennas : turning] = grad_rx[: self.receiver_rows]
        return {"boresights": grad_boresights}

    def pattern_at(self, antenna: int) -> Any:
        """The pattern of the antenna that has this row of the boresights."""
        row = antenna - self.antennas
        if row < 0:
            return self.tx_pattern
        return next(run.pattern for run in self.rx_patterns if row < run.rows.stop)

    def tx_parts(self, boresights: Real, signal: Complex) -> Callable[[int], AntennaPart]:
        """From a transmit antenna to its part of H X, while the listeners keep their boresights."""
        gains = self._along_all_directions(_amplitude, boresights)
        direct = self.direct * gains.rx_direct
        incoming = (self.rx_gain * gains.rx_paths).T

        def part(n: int) -> AntennaPart:
            columns = np.concatenate([np.diag(direct[:, n]), self.tx_gain[:, n, None] * incoming])
            directions = np.concatenate([self.direct_departure[:, n], self.departure[:, n]])
            return AntennaPart(directions, shapes=columns[..., None] * signal[n])

        return part

    def rx_parts(self, boresights: Real, signal: Complex) -> Callable[[int], AntennaPart]:
        """From a row of H to its part of H X, while the transmitter keeps its boresights."""
        gains = self._along_all_directions(_amplitude, boresights)
        direct = self.direct * gains.tx_direct
        outgoing = self.tx_gain * gains.tx_paths @ signal

        def part(r: int) -> AntennaPart:
            over_lines_of_sight = direct[r, :, None] * signal
            over_paths = self.rx_gain[r, :, None] * outgoing
            row = np.concatenate([over_lines_of_sight, over_paths])
            shapes = np.zeros((len(row), len(direct), signal.shape[1]), complex)
            shapes[:, r] = row
            return AntennaPart(np.concatenate([self.direct_arrival[r], self.arrival[r]]), shapes)

        return part

    def _along_all_directions(self, g: _OfCosine, boresights: Real, xp: Any = np) -> Responses:
        """g(boresight . u) for every antenna, along each of its directions u."""
        tx = boresights[..., None, : self.antennas, :]
        rx = boresights[..., self.antennas :, None, :]
        return Responses(
            tx_direct=g(self.tx_pattern, _cosines(tx, self.direct_departure, xp)),
            tx_paths=g(self.tx_pattern, _cosines(tx, self.departure, xp)),
            rx_direct=self._at_listeners(g, rx, self.direct_arrival, xp),
            rx_paths=self._at_listeners(g, rx, self.arrival, xp),
        )

    def _at_listeners(self, g: _OfCosine, boresights: Real, arrival: Real, xp: Any) -> Any:
        """(..., R, T) g along T arrivals at the receivers, and ones in the other rows."""
        runs = []
        for pattern, rows in self.rx_patterns:
            cosines = _cosines(boresights[..., rows, :, :], arrival[..., rows, :, :], xp)
            runs.append(g(pattern, cosines))

        batch = runs[0].shape[:-2] if runs else ()
        other_rows = self.fixed.shape[-2] - self.receiver_rows
        ones = np.ones((*batch, other_rows, arrival.shape[-2]))
        return xp.concatenate([*runs, ones], axis=-2)


def _amplitude(pattern: Any, cosines: Real) -> Any:
    return pattern.amplitude(cosines)


def _slope(pattern: Any, cosines: Real) -> Any:
    return pattern.slope(cosines)


def _cosines(boresights: Real, directions: Real, xp: Any) -> Any:
    """The inner products over the last axis, with broadcasting.

    For a batch of C designs, one matrix product for each antenna is much quicker than `vecdot`.
    """
    if xp is not np:
        return xp.sum(boresights * directions, axis=-1)

    is_batch = boresights.ndim == 4 and directions.ndim == 3
    if not is_batch or boresights.shape[1:3] == (1, 1):
        return np.vecdot(boresights, directions)

    if boresights.shape[1] == 1:  # transmit antennas: (C, 1, N, 3) with (T, N, 3)
        per_antenna = boresights[:, 0].swapaxes(0, 1) @ directions.transpose(1, 2, 0)
        return per_antenna.transpose(1, 2, 0).copy()

    # Listening antennas: (C, R, 1, 3) with (R, T, 3).
    per_antenna = boresights[:, :, 0].swapaxes(0, 1) @ directions.swapaxes(1, 2)
    return per_antenna.swapaxes(0, 1).copy()
