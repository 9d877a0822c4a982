"""Limits on orientations, merged into motors that each have a region or a codebook."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from secmimo.errors import InfeasibleError, InputError
from secmimo.model.limits import TOLERANCE, Limit
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Index, Mask, Real

if TYPE_CHECKING:
    from secmimo.model.model import Model


@dataclass(frozen=True, eq=False)
class Mount:
    """P motors that turn the A stacked boresights.

    Attributes:
        motor: (A,) the motor of each antenna.
        leader: (P,) each motor's first antenna, so `boresights[leader][motor]` changes nothing.
        regions: Where each motor may point.
        codewords: For each motor that turns on a codebook, the (C, 3) codewords inside its region.
    """

    motor: Index
    leader: Index
    regions: caps.Lenses
    codewords: dict[int, Real]

    @cached_property
    def free(self) -> Mask:
        """(P,) the motors that can turn smoothly."""
        free = (self.regions.radius > 0) & (self.regions.reach > 0)
        free[list(self.codewords)] = False
        return free

    def gather(self, vectors: Real) -> Real:
        """(A, 3) summed over each motor's antennas."""
        total = np.zeros((self.leader.size, 3))
        np.add.at(total, self.motor, vectors)
        return total

    def project(self, vectors: Real) -> Real:
        """The allowed boresights (A, 3) that are nearest to the vectors."""
        wishes = self.gather(vectors)
        points = self.regions.project(wishes)
        for motor, codewords in self.codewords.items():
            points[motor] = codewords[(codewords @ wishes[motor]).argmax()]
        return points[self.motor]


class OrientationLimit(Limit):
    """A limit on some rows of the stacked boresights, with its slack in radians."""

    on_signal = False

    def slack(self, model: "Model", design: Design) -> Real:
        return self._slack(model.boresights(design))

    @abstractmethod
    def _slack(self, boresights: Real) -> Real: ...


@dataclass(eq=False)
class Zeniths(OrientationLimit):
    """Each row within its `radius` of the array's normal."""

    rows: Index
    radius: Real

    def _slack(self, boresights: Real) -> Real:
        return self.radius - caps.angle(boresights[self.rows], caps.POLE)


@dataclass(eq=False)
class Turns(OrientationLimit):
    """Each row within `reach` of its anchor."""

    rows: Index
    anchors: Real
    reach: float

    def _slack(self, boresights: Real) -> Real:
        return self.reach - caps.angle(boresights[self.rows], self.anchors)


@dataclass(eq=False)
class SharedMotors(OrientationLimit):
    """The rows of each panel on one motor."""

    panels: list[Index]

    def _slack(self, boresights: Real) -> Real:
        panels = (boresights[rows] for rows in self.panels)
        return -np.array([caps.angle(panel, panel[0]).max() for panel in panels])


@dataclass(eq=False)
class Codewords(OrientationLimit):
    """Each row along one of the (C, 3) directions."""

    rows: Index
    directions: Real

    def _slack(self, boresights: Real) -> Real:
        points = boresights[self.rows]
        return -caps.angle(points, self.directions[(points @ self.directions.T).argmax(axis=1)])


def build_mount(radii: Real, antennas: int, limits: Sequence[OrientationLimit]) -> Mount:
    """The mount that keeps all the limits, unless some motor is left with nowhere to point.

    `radii` are of the caps of the stack's rows, of which those past `antennas` are rolls.
    """
    first = np.arange(radii.size)
    for panel in (p for each in limits if isinstance(each, SharedMotors) for p in each.panels):
        first[np.isin(first, first[panel])] = first[panel].min()
    leader, motor = np.unique(first, return_inverse=True)
    radius = radii[leader]
    for limit in limits:
        if isinstance(limit, Zeniths):
            np.minimum.at(radius, motor[limit.rows], limit.radius)
    turns = [limit for limit in limits if isinstance(limit, Turns)]
    regions = caps.Lenses(radius, *_tightest(turns, motor))
    gap = caps.angle(regions.anchor, caps.POLE) - regions.reach - radius
    if gap.max() > TOLERANCE:
        raise InfeasibleError(
            "constraints: infeasible; a locked or turn-limited antenna stays "
            f"{np.degrees(gap.max()):.3g} degrees outside its zenith limit"
            if leader[gap.argmax()] < antennas
            else "constraints: infeasible; a locked antenna's roll is beyond its max_roll"
        )
    codebooks = [limit for limit in limits if isinstance(limit, Codewords)]
    usable, turning = _usable(codebooks, motor, regions), (radius > 0) & (regions.reach > 0)
    return Mount(motor, leader, regions, {m: each for m, each in usable.items() if turning[m]})


def _tightest(turns: Sequence[Turns], motor: Index) -> tuple[Real, Real]:
    """Each motor's tightest turn limit, which must lie inside all its others."""
    anchor, reach = np.full((motor.max() + 1, 3), caps.POLE), np.full(motor.max() + 1, np.pi)
    for turn in sorted(turns, key=lambda turn: -turn.reach):
        anchor[motor[turn.rows]], reach[motor[turn.rows]] = turn.anchors, turn.reach
    for turn in turns:
        apart, own = caps.angle(anchor[motor[turn.rows]], turn.anchors), reach[motor[turn.rows]]
        if (apart - own > turn.reach + TOLERANCE).any():
            raise InfeasibleError(
                "constraints: infeasible; locks or turn limits hold one motor in two places"
            )
        if (apart + own > turn.reach + TOLERANCE).any():
            raise InputError(
                "constraints: one motor has turn limits about two different directions; "
                "give it one TurnLimit, from a design in which each panel shares a boresight"
            )
    return anchor, reach


def _usable(codebooks: Sequence[Codewords], motor: Index, regions: caps.Lenses) -> dict[int, Real]:
    allowed: dict[int, Real] = {}
    for codebook in codebooks:
        codewords = codebook.directions
        for index in np.unique(motor[codebook.rows]).tolist():
            usable = regions[index : index + 1].excess(codewords) <= TOLERANCE
            if index in allowed:
                usable &= caps.angle(codewords[:, None], allowed[index]).min(axis=1) <= TOLERANCE
            if not usable.any():
                raise InfeasibleError(
                    "constraints: infeasible; no direction of the codebook meets an "
                    "antenna's zenith limit, lock, turn limit or other codebook"
                )
            allowed[index] = codewords[usable]
    return allowed
