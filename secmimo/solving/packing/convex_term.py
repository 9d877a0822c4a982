"""A CVXPY `SignalConstraint` as a term: with a gradient, also with respect to the channels.

A user's `load` may treat the channel matrices as CVXPY expressions or as NumPy arrays, and only the
first can be differentiated. So there are three ways to build its expression, one class each.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from secmimo.model.convex_limit import ConvexLimit
from secmimo.model.model import Model
from secmimo.model.terms import Linearisation
from secmimo.model.view import View
from secmimo.model.view_arrays import Gradients, ViewArrays, probe
from secmimo.solving.kernel.records import Stage
from secmimo_solvers.arrays import Complex, Real, adjoint
from secmimo_solvers.expressions.differentiable import Differentiable
from secmimo_solvers.expressions.domains import Extended

_SHARPEST = 1e-5  # rounding of a kink, below which L-BFGS makes no more progress
_SAME_VALUES = 1e-8  # the relative difference within which two ways of building a load agree


class ConvexTerm:
    """A load's entries, followed by the conditions of its domain, which must be at most zero.

    It takes the first way of building the expression that gives the load's own values.

    Attributes:
        domain_conditions: The number of those conditions.
    """

    def __init__(self, limit: ConvexLimit, model: Model, noise_columns: int) -> None:
        here = probe(model, 0, noise_columns)
        self._expression: _Expression = _WithConstantChannels(limit, here)
        self.domain_conditions = self._expression.domain_conditions
        if not self._expression.channels:
            return

        elsewhere = probe(model, 1, noise_columns)
        true_values = self.values(elsewhere)
        for way in _WithChannelParameters, _OfReceivedSignal:
            # A user's code may raise or warn of anything when it gets stand-ins for its channels.
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                candidate = way(limit, here)
                values = candidate.trace(elsewhere).values
                if np.allclose(values, true_values, rtol=_SAME_VALUES, atol=0):
                    self._expression = candidate
                    return

    @property
    def has_channel_gradient(self) -> bool:
        """Whether its gradient is complete: false only if it reads channels as constants."""
        expression = self._expression
        return not (isinstance(expression, _WithConstantChannels) and expression.channels)

    def set_stage(self, stage: Stage) -> None:
        """Round the kinks of norms and maxima over a share of their sizes that suits the stage."""
        if stage.objective_weight:
            width = max(stage.smoothing, _SHARPEST)
        else:  # the temperature is then the margin by which the limits are to be met
            width = stage.temperature / 10
        self._expression.function.smoothing = width

    def calibrate(self, arrays: ViewArrays) -> None:
        """Take the sizes of those norms and maxima from a design."""
        inputs = self._expression.inputs(arrays)
        self._expression.function.calibrate(inputs)

    def values(self, arrays: ViewArrays) -> Real:
        """The load's entries and the conditions of its domain."""
        return self.trace(arrays).values

    def trace(self, arrays: ViewArrays) -> Linearisation:
        """The values, and the way to their gradient."""
        return self._expression.trace(arrays)


class _ReadChannel(NamedTuple):
    """A channel matrix that the load has read, as `arrays[name][rows]`, and what it was given."""

    name: Hashable
    rows: slice
    stand_in: Any

    def at(self, arrays: ViewArrays) -> Complex:
        """The true matrix at a design."""
        matrix: Complex = arrays[self.name][self.rows]
        return matrix


class _Expression(ABC):
    """A load's expression, with CVXPY variables for the signal and stand-ins for the channels.

    Attributes:
        function: From its inputs to the load's entries and the conditions of its domain.
        channels: Those that the load has read.
    """

    def __init__(self, limit: ConvexLimit, arrays: ViewArrays) -> None:
        self._limit = limit
        self._build(arrays)

    @abstractmethod
    def inputs(self, arrays: ViewArrays) -> list[Complex]:
        """The inputs of `function` at a design."""

    @abstractmethod
    def _stand_in(self, matrix: Complex) -> Any:
        """What the load is given in place of this channel matrix."""

    @abstractmethod
    def _gradients(self, arrays: ViewArrays, grad_inputs: list[Complex]) -> Gradients:
        """The gradients for the view's arrays, from those for the inputs."""

    def trace(self, arrays: ViewArrays) -> Linearisation:
        """The function's values at a design, and the way to their gradient."""
        inputs = self.inputs(arrays)
        values, pull_back = self.function(inputs)

        def backward(weights: Real) -> Gradients:
            grad_inputs = []
            for grad, value in zip(pull_back(weights), inputs, strict=True):
                grad_inputs.append(np.zeros_like(value) if grad is None else grad)
            return self._gradients(arrays, grad_inputs)

        return Linearisation(np.ravel(values), backward)

    def _build(self, arrays: ViewArrays) -> None:
        """Call the user's `load`, and make a function of what it returns."""
        self.channels: list[_ReadChannel] = []
        signal = [cp.Variable(arrays[name].shape, complex=True) for name in ("precoder", "noise")]
        channels: Any = View(arrays.system, self._reader(arrays)).channels
        load = self._limit.constraint.load(signal[0], signal[1], channels)

        extended = Extended(load)
        values = cp.hstack([cp.vec(extended.values, "C"), *extended.conditions])
        stand_ins = [channel.stand_in for channel in self.channels]
        parameters = [each for each in stand_ins if isinstance(each, cp.Parameter)]
        self.function = Differentiable(values, [*signal, *parameters])
        self.domain_conditions: int = values.size - load.size

    def _reader(self, arrays: ViewArrays) -> Callable[[Hashable, Any], Any]:
        """The function by which the load reads channels. Each gets one stand-in, and is noted."""

        def read(name: Hashable, rows: slice) -> Any:
            for channel in self.channels:
                if channel.name == name and channel.rows == rows:
                    return channel.stand_in
            stand_in = self._stand_in(arrays[name][rows])
            self.channels.append(_ReadChannel(name, rows, stand_in))
            return stand_in

        return read

    def _channel_gradients(self, arrays: ViewArrays, grad_matrices: list[Complex]) -> Gradients:
        """The gradients for the view's channels, from one for each matrix that was read."""
        grads: Gradients = {}
        for channel, grad in zip(self.channels, grad_matrices, strict=True):
            if channel.name not in grads:
                grads[channel.name] = np.zeros_like(arrays[channel.name])
            grads[channel.name][channel.rows] += grad
        return grads


class _WithChannelParameters(_Expression):
    """For a load that uses its channels in CVXPY operations: they become parameters."""

    def inputs(self, arrays: ViewArrays) -> list[Complex]:
        matrices = [channel.at(arrays) for channel in self.channels]
        return [arrays["precoder"], arrays["noise"], *matrices]

    def _stand_in(self, matrix: Complex) -> Any:
        return cp.Parameter(matrix.shape, complex=True)

    def _gradients(self, arrays: ViewArrays, grad_inputs: list[Complex]) -> Gradients:
        grad_precoder, grad_noise, *grad_matrices = grad_inputs
        grads = self._channel_gradients(arrays, grad_matrices)
        return grads | {"precoder": grad_precoder, "noise": grad_noise}


class _OfReceivedSignal(_Expression):
    """For a load that depends only on the received signal G X, whatever NumPy does to G.

    With G the channels that it reads, stacked, it has the same value for the channel [I 0] and the
    signal [G X; 0]. That channel is a constant, and that signal can be differentiated.
    """

    def inputs(self, arrays: ViewArrays) -> list[Complex]:
        stacked = self._stacked(arrays)
        padding = (0, arrays.system.antennas - len(stacked)), (0, 0)
        return [np.pad(stacked @ arrays[name], padding) for name in ("precoder", "noise")]

    def _stand_in(self, matrix: Complex) -> Any:
        """The next rows of the identity."""
        rows, antennas = matrix.shape
        first = sum(len(channel.stand_in) for channel in self.channels)
        return np.eye(rows, antennas, first, dtype=complex)

    def _gradients(self, arrays: ViewArrays, grad_inputs: list[Complex]) -> Gradients:
        stacked = self._stacked(arrays)
        grad_signal, grad_noise = (grad[: len(stacked)] for grad in grad_inputs)
        grad_stacked = grad_signal @ adjoint(arrays["precoder"])
        grad_stacked += grad_noise @ adjoint(arrays["noise"])

        edges = np.cumsum([len(channel.stand_in) for channel in self.channels])
        grads = self._channel_gradients(arrays, np.split(grad_stacked, edges[:-1]))
        grads["precoder"] = adjoint(stacked) @ grad_signal
        grads["noise"] = adjoint(stacked) @ grad_noise
        return grads

    def _stacked(self, arrays: ViewArrays) -> Complex:
        return np.vstack([channel.at(arrays) for channel in self.channels])


class _WithConstantChannels(_Expression):
    """For any load: it is built anew whenever a channel changes, and has no gradient for them."""

    def inputs(self, arrays: ViewArrays) -> list[Complex]:
        if not all(np.array_equal(each.at(arrays), each.stand_in) for each in self.channels):
            self._build(arrays)
        return [arrays["precoder"], arrays["noise"]]

    def _stand_in(self, matrix: Complex) -> Any:
        return matrix.copy()

    def _gradients(self, arrays: ViewArrays, grad_inputs: list[Complex]) -> Gradients:
        grad_precoder, grad_noise = grad_inputs
        return {"precoder": grad_precoder, "noise": grad_noise}
