"""From a solver's multipliers to the slopes of the optimum by the values that the user gave.

A solver holds every power limit in watts, and takes it to be independent of the budget. That is so
for all but `NoiseShare`, whose limit in watts is its share times the budget.
"""

import math
from collections.abc import Mapping

from secmimo.statement.power import NoiseShare
from secmimo.statement.problem import Problem
from secmimo_solvers.arrays import Real


def constraint_dual(problem: Problem, index: int, multipliers: Mapping[int, Real]) -> Real | None:
    """The objective gained for each unit by which one constraint's own argument is eased.

    Args:
        index: Of the constraint in the problem.
        multipliers: By that index, the objective gained for each unit of slack.
    """
    constraint = problem.constraints[index]
    multiplier = multipliers.get(index)
    if multiplier is None or not isinstance(constraint, NoiseShare):
        return multiplier
    if constraint.share == 0:  # zero is then the only noise, and any multiplier fits it
        return None
    return multiplier * problem.power


def power_dual(problem: Problem, xi: float | None, multipliers: Mapping[int, Real]) -> float | None:
    """The objective gained for each further watt of the budget, which also eases a `NoiseShare`.

    Args:
        xi: The budget's own multiplier, as `State.xi`.
        multipliers: As for `constraint_dual`.
    """
    if xi is None:
        return None
    slope = xi / math.log(2)
    for index, constraint in enumerate(problem.constraints):
        if isinstance(constraint, NoiseShare) and constraint.share > 0 and index in multipliers:
            slope += constraint.share * multipliers[index].sum()
    return float(slope)
