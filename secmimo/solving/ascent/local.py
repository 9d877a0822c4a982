"""Runs of the compiled kernel on one problem, and the stages from rough to exact."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from secmimo.model.terms import UndefinedError
from secmimo.solving import repair
from secmimo.solving.ascent import calibration, geometry, kernel
from secmimo.solving.ascent.layout import Layout
from secmimo.solving.ascent.types import (
    LEVEL,
    FieldGeometry,
    Geometry,
    Point,
    Report,
    Stage,
)
from secmimo.solving.ascent.written import Callback
from secmimo.solving.starts import first_signal
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import lagrangian
from secmimo_solvers.arrays import Complex, Real, adjoint, energy
from secmimo_solvers.memory import Memory

ROUGH = Stage(blur=2e-2, temperature=0.3, penalty=3.0, hold_power=True, samples=0.25)
MEDIUM = Stage(blur=2e-3, temperature=0.1, penalty=10.0, samples=0.5)
FINE = Stage(blur=1e-4, temperature=0.1, penalty=30.0)
FINEST = Stage(blur=2e-6, temperature=0.1, penalty=30.0)
EXACT = Stage(blur=1e-9, temperature=0.01, penalty=100.0)

LOOSE = 1e-2  # the gradient at which a run ends that only ranks a candidate
_UNHEARD = 1e-6  # of the noise at an eavesdropper: artificial noise that can be left out
_SHARPEST = 1e-5  # rounding of a written kink, below which L-BFGS makes no more progress
NEAR_POWER = 0.02  # a change of amplitude that is tried first, as it costs little rate
_FALL = 0.1  # of the power in one run, and of an excess at four times that power
_STIFFER, _RETRIES = 8.0, 6  # for a run that falls silent: each retry has that times the penalty
_LOST_RATE, _SERVED_RATE = 1e-3, 1.0  # bit/s/Hz: a fall that only the edge of a pattern explains
_NO_OFFSET = np.zeros(0)


class LocalSearch:
    """One problem laid out for the kernel.

    Attributes:
        scaling: Measured anew at each design that enters, so that no result depends on the past.
        first: The index of the first limit among the values.
        convex: The terms that are CVXPY loads.
        undefined: The last term that a step took out of its domain.
    """

    def __init__(self, problem: Problem, *, full_rank: bool = False) -> None:
        self.problem, self.model, self.mount = problem, problem.model, problem.model.mount
        self.layout = Layout(self.model, full_rank)
        self.scaling, self.turns = self.layout.scaling, self.layout.charts.number.size > 0
        self.calibrated = bool(self.layout.measured.any())
        self.undefined: Any = None
        self._memory = Memory()
        self.first = self.layout.goal.entries
        self.convex: list[Any] = [t for _, t in self.layout.written if hasattr(t, "smooth")]
        listeners = self.model.listeners
        self._priors = np.ones(listeners.decoder.size + self.first)
        self._priors[: listeners.receivers] /= listeners.receivers
        self._priors[listeners.receivers : -self.first] /= max(listeners.eavesdroppers, 1)
        self._priors[-self.first :] /= self.first

    def matrix(self, boresights: Real) -> Complex:
        """The exact channel to every listener, for the motors' boresights."""
        channel, stack = self.layout.channel, boresights[self.mount.motor]
        if channel is self.model.channel:
            return self.model.matrix(stack)
        return channel.matrix(stack)

    def point(self, boresights: Real, signal: Complex, fields: Complex) -> Point:
        """A point without multipliers. The arrays are copied."""
        multipliers = np.zeros(self.scaling.unit.size - self.first)
        return copy(Point(boresights, signal, fields, self._priors, multipliers))

    def enter(self, design: Design, *, noise: bool = True) -> Point:
        """The design as a point. Noise that no eavesdropper or term needs is left out."""
        model, stack = self.model, self.model.boresights(design)
        matrix = self.matrix(boresights := stack[self.mount.leader])
        # Silence is stationary, so no run could leave it.
        signal = adjoint(
            model.signal(design) if design.precoder.any() else first_signal(model, stack)
        )
        jamming, most = signal[model.columns :], self.layout.noise_columns
        if self.calibrated or self.layout.sampled:
            jamming = jamming[
                jamming.any(axis=1) & bool(self.layout.sampled or self._needs_noise(design))
            ]
            if len(jamming) > most:
                jamming = (
                    adjoint(np.linalg.svd(jamming, full_matrices=False)[0][:, :most]) @ jamming
                )
        elif noise and most:
            heard = jamming @ adjoint(matrix[model.listeners.split :])
            mixing, strength, _ = np.linalg.svd(heard, full_matrices=False)
            jamming = adjoint(mixing[:, strength**2 > _UNHEARD * self.layout.nodes.unit]) @ jamming
        else:
            jamming = jamming[:0]
        signal = np.vstack([signal[: model.columns], jamming])
        self.calibrate(point := self.point(boresights, signal, signal @ adjoint(matrix)))
        return point

    def leave(self, point: Point) -> Design:
        """The point as a design, which is only of use after a run on the exact channel."""
        signal = adjoint(point.signal)
        if self.layout.written:  # a term's shape may depend on the number of noise columns
            lacking = self.model.columns + self.layout.shown_columns - len(point.signal)
            signal = np.pad(signal, ((0, 0), (0, lacking)))
        return self.model.design(signal, point.boresights[self.mount.motor])

    def calibrate(self, point: Point) -> float:
        """Measure the units at the point, and return the factor by which the objective's grew."""
        if not self.calibrated:
            return 1.0
        for term in self.convex:
            term.calibrate(self.model.read(self.leave(point)))

        def values_at(offset: Real) -> Real:  # off the rim, where the chart folds
            return np.asarray(self.minimise(copy(point), MEDIUM, 1, 0.0, offset=offset).values[0])

        variables = 1 + 2 * (len(point.boresights) + point.signal.size + point.fields.size)
        old, self.scaling = self.scaling, calibration.measure(self.layout, variables, values_at)
        growth = self.scaling.unit / old.unit
        point.multipliers[:] *= growth[self.first :] / growth[0]
        return float(growth[0])

    def run(
        self,
        point: Point,
        stage: Stage,
        budget: int,
        tolerance: float,
        held: Complex | None = None,
        *,
        still: bool = False,
    ) -> Report:
        """One L-BFGS run and one update of the multipliers, in place.

        No motor turns if `still` is set, or if the exact channel at the point is given as `held`.
        """
        if stage.hold_power and (self.calibrated or self.layout.spans):
            stage = stage._replace(hold_power=False)
        start = copy(point) if self.calibrated else point
        report = self.minimise(point, stage, budget, tolerance, held, still=still)
        for _ in range(_RETRIES * self.calibrated):
            fell_silent = self._fell_silent(start, point, report, stage)
            if not (fell_silent or self._lost_receiver(start, report, stage)):
                break
            for now, before in zip(point, start, strict=True):
                now[:] = before
            stage = stage._replace(penalty=_STIFFER * stage.penalty)
            report = self.minimise(point, stage, budget, tolerance, held, still=still)
        if report.summary[LEVEL] < math.inf:
            excess = report.values[1, self.first :]
            lagrangian.update(
                point.multipliers, stage.penalty, excess, point.priors, report.weights
            )
        return report

    def score(self, point: Point, report: Report) -> float:
        """An estimate, in units, of the objective once nodes are balanced and the limits hold."""
        owed = point.multipliers @ report.values[1, self.first :]
        return (
            -math.inf if report.summary[LEVEL] == math.inf else -float(report.summary[LEVEL] + owed)
        )

    def trial(self, point: Point, stage: Stage, budget: int) -> float:
        """The score after one loose run."""
        return self.score(point, self.run(point, stage, budget, max(stage.blur, LOOSE)))

    def look(self, point: Point, stage: Stage) -> Report:
        """One evaluation, which leaves the point as it is."""
        return self.minimise(copy(point), stage, 1, 0.0)

    def minimise(
        self,
        point: Point,
        stage: Stage,
        budget: int,
        tolerance: float,
        held: Complex | None = None,
        *,
        still: bool = False,
        offset: Real = _NO_OFFSET,
    ) -> Report:
        """`run` without the update of the multipliers."""
        layout, (rows, antennas) = self.layout, self.layout.channel.fixed.shape
        if held is None and not (still or self.turns):
            held = self.matrix(point.boresights)
        rough = stage.blur >= ROUGH.blur
        channel = self._geometries[rough] if held is None else geometry.frozen(held)
        charts = layout.charts if held is None and not still else geometry.STILL
        report = Report(
            np.zeros(5),
            np.zeros(point.priors.size),
            np.zeros((3, self.scaling.unit.size)),
            np.zeros((2, point.priors.size - self.first + layout.goal.weights.size)),
            np.zeros((2, rows, antennas), complex),
            np.zeros(point.signal.shape, complex),
            np.zeros(point.fields.shape, complex),
            np.zeros(point.boresights.shape),
        )
        rest = layout.limits, self.scaling, stage, point, report, offset, budget, tolerance
        saved = point.boresights.copy(), point.signal.copy(), point.fields.copy()
        goal = layout.goal

        def attempt(work: Real) -> None:
            point.boresights[:], point.signal[:], point.fields[:] = saved
            kernel.minimise(work, channel, charts, layout.nodes, goal, *rest)

        if not layout.written:
            self._memory.run(attempt)
            return report
        for term in self.convex:
            term.smooth(max(stage.blur, _SHARPEST) if stage.weight else stage.temperature / 10)
        if layout.sampled:
            layout.sampled.stage = stage
        callback = Callback(layout, point, report)
        goal = goal._replace(callback=id(callback))
        with np.errstate(all="ignore"):
            self._memory.run(attempt)
        self.undefined = callback.undefined or self.undefined
        return report

    def _fell_silent(self, start: Point, end: Point, report: Report, stage: Stage) -> bool:
        """Whether the power fell so far below a floor that the floor no longer pulls it back.

        A floor's penalty is bounded there, and an objective such as the power in dB is not.
        """
        broken = report.values[1, self.first :].max(initial=0)
        if not (broken > LOOSE and energy(end.signal) < _FALL * energy(start.signal)):
            return False
        louder = self.look(end._replace(signal=2 * end.signal, fields=2 * end.fields), stage)
        return bool(louder.values[1, self.first :].max() > (1 - _FALL) * broken)

    def _lost_receiver(self, start: Point, report: Report, stage: Stage) -> bool:
        """Whether the run broke a limit on the rates by turning its back on a receiver.

        That receiver's rate has no slope there, so no later run would win it back.
        """
        receivers = self.model.listeners.receivers
        lost = report.rates[0, :receivers] < _LOST_RATE
        if not lost.any():
            return False
        on_rates = [i for i, limit in self.model.term_limits.items() if "rates" in limit.reads]
        if not any(report.values[1, self.layout.spans[i]].max() > LOOSE for i in on_rates):
            return False
        rates_before = self.look(start, stage).rates[0, :receivers]
        return bool((rates_before[lost] > _SERVED_RATE).any())

    def _needs_noise(self, design: Design) -> bool:
        quiet = replace(design, artificial_noise=0 * design.artificial_noise)
        if not repair.feasible(self.problem, design):  # then nothing tells
            return True
        if repair.rescale(self.problem, quiet, NEAR_POWER) is None:
            return True
        try:
            score = self.model.score(design)
            return self.model.score(quiet) < score - _UNHEARD * abs(score)
        except UndefinedError:  # as for the logarithm of the noise's power
            return True

    @cached_property
    def _geometries(self) -> tuple[Geometry | FieldGeometry, ...]:
        """As it is, and for the rough stage."""
        exact = geometry.turning(self.layout.channel, self.mount.motor)
        return exact, geometry.smoothed(exact)


def copy(point: Point) -> Point:
    """A point that shares no array with this one."""
    return Point._make(array.copy() for array in point)
