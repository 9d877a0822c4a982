"""Search over codebooks: one motor at a time tries its codewords, while the null follows."""

import math

import numpy as np

from secmimo.solving.ascent.local import EXACT, FINE, LocalSearch, copy
from secmimo.solving.ascent.types import Point, Report
from secmimo.variables.design import Design

_NEAREST = 32  # codewords that a motor tries in one turn
_FORBIDDEN = 1e4  # units of the objective for each unit of such an excess: more than any gain


def snapped(search: LocalSearch, design: Design) -> Point:
    """The design at its nearest codewords. The next run bends its signal to keep the nulls."""
    point, mount = search.enter(design), search.mount
    point.boresights[:] = mount.project(search.model.boresights(design))[mount.leader]
    return point


def best_codewords(
    search: LocalSearch, starts: list[Point], effort: float, rng: np.random.Generator
) -> Point:
    """The best of descents from the starts, and from the best with some codewords redrawn."""
    score, best = max((_descend(search, point) for point in starts), key=lambda run: run[0])
    codewords = search.mount.codewords
    for _ in range(math.floor(effort * min(8, 40 / len(codewords)))):
        point = copy(best)
        for motor, choices in codewords.items():
            if rng.random() < 0.5:
                point.boresights[motor] = rng.choice(choices)
        point.signal[:] += 0.1 * rng.normal(size=point.signal.shape) / math.sqrt(point.signal.size)
        score, best = max((score, best), _descend(search, point), key=lambda run: run[0])
    return best


def _descend(search: LocalSearch, point: Point) -> tuple[float, Point]:
    for _ in range(10):
        search.trial(point, FINE, 100)
        before = point
        for motor, codewords in search.mount.codewords.items():
            point = _best_codeword(search, point, motor, codewords)
        if point is before:
            break
    return _score(search, point, search.run(point, FINE, 100, 1e-2)), point


def _score(search: LocalSearch, point: Point, report: Report) -> float:
    """No signal can make up for a codeword that breaks a written limit on the orientations."""
    broken = np.maximum(report.values[1, search.layout.geometric], 0).sum()
    return search.score(point, report) - _FORBIDDEN * float(broken)


def _best_codeword(search: LocalSearch, point: Point, motor: int, codewords: np.ndarray) -> Point:
    """Glance at each codeword, then let the signal adapt to the two best and to the present one."""

    def score(trial: Point, budget: int) -> float:
        return _score(search, trial, search.run(trial, stage, budget, 1e-3, still=True))

    stage, trials = FINE._replace(blur=EXACT.blur), []
    for codeword in codewords[np.argsort(-codewords @ point.boresights[motor])[:_NEAREST]]:
        trials.append(trial := copy(point))
        trial.boresights[motor] = codeword
    present, *others = trials
    others.sort(key=lambda trial: -score(copy(trial), 1))
    best, highest = point, score(present, 8) + 1e-5
    for trial in others[:2]:
        if (reached := score(trial, 8)) > highest:
            best, highest = trial, reached
    return best
