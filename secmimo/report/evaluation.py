"""What a design achieves, computed from the design alone and never taken from a solver."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.limits import TOLERANCE
from secmimo.report.result import ConstraintReport, Evaluation, Result
from secmimo.report.under_errors import under_errors
from secmimo.statement.baselines import held_upright, scored_on
from secmimo.statement.problem import Problem
from secmimo.statement.violations import nominal_violations
from secmimo.variables.design import Design
from secmimo_solvers.arrays import energy


def evaluate(problem: Problem, design: Design | Result) -> Evaluation:
    """The rates and slacks of any design, feasible or not.

    Args:
        problem: Under its uncertainty, the design is also assessed on fresh samples, or at the
            worst of bounded errors.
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
    nominal = at_nominal_channels(problem, design)
    if problem.uncertainty is None:
        return nominal
    held = held_upright(scheme, problem.model, design)
    return under_errors(problem, nominal, problem.uncertainty.bind(problem.model, held))


def at_nominal_channels(problem: Problem, design: Design) -> Evaluation:
    """The evaluation without errors. It cannot tell whether a limit holds under them."""
    model = problem.model
    model.check(design)
    rates = model.rates(design)
    receivers = len(problem.receivers)
    secrecy = np.maximum(model.listeners.secrecy(rates), 0)
    objective = model.objective(model.nominal_score(design))

    reports = [
        ConstraintReport(name=type(constraint).__name__, slack=constraint.slack(problem, design))
        for constraint in problem.constraints
    ]
    excesses = nominal_violations(problem, design)
    return Evaluation(
        design=design,
        secrecy_rate=float(model.listeners.total(secrecy)),
        secrecy_rates=secrecy,
        receiver_rates=rates[:receivers],
        eavesdropper_rates=rates[receivers:],
        objective=objective,
        objective_name=model.goal.name,
        objective_unit=model.goal.unit,
        constraints=tuple(reports),
        violations={name: excess for name, excess in excesses.items() if excess > TOLERANCE},
        messages=problem.messages,
        setting=_setting(problem, design),
    )


def _setting(problem: Problem, design: Design) -> str:
    """The problem's sizes and its SNR in words, such as "N = 25, K = 1, M = 4, ..."."""
    receivers = len(problem.receivers)
    sizes = problem.model.links.sizes
    parts = [f"N = {problem.antennas}"]
    parts.append(f"K = {receivers}")
    parts.append(f"M = {_distinct(sizes[:receivers])}")
    parts.append(f"J = {len(problem.eavesdroppers)}")
    if problem.eavesdroppers:
        parts.append(f"Q = {_distinct(sizes[receivers:])}")
    parts.append(f"d = {problem.streams}")

    # The SNR is that of the whole budget from one antenna, in the mean over the receivers' entries.
    model = problem.model
    to_receivers = model.matrix(model.variables(design))[: model.listeners.split]
    snr = energy(to_receivers) / to_receivers.size
    parts.append(f"SNR {10 * math.log10(snr):.1f} dB" if snr else "no SNR")
    return ", ".join(parts)


def _distinct(sizes: Sequence[int]) -> str:
    """The nodes' different numbers of antennas, such as "2 or 4"."""
    return " or ".join(map(str, sorted(set(sizes))))
