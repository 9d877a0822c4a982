"""The arrays of a problem that can turn, and what each of their antennas is free to do."""

from typing import NamedTuple

import numpy as np

from secmimo.model.model import Model
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, link_array
from secmimo.scene.patterns import Pattern
from secmimo.statement.problem import Problem
from secmimo.variables.design import BORESIGHTS, ROLLS
from secmimo_solvers.arrays import Index, Mask


class TurningArray(NamedTuple):
    """The array of the transmitter or of a receiver.

    Attributes:
        field: Of the problem that holds it: "transmitter" or "receivers".
        array: As the user gave it.
        pattern: Its own, or else the problem's.
        rows: Its antennas' rows of the variables.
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
    tx_rows, rx_rows = model.space.by_array(np.arange(model.space.antennas))
    pattern = problem.transmitter.pattern or problem.pattern
    found = [TurningArray("transmitter", problem.transmitter, pattern, tx_rows)]
    for node, rows in zip(problem.receivers, rx_rows, strict=True):
        array = link_array(node.link)
        if array is not None:
            pattern = array.pattern or problem.pattern
            found.append(TurningArray("receivers", array, pattern, rows))
    return found


def roll_matters(problem: Problem) -> Mask:
    """For each antenna of the transmitter and the receivers: whether its pattern has two angles."""
    matters = np.zeros(problem.model.space.antennas, bool)
    for each in turning_arrays(problem):
        matters[each.rows] = not each.is_round
    return matters


def free_to_turn(model: Model) -> Mask:
    """For each antenna of the transmitter and the receivers: whether its boresight has a choice."""
    boresights = model.space[BORESIGHTS]
    has_choice: Mask = boresights.free_panels.copy()
    has_choice[list(boresights.codewords)] = True
    return np.asarray(has_choice[boresights.panels.of_antenna])


def free_to_roll(problem: Problem) -> Mask:
    """For each antenna of the transmitter and the receivers: whether it may roll, to any effect."""
    space = problem.model.space
    if ROLLS not in space:
        return np.zeros(space.antennas, bool)
    return np.asarray(space[ROLLS].free & roll_matters(problem))
