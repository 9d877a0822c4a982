"""The domain of a CVXPY expression, which a solver imposes but `Expression.value` ignores."""

from typing import Any

import cvxpy as cp
import numpy as np

_INSIDE = 1e-30  # of a bound: far below any amplitude or power, yet its powers do not overflow


class Clipped(cp.maximum):  # type: ignore[misc]
    """An atom's argument, raised to the edge of the atom's domain where it lies below."""


class Extended:
    """An expression of variables, split into its values and its domain.

    Attributes:
        values: Equal to the expression in its domain. Outside, each atom keeps its edge's value.
        conditions: Vectors whose entries are all at most zero just in the domain.
        equalities: Expressions that are zero in the domain, such as a matrix less its adjoint.
    """

    def __init__(self, expression: Any) -> None:
        self.conditions: list[Any] = []
        self.equalities: list[Any] = []
        self._done: dict[int, Any] = {}  # an expression may use one part many times
        self.values = self._extend(expression)

    def _extend(self, node: Any) -> Any:
        if not node.args or node.is_constant():
            return node
        if id(node) not in self._done:
            self._done[id(node)] = self._extend_atom(node)
        return self._done[id(node)]

    def _extend_atom(self, atom: Any) -> Any:
        arguments = [self._extend(argument) for argument in atom.args]
        for rule in atom._domain():  # noqa: SLF001 (`domain` also lists the arguments' rules)
            if not rule.variables():
                continue
            if isinstance(rule, cp.constraints.PSD):
                matrix = rule.args[0]
                self._add_condition(cp.lambda_max(-(matrix + matrix.H) / 2))
            elif not isinstance(rule, cp.constraints.Inequality):
                self.equalities.append(rule.expr)
            elif not rule.expr.is_nonpos():
                self._add_lower_bound(atom, rule, arguments)
        if all(new is old for new, old in zip(arguments, atom.args, strict=True)):
            return atom
        return atom.copy(arguments)

    def _add_lower_bound(self, atom: Any, rule: Any, arguments: list[Any]) -> None:
        """Take in the rule bound <= argument, and clip that one of the arguments."""
        bound, bounded = rule.args
        position = next((i for i, each in enumerate(atom.args) if each is bounded), 0)
        edge = float(bound.value)
        inside = max(edge + _INSIDE, np.nextafter(edge, np.inf))
        arguments[position] = Clipped(arguments[position], inside)
        # A solver reads the power of a convex function as that of its positive part.
        if rule.is_dcp():
            self._add_condition(edge - self._extend(bounded))

    def _add_condition(self, excess: Any) -> None:
        self.conditions.append(cp.vec(excess, "C"))
