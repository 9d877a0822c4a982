"""The stacked channel as a function of the boresights, and its gradient (Appendix B).

With R listening antennas, N transmit antennas and L paths that are scattered or traced,

    H[r, n] = fixed[r, n] + direct[r, n] g(tx[n] . direct_departure[r, n])
                                         g(rx[r] . direct_arrival[r, n])
              + sum_l rx_gain[r, l] g(rx[r] . arrival[r, l])
                      tx_gain[l, n] g(tx[n] . departure[l, n])

where g is the amplitude of that antenna's pattern. The receivers' rows come first. The others do
not turn, so their g is part of their gains.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from secmimo.scene.patterns import traced_amplitude
from secmimo_solvers.arrays import Complex, Index, Real

Terms = Callable[[int], tuple[Real, Complex]]
"""From an antenna to directions (T, 3) and shapes (T, R, columns), such that its part of H X is
sum_t g(boresight . directions[t]) shapes[t]."""


@dataclass(frozen=True, eq=False)
class Channel:
    """All the geometry that does not depend on the boresights. Directions are in local axes."""

    pattern: Any  # of the transmitter
    listening: tuple[tuple[Any, slice], ...]  # a pattern for each run of the receivers' rows
    fixed: Complex  # (R, N)
    direct: Complex  # (R, N)
    direct_departure: Real  # (R, N, 3)
    direct_arrival: Real  # (R, N, 3)
    tx_gain: Complex  # (L, N)
    departure: Real  # (L, N, 3)
    rx_gain: Complex  # (R, L)
    arrival: Real  # (R, L, 3)

    _BY_ROW: ClassVar[tuple[str, ...]] = (
        *("fixed", "direct", "direct_departure", "direct_arrival", "rx_gain", "arrival"),
    )

    @property
    def turning(self) -> int:
        """The number of the receivers' rows."""
        return self.listening[-1][1].stop if self.listening else 0

    def matrix(self, boresights: Real, xp: Any = np) -> Complex:
        """H (..., R, N) at stacked boresights (..., A, 3).

        `xp` is numpy, or autograd.numpy for a result that autograd can trace.
        """
        gain = _amplitude if xp is np else traced_amplitude
        tx_direct, tx_paths, rx_direct, rx_paths = self._gains(gain, boresights, xp)
        matrix: Complex = self.direct * (tx_direct * rx_direct)
        matrix += self.rx_gain * rx_paths @ (self.tx_gain * tx_paths)
        matrix += self.fixed
        return matrix

    def pull_back(self, boresights: Real, outer: Complex) -> Real:
        """The gradient (A, 3) of a real L, given outer = dL/d conj(H)."""
        tx_direct, tx_paths, rx_direct, rx_paths = self._gains(_amplitude, boresights, np)
        slopes = self._gains(lambda pattern, cosine: pattern.slope(cosine), boresights, np)
        twice, antennas, total = 2 * outer.conj(), outer.shape[1], np.zeros(boresights.shape)
        direct = (twice * self.direct).real
        tx_path_weight = ((self.rx_gain * rx_paths).T @ twice * self.tx_gain).real * slopes[1]
        rx_path_weight = (twice @ (self.tx_gain * tx_paths).T * self.rx_gain).real * slopes[3]
        by_tx = np.einsum("rn,rni->ni", direct * slopes[0] * rx_direct, self.direct_departure)
        by_rx = np.einsum("rn,rni->ri", direct * slopes[2] * tx_direct, self.direct_arrival)
        by_rx += np.einsum("rl,rli->ri", rx_path_weight, self.arrival)
        total[:antennas] = by_tx + np.einsum("ln,lni->ni", tx_path_weight, self.departure)
        total[antennas : antennas + self.turning] = by_rx[: self.turning]
        return total

    def strongest(self) -> float:
        """The largest amplitude that an entry can have between isotropic antennas."""
        parts = self.fixed, self.direct, abs(self.rx_gain) @ abs(self.tx_gain)
        return float(max(np.abs(part).max() for part in parts))

    def scaled(self, factor: Real) -> Self:
        """The channel with each row multiplied by its factor (R,)."""
        by = factor[:, None]
        return replace(
            self, fixed=by * self.fixed, direct=by * self.direct, rx_gain=by * self.rx_gain
        )

    def take(self, rows: Index) -> Self:
        """The channel with these rows (..., R), which begin with all of the receivers'."""
        return replace(self, **{name: getattr(self, name)[rows] for name in self._BY_ROW})

    def pattern_at(self, antenna: int) -> Any:
        """Of the antenna with this row of the stacked boresights."""
        row = antenna - self.fixed.shape[-1]
        return self.pattern if row < 0 else next(p for p, rows in self.listening if row < rows.stop)

    def column_terms(self, boresights: Real, signal: Complex) -> Terms:
        """How H X depends on one transmit boresight, while the listening ones stay."""
        *_, rx_direct, rx_paths = self._gains(_amplitude, boresights, np)
        direct, incoming = self.direct * rx_direct, (self.rx_gain * rx_paths).T

        def terms(n: int) -> tuple[Real, Complex]:
            gains = np.concatenate([np.diag(direct[:, n]), self.tx_gain[:, n, None] * incoming])
            directions = np.concatenate([self.direct_departure[:, n], self.departure[:, n]])
            return directions, gains[..., None] * signal[n]

        return terms

    def row_terms(self, boresights: Real, signal: Complex) -> Terms:
        """How H X depends on one listening boresight, while the transmit ones stay."""
        tx_direct, tx_paths, *_ = self._gains(_amplitude, boresights, np)
        direct, outgoing = self.direct * tx_direct, self.tx_gain * tx_paths @ signal

        def terms(r: int) -> tuple[Real, Complex]:
            row = np.concatenate([direct[r, :, None] * signal, self.rx_gain[r, :, None] * outgoing])
            shapes = np.zeros((len(row), len(direct), signal.shape[1]), complex)
            shapes[:, r] = row
            return np.concatenate([self.direct_arrival[r], self.arrival[r]]), shapes

        return terms

    def _gains(self, gain: Callable[[Any, Any], Any], boresights: Real, xp: Any) -> list[Any]:
        """Along the two kinds of departure and of arrival; 1 for the rows that do not turn."""
        inner = _inner if xp is np else lambda a, b: xp.sum(a * b, axis=-1)
        count, antennas = self.fixed.shape[-2:]
        tx, rx = boresights[..., None, :antennas, :], boresights[..., antennas:, None, :]
        gains = [
            gain(self.pattern, inner(tx, to)) for to in (self.direct_departure, self.departure)
        ]
        for to in self.direct_arrival, self.arrival:
            runs = [
                gain(pattern, inner(rx[..., rows, :, :], to[..., rows, :, :]))
                for pattern, rows in self.listening
            ]
            batch = runs[0].shape[:-2] if runs else ()
            rest = np.ones((*batch, count - self.turning, to.shape[-2]))
            gains.append(xp.concatenate([*runs, rest], axis=-2))
        return gains


def _amplitude(pattern: Any, cosine: Real) -> Any:
    return pattern.amplitude(cosine)


def _inner(a: Real, b: Real) -> Real:
    """Over the last axis. For a batch of boresights, one product for each antenna is quicker."""
    if a.ndim != 4 or b.ndim != 3 or a.shape[1:3] == (1, 1):
        return np.asarray(np.vecdot(a, b))
    if a.shape[1] == 1:
        return (a[:, 0].swapaxes(0, 1) @ b.transpose(1, 2, 0)).transpose(1, 2, 0).copy()
    return (a[:, :, 0].swapaxes(0, 1) @ b.swapaxes(1, 2)).swapaxes(0, 1).copy()
