"""`Sweep`, the definition of a Monte-Carlo experiment."""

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
from secmimo.experiments import input_warnings
from secmimo.experiments.definition.axes import define_axis
from secmimo.experiments.definition.cells import MAX_CELLS, OPTIONS, Cell, define_cells
from secmimo.experiments.definition.curves import (
    CurveDefinition,
    Method,
    define_curves,
    labelled_methods,
)
from secmimo.experiments.definition.drawing import DrawFunction, as_drawing, setting_names
from secmimo.experiments.definition.names import checked_table
from secmimo.experiments.fingerprint.copies import Originals, fresh_copy
from secmimo.experiments.layout import MAX_TRIALS, SweepLayout, find_baseline
from secmimo.experiments.wording import Wording
from secmimo.report.result import Result
from secmimo.solving.solve import solve
from secmimo.statement.deployment import Deployment
from secmimo.statement.problem import Problem

PLOTS = ("rate", "convergence", "promised")
_CURVE_KEYS = ("scheme", "method")


@dataclass(frozen=True, kw_only=True)
class SweepPlan:
    """A sweep spelled out as solves.

    Attributes:
        curves: Its curves, with their settings.
        cells: Every curve at every point, in the order of the first trial's rows.
        layout: How its rows are numbered and named.
    """

    curves: list[CurveDefinition]
    cells: list[Cell]
    layout: SweepLayout

    def cell_and_seed(self, row: int) -> tuple[Cell, int]:
        """The cell of a row, and the seed with which that row is drawn and solved."""
        checked_row = checks.count("row", row, 0)
        trial, cell_index = divmod(checked_row, len(self.cells))
        return self.cells[cell_index], self.layout.draw_seed(trial)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep:
    """Several curves, at several points, on the same random draws.

    A setting is a field of the deployment, or one of these options of `solve`: `start`, `effort`,
    `max_iterations`, `tolerance`, `reoptimise`, `robust`. A dotted name reaches inside a field:
    `uncertainty.pointing_deg`, `constraints.rate`, `constraints.1.limit_dbm`. The sweep keeps
    copies of the values and objects that it is given.

    Attributes:
        deployment: What is drawn: a `Deployment`, or your own function that takes a seed and
            returns a `Problem`. Its further parameters are then the settings.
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

    deployment: Deployment | DrawFunction = field(default_factory=Deployment)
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
        deployment_fields = setting_names(self.deployment, reserved=[*_CURVE_KEYS, *OPTIONS])
        vary = _checked_vary(self.vary, deployment_fields)
        curves = _checked_curves(self.curves, deployment_fields)
        methods = labelled_methods(self.methods)
        options = checked_table("options", self.options, OPTIONS)
        checks.store(
            self,
            deployment=self._originals.copy("deployment", self.deployment),
            vary=self._originals.copy("vary", vary),
            schemes=checks.items("schemes", self.schemes, str),
            curves=self._originals.copy("curves", curves),
            methods=self._originals.copy("methods", methods),
            options=self._originals.copy("options", options),
            trials=checks.count("trials", self.trials, 1, MAX_TRIALS),
            seed=checks.count("seed", self.seed, 0, 2**32 - 1),
            plot=checks.choice("plot", self.plot, PLOTS),
            title=checks.instance("title", self.title, str),
        )
        _ = self.plan  # built now, so that a bad value is refused at once

    def problem(self, row: int) -> Problem:
        """The problem of one row of the results."""
        cell, seed = self.plan.cell_and_seed(row)
        # A copy, so that an object that keeps state cannot make one row depend on another.
        return fresh_copy(cell.deployment).draw(seed)

    def solve(self, row: int) -> Result:
        """Solve one row of the results, here and alone, for its design or for its error."""
        cell, seed = self.plan.cell_and_seed(row)
        cell = fresh_copy(cell)  # its deployment and its blocks may keep state
        problem = cell.deployment.draw(seed)
        options = cell.options_for(problem)
        return solve(problem, cell.method, scheme=cell.scheme, seed=seed, **options)

    @cached_property
    def plan(self) -> SweepPlan:
        """What the runner works from. Not part of the public interface."""
        return _make_plan(self)

    @cached_property
    def _originals(self) -> Originals:
        return Originals()


def changed_originals(sweep: Sweep) -> list[str]:
    """A warning for each field whose original the caller has changed since the sweep was made."""
    return list(sweep._originals.changes())  # noqa: SLF001 (a public name would be there for good)


def rebuilt(sweep: Sweep, trials: int | None) -> Sweep:
    """A sweep whose plan follows its fields, even if their lists or tables were edited in place.

    Args:
        trials: In place of the sweep's own number; None keeps that.
    """
    vars(sweep).pop("plan", None)  # so that the caller's `sweep.solve` agrees with the rows
    if trials is None:
        trials = sweep.trials
    return dataclasses.replace(sweep, trials=trials)


def _make_plan(sweep: Sweep) -> SweepPlan:
    methods = checked_table("methods", sweep.methods)
    curves = define_curves(sweep.schemes, sweep.curves, methods, varied=sweep.vary)
    curve_names = [curve.names for curve in curves]
    axes = [define_axis(name, values) for name, values in sweep.vary.items()]
    baseline = 0 if sweep.baseline is None else find_baseline(curve_names, sweep.baseline)
    own_method_labels = [label for label, method in methods.items() if label != method]
    layout = SweepLayout(
        curves=curve_names,
        axes=axes,
        trials=sweep.trials,
        seed=sweep.seed,
        baseline=curve_names[baseline].label,
        plot=sweep.plot,
        title=sweep.title,
        wording=Wording(own_labels=[*sweep.curves, *own_method_labels]),
    )

    checks.count("vary (points times curves)", layout.cells, 1, MAX_CELLS)
    with input_warnings.collected():  # dropped here, as `run_sweep` gives them once each
        cells = define_cells(as_drawing(sweep.deployment), sweep.options, sweep.vary, curves)
    return SweepPlan(curves=curves, cells=cells, layout=layout)


def _checked_vary(vary: object, deployment_fields: list[str] | None) -> dict[str, Any]:
    table = _checked_settings("vary", vary, deployment_fields, other_keys=())
    if deployment_fields is None and not table.keys().isdisjoint(_CURVE_KEYS):
        raise InputError("vary: a scheme or a method belongs to a curve")
    return {name: _checked_values(f"vary.{name}", values) for name, values in table.items()}


def _checked_curves(
    curves: object, deployment_fields: list[str] | None
) -> dict[str, dict[str, Any]]:
    checked = {}
    for label, curve in checked_table("curves", curves).items():
        settings = _checked_settings(f'curves."{label}"', curve, deployment_fields, _CURVE_KEYS)
        checked[label] = {name: _reusable(value) for name, value in settings.items()}
    return checked


def _checked_settings(
    where: str, table: object, deployment_fields: list[str] | None, other_keys: Sequence[str]
) -> dict[str, Any]:
    """A table of settings and options. Without `deployment_fields`, any name is a setting."""
    if deployment_fields is None:
        return checked_table(where, table)
    keys = [*other_keys, *deployment_fields, *OPTIONS]
    return checked_table(where, table, keys, roots=deployment_fields)


def _checked_values(where: str, values: object) -> list[Any] | dict[Any, Any]:
    """The values of one varied setting, as a list or as a dictionary by their labels."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{where}: expected a list of values, got {values!r:.60}")

    checked: list[Any] | dict[Any, Any]
    if isinstance(values, Mapping):
        checked = {_plain(label): _plain(value) for label, value in values.items()}
    else:
        # An endless iterator is cut off where it is sure to be refused for its length.
        checked = [_plain(value) for value in itertools.islice(values, MAX_CELLS + 1)]
    if not checked:
        raise InputError(f"{where}: needs at least one value")
    return checked


def _plain(value: Any) -> Any:
    """The value, with a NumPy array or number as a Python list or number."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return _reusable(value)


def _reusable(value: Any) -> Any:
    """The value, with an iterator as a list, since the first cell would use it up."""
    return list(value) if isinstance(value, Iterator) else value
