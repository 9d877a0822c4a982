"""A model's objective and limits as the arrays that the kernel takes."""

import math
from collections.abc import Hashable

import numpy as np

from secmimo.model.convex_limit import ConvexLimit
from secmimo.model.goal import Ratio, each_receiver
from secmimo.model.limits import (
    TOLERANCE,
    LoadLimit,
    PowerFloor,
    RateFloor,
    ReceivedPower,
    SentPower,
    TermLimit,
)
from secmimo.model.model import Model
from secmimo.model.under_errors.terms import ErrorLimit, ErrorTerm, free_entries
from secmimo.model.view_arrays import RATE_NAMES, SIGNAL_NAMES, probe
from secmimo.solving.kernel.records import Decoding, Stage, Values
from secmimo.solving.packing.channel_rows import ChannelRows
from secmimo.solving.packing.implied_nulls import implied_null
from secmimo.solving.packing.noise_rank import usual_noise_columns
from secmimo.solving.packing.python_terms import PlacedTerm, PythonTerm, SmoothedTerm
from secmimo.solving.packing.sampled_term import SampledTerm
from secmimo.solving.packing.value_table import PowerSum, ValueTable
from secmimo.solving.starts import isotropic_snr
from secmimo_solvers.arrays import Real
from secmimo_solvers.charts import NO_CHARTS

_NO_FLOOR = 1e4  # bit/s/Hz below zero, which no secrecy rate falls to
_LOWEST_SNR = 1e-9  # below it the rate is not scaled up any further

# The factor on the weights of the nulls towards the nodes, if the objective reads no rate. The best
# design then leaks far more than the noise, and full weights would take twice the evaluations.
_SHALLOWER = 0.25


class PackedProblem:
    """One model for the kernel. With `full_rank`, the artificial noise may have N columns.

    The kernel's values are the objective's entries, then any second caps of the boresights as
    half-spaces, and then the entries of each constraint.

    Attributes:
        charts: The maps from the kernel's coordinates to the variables that can change smoothly.
        decoding: Who decodes what.
        noise_columns: How many columns of artificial noise are worth trying.
        shown_noise_columns: How many a term in Python always sees, padded with zeros.
        usable_power: The share of the budget that the limits on sent power let a design use.
        rows: The rows of the channel, with weights that say how little each should receive.
        channel: The channel with those rows.
        values: With the scaling before any calibration, and without a callback.
        must_be_measured: For each value, whether `calibration` must measure its unit.
        on_variables_only: For each value, whether its constraint ignores the signal.
        places: Each constraint's slice of the values, by its number.
        domain_conditions: How many of a constraint's last values only keep CVXPY's expression
            within its domain.
        python_terms: The terms that Python computes.
        convex_terms: Those of them that are CVXPY expressions.
        sampled_terms: Those of them that are taken over errors.
    """

    def __init__(self, model: Model, *, full_rank: bool = False) -> None:
        self.model = model
        self.charts = model.space.charts() if model.space.has_free else NO_CHARTS
        self.noise_columns = model.antennas if full_rank else usual_noise_columns(model)
        self.shown_noise_columns = max(self.noise_columns, 1)
        self.usable_power = _usable_power(model)
        self.decoding = _decoding(model, self.usable_power)

        self.rows = ChannelRows(model)
        self.places: dict[int, slice] = {}
        self.domain_conditions: dict[int, int] = {}
        self.python_terms: list[PlacedTerm] = []
        self.convex_terms: list[SmoothedTerm] = []
        self.sampled_terms: list[SampledTerm] = []
        self._table = ValueTable(model.listeners.receivers)

        self._add_objective()
        objective_entries = len(self._table)

        # With this unit, the squared excesses of all half-spaces together count as one limit's.
        half_space_count = self.charts.half_spaces.start.size
        self._table.add(references=np.zeros(half_space_count), unit=math.sqrt(half_space_count))

        for index, limit in model.load_limits.items():
            first = len(self._table)
            self._add_limit(index, limit)
            if len(self._table) > first:
                self.places[index] = slice(first, len(self._table))

        self.channel = self.rows.channel()  # only now, as a limit may add rows
        self.must_be_measured = self._table.must_be_measured
        self.on_variables_only = self._table.on_variables_only
        self.values = Values(
            objective_entries=objective_entries,
            budget=model.power,
            ratios=self._table.ratios(),
            power_sums=self._table.power_sums(),
            first_half_space=objective_entries,
            scaling=self._table.scaling(),
            callback=0,
        )

    @property
    def calls_python(self) -> bool:
        """Whether an evaluation of the loss calls Python, for a term or for a link."""
        return bool(self.python_terms or self.channel.functions)

    def set_stage(self, stage: Stage) -> None:
        """Tell the terms in Python how much to smooth in the next run."""
        for term in self.convex_terms:
            term.set_stage(stage)
        for sampled in self.sampled_terms:
            sampled.stage = stage

    def _add_objective(self) -> None:
        """Add the objective's entries as the first values."""
        model = self.model
        goal = model.goal
        unit = None
        if goal.ratio is not None and goal.counts_rates and goal.ratio.circuit_power is None:
            unit = self.decoding.rate_unit * float(model.listeners.weights.mean())  # it is a rate

        if model.goal_under_errors is not None:
            self._add_sampled(model.goal_under_errors, np.zeros(1), unit)
        elif goal.ratio is not None:
            self._table.add_ratio(goal.ratio, np.zeros(len(goal.ratio.rate_weights)), unit)
        else:
            term = goal.term.pieces()
            values, names = self._try_term(term)
            self.python_terms.append(PlacedTerm(self._table.add(np.zeros(values.size)), term))
            if names.isdisjoint(RATE_NAMES):
                self.rows.null_weights *= _SHALLOWER

    def _add_limit(self, index: int, limit: LoadLimit) -> None:
        """Add the values of one constraint, in the kernel's own form if it has one."""
        if isinstance(limit, ErrorLimit):
            self._add_error_limit(limit)
        elif isinstance(limit, SentPower):
            self._add_sent_power(limit)
        elif isinstance(limit, ReceivedPower):
            self._add_received_power(limit)
        elif isinstance(limit, PowerFloor):
            self._add_power_floor(limit)
        elif isinstance(limit, RateFloor):
            secrecy_rates = Ratio(rate_weights=each_receiver(self.model.listeners.receivers))
            self._table.add_ratio(secrecy_rates, np.where(limit.limits, limit.limits, _NO_FLOOR))
        elif isinstance(limit, TermLimit):
            self._add_python_limit(index, limit, limit.term.pieces())
        else:
            from secmimo.solving.packing.convex_term import ConvexTerm

            assert isinstance(limit, ConvexLimit)
            term = ConvexTerm(limit, self.model, self.shown_noise_columns)
            self.convex_terms.append(term)
            self._add_python_limit(index, limit, term, term.domain_conditions)

    def _add_sent_power(self, limit: SentPower) -> None:
        """Add log(power sent) <= log(limit) for each group of antennas."""
        if not limit.limits.any():  # NoiseShare(0), which is kept by having no noise columns
            return
        groups = np.split(limit.members, limit.edges[1:-1])
        levels = np.broadcast_to(limit.limits / self.model.power, len(groups))
        for group, level in zip(groups, levels.tolist(), strict=True):
            power_sum = PowerSum(False, group, limit.counts_signal, limit.counts_noise)
            # The logarithm of a small group's power is steep, so its unit is large.
            unit = math.sqrt(self.model.antennas / group.size)
            self._table.add_power_sum(power_sum, math.log(level), unit)

    def _add_received_power(self, limit: ReceivedPower) -> None:
        """Add log(power received / limit) <= 0 for each listener, with a null towards it."""
        for rows in self._add_nulled_listeners(limit):
            members = np.arange(rows.start, rows.stop)
            power_sum = PowerSum(True, members, limit.counts_signal, limit.counts_noise)
            self._table.add_power_sum(power_sum, reference=0.0, unit=1.0)

    def _add_nulled_listeners(self, limit: ReceivedPower) -> list[slice]:
        """Add each listener's rows, in units of the limit, with a null. Returns those rows."""
        scale = math.sqrt(self.model.power / limit.limits[0])
        added = [self.rows.add_listener(link, scale) for link in limit.links]
        for rows in added:
            self.rows.add_null(rows, 1.0, signal=limit.counts_signal, noise=limit.counts_noise)
        return added

    def _add_power_floor(self, floor: PowerFloor) -> None:
        """Add -log(power received / floor) <= 0."""
        watts = -floor.limits[0]
        rows = self.rows.add_listener(floor.link, math.sqrt(self.model.power / watts))
        power_sum = PowerSum(
            is_received=True,
            members=np.arange(rows.start, rows.stop),
            counts_signal=True,
            counts_noise=True,
            sign=-1.0,
        )
        self._table.add_power_sum(power_sum, reference=0.0, unit=None)

    def _add_python_limit(
        self, index: int, limit: LoadLimit, term: PythonTerm, domain_conditions: int = 0
    ) -> None:
        """Add a limit whose values Python computes. Its last values may be conditions <= 0."""
        values, names = self._try_term(term)
        references = np.zeros(values.size)
        references[: values.size - domain_conditions] = self._bounds(limit)

        self._add_implied_null(term, references)
        places = self._table.add(references, on_variables_only=names.isdisjoint(SIGNAL_NAMES))
        self.python_terms.append(PlacedTerm(places, term))
        self.domain_conditions[index] = domain_conditions

    def _add_error_limit(self, limit: ErrorLimit) -> None:
        """Add a limit over the design's errors, with any null that it has without them."""
        stated = limit.stated
        if isinstance(stated, ReceivedPower):
            self._add_nulled_listeners(stated)
        if type(stated) is TermLimit:
            values, _ = self._try_term(stated.term)
            self._add_implied_null(stated.term, np.zeros(values.size) + self._bounds(stated))

        arrays = probe(self.model, 0, self.shown_noise_columns)
        bounds = self._bounds(stated) - limit.margins_for(limit.term.values(arrays).size)
        self._add_sampled(limit.error_term, np.where(free_entries(stated), _NO_FLOOR, bounds))

    def _add_sampled(self, term: ErrorTerm, bounds: Real, unit: float | None = None) -> None:
        """Add a term over the design's errors. The bounds of its entries hold under each error."""
        sampled = SampledTerm(term, self.decoding)
        count = bounds.size
        if sampled.compiled is None or term.sampler.bounds is not None:
            values, _ = self._try_term(sampled)
            count = values.size
        places = self._table.add(np.resize(bounds, count), unit)
        self.python_terms.append(PlacedTerm(places, sampled))
        self.sampled_terms.append(sampled)

    def _bounds(self, limit: LoadLimit) -> Real:
        """A limit's bounds. One of zero may leave no interior, so half its tolerance is used up."""
        room = TOLERANCE / 2 * limit.scale(self.model).min()
        return np.where(limit.limits == 0, room, limit.limits)

    def _add_implied_null(self, term: PythonTerm, references: Real) -> None:
        """If term <= references asks for a deep null, let the change of variables follow it."""
        with np.errstate(all="ignore"):
            null = implied_null(self.model, term, references, self.shown_noise_columns)
        if null is None:
            return
        for name, weights in null.weights.items():
            rows = self.rows.by_name[name]
            scaled = weights / self.rows.scales[rows]
            self.rows.add_null(rows, scaled, signal=null.counts_signal, noise=null.counts_noise)
        if null.fixed_rows is not None:
            rows = self.rows.add_listener(null.fixed_rows, 1.0)
            self.rows.add_null(rows, 1.0, signal=null.counts_signal, noise=null.counts_noise)

    def _try_term(self, term: PythonTerm) -> tuple[Real, set[Hashable]]:
        """A term's values at a random design, and what it reads. Its listeners get their rows."""
        arrays = probe(self.model, 0, self.shown_noise_columns)
        values = term.values(arrays)
        self.rows.add_channels_among(arrays)
        return values, set(arrays)


def _decoding(model: Model, usable_power: float) -> Decoding:
    """Who decodes what, and the unit of a rate.

    That is one nat, or less if the weakest receiver's SNR is so low that its rate in nats is.
    """
    weakest_snr = usable_power * float(isotropic_snr(model).min())
    unit_nats = min(max(weakest_snr, _LOWEST_SNR), 1.0) if weakest_snr else 1.0
    listeners = model.listeners
    return Decoding(
        edges=listeners.edges,
        receivers=listeners.receivers,
        messages=listeners.messages,
        streams=listeners.streams,
        mean=listeners.mean,
        cancelling=listeners.cancelling,
        rate_unit=unit_nats / math.log(2),
    )


def _usable_power(model: Model) -> float:
    """The share of the budget that is left by limits on groups which cover the whole array."""
    watts = model.power
    for limit in model.limits_of_form(SentPower).values():
        covers_array = np.unique(limit.members).size == model.antennas
        if covers_array and limit.counts_signal:
            groups = limit.edges.size - 1
            watts = min(watts, float(np.broadcast_to(limit.limits, groups).sum()))
    return watts / model.power
