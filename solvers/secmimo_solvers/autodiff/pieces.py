"""A function with a maximum inside, as the worst of several smooth pieces.

If f rises with m, then f(max(a)) = max_i f(a_i). So max(a) / mean(a) is the largest entry of
a / mean(a). The first form has a kink wherever two entries tie, and the second has none.

An *extreme* here is a call of np.max or np.min that gives one number, from which the function's
value follows by arithmetic on single numbers. To undo it is to do that arithmetic on its array.
"""

from collections.abc import Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import new_box
from autograd.util import toposort

from secmimo_solvers.autodiff.graph import Call

_EXTREMES = frozenset({anp.max, anp.amax, anp.min, anp.amin})
_ARITHMETIC = frozenset(
    {anp.add, anp.subtract, anp.negative, anp.multiply, anp.divide, anp.power, anp.square}
    | {anp.sqrt, anp.exp, anp.log, anp.log2, anp.log10, anp.log1p}
)
_POWERS = frozenset({anp.power, anp.square})
_MOST_PIECES = 4096  # from several extremes, which give the product of their arrays' sizes
_ROUNDING = 1e-12  # the share by which NumPy's results for a number and for an array may differ


def choose_extremes(last: Call, sign: float) -> tuple[int, ...]:
    """The indices of the extremes that can be undone, if a high `sign * value` is bad.

    Of max(a) / min(a), that is both for a sign of 1, and neither for -1.
    """
    extremes = _extremes_among(_final_arithmetic(last))
    chosen: tuple[int, ...] = ()
    for index in range(len(extremes)):
        pieces = _undone(last, (*chosen, index))
        is_affordable = not chosen or np.size(pieces.value) <= _MOST_PIECES
        if is_affordable and _has_same_worst(pieces, last, sign):
            chosen += (index,)
    return chosen


def split(last: Call, chosen: Sequence[int], sign: float) -> Call:
    """The call that gives the pieces of the last call's value, with an axis for each extreme.

    If their worst is not that value at these inputs, it is the last call itself.
    """
    pieces = _undone(last, chosen)
    return pieces if _has_same_worst(pieces, last, sign) else last


def _has_same_worst(pieces: Call, last: Call, sign: float) -> bool:
    """Whether all pieces are finite, and the worst is the value of the last call."""
    if not np.isfinite(pieces.value).all():
        return False
    value = np.ravel(last.value)[0]
    worst = sign * np.max(sign * pieces.value)
    return bool(abs(worst - value) <= _ROUNDING * np.max(abs(pieces.value)))


def _undone(last: Call, chosen: Sequence[int]) -> Call:
    """The last call, made again with each chosen extreme replaced by the entries of its array."""
    calls = _final_arithmetic(last)
    arrays: dict[Call, Any] = {}  # what stands in for the result of a call
    for index, extreme in enumerate(_extremes_among(calls)):
        if index in chosen:
            new_axes = (1,) * len(arrays)
            arrays[extreme] = anp.reshape(_traced(_compared(extreme)), (-1, *new_axes))

    for call in reversed(calls):
        if _is_arithmetic(call) and any(parent in arrays for parent in call.parents):
            arrays[call] = _on_arrays(call, arrays)

    if last not in arrays:
        return last
    pieces: Call = arrays[last]._node  # noqa: SLF001 (it has no getter)
    return pieces


def _on_arrays(call: Call, arrays: dict[Call, Any]) -> Any:
    """A call made again, with these arrays in place of the numbers that their calls gave."""
    args = list(call.args)
    for position, parent in zip(call.traced, call.parents, strict=True):
        is_base = call.function in _POWERS and position == 0
        if parent not in arrays:
            args[position] = _traced(parent)
        elif is_base:  # or the square of a very negative entry would pass for the worst piece
            args[position] = anp.maximum(arrays[parent], 0.0)
        else:
            args[position] = arrays[parent]
    return call.function(*args)


def _final_arithmetic(last: Call) -> list[Call]:
    """The arithmetic on single numbers that ends in the last call, and its inputs; last first."""
    return list(toposort(last, lambda call: call.parents if _is_arithmetic(call) else ()))


def _extremes_among(calls: Sequence[Call]) -> list[Call]:
    return [call for call in calls if _is_max_or_min(call) and np.size(call.value) == 1]


def _compared(extreme: Call) -> Call:
    """The call that gave the entries which an extreme compares, also in max(max(a, axis=0))."""
    call = extreme.parents[0]
    while call.function is extreme.function and _is_max_or_min(call):
        call = call.parents[0]
    return call


def _is_max_or_min(call: Call) -> bool:
    return call.function in _EXTREMES and "initial" not in call.kwargs


def _is_arithmetic(call: Call) -> bool:
    return call.function in _ARITHMETIC and np.size(call.value) == 1


def _traced(call: Call) -> Any:
    """A call's result as a traced array, so that what is computed from it joins the record."""
    return new_box(call.value, 0, call)
