"""Which rule gives the value and the gradient of a CVXPY atom."""

from functools import partial
from typing import Any

from secmimo_solvers.expressions import generic_rules, maximum_rules, norm_rules, smooth_rules
from secmimo_solvers.expressions.rule import Rule

_RULES = smooth_rules.RULES | norm_rules.RULES | maximum_rules.RULES


def rule_of(atom: Any) -> Rule:
    """The atom's rule, as a function of (width, *arguments).

    An atom without a rule of its own gets finite differences.
    """
    name = type(atom).__name__
    if name in generic_rules.REARRANGING_ATOMS:
        return generic_rules.rearranging_rule(atom)
    return partial(_RULES.get(name, generic_rules.finite_differences), atom)


def kink_of(atom: Any) -> str | None:
    """Whether the atom has the kink of a "norm" or of a "maximum"; None if it has none."""
    name = type(atom).__name__
    if name in norm_rules.RULES:
        return "norm"
    if name in maximum_rules.RULES:
        return "maximum"
    return None
