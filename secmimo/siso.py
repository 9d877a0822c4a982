"""The single-antenna, line-of-sight analysis (Section III of the paper).

Each function takes a `Problem` with one antenna at each of three nodes, one stream, the paper's
pattern, and no clusters or constraints. Angles are in radians.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.report.result import evaluate
from secmimo.scene.nodes import Array
from secmimo.scene.patterns import Pattern, has_cosine_formula
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

__all__ = [
    "Solution",
    "exact_search",
    "leakage_nulling",
    "planar_rate",
    "planar_search",
    "receive_orientation",
    "separation",
]

_HAIR = 1e-12  # in cosine: keeps a null a null under rounding, which matters for small p


@dataclass(frozen=True, eq=False)
class Solution:
    """One transmit orientation, with the best receive orientation and power for it.

    Attributes:
        design: At full power, or silent if the eavesdropper hears at least as well.
        secrecy_rate: Bit/s/Hz.
        angle: Between the transmit boresight and the receiver: the paper's theta.
    """

    design: Design
    secrecy_rate: float
    angle: float


def receive_orientation(problem: Problem) -> Real:
    """The best local receive boresight (3,): the way to the transmitter, projected onto the cap."""
    return _Link(problem).receive


def separation(problem: Problem) -> float:
    """psi, the angle between the receiver and the eavesdropper as the transmitter sees them."""
    return _Link(problem).psi


def planar_rate(problem: Problem, angles: ArrayLike) -> Real:
    """J(theta) in bit/s/Hz, unclipped, for turns from the receiver away from the eavesdropper."""
    link = _Link(problem)
    return link.rate(link.plane.at(checks.real("angles", np.ravel(angles), None)))


def leakage_nulling(problem: Problem) -> Solution | None:
    """Turn by max(0, pi/2 - psi), so the eavesdropper is on the horizon, if the cap allows."""
    link = _Link(problem)
    boresight = link.plane.at(np.array(max(0.0, np.pi / 2 - link.psi + _HAIR)))
    return link.solution(boresight) if link.allows(boresight) else None


def planar_search(problem: Problem) -> Solution | None:
    """The best theta from 0 to pi/2 that the cap allows; None if it allows none.

    It is exact only if the cap's axis lies in the plane of the three nodes and the best turn is
    in that range, or if the cap does not bind. Collinear nodes are solved in closed form.
    """
    link = _Link(problem)
    if link.collinear:
        return link.solution(caps.project(link.to_receiver, problem.max_zenith))
    found = link.peaks(link.plane, 0, np.pi / 2)
    return link.best(found) if found else None


def exact_search(problem: Problem) -> Solution:
    """The global optimum for any posture.

    Inside the cap a maximum lies in the plane of the three nodes, so it is enough to search that
    whole great circle and the rim.
    """
    link, limit = _Link(problem), problem.max_zenith
    across = np.sin(limit) * np.eye(3)
    rim = _Circle(np.cos(limit) * caps.POLE, across[0], across[1])
    return link.best(
        [peak for each in (link.plane, rim) for peak in link.peaks(each, -np.pi, np.pi)]
    )


@dataclass(frozen=True, eq=False)
class _Circle:
    centre: Real
    first: Real
    second: Real

    def at(self, angles: Real) -> Real:
        cosine, sine = np.cos(angles)[..., None], np.sin(angles)[..., None]
        return np.asarray(self.centre + cosine * self.first + sine * self.second)

    def crossings(self, axis: Real, level: float) -> list[float]:
        """The angles, from -pi to pi, at which the inner product with the axis is the level."""
        a, b, rest = self.first @ axis, self.second @ axis, level - self.centre @ axis
        if not abs(rest) <= (reach := np.hypot(a, b)) or not reach:
            return []
        angles = np.arctan2(b, a) + np.array([-1, 1]) * np.arccos(rest / reach)
        return list((angles + np.pi) % (2 * np.pi) - np.pi)


class _Link:
    """The problem in the transmitter's local axes, with the receiver already turned."""

    def __init__(self, problem: Problem) -> None:
        nodes, pattern = checks.instance("problem", problem, Problem).model.nodes, problem.pattern
        single = len(nodes) == 2 and all(isinstance(n.link, Array) and n.size == 1 for n in nodes)
        if (
            not single
            or len(problem.receivers) != 1
            or problem.antennas != 1
            or problem.streams != 1
        ):
            raise InputError(
                "problem: the SISO analysis needs one stream and three single antennas"
            )
        if problem.clusters or problem.constraints or problem.objective or problem.uncertainty:
            raise InputError(
                "problem: the SISO analysis allows no clusters, constraints, objective or errors"
            )
        arrays = [problem.transmitter, *(node.link for node in nodes)]
        if any(a.pattern or a.max_zenith is not None for a in arrays if isinstance(a, Array)):
            raise InputError("problem: the SISO analysis needs one pattern and one zenith limit")
        if not isinstance(pattern, Pattern) or not has_cosine_formula(pattern) or pattern.floor:
            raise InputError("pattern: the SISO analysis needs a CosinePattern without a floor")
        self.problem, self.pattern, channel = problem, pattern, problem.model.channel
        self.to_receiver, self.to_eavesdropper = channel.direct_departure[:, 0]
        back = channel.direct_arrival[0, 0]
        self.receive = caps.project(back, problem.max_zenith)
        self.snr = abs(channel.direct[:, 0]) ** 2 * [pattern.amplitude(self.receive @ back) ** 2, 1]
        self.psi = float(caps.angle(self.to_receiver, self.to_eavesdropper))
        self.collinear = np.sin(self.psi) < 1e-9
        side = caps.POLE if self.collinear else self.to_eavesdropper
        side = caps.tangent(self.to_receiver, caps.tangent(self.to_receiver, side))
        side = caps.unit(side) if side @ side > 1e-20 else caps.frame(self.to_receiver)[:, 0]
        self.plane = _Circle(np.zeros(3), self.to_receiver, -side)

    def rate(self, boresights: Real) -> Real:
        cosines = boresights @ self.to_receiver - _HAIR, boresights @ self.to_eavesdropper + _HAIR
        ours, theirs = (self.pattern.amplitude(cosine) ** 2 for cosine in cosines)
        return np.asarray(
            (np.log1p(self.snr[0] * ours) - np.log1p(self.snr[1] * theirs)) / np.log(2)
        )

    def allows(self, boresight: Real) -> bool:
        return bool(caps.angle(boresight, caps.POLE) <= self.problem.max_zenith + 1e-9)

    def peaks(self, circle: _Circle, low: float, high: float) -> list[Real]:
        """Every local maximum on the allowed part of an arc, which is cut at each kink."""
        levels = [(self.to_receiver, 0.0), (self.to_eavesdropper, 0.0)]
        levels.append((caps.POLE, np.cos(self.problem.max_zenith)))
        cuts = [cut for level in levels for cut in circle.crossings(*level) if low < cut < high]
        edges = sorted([low, *cuts, high])
        found = list(filter(self.allows, circle.at(np.array(edges))))
        for start, end in pairwise(edges):
            grid = np.linspace(start, end, 513)
            if self.allows(circle.at(grid[256])):
                rates = np.pad(self.rate(circle.at(grid)), 1, constant_values=-np.inf)
                tops = np.flatnonzero((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:]))
                highest = tops[
                    np.argsort(-rates[1:-1][tops])[:4]
                ]  # a plateau has many, by rounding
                found += [self._refine(circle, grid, int(top)) for top in highest]
        return found

    def _refine(self, circle: _Circle, grid: Real, top: int) -> Real:
        for _ in range(10):
            grid = np.linspace(grid[max(top - 1, 0)], grid[min(top + 1, grid.size - 1)], 33)
            top = int(self.rate(circle.at(grid)).argmax())
        return circle.at(grid[top])

    def best(self, boresights: list[Real]) -> Solution:
        return self.solution(boresights[int(self.rate(np.array(boresights)).argmax())])

    def solution(self, boresight: Real) -> Solution:
        design = Design([[self.problem.power**0.5]], [[0]], [boresight], [[self.receive]])
        if not (rate := evaluate(self.problem, design).secrecy_rate):
            design = Design([[0]], [[0]], [boresight], [[self.receive]])
        return Solution(design, rate, float(caps.angle(boresight, self.to_receiver)))
