"""Runs of the compiled kernel on one problem, and conversion between designs and its points."""

import math
from dataclasses import replace
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from secmimo.links.functions import Variables
from secmimo.model.terms import Term
from secmimo.solving.kernel import channel, loss
from secmimo.solving.kernel.channel import PackedChannel
from secmimo.solving.kernel.records import LossReport, Point, Rates, Stage, Summary
from secmimo.solving.packing.calibration import measure_scaling
from secmimo.solving.packing.compiled_samples import even_priors
from secmimo.solving.packing.packed_problem import PackedProblem
from secmimo.solving.packing.python_terms import Callback, KernelArrays, LinkCallback
from secmimo.solving.packing.replay import Replay
from secmimo.solving.search import start_noise
from secmimo.solving.search.stages import LOOSE, MEDIUM
from secmimo.solving.starts import first_signal
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import lagrangian
from secmimo_solvers.arrays import Complex, Real, adjoint, energy
from secmimo_solvers.charts import NO_CHARTS
from secmimo_solvers.lagrangian import Scaling
from secmimo_solvers.memory import Memory

# A run that ends where no gradient leads back is repeated with a larger penalty.
_RETRIES = 6
_STIFFER = 8.0  # times the penalty, for each retry
_SILENT = 0.1  # of the power at a run's start: below it, the signal may have collapsed
_HARDLY_BETTER = 0.9  # of an excess: what four times the power leaves of it after a collapse
_LOST_RATE = 1e-3  # bit/s/Hz, to which only the edge of a pattern explains a fall from the next
_SERVED_RATE = 1.0

_NO_OFFSET = np.zeros(0)


class LocalSearch:
    """Runs the kernel on one problem. With `full_rank`, the artificial noise may have N columns.

    Attributes:
        packed: The problem as the kernel takes it.
        scaling: Of the values. It is measured anew at each design that enters.
        space: The model's variables, whose unknown scales are measured likewise.
        variables_move: Whether any variable can change smoothly.
        is_calibrated: Whether any value has a unit that must be measured.
        undefined_term: The last user's term that a step took out of its domain.
    """

    def __init__(self, problem: Problem, *, full_rank: bool = False) -> None:
        self.problem = problem
        self.model = problem.model
        self.space = self.model.space
        self.packed = PackedProblem(self.model, full_rank=full_rank)
        self.scaling = self.packed.values.scaling
        self._charts = self.packed.charts
        self.variables_move = self.space.has_free
        self.is_calibrated = bool(self.packed.must_be_measured.any())
        self.undefined_term: Term | None = None
        self._memory = Memory()
        self._branching_terms: set[Term] = set()
        self._solved: WeakKeyDictionary[Design, tuple[Point, Scaling]] = WeakKeyDictionary()
        self._decoder_priors = even_priors(self.model.listeners)

    # Between designs and points.

    def matrix(self, variables: Variables) -> Complex:
        """The exact channel (R, N) to the nodes and to every other listener of the kernel."""
        if self.packed.channel is self.model.channel:
            return self.model.matrix(variables)
        return self.packed.channel.matrix(variables)

    def variables_of(self, point: Point) -> Variables:
        """A point's variables by kind. Writing to the arrays changes the point."""
        return self.space.unflatten(point.variables)

    def point(self, variables: Variables, signal: Complex, received: Complex) -> Point:
        """A point with copies of these arrays, even priors, and multipliers of zero."""
        entries = self.packed.values.objective_entries
        return Point(
            variables=self.space.flatten(variables),
            signal=signal.copy(),
            received=received.copy(),
            decoder_priors=self._decoder_priors.copy(),
            objective_priors=np.full(entries, 1 / entries),
            multipliers=np.zeros(self.scaling.unit.size - entries),
        )

    def enter(self, design: Design, *, keep_noise: bool = True) -> Point:
        """A design as a point, at which the units are then measured.

        A design that this search has solved for gets its multipliers and priors back.

        Args:
            keep_noise: If false, the artificial noise is dropped unless a term or errors need it.
        """
        model = self.model
        variables = model.variables(design)
        matrix = self.matrix(variables)
        if design.precoder.any():
            signal = adjoint(model.signal(design))
        else:  # silence is stationary, so no run could leave it
            signal = adjoint(first_signal(model, variables))

        noise = self._entering_noise(design, signal[model.columns :], matrix, keep_noise)
        signal = np.vstack([signal[: model.columns], noise])
        point = self.point(variables, signal, signal @ adjoint(matrix))
        if design in self._solved:
            solved, self.scaling = self._solved[design]  # the multipliers are in those units
            point.take_multipliers(solved)
        self.calibrate(point)
        return point

    def keep_multipliers(self, design: Design, point: Point) -> None:
        """Note the multipliers and priors of the point that gave a design, for when it enters."""
        self._solved[design] = point.copy(), self.scaling

    def _entering_noise(
        self, design: Design, noise: Complex, matrix: Complex, keep_noise: bool
    ) -> Complex:
        """The part of a design's artificial noise (r, N) that is worth its cost in every run."""
        packed = self.packed
        if not noise.any():
            return noise[:0]
        if self.model.designs_for_errors:
            return start_noise.strongest_noise(noise, packed.noise_columns)
        if self.is_calibrated:  # a term may want noise that no eavesdropper hears
            if start_noise.needs_its_noise(self.problem, design):
                return start_noise.strongest_noise(noise, packed.noise_columns)
        elif keep_noise and packed.noise_columns:
            other_rows = matrix[self.model.listeners.split :]
            return start_noise.heard_noise(noise, other_rows, packed.decoding.rate_unit)
        return noise[:0]

    def leave(self, point: Point) -> Design:
        """A point as a design. Its null is only exact after a run on the exact channel."""
        signal = adjoint(point.signal)
        if self.packed.python_terms:  # a term's shape may depend on the number of noise columns
            missing = self.model.columns + self.packed.shown_noise_columns - len(point.signal)
            signal = np.pad(signal, ((0, 0), (0, missing)))
        return self.model.design(signal, self.variables_of(point))

    def calibrate(self, point: Point) -> float:
        """Measure the units at a point, and return the factor by which the objective's grew.

        The point's multipliers are converted to the new units. A variable of unknown scale counts
        with steps of about its own size, and its steps are then fitted to those units.
        """
        self._rescale_variables(point, measure=False)
        growth = self._measure_units(point)
        self._rescale_variables(point, measure=True)
        return growth

    def _rescale_variables(self, point: Point, *, measure: bool) -> None:
        """Fit the steps of variables of unknown scale to their effect, or else to their size."""
        unknown = [each for each in self.space if each.has_unknown_scale and each.free_panels.any()]
        if not unknown:
            return
        here = self.evaluate(point, MEDIUM).excesses if measure else None

        def change_at(name: str, values: Real) -> float:
            if here is None:
                return math.inf
            moved = point.copy()
            self.variables_of(moved)[name][:] = values
            with np.errstate(invalid="ignore"):  # a term may be infinite at both points
                return float(abs(self.evaluate(moved, MEDIUM).excesses - here).max())

        variables = self.variables_of(point)
        groups = dict(self.space.groups)
        for group in unknown:
            groups[group.name] = group.rescaled(
                variables[group.name], partial(change_at, group.name)
            )
        self.space = replace(self.space, groups=groups)
        self._charts = self.space.charts()

    def _measure_units(self, point: Point) -> float:
        """The part of `calibrate` that concerns the objective and the limits."""
        if not self.is_calibrated:
            return 1.0
        for term in self.packed.convex_terms:
            term.calibrate(self.model.read(self.leave(point)))

        # The medium stage begins off the boundaries, where a small offset would change nothing.
        def values_at(offset: Real) -> Real:
            return self.minimise(point.copy(), MEDIUM, 1, 0.0, offset=offset).values

        panels = sum(group.panels.leader.size for group in self.space)
        coordinates = 1 + 2 * (panels + point.signal.size + point.received.size)
        old_units = self.scaling.unit
        self.scaling = measure_scaling(self.packed, coordinates, values_at)
        growth = self.scaling.unit / old_units
        point.multipliers[:] *= growth[self.packed.values.objective_entries :] / growth[0]
        return float(growth[0])

    # Runs.

    def trial(self, point: Point, stage: Stage, max_evaluations: int) -> float:
        """Run loosely from a point, in place, and return the score that it reaches."""
        report = self.run(point, stage, max_evaluations, tolerance=max(stage.smoothing, LOOSE))
        return self.score(point, report)

    def score(self, point: Point, report: LossReport) -> float:
        """An estimate, in units, of what a point's objective would be with every limit just met.

        Higher is better. Each excess is charged at its multiplier, which is the objective's price.
        """
        objective = report.summary.objective[0]
        if objective == math.inf:
            return -math.inf
        return -float(objective + point.multipliers @ report.limit_excesses)

    def evaluate(self, point: Point, stage: Stage) -> LossReport:
        """One evaluation of the loss, which leaves the point as it is."""
        return self.minimise(point.copy(), stage, 1, 0.0)

    def run(
        self,
        point: Point,
        stage: Stage,
        max_evaluations: int,
        tolerance: float,
        *,
        matrix: Complex | None = None,
        hold_variables: bool = False,
    ) -> LossReport:
        """One step of the augmented Lagrangian, in place: `minimise`, then update the multipliers.

        A run that ends where no gradient leads back is repeated with a larger penalty.
        """
        if stage.hold_power and (self.is_calibrated or self.packed.places):
            stage = stage._replace(hold_power=False)  # the goal or a limit may want less power
        minimise = partial(self.minimise, matrix=matrix, hold_variables=hold_variables)

        start = point.copy() if self.is_calibrated else None
        report = minimise(point, stage, max_evaluations, tolerance)
        for _ in range(_RETRIES):
            if start is None or not self._is_dead_end(start, point, report, stage):
                break
            point.assign(start)
            stage = stage._replace(penalty=_STIFFER * stage.penalty)
            report = minimise(point, stage, max_evaluations, tolerance)

        if report.summary.objective[0] < math.inf:
            lagrangian.update_multipliers(point.multipliers, stage.penalty, report.limit_excesses)
            lagrangian.update_priors(point.decoder_priors, report.decoder_weights)
            lagrangian.update_priors(point.objective_priors, report.objective_weights)
        return report

    def minimise(
        self,
        point: Point,
        stage: Stage,
        max_evaluations: int,
        tolerance: float,
        *,
        matrix: Complex | None = None,
        hold_variables: bool = False,
        offset: Real = _NO_OFFSET,
    ) -> LossReport:
        """One L-BFGS run on the stage's loss, in place. Returns the report of where it ended.

        Args:
            tolerance: The norm of the gradient at which it ends.
            matrix: The exact channel at the point. If it is given, only the signal moves.
            hold_variables: Only the signal moves, but the kernel computes the channel itself.
            offset: Added to the leading entries of the kernel's vector before the run. `calibrate`
                measures slopes with it.
        """
        packed = self.packed
        if matrix is None and not (self.variables_move or hold_variables):
            matrix = self.matrix(self.variables_of(point))
        packed_channel = (
            self.channel_for(point) if matrix is None else channel.pack_constant(matrix)
        )
        only_signal_moves = hold_variables or matrix is not None
        charts = NO_CHARTS if only_signal_moves else self._charts

        report = self._blank_report(point)
        replay = Replay(self._branching_terms)
        callback = self._callback(point, report, stage, replay)
        link_callback = self._link_callback(point, report, replay) if matrix is None else None
        values = packed.values._replace(scaling=self.scaling, callback=_address(callback))
        setup = loss.Setup(
            charts, packed.decoding, values, stage, point, report, _address(link_callback)
        )
        null_weights = packed.rows.null_weights
        start = point.copy()

        def attempt(work: Real) -> None:
            point.assign(start)  # an attempt that filled its buffer may have moved the point
            loss.minimise(
                work, packed_channel, null_weights, setup, offset, max_evaluations, tolerance
            )

        with np.errstate(all="ignore"):  # a step may take a user's term out of its domain
            self._memory.run(attempt)
            is_confirmed = replay.is_confirmed()
        if not is_confirmed:
            # The term that failed is no longer replayed, so each term causes at most one repeat.
            point.assign(start)
            again = partial(self.minimise, matrix=matrix, hold_variables=hold_variables)
            return again(point, stage, max_evaluations, tolerance, offset=offset)

        for each in callback, link_callback:  # a link last, as its NaN makes every term NaN
            if each is not None and each.undefined_term is not None:
                self.undefined_term = each.undefined_term
        return report

    def _callback(
        self, point: Point, report: LossReport, stage: Stage, replay: Replay
    ) -> Callback | None:
        """What computes the terms in Python during one run; None if there are none."""
        packed = self.packed
        if not packed.python_terms:
            return None
        packed.set_stage(stage)
        return Callback(packed.python_terms, report, partial(self._arrays, point, report), replay)

    def _link_callback(
        self, point: Point, report: LossReport, replay: Replay
    ) -> LinkCallback | None:
        """What computes the links that are functions during one run; None if there are none."""
        functions = self.packed.channel.functions
        if not functions:
            return None
        return LinkCallback(functions, report, partial(self._arrays, point, report), replay)

    def _arrays(self, point: Point, report: LossReport) -> KernelArrays:
        packed = self.packed
        return KernelArrays(self.model, packed.rows, packed.shown_noise_columns, point, report)

    def _blank_report(self, point: Point) -> LossReport:
        """A report of zeros, in the sizes of this problem and of the point's signal."""
        values = self.scaling.unit.size
        decoders = point.decoder_priors.size
        secrecy_rates = self.model.listeners.receivers + 1
        matrix_shape = self.packed.channel.fixed.shape
        return LossReport(
            summary=Summary._make(np.zeros((len(Summary._fields), 1))),
            values=np.zeros(values),
            excesses=np.zeros(values),
            rates=Rates(np.zeros(decoders), np.zeros(secrecy_rates)),
            matrix=np.zeros(matrix_shape, complex),
            decoder_weights=np.zeros(decoders),
            objective_weights=np.zeros(point.objective_priors.size),
            grad_values=np.zeros(values),
            grad_rates=Rates(np.zeros(decoders), np.zeros(secrecy_rates)),
            grad_matrix=np.zeros(matrix_shape, complex),
            grad_signal=np.zeros(point.signal.shape, complex),
            grad_received=np.zeros(point.received.shape, complex),
            grad_variables=np.zeros(point.variables.size),
        )

    def channel_for(self, point: Point) -> PackedChannel:
        """The channel for one run from this point.

        The kernel follows a moving antenna's legs alone. If more follows it, such as the pattern of
        an eavesdropper, the channel is packed anew at the start of each run.
        """
        usual = self._packed_channel
        movement = self.packed.channel.movement
        if movement is None or movement.rebuild is None:
            return channel.with_own_geometry(usual)
        moved = self.packed.channel.at(self.variables_of(point))
        return channel.pack(moved, self.space, usual.antennas.tables)

    @cached_property
    def _packed_channel(self) -> PackedChannel:
        return channel.pack(self.packed.channel, self.space)

    # Runs that end where no gradient leads back.

    def _is_dead_end(self, start: Point, end: Point, report: LossReport, stage: Stage) -> bool:
        """Whether a run from `start` to `end` gave up a limit that no later run could regain."""
        if report.worst_excess <= LOOSE:
            return False
        return self._fell_silent(start, end, report, stage) or self._lost_receiver(
            start, report, stage
        )

    def _fell_silent(self, start: Point, end: Point, report: LossReport, stage: Stage) -> bool:
        """Whether the signal collapsed towards zero, so that a little more power does not help.

        That can happen when the power is minimised in dB: the objective then falls without bound,
        while the penalty for missing a minimum rate does not rise without bound.
        """
        if not energy(end.signal) < _SILENT * energy(start.signal):
            return False
        louder = end._replace(signal=2 * end.signal, received=2 * end.received)
        return self.evaluate(louder, stage).worst_excess > _HARDLY_BETTER * report.worst_excess

    def _lost_receiver(self, start: Point, report: LossReport, stage: Stage) -> bool:
        """Whether the run broke a limit on the rates by turning its back on a receiver.

        That receiver's rate has no slope there, so no later run would win it back.
        """
        receivers = slice(self.model.listeners.receivers)
        lost = report.rates.decoders[receivers] < _LOST_RATE
        if not lost.any():
            return False

        on_rates = [index for index, each in self.model.term_limits.items() if each.on_rates]
        excesses = [report.excesses[self.packed.places[index]].max() for index in on_rates]
        if not any(excess > LOOSE for excess in excesses):
            return False
        rates_before = self.evaluate(start, stage).rates.decoders[receivers]
        return bool((rates_before[lost] > _SERVED_RATE).any())


def _address(callback: object | None) -> int:
    """The number by which compiled code calls a Python object; 0 for none."""
    return 0 if callback is None else id(callback)
