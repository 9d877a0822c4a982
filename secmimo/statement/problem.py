"""The optimisation problem, as a user states it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.model import Model, bind_terms
from secmimo.model.system import Channels
from secmimo.model.under_errors.binding import NO_ERRORS, with_errors
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Cluster, FunctionLink, Node, link_array, roll_limit
from secmimo.scene.pattern_content import PatternWatch
from secmimo.scene.patterns import CosinePattern, Pattern
from secmimo.statement.assembly import build_system
from secmimo.statement.constraint import Constraint
from secmimo.statement.objectives import SecrecyRate
from secmimo.statement.terms import Objective, check_objective
from secmimo.statement.uncertainty import Uncertainty, margins_of
from secmimo.variables.declared import Declarations, checked_declarations
from secmimo.variables.design import Design

SCATTERING = ("printed", "bistatic")
EAVESDROPPING = ("worst", "colluding", "mean")
MESSAGES = ("common", "separate")
XPR_DB = 8.0  # typical of urban scattering


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A secrecy-rate problem. Immutable: vary one with `dataclasses.replace`.

    Attributes:
        receivers: K nodes, which are meant to decode.
        eavesdroppers: J nodes whose antennas do not turn. With none, rates are plain rates.
        power: The budget for signal and artificial noise together, watts.
        streams: d, the number of data streams of each message.
        transmitter: Its array; None if every node has a given channel matrix.
        clusters: The scatterers, which reach every node that is placed as an `Array`.
        wavelength: Metres.
        pattern: Of the transmitter's and the receivers' antennas, unless their array has its own.
        max_zenith: How far a boresight may lean from its array's normal, radians; likewise.
        scattering: "printed" or "bistatic".
        eavesdropping: Which rate is lost: that of the "worst" eavesdropper, that of all of them
            "colluding" as one array, or their "mean".
        constraints: Limits beyond the budget and `max_zenith`.
        objective: What to optimise; by default the secrecy rate.
        messages: One "common" to all receivers, or "separate" ones: then receiver k owns columns
            k d to k d + d - 1 of the precoder, and every listener hears the others as noise.
        cautious: Whether an eavesdropper cancels the other messages before it decodes one.
        uncertainty: The errors to design for, and to report the rates under.
        max_roll: How far an antenna may roll about its boresight, radians, unless its array says.
        xpr_db: The cross-polar ratio of the clusters, on polarised links.
        variables: Further unknowns by name, each a `Variable` or `Phases`, for terms and links.
    """

    receivers: Sequence[Node]
    eavesdroppers: Sequence[Node]
    power: float
    streams: int
    transmitter: Array | None = None
    clusters: Sequence[Cluster] = ()
    wavelength: float = 0.0857
    pattern: Pattern | TwoAnglePattern = CosinePattern()  # noqa: RUF009 (immutable)
    max_zenith: float = np.pi / 3
    scattering: str = "printed"
    eavesdropping: str = "worst"
    constraints: Sequence[Constraint] = ()
    objective: Objective | None = None
    messages: str = "common"
    cautious: bool = False
    uncertainty: Uncertainty | None = None
    max_roll: float = 0.0
    xpr_db: float = XPR_DB
    variables: Declarations = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.store(
            self,
            receivers=_checked_nodes("receivers", self.receivers, least=1),
            eavesdroppers=_checked_nodes("eavesdroppers", self.eavesdroppers, least=0),
            power=checks.positive("power", self.power),
            streams=checks.count("streams", self.streams, 1, checks.MAX_STREAMS),
            clusters=checks.items("clusters", self.clusters, Cluster),
            wavelength=checks.number("wavelength", self.wavelength, 1e-9, 1e9),
            max_zenith=checks.zenith("max_zenith", self.max_zenith),
            max_roll=roll_limit("max_roll", self.max_roll),
            xpr_db=checks.number("xpr_db", self.xpr_db, -100, 300),
            constraints=checks.items("constraints", self.constraints, Constraint),
            variables=checked_declarations(self.variables),
        )
        if not isinstance(self.pattern, TwoAnglePattern):
            checks.instance("pattern", self.pattern, Pattern)  # type: ignore[type-abstract]
        if self.uncertainty is not None:
            checks.instance("uncertainty", self.uncertainty, Uncertainty)
        checks.choice("scattering", self.scattering, SCATTERING)
        checks.choice("eavesdropping", self.eavesdropping, EAVESDROPPING)
        checks.choice("messages", self.messages, MESSAGES)
        checks.instance("cautious", self.cautious, bool)
        check_objective(self.objective)
        if self.transmitter is not None:
            checks.instance("transmitter", self.transmitter, Array)
        _ = self.model  # built now, so that bad geometry and conflicting limits are refused at once

    @classmethod
    def from_channels(
        cls,
        receivers: ArrayLike | FunctionLink | Sequence[ArrayLike | FunctionLink],
        eavesdroppers: ArrayLike | FunctionLink | Sequence[ArrayLike | FunctionLink],
        *,
        power: float,
        noise: float,
        streams: int | None = None,
        eavesdropping: str = "worst",
        constraints: Sequence[Constraint] = (),
        objective: Objective | None = None,
        messages: str = "common",
        cautious: bool = False,
        uncertainty: Uncertainty | None = None,
        variables: Declarations | None = None,
    ) -> Problem:
        """A problem from given channel matrices, in which nothing turns.

        Args:
            receivers: (M, N) for one receiver; (K, M, N) or a list of matrices for several.
                In place of any matrix, a function of the view may return it.
            eavesdroppers: (Q, N), or several likewise; [] for none.
            power: The budget, watts.
            noise: Watts at every antenna. For unequal noise, build each `Node` yourself.
            streams: By default as many as the smallest array has antennas.
            eavesdropping: "worst", "colluding" or "mean".
            constraints: Further limits.
            objective: By default the secrecy rate.
            messages: "common" or "separate".
            cautious: Whether an eavesdropper cancels the other messages.
            uncertainty: Errors of the matrices, to design for.
            variables: Further unknowns by name, for terms and for links that are functions.
        """
        links_only = partial(
            cls,
            receivers=_nodes_from_matrices("receivers", receivers, noise),
            eavesdroppers=_nodes_from_matrices("eavesdroppers", eavesdroppers, noise),
            power=power,
            variables={} if variables is None else variables,
        )
        if streams is None:
            streams = _smallest_array(links_only)
        return links_only(
            streams=streams,
            eavesdropping=eavesdropping,
            constraints=constraints,
            objective=objective,
            messages=messages,
            cautious=cautious,
            uncertainty=uncertainty,
        )

    @cached_property
    def antennas(self) -> int:
        """N, the number of transmit antennas."""
        return self.model.antennas

    def channels(self, design: Design) -> Channels:
        """The channel matrices at the design's orientations."""
        self.model.check(design)
        return self.model.channels(design)

    @property
    def model(self) -> Model:
        """The problem as the package's solvers see it. Not part of the public interface."""
        state = vars(self)
        # A model keeps parts of its channel, so it ends when a user's pattern changes.
        if "_model" not in state or state["_watch"].has_changed():
            checks.store(self, _model=self._build_model(), _watch=self._watch_patterns())
        model: Model = state["_model"]
        return model

    def _watch_patterns(self) -> PatternWatch:
        nodes = *self.receivers, *self.eavesdroppers
        arrays = [self.transmitter, *(link_array(node.link) for node in nodes)]
        own_patterns = [array.pattern for array in arrays if array and array.pattern]
        return PatternWatch([self.pattern, *own_patterns])

    def _build_model(self) -> Model:
        """Build the system, its terms and its errors, each from finished parts."""
        system = build_system(self)
        objective = SecrecyRate() if self.objective is None else self.objective
        model = bind_terms(system, objective.bind, [each.bind for each in self.constraints])
        uncertainty = self.uncertainty
        if uncertainty is None:
            for index, limit in enumerate(model.limits):
                if limit.outage is not None:
                    raise InputError(f"constraints[{index}]: {NO_ERRORS}")
            return model
        with checks.located("uncertainty."):
            sampler = uncertainty.bind(model)
        margins = margins_of(uncertainty, self.constraints)
        return with_errors(model, sampler, uncertainty.outage, margins)


def without_errors(problem: Problem) -> Problem:
    """The problem with exact channels, at which each of its limits then holds."""
    if problem.uncertainty is None:
        return problem
    constraints = []
    for constraint, limit in zip(problem.constraints, problem.model.limits, strict=True):
        nominal = constraint
        if limit.outage is not None:
            nominal = copy(constraint)
            checks.store(nominal, outage=None)
        constraints.append(nominal)
    return replace(problem, constraints=constraints, uncertainty=None)


def _checked_nodes(field: str, given: Sequence[Node], least: int) -> tuple[Node, ...]:
    nodes = checks.items(field, given, Node)
    checks.count(f"{field} (their number)", len(nodes), least, checks.MAX_NODES)
    return nodes


def _nodes_from_matrices(field: str, channels: Any, noise: float) -> list[Node]:
    """A node for one matrix or function, or for each of a stack or a list."""
    if callable(channels):
        return [Node(channels, noise)]
    if hasattr(channels, "__array__"):  # np.matrix or a data frame does not iterate by plain rows
        channels = checks.plain(field, channels)
    entries: tuple[Any, ...] = checks.items(field, channels, object)
    try:
        several = not entries or callable(entries[0]) or np.ndim(entries[0]) >= 2
    except ValueError:
        raise InputError(f"{field}: its rows differ in length") from None
    if not several:
        return [Node(checks.matrix(field, channels), noise)]

    nodes = []
    for k, entry in enumerate(entries):
        link = entry if callable(entry) else checks.matrix(f"{field}[{k}]", entry)
        nodes.append(Node(link, noise))
    return nodes


def _smallest_array(links_only: partial[Problem]) -> int:
    """The fewest antennas that the transmitter or any receiver has, in a problem to be made."""
    links = [node.link for node in links_only.keywords["receivers"]]
    if any(map(callable, links)):  # only a problem can call a function for its shape
        return min(links_only(streams=1).model.space.sizes)
    return int(min((min(matrix.shape) for matrix in links), default=1))
