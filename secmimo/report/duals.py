"""From a solver's multipliers to the slopes of the optimum with respect to what the user gave.

The multipliers are the objective gained for each unit of slack, by the number of the constraint.
"""

import math
from collections.abc import Mapping

from secmimo.model.model import Model
from secmimo_solvers.arrays import Real


def constraint_dual(model: Model, index: int, multipliers: Mapping[int, Real]) -> Real | None:
    """The objective gained for each unit by which one constraint's own argument is eased."""
    if index not in multipliers:
        return None
    return model.limits[index].dual(model, multipliers[index])


def power_dual(model: Model, xi: float | None, multipliers: Mapping[int, Real]) -> float | None:
    """The objective gained for each further watt of the budget, which may also ease a limit.

    Args:
        xi: The budget's own multiplier, as `State.xi`.
    """
    if xi is None:
        return None
    slope = xi / math.log(2)
    for index, limit in enumerate(model.limits):
        if index in multipliers:
            slope += limit.gain_for_each_watt(multipliers[index])
    return float(slope)
