"""What a sweep's numbers are: the name and the unit of its objective."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.fingerprint.values import Fingerprint
from secmimo.model.terms import SECRECY_RATE
from secmimo.statement.problem import Problem
from secmimo.statement.terms import Maximise, Minimise
from secmimo_solvers.arrays import Real

RATE_UNIT = "bit/s/Hz"
DBM = "dBm"
QUANTITIES = ("objective", "secrecy_rate", "delivered_rate")


@dataclass(frozen=True)
class Measure:
    """The objective of all a sweep's cells. The default is the secrecy rate without errors.

    Attributes:
        goal: Its name without errors; None if the cells have different objectives.
        name: Its name as it is stored, which under errors is what is delivered.
        unit: As it is stored.
        uncertain: Whether any cell has errors.
    """

    goal: str | None = SECRECY_RATE
    name: str = SECRECY_RATE
    unit: str = RATE_UNIT
    uncertain: bool = False

    def choose(self, quantity: str | None) -> str:
        """A checked quantity; by default the objective, or a rate if the objectives differ."""
        if quantity is None:
            return "objective" if self.goal is not None else "delivered_rate"
        if checks.choice("quantity", quantity, QUANTITIES) == "objective" and self.goal is None:
            raise InputError(
                "quantity: the sweep has different objectives, which cannot be compared; "
                "rows() has each with its name and unit"
            )
        return quantity

    def words(self, quantity: str) -> tuple[str, str]:
        """The name and the unit of a quantity."""
        if quantity == "objective":
            return self.name, self.unit
        word = "promised" if quantity == "secrecy_rate" else "delivered"
        return f"{word} {SECRECY_RATE}" if self.uncertain else SECRECY_RATE, RATE_UNIT


def measure_of(problem: Problem) -> Measure:
    """That of a sweep of this problem alone."""
    goal, errors = problem.model.goal, problem.uncertainty
    name = goal.name
    if errors is not None and goal.clipped:
        outage = errors.outage
        name = f"delivered {name}" if outage is None else f"{name} at {100 * outage:g}% outage"
    return Measure(goal.name, name, stored_unit(goal.unit), errors is not None)


def unnamed_code(problem: Problem) -> tuple[str, ...]:
    """What tells a written objective from others, if the user has given it no name to do so."""
    objective = problem.objective
    if not isinstance(objective, Maximise | Minimise) or objective.name != Maximise.name:
        return ()
    fingerprint = Fingerprint()
    whole = fingerprint.of(objective.function)
    # One function with other values in its closure is one objective with a parameter.
    return tuple(fingerprint.code or [whole])


def combined(measures: Sequence[Measure], codes: Collection[tuple[str, ...]]) -> Measure:
    """That of a sweep whose cells have these measures, and these results of `unnamed_code`."""
    if not measures:  # no draw could even be posed, so the objective has no name yet
        return Measure("objective", "objective", "")
    uncertain = any(each.uncertain for each in measures)
    goals = {(each.goal, each.unit) for each in measures}
    if len(goals) > 1 or len(set(codes)) > 1:
        return Measure(None, "objective", "", uncertain)
    goal, unit = goals.pop()
    # Without errors, a value is its own mean and its own percentile, so any name fits it.
    names = {each.name for each in measures if each.uncertain == uncertain}
    name = names.pop() if len(names) == 1 else f"{goal} under errors"
    return Measure(goal, name, unit, uncertain)


def stored_unit(unit: str) -> str:
    """Powers are kept in dBm: they span decades, and one hard draw would rule a mean of watts."""
    return DBM if unit == "W" else unit


def stored_values(values: ArrayLike, unit: str) -> Real:
    """Values of any shape in `stored_unit(unit)`. No power at all is minus infinity dBm."""
    if stored_unit(unit) == unit:
        return np.asarray(values, float)
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(np.maximum(values, 0)) + 30)
