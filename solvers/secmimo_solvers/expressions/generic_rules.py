"""Two rules that need no formula, as they learn all from CVXPY's own values of an atom."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from secmimo_solvers.expressions.rule import Rule, ValueAndPullback

# The step of central differences as a share of the argument, where truncation and rounding are
# both near 1e-10.
_STEP = 1e-6

# The size that an argument of zero counts as having, so that its step is not zero.
_LEAST_SIZE = 1e-12

# The classes of the atoms in which each entry is a copy of an argument's entry, or zero.
REARRANGING_ATOMS = {
    "Concatenate",
    "Hstack",
    "Promote",
    "Vstack",
    "broadcast_to",
    "diag_mat",
    "diag_vec",
    "index",
    "reshape",
    "special_index",
    "transpose",
    "upper_tri",
}


def rearranging_rule(atom: Any) -> Rule:
    """The rule, as a function of (width, *arguments), of an atom that only rearranges entries.

    The entries of all arguments are numbered in turn from 1, and 0 stands for a zero. Applied to
    those numbers, the atom itself tells the source of each entry of its value.
    """
    places = []  # of each argument among the numbers, and its shape
    count = 1
    for argument in atom.args:
        places.append((slice(count, count + argument.size), argument.shape))
        count += argument.size

    def as_arguments(flat: Any) -> list[Any]:
        return [flat[place].reshape(shape) for place, shape in places]

    numbers = as_arguments(np.arange(count, dtype=float))
    sources = np.asarray(atom.numeric(numbers)).astype(int).reshape(atom.shape)
    zero = np.zeros(1)

    def pullback(grad: Any) -> list[Any]:
        flat = np.zeros(count, grad.dtype)
        np.add.at(flat, sources, grad)
        return as_arguments(flat)

    def rule(width: float, *arguments: Any) -> ValueAndPullback:
        flat = np.concatenate([zero, *arguments], axis=None)
        return flat[sources], pullback

    return rule


def finite_differences(atom: Any, width: float, *arguments: Any) -> ValueAndPullback:
    """The rule of any smooth atom, by central differences of its value."""

    def pullback(grad: Any) -> list[Any]:
        grads: list[Any] = [None] * len(arguments)
        for position, expression in enumerate(atom.args):
            if expression.variables() or expression.parameters():
                grads[position] = _gradient(atom, arguments, position, grad)
        return grads

    return np.reshape(atom.numeric(list(arguments)), atom.shape), pullback


def _gradient(atom: Any, arguments: Sequence[Any], position: int, grad: Any) -> Any:
    """The gradient with respect to one argument, from `grad` with respect to the atom's value."""
    x = arguments[position]
    is_elementwise = isinstance(atom, cp.atoms.elementwise.elementwise.Elementwise)
    size = np.abs(x) if is_elementwise else np.abs(x).max()
    step = _STEP * (size + _LEAST_SIZE)

    def value_at(moved: Any) -> Any:
        return atom.numeric([*arguments[:position], moved, *arguments[position + 1 :]])

    def derivative(direction: Any) -> Any:
        change = value_at(x + step * direction) - value_at(x - step * direction)
        return np.reshape(change, atom.shape) / (2 * step)

    def partials(unit: complex) -> Any:
        """With respect to the real parts of x for the unit 1, and its imaginary parts for j."""
        if is_elementwise:  # all entries can move at once
            return (grad.conj() * derivative(unit)).real
        one_entry_each = np.eye(x.size).reshape(x.size, *x.shape)
        flat = [np.vdot(grad, derivative(unit * entry)).real for entry in one_entry_each]
        return np.reshape(flat, x.shape)

    grad_x = partials(1)
    if np.iscomplexobj(x):
        grad_x = grad_x + 1j * partials(1j)
    return np.nan_to_num(grad_x, posinf=0, neginf=0)  # a step may have left the domain
