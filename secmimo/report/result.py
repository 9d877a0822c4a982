"""What a design achieves, and how a solve ended."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.limits import TOLERANCE
from secmimo.model.sampling import ASSESSMENT, Sampler
from secmimo.model.terms import SECRECY_RATE
from secmimo.report.assessment import Assessment
from secmimo.statement.baselines import held_upright, scored_on
from secmimo.statement.problem import Problem, violations
from secmimo.units import watts_to_dbm
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real, energy

_FRESH = 1000  # samples, which give a mean to about 0.05 bit/s/Hz
_FRESH_IN_OUTAGE = 50  # of them below a percentile, at least


def _pretty(self: object, printer: Any, cycle: bool) -> None:
    """In a notebook, a result shows as it prints."""
    printer.text(str(self))


class Status(StrEnum):
    """How a solve ended. The design is feasible in every case."""

    CONVERGED = "converged"
    """A block measured the stationarity residual, and it is small."""
    STALLED = "stalled"
    """The objective stopped improving, which does not show that the design is stationary."""
    MAX_ITERATIONS = "max_iterations"
    """The objective was still improving at the last iteration."""
    STOPPED = "stopped"
    """The callback asked to stop."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstraintReport:
    """How one constraint stands.

    Attributes:
        name: Its class.
        slack: (limits,) what is left of each, in its own unit; radians for orientations, and
            watts for `NoiseShare`.
        dual: (limits,) objective gained for each unit by which the constraint's argument is
            eased, if a block gave it. For `NoiseShare`, that is a unit of the share. Like
            `Result.power_dual`, it only holds if the solve has reached an optimum.
    """

    name: str
    slack: Real
    dual: Real | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """What a design achieves. Rates are in bit/s/Hz.

    Attributes:
        design: The design.
        secrecy_rate: The least of `secrecy_rates`; for separate messages their unweighted sum.
        secrecy_rates: (K,) each receiver's rate less the eavesdroppers', clipped at zero.
        receiver_rates: (K,).
        eavesdropper_rates: (J,), or (1,) if they collude. For separate messages, those for each
            message in turn.
        constraints: One report for each of the problem's constraints.
        violations: The limits that the design breaks, each with its excess.
        objective: Its value, in its own unit and sign; by default the secrecy rate.
        objective_name: What that quantity is called.
        objective_unit: And its unit.
        messages: "common" or "separate", as in the problem.
        assessment: Under the problem's uncertainty, the secrecy rates on fresh samples. Then
            `objective` is from those too; all else is without errors.
        setting: The problem's sizes and SNR in words, by which to check that it was read right.
    """

    design: Design
    secrecy_rate: float
    receiver_rates: Real
    eavesdropper_rates: Real
    constraints: tuple[ConstraintReport, ...] = ()
    violations: Mapping[str, float] = field(default_factory=dict)
    objective: float = math.nan
    objective_name: str = SECRECY_RATE
    objective_unit: str = "bit/s/Hz"
    secrecy_rates: Real = field(default_factory=lambda: np.zeros(0))
    messages: str = "common"
    setting: str = ""
    assessment: Assessment | None = None

    def __post_init__(self) -> None:
        if math.isnan(self.objective):
            checks.store(self, objective=self.secrecy_rate)
        if not self.secrecy_rates.size:  # as in the files of 0.1.0, which have a common message
            leak = np.min(self.receiver_rates) - self.secrecy_rate
            leak = leak if self.secrecy_rate else np.max(self.eavesdropper_rates, initial=0)
            checks.store(self, secrecy_rates=np.maximum(np.subtract(self.receiver_rates, leak), 0))

    @property
    def feasible(self) -> bool:
        """Whether the design keeps the budget, the zenith limit and every constraint."""
        return not self.violations

    def __str__(self) -> str:
        return "\n".join(f"{label:<19} {text}" for label, text in self._lines())

    _repr_pretty_ = _pretty

    def _lines(self) -> list[tuple[str, str]]:
        power = self.design.power
        share = energy(self.design.artificial_noise) / power if power else 0
        lines = [
            ("secrecy rate", f"{self.secrecy_rate:.4f} bit/s/Hz"),
            *[("secrecy rates", _listed(self.secrecy_rates))] * (self.messages == "separate"),
            ("receiver rates", _listed(self.receiver_rates)),
            ("eavesdropper rates", _listed(self.eavesdropper_rates)),
            ("power", f"{power:.4g} W, {share:.2%} of it artificial noise"),
        ]
        if self.objective_name != SECRECY_RATE:
            value = f"{self.objective:.6g} {self.objective_unit}".strip()
            if self.objective_unit == "W" and self.objective > 0:
                value += f" ({watts_to_dbm(self.objective):.2f} dBm)"
            lines.insert(0, (self.objective_name, value))
        if self.assessment is not None:
            lines.append(("under errors", str(self.assessment)))
            lines += [("", "the limits below are checked without errors")] * bool(self.constraints)
        lines += [("problem", self.setting)] * bool(self.setting)
        for report in self.constraints:
            dual = "" if report.dual is None else f", largest dual {report.dual.max():.3g}"
            lines.append((report.name, f"least slack {report.slack.min() + 0.0:.3g}{dual}"))
        broken = (f"{name} is exceeded by {by:.3g}" for name, by in self.violations.items())
        return lines + [("NOT FEASIBLE", text) for text in broken]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Evaluation):
    """The best feasible design of a solve, with all the fields of `Evaluation`.

    Attributes:
        history: (iterations + 1,) the best objective at the start and after each iteration.
        elapsed: (iterations + 1,) seconds into the solve at each entry of the history.
        status: How it ended.
        method: Its name, or the names of its blocks.
        scheme: "proposed" or a baseline.
        seconds: Of the solve alone, without imports, compilation or the certificate.
        block_seconds: The time in each block, by class name.
        residual: The stationarity residual in bit/s/Hz, if a block measured it.
        power_dual: Objective gained for each further watt of the budget, if a block gave it.
        upper_bound: With `certify`, the rate that no signal can exceed at these orientations.
    """

    history: Real
    elapsed: Real
    status: Status
    method: str
    scheme: str = "proposed"
    seconds: float
    block_seconds: Mapping[str, float]
    residual: float | None = None
    power_dual: float | None = None
    upper_bound: float | None = None
    _repr_pretty_ = _pretty  # or IPython would prefer this class's own `__repr__`

    def _lines(self) -> list[tuple[str, str]]:
        lines = super()._lines()
        if self.upper_bound is not None:
            gap = self.upper_bound - self.secrecy_rate
            bound = "upper bound", f"{self.upper_bound:.4f} bit/s/Hz (gap {gap:.2g})"
            lines.insert(1 + (self.objective_name != SECRECY_RATE), bound)
        residual = "" if self.residual is None else f", residual {self.residual:.2g}"
        blocks = ", ".join(f"{name} {1e3 * time:.1f}" for name, time in self.block_seconds.items())
        return [
            *lines,
            ("method", f"{self.method}, scheme {self.scheme}"),
            ("status", f"{self.status} at iteration {len(self.history) - 1}{residual}"),
            ("time", f"{1e3 * self.seconds:.1f} ms ({blocks})"),
        ]


def evaluate(problem: Problem, design: Design | Result) -> Evaluation:
    """The rates and slacks of any design, feasible or not.

    Args:
        problem: Under its uncertainty, the design is also assessed on fresh samples.
        design: A design, or a result. A result is evaluated as its scheme was solved: with the
            flat pattern of "isotropic", and without pointing errors on antennas held upright.
    """
    checks.instance("problem", problem, Problem)
    design, scheme = design_and_scheme(design)
    return evaluate_scheme(scheme, problem, design)


def design_and_scheme(given: Design | Result) -> tuple[Design, str]:
    """The design and the scheme of a result. A design alone counts as "proposed"."""
    if isinstance(given, Result):
        return given.design, given.scheme
    if not isinstance(given, Design):
        raise InputError(f"design: expected a Design or a Result, got {checks.brief(given)}")
    return given, "proposed"


def evaluate_scheme(scheme: str, problem: Problem, design: Design) -> Evaluation:
    """What a design achieves on the antennas of the scheme that it was made for."""
    problem = scored_on(scheme, problem)
    nominal = _without_errors(problem, design)
    if problem.uncertainty is None:
        return nominal
    held = held_upright(scheme, problem.model, design)
    return _under_errors(nominal, problem.uncertainty.bind(problem.model, held))


def _without_errors(problem: Problem, design: Design) -> Evaluation:
    model = problem.model
    model.check(design)
    rates, count = model.rates(design), len(problem.receivers)
    secrecy = np.maximum(model.listeners.secrecy(rates), 0)
    return Evaluation(
        design=design,
        secrecy_rate=float(model.listeners.total(secrecy)),
        secrecy_rates=secrecy,
        messages=problem.messages,
        setting=_setting(problem, design),
        objective=model.objective(model.nominal_score(design)),
        objective_name=model.goal.name,
        objective_unit=model.goal.unit,
        receiver_rates=rates[:count],
        eavesdropper_rates=rates[count:],
        constraints=tuple(
            ConstraintReport(name=type(c).__name__, slack=c.slack(problem, design))
            for c in problem.constraints
        ),
        violations={k: by for k, by in violations(problem, design).items() if by > TOLERANCE},
    )


def in_turn(runs: Sequence[Result], chosen: Result) -> Result:
    """One of several solves, with the time of all."""
    spent: dict[str, float] = {}
    for run in runs:
        for name, seconds in run.block_seconds.items():
            spent[name] = spent.get(name, 0.0) + seconds
    total = sum(run.seconds for run in runs)
    elapsed = chosen.elapsed + (total - chosen.seconds)
    return replace(chosen, seconds=total, elapsed=elapsed, block_seconds=spent)


def _under_errors(nominal: Evaluation, sampler: Sampler) -> Evaluation:
    model, outage, name = sampler.model, sampler.outage, nominal.objective_name
    count = max(_FRESH, math.ceil(_FRESH_IN_OUTAGE / (outage or 1)))
    secrecy = sampler.secrecy(nominal.design, sampler.batches(count, sampler.seed, ASSESSMENT))
    assessed = replace(nominal, assessment=Assessment(model.listeners.total(secrecy), secrecy))
    if not model.goal.clipped:
        return assessed
    merits = sampler.merits(nominal.design, secrecy)
    return replace(
        assessed,
        objective=float(merits.mean() if outage is None else np.quantile(merits, outage)),
        objective_name=f"mean {name}" if outage is None else f"{name} at {100 * outage:g}% outage",
    )


def _setting(problem: Problem, design: Design) -> str:
    """The SNR is that of the whole budget from one antenna, in the mean over receiving entries."""
    model, parts = problem.model, [f"N = {problem.antennas}"]
    for count, size, nodes in ("K", "M", problem.receivers), ("J", "Q", problem.eavesdroppers):
        sizes = " or ".join(map(str, sorted({node.size for node in nodes})))
        parts += [f"{count} = {len(nodes)}", *[f"{size} = {sizes}"] * bool(nodes)]
    ours = model.matrix(model.boresights(design))[: model.listeners.split]
    snr = f"SNR {10 * math.log10(gain / ours.size):.1f} dB" if (gain := energy(ours)) else "no SNR"
    return ", ".join([*parts, f"d = {problem.streams}", snr])


def _listed(rates: Real) -> str:
    if rates.size > 8:
        return (
            f"{rates.size} from {rates.min():.4f} to {rates.max():.4f}, mean {np.mean(rates):.4f}"
        )
    return ", ".join(f"{rate:.4f}" for rate in rates) or "none"
