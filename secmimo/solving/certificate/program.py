"""The concave program in one covariance T for all listeners, and its expansion around a point.

    maximise    min over rates k of (the mean over its pairs j of C_kj(T))
    subject to  T >= 0, and every load at most one.

C is the concave function of `tangent`, which lies above a pair's secrecy rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secmimo.solving.certificate.tangent import Tangent, tangent
from secmimo_solvers.arrays import Complex, Real, row_energies


class Pair(NamedTuple):
    """A receiver's channel (M, n) and an eavesdropper's (Q, n), at unit power and unit noise."""

    receiver: Complex
    eavesdropper: Complex

    def times(self, matrix: Complex) -> "Pair":
        """The pair's channels for a signal that is sent through this matrix (n, n')."""
        return Pair(self.receiver @ matrix, self.eavesdropper @ matrix)


MeanRate = Sequence[Pair]
"""The pairs over whose secrecy rates a mean is taken; usually just one."""


class CovarianceProgram(NamedTuple):
    """Rates and limits for a covariance T (n, n). The loads are shares @ diag(rows T rows^H).

    Attributes:
        rates: The least of them is maximised.
        rows: (L, n), of full column rank.
        shares: (limits, L), not negative.
    """

    rates: Sequence[MeanRate]
    rows: Complex
    shares: Real

    @property
    def pairs(self) -> list[Pair]:
        """The pairs of all rates, in order."""
        return [pair for rate in self.rates for pair in rate]


class Expansion(NamedTuple):
    """A program around T = W W^H, as a function of the D in T + dT = W (I + D) W^H.

    Attributes:
        tangents: One for each pair.
        pair_shares: (rates, pairs) each pair's share of each rate.
        rows: (L, n) the program's rows times W.
        shares: (limits, L) the program's.
    """

    tangents: list[Tangent]
    pair_shares: Real
    rows: Complex
    shares: Real

    @property
    def rates(self) -> Real:
        """(rates,) in nats at T."""
        return np.asarray(self.pair_shares @ [each.value for each in self.tangents])

    @property
    def loads(self) -> Real:
        """(limits,) at T."""
        return np.asarray(self.shares @ row_energies(self.rows))


def expand(program: CovarianceProgram, factor: Complex) -> Expansion:
    """The program around T = W W^H, for an invertible factor W (n, n)."""
    tangents = [tangent(*pair.times(factor)) for pair in program.pairs]
    pair_counts = np.array([len(rate) for rate in program.rates])
    pair_shares = np.repeat(np.diag(1 / pair_counts), pair_counts, axis=1)
    return Expansion(
        tangents=tangents,
        pair_shares=pair_shares,
        rows=program.rows @ factor,
        shares=program.shares,
    )
