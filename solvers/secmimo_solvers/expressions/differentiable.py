"""Values and gradients of a CVXPY expression, fast enough for an inner loop.

CVXPY's own `grad` takes milliseconds and has no complex numbers. Here the expression is flattened
once into a list of operations on numbered slots. A call runs that list forwards for the value, and
backwards for the gradient, which is d/dRe + j d/dIm.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from secmimo_solvers.arrays import sum_to_shape
from secmimo_solvers.expressions import atoms
from secmimo_solvers.expressions.rule import Pullback, Rule
from secmimo_solvers.expressions.smoothing import TINY


class _Operation(NamedTuple):
    """One atom that varies with the inputs.

    Attributes:
        result: The slot of its value.
        arguments: The slots of its arguments.
        rule: A function of the smoothing width and the arguments' values.
        kink: "norm", "maximum", or None if the atom is smooth.
    """

    result: int
    arguments: list[int]
    rule: Rule
    kink: str | None


class Differentiable:
    """A CVXPY expression as a function of its `inputs`, which are variables or parameters.

    Attributes:
        smoothing: The width over which norms and maxima are rounded at their kinks, as a share of
            the sizes that `calibrate` saw.
    """

    def __init__(self, expression: Any, inputs: Sequence[Any]) -> None:
        self.smoothing = 0.0
        self._size_by_kink: dict[str | None, float] = {}
        self._input_count = len(inputs)  # they take the first slots
        self._slot_by_id = {id(each): slot for slot, each in enumerate(inputs)}
        self._constants: list[Any] = [None] * len(inputs)  # by slot; None if its value varies
        self._operations: list[_Operation] = []
        self._result = self._slot_of(expression)

    def calibrate(self, inputs: Sequence[Any]) -> None:
        """Measure the largest norm and the largest maximum at these values of the inputs."""
        self._size_by_kink = {}
        values, _ = self._forward(inputs)
        for operation in self._operations:
            if operation.kink is not None:
                size = float(np.abs(values[operation.result]).max())
                largest_so_far = self._size_by_kink.get(operation.kink, 0.0)
                self._size_by_kink[operation.kink] = max(largest_so_far, size)

    def __call__(self, inputs: Sequence[Any]) -> tuple[Any, Callable[[Any], list[Any]]]:
        """Evaluate the expression at these values of the inputs.

        Returns:
            Its real value, and a function from a weight for each entry of that to the gradient of
            the weighted sum with respect to each input. That is None for an input that is unused.
        """
        values, pullbacks = self._forward(inputs)

        def backward(weights: Any) -> list[Any]:
            return self._backward(values, pullbacks, weights)

        return np.real(values[self._result]), backward

    def _slot_of(self, node: Any) -> int:
        """The slot of a part of the expression. A new part is added, after its arguments."""
        if id(node) in self._slot_by_id:
            return self._slot_by_id[id(node)]

        arguments = [self._slot_of(argument) for argument in node.args]
        slot = len(self._constants)
        self._slot_by_id[id(node)] = slot
        if any(self._constants[argument] is None for argument in arguments):
            operation = _Operation(
                result=slot, arguments=arguments, rule=atoms.rule_of(node), kink=atoms.kink_of(node)
            )
            self._operations.append(operation)
            self._constants.append(None)
        else:
            self._constants.append(_dense(node.value))
        return slot

    def _forward(self, inputs: Sequence[Any]) -> tuple[list[Any], list[Pullback]]:
        """The value in each slot, and the pullback of each operation."""
        values = [*inputs, *self._constants[self._input_count :]]
        pullbacks = []
        for operation in self._operations:
            width = self.smoothing * self._size_by_kink.get(operation.kink, 0.0) + TINY
            arguments = [values[slot] for slot in operation.arguments]
            values[operation.result], pullback = operation.rule(width, *arguments)
            pullbacks.append(pullback)
        return values, pullbacks

    def _backward(self, values: list[Any], pullbacks: list[Pullback], weights: Any) -> list[Any]:
        """The gradient of the weighted result with respect to each input, after `_forward`."""
        grads = {self._result: np.reshape(weights, np.shape(values[self._result]))}
        for operation, pullback in zip(self._operations[::-1], pullbacks[::-1], strict=True):
            if operation.result not in grads:
                continue
            grad_arguments = pullback(grads.pop(operation.result))
            for slot, grad in zip(operation.arguments, grad_arguments, strict=False):
                if self._constants[slot] is None:
                    grad = _matched(grad, values[slot])
                    grads[slot] = grads[slot] + grad if slot in grads else grad
        return [grads.get(slot) for slot in range(self._input_count)]


def _dense(value: Any) -> Any:
    """A constant's value as a NumPy array, also if it is sparse."""
    return value.toarray() if hasattr(value, "toarray") else np.asarray(value)


def _matched(grad: Any, value: Any) -> Any:
    """The gradient with respect to a value, in its shape, and real if the value is."""
    if grad.shape != value.shape:
        broadcast = grad + np.zeros(value.shape)
        grad = sum_to_shape(broadcast, value.shape)
    return grad if value.dtype.kind == "c" else grad.real
