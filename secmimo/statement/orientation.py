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
from secmimo.links.rolls import as_points
from secmimo.model.model import Model
from secmimo.model.mount import Codewords, SharedMotors, Turns, Zeniths
from secmimo.statement.constraint import Constraint
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Index, Real


def _array(array: object) -> str | int:
    if isinstance(array, str):
        return checks.choice("array", array, ("transmitter", "receivers", "all"))
    return checks.count("array", array, 0)


def select(model: Model, array: str | int, antennas: Index | None = None) -> Index:
    """The rows of the stacked boresights that hold these antennas of each named array."""
    if not model.rotatable:
        raise InputError("limits orientations, but given channels have none")
    spans, receivers = [np.arange(model.antennas)], model.listeners.receivers
    spans += [model.antennas + np.r_[rows] for rows in model.rows[:receivers]]
    if isinstance(array, str):
        spans = {"transmitter": spans[:1], "receivers": spans[1:], "all": spans}[array]
    else:
        spans = [spans[1 + checks.count("array", array, 0, receivers - 1)]]
    if antennas is not None:
        spans = [span[checks.within("antennas", antennas, span.size)] for span in spans]
    return np.concatenate(spans)


def _each(field: str, values: Real, rows: Index, entry: tuple[int, ...] = ()) -> Real:
    """One value for each selected antenna, from one for all or one for each."""
    if values.shape not in (entry, (1, *entry), (rows.size, *entry)):
        raise InputError(f"{field}: has {len(values)} entries for {rows.size} antennas")
    return np.broadcast_to(values, (rows.size, *entry))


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
        chosen = None if antennas is None else checks.indices("antennas", antennas)
        checks.store(self, max_zenith=limit, array=_array(array), antennas=chosen)

    def bind(self, model: Model) -> Zeniths:
        rows = select(model, self.array, self.antennas)
        return Zeniths(rows, _each("ZenithLimit.max_zenith", np.asarray(self.max_zenith), rows))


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
        several = isinstance(rolls, list | tuple | np.ndarray)
        checks.store(
            self,
            rolls=checks.real("rolls", rolls, None) if several else checks.number("rolls", rolls),
            array=_array(array),
            antennas=None if antennas is None else checks.indices("antennas", antennas),
            orientations=checks.directions("orientations", orientations),
        )

    def bind(self, model: Model) -> Turns:
        rows = select(model, self.array, self.antennas)
        anchors = _each("Locked.orientations", caps.unit(self.orientations), rows, (3,))
        angles = _each("Locked.rolls", np.asarray(self.rolls), rows)
        if model.rolling:
            rows, anchors = (
                np.r_[rows, model.mounted + rows],
                np.r_[anchors, as_points(angles)],
            )
        return Turns(rows, anchors, 0.0)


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
        checks.store(self, array=_array(self.array))

    def bind(self, model: Model) -> Turns:
        rows = select(model, self.array)
        sizes = [len(self.previous.precoder), *map(len, self.previous.rx_orientations or ())]
        if sizes != (wanted := model.sizes):
            raise InputError(f"TurnLimit.previous: has arrays of {sizes} antennas, not {wanted}")
        return Turns(rows, caps.unit(model.boresights(self.previous)[rows]), self.max_turn)


@dataclass(frozen=True, eq=False, init=False)
class Panels(Constraint):
    """Sub-arrays that each share one boresight and roll, as with one motor for a panel.

    Attributes:
        groups: Lists of antenna numbers, from 0. Antennas in no group turn alone.
        array: "transmitter", "receivers", "all", or a receiver's number. Each named array has
            its own motors.
    """

    groups: tuple[Index, ...]
    array: str | int

    file_form = FileForm(kind="panels", keys=[PlainKey("groups"), PlainKey("array", optional=True)])

    def __init__(self, groups: Iterable[ArrayLike], *, array: str | int = "transmitter") -> None:
        checks.store(self, groups=checks.groups("groups", groups), array=_array(array))

    def bind(self, model: Model) -> SharedMotors:
        selected = (select(model, self.array, g).reshape(-1, g.size) for g in self.groups)
        panels = [panel for each in selected for panel in each]
        return SharedMotors(panels + [model.mounted + panel for panel in panels] * model.rolling)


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
            checks.count("directions (their number)", len(codewords), 1, 4096)
        else:
            codewords = checks.count("directions", directions, 1, 4096)
        checks.store(self, directions=codewords, array=_array(array))

    def bind(self, model: Model) -> Codewords:
        rows = select(model, self.array)
        if isinstance(self.directions, int):
            return Codewords(rows, caps.fibonacci(self.directions, model.max_zenith[rows].max()))
        return Codewords(rows, caps.unit(self.directions))
