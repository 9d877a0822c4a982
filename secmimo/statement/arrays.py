"""The arrays of a problem that can turn, and what each of their antennas is free to do."""

from typing import NamedTuple

import numpy as np

from secmimo.model.model import Model
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, link_array
from secmimo.scene.patterns import Pattern
from secmimo.statement.problem import Problem
from secmimo_solvers.arrays import Index, Mask


class TurningArray(NamedTuple):
    """The array of the transmitter or of a receiver.

    Attributes:
        field: Of the problem that holds it: "transmitter" or "receivers".
        array: As the user gave it.
        pattern: Its own, or else the problem's.
        rows: Its antennas' rows of the stacked boresights.
    """

    field: str
    array: Array
    pattern: Pattern | TwoAnglePattern
    rows: Index

    @property
    def is_round(self) -> bool:
        """Whether its pattern is the same all around the boresight, so that no roll matters."""
        return not isinstance(self.pattern, TwoAnglePattern)


def turning_arrays(problem: Problem) -> list[TurningArray]:
    """The transmitter's array, and that of each receiver that is not a given matrix."""
    model = problem.model
    if problem.transmitter is None or not model.rotatable:
        return []
    pattern = problem.transmitter.pattern or problem.pattern
    found = [TurningArray("transmitter", problem.transmitter, pattern, np.arange(model.antennas))]
    for index, node in enumerate(problem.receivers):
        array = link_array(node.link)
        if array is not None:
            pattern = array.pattern or problem.pattern
            rows = model.antennas + np.r_[model.rows[index]]
            found.append(TurningArray("receivers", array, pattern, rows))
    return found


def roll_matters(problem: Problem) -> Mask:
    """For each antenna of the transmitter and the receivers: whether its pattern has two angles."""
    matters = np.zeros(problem.model.mounted, bool)
    for each in turning_arrays(problem):
        matters[each.rows] = not each.is_round
    return matters


def free_to_turn(model: Model) -> Mask:
    """For each of those antennas: whether the limits leave its boresight a choice."""
    mount = model.mount
    has_choice = mount.free.copy()
    has_choice[list(mount.codewords)] = True
    return has_choice[mount.motor[: model.mounted]]


def free_to_roll(problem: Problem) -> Mask:
    """For each of those antennas: whether the limits let it roll, and a roll matters."""
    model = problem.model
    if not model.rolling:
        return np.zeros(model.mounted, bool)
    roll_motors = model.mount.motor[model.mounted :]
    return model.mount.free[roll_motors] & roll_matters(problem)
