"""Random errors: more samples while a design fits its own, and margins until each outage holds."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secmimo.errors import InfeasibleError, InputWarning
from secmimo.model.limits import TOLERANCE
from secmimo.model.under_errors.sampling import VALIDATION
from secmimo.model.under_errors.terms import (
    ErrorLimit,
    ErrorTerm,
    free_entries,
    measured_outage,
    misses,
)
from secmimo.report.result import Result
from secmimo.solving.orchestrator import Solver
from secmimo.statement.problem import Problem
from secmimo.statement.uncertainty import MAX_SAMPLES, Tightened
from secmimo.statement.violations import constraint_name
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real

_MORE_SAMPLES = 4  # times the design's samples: those on which it is checked, and then refined
_MOST_REFINEMENTS = 2  # with more samples; an objective that still fits them is only warned of
_FITTED = 0.01  # of the objective: a lead on its own samples that costs about half of that
_LUCK = 2.0  # standard errors of the design's samples, by which any design may lead on them
_SUBSETS = 32  # of the other samples, whose spread gives that standard error

# A limit is checked on so many fresh samples that about this many miss it. One standard error is
# then 3% of its outage. The next four are shares of the outage that is allowed.
_IN_OUTAGE = 1000
_ACCEPTED = 0.96  # so that the true outage is below the allowed one, bar bad luck
_AIMED = 0.92
_WASTEFUL = 0.7  # for an entry that is at its limit
_FITTED_OUTAGE = 2.0  # the design has steered around its samples, which a margin mends dearly
_AT_LIMIT = 1e-3  # of a limit: the slack within which an entry counts as being at it
_MOST_TIGHTENINGS = 8


class _Check(NamedTuple):
    """How a design keeps one limit on fresh samples.

    Attributes:
        outage: The highest of any entry.
        allowed: The outage that it may have.
        is_wasteful: Whether an entry binds the design, although it is missed far too seldom.
        margins: (entries,) with which a design like this one would have the outage aimed at.
    """

    outage: float
    allowed: float
    is_wasteful: bool
    margins: Real

    @property
    def holds(self) -> bool:
        """Whether the promise is kept."""
        return self.outage <= _ACCEPTED * self.allowed


def for_random_errors(
    refiner: Solver, problem: Problem, first: Result
) -> tuple[list[Result], Result]:
    """All the runs from a first result on, and the one whose design holds on fresh samples.

    Raises:
        InfeasibleError: If no design was found that keeps every outage.
    """
    runs = [first]
    problem = _with_enough_samples(refiner, problem, runs)
    if problem.model.error_limits:
        return runs, _with_outages_kept(refiner, problem, runs)
    return runs, runs[-1]


def _with_enough_samples(refiner: Solver, problem: Problem, runs: list[Result]) -> Problem:
    """The problem with samples that its design does not fit. Further runs are appended."""
    assert problem.uncertainty is not None
    is_fixed = problem.uncertainty.samples is not None
    for refinement in range(_MOST_REFINEMENTS + 1):
        model = problem.model
        assert problem.uncertainty is not None and model.errors is not None
        design = runs[-1].design
        lead = _lead_on_own_samples(model.goal_under_errors, design)
        samples = _MORE_SAMPLES * model.errors.samples
        if is_fixed or refinement == _MOST_REFINEMENTS or samples > MAX_SAMPLES:
            break
        if not (lead or any(_fits_limit(each, design) for each in model.error_limits.values())):
            break
        problem = replace(problem, uncertainty=replace(problem.uncertainty, samples=samples))
        runs.append(refiner(problem, design))

    if lead:
        warnings.warn(
            f"uncertainty.samples: the design fits its {samples // _MORE_SAMPLES} samples, on "
            f"which it does {lead:.1%} better than on others; give more",
            InputWarning,
            stacklevel=7,
        )
    return problem


def _lead_on_own_samples(term: ErrorTerm | None, design: Design) -> float:
    """The share by which a design's objective is better on its own samples than on others.

    It is zero unless that lead is both worth acting on and too large to be luck.
    """
    if term is None:
        return 0.0
    # The batches are named, so that they do not act through the signal's root: there, mixing the
    # columns can fit the samples, although it changes no true rate.
    sampler = term.sampler
    own = term.statistic(term.values(design, sampler.design_batches))[0]
    in_others = _fresh_values(term, design, _MORE_SAMPLES * sampler.samples)
    lead = term.statistic(in_others)[0] - own

    independent = max(sampler.samples // 2, 1)  # a pair of opposite samples counts as one
    subsets = np.random.default_rng(0).choice(in_others, (_SUBSETS, independent))
    standard_error = np.std([term.statistic(subset) for subset in subsets])
    if own and lead > _FITTED * abs(own) + _LUCK * standard_error:
        return float(lead / abs(own))
    return 0.0


def _fits_limit(limit: ErrorLimit, design: Design) -> bool:
    """Whether a design misses a limit far more often on other samples than on its own."""
    assert limit.outage is not None
    count = _MORE_SAMPLES * limit.error_term.sampler.samples
    outages = measured_outage(limit.stated, limit.error_term, design, count, VALIDATION)
    return bool(outages.max() > _FITTED_OUTAGE * limit.outage)


def _with_outages_kept(refiner: Solver, problem: Problem, runs: list[Result]) -> Result:
    """Solve again with margins until a result keeps every outage. Each run is appended."""
    assert problem.uncertainty is not None
    uncertainty = Tightened.of(problem.uncertainty)
    kept = None
    for tightening in range(_MOST_TIGHTENINGS + 1):
        result = runs[-1]
        limits = problem.model.error_limits
        checks = {index: _check(limit, result.design) for index, limit in limits.items()}
        if all(check.holds for check in checks.values()):
            if kept is not None or not any(check.is_wasteful for check in checks.values()):
                return result
            kept = result
        if tightening == _MOST_TIGHTENINGS:
            break

        margins = {problem.constraints[index]: check.margins for index, check in checks.items()}
        problem = replace(problem, uncertainty=replace(uncertainty, margins=margins))
        try:
            runs.append(refiner(problem, result.design))
        except InfeasibleError:
            if kept is None:
                raise
            break
    if kept is not None:
        return kept

    index = max(checks, key=lambda index: checks[index].outage / checks[index].allowed)
    raise InfeasibleError(
        f"constraints: infeasible; the best design found still misses "
        f"{constraint_name(problem, index)} with an outage of {checks[index].outage:.3g}, "
        f"where {checks[index].allowed:g} is allowed"
    )


def _check(limit: ErrorLimit, design: Design) -> _Check:
    assert limit.outage is not None
    term = limit.error_term
    system = term.sampler.system
    loads = _fresh_values(term, design, math.ceil(_IN_OUTAGE / limit.outage))
    outages = misses(system, limit.stated, loads).mean(axis=0)
    fresh = np.quantile(loads, 1 - _AIMED * limit.outage, axis=0)
    own = term.statistic(term.values(design))

    # A ceiling on something positive, such as a power, is scaled, so that it stays above zero.
    is_scaled = (limit.limits > 0) & (own > 0) & (fresh > 0)
    scaled_margins = limit.limits * (1 - own / np.where(is_scaled, fresh, 1))
    margins = np.where(is_scaled, scaled_margins, fresh - own)

    scale = limit.scale(system)
    is_free = free_entries(limit.stated)
    at_limit = ~is_free & (limit.slack(system, design) < _AT_LIMIT * scale)
    has_room = (outages < _WASTEFUL * limit.outage) & (fresh < limit.limits - TOLERANCE * scale)
    return _Check(
        outage=float(outages.max()),
        allowed=limit.outage,
        is_wasteful=bool((at_limit & has_room).any()),
        margins=np.where(is_free, 0.0, margins),
    )


def _fresh_values(term: ErrorTerm, design: Design, count: int) -> Real:
    """The values (count, entries) in samples that neither the design nor its report sees."""
    return term.values(design, term.sampler.batches(count, term.sampler.seed, VALIDATION))
