"""The record of a traced function, and the way back through it to its gradient.

autograd's boxes make the record. The way back is ours, so that the corrected rules apply to our
gradients alone and a user's own calls of autograd stay as they are.
"""

from collections.abc import Callable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import VJPNode, add_outgrads, primitive_vjps
from autograd.numpy.numpy_boxes import ArrayBox
from autograd.tracer import Node, notrace_primitives
from autograd.util import toposort

from secmimo_solvers.autodiff import array_rules, matrix_rules

_RULES = array_rules.RULES | matrix_rules.RULES
_PAIR_RULES = array_rules.PAIR_RULES | matrix_rules.PAIR_RULES
_NUMBERS = (np.ndarray, np.number, float, complex)


class NoGradientError(Exception):
    """A call cannot be differentiated. The message names its function."""


class Call(Node):  # type: ignore[misc]
    """One call of a NumPy function on traced arrays.

    Attributes:
        value: Its result.
        function: autograd's wrapper of the function; None for an input.
        traced: The positions of the arguments that are traced.
        parents: The calls that gave those arguments.
        log: If it is a list, every call that follows from this one is added to it.
    """

    __slots__ = ("args", "function", "kwargs", "log", "parents", "traced", "value")

    def __init__(
        self,
        value: Any,
        function: Any,
        args: Sequence[Any],
        kwargs: dict[str, Any],
        traced: Sequence[int],
        parents: Sequence["Call"],
    ) -> None:
        self.value = value
        self.function = function
        self.args = args
        self.kwargs = kwargs
        self.traced = traced
        self.parents = parents
        self.log: list[Call] | None = None
        if function is None:
            return
        self.log = parents[0].log
        if self.log is not None:
            self.log.append(self)
        has_own_rule = function.fun in _RULES or function.fun in _PAIR_RULES
        if not (has_own_rule or function in primitive_vjps):
            raise NoGradientError(f"autograd has no gradient for `{self.name}`")
        if "where" in kwargs:  # autograd would count the entries that are left out
            raise NoGradientError(f"autograd has no gradient for `{self.name}` with `where`")

    @classmethod
    def of_input(cls, value: Any) -> "Call":
        """The record of an array with respect to which the gradient is wanted."""
        return cls(value, None, (), {}, (), ())

    @property
    def name(self) -> str:
        """The function's name."""
        return str(self.function.__name__)

    def gradients(self, grad: Any, value: Any, args: Sequence[Any]) -> list[Any]:
        """The gradients with respect to the traced arguments, from that of the result."""
        wrapped = self.function.fun
        try:
            if wrapped in _RULES:
                (position,) = self.traced
                return [(_RULES[wrapped](grad, value, *args, **self.kwargs),)[position]]
            if wrapped in _PAIR_RULES:
                pair = _PAIR_RULES[wrapped](grad, value, *args, **self.kwargs)
                return [pair[position] for position in self.traced]
            return list(primitive_vjps[self.function](self.traced, value, args, self.kwargs)(grad))
        except Exception as error:  # autograd's rules raise anything for what they do not cover
            cause = f"{type(error).__name__}: {error}"
            raise NoGradientError(
                f"autograd has no gradient for this call of `{self.name}` ({cause})"
            ) from error


def backward(last: Call, grad: Any) -> dict[Call, Any]:
    """The gradient with respect to each input, from that with respect to the last call's result.

    A slope that is not defined, such as that of a root at zero or of a branch that `np.where`
    drops, counts as zero where it arises. The rest of the gradient is kept.
    """
    found = _propagate(last, grad, _all_slopes)
    if all(np.isfinite(each).all() for each in found.values()):
        return found
    return _propagate(last, grad, _defined_slopes)


def _propagate(last: Call, grad: Any, slopes: Callable[[Call, Any], list[Any]]) -> dict[Call, Any]:
    sums = {last: (grad, False)}  # with autograd's flag for whether a sum may be added to in place
    found = {}
    for call in toposort(last):
        grad, _ = sums.pop(call)
        if call.function is None:
            found[call] = grad
            continue
        for parent, part in zip(call.parents, slopes(call, grad), strict=True):
            sums[parent] = add_outgrads(sums.get(parent), fit(part, parent.value))
    return found


def _all_slopes(call: Call, grad: Any) -> list[Any]:
    return call.gradients(grad, call.value, call.args)


def _defined_slopes(call: Call, grad: Any) -> list[Any]:
    """`_all_slopes`, with zero for each NaN or infinity before it is summed with other entries."""
    if isinstance(call.function.fun, np.ufunc) and call.function.fun.signature is None:
        args = np.broadcast_arrays(*call.args)
    else:
        args = tuple(_finite_part(argument) for argument in call.args)
    return [_finite_part(part) for part in call.gradients(grad, call.value, args)]


def _finite_part(value: Any) -> Any:
    if not isinstance(value, _NUMBERS) or np.isfinite(value).all():
        return value
    return np.where(np.isfinite(value), value, 0)


def fit(grad: Any, argument: Any) -> Any:
    """The gradient in the argument's shape and kind of number.

    It is summed over the axes along which the argument was broadcast. Several of autograd's rules
    leave an imaginary part on a real argument, which an earlier `np.abs` would turn into an error.
    """
    if not (isinstance(grad, _NUMBERS) and isinstance(argument, _NUMBERS)):
        return grad  # a tuple of results, or a sparse gradient from indexing
    grad = np.asarray(grad)
    argument = np.asarray(argument)
    if grad.shape != argument.shape:
        grad = grad.sum(axis=tuple(range(grad.ndim - argument.ndim)))
        stretched = tuple(axis for axis, length in enumerate(argument.shape) if length == 1)
        grad = grad.sum(axis=stretched, keepdims=True)
    if argument.dtype.kind == "c":
        return grad.astype(complex, copy=False)
    return grad.real


def _add_array_attributes() -> None:
    """Give traced arrays those attributes of NumPy's that autograd leaves out."""
    attributes = {
        "real": property(anp.real),
        "imag": property(anp.imag),
        "mT": property(lambda array: anp.swapaxes(array, -1, -2)),
        "conj": anp.conj,
        "conjugate": anp.conj,
        "dot": anp.dot,
        "copy": lambda array: array,  # nothing can be assigned into it
        "item": lambda array: anp.reshape(array, ())[()],
        "__pos__": lambda array: array,
    }
    for name, attribute in attributes.items():
        if not hasattr(ArrayBox, name):
            setattr(ArrayBox, name, attribute)


_add_array_attributes()
# autograd takes every sign for a constant, but that of a complex number has a slope.
notrace_primitives[Call] = notrace_primitives[VJPNode] - {anp.sign}
