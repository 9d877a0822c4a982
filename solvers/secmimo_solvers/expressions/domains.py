"""The domain of a CVXPY expression, which a solver imposes but `Expression.value` ignores.

For example, -log(x) has the domain x >= 0, and no value outside it. `Extended` turns it into the
values -log(max(x, 1e-30)) and the condition -x <= 0, both of which a gradient method can follow.
"""

from typing import Any

import cvxpy as cp
import numpy as np

# How far inside its bound an argument is clipped. That is far below any amplitude or power, yet
# its negative powers do not overflow.
_INSIDE = 1e-30


class Clipped(cp.maximum):  # type: ignore[misc]
    """An atom's argument, raised to the edge of the atom's domain where it lies below."""


class Extended:
    """An expression of variables, split into values that exist everywhere, and its domain.

    Attributes:
        values: Equal to the expression in its domain. Outside, each atom keeps its edge's value.
        conditions: Vector expressions. The domain is where all their entries are at most zero.
        equalities: Expressions that are zero in the domain, such as a matrix less its adjoint.
    """

    def __init__(self, expression: Any) -> None:
        self.conditions: list[Any] = []
        self.equalities: list[Any] = []
        self._extended_by_id: dict[int, Any] = {}  # an expression may use one part many times
        self.values = self._extend(expression)

    def _extend(self, node: Any) -> Any:
        """A part of the expression, extended beyond its domain, which is recorded once."""
        if not node.args or node.is_constant():
            return node
        if id(node) not in self._extended_by_id:
            self._extended_by_id[id(node)] = self._extend_atom(node)
        return self._extended_by_id[id(node)]

    def _extend_atom(self, atom: Any) -> Any:
        """The atom on its extended and clipped arguments; the same object if none has changed."""
        arguments = [self._extend(argument) for argument in atom.args]
        for constraint in atom._domain():  # noqa: SLF001 (`domain` adds those of the arguments)
            if not constraint.variables():
                continue
            if isinstance(constraint, cp.constraints.PSD):
                matrix = constraint.args[0]
                self._add_condition(cp.lambda_max(-(matrix + matrix.H) / 2))
            elif not isinstance(constraint, cp.constraints.Inequality):
                self.equalities.append(constraint.expr)
            elif not constraint.expr.is_nonpos():  # or else it always holds
                self._add_lower_bound(atom, constraint, arguments)

        if all(new is old for new, old in zip(arguments, atom.args, strict=True)):
            return atom
        return atom.copy(arguments)

    def _add_lower_bound(self, atom: Any, constraint: Any, arguments: list[Any]) -> None:
        """Record the atom's constraint `bound <= argument`, and clip that one of `arguments`."""
        bound, bounded = constraint.args
        positions = [i for i, argument in enumerate(atom.args) if argument is bounded]
        position = positions[0] if positions else 0
        edge = float(bound.value)
        just_inside = max(edge + _INSIDE, np.nextafter(edge, np.inf))
        arguments[position] = Clipped(arguments[position], just_inside)

        # A lower bound on a convex argument is no condition: a solver reads the power of such a
        # function as that of its positive part.
        if constraint.is_dcp():
            self._add_condition(edge - self._extend(bounded))

    def _add_condition(self, excess: Any) -> None:
        self.conditions.append(cp.vec(excess, "C"))
