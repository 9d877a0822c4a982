"""The arrays that a term can read of a design, and the way back from their gradients."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.functions import Variables, add_to
from secmimo.model.system import System
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint, energy

Gradients = dict[Hashable, Any]
"""A gradient for each array that was read, by its name. For complex entries, d/dRe + j d/dIm."""

SENT_NAMES = frozenset({"precoder", "noise", "power"})
"""The arrays that depend on the signal alone."""

RATE_NAMES = frozenset({"rates", "secrecy_rates", "secrecy_rate"})
"""The arrays that hold rates."""

SIGNAL_NAMES = SENT_NAMES | RATE_NAMES
"""The arrays that change with the signal."""


class DesignGradient(NamedTuple):
    """A gradient with respect to a solver's arrays: the unit-power signal, and the variables."""

    signal: Complex
    variables: Variables


class ViewArrays(dict[Hashable, Any]):
    """The arrays behind a `View`, in physical units. Each is computed when it is first read.

    So the keys also tell what a term has read. They are:

        "precoder", "noise"   W and We, square-root watts
        "power"               (1,) watts
        a group's name        its values, such as "boresights" (A, 3)
        "matrix"              (R, N) the nodes' stacked channel
        a `Channel`           the matrix to that other listener
        "rates"               (D,) each decoder's rate, bit/s/Hz
        "secrecy_rates"       (K,) not clipped
        "secrecy_rate"        (1,) as `Listeners.total` gives it

    Attributes:
        constants: The names of the arrays whose gradient nobody needs.
    """

    constants: tuple[Hashable, ...] = ()

    def __init__(self, system: System, signal: Complex, variables: Variables) -> None:
        self.system = system
        self.signal = signal
        self.variables = variables

    def __missing__(self, name: Hashable) -> Any:
        self[name] = self._compute(name)
        return self[name]

    def _compute(self, name: Hashable) -> Any:
        system = self.system
        match name:
            case "precoder":
                return math.sqrt(system.power) * self.signal[:, : system.columns]
            case "noise":
                return math.sqrt(system.power) * self.signal[:, system.columns :]
            case "power":
                return np.array([system.power * energy(self.signal)])
            case "matrix":
                return system.matrix(self.variables) / system.links.scales[:, None]
            case Channel():
                return name.matrix(self.variables)
            case "rates":
                received = system.listeners.pad(system.matrix(self.variables) @ self.signal)
                return system.listeners.rates(received) / math.log(2)
            case "secrecy_rates":
                return system.listeners.secrecy(self["rates"])
            case "secrecy_rate":
                return np.atleast_1d(system.listeners.total(self["secrecy_rates"]))
            case str():
                return system.space.groups[name].for_view(self.variables[name])
        raise KeyError(name)

    def pull_back(self, grads: Gradients, *, hold_variables: bool = False) -> DesignGradient:
        """The chain rule from a term's gradients for these arrays to its gradient for the design.

        With `hold_variables`, the gradient for the variables is not computed, and left empty.
        """
        system = self.system
        grad_signal = self.direct_grad_signal(grads)

        # `grads` and `grad_signal` are d/dRe + j d/dIm. But the rates and the channel work with
        # d / d conj(Z), which is half of that. Hence the factors of two.
        grad_matrix = np.zeros(system.channel.fixed.shape, complex)
        if "matrix" in grads:
            grad_matrix += grads["matrix"] / (2 * system.links.scales[:, None])
        if not RATE_NAMES.isdisjoint(grads):
            matrix = system.matrix(self.variables)
            grad_received = self.grad_received(matrix @ self.signal, grads)
            grad_signal += 2 * adjoint(matrix) @ grad_received
            grad_matrix += grad_received @ adjoint(self.signal)

        if hold_variables:
            return DesignGradient(grad_signal, {})
        grad_variables = self.direct_grad_variables(grads)
        if not system.links.are_constant and grad_matrix.any():
            add_to(grad_variables, system.channel.pull_back(self.variables, grad_matrix))
        return DesignGradient(grad_signal, grad_variables)

    def direct_grad_signal(self, grads: Gradients) -> Complex:
        """d/dRe + j d/dIm for the unit-power signal, without the part that passes through rates."""
        power = self.system.power
        columns = self.system.columns
        grad = np.zeros(self.signal.shape, complex)
        if "precoder" in grads:
            grad[:, :columns] = math.sqrt(power) * grads["precoder"]
        if "noise" in grads:
            grad[:, columns:] = math.sqrt(power) * grads["noise"]
        if "power" in grads:
            grad += 2 * power * grads["power"] * self.signal
        return grad

    def direct_grad_variables(self, grads: Gradients) -> Variables:
        """The gradient with respect to the variables, without the part from the nodes' channel."""
        total = {name: np.zeros(values.shape) for name, values in self.variables.items()}
        for name, grad in grads.items():
            if isinstance(name, Channel):
                add_to(total, name.pull_back(self.variables, grad / 2))
            elif isinstance(name, str) and name in total:
                total[name] += grad
        return total

    def grad_received(self, received: Complex, grads: Gradients) -> Complex:
        """d / d conj(Y) for the received signal Y (R, columns), from the rates' gradients."""
        listeners = self.system.listeners
        grad_terms = listeners.signs * self._grad_rates(grads) / math.log(2)
        slopes = listeners.gradient(listeners.pad(received))
        return listeners.unpad(grad_terms[:, None, None] * slopes)

    def _grad_rates(self, grads: Gradients) -> Real:
        """(D,) the whole gradient with respect to the rates. In a tie, the first node counts."""
        listeners = self.system.listeners
        receivers = listeners.receivers
        secrecy = self["secrecy_rates"]
        if listeners.messages > 1:
            in_total = secrecy > 0
        else:
            in_total = np.arange(receivers) == secrecy.argmin()
        grad_secrecy = grads.get("secrecy_rates", 0) + grads.get("secrecy_rate", 0.0) * in_total

        grad_rates: Real = np.zeros(listeners.decoders) + grads.get("rates", 0)
        grad_rates[:receivers] += grad_secrecy
        if not listeners.eavesdroppers:
            return grad_rates

        # A message's leak is the mean, or the highest, of the eavesdroppers' rates on it.
        leak_rates = self["rates"][receivers:].reshape(listeners.messages, -1)
        if listeners.mean:
            shares = np.full(leak_rates.shape, 1 / listeners.eavesdroppers)
        else:
            shares = np.eye(listeners.eavesdroppers)[leak_rates.argmax(axis=1)]
        grad_leaks = -grad_secrecy.reshape(listeners.messages, -1).sum(axis=1, keepdims=True)
        grad_rates[receivers:] += (grad_leaks * shares).ravel()
        return grad_rates


def arrays_of(system: System, design: Design) -> ViewArrays:
    """What a term can read of a design."""
    return ViewArrays(system, system.signal(design), system.variables(design))


def probe(system: System, seed: int, noise_columns: int = 1) -> ViewArrays:
    """The arrays of a random design at full power, which need not be feasible."""
    rng = np.random.default_rng(seed)
    parts = rng.normal(size=(system.antennas, 2 * (system.columns + noise_columns)))
    signal = np.asarray(parts / np.linalg.norm(parts)).view(complex)
    return ViewArrays(system, signal, system.space.probe(rng))
