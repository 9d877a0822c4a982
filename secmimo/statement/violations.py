"""Which of a problem's limits a design breaks, and by how much."""

import numpy as np

from secmimo.statement.problem import Problem
from secmimo.variables.design import Design


def violations(problem: Problem, design: Design) -> dict[str, float]:
    """The excess over the budget, the bounds of the variables and each constraint, by name."""
    found = {"power": design.power / problem.power - 1}
    found |= problem.model.space.excess(design)
    for index, constraint in enumerate(problem.constraints):
        found[_name(problem, index)] = constraint.violation(problem, design)
    return found


def shortfall(problem: Problem, design: Design) -> str:
    """In words, the limit that the design misses the most, and by how much."""
    model = problem.model
    found = violations(problem, design)
    name = max(found, key=found.__getitem__)
    load_limits = {_name(problem, index): each for index, each in model.load_limits.items()}
    if name not in load_limits:
        return f"exceeds {name} by {found[name]:.3g}"

    limit = load_limits[name]
    slack = limit.slack(model, design)
    entry = int((slack / limit.scale(model)).argmin())
    text = f"misses {name}"
    if slack.size > 1:
        text += f" in entry {entry}"
    text += f" by {-slack[entry]:.3g}"
    if np.broadcast_to(limit.limits, slack.shape)[entry]:
        text += f", {found[name]:.3g} of its limit"
    return text


def _name(problem: Problem, index: int) -> str:
    return f"constraints[{index}] ({type(problem.constraints[index]).__name__})"
