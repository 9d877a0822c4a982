"""Solving under errors: from the design that ignores them, with samples that it does not fit."""

import warnings
from dataclasses import replace

import numpy as np

from secmimo.errors import InputError, InputWarning
from secmimo.model.sampling import VALIDATION, Sampler
from secmimo.report.evaluation import evaluate
from secmimo.report.result import Result, with_time_of_all
from secmimo.solving.orchestrator import Solver
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design

_MORE_SAMPLES = 4  # times the design's samples: those on which it is checked, and then refined
_MOST_REFINEMENTS = 2  # after which a design that fits its samples is only warned of
_FITTED = 0.01  # of the objective: a lead on its own samples that costs about half of that
_LUCK = 2.0  # standard errors of the design's samples, by which any design may lead on them
_SUBSETS = 32  # of the other samples, whose spread gives that standard error


def ignoring_errors(solver: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result without the errors, and what it delivers under them."""
    result = solver(replace(problem, uncertainty=None), start)
    under_errors = evaluate(problem, result.design)
    with_duals = replace(under_errors, constraints=result.constraints)
    return replace(result, **vars(with_duals))


def for_errors(solver: Solver, refiner: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result, which the refiner takes further on more samples while it fits them."""
    uncertainty = problem.uncertainty
    assert uncertainty is not None
    if not problem.model.goal.counts_rates:
        raise InputError(
            f"uncertainty: only an objective of secrecy rates can be designed for errors, not "
            f"{type(problem.objective).__name__}; robust=False designs without them and reports "
            "what they cost"
        )

    runs = [solver(problem, start)]
    while True:
        sampler = problem.model.errors
        assert sampler is not None
        lead = _lead_on_own_samples(sampler, runs[-1].design)
        if not lead:
            break
        if uncertainty.samples is not None or len(runs) > _MOST_REFINEMENTS:
            warnings.warn(
                f"uncertainty.samples: the design fits its {sampler.samples} samples, on which it "
                f"does {lead:.1%} better than on others; give more",
                InputWarning,
                stacklevel=5,
            )
            break
        more_samples = replace(uncertainty, samples=_MORE_SAMPLES * sampler.samples)
        problem = replace(problem, uncertainty=more_samples)
        runs.append(refiner(problem, runs[-1].design))
    return with_time_of_all(runs, runs[-1])


def _lead_on_own_samples(sampler: Sampler, design: Design) -> float:
    """The share by which a design does better on its own samples than on others.

    It is zero unless that lead is both worth acting on and too large to be luck.
    """
    # Not `sampler.score`, which works through the signal's root: there, mixing the columns can fit
    # the samples, although it changes no true rate.
    own_batches = sampler.design_batches
    other_batches = sampler.batches(_MORE_SAMPLES * sampler.samples, sampler.seed, VALIDATION)
    in_others = sampler.objectives(design, sampler.secrecy(design, other_batches))
    in_own = sampler.objectives(design, sampler.secrecy(design, own_batches))
    own = sampler.summary(in_own)
    lead = own - sampler.summary(in_others)

    independent = max(sampler.samples // 2, 1)  # a pair of opposite samples counts as one
    subsets = np.random.default_rng(0).choice(in_others, (_SUBSETS, independent))
    standard_error = np.std([sampler.summary(subset) for subset in subsets])
    if lead > _FITTED * own + _LUCK * standard_error:
        return lead / own
    return 0.0
