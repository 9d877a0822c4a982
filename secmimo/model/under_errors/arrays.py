"""What a term reads of a design in each sample of the errors, and the way back from its gradient.

In a sample, with H its channel under the errors of pointing and places, the true channel is

    T = (H + rms additive) diag(gains),

where `rms` holds, for each row, the root mean square of the entries of its node's matrix.
"""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.functions import Variables, add_to
from secmimo.model.under_errors.batches import Batch, before_mispointing, mispointed, rms_entries
from secmimo.model.view_arrays import RATE_NAMES, Gradients, ViewArrays
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real, adjoint, energy


def changes_with_errors(name: Hashable) -> bool:
    """Whether errors can change the one of the `ViewArrays` that has this name."""
    return name == "matrix" or name in RATE_NAMES or isinstance(name, Channel)


class SampledArrays(dict[Hashable, Any]):
    """Those `ViewArrays` of a design that errors change, with a first axis for a batch's samples.

    Attributes:
        nominal: The design's arrays without errors.
        root: The matrix of the signal's `SignalRoot`, if the additive errors are to act on it.
    """

    def __init__(self, nominal: ViewArrays, batch: Batch, root: Complex | None = None) -> None:
        self.nominal = nominal
        self.system = nominal.system
        self.batch = batch
        self.root = root

    def __missing__(self, name: Hashable) -> Any:
        array = self._compute(name)
        self[name] = np.broadcast_to(array, (self.batch.size, *array.shape[1:]))
        return self[name]

    @cached_property
    def matrices(self) -> Complex:
        """H (S or 1, R, N) at unit power and unit noise: without additive errors and gains."""
        return self.batch.matrices(self.system, self.nominal.variables)

    @cached_property
    def received(self) -> Complex:
        """T X (S or 1, R, columns) at unit noise."""
        return self.batch.received(self.system, self.matrices, self.nominal.signal, self.root)

    @cached_property
    def attenuation(self) -> Real:
        """(S or 1, R) the factors that take what each antenna receives back to unit noise.

        A receiver that has only an estimate of its channel hears the error as further noise.
        """
        powers = np.sum(abs(self.batch.sent(self.nominal.signal)) ** 2, axis=(-2, -1))
        noise = self.batch.estimation_error * rms_entries(self.system, self.matrices) ** 2
        noise = noise * np.reshape(powers, (-1, 1))
        noise[:, self.system.listeners.split :] = 0
        return np.asarray(1 / np.sqrt(1 + noise))

    def _compute(self, name: Hashable) -> Any:
        listeners = self.system.listeners
        match name:
            case "matrix":
                return self._true_matrices() / self.system.links.scales[:, None]
            case Channel():
                return self._to_listener(name)
            case "rates":
                received = self.received
                if self.batch.estimation_error:
                    received = self.attenuation[..., None] * received
                return listeners.rates(listeners.pad(received), quick=True) / math.log(2)
            case "secrecy_rates":
                return listeners.secrecy(self["rates"])
            case "secrecy_rate":
                return listeners.total(self["secrecy_rates"])[:, None]
        raise KeyError(name)

    def _true_matrices(self) -> Complex:
        """T (S or 1, R, N) at unit power and unit noise."""
        matrices = self.matrices
        if len(self.batch.additive):
            rms = rms_entries(self.system, matrices)
            matrices = matrices + rms[..., None] * self.batch.additive
        return self._with_gains(matrices)

    def _to_listener(self, channel: Channel) -> Complex:
        """(S or 1, M, N) to another listener. Only errors at the transmitter reach it."""
        rows = self.system.rows_of_listener(channel)
        if rows is not None:
            return np.asarray(self["matrix"][:, rows])
        variables = self.nominal.variables
        if len(self.batch.pointing):
            variables = mispointed(variables, self.batch.pointing)
        return self._with_gains(channel.matrix(variables).reshape(-1, *channel.fixed.shape))

    def _with_gains(self, matrices: Complex) -> Complex:
        if not len(self.batch.gains):
            return matrices
        return matrices * self.batch.gains[:, None]


class SampleGradient(NamedTuple):
    """A term's gradient in one sample. For complex entries, it is d/dRe + j d/dIm.

    Attributes:
        design: With respect to the signal and the variables, by their names in `ViewArrays`.
        additive: (R, N) with respect to the sample's additive errors.
        pointing: (A, 3) likewise for its pointing errors, to first order in their size.
    """

    design: Gradients
    additive: Complex
    pointing: Real


class OneSample(ViewArrays):
    """The `ViewArrays` of a design in one sample of a batch, whose errors do not act on a root."""

    def __init__(self, sampled: SampledArrays, index: int) -> None:
        nominal = sampled.nominal
        super().__init__(nominal.system, nominal.signal, nominal.variables)
        self.constants = nominal.constants
        self._sampled = sampled
        self._index = index

    def _compute(self, name: Hashable) -> Any:
        if changes_with_errors(name):
            return self._sampled[name][self._index]
        return self._sampled.nominal[name]

    def through_errors(self, grads: Gradients) -> SampleGradient:
        """The chain rule from a term's gradients for these arrays to the design and the errors."""
        system = self.system
        batch = self._sampled.batch
        matrix = self._own(self._sampled.matrices)
        rms = rms_entries(system, matrix[None])[0]
        gains = self._own(batch.gains) if len(batch.gains) else np.ones(system.antennas)

        # From here on, gradients are d / d conj(Z), which is half of those in `grads`.
        grad_true, grad_listeners = self._grads_of_channels(grads)
        grad_signal = np.zeros(self.signal.shape, complex)
        grad_rms = np.zeros(rms.size)
        if not RATE_NAMES.isdisjoint(grads):
            grad_received, grad_noise = self._through_rates(grads)
            true_matrix = system.links.scales[:, None] * self["matrix"]
            grad_true += grad_received @ adjoint(self.signal)
            grad_signal += adjoint(true_matrix) @ grad_received

            # The further noise is estimation_error rms^2 |gains X|^2.
            grad_noise = batch.estimation_error * grad_noise
            grad_rms += 2 * grad_noise * rms * energy(gains[:, None] * self.signal)
            grad_signal += (grad_noise @ rms**2) * abs(gains[:, None]) ** 2 * self.signal

        grad_sum = grad_true * gains.conj()
        if len(batch.additive):
            grad_rms += 2 * np.vecdot(grad_sum, self._own(batch.additive)).real
        grad_matrix = grad_sum + self._through_rms(matrix, rms, grad_rms)
        before_gains = {channel: grad * gains.conj() for channel, grad in grad_listeners.items()}
        grad_variables, grad_pointing = self._through_channels(grad_matrix, before_gains)

        grad_sent = 2 * grad_signal / math.sqrt(system.power)
        design: Gradients = {name: grads[name] for name in grads if not changes_with_errors(name)}
        add_to(design, {"precoder": grad_sent[:, : system.columns]})
        if "noise" not in self.constants:
            add_to(design, {"noise": grad_sent[:, system.columns :]})
        add_to(design, grad_variables)
        return SampleGradient(design, 2 * rms[:, None] * grad_sum, grad_pointing)

    def _own(self, stack: Any) -> Any:
        """This sample's entry of a stack, which has only one if all samples share it."""
        return stack[min(self._index, len(stack) - 1)]

    def _grads_of_channels(self, grads: Gradients) -> tuple[Complex, dict[Channel, Complex]]:
        """d / d conj(T), without the part through rates, and that for each other listener."""
        grad_nodes = np.zeros(self.system.channel.fixed.shape, complex)
        grad_nodes += grads.get("matrix", 0)
        grad_listeners = {}
        for name, grad in grads.items():
            if not isinstance(name, Channel):
                continue
            rows = self.system.rows_of_listener(name)
            if rows is None:
                grad_listeners[name] = grad / 2
            else:
                grad_nodes[rows] += grad
        return grad_nodes / (2 * self.system.links.scales[:, None]), grad_listeners

    def _through_rates(self, grads: Gradients) -> tuple[Complex, Real]:
        """The gradients with respect to conj(T X), and to any further noise (R,) at a receiver."""
        attenuation = self._own(self._sampled.attenuation)
        decoded = attenuation[:, None] * self._own(self._sampled.received)
        grad_decoded = self.grad_received(decoded, grads)
        grad_noise = -(attenuation**2) * np.vecdot(grad_decoded, decoded).real
        grad_noise[self.system.listeners.split :] = 0
        return attenuation[:, None] * grad_decoded, grad_noise

    def _through_rms(self, matrix: Complex, rms: Real, grad_rms: Real) -> Complex:
        """The gradient for conj(H) through `rms`: d rms / d conj(H) = H / (2 size rms)."""
        grad = np.zeros(matrix.shape, complex)
        for rows in self.system.rows:
            block = matrix[rows]
            if block.any():
                grad[rows] = grad_rms[rows].sum() / (2 * block.size * rms[rows.start]) * block
        return grad

    def _through_channels(
        self, grad_matrix: Complex, grad_listeners: dict[Channel, Complex]
    ) -> tuple[Variables, Real]:
        """The gradients for the variables and the pointing errors, from those for the channels."""
        batch = self._sampled.batch
        variables = self.variables
        if len(batch.pointing):
            variables = mispointed(variables, self._own(batch.pointing))

        grads = {name: np.zeros(values.shape) for name, values in variables.items()}
        if not self.system.links.are_constant and grad_matrix.any():
            channel = batch.channel
            if len(batch.rows):
                channel = channel.take(self._own(batch.rows))
            add_to(grads, channel.pull_back(variables, grad_matrix))
        for listener, grad in grad_listeners.items():
            add_to(grads, listener.pull_back(variables, grad))

        grad_pointing = caps.tangent(self.variables[BORESIGHTS.name], grads[BORESIGHTS.name])
        if len(batch.pointing):
            grads = before_mispointing(self.variables, self._own(batch.pointing), grads)
        return grads, grad_pointing
