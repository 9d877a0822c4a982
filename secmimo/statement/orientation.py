"""Limits on where antennas point.

Each names its `array`: "transmitter", "receivers" (each of them), "all", or one receiver's number.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import AngleKey, BoresightsKey, FileForm, PlainKey
from secmimo.model.limits import VariableLimit
from secmimo.model.system import System
from secmimo.statement.constraint import Constraint
from secmimo.variables.design import BORESIGHTS, ROLLS, Design
from secmimo.variables.restrictions import NearAnchors, OnCodebook, SharedValues, ZenithCap
from secmimo_solvers import caps
from secmimo_solvers.arrays import Index, Real

_MAX_CODEWORDS = 4096  # about 2 degrees apart on a hemisphere, so more is probably a slip


def _checked_array(array: object) -> str | int:
    if isinstance(array, str):
        return checks.choice("array", array, ("transmitter", "receivers", "all"))
    return checks.count("array", array, 0)


def _checked_antennas(antennas: ArrayLike | None) -> Index | None:
    if antennas is None:
        return None
    return checks.indices("antennas", antennas)


def select_antennas(system: System, array: str | int, antennas: Index | None = None) -> Index:
    """The rows of the variables that belong to these antennas of each named array."""
    if not system.rotatable:
        raise InputError("limits orientations, but given channels have none")

    tx, rx = system.space.by_array(np.arange(system.space.antennas))
    if array == "transmitter":
        arrays = [tx]
    elif array == "receivers":
        arrays = [*rx]
    elif array == "all":
        arrays = [tx, *rx]
    else:
        arrays = [rx[checks.count("array", array, 0, len(rx) - 1)]]

    if antennas is not None:
        arrays = [rows[checks.within("antennas", antennas, rows.size)] for rows in arrays]
    return np.concatenate(arrays)


def _without_antennas(system: System) -> Index:
    """The rows of the variables that belong to receivers whose links are functions."""
    is_function = [callable(node.link) for node in system.nodes[: system.listeners.receivers]]
    return np.flatnonzero(np.repeat([False, *is_function], system.space.sizes))


def _for_each(field: str, values: Real, antennas: Index, shape: tuple[int, ...] = ()) -> Real:
    """A value of this shape for each of the antennas, from one for all or one for each."""
    if values.shape not in (shape, (1, *shape), (antennas.size, *shape)):
        raise InputError(f"{field}: has {len(values)} entries for {antennas.size} antennas")
    return np.broadcast_to(values, (antennas.size, *shape))


@dataclass(frozen=True, eq=False, init=False)
class ZenithLimit(Constraint):
    """A zenith limit for some antennas. It can only tighten the problem's `max_zenith`.

    Attributes:
        max_zenith: Radians; a number, or one for each selected antenna.
        array: "transmitter", "receivers", "all", or a receiver's number.
        antennas: Their numbers in each named array, from 0; None is all.
    """

    max_zenith: float | Real
    array: str | int
    antennas: Index | None

    file_form = FileForm(
        kind="zenith_limit",
        keys=[
            AngleKey("max_zenith", max_deg=90, allow_list=True),
            PlainKey("array", optional=True),
            PlainKey("antennas", optional=True),
        ],
    )

    def __init__(
        self,
        max_zenith: ArrayLike,
        *,
        array: str | int = "transmitter",
        antennas: ArrayLike | None = None,
    ) -> None:
        limit: float | Real
        if isinstance(max_zenith, list | tuple | np.ndarray):
            limit = checks.real("max_zenith", max_zenith, None)
            for value in limit:
                checks.zenith("max_zenith", value)
        else:
            limit = checks.zenith("max_zenith", max_zenith)
        checks.store(
            self,
            max_zenith=limit,
            array=_checked_array(array),
            antennas=_checked_antennas(antennas),
        )

    def bind(self, model: System) -> VariableLimit:
        antennas = select_antennas(model, self.array, self.antennas)
        radius = _for_each("ZenithLimit.max_zenith", np.asarray(self.max_zenith), antennas)
        return VariableLimit([ZenithCap(BORESIGHTS.name, antennas, radius)])


@dataclass(frozen=True, eq=False, init=False)
class Locked(Constraint):
    """Antennas that neither turn nor roll.

    Attributes:
        array: "transmitter", "receivers", "all", or a receiver's number.
        antennas: Their numbers in each named array, from 0; None is all.
        orientations: (1, 3) or (selected antennas, 3) local unit boresights; upright by default.
        rolls: Radians; a number, or one for each selected antenna.
    """

    array: str | int
    antennas: Index | None
    orientations: Real
    rolls: float | Real = 0.0

    file_form = FileForm(
        kind="locked",
        keys=[
            PlainKey("array", optional=True),
            PlainKey("antennas", optional=True),
            PlainKey("orientations", optional=True),
            AngleKey("rolls", optional=True, allow_list=True, omit_zero=True),
        ],
    )

    def __init__(
        self,
        array: str | int = "transmitter",
        *,
        antennas: ArrayLike | None = None,
        orientations: ArrayLike = ((0, 0, 1),),
        rolls: ArrayLike = 0.0,
    ) -> None:
        angles: float | Real
        if isinstance(rolls, list | tuple | np.ndarray):
            angles = checks.real("rolls", rolls, None)
        else:
            angles = checks.number("rolls", rolls)
        checks.store(
            self,
            rolls=angles,
            array=_checked_array(array),
            antennas=_checked_antennas(antennas),
            orientations=checks.directions("orientations", orientations),
        )

    def bind(self, model: System) -> VariableLimit:
        antennas = select_antennas(model, self.array, self.antennas)
        boresights = _for_each("Locked.orientations", caps.unit(self.orientations), antennas, (3,))
        rolls = _for_each("Locked.rolls", np.asarray(self.rolls), antennas)
        locks = [NearAnchors(BORESIGHTS.name, antennas, boresights, reach=0.0)]
        if ROLLS in model.space:
            locks.append(NearAnchors(ROLLS.name, antennas, rolls, reach=0.0))
        return VariableLimit(locks)


@dataclass(frozen=True, eq=False)
class TurnLimit(Constraint):
    """A limit on how far each antenna turns from an earlier design, for tracking.

    Attributes:
        previous: The earlier design. Only its boresights are used: rolls are not limited.
        max_turn: Radians, up to pi/2.
        array: "transmitter", "receivers", "all", or a receiver's number.
    """

    previous: Design
    max_turn: float
    _: KW_ONLY
    array: str | int = "all"

    file_form = FileForm(
        kind="turn_limit",
        keys=[
            BoresightsKey("previous"),
            AngleKey("max_turn", max_deg=90),
            PlainKey("array", optional=True),
        ],
    )

    def __post_init__(self) -> None:
        if checks.instance("previous", self.previous, Design).tx_orientations is None:
            raise InputError("previous: has no orientations")
        checks.store(self, max_turn=checks.zenith("max_turn", self.max_turn))
        checks.store(self, array=_checked_array(self.array))

    def bind(self, model: System) -> VariableLimit:
        antennas = select_antennas(model, self.array)
        sizes = [len(self.previous.precoder), *map(len, self.previous.rx_orientations or ())]
        wanted = list(model.space.sizes)
        if sizes != wanted:
            raise InputError(f"TurnLimit.previous: has arrays of {sizes} antennas, not {wanted}")
        previous = model.variables(self.previous)[BORESIGHTS.name]
        anchors = caps.unit(previous[antennas])
        return VariableLimit([NearAnchors(BORESIGHTS.name, antennas, anchors, self.max_turn)])


@dataclass(frozen=True, eq=False, init=False)
class Panels(Constraint):
    """Sub-arrays that each share one boresight and roll, as when one motor turns a whole panel.

    Attributes:
        groups: Lists of antenna numbers, from 0. Antennas in no group turn alone.
        array: "transmitter", "receivers", "all", or a receiver's number. Each named array has
            its own panels.
    """

    groups: tuple[Index, ...]
    array: str | int

    file_form = FileForm(kind="panels", keys=[PlainKey("groups"), PlainKey("array", optional=True)])

    def __init__(self, groups: Iterable[ArrayLike], *, array: str | int = "transmitter") -> None:
        checks.store(self, groups=checks.groups("groups", groups), array=_checked_array(array))

    def bind(self, model: System) -> VariableLimit:
        panels: list[Index] = []
        for group in self.groups:
            in_all_arrays = select_antennas(model, self.array, group)
            panels.extend(in_all_arrays.reshape(-1, group.size))
        shared = [kind for kind in (BORESIGHTS, ROLLS) if kind in model.space]
        return VariableLimit([SharedValues(kind.name, panels) for kind in shared])


@dataclass(frozen=True, eq=False, init=False)
class Codebook(Constraint):
    """Antennas that can only point along a finite set of directions. Their rolls are not limited.

    Attributes:
        directions: (C, 3) local unit boresights, or their number C for the paper's spherical
            Fibonacci points on the cap of these arrays' `max_zenith`.
        array: "transmitter", "receivers", "all", or a receiver's number.
    """

    directions: int | Real
    array: str | int

    file_form = FileForm(
        kind="codebook",
        keys=[PlainKey("directions", optional=True), PlainKey("array", optional=True)],
    )

    def __init__(self, directions: int | ArrayLike = 32, *, array: str | int = "all") -> None:
        codewords: int | Real
        if isinstance(directions, list | tuple | np.ndarray):
            codewords = checks.directions("directions", directions)
            checks.count("directions (their number)", len(codewords), 1, _MAX_CODEWORDS)
        else:
            codewords = checks.count("directions", directions, 1, _MAX_CODEWORDS)
        checks.store(self, directions=codewords, array=_checked_array(array))

    def bind(self, model: System) -> VariableLimit:
        antennas = np.setdiff1d(select_antennas(model, self.array), _without_antennas(model))
        if isinstance(self.directions, int):
            max_zenith = model.space[BORESIGHTS].max_zenith[antennas].max(initial=0)
            codewords = caps.fibonacci(self.directions, max_zenith)
        else:
            codewords = caps.unit(self.directions)
        return VariableLimit([OnCodebook(BORESIGHTS.name, antennas, codewords)])
