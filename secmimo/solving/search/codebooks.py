"""The search over codebooks: each panel in turn tries its codewords, and the signal adapts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from secmimo.model.limits import VariableLimit
from secmimo.solving.kernel.records import LossReport, Point
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import EXACT, FINE, LOOSE
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo.variables.group import VariableGroup
from secmimo_solvers.arrays import Real

_NEAREST = 32  # codewords that a panel tries in one turn
_SHORTLISTED = 2  # of those, for which the signal is then adapted
_ADAPTING = 8  # evaluations, in which the signal adapts to a codeword
_SETTLING = 100  # evaluations, between two sweeps over the panels
_MOST_SWEEPS = 10
_LEAST_GAIN = 1e-5  # units, for which a panel changes its codeword
_MOST_RESTARTS = 8  # at an effort of one; without any, draws of 4 antennas ended up to 3.6% lower
_RESTARTED_PANELS = 40  # in all restarts together, so an array with more panels has no restart
_FORBIDDEN = 1e4  # units of the objective for each unit of such an excess: more than any gain

# A codeword may lie right at a horizon, where a smoothed pattern would misjudge it.
_SHARP = FINE._replace(smoothing=EXACT.smoothing)


class _Panel(NamedTuple):
    """One panel that has a codebook, by its number in its group."""

    group: VariableGroup
    number: int
    codewords: Real


class _Scored(NamedTuple):
    point: Point
    score: float


def without_codebooks(problem: Problem) -> Problem:
    """The problem without the constraints that limit a variable to codewords."""
    kept = []
    for constraint, limit in zip(problem.constraints, problem.model.limits, strict=True):
        if not (isinstance(limit, VariableLimit) and limit.is_codebook):
            kept.append(constraint)
    return replace(problem, constraints=kept)


def snapped(search: LocalSearch, design: Design) -> Point:
    """A design at its nearest codewords. The next run bends its signal to keep the nulls."""
    point = search.enter(design)
    point.variables[:] = search.space.flatten(search.space.project(search.model.variables(design)))
    return point


def best_codewords(
    search: LocalSearch, starts: list[Point], effort: float, rng: np.random.Generator
) -> Point:
    """The best point that descents over the codewords reach.

    It descends from each start. Then it restarts from the best, with half its codewords drawn anew.
    """
    best = max((_descend(search, start) for start in starts), key=lambda found: found.score)
    panels = list(_panels(search))
    restarts = math.floor(effort * min(_MOST_RESTARTS, _RESTARTED_PANELS / len(panels)))
    for _ in range(restarts):
        point = best.point.copy()
        for panel in panels:
            if rng.random() < 0.5:
                _set_codeword(search, point, panel, rng.choice(panel.codewords))

        found = _descend(search, point)
        if found.score > best.score:
            best = found
    return best.point


def _panels(search: LocalSearch) -> Iterator[_Panel]:
    """All panels that have a codebook."""
    for group in search.space:
        for number, codewords in group.codewords.items():
            yield _Panel(group, number, codewords)


def _descend(search: LocalSearch, point: Point) -> _Scored:
    """Let each panel in turn take its best codeword, until none changes."""
    for _ in range(_MOST_SWEEPS):
        search.trial(point, FINE, _SETTLING)
        before = point
        for panel in _panels(search):
            point = _with_best_codeword(search, point, panel)
        if point is before:
            break
    report = search.run(point, FINE, _SETTLING, LOOSE)
    return _Scored(point, _score(search, point, report))


def _with_best_codeword(search: LocalSearch, point: Point, panel: _Panel) -> Point:
    """A new point in which one panel has a better codeword; or else the same point.

    One evaluation ranks the nearest codewords. The signal then adapts to the best of them, and to
    the present one, for a fair comparison.
    """

    def score(trial: Point, max_evaluations: int) -> float:
        report = search.run(trial, _SHARP, max_evaluations, tolerance=1e-3, hold_variables=True)
        return _score(search, trial, report)

    group = panel.group
    value = search.variables_of(point)[group.name][group.panels.leader[panel.number]]
    nearest_first = np.argsort(group.distance(panel.codewords, value))
    trials = []
    for codeword in panel.codewords[nearest_first[:_NEAREST]]:
        trials.append(point.copy())
        _set_codeword(search, trials[-1], panel, codeword)

    present, *others = trials
    others.sort(key=lambda trial: -score(trial.copy(), 1))
    best = _Scored(point, score(present, _ADAPTING) + _LEAST_GAIN)
    for trial in others[:_SHORTLISTED]:
        reached = score(trial, _ADAPTING)
        if reached > best.score:
            best = _Scored(trial, reached)
    return best.point


def _set_codeword(search: LocalSearch, point: Point, panel: _Panel, codeword: Real) -> None:
    """Give all antennas of a panel this value, in place."""
    values = search.variables_of(point)[panel.group.name]
    values[panel.group.panels.of_antenna == panel.number] = codeword


def _score(search: LocalSearch, point: Point, report: LossReport) -> float:
    """A point's score, less a heavy charge for any limit on the variables alone that it breaks.

    No signal can make up for such a codeword.
    """
    excesses = report.excesses[search.packed.on_variables_only]
    return search.score(point, report) - _FORBIDDEN * float(np.maximum(excesses, 0).sum())
