"""What a design delivers under errors: on samples that no solve has seen, or at its worst case."""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from secmimo.model.goal import SECRECY_RATE, Ratio, sum_of_messages
from secmimo.model.limits import TOLERANCE, LoadLimit
from secmimo.model.terms import Term
from secmimo.model.under_errors.binding import touched_quantity
from secmimo.model.under_errors.quantities import RateQuantity
from secmimo.model.under_errors.sampling import ASSESSMENT, Sampler
from secmimo.model.under_errors.terms import (
    ErrorTerm,
    measured_outage,
    samples_to_measure,
    slacks_of,
)
from secmimo.model.under_errors.worst_case import WorstCase, worst_case
from secmimo.report.assessment import NORMAL_95, Assessment
from secmimo.report.result import ConstraintReport, Evaluation
from secmimo.statement.problem import Problem
from secmimo.statement.violations import constraint_name
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real

_FRESH_SAMPLES = 1000  # which give a mean to about 0.05 bit/s/Hz
_FRESH_IN_OUTAGE = 50  # fresh samples below an objective's percentile, at least
_CERTAIN = 3.72  # standard errors: a kept promise looks that much worse once in 10,000 times


def under_errors(problem: Problem, nominal: Evaluation, sampler: Sampler) -> Evaluation:
    """The evaluation with its objective, its rate and each of its limits under the errors."""
    goal = problem.model.goal_under_errors
    if goal is not None:
        goal = replace(goal, sampler=sampler)
    is_bounded = sampler.bounds is not None
    with_rates = _at_worst if is_bounded else _on_fresh_samples
    evaluation = with_rates(nominal, sampler, goal)

    reports = list(nominal.constraints)
    violations = dict(nominal.violations)
    for index, limit in problem.model.load_limits.items():
        stated = limit.nominal
        assert isinstance(stated, LoadLimit)
        quantity = touched_quantity(stated, sampler)
        if quantity is None:
            continue
        term = ErrorTerm(quantity=quantity, sampler=sampler, outage=stated.outage)
        with_limit = _with_worst_slack if is_bounded else _with_outage
        reports[index], excess = with_limit(reports[index], stated, term, nominal.design)
        if excess > TOLERANCE:
            violations[constraint_name(problem, index)] = excess
    return replace(evaluation, constraints=tuple(reports), violations=violations)


def _on_fresh_samples(nominal: Evaluation, sampler: Sampler, goal: ErrorTerm | None) -> Evaluation:
    """The evaluation with an assessment on fresh samples, which also give its objective."""
    outage = None if goal is None else goal.outage
    count = max(_FRESH_SAMPLES, math.ceil(_FRESH_IN_OUTAGE / (outage or 1)))
    secrecy = []
    values = []
    for sampled in sampler.arrays(nominal.design, sampler.batches(count, sampler.seed, ASSESSMENT)):
        secrecy.append(np.maximum(sampled["secrecy_rates"], 0))
        if goal is not None:
            values.append(goal.quantity.values(sampled))
    rates = np.concatenate(secrecy)
    assessment = Assessment(sampler.system.listeners.total(rates), rates)
    if goal is None:
        return replace(nominal, assessment=assessment)

    all_values = np.concatenate(values)
    goal.check_finite(all_values)
    losses = goal.counted(all_values)
    if outage is None:
        loss = losses.mean()
        name = f"mean {nominal.objective_name}"
    else:
        loss = np.quantile(losses, 1 - outage)
        name = f"{nominal.objective_name} at {100 * outage:g}% outage"
    objective = _in_own_sign(goal, loss)
    return replace(nominal, assessment=assessment, objective=objective, objective_name=name)


def _at_worst(nominal: Evaluation, sampler: Sampler, goal: ErrorTerm | None) -> Evaluation:
    """The evaluation with the secrecy rate and the objective, each at its own worst error."""
    rate = _worst_secrecy_rate(sampler, nominal.design)
    evaluation = replace(
        nominal, worst_rate=abs(float(rate.values[0])), worst_is_proved=rate.is_proved
    )
    if goal is None:
        return evaluation
    is_rate = nominal.objective_name == SECRECY_RATE and isinstance(goal.quantity, RateQuantity)
    worst = rate if is_rate else worst_case(goal, nominal.design)
    return replace(
        evaluation,
        objective=_in_own_sign(goal, worst.values[0]),
        objective_name=f"worst-case {nominal.objective_name}",
        worst_is_proved=rate.is_proved and worst.is_proved,
    )


def _worst_secrecy_rate(sampler: Sampler, design: Design) -> WorstCase:
    """The worst case of minus the secrecy rate, whatever the problem's objective."""
    listeners = sampler.system.listeners
    quantity = RateQuantity(
        term=Term(SECRECY_RATE, attrgetter("secrecy_rate"), sign=-1.0),
        ratio=Ratio(rate_weights=sum_of_messages(listeners.receivers, np.ones(listeners.messages))),
        clipped=True,
    )
    term = ErrorTerm(quantity=quantity, sampler=sampler, outage=None, is_objective=True)
    return worst_case(term, design)


def _in_own_sign(goal: ErrorTerm, loss: float) -> float:
    return float(goal.quantity.term.sign * loss) + 0.0  # + 0.0 turns -0 into 0


def _with_outage(
    report: ConstraintReport, limit: LoadLimit, term: ErrorTerm, design: Design
) -> tuple[ConstraintReport, float]:
    """The report with a limit's outage, and the share by which that surely exceeds any promise."""
    count = _FRESH_SAMPLES if limit.outage is None else samples_to_measure(limit.outage)
    outage = measured_outage(limit, term, design, count, ASSESSMENT)
    report = replace(
        report,
        outage=outage,
        outage_interval=_wilson_interval(outage, count, NORMAL_95),
        allowed_outage=limit.outage,
    )
    surely_above = _wilson_interval(outage, count, _CERTAIN)[:, 0].max()
    if limit.outage is None or surely_above <= limit.outage:
        return report, 0.0
    return report, float(outage.max() / limit.outage - 1)


def _with_worst_slack(
    report: ConstraintReport, limit: LoadLimit, term: ErrorTerm, design: Design
) -> tuple[ConstraintReport, float]:
    """The report with a limit's worst case, and the share by which that breaks the limit."""
    worst = worst_case(term, design)
    slack = slacks_of(limit, worst.values)
    excess = float(np.max(-slack / limit.scale(term.sampler.system)))
    return replace(report, worst_slack=slack, worst_is_proved=worst.is_proved), excess


def _wilson_interval(shares: Real, count: int, deviations: float) -> Real:
    """(entries, 2) the probabilities within that many standard errors of the measured shares."""
    weight = deviations**2 / count
    centres = (shares + weight / 2) / (1 + weight)
    halves = np.sqrt(weight * shares * (1 - shares) + weight**2 / 4) / (1 + weight)
    return np.clip(np.column_stack([centres - halves, centres + halves]), 0, 1)
