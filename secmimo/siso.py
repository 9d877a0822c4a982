"""The single-antenna, line-of-sight analysis (Section III of the paper).

Each function takes a `Problem` with one antenna at each of three nodes, one stream, the paper's
pattern, and no clusters or constraints. Angles are in radians.

With the receiver turned towards the transmitter, the secrecy rate of a transmit boresight f is

    J = log2(1 + gamma_b [f . u_r]_+^(2p)) - log2(1 + gamma_e [f . u_e]_+^(2p)),

where u_r and u_e point to the receiver and the eavesdropper, and the gammas are their SNRs when f
points at them. In the plane of the three nodes, f . u_r = cos(theta) and
f . u_e = cos(psi + theta).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.report.evaluation import evaluate
from secmimo.scene.nodes import Array
from secmimo.scene.patterns import Pattern, has_cosine_formula
from secmimo.statement.problem import Problem
from secmimo.variables.design import POSITIONS, Design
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

# Cosines are biased by this much against the secrecy rate. So a null that is found stays a null
# under rounding, which matters for a small exponent p.
_COSINE_MARGIN = 1e-12

# Radians. A boresight this far beyond the rim is allowed, and nodes this near a line are on it.
_ANGLE_TOLERANCE = 1e-9

# The search samples each smooth arc, and zooms in on its highest peaks.
_ARC_SAMPLES = 513  # odd, so that one is the middle of the arc
_MAX_PEAKS = 4  # a plateau has many, by rounding
_ZOOM_SAMPLES = 33  # each zoom narrows the interval 16 times
_ZOOMS = 10  # which leave an interval of 1e-14 radians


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
    return _Wiretap(problem).receive_boresight


def separation(problem: Problem) -> float:
    """psi, the angle between the receiver and the eavesdropper as the transmitter sees them."""
    return _Wiretap(problem).psi


def planar_rate(problem: Problem, angles: ArrayLike) -> Real:
    """J(theta) in bit/s/Hz, unclipped, for turns from the receiver away from the eavesdropper."""
    wiretap = _Wiretap(problem)
    thetas = checks.real("angles", np.ravel(angles), None)
    return wiretap.rate(wiretap.plane.at(thetas))


def leakage_nulling(problem: Problem) -> Solution | None:
    """Turn by max(0, pi/2 - psi), so the eavesdropper is on the horizon, if the cap allows."""
    wiretap = _Wiretap(problem)
    nulling_angle = max(0.0, np.pi / 2 - wiretap.psi + _COSINE_MARGIN)
    boresight = wiretap.plane.at(np.array(nulling_angle))
    if not wiretap.allows(boresight):
        return None
    return wiretap.solution(boresight)


def planar_search(problem: Problem) -> Solution | None:
    """The best theta from 0 to pi/2 that the cap allows; None if it allows none.

    It is exact only if the cap's axis lies in the plane of the three nodes and the best turn is
    in that range, or if the cap does not bind. Collinear nodes are solved in closed form.
    """
    wiretap = _Wiretap(problem)
    if wiretap.collinear:
        return wiretap.solution(caps.project(wiretap.to_receiver, problem.max_zenith))

    candidates = wiretap.candidates(wiretap.plane, 0, np.pi / 2)
    if not candidates:
        return None
    return wiretap.best_solution(candidates)


def exact_search(problem: Problem) -> Solution:
    """The global optimum for any posture.

    Inside the cap a maximum lies in the plane of the three nodes, so it is enough to search that
    whole great circle and the rim.
    """
    wiretap = _Wiretap(problem)
    rim_radius = np.sin(problem.max_zenith)
    rim = _Circle(
        centre=np.cos(problem.max_zenith) * caps.POLE,
        first=np.array([rim_radius, 0, 0]),
        second=np.array([0, rim_radius, 0]),
    )
    in_plane = wiretap.candidates(wiretap.plane, -np.pi, np.pi)
    on_rim = wiretap.candidates(rim, -np.pi, np.pi)
    return wiretap.best_solution(in_plane + on_rim)


@dataclass(frozen=True, eq=False)
class _Circle:
    """The points centre + cos(angle) first + sin(angle) second of the unit sphere."""

    centre: Real
    first: Real
    second: Real

    def at(self, angles: Real) -> Real:
        """The points (..., 3) at the angles (...)."""
        cosines = np.cos(angles)[..., None]
        sines = np.sin(angles)[..., None]
        return np.asarray(self.centre + cosines * self.first + sines * self.second)

    def crossings(self, axis: Real, level: float) -> list[float]:
        """The angles, from -pi to pi, at which the inner product with the axis is the level."""
        # That product is centre . axis + amplitude * cos(angle - phase).
        along_first = self.first @ axis
        along_second = self.second @ axis
        amplitude = np.hypot(along_first, along_second)
        phase = np.arctan2(along_second, along_first)
        needed = level - self.centre @ axis
        if amplitude == 0 or abs(needed) > amplitude:
            return []

        offset = np.arccos(needed / amplitude)
        angles = np.array([phase - offset, phase + offset])
        return list((angles + np.pi) % (2 * np.pi) - np.pi)


def _check_single_antennas(problem: Problem) -> Pattern:
    """Refuse a problem that the analysis does not cover, and return the pattern of one it does."""
    checks.instance("problem", problem, Problem)
    links = [node.link for node in problem.model.nodes]
    listeners = [link for link in links if isinstance(link, Array) and link.size == 1]
    has_two_listeners = len(links) == len(listeners) == 2 and len(problem.receivers) == 1
    if not has_two_listeners or problem.antennas != 1 or problem.streams != 1:
        raise InputError("problem: the SISO analysis needs one stream and three single antennas")

    if problem.clusters or problem.constraints or problem.objective or problem.uncertainty:
        raise InputError(
            "problem: the SISO analysis allows no clusters, constraints, objective or errors"
        )

    for array in [problem.transmitter, *listeners]:
        if isinstance(array, Array) and (array.pattern or array.max_zenith is not None):
            raise InputError("problem: the SISO analysis needs one pattern and one zenith limit")

    if POSITIONS in problem.model.space:
        raise InputError("problem: the SISO analysis needs antennas that do not move")

    pattern = problem.pattern
    if not isinstance(pattern, Pattern) or not has_cosine_formula(pattern) or pattern.floor:
        raise InputError("pattern: the SISO analysis needs a CosinePattern without a floor")
    return pattern


class _Wiretap:
    """The problem in the transmitter's local axes, with the receiver already turned.

    Attributes:
        to_receiver: u_r (3,).
        to_eavesdropper: u_e (3,).
        receive_boresight: (3,) in the receiver's local axes.
        psi: The angle between u_r and u_e.
        collinear: Whether the three nodes lie on one line.
        plane: The great circle of f(theta) = cos(theta) v_1 - sin(theta) v_2.
    """

    def __init__(self, problem: Problem) -> None:
        self._pattern = _check_single_antennas(problem)
        self._problem = problem
        channel = problem.model.channel
        self.to_receiver, self.to_eavesdropper = channel.direct_departure[:, 0]

        to_transmitter = channel.direct_arrival[0, 0]
        self.receive_boresight = caps.project(to_transmitter, problem.max_zenith)
        receive_gain = self._pattern.amplitude(self.receive_boresight @ to_transmitter) ** 2
        receiver_snr, self._eavesdropper_snr = abs(channel.direct[:, 0]) ** 2
        self._receiver_snr = receiver_snr * receive_gain

        self.psi = float(caps.angle(self.to_receiver, self.to_eavesdropper))
        self.collinear = np.sin(self.psi) < _ANGLE_TOLERANCE
        self.plane = _Circle(centre=np.zeros(3), first=self.to_receiver, second=-self._sideways())

    def _sideways(self) -> Real:
        """v_2, the unit vector at right angles to u_r on the eavesdropper's side.

        Collinear nodes have no plane of their own, and get the one through the cap's axis.
        """
        side = caps.POLE if self.collinear else self.to_eavesdropper
        side = caps.tangent(self.to_receiver, side)
        side = caps.tangent(self.to_receiver, side)  # again, to remove what cancellation left
        if side @ side > 1e-20:
            return caps.unit(side)
        return caps.frame(self.to_receiver)[:, 0]  # the nodes lie on the axis, so any will do

    def rate(self, boresights: Real) -> Real:
        """J (...) in bit/s/Hz and not clipped, for transmit boresights (..., 3)."""
        receiver_cosines = boresights @ self.to_receiver - _COSINE_MARGIN
        eavesdropper_cosines = boresights @ self.to_eavesdropper + _COSINE_MARGIN
        receiver_gains = self._pattern.amplitude(receiver_cosines) ** 2
        eavesdropper_gains = self._pattern.amplitude(eavesdropper_cosines) ** 2
        receiver_rates = np.log1p(self._receiver_snr * receiver_gains)
        eavesdropper_rates = np.log1p(self._eavesdropper_snr * eavesdropper_gains)
        return np.asarray((receiver_rates - eavesdropper_rates) / np.log(2))

    def allows(self, boresight: Real) -> bool:
        """Whether a transmit boresight (3,) lies in the cap."""
        zenith = caps.angle(boresight, caps.POLE)
        return bool(zenith <= self._problem.max_zenith + _ANGLE_TOLERANCE)

    def candidates(self, circle: _Circle, low: float, high: float) -> list[Real]:
        """The allowed boresights on an arc at which J can have its maximum.

        The arc is cut where it crosses the rim or a node's horizon, so J is smooth on each piece.
        The candidates are the ends of the pieces, and the peaks of the allowed ones.
        """
        cuts = [
            *circle.crossings(self.to_receiver, 0.0),
            *circle.crossings(self.to_eavesdropper, 0.0),
            *circle.crossings(caps.POLE, np.cos(self._problem.max_zenith)),
        ]
        inner_cuts = sorted(cut for cut in cuts if low < cut < high)
        edges = [low, *inner_cuts, high]

        found = [point for point in circle.at(np.array(edges)) if self.allows(point)]
        for start, end in pairwise(edges):
            angles = np.linspace(start, end, _ARC_SAMPLES)
            if self.allows(circle.at(angles[_ARC_SAMPLES // 2])):
                peaks = _highest_peaks(self.rate(circle.at(angles)))
                found += [self._zoom(circle, angles, peak) for peak in peaks]
        return found

    def _zoom(self, circle: _Circle, angles: Real, peak: int) -> Real:
        """The boresight of the highest J between the two neighbours of angles[peak]."""
        for _ in range(_ZOOMS):
            before = angles[max(peak - 1, 0)]
            after = angles[min(peak + 1, angles.size - 1)]
            angles = np.linspace(before, after, _ZOOM_SAMPLES)
            peak = int(self.rate(circle.at(angles)).argmax())
        return circle.at(angles[peak])

    def best_solution(self, boresights: list[Real]) -> Solution:
        """The solution for the transmit boresight with the highest J."""
        best = int(self.rate(np.array(boresights)).argmax())
        return self.solution(boresights[best])

    def solution(self, boresight: Real) -> Solution:
        """The solution for one transmit boresight: full power if that gives any secrecy rate."""
        design = self._design(boresight, self._problem.power)
        secrecy_rate = evaluate(self._problem, design).secrecy_rate
        if not secrecy_rate:
            design = self._design(boresight, 0.0)
        angle = float(caps.angle(boresight, self.to_receiver))
        return Solution(design=design, secrecy_rate=secrecy_rate, angle=angle)

    def _design(self, boresight: Real, power: float) -> Design:
        return Design(
            precoder=[[power**0.5]],
            artificial_noise=[[0]],
            tx_orientations=[boresight],
            rx_orientations=[[self.receive_boresight]],
        )


def _highest_peaks(values: Real) -> list[int]:
    """The places of the highest local maxima of a sequence, whose ends count too."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    is_peak = (values > padded[:-2]) & (values >= padded[2:])
    peaks = np.flatnonzero(is_peak)
    highest_first = peaks[np.argsort(-values[peaks])]
    return [int(peak) for peak in highest_first[:_MAX_PEAKS]]
