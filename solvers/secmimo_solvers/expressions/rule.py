"""The form of a rule, which gives the value and the gradient of one kind of CVXPY atom.

A rule is called as rule(atom, width, *arguments), with the width over which to round the atom's
kink, if it has one, and the values of its arguments. It returns a `ValueAndPullback`.
"""

from collections.abc import Callable, Sequence
from typing import Any

Pullback = Callable[[Any], Sequence[Any]]
"""From the gradient with respect to an atom's value to those with respect to its arguments.

They may be left broadcast or complex, and those of constants at the end may be left out.
"""

ValueAndPullback = tuple[Any, Pullback]
Rule = Callable[..., ValueAndPullback]


def from_slopes(atom: Any, value: Any, *slopes: Any) -> ValueAndPullback:
    """A rule's answer for an atom in which each entry of an argument feeds one entry of the value.

    Args:
        atom: It acts entry by entry, or reduces some axes.
        value: The atom's value, with any reduced axes kept at length one.
        slopes: For each argument, the derivative of the value with respect to each of its entries.
    """

    def pullback(grad: Any) -> list[Any]:
        return [grad.reshape(value.shape) * slope for slope in slopes]

    return value.reshape(atom.shape), pullback


def squares(x: Any) -> Any:
    """|x|^2 of each entry."""
    return (x * x.conj()).real


def sum_along(atom: Any, x: Any) -> Any:
    """The sum over the axes that the atom reduces, which are kept at length one."""
    return x.sum(axis=atom.axis, keepdims=True)
