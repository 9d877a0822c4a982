"""The variables of the optimisation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo_solvers.arrays import Complex, Real, energy


@dataclass(frozen=True, eq=False, init=False)
class Design:
    """What the transmitter sends, and where every antenna points. Immutable.

    Attributes:
        precoder: (N, d) complex, square-root watts.
        artificial_noise: (N, r) complex factor of the noise covariance, square-root watts.
        tx_orientations: (N, 3) unit boresights in the array's local axes; None for given channels.
        rx_orientations: One (M, 3) for each receiver, likewise.
        tx_rolls: (N,) radians about each boresight, right-handed; None is all zero.
        rx_rolls: One (M,) for each receiver, likewise.
    """

    precoder: Complex
    artificial_noise: Complex
    tx_orientations: Real | None
    rx_orientations: tuple[Real, ...] | None
    tx_rolls: Real | None = None
    rx_rolls: tuple[Real, ...] | None = None

    def __init__(
        self,
        precoder: ArrayLike,
        artificial_noise: ArrayLike,
        tx_orientations: ArrayLike | None = None,
        rx_orientations: Iterable[ArrayLike] | None = None,
        *,
        tx_rolls: ArrayLike | None = None,
        rx_rolls: Iterable[ArrayLike] | None = None,
    ) -> None:
        signal = checks.matrix("precoder", precoder)
        noise = checks.matrix("artificial_noise", artificial_noise)
        if len(noise) != len(signal):
            if len(noise) == signal.shape[1]:
                raise InputError(
                    f"precoder: has shape {signal.shape}, and the artificial noise {len(noise)} "
                    "rows; a row is a transmit antenna, so transpose the precoder"
                )
            raise InputError(f"artificial_noise: has {len(noise)} rows, the precoder {len(signal)}")
        if (tx_orientations is None) != (rx_orientations is None):
            raise InputError("tx_orientations, rx_orientations: give both or neither")
        tx = rx = None
        if tx_orientations is not None:
            tx = checks.directions("tx_orientations", tx_orientations)
            if len(tx) != len(signal):
                advice = "; transpose it and the artificial noise" * (len(tx) == signal.shape[1])
                raise InputError(
                    f"tx_orientations: has {len(tx)} rows, but the precoder {len(signal)}{advice}"
                )
            each = enumerate(checks.items("rx_orientations", rx_orientations, object))
            rx = tuple(checks.directions(f"rx_orientations[{k}]", rows) for k, rows in each)
        checks.store(
            self, precoder=signal, artificial_noise=noise, tx_orientations=tx, rx_orientations=rx
        )
        if tx_rolls is not None or rx_rolls is not None:
            self._store_rolls(tx_rolls, rx_rolls)

    @property
    def power(self) -> float:
        """Watts sent, signal and artificial noise together."""
        return energy(self.precoder) + energy(self.artificial_noise)

    def _store_rolls(self, tx: ArrayLike | None, rx: Iterable[ArrayLike] | None) -> None:
        if self.rx_orientations is None:
            raise InputError("tx_rolls, rx_rolls: a design without orientations has no rolls")
        sizes = [len(rows) for rows in self.rx_orientations]
        given = checks.items("rx_rolls", map(np.zeros, sizes) if rx is None else rx, object)
        if len(given) != len(sizes):
            raise InputError(f"rx_rolls: expected {len(sizes)} arrays, got {len(given)}")
        tx = np.zeros(len(self.precoder)) if tx is None else tx
        each = (checks.real(f"rx_rolls[{k}]", given[k], size) for k, size in enumerate(sizes))
        tx = checks.real("tx_rolls", tx, len(self.precoder))
        checks.store(self, tx_rolls=tx, rx_rolls=tuple(each))


def unchecked(precoder: Complex, noise: Complex, *orientations: Real) -> Design:
    """From the package's own arrays, the transmitter's orientations first, without checks."""
    parts = [part.copy() for part in (precoder, noise, *orientations)]
    for part in parts:
        part.flags.writeable = False
    tx, rx = (parts[2], tuple(parts[3:])) if orientations else (None, None)
    design = object.__new__(Design)
    checks.store(design, precoder=parts[0], artificial_noise=parts[1])
    checks.store(design, tx_orientations=tx, rx_orientations=rx)
    return design
