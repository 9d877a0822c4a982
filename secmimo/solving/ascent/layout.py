"""A model's objective and limits as the arrays that the kernel takes."""

import math
from collections.abc import Hashable

import numpy as np

from secmimo.links.channel import Channel
from secmimo.model.limits import TOLERANCE, PowerLimit, ReceivedPower, SentPower
from secmimo.model.model import Model
from secmimo.model.terms import PowerFloor, RateFloor, TermLimit
from secmimo.model.view import SIGNAL_NAMES, probe
from secmimo.scene.nodes import Link, link_size
from secmimo.solving.ascent import ceilings, geometry
from secmimo.solving.ascent.sampled_term import SampledTerm
from secmimo.solving.ascent.types import TERM, Goal, Nodes, PowerLimits
from secmimo.solving.ascent.written import Traced
from secmimo.solving.starts import aim, isotropic_snr
from secmimo.statement.constraint import ConvexLimit
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Index, Real
from secmimo_solvers.lagrangian import LINEAR, Scaling

_KINDS = ("rate", "max_min", "power", "efficiency", "term")  # as `types` numbers them
_NOISE_COLUMNS = 8  # against many eavesdroppers; the cost grows with its square
_FULL_RANK_ANTENNAS = 128  # at most, as noise of full rank has N^2 variables
_UNUSED = 1e-6  # of the power sent: what a direction of the noise has at most if it is idle
_NO_FLOOR = 1e4  # bit/s/Hz below zero, which no secrecy rate falls to
_LOWEST_SNR = 1e-9  # below it the rate is not scaled up any further


class Layout:
    """The channel with a row for every listener, and all values in the order that `Goal` states.

    With `full_rank`, the artificial noise may have a column for each transmit antenna.

    Attributes:
        channel: With each row multiplied by its entry of `scales`.
        rows: Those of the nodes, under "matrix", and of each listener that a term reads.
        scaling: Final for the power limits, the second caps and a rate as the objective.
        measured: The values whose unit `calibration` must measure.
        geometric: Those that no signal can change.
        spans: The values of each constraint, by its number.
        conditions: How many at the end of a span only keep a CVXPY load in its domain.
        written: The terms that Python computes, each with its values.
        sampled: That of them which is the objective under errors.
        noise_columns: How many columns of artificial noise are worth trying.
        shown_columns: How many a written term sees, whatever a point has.
        reach: The share of the budget that the limits on sent power let a design use.
    """

    def __init__(self, model: Model, full_rank: bool = False) -> None:
        self.model, listeners = model, model.listeners
        self.charts = geometry.STILL
        if model.mount.free.any():
            self.charts = geometry.charts(model)
        self.reach, self.noise_columns = _reach(model), _noise_columns(model)
        if full_rank:
            self.noise_columns = model.antennas
        self.shown_columns = max(self.noise_columns, 1)
        self._links = {f"node {i}": node.link for i, node in enumerate(model.nodes)}
        self.scales, self._nulls = model.snr, _nulls(model)
        self.rows: dict[Hashable, slice] = {"matrix": slice(0, len(model.snr))}
        self.spans: dict[int, slice] = {}
        self.conditions: dict[int, int] = {}
        self.written: list[tuple[slice, Traced]] = []
        self._values: list[tuple[float, float, bool]] = []  # reference; unit or NaN; geometric
        self._groups: list[Index] = []
        self._forms: list[tuple[float, float, float]] = []

        self._add_objective(unit := self._rate_unit())
        entries = len(self._values)
        for index, limit in model.power_limits.items():
            if limit.limits.any():
                self.spans[index] = self._add_power(limit)
        for index, target in model.term_limits.items():
            if isinstance(target, PowerFloor):
                self.spans[index] = self._add_power_floor(target)
        caps = len(self.charts.second_cap)
        self._append(np.zeros(caps), math.sqrt(caps))
        floors = {i: c for i, c in model.term_limits.items() if isinstance(c, RateFloor)}
        for index, floor in floors.items():
            self.spans[index] = self._append(np.where(floor.limits, floor.limits, _NO_FLOOR))
        for index, other in model.load_limits.items():
            if isinstance(other, TermLimit | ConvexLimit) and index not in self.spans:
                self.spans[index] = self._add_written(index, other)

        self.channel = model.channel
        if len(self.scales) > len(model.snr):
            self.channel = model.propagation.channel(self._links, listeners.receivers).scaled(
                self.scales
            )
        reference, units, geometric = np.array(self._values).T.copy()
        self.measured, self.geometric = np.isnan(units), geometric > 0
        self.scaling = Scaling(
            reference, np.where(self.measured, 1.0, units), np.full(units.size, LINEAR)
        )
        self.limits = PowerLimits(
            np.concatenate([np.zeros(0, np.intp), *self._groups]),
            np.array([0, *map(len, self._groups)]).cumsum(),
            np.array(self._forms, float).reshape(-1, 3),
        )
        who = listeners.edges, listeners.receivers, listeners.messages, listeners.streams
        self.nodes = Nodes(*who, listeners.mean, listeners.cancelling, unit, self._nulls)
        weights = np.zeros(listeners.receivers + 1)
        weights[np.s_[-1:] if listeners.messages == 1 else np.s_[:-1]] = listeners.weights
        kind, circuit = _KINDS.index(model.goal.kind), model.goal.circuit_power
        self.sampled = None
        if model.errors and model.goal.clipped:
            kind, self.sampled = TERM, SampledTerm(model.errors, self.nodes, weights)
            self.written.append((slice(1), self.sampled))
        self.goal = Goal(kind, entries, weights, model.power, circuit, caps, len(floors), 0)

    def _rate_unit(self) -> float:
        """One nat in bits, or less where the weakest receiver's SNR is so low that its rate is."""
        weakest = self.reach * isotropic_snr(self.model).min()
        return (float(min(max(weakest, _LOWEST_SNR), 1.0)) if weakest else 1.0) / math.log(2)

    def _append(self, references: Real, unit: float = math.nan, geometric: bool = False) -> slice:
        self._values += [(reference, unit, geometric) for reference in references.tolist()]
        return slice(len(self._values) - references.size, len(self._values))

    def _add_objective(self, rate_unit: float) -> None:
        goal, listeners = self.model.goal, self.model.listeners
        if goal.kind == "rate":
            self._append(np.zeros(1), rate_unit * listeners.weights.mean())
        elif goal.kind == "max_min":
            self._append(np.zeros(1 if self.model.errors else listeners.receivers), rate_unit)
        elif goal.kind == "term":
            term = goal.term.pieces()
            self.written.append((self._append(0 * self._read(term)[0]), term))
        else:
            self._append(np.zeros(1))

    def _add_power(self, limit: PowerLimit) -> slice:
        first, antennas, levels = (
            len(self._values),
            self.model.antennas,
            limit.limits / self.model.power,
        )
        counts = limit.counts_signal, limit.counts_noise
        if isinstance(limit, SentPower):
            groups = np.split(limit.members, limit.edges[1:-1])
            self._groups += groups
            # The log of a small group's load is steep, so its unit is large.
            pairs = zip(groups, np.broadcast_to(levels, len(groups)).tolist(), strict=True)
            self._values += [(math.log(x), math.sqrt(antennas / g.size), False) for g, x in pairs]
        elif isinstance(limit, ReceivedPower):
            for link in limit.links:
                rows = self._add_listener(link, levels[0] ** -0.5)
                self._null(rows, 1.0, *counts)
                self._groups.append(antennas + np.r_[rows])
                self._values.append((0.0, 1.0, False))
        self._forms += [(*counts, 1.0)] * (len(self._values) - first)
        return slice(first, len(self._values))

    def _add_power_floor(self, floor: PowerFloor) -> slice:
        rows = self._add_listener(floor.link, (-self.model.power / floor.limits[0]) ** 0.5)
        self._groups.append(self.model.antennas + np.r_[rows])
        self._forms.append((True, True, -1.0))
        return self._append(np.zeros(1))

    def _add_written(self, index: int, limit: TermLimit | ConvexLimit) -> slice:
        term: Traced
        if isinstance(limit, TermLimit):
            term = limit.term.pieces()
        else:
            from secmimo.solving.ascent.convex_term import ConvexTerm

            term = ConvexTerm(limit, self.model, self.shown_columns)
        values, names = self._read(term)
        # A limit of zero may have no interior, so half of its tolerance is used.
        limits = limit.limits + (limit.limits == 0) * TOLERANCE / 2 * limit.scale(self.model).min()
        entries = getattr(term, "entries", values.size)  # the rest keep a load in its domain
        limits = np.pad(np.broadcast_to(limits, entries), (0, values.size - entries))
        with np.errstate(all="ignore"):
            null = ceilings.find(self.model, term, limits, self.shown_columns)
        if null is not None:
            counts = null.counts_signal, null.counts_noise
            for name, weights in null.weights.items():
                self._null(rows := self.rows[name], weights / self.scales[rows], *counts)
            if null.fixed is not None:
                self._null(self._add_listener(null.fixed, 1.0), 1.0, *counts)
        span = self._append(limits, geometric=names.isdisjoint(SIGNAL_NAMES))
        self.written.append((span, term))
        self.conditions[index] = values.size - entries
        return span

    def _read(self, term: Traced) -> tuple[Real, set[Hashable]]:
        """A term's values at a random design, and what it reads there. Its listeners get rows."""
        values = np.nan_to_num(term.values(reading := probe(self.model, 0, self.shown_columns)))
        for name in reading:
            if isinstance(name, Channel) and name not in self.rows:
                self.rows[name] = self._add_listener(self.model.link(name), 1.0)
        return values, set(reading)

    def _add_listener(self, link: Link, scale: float) -> slice:
        first, size = len(self.scales), link_size(link)
        self._links[f"listener {first}"] = link
        self.scales = np.concatenate([self.scales, np.full(size, scale)])
        self._nulls = np.pad(self._nulls, ((0, 0), (0, size)))
        return slice(first, first + size)

    def _null(self, rows: slice, weights: Real | float, signal: bool, noise: bool) -> None:
        parts = np.append(np.full(len(self._nulls) - 1, signal), noise)[:, None]
        self._nulls[:, rows] = np.maximum(self._nulls[:, rows], parts * weights)


def _nulls(model: Model) -> Real:
    """A message misses every node but its own receivers; the noise misses all receivers."""
    listeners, nulls = model.listeners, np.ones((model.listeners.messages + 1, len(model.snr)))
    for receiver, message in enumerate(listeners.message[: listeners.receivers]):
        nulls[message, model.rows[receiver]] = 0
    nulls[-1, listeners.split :] = 0
    if model.errors:  # no null is deeper than what the errors leak
        aimed = model.mount.project(aim(model))
        signal = probe(model, 0).signal
        errors = (
            model.errors.designed[0].fields(model, aimed, signal, None)
            - model.matrix(aimed) @ signal
        )
        nulls /= np.sqrt(1 + (abs(errors) ** 2).sum(axis=2).mean(axis=0))
    return nulls


def _reach(model: Model) -> float:
    power = model.power
    for limit in model.limits:
        whole = isinstance(limit, SentPower) and np.unique(limit.members).size == model.antennas
        if isinstance(limit, SentPower) and whole and limit.counts_signal:
            power = min(power, float(np.broadcast_to(limit.limits, limit.edges.size - 1).sum()))
    return power / model.power


def may_need_full_rank(model: Model) -> bool:
    """Whether a user's term reads the artificial noise, which usually has fewer columns than N."""
    if not model.written_terms:
        return False
    if not 0 < _noise_columns(model) < model.antennas <= _FULL_RANK_ANTENNAS:
        return False
    reading = probe(model, 0)
    for term in model.written_terms:
        term.values(reading)
    return "noise" in reading


def spare_noise_columns(model: Model, design: Design) -> int:
    """The usual number of noise columns less the rank of the design's noise.

    An optimum that leaves a column unused would gain nothing from more (Burer and Monteiro 2003).
    """
    powers = np.linalg.svd(design.artificial_noise, compute_uv=False) ** 2
    return _noise_columns(model) - int(np.sum(powers > _UNUSED * design.power))


def _noise_columns(model: Model) -> int:
    """None where noise cannot help: one receiver with enough streams reaches capacity without."""
    listeners, limits = model.listeners, model.load_limits.values()
    if any(isinstance(limit, PowerLimit) and not limit.limits.any() for limit in limits):
        return 0
    even = model.goal.kind != "term" and all(
        isinstance(c, RateFloor) or (isinstance(c, PowerLimit) and c.counts_noise) for c in limits
    )
    enough = listeners.receivers == 1 and model.streams >= min(model.antennas, listeners.split)
    enough &= model.errors is None
    if even and (not listeners.eavesdroppers or (enough and listeners.eavesdroppers == 1)):
        return 0
    sizes = np.diff(listeners.edges)[listeners.receivers :]
    return int(min(model.antennas, max(sizes.sum(), 1), sizes.max(initial=_NOISE_COLUMNS)))
