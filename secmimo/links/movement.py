"""How the gains and directions of a channel follow antennas that move.

A leg is a line of sight, or the first or last part of a path. It leaves its antenna along the unit
vector u, towards a point at the distance 1 / c. The curvature c is zero for a traced plane wave.
If the antenna moves by the vector m, then exactly

    new distance / old distance = s = |u - c m|,
    new distance - old distance = (c |m|^2 - 2 u . m) / (1 + s),
    new direction = (u - c m) / s.

`solving/kernel/movement.py` is the compiled twin of this module.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from secmimo_solvers.arrays import Complex, Index, Real


class MovedLegs(NamedTuple):
    """Legs after their antennas have moved.

    Attributes:
        factors: (...) on their gains: exp(-j wavenumber (new distance - old)) / s.
        directions: (..., 3).
        curvatures: (...) in 1 / metres.
    """

    factors: Complex
    directions: Real
    curvatures: Real


def move_legs(directions: Real, curvatures: Real, moves: Real, wavenumber: float) -> MovedLegs:
    """Legs (...) with these directions and curvatures, after these moves (..., 3) in metres."""
    along = np.vecdot(directions, moves)
    if not curvatures.any():  # the same for plane waves, and quicker
        return MovedLegs(np.exp(1j * wavenumber * along), directions, curvatures)

    excess = curvatures * np.vecdot(moves, moves) - 2 * along
    stretch = np.sqrt(1 + curvatures * excess)
    lengthening = excess / (1 + stretch)
    return MovedLegs(
        factors=np.exp(-1j * wavenumber * lengthening) / stretch,
        directions=(directions - curvatures[..., None] * moves) / stretch[..., None],
        curvatures=curvatures / stretch,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Movement:
    """What a `Channel` needs, beside its gains and directions, to follow the positions.

    Attributes:
        wavenumber: 2 pi / wavelength.
        positions: (N + receivers' rows, 3) the local positions at which its gains hold.
        direct_curvature: (R, N) of the lines of sight.
        tx_curvature: (L, N) of the paths' first legs.
        rx_curvature: (R, L) of their last legs.
        to_tx_axes: (R, 3, 3) from each listener's local axes to the transmitter's.
        rebuild: From positions to the unscaled channel there. It is only given if the legs do not
            tell all: where a listener that does not turn has a pattern, or a cluster turns a
            polarisation, the gains depend on the directions too.
        scales: (R,) the factors by which the channel's rows have been scaled since it was built.
    """

    wavenumber: float
    positions: Real
    direct_curvature: Real
    tx_curvature: Real
    rx_curvature: Real
    to_tx_axes: Real
    rebuild: Callable[[Real], Any] | None
    scales: Real

    def take(self, rows: Index) -> Self:
        """For the channel with only these rows. It then follows the legs alone."""
        return replace(
            self,
            direct_curvature=self.direct_curvature[rows],
            rx_curvature=self.rx_curvature[rows],
            to_tx_axes=self.to_tx_axes[rows],
            rebuild=None,
            scales=self.scales[rows],
        )
