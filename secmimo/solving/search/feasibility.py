"""From an infeasible design to a feasible one, under limits of any form."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from secmimo.errors import InfeasibleError
from secmimo.model.gradient_check import check_gradients, is_flat
from secmimo.model.limits import PowerLimit, RateFloor, VariableLimit
from secmimo.model.view import View
from secmimo.solving import repair
from secmimo.solving.kernel.records import Point
from secmimo.solving.packing.noise_rank import may_need_full_rank
from secmimo.solving.search import codebooks
from secmimo.solving.search.candidates import Candidates
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.refinement import refine
from secmimo.solving.search.restoration import restore
from secmimo.solving.search.rounds import Rounds, ascend, with_noise_for_errors
from secmimo.solving.search.stages import MEDIUM, ROUGH
from secmimo.solving.search.start_noise import with_full_rank_noise
from secmimo.solving.starts import first_signal, unserved
from secmimo.statement.objectives import MaxMin
from secmimo.statement.problem import Problem, without_errors
from secmimo.statement.terms import Minimise, Objective
from secmimo.statement.violations import shortfall
from secmimo.variables.design import Design

_FIRST_RESCALING = 0.7  # the share by which a start's amplitude may rise, or fall (by 10 dB)
_RANDOM_STARTS = 4  # that only seek to meet the limits
_RANDOM_START_EVALUATIONS = 60  # in each of their two stages
_EFFORT = 2.0  # of the whole searches here, as calling a draw infeasible biases a whole curve
_HOPELESS = 0.2  # of a limit: a miss after a round that no further round will make up for


def find_feasible(problem: Problem, design: Design) -> Design:
    """A feasible design, near the given one if possible, whose variables must be allowed ones.

    A design that turns its back on a receiver is only taken if no start gives another.

    Raises:
        InfeasibleError: If no start leads to a feasible design.
    """
    rescaled = repair.rescale(problem, design, _FIRST_RESCALING)
    if rescaled is not None:  # unlike a search for feasibility, that keeps the signal's nulls
        return rescaled

    model = problem.model
    already_unserved = unserved(model, design).size
    misses = []
    feasible_but_unserved = []
    for search, point in _attempts(problem, design):
        found = restore(search, point)
        if found is None:
            misses.append(search.leave(point))
        elif unserved(model, found).size > already_unserved:
            feasible_but_unserved.append(found)
        else:
            return found
    if feasible_but_unserved:
        return feasible_but_unserved[0]

    nearest = min(misses, key=lambda miss: repair.worst_violation(problem, miss))
    check_gradients(model, nearest)  # a wrong one may be why nothing was found
    raise InfeasibleError(
        f"constraints: infeasible; the best design that {len(misses)} searches found still "
        + shortfall(problem, nearest)
        + _note_on_flat_limits(problem, nearest)
    )


def fairest(problem: Problem, design: Design, rng: np.random.Generator) -> Design:
    """A design with a high least secrecy rate, under only the limits on power and on variables."""
    return next(_best_after_each_round(_relaxed(problem, MaxMin()), design, rng), design)


def _note_on_flat_limits(problem: Problem, design: Design) -> str:
    """A further sentence for the error, if a user's limit is broken and has no slope; or ""."""
    model = problem.model
    for limit in model.term_limits.values():
        if limit.term not in model.user_terms or limit.slack(model, design).min() >= 0:
            continue
        if is_flat(limit.term, model.read(design)):
            return f". The function of {limit.term.name} has no slope there to lead a search"
    return ""


def _attempts(problem: Problem, design: Design) -> Iterator[tuple[LocalSearch, Point]]:
    """Each start from which to seek a feasible design, with the search that it belongs to."""
    search = LocalSearch(problem)
    for point in _starts(search, design):
        yield search, point
    if may_need_full_rank(problem.model):
        search = LocalSearch(problem, full_rank=True)
        yield search, search.enter(with_full_rank_noise(problem.model, design))


def _starts(search: LocalSearch, design: Design) -> Iterator[Point]:
    """Starts from the cheapest to the dearest. Each is only made if all before it have failed."""
    problem = search.problem
    model = search.model
    rng = np.random.default_rng(0)
    if model.error_limits:
        yield from _starts_under_errors(search, design, rng)
        return

    start = search.enter(design)
    yield start.copy()
    if model.space.has_codebooks:
        yield codebooks.best_codewords(search, [start.copy()], 1.0, rng)

    # Under a minimum rate, a start with a negative rate would only fall silent.
    design = fairest(problem, design, rng)
    yield search.enter(design)

    if search.variables_move:  # upright antennas hear a listener that aimed ones have behind them
        at_rest = model.space.project(model.space.rest)
        yield search.enter(model.design(first_signal(model, at_rest), at_rest))

    yield from _random_starts(search, start, rng)

    if model.term_limits:
        least_miss = _relaxed(problem, _least_miss(problem))
        for found in _best_after_each_round(least_miss, design, rng):
            yield search.enter(found)
            if repair.worst_violation(problem, found) > _HOPELESS:
                return


def _random_starts(search: LocalSearch, like: Point, rng: np.random.Generator) -> Iterator[Point]:
    """Random starts, every other one with noise, each after a rough search for feasibility."""
    candidates = Candidates(search, rng)
    for index in range(_RANDOM_STARTS):
        point = candidates.fresh(like)
        if index % 2 and search.packed.noise_columns:
            point = candidates.with_new_noise(point)
        yield _roughly_feasible(search, point)


def _starts_under_errors(
    search: LocalSearch, design: Design, rng: np.random.Generator
) -> Iterator[Point]:
    """Fewer starts, as each costs as much as one for each sample. The last ignores the errors."""
    problem = search.problem
    yield search.enter(design)
    fair = fairest(problem, design, rng)
    yield _roughly_feasible(search, with_noise_for_errors(search, search.enter(fair), rng))

    try:
        nominal = find_feasible(without_errors(problem), design)
    except InfeasibleError:
        return
    yield _roughly_feasible(search, with_noise_for_errors(search, search.enter(nominal), rng))


def _roughly_feasible(search: LocalSearch, point: Point) -> Point:
    """The point after a rough search that only seeks to meet the limits."""
    for stage in ROUGH, MEDIUM:  # a smoothed pattern has a slope behind its horizon
        search.calibrate(point)
        search.trial(point, stage._replace(objective_weight=0.0), _RANDOM_START_EVALUATIONS)
    return point


def _relaxed(problem: Problem, objective: Objective) -> Problem:
    """The problem for another objective, with only its limits on power and on the variables."""
    problem = without_errors(problem)
    pairs = zip(problem.constraints, problem.model.limits, strict=True)
    kept = [each for each, limit in pairs if isinstance(limit, PowerLimit | VariableLimit)]
    return replace(problem, constraints=kept, objective=objective)


def _best_after_each_round(
    problem: Problem, design: Design, rng: np.random.Generator
) -> Iterator[Design]:
    """The best design after each round of a whole search.

    The rounds ignore any codebooks, which are met after each.
    """
    search = LocalSearch(problem)
    continuous = LocalSearch(codebooks.without_codebooks(problem))
    rounds = Rounds(continuous, _EFFORT, rng)
    point = ascend(continuous, design, rng)
    while not rounds.settled:
        point = rounds.improve(point)
        refined = refine(continuous, point.copy())
        if refined is not None and search.space.has_codebooks:
            starts = [codebooks.snapped(search, refined.design), search.enter(design)]
            refined = refine(search, codebooks.best_codewords(search, starts, _EFFORT, rng))
        if refined is not None:
            yield refined.design


def _least_miss(problem: Problem) -> Objective:
    """The objective of the largest excess over the limits on terms, as shares of each limit."""
    limits = list(problem.model.term_limits.values())
    if all(isinstance(limit, RateFloor) and not np.ptp(limit.limits) for limit in limits):
        return MaxMin()  # the same, and compiled
    import autograd.numpy as anp

    scales = [limit.scale(problem.model) for limit in limits]

    def excess(x: View) -> Any:
        excesses = []
        for limit, scale in zip(limits, scales, strict=True):
            values = limit.term.sign * anp.ravel(anp.array(limit.term.function(x)))
            excesses.append((values - limit.limits) / scale)
        return anp.concatenate(excesses)

    return Minimise(excess)
