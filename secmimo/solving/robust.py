"""Solving under errors: from the design that ignores them, with samples that it does not fit."""

import warnings
from dataclasses import replace

import numpy as np

from secmimo.errors import InputError, InputWarning
from secmimo.model.sampling import VALIDATION, Sampler
from secmimo.report.result import Result, evaluate, in_turn
from secmimo.solving.orchestrator import Solver
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design

_CHECKED = 4  # times the design's samples, on which it is checked
_FITTED = 0.01  # of the objective: a lead on its own samples that costs about half of that
_LUCK = 2.0  # standard errors of the design's samples, by which any design may lead on them
_SUBSETS = 32  # of the other samples, whose spread gives that standard error
_GROWTHS = 2  # each by `_CHECKED`, before a design that fits its samples is only warned of


def ignoring_errors(solver: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result without the errors, and what it delivers under them."""
    result = solver(replace(problem, uncertainty=None), start)
    under = replace(evaluate(problem, result.design), constraints=result.constraints)
    return replace(result, **vars(under))


def for_errors(solver: Solver, refiner: Solver, problem: Problem, start: str | Design) -> Result:
    """The solver's result, which the refiner takes further on more samples while it fits them."""
    uncertainty, sampler = problem.uncertainty, problem.model.errors
    assert uncertainty is not None and sampler is not None
    if not problem.model.goal.clipped:
        raise InputError(
            f"uncertainty: only an objective of secrecy rates can be designed for errors, not "
            f"{type(problem.objective).__name__}; robust=False designs without them and reports "
            "what they cost"
        )
    runs = [solver(problem, start)]
    while lead := _lead(sampler, runs[-1].design):
        if uncertainty.samples is not None or len(runs) > _GROWTHS:
            warnings.warn(
                f"uncertainty.samples: the design fits its {sampler.samples} samples, on which it "
                f"does {lead:.1%} better than on others; give more",
                InputWarning,
                stacklevel=5,
            )
            break
        more = replace(
            problem, uncertainty=replace(uncertainty, samples=_CHECKED * sampler.samples)
        )
        sampler = more.model.errors or sampler
        runs.append(refiner(more, runs[-1].design))
    return in_turn(runs, runs[-1])


def _lead(sampler: Sampler, design: Design) -> float:
    """The share by which the design does better on its own samples, if that is a cause to act."""
    others = sampler.batches(_CHECKED * sampler.samples, sampler.seed, VALIDATION)
    merits = sampler.merits(design, sampler.secrecy(design, others))
    # Not `score`: through the root, mixing the columns fits the samples and changes no rate.
    seen = sampler.merits(design, sampler.secrecy(design, sampler.designed))
    own, other = sampler.summary(seen), sampler.summary(merits)
    subsets = np.random.default_rng(0).choice(merits, (_SUBSETS, max(sampler.samples // 2, 1)))
    luck = _LUCK * np.std([sampler.summary(each) for each in subsets])  # a pair counts as one
    return (own - other) / own if own - other > _FITTED * own + luck else 0.0
