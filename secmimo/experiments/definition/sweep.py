"""The definition of a Monte-Carlo experiment."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.definition.plan import (
    MAX_CELLS,
    OPTIONS,
    Method,
    Plan,
    labelled_methods,
    named,
)
from secmimo.experiments.fingerprint.copies import Originals, fresh_copy
from secmimo.experiments.layout import MAX_TRIALS
from secmimo.report.result import Result
from secmimo.solving.solve import solve
from secmimo.statement.deployment import Deployment
from secmimo.statement.problem import Problem

PLOTS = ("rate", "convergence", "promised")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep:
    """Several curves, at several points, on the same random draws.

    A setting is a field of the deployment, or one of these options of `solve`: `start`, `effort`,
    `max_iterations`, `tolerance`, `reoptimise`, `robust`. A dotted name reaches inside a field:
    `uncertainty.pointing_deg`, `constraints.rate`, `constraints.1.limit_dbm`. The sweep keeps
    copies of the values and objects that it is given.

    Attributes:
        deployment: What is drawn.
        vary: For each varied setting, a list of values, or a mapping from labels to values.
            Several settings make a grid, and the first is the plot's x axis.
        schemes: One curve each. By default "proposed", unless there are `curves`.
        curves: Further curves: for each label, the settings in which it differs, which may
            include `scheme` and `method`.
        methods: Names, or a mapping from labels to names or lists of blocks. Every curve that
            has no method of its own is solved with each. Beside those of `solve`, the names are
            "zero_forcing" and "maximum_ratio".
        options: Of `solve`, for every curve.
        trials: The number of draws.
        seed: Which draws. Trial t is drawn and solved with the seed `seed * 10**9 + t`.
        baseline: The label of the curve over which gains are given; by default the first.
        plot: "rate" is the objective against the first varied setting, and "convergence" against
            the iteration. "promised" is the rate under errors together with the rate without.
        title: Of the plot.
    """

    deployment: Deployment = field(default_factory=Deployment)
    vary: Mapping[str, Iterable[Any] | Mapping[Any, Any]] = field(default_factory=dict)
    schemes: Sequence[str] = ()
    curves: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    methods: Sequence[str] | Mapping[str, Method] = ("auto",)
    options: Mapping[str, Any] = field(default_factory=dict)
    trials: int = 100
    seed: int = 0
    baseline: str | None = None
    plot: str = "rate"
    title: str = ""

    def __post_init__(self) -> None:
        checks.instance("deployment", self.deployment, Deployment)
        fields = [each.name for each in dataclasses.fields(self.deployment)]
        settings = [*fields, *OPTIONS]
        vary = {}
        for name, values in named("vary", self.vary, settings, fields).items():
            vary[name] = _values(f"vary.{name}", values)
        curves = {}
        for label, curve in named("curves", self.curves).items():
            own = named(f'curves."{label}"', curve, ["scheme", "method", *settings], fields)
            curves[label] = {name: _listed(value) for name, value in own.items()}
        checks.store(
            self,
            deployment=self._given.copied("deployment", self.deployment),
            vary=self._given.copied("vary", vary),
            schemes=checks.items("schemes", self.schemes, str),
            curves=self._given.copied("curves", curves),
            methods=self._given.copied("methods", labelled_methods(self.methods)),
            options=self._given.copied("options", named("options", self.options, OPTIONS)),
            trials=checks.count("trials", self.trials, 1, MAX_TRIALS),
            seed=checks.count("seed", self.seed, 0, 2**32 - 1),
            plot=checks.choice("plot", self.plot, PLOTS),
            title=checks.instance("title", self.title, str),
        )
        _ = self.plan  # built now, so that a bad value is refused at once

    def problem(self, row: int) -> Problem:
        """The problem of one row of the results."""
        cell, seed = self.plan.locate(row)
        # A copy, so that an object that keeps state cannot make one row depend on another.
        return fresh_copy(cell.deployment).draw(seed)

    def solve(self, row: int) -> Result:
        """Solve one row of the results, here and alone, for its design or for its error."""
        cell, seed = self.plan.locate(row)
        cell = fresh_copy(cell)  # as in `problem`, and for the blocks too
        problem = cell.deployment.draw(seed)
        options = cell.effective_options(has_errors=problem.uncertainty is not None)
        return solve(problem, cell.method, scheme=cell.scheme, seed=seed, **options)

    @cached_property
    def plan(self) -> Plan:
        """What the runner works from. Not part of the public interface."""
        return Plan(self)

    @cached_property
    def _given(self) -> Originals:
        return Originals()


def unused_changes(sweep: Sweep) -> list[str]:
    """A warning for each field whose original the caller has changed since the sweep was made."""
    return list(sweep._given.changes())  # noqa: SLF001 (a public name would be there for good)


def rebuilt(sweep: Sweep, trials: int | None) -> Sweep:
    """A sweep whose plan follows its fields, even if their lists or tables were edited in place."""
    vars(sweep).pop("plan", None)  # so that `sweep.solve` agrees with the rows
    return dataclasses.replace(sweep, trials=sweep.trials if trials is None else trials)


def _listed(value: Any) -> Any:
    """An iterator as a list, since the first cell would use it up."""
    return list(value) if isinstance(value, Iterator) else value


def _values(where: str, values: object) -> list[Any] | dict[Any, Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{where}: expected a list of values, got {values!r:.60}")
    if isinstance(values, Mapping):
        clean: list[Any] | dict[Any, Any] = {_plain(k): _plain(v) for k, v in values.items()}
    else:
        clean = [_plain(value) for value in itertools.islice(values, MAX_CELLS + 1)]
    if not clean:
        raise InputError(f"{where}: needs at least one value")
    return clean


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else _listed(value)
