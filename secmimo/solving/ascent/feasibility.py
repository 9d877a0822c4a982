"""From an infeasible design to a feasible one, under limits of any form."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from secmimo.errors import InfeasibleError
from secmimo.model.gradient_check import check_gradients, is_flat
from secmimo.model.mount import Codewords
from secmimo.model.terms import RateFloor
from secmimo.model.view import View
from secmimo.solving.ascent import discrete, multistart, refinement
from secmimo.solving.ascent.candidates import Candidates
from secmimo.solving.ascent.layout import may_need_full_rank
from secmimo.solving.ascent.local import MEDIUM, ROUGH, LocalSearch, copy
from secmimo.solving.ascent.types import Point
from secmimo.solving.repair import worst_violation
from secmimo.solving.starts import first_signal, unserved
from secmimo.statement.objectives import MaxMin
from secmimo.statement.problem import Problem, shortfall
from secmimo.statement.terms import Minimise, Objective
from secmimo.variables.design import Design

_RANDOM_STARTS = 4  # that only seek to meet the limits
_EFFORT = 2.0  # of the last search, as calling a draw infeasible biases a whole curve
_HOPELESS = 0.2  # of a limit: a miss after a round that no further round will make up for


def find(problem: Problem, design: Design) -> Design:
    """A feasible design, near the given one if possible. Its motors keep the mount's limits.

    One that turns its back on a receiver is only taken if no start gives another.
    """
    model = problem.model
    already_unserved = unserved(model, design).size
    misses = []
    feasible_but_unserved = []
    for search, point in _attempts(problem, design):
        found = refinement.restore(search, point)
        if found is None:
            misses.append(search.leave(point))
        elif unserved(model, found).size > already_unserved:
            feasible_but_unserved.append(found)
        else:
            return found
    if feasible_but_unserved:
        return feasible_but_unserved[0]
    nearest = min(misses, key=lambda miss: worst_violation(problem, miss))
    check_gradients(model, nearest)  # a wrong one may be why nothing was found
    raise InfeasibleError(
        f"constraints: infeasible; the best design that {len(misses)} searches found still "
        + shortfall(problem, nearest)
        + _note_on_flat_limits(problem, nearest)
    )


def _note_on_flat_limits(problem: Problem, design: Design) -> str:
    model = problem.model
    for limit in model.term_limits.values():
        if limit.term not in model.written_terms or limit.slack(model, design).min() >= 0:
            continue
        if is_flat(limit.term, model.read(design)):
            return f". The function of {limit.term.name} has no slope there to lead a search"
    return ""


def _attempts(problem: Problem, design: Design) -> Iterator[tuple[LocalSearch, Point]]:
    """Each start, with the search that it belongs to."""
    search = LocalSearch(problem)
    for point in _starts(search, design):
        yield search, point
    if may_need_full_rank(problem.model):
        search = LocalSearch(problem, full_rank=True)
        yield search, search.enter(multistart.with_full_rank_noise(problem.model, design))


def fairest(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """A design with a high least secrecy rate, found without the floors and the written limits."""
    return next(_optima(_relaxed(problem, MaxMin()), design, rng), design)


def _relaxed(problem: Problem, objective: Objective) -> Problem:
    """The problem for another objective, with only its limits on power and on orientations."""
    dropped = problem.model.load_limits.keys() - problem.model.power_limits.keys()
    kept = [each for index, each in enumerate(problem.constraints) if index not in dropped]
    return replace(problem, constraints=kept, objective=objective, uncertainty=None)


def _starts(search: LocalSearch, design: Design) -> Iterator[Point]:
    problem, rng = search.problem, np.random.default_rng(0)
    start = search.enter(design)
    yield copy(start)
    if search.mount.codewords:
        yield discrete.best_codewords(search, [copy(start)], 1.0, rng)

    # Under a floor on the rate, a start with a negative rate would only fall silent.
    design = fairest(problem, design, rng)
    yield search.enter(design)

    if search.turns:  # upright antennas hear a listener that aimed ones have behind them
        upright = search.mount.project(search.model.upright)
        yield search.enter(search.model.design(first_signal(search.model, upright), upright))

    draw = Candidates(search, rng)
    for index in range(_RANDOM_STARTS):
        point = draw.fresh(start)
        point = draw.noisy(point) if search.layout.noise_columns and index % 2 else point
        for stage in ROUGH, MEDIUM:  # a blurred pattern has a slope behind its horizon
            search.calibrate(point)
            search.trial(point, stage._replace(weight=0.0), 60)
        yield point

    if search.model.term_limits:
        for found in _optima(_relaxed(problem, _least_miss(problem)), design, rng):
            yield search.enter(found)
            if worst_violation(problem, found) > _HOPELESS:
                return


def _optima(problem: Problem, design: Design, rng: np.random.Generator) -> Iterator[Design]:
    """The best design after each round of a whole search. Codebooks are met after each."""
    pairs = zip(problem.constraints, problem.model.limits, strict=True)
    others = [each for each, limit in pairs if not isinstance(limit, Codewords)]
    search, free = LocalSearch(problem), LocalSearch(replace(problem, constraints=others))
    rounds, point = multistart.Rounds(free, _EFFORT, rng), multistart.ascend(free, design, rng)
    while not rounds.settled:
        solution = refinement.refine(free, copy(point := rounds.improve(point)))
        if solution and search.mount.codewords:
            starts = [discrete.snapped(search, solution.design), search.enter(design)]
            solution = refinement.refine(
                search, discrete.best_codewords(search, starts, _EFFORT, rng)
            )
        if solution:
            yield solution.design


def _least_miss(problem: Problem) -> Objective:
    """The objective of the largest excess over the floors and written limits."""
    limits = list(problem.model.term_limits.values())
    if all(isinstance(limit, RateFloor) and not np.ptp(limit.limits) for limit in limits):
        return MaxMin()
    import autograd.numpy as anp

    scales = [limit.scale(problem.model) for limit in limits]

    def excess(x: View) -> Any:
        values = (c.term.sign * anp.ravel(anp.array(c.term.function(x))) - c.limits for c in limits)
        return anp.concatenate([each / scale for each, scale in zip(values, scales, strict=True)])

    return Minimise(excess)
