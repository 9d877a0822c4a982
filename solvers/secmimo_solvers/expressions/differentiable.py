"""Values and gradients of a CVXPY expression, fast enough for an inner loop.

CVXPY's own `grad` takes milliseconds and has no complex numbers. Gradients here are
d/dRe + j d/dIm.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from secmimo_solvers.expressions import atoms
from secmimo_solvers.expressions.smooth import TINY


class _Operation(NamedTuple):
    """One atom that varies with the inputs. Values are kept in numbered slots."""

    result: int
    arguments: list[int]
    rule: atoms.Rule
    kink: str | None


class Differentiable:
    """An expression as a function of its `inputs`, which are variables or parameters.

    Attributes:
        smoothing: The width over which norms and maxima are rounded at their kinks, as a share of
            the sizes that `calibrate` saw.
    """

    def __init__(self, expression: Any, inputs: Sequence[Any]) -> None:
        self.smoothing = 0.0
        self._sizes: dict[str | None, float] = {}  # by the kind of kink
        self._inputs = len(inputs)
        self._slots = {id(each): slot for slot, each in enumerate(inputs)}
        self._constants: list[Any] = [None] * len(inputs)  # None in a slot that varies
        self._operations: list[_Operation] = []
        self._root = self._add(expression)

    def calibrate(self, inputs: Sequence[Any]) -> None:
        """Take the sizes of the norms and of the maxima from these inputs."""
        self._sizes = {}
        values, _ = self._forward(inputs)
        for operation in self._operations:
            if operation.kink is not None:
                size = float(np.abs(values[operation.result]).max())
                self._sizes[operation.kink] = max(self._sizes.get(operation.kink, 0.0), size)

    def __call__(self, inputs: Sequence[Any]) -> tuple[Any, Callable[[Any], list[Any]]]:
        """The real value, and the way from a weight for each entry to the inputs' gradients.

        An input that the expression does not use has the gradient None.
        """
        values, backs = self._forward(inputs)

        def backward(weights: Any) -> list[Any]:
            grads = {self._root: np.reshape(weights, np.shape(values[self._root]))}
            for operation, back in zip(self._operations[::-1], backs[::-1], strict=True):
                if operation.result not in grads:
                    continue
                parts = back(grads.pop(operation.result))
                for slot, part in zip(operation.arguments, parts, strict=False):
                    if self._constants[slot] is None:
                        part = _like(part, values[slot])
                        grads[slot] = grads[slot] + part if slot in grads else part
            return [grads.get(slot) for slot in range(self._inputs)]

        return np.real(values[self._root]), backward

    def _add(self, node: Any) -> int:
        """The slot of a part of the expression, which is added with its arguments if it is new."""
        if id(node) in self._slots:
            return self._slots[id(node)]
        arguments = [self._add(argument) for argument in node.args]
        slot = len(self._constants)
        self._slots[id(node)] = slot
        if any(self._constants[argument] is None for argument in arguments):
            self._constants.append(None)
            rule = atoms.rule_of(node)
            self._operations.append(_Operation(slot, arguments, rule, atoms.kink_of(node)))
        else:
            value = node.value
            self._constants.append(
                value.toarray() if hasattr(value, "toarray") else np.asarray(value)
            )
        return slot

    def _forward(self, inputs: Sequence[Any]) -> tuple[list[Any], list[atoms.Back]]:
        values = [*inputs, *self._constants[self._inputs :]]
        backs = []
        for operation in self._operations:
            width = self.smoothing * self._sizes.get(operation.kink, 0.0) + TINY
            arguments = [values[slot] for slot in operation.arguments]
            values[operation.result], back = operation.rule(width, *arguments)
            backs.append(back)
        return values, backs


def _like(gradient: Any, value: Any) -> Any:
    """The gradient with respect to a value that may have been broadcast, and may be real."""
    shape = value.shape
    if gradient.shape != shape:
        gradient = gradient + np.zeros(shape)
        extra = gradient.ndim - len(shape)
        stretched = [extra + i for i, length in enumerate(shape) if length == 1]
        gradient = gradient.sum(axis=(*range(extra), *stretched)).reshape(shape)
    return gradient if value.dtype.kind == "c" else gradient.real
