"""What a term sees of a design, and the way from its gradient back to the design's variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo.links import rolls
from secmimo.links.channel import Channel
from secmimo.scene.nodes import Array, Paths, as_link
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real, adjoint, energy

if TYPE_CHECKING:
    from secmimo.model.model import Model

Gradients = dict[Hashable, Any]
"""By the name of each array that was read. For complex entries, d/dRe + j d/dIm."""

ALL = slice(None)
SIGNAL_NAMES = ("precoder", "noise", "power", "rates")
"""The arrays of a `Reading` that change with the signal."""


class Reading(dict[Hashable, Any]):
    """The arrays behind a view, in physical units, each computed when it is first read.

    Their names are "precoder", "noise", "power", "boresights", "matrix" (the stacked channel),
    "rates" (the D rates, the K secrecy rates, and the secrecy rate), and a listener's `Channel`.
    """

    constants: tuple[Hashable, ...] = ()  # arrays whose gradient nobody needs

    def __init__(self, model: Model, signal: Complex, boresights: Real) -> None:
        self.model, self.signal, self.boresights = model, signal, boresights

    def __missing__(self, name: Hashable) -> Any:
        self[name] = array = self._compute(name)
        return array

    def _compute(self, name: Hashable) -> Any:
        model, listeners = self.model, self.model.listeners
        match name:
            case "precoder":
                return math.sqrt(model.power) * self.signal[:, : model.columns]
            case "noise":
                return math.sqrt(model.power) * self.signal[:, model.columns :]
            case "power":
                return np.array([model.power * energy(self.signal)])
            case "boresights":  # a rounding error must not take arccos out of its domain
                return np.minimum(self.boresights, 1.0)
            case "matrix":
                return model.matrix(self.boresights) / model.snr[:, None]
            case Channel():
                return name.matrix(self.boresights)
        fields = listeners.pad(model.matrix(self.boresights) @ self.signal)
        secrecy = listeners.secrecy(rates := listeners.rates(fields) / math.log(2))
        return np.concatenate([rates, secrecy, [listeners.total(secrecy)]])

    def pull_back(self, by: Gradients, *, turning: bool = True) -> tuple[Complex, Real]:
        """The gradient by the unit-power signal, and if `turning` that by the boresights."""
        model, listeners = self.model, self.model.listeners
        by_signal, by_boresights = self.by_signal(by), self.by_boresights(by if turning else {})
        outer = by["matrix"] / (2 * model.snr[:, None]) if "matrix" in by else None
        if "rates" in by:
            matrix, weights = model.matrix(self.boresights), self._by_rates(by["rates"])
            slopes = listeners.gradient(listeners.pad(matrix @ self.signal))
            by_fields = listeners.unpad((listeners.signs * weights)[:, None, None] * slopes)
            by_signal += 2 * adjoint(matrix) @ by_fields
            outer = by_fields @ adjoint(self.signal) + (0 if outer is None else outer)
        if outer is not None and model.rotatable and turning:
            by_boresights += model.channel.pull_back(self.boresights, outer)
        return by_signal, by_boresights

    def by_signal(self, by: Gradients) -> Complex:
        """The part of `pull_back` that does not pass through the rates."""
        model, total = self.model, np.zeros(self.signal.shape, complex)
        for name, columns in (
            ("precoder", np.s_[: model.columns]),
            ("noise", np.s_[model.columns :]),
        ):
            if name in by:
                total[:, columns] = (
                    math.sqrt(model.power) * by[name][:, : total[:, columns].shape[1]]
                )
        return total + 2 * model.power * by["power"] * self.signal if "power" in by else total

    def by_boresights(self, by: Gradients) -> Real:
        """The part of `pull_back` that does not pass through the nodes' channels."""
        total = by["boresights"].copy() if "boresights" in by else np.zeros(self.boresights.shape)
        for channel in by:
            if isinstance(channel, Channel):
                total += channel.pull_back(self.boresights, by[channel] / 2)
        return total

    def _by_rates(self, by: Real) -> Real:
        """(D,) by the rates in nats. Where nodes tie for the worst, the first one counts."""
        listeners, (count, size) = self.model.listeners, _sizes(self.model)
        rates, secrecy = self["rates"][:size], self["rates"][size:-1]
        counted = secrecy > 0 if listeners.messages > 1 else np.arange(count) == secrecy.argmin()
        by_secrecy, total = by[size:-1] + by[-1] * counted, by[:size].copy()
        total[:count] += by_secrecy
        if others := listeners.eavesdroppers:
            worst = rates[count:].reshape(-1, others).argmax(axis=1)[:, None] == np.arange(others)
            by_leak = by_secrecy.reshape(listeners.messages, -1).sum(axis=1, keepdims=True)
            total[count:] -= (
                by_leak * (np.full(others, 1 / others) if listeners.mean else worst)
            ).ravel()
        return np.asarray(total / math.log(2))


def probe(model: Model, seed: int, noise_columns: int = 1) -> Reading:
    """A design of full power and no structure, the same every time. It need not be feasible."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=(model.antennas, 2 * (model.columns + noise_columns)))
    boresights = caps.sample(rng, np.maximum(model.radius, 0.1), model.radius.shape)
    return Reading(model, np.asarray(signal / np.linalg.norm(signal)).view(complex), boresights)


def _sizes(model: Model) -> tuple[int, int]:
    return model.listeners.receivers, model.listeners.decoder.size


class View:
    """A design as the function of a term sees it: in physical units, and traced by autograd.

    Attributes:
        channels: Its `receivers`, `eavesdroppers` and `to(link)` are those of `Channels`.
    """

    def __init__(self, model: Model, read: Callable[[Hashable, Any], Any]) -> None:
        self._model, self._read = model, read
        self.channels = _ViewChannels(model, read)

    @property
    def precoder(self) -> Any:
        """(N, d) complex, square-root watts; (N, K d) for separate messages."""
        return self._read("precoder", ALL)

    @property
    def artificial_noise(self) -> Any:
        """(N, r) complex, square-root watts. r is at least 1, and varies from method to method."""
        return self._read("noise", ALL)

    @property
    def power(self) -> Any:
        """Watts sent, signal and artificial noise together."""
        return self._read("power", 0)

    @property
    def tx_orientations(self) -> Any:
        """(N, 3) unit boresights in the array's local axes."""
        return self._boresights(slice(self._model.antennas))

    @cached_property
    def rx_orientations(self) -> tuple[Any, ...]:
        """One (M, 3) for each receiver, likewise."""
        first, rows = self._model.antennas, self._model.rows[: self._model.listeners.receivers]
        return tuple(self._boresights(slice(first + r.start, first + r.stop)) for r in rows)

    @property
    def tx_rolls(self) -> Any:
        """(N,) radians about each boresight; zero where every pattern is round."""
        return self._model.arrays(self._rolls)[0]

    @property
    def rx_rolls(self) -> tuple[Any, ...]:
        """One (M,) for each receiver, likewise."""
        return self._model.arrays(self._rolls)[1]

    @property
    def receiver_rates(self) -> Any:
        """(K,) bit/s/Hz."""
        return self._read("rates", slice(self._model.listeners.receivers))

    @property
    def eavesdropper_rates(self) -> Any:
        """(J,) bit/s/Hz, or (1,) if they collude. For separate messages, J for each in turn."""
        return self._read("rates", slice(*_sizes(self._model)))

    @property
    def secrecy_rates(self) -> Any:
        """(K,) each receiver's rate less the eavesdroppers' on its message, not clipped."""
        return self._read("rates", slice(_sizes(self._model)[1], -1))

    @property
    def secrecy_rate(self) -> Any:
        """The least of `secrecy_rates`; for separate messages, the sum of those above zero."""
        return self._read("rates", -1)

    @cached_property
    def _rolls(self) -> Any:
        size = self._model.mounted
        return (
            rolls.as_rolls(self._boresights(slice(size, None)))
            if self._model.rolling
            else np.zeros(size)
        )

    def _boresights(self, rows: slice) -> Any:
        if not self._model.rotatable:
            raise ValueError("it reads orientations, but given channels have none")
        return self._read("boresights", rows)


class _ViewChannels:
    def __init__(self, model: Model, read: Callable[[Hashable, Any], Any]) -> None:
        self._model, self._read = model, read

    @cached_property
    def receivers(self) -> tuple[Any, ...]:
        rows = self._model.rows[: self._model.listeners.receivers]
        return tuple(self._read("matrix", each) for each in rows)

    @cached_property
    def eavesdroppers(self) -> tuple[Any, ...]:
        rows = self._model.rows[self._model.listeners.receivers :]
        return tuple(self._read("matrix", each) for each in rows)

    def to(self, link: Array | Paths | ArrayLike) -> Any:
        return self._read(self._model.listener(as_link("link", link)), ALL)
