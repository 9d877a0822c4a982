"""Which of a problem's limits a design breaks, and by how much."""

import numpy as np

from secmimo.model.under_errors.sampling import ASSESSMENT
from secmimo.model.under_errors.terms import ErrorLimit, measured_outage, samples_to_measure
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design


def violations(problem: Problem, design: Design) -> dict[str, float]:
    """The excess over the budget, the bounds of the variables and each constraint, by name.

    A limit that must hold under errors is taken over those that the design sees.
    """
    model = problem.model
    found = nominal_violations(problem, design)
    for index, limit in model.error_limits.items():
        shares = -limit.slack(model, design) / limit.scale(model)
        found[constraint_name(problem, index)] = float(shares.max(initial=0))
    return found


def nominal_violations(problem: Problem, design: Design) -> dict[str, float]:
    """The `violations` of all but the limits that must hold under errors."""
    model = problem.model
    found = {"power": design.power / problem.power - 1}
    found |= model.space.excess(design)
    for index, constraint in enumerate(problem.constraints):
        if index not in model.error_limits:
            found[constraint_name(problem, index)] = constraint.violation(problem, design)
    return found


def shortfall(problem: Problem, design: Design) -> str:
    """In words, the limit that the design misses the most, and by how much."""
    model = problem.model
    found = violations(problem, design)
    name = max(found, key=found.__getitem__)
    load_limits = {
        constraint_name(problem, index): each for index, each in model.load_limits.items()
    }
    if name not in load_limits:
        return f"exceeds {name} by {found[name]:.3g}"

    limit = load_limits[name]
    if isinstance(limit, ErrorLimit) and limit.outage is not None:
        count = samples_to_measure(limit.outage)
        reached = measured_outage(limit.stated, limit.error_term, design, count, ASSESSMENT).max()
        return f"misses {name} with an outage of {reached:.3g}, where {limit.outage:g} is allowed"

    slack = limit.slack(model, design)
    entry = int((slack / limit.scale(model)).argmin())
    text = f"misses {name}"
    if slack.size > 1:
        text += f" in entry {entry}"
    text += f" by {-slack[entry]:.3g}"
    if np.broadcast_to(limit.limits, slack.shape)[entry]:
        text += f", {found[name]:.3g} of its limit"
    if isinstance(limit, ErrorLimit):
        text += ", at the worst errors found so far"
    return text


def constraint_name(problem: Problem, index: int) -> str:
    """How reports and messages name one of the problem's constraints."""
    return f"constraints[{index}] ({type(problem.constraints[index]).__name__})"
