"""The records that `evaluate` and `solve` return, and how they are printed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.model.goal import SECRECY_RATE
from secmimo.report.assessment import Assessment
from secmimo.units import watts_to_dbm
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real, energy

_MOST_LISTED = 8  # rates that are printed one by one; more would not fit on a line

_Line = tuple[str, str]
"""A label and its text, in a printed result."""


def _pretty(self: object, printer: Any, cycle: bool) -> None:
    """In a notebook, a result shows as it prints."""
    printer.text(str(self))


class Status(StrEnum):
    """How a solve ended. The design keeps every limit that the solve imposed, in every case."""

    CONVERGED = "converged"
    """The design is a stationary point: a block measured its residual, and that is small."""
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
        outage: (limits,) the share of fresh samples of the errors in which each is broken. It is
            None if no random error can change the constraint, and for a `SignalConstraint`.
        outage_interval: (limits, 2) the 95% confidence interval of each of those.
        allowed_outage: The constraint's own `outage`; None if it is imposed without errors.
        worst_slack: (limits,) under bounded errors, what is left of each at its own worst error.
        worst_is_proved: Whether no error leaves less. If not, a search found none that does.
    """

    name: str
    slack: Real
    dual: Real | None = None
    outage: Real | None = None
    outage_interval: Real | None = None
    allowed_outage: float | None = None
    worst_slack: Real | None = None
    worst_is_proved: bool | None = None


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
        assessment: Under random errors, the secrecy rates on fresh samples. `objective` is then
            from those too, but the rates above are without errors.
        worst_rate: Under bounded errors, the lowest secrecy rate. `objective` is the worst too.
        worst_is_proved: Whether no error gives worse than those two. If not, a search found none.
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
    worst_rate: float | None = None
    worst_is_proved: bool | None = None

    def __post_init__(self) -> None:
        if math.isnan(self.objective):
            checks.store(self, objective=self.secrecy_rate)
        if not self.secrecy_rates.size:
            checks.store(self, secrecy_rates=self._common_secrecy_rates())

    def _common_secrecy_rates(self) -> Real:
        """(K,) worked out for a common message, as a file of release 0.1.0 does not hold them."""
        if self.secrecy_rate:
            leak = np.min(self.receiver_rates) - self.secrecy_rate
        else:
            leak = np.max(self.eavesdropper_rates, initial=0)
        return np.asarray(np.maximum(np.subtract(self.receiver_rates, leak), 0))

    @property
    def feasible(self) -> bool:
        """Whether the design keeps the budget, the zenith limit and every constraint."""
        return not self.violations

    def __str__(self) -> str:
        return "\n".join(f"{label:<19} {text}" for label, text in self._lines())

    _repr_pretty_ = _pretty

    def _lines(self) -> list[_Line]:
        return [*self._headlines(), *self._rates_and_power(), *self._conditions()]

    def _headlines(self) -> list[_Line]:
        """The objective, if it is another one, and the secrecy rate."""
        lines = []
        if self.objective_name != SECRECY_RATE:
            value = f"{self.objective:.6g} {self.objective_unit}".strip()
            if self.objective_unit == "W" and self.objective > 0:
                value += f" ({watts_to_dbm(self.objective):.2f} dBm)"
            lines.append((self.objective_name, value))
        lines.append(("secrecy rate", f"{self.secrecy_rate:.4f} bit/s/Hz"))
        return lines

    def _rates_and_power(self) -> list[_Line]:
        lines = []
        if self.messages == "separate":
            lines.append(("secrecy rates", _listed(self.secrecy_rates)))
        lines.append(("receiver rates", _listed(self.receiver_rates)))
        lines.append(("eavesdropper rates", _listed(self.eavesdropper_rates)))

        power = self.design.power
        noise_share = energy(self.design.artificial_noise) / power if power else 0
        lines.append(("power", f"{power:.4g} W, {noise_share:.2%} of it artificial noise"))
        return lines + [
            (name, _described(values)) for name, values in self.design.variables.items()
        ]

    def _conditions(self) -> list[_Line]:
        """The errors, the problem's sizes, and how its limits stand."""
        lines = []
        if self.assessment is not None:
            lines.append(("under errors", str(self.assessment)))
        if self.worst_rate is not None:
            text = f"worst {self.worst_rate:.4f} bit/s/Hz ({_proof(self.worst_is_proved)})"
            lines.append(("under errors", text))
        if self.setting:
            lines.append(("problem", self.setting))
        for report in self.constraints:
            text = f"least slack {report.slack.min() + 0.0:.3g}"  # + 0.0 turns -0 into 0
            if report.dual is not None:
                text += f", largest dual {report.dual.max():.3g}"
            lines.append((report.name, text))
            lines += [("", text) for text in _under_errors(report)]
        for name, excess in self.violations.items():
            lines.append(("NOT FEASIBLE", f"{name} is exceeded by {excess:.3g}"))
        return lines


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

    def _headlines(self) -> list[_Line]:
        lines = super()._headlines()
        if self.upper_bound is not None:
            gap = self.upper_bound - self.secrecy_rate
            lines.append(("upper bound", f"{self.upper_bound:.4f} bit/s/Hz (gap {gap:.2g})"))
        return lines

    def _lines(self) -> list[_Line]:
        status = f"{self.status} at iteration {len(self.history) - 1}"
        if self.residual is not None:
            status += f", residual {self.residual:.2g}"
        blocks = ", ".join(f"{name} {1e3 * time:.1f}" for name, time in self.block_seconds.items())
        return [
            *super()._lines(),
            ("method", f"{self.method}, scheme {self.scheme}"),
            ("status", status),
            ("time", f"{1e3 * self.seconds:.1f} ms ({blocks})"),
        ]


def with_time_of_all(runs: Sequence[Result], chosen: Result) -> Result:
    """One of several solves that ran in turn, with the time that all of them took."""
    block_seconds: dict[str, float] = {}
    for run in runs:
        for name, seconds in run.block_seconds.items():
            block_seconds[name] = block_seconds.get(name, 0.0) + seconds
    total = sum(run.seconds for run in runs)
    elapsed = chosen.elapsed + (total - chosen.seconds)
    return replace(chosen, seconds=total, elapsed=elapsed, block_seconds=block_seconds)


def _under_errors(report: ConstraintReport) -> Iterator[str]:
    """A line on how a constraint's worst entry stands under errors, if they can change it."""
    if report.outage is not None and report.outage_interval is not None:
        entry = report.outage.argmax()
        low, high = report.outage_interval[entry]
        text = f"outage {report.outage[entry]:.2%} ({low:.2%} to {high:.2%}), "
        if report.allowed_outage is None:
            yield text + "imposed without errors"
        else:
            yield text + f"{report.allowed_outage:.2%} allowed"
    if report.worst_slack is not None:
        least = report.worst_slack.min() + 0.0
        yield f"least slack under errors {least:.3g} ({_proof(report.worst_is_proved)})"


def _proof(is_proved: bool | None) -> str:
    return "proved" if is_proved else "the worst that a search found"


def _listed(rates: Real) -> str:
    """Rates as text: each one, or the range and the mean of many."""
    if rates.size <= _MOST_LISTED:
        return ", ".join(f"{rate:.4f}" for rate in rates) or "none"
    return f"{rates.size} from {rates.min():.4f} to {rates.max():.4f}, mean {np.mean(rates):.4f}"


def _described(values: Real) -> str:
    """A variable's values as text: each one, or the range of many."""
    if values.size <= _MOST_LISTED:
        return ", ".join(f"{value:.4g}" for value in values.ravel())
    return f"{values.size} from {values.min():.4g} to {values.max():.4g}"
