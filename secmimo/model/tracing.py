"""Running a function of a view under autograd. Importing it imports autograd."""

from collections.abc import Callable, Hashable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import isbox, new_box, trace_stack
from autograd.util import toposort

from secmimo.model.view import View
from secmimo.model.view_arrays import Gradients, ViewArrays
from secmimo_solvers.autodiff import graph, pieces

_INVERTING = (anp.linalg.inv, anp.linalg.slogdet, anp.linalg.solve)
_SINGULAR = 1e15  # the condition number from which no digit of an inverse is right


class Record:
    """One run of a function on a view, recorded so that it can be differentiated.

    Args:
        function: From a view to a real number or array.
        arrays: The arrays behind the view.
        log: A list to which every call is added, also those whose result is not used.

    Attributes:
        value: What the function returned.
        last: The call that gave it; None if it does not follow smoothly from anything in the view.
    """

    def __init__(
        self,
        function: Callable[[View], Any],
        arrays: ViewArrays,
        log: list[graph.Call] | None = None,
    ) -> None:
        self._arrays = arrays
        self._log = log
        self._inputs: dict[graph.Call, tuple[Hashable, Any]] = {}
        with trace_stack.new_trace() as self._level:
            value = function(View(arrays.system, self._read))
            if isinstance(value, list | tuple):
                value = anp.array(value)
        self.value = value
        self.last: graph.Call | None = None
        self._calls: list[graph.Call] = []
        if isbox(value):
            self._end_with(value._node)  # noqa: SLF001 (it has no getter)

    def split(self, extremes: tuple[int, ...], sign: float) -> None:
        """Replace the value by its pieces with these extremes undone, if their worst equals it."""
        if self.last is not None:
            self._end_with(pieces.split(self.last, extremes, sign))

    def replay(self, arrays: ViewArrays) -> None:
        """Make the recorded calls again on other arrays, in plain NumPy, and keep their results."""
        self._arrays = arrays
        for call in self._calls:
            if call.function is None:
                name, index = self._inputs[call]
                call.value = arrays[name][index]
            else:
                call.replay()
        if self.last is not None:
            self.value = self.last.value

    def gradients(self, weights: Any) -> Gradients:
        """The gradient of sum(weights * value) with respect to each array that was read."""
        if self.last is None:
            return {}
        totals: Gradients = {}
        for call, grad in graph.backward(self._calls, weights).items():
            name, index = self._inputs[call]
            if name not in totals:
                whole = self._arrays[name]
                totals[name] = np.zeros(whole.shape, whole.dtype)
            totals[name][index] += np.conj(grad)  # autograd's gradient is the conjugate of ours
        return totals

    def _end_with(self, last: graph.Call) -> None:
        """Take this call's result as the value."""
        self.last = last
        self.value = last.value
        self._calls = graph.calls_up_to(last)

    def _read(self, name: Hashable, index: Any) -> Any:
        """A part of one of the arrays, as a new input of the record."""
        array = self._arrays[name][index]
        if name in self._arrays.constants:
            return array
        call = graph.Call.of_input(array)
        self._inputs[call] = name, index
        if self._log is not None:
            call.log = self._log
            self._log.append(call)
        return new_box(array, self._level, call)


def extremes_to_undo(
    function: Callable[[View], Any], sign: float, arrays: ViewArrays
) -> tuple[int, ...]:
    """The function's maxima and minima that `pieces` can undo; none if its steps can vary.

    A number that is computed and then dropped shows a branch in Python, as in max(np.max(a), b).
    """
    log: list[graph.Call] = []
    last = Record(function, arrays, log=log).last
    if last is None:
        return ()
    dropped = set(log) - set(toposort(last))
    dropped_arrays = [call.value for call in dropped if isinstance(call.value, graph.NUMPY_TYPES)]
    if any(array.size == 1 for array in dropped_arrays):
        return ()
    return pieces.choose_extremes(last, sign)


def inverts_singular_matrix(function: Callable[[View], Any], arrays: ViewArrays) -> str | None:
    """The name of a call in the function that inverts a singular matrix; None if none does."""
    last = Record(function, arrays).last
    if last is None:
        return None
    for call in toposort(last):
        if call.function in _INVERTING and _is_singular(np.asarray(call.args[0])):
            return str(call.name)
    return None


def _is_singular(matrices: Any) -> bool:
    """Whether any matrix is singular once its rows and columns, which may mix units, are scaled."""
    for axis in -1, -2:
        largest = np.abs(matrices).max(axis=axis, keepdims=True)
        if not (largest > 0).all() or not np.isfinite(largest).all():
            return False  # the function's value shows that
        matrices = matrices / largest
    return bool(np.any(np.linalg.cond(matrices) > _SINGULAR))
