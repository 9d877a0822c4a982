"""A sweep spelled out: every curve at every point."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from numbers import Real as RealNumber
from typing import TYPE_CHECKING, Any, NamedTuple

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments import input_warnings
from secmimo.experiments.definition import dotted_names
from secmimo.experiments.layout import Axis, Curve, Label, SweepLayout, find_baseline
from secmimo.solving.blocks.base import Block
from secmimo.solving.blocks.linear import MaximumRatio, ZeroForcing
from secmimo.solving.methods import METHODS, method_blocks
from secmimo.solving.schemes import SCHEMES
from secmimo.solving.starts import STARTS
from secmimo.statement.deployment import Deployment
from secmimo.statement.problem import Problem
from secmimo.statement.terms import Objective
from secmimo.variables.design import Design

if TYPE_CHECKING:
    from secmimo.experiments.definition.sweep import Sweep

Method = str | Sequence[Block]

MAX_CELLS = 20_000

# The keywords of `solve` that a sweep may set, each with its check.
OPTIONS: dict[str, Callable[[str, Any], object]] = {
    "start": lambda name, value: isinstance(value, Design) or checks.choice(name, value, STARTS),
    "effort": lambda name, value: checks.number(name, value, 0, 1000),
    "max_iterations": checks.count,
    "tolerance": lambda name, value: checks.number(name, value, 0),
    "reoptimise": lambda name, value: checks.instance(name, value, bool),
    "robust": lambda name, value: checks.instance(name, value, bool),
}

# Methods of one block, which have names here so that a sweep file can ask for them.
LINEAR = {"zero_forcing": ZeroForcing, "maximum_ratio": MaximumRatio}


class Cell(NamedTuple):
    """One curve at one point: all that a solve needs but the seed."""

    deployment: Deployment
    scheme: str
    method: Method
    options: dict[str, Any]
    option_places: dict[str, str]  # where the sweep gives each, for messages

    def blocks(self, problem: Problem) -> Sequence[Block]:
        """Those that its method runs on this problem."""
        return method_blocks(self.method, problem) if isinstance(self.method, str) else self.method

    def effective_options(self, has_errors: bool) -> dict[str, Any]:
        """Those of its options that can change its solve, as some are meant for other curves."""
        matters = {
            "effort": self.method == "auto",
            "reoptimise": self.scheme == "discrete",
            "robust": has_errors,
        }
        return {name: value for name, value in self.options.items() if matters.get(name, True)}

    def as_solved(self, problem: Problem) -> Problem:
        """The problem as its blocks get it: without the errors, if it ignores them."""
        if problem.uncertainty is None or self.options.get("robust", True):
            return problem
        return dataclasses.replace(problem, uncertainty=None)


class Plan:
    """A sweep's curves with their settings, the numbering of its rows, and its cells."""

    def __init__(self, sweep: "Sweep") -> None:
        self.curves = _curves(sweep)
        self.layout = _layout(sweep, [curve for curve, _ in self.curves])
        checks.count("vary (points times curves)", self.layout.cells, 1, MAX_CELLS)
        with input_warnings.collected():  # `run_sweep` gives them, once each
            self.cells = _cells(sweep, self.curves)

    def locate(self, row: int) -> tuple[Cell, int]:
        """A row's cell and seed."""
        trial, cell = divmod(checks.count("row", row, 0), len(self.cells))
        return self.cells[cell], self.layout.draw_seed(trial)


def _curves(sweep: "Sweep") -> list[tuple[Curve, dict[str, Any]]]:
    """Each curve's names, and its settings with the scheme and the method among them."""
    schemes = sweep.schemes or (() if sweep.curves else ("proposed",))
    plain = [(checks.choice("schemes", name, SCHEMES), {"scheme": name}) for name in schemes]
    methods = named("methods", sweep.methods)
    found = []
    for label, own in [*plain, *sweep.curves.items()]:
        where = f'curves."{label}"'
        if both := own.keys() & sweep.vary.keys():
            raise InputError(f"{where}.{min(both)}: is also in vary; give it in one place")
        scheme = checks.choice(f"{where}.scheme", own.get("scheme", "proposed"), SCHEMES)
        choices = methods
        if "method" in own:
            method = _method(f"{where}.method", own["method"])
            choices = {_method_name(method): method}
        for name, method in choices.items():
            text = label if len(choices) == 1 else f"{label}, {name}"
            settings = {**own, "scheme": scheme, "method": method}
            found.append((Curve(text, scheme, name), settings))
    _distinct("schemes, curves", [curve.label for curve, _ in found])
    return found


def _layout(sweep: "Sweep", curves: list[Curve]) -> SweepLayout:
    return SweepLayout(
        curves=curves,
        axes=[_axis(name, values) for name, values in sweep.vary.items()],
        trials=sweep.trials,
        seed=sweep.seed,
        baseline=curves[
            0 if sweep.baseline is None else find_baseline(curves, sweep.baseline)
        ].label,
        plot=sweep.plot,
        title=sweep.title,
    )


def _cells(sweep: "Sweep", curves: list[tuple[Curve, dict[str, Any]]]) -> list[Cell]:
    for name, value in sweep.options.items():
        OPTIONS[name](f"options.{name}", value)
    values = [each.values() if isinstance(each, dict) else each for each in sweep.vary.values()]
    return [
        _cell(sweep, curve.label, dict(zip(sweep.vary, point, strict=True)), own)
        for point in itertools.product(*values)
        for curve, own in curves
    ]


def _cell(sweep: "Sweep", label: str, point: dict[str, Any], own: dict[str, Any]) -> Cell:
    settings = {**sweep.options, **point, **own}
    scheme, method = settings.pop("scheme"), settings.pop("method")
    if isinstance(method, str) and method in LINEAR:
        method = [LINEAR[method]()]
    options = {name: settings.pop(name) for name in OPTIONS if name in settings}
    try:
        for name, value in options.items():
            OPTIONS[name](name, value)
        deployment = dotted_names.changed(sweep.deployment, settings)
    except InputError as error:
        varied = any(str(error).startswith(name) for name in point)
        raise InputError(f"vary.{error}" if varied else f'curves."{label}".{error}') from None
    places = {name: _option_place(name, label, point, own) for name in options}
    return Cell(deployment, scheme, method, options, places)


def _option_place(name: str, label: str, point: dict[str, Any], own: dict[str, Any]) -> str:
    if name in own:
        return f'curves."{label}".{name}'
    return f"vary.{name}" if name in point else f"options.{name}"


def named(
    where: str, value: object, keys: Collection[str] | None = None, inside: Collection[str] = ()
) -> dict[str, Any]:
    """A copy of a mapping whose keys are text, and among `keys` if those are given.

    A key may also be a dotted name that starts with one of `inside`.
    """
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: expected a table of names and values, got {value!r:.60}")
    for key in value:
        if not isinstance(key, str) or not key.strip():
            raise InputError(f"{where}: expected text for each name, got {key!r:.60}")
        if keys is not None and key not in keys and key.partition(".")[0] not in inside:
            raise InputError(f"{where}: unknown key {key!r}; expected one of {', '.join(keys)}")
    return dict(value)


def labelled_methods(methods: object) -> dict[str, Method]:
    """Checked methods by their labels."""
    if not isinstance(methods, Mapping):
        names = checks.items("methods", methods, object)
        if not all(isinstance(name, str) for name in names):
            raise InputError('methods: blocks need a label, as in {"mine": [First(), Second()]}')
        _distinct("methods", names)
        methods = {name: name for name in names}
    if not methods:
        raise InputError("methods: needs at least one")
    return {label: _method("methods", each) for label, each in named("methods", methods).items()}


def _method(where: str, method: object) -> Method:
    if isinstance(method, str):
        return checks.choice(where, method, (*METHODS, *LINEAR))
    if not (blocks := checks.items(where, method, Block)):  # type: ignore[type-abstract]
        raise InputError(f"{where}: needs at least one block")
    return blocks


def _method_name(method: Method) -> str:
    return method if isinstance(method, str) else "+".join(type(b).__name__ for b in method)


def _axis(name: str, values: Iterable[Any]) -> Axis:
    labels: list[Label] = []
    sizes = []
    for value in values:
        if isinstance(value, bool | str):
            labels.append(value if isinstance(value, str) else str(value).lower())
        elif isinstance(value, RealNumber):
            sizes.append(checks.number(f"vary.{name}", value))
            labels.append(value if isinstance(value, int) else float(value))
        elif value is None:
            labels.append("secrecy rate" if name == "objective" else "none")
        elif isinstance(value, Objective):
            words = re.sub(r"\B([A-Z])", r" \1", type(value).__name__).lower()
            labels.append(getattr(value, "name", words))
        elif "." in name and isinstance(value, list | tuple):
            entries = checks.real(f"vary.{name}", value, None)
            labels.append(", ".join(f"{entry:g}" for entry in entries))
        elif name.endswith(("shape", "distance")):
            first, second = checks.real(f"vary.{name}", value, 2).tolist()
            shape = name.endswith("shape")
            labels.append(f"{first:g}x{second:g}" if shape else f"{first:g} to {second:g}")
            sizes += [first * second] * shape
        else:
            raise InputError(f"vary.{name}: these values need labels; give a table of label: value")
    _distinct(f"vary.{name}", labels)
    return Axis(name, labels, sizes if len(set(sizes)) == len(labels) else None)


def _distinct(where: str, labels: Iterable[object]) -> None:
    seen = set()
    for label in labels:
        if label in seen:
            raise InputError(f"{where}: {label!r} is given twice")
        seen.add(label)
