"""The record of the calls in a traced function, and the backward pass that gives its gradient.

autograd's traced arrays make the record. The backward pass is this module's own, so that the
corrected rules apply here alone and a user's own calls of autograd stay as they are.
"""

from collections.abc import Callable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import VJPNode, add_outgrads, primitive_vjps
from autograd.numpy.numpy_boxes import ArrayBox
from autograd.tracer import Node, notrace_primitives
from autograd.util import toposort

from secmimo_solvers.arrays import sum_to_shape
from secmimo_solvers.autodiff import array_rules, common_rules, matrix_rules

_RULES = array_rules.RULES | matrix_rules.RULES
_PAIR_RULES = array_rules.PAIR_RULES | matrix_rules.PAIR_RULES
NUMPY_TYPES = (np.ndarray, np.number)
_NUMBERS = (*NUMPY_TYPES, float, complex)


class NoGradientError(Exception):
    """A call cannot be differentiated. The message names its function."""


class Call(Node):  # type: ignore[misc]
    """One call of a NumPy function on traced arrays.

    Attributes:
        value: Its result.
        function: autograd's wrapper of the function; None for an input.
        args: The values of its positional arguments.
        kwargs: Its keyword arguments.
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
        self._check_differentiable()

    @classmethod
    def of_input(cls, value: Any) -> "Call":
        """The record of an array with respect to which the gradient is wanted."""
        return cls(value=value, function=None, args=(), kwargs={}, traced=(), parents=())

    @property
    def name(self) -> str:
        """The function's name."""
        return str(self.function.__name__)

    def replay(self) -> None:
        """Make the call again on the present values of its parents, and keep the result."""
        args = list(self.args)
        for position, parent in zip(self.traced, self.parents, strict=True):
            args[position] = parent.value
        self.args = tuple(args)
        self.value = self.function.fun(*args, **self.kwargs)

    def gradients(self, grad: Any, args: Sequence[Any]) -> list[Any]:
        """The gradients with respect to the traced arguments, from that of the result.

        `args` are the call's own arguments, or stand-ins for them.
        """
        try:
            return self._apply_rule(grad, args)
        except Exception as error:  # autograd's rules raise anything for what they do not cover
            cause = f"{type(error).__name__}: {error}"
            raise NoGradientError(
                f"autograd has no gradient for this call of `{self.name}` ({cause})"
            ) from error

    def _apply_rule(self, grad: Any, args: Sequence[Any]) -> list[Any]:
        """`gradients` by this package's rule if there is one, and else by autograd's."""
        wrapped = self.function.fun
        if wrapped in common_rules.RULES:
            rules = common_rules.RULES[wrapped]
            return [rules[each](grad, self.value, *args, **self.kwargs) for each in self.traced]

        if wrapped in _RULES:
            if tuple(self.traced) != (0,):
                raise NotImplementedError("only its first argument may vary")
            return [_RULES[wrapped](grad, self.value, *args, **self.kwargs)]

        if wrapped in _PAIR_RULES:
            grad_pair = _PAIR_RULES[wrapped](grad, self.value, *args, **self.kwargs)
            return [grad_pair[position] for position in self.traced]

        pullback = primitive_vjps[self.function](self.traced, self.value, args, self.kwargs)
        return list(pullback(grad))

    def _check_differentiable(self) -> None:
        """Refuse a call that has no rule, or whose rule would give a wrong gradient."""
        wrapped = self.function.fun
        if not (self.function in primitive_vjps or wrapped in _RULES or wrapped in _PAIR_RULES):
            raise NoGradientError(f"autograd has no gradient for `{self.name}`")
        if "where" in self.kwargs:  # autograd would count the entries that are left out
            raise NoGradientError(f"autograd has no gradient for `{self.name}` with `where`")


def calls_up_to(last: Call) -> list[Call]:
    """A call and all on which it depends, inputs included. Each comes after its parents."""
    return list(toposort(last))[::-1]


def backward(calls: Sequence[Call], grad: Any) -> dict[Call, Any]:
    """The gradient with respect to each input, from that with respect to the last call's result.

    A slope that is not defined, such as that of a root at zero or of a branch that `np.where`
    drops, counts as zero where it arises. The rest of the gradient is kept.

    Args:
        calls: As `calls_up_to` gives them.
    """
    grad_inputs = _propagate(calls, grad, _plain_gradients)
    if all(np.isfinite(grad_input).all() for grad_input in grad_inputs.values()):
        return grad_inputs
    return _propagate(calls, grad, _finite_gradients)  # slower, so only if it is needed


def _propagate(
    calls: Sequence[Call], grad_last: Any, gradients: Callable[[Call, Any], list[Any]]
) -> dict[Call, Any]:
    """The chain rule from the last call back to the inputs, with `gradients` for each call."""
    # Each sum comes with autograd's flag for whether it may be added to in place.
    sums = {calls[-1]: (grad_last, False)}
    grad_inputs = {}
    for call in reversed(calls):
        grad, _ = sums.pop(call)
        if call.function is None:
            grad_inputs[call] = grad
            continue
        for parent, grad_parent in zip(call.parents, gradients(call, grad), strict=True):
            matched = match_argument(grad_parent, parent.value)
            sums[parent] = add_outgrads(sums.get(parent), matched)
    return grad_inputs


def _plain_gradients(call: Call, grad: Any) -> list[Any]:
    return call.gradients(grad, call.args)


def _finite_gradients(call: Call, grad: Any) -> list[Any]:
    """A call's gradients, with zero for each NaN or infinity before it is summed with others."""
    wrapped = call.function.fun
    args: Sequence[Any]
    if isinstance(wrapped, np.ufunc) and wrapped.signature is None:
        # It acts entry by entry, so with arguments of one shape its rule sums nothing.
        args = np.broadcast_arrays(*call.args)
    else:
        args = tuple(_finite_part(argument) for argument in call.args)
    return [_finite_part(grad_argument) for grad_argument in call.gradients(grad, args)]


def _finite_part(value: Any) -> Any:
    """An array with zero for each NaN or infinity; anything else as it is."""
    if not isinstance(value, _NUMBERS) or np.isfinite(value).all():
        return value
    return np.where(np.isfinite(value), value, 0)


def match_argument(grad: Any, argument: Any) -> Any:
    """The gradient with respect to an argument, in its shape, and real if the argument is.

    It is summed over the axes along which the argument was broadcast. Several of autograd's rules
    leave an imaginary part on a real argument, which an earlier `np.abs` would turn into an error.
    """
    are_arrays = isinstance(grad, NUMPY_TYPES) and isinstance(argument, NUMPY_TYPES)
    if are_arrays and grad.shape == argument.shape and grad.dtype is argument.dtype:
        return grad  # as it nearly always is
    if not (isinstance(grad, _NUMBERS) and isinstance(argument, _NUMBERS)):
        return grad  # a tuple of results, or a sparse gradient from indexing

    grad = np.asarray(grad)
    argument = np.asarray(argument)
    if grad.shape != argument.shape:
        grad = sum_to_shape(grad, argument.shape)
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
