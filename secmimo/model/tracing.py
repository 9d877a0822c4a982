"""Running a function of a view under autograd. Importing it imports autograd."""

from collections.abc import Callable, Hashable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import isbox, new_box, trace_stack

from secmimo.model.view import Gradients, Reading, View
from secmimo_solvers.autodiff import graph

EXTREMES = {1.0: (anp.max, anp.amax), -1.0: (anp.min, anp.amin)}
"""By the sign of a term, the reductions that pick its worst entry."""


class Trace:
    """One run of a function on a view, recorded so that it can be differentiated.

    Args:
        function: From a view to a real number or array.
        reading: The arrays behind the view.
        undone: If the function ends by reducing an array to one number with one of these, the
            value is that array.

    Attributes:
        value: What the function returned.
        last: The call that gave it; None if it does not follow smoothly from anything in the view.
    """

    def __init__(
        self, function: Callable[[View], Any], reading: Reading, undone: tuple[Any, ...] = ()
    ) -> None:
        self._reading = reading
        self._inputs: dict[graph.Call, tuple[Hashable, Any]] = {}
        with trace_stack.new_trace() as self._level:
            value = function(View(reading.model, self._read))
            if isinstance(value, list | tuple):
                value = anp.array(value)
        self.value = value
        self.last: graph.Call | None = None
        if isbox(value):
            self.last = _before_reduction(value._node, undone)  # noqa: SLF001 (it has no getter)
            self.value = self.last.value

    def gradients(self, weights: Any) -> Gradients:
        """The gradient of sum(weights * value) with respect to each array that was read."""
        if self.last is None:
            return {}
        totals: Gradients = {}
        for call, grad in graph.backward(self.last, weights).items():
            name, index = self._inputs[call]
            if name not in totals:
                totals[name] = np.zeros_like(self._reading[name])
            totals[name][index] += np.conj(grad)  # autograd's gradient is the conjugate of ours
        return totals

    def _read(self, name: Hashable, index: Any) -> Any:
        array = self._reading[name][index]
        if name in self._reading.constants:
            return array
        call = graph.Call.of_input(array)
        self._inputs[call] = name, index
        return new_box(array, self._level, call)


def _before_reduction(call: graph.Call, reductions: tuple[Any, ...]) -> graph.Call:
    while call.function in reductions and np.size(call.value) == 1 and "initial" not in call.kwargs:
        call = call.parents[0]
    return call
