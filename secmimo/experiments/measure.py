"""What a sweep's numbers are: the name and the unit of its objective.

Each solve gives three *quantities*: its "objective", its "secrecy_rate" without errors, which is
also called promised, and its "delivered_rate", the mean secrecy rate under errors, or the worst if
they are bounded. If random errors can break a limit, a fourth is the highest "outage" of any.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.fingerprint.values import Fingerprinter
from secmimo.model.goal import SECRECY_RATE
from secmimo.statement.problem import Problem
from secmimo.statement.terms import Maximise, Minimise
from secmimo_solvers.arrays import Real

RATE_UNIT = "bit/s/Hz"
DBM = "dBm"
QUANTITIES = ("objective", "secrecy_rate", "delivered_rate", "outage")


@dataclass(frozen=True)
class Measure:
    """The objective of all a sweep's cells. The default is the secrecy rate without errors.

    Folders store these fields by name.

    Attributes:
        goal: The objective's name without errors; None if the cells have different objectives.
        name: The name of the stored value, which under errors is a mean or a percentile.
        unit: The unit of the stored value.
        uncertain: Whether any cell has errors.
    """

    goal: str | None = SECRECY_RATE
    name: str = SECRECY_RATE
    unit: str = RATE_UNIT
    uncertain: bool = False

    @property
    def default_quantity(self) -> str:
        """What tables and plots show: the objective, or a rate if the objectives differ."""
        return "delivered_rate" if self.goal is None else "objective"

    def checked_quantity(self, quantity: str | None) -> str:
        """The quantity that a user asks for, if its cells can be compared; None is the default."""
        if quantity is None:
            return self.default_quantity
        checks.choice("quantity", quantity, QUANTITIES)
        if quantity == "outage" and not self.uncertain:
            raise InputError("quantity: there is no outage, as no curve has an uncertainty")
        if quantity == "objective" and self.goal is None:
            raise InputError(
                "quantity: the sweep has different objectives, which cannot be compared; "
                "rows() has each with its name and unit"
            )
        return quantity

    def name_of(self, quantity: str) -> str:
        """A quantity's name in tables and plots."""
        if quantity == "objective":
            return self.name
        if quantity == "outage":
            return "highest outage of a limit"
        if not self.uncertain:
            return SECRECY_RATE
        if quantity == "secrecy_rate":
            return f"promised {SECRECY_RATE}"
        return f"delivered {SECRECY_RATE}"

    def unit_of(self, quantity: str) -> str:
        """The unit in which a quantity is stored."""
        if quantity == "outage":
            return ""
        return self.unit if quantity == "objective" else RATE_UNIT


def common_measure(problems: Sequence[Problem]) -> Measure:
    """The measure of a sweep, given a problem of each of its cells that has a feasible draw."""
    if not problems:  # the objective's name is not known yet
        return Measure(goal="objective", name="objective", unit="")

    measures = [_measure_of(problem) for problem in problems]
    uncertain = any(measure.uncertain for measure in measures)
    goals_and_units = {(measure.goal, measure.unit) for measure in measures}
    unnamed_functions = {_unnamed_function(problem) for problem in problems}
    if len(goals_and_units) > 1 or len(unnamed_functions) > 1:
        return Measure(goal=None, name="objective", unit="", uncertain=uncertain)

    [(goal, unit)] = goals_and_units
    # Without errors, a value is its own mean and its own percentile, so any name fits it.
    names = {measure.name for measure in measures if measure.uncertain == uncertain}
    name = names.pop() if len(names) == 1 else f"{goal} under errors"
    return Measure(goal=goal, name=name, unit=unit, uncertain=uncertain)


def stored_unit(unit: str) -> str:
    """The unit in which a sweep stores and averages values of this unit.

    Powers are kept in dBm: they span decades, and one hard draw would dominate a mean of watts.
    """
    return DBM if unit == "W" else unit


def stored_values(values: ArrayLike, unit: str) -> Real:
    """Values of any shape in `stored_unit(unit)`. No power at all is minus infinity dBm."""
    if stored_unit(unit) == unit:
        return np.asarray(values, float)
    watts = np.maximum(values, 0)
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(watts) + 30)


def _measure_of(problem: Problem) -> Measure:
    """The measure of a sweep that has only this problem."""
    goal = problem.model.goal
    uncertainty = problem.uncertainty
    if uncertainty is None or problem.model.goal_under_errors is None:
        name = goal.name
    elif uncertainty.bounded:
        name = f"worst-case {goal.name}"
    elif uncertainty.outage is None:
        name = f"delivered {goal.name}"
    else:
        name = f"{goal.name} at {100 * uncertainty.outage:g}% outage"
    unit = stored_unit(goal.unit)
    return Measure(goal=goal.name, name=name, unit=unit, uncertain=uncertainty is not None)


def _unnamed_function(problem: Problem) -> tuple[str, ...]:
    """What tells a user's objective from others if it has no name to do so; otherwise nothing."""
    objective = problem.objective
    if not isinstance(objective, Maximise | Minimise) or objective.name != Maximise.name:
        return ()
    fingerprinter = Fingerprinter()
    fingerprint = fingerprinter.of(objective.function)
    if fingerprinter.code_met:
        # The same code with other values in its closure is one objective with a parameter.
        return tuple(fingerprinter.code_met)
    return (fingerprint,)
