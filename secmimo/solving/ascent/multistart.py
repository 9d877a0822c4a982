"""The search for a good basin: rounds of candidates, screened on the rough stages."""

import math
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from secmimo.model.model import Model
from secmimo.scene.patterns import CosinePattern
from secmimo.solving.ascent.candidates import Candidates
from secmimo.solving.ascent.local import FINE, MEDIUM, ROUGH, LocalSearch
from secmimo.solving.ascent.moves import Moves, has_ripples
from secmimo.solving.ascent.types import Point, Stage
from secmimo.variables.design import Design
from secmimo_solvers import threads
from secmimo_solvers.arrays import Index, Real, energy
from secmimo_solvers.multistart import Tally, margin


class _Plan(NamedTuple):
    """The numbers in a round at an effort of one, and when the rounds end."""

    fresh: int
    noisy: int
    perturbed: int
    rerouted: int  # from the second round on, as are the descents
    kept: int  # for a longer run
    descents: int
    agreed: int  # independent starts that reach the best score end the search,
    patience: int  # and so do that many rounds without a gain
    rounds: int = 20
    stage: Stage = ROUGH
    budget: int = 40


_USUAL = _Plan(6, 2, 2, 6, 3, 3, agreed=4, patience=7)
# Too few antennas to null digitally: the basins are many and narrow, but cheap to try.
_SMALL = _Plan(14, 2, 4, 6, 4, 3, agreed=12, patience=5, stage=ROUGH._replace(blur=5e-3), budget=60)
_FIXED = _Plan(3, 2, 0, 0, 3, 0, agreed=2, patience=1)
# More streams and eavesdropping antennas than transmit antennas: who is served is a choice too.
_CROWDED = _Plan(12, 2, 0, 0, 4, 0, agreed=6, patience=2)
# Each run costs as many as there are samples, and the search without errors has gone before.
_SAMPLED = _Plan(2, 2, 2, 0, 2, 0, agreed=1, patience=1, rounds=1)

_SMALL_ARRAY = 8  # antennas
_BETTER = 1e-3  # units by which a design with noise must lead, as it makes every run dearer
_RESCALED = 3.0  # a change of the objective's unit after which the ascent is repeated
_LARGE = 4000  # channel entries, from which a run is long enough to be worth a thread
_SHARE = 0.15  # of the antennas that would gain, which a first move turns: more would overshoot
_EVEN_SHARE = 0.01  # of the power: enough for new columns of noise to have a gradient
_MOVES = 30  # at most, in one descent


def ascend(search: LocalSearch, design: Design, rng: np.random.Generator) -> Point:
    """A short ascent from the design itself. The least power may lie many units away."""
    sampled = search.layout.sampled is not None
    point = search.enter(design, noise=sampled)
    if sampled and search.layout.noise_columns and len(point.signal) == search.model.columns:
        point = Candidates(search, rng).noisy(point)
    for _ in range(12):
        search.trial(point, ROUGH, 30)
        if abs(math.log(search.calibrate(point))) < math.log(_RESCALED):
            break
    search.trial(point, MEDIUM, 30)
    return point


def with_full_rank_noise(model: Model, design: Design) -> Design:
    """The design with a little of its power spread evenly over all directions as noise."""
    signal = model.signal(design)
    even = np.eye(model.antennas) * np.sqrt(_EVEN_SHARE * energy(signal) / model.antennas)
    signal = np.hstack([np.sqrt(1 - _EVEN_SHARE) * signal, even])
    return model.design(signal, model.boresights(design))


class Rounds:
    """The rounds of one search. The first has new starts; if they disagree, moves follow."""

    def __init__(self, search: LocalSearch, effort: float, rng: np.random.Generator) -> None:
        self._search, self._rng, self._draw = search, rng, Candidates(search, rng)
        plan = _SMALL if search.model.antennas <= _SMALL_ARRAY else _USUAL
        if search.model.rolling:  # polarisations add basins that few starts reach
            plan = plan._replace(agreed=2 * plan.agreed)
        others = len(search.model.snr) - search.model.listeners.split
        crowded = self._draw.schedules and search.model.columns + others > search.model.antennas
        fixed = _CROWDED if crowded else _FIXED
        plan = _SAMPLED if search.layout.sampled else plan if search.turns else fixed
        self._plan = _Plan._make([*(math.ceil(effort * count) for count in plan[:7]), *plan[7:]])
        self._tally, self._count, self._followed = Tally(), 0, Counter[bytes]()

    @property
    def settled(self) -> bool:
        """Whether a further round is unlikely to gain."""
        plan, tally = self._plan, self._tally
        if tally.near >= plan.agreed and tally.stale >= 2:  # the basins hardly differ
            return True
        return (
            tally.found >= plan.agreed or tally.stale >= plan.patience or self._count >= plan.rounds
        )

    def improve(self, best: Point) -> Point:
        """One round between the best point so far and new candidates."""
        search, plan, moving = self._search, self._plan, self._count > 0 and self._plan.descents > 0
        starts, independent = self._starts(best, moving)
        rough = self._trials(starts, plan.stage, plan.budget)
        order = (
            self._ranked(starts, rough)[: plan.kept + 1]
            if moving
            else np.argsort(-rough)[: plan.kept]
        )
        if best.multipliers.size:  # or it would owe less for its limits than the finalists do
            search.trial(best, MEDIUM, 100)
        finalists = [best, *(starts[i] for i in order)]
        finals = self._trials(finalists, MEDIUM, 100)
        if moving:
            self._followed.update(self._moves.route(each.boresights) for each in finalists)
            for i in _distinct(finals)[: plan.descents]:
                finals[i], finalists[i] = self._descend(finalists[i], finals[i])

        reached = np.where(rough > rough.max() - margin(rough.max()), finals[1], -math.inf)
        reached[order] = finals[1:]
        hidden = bool(plan.descents) and has_ripples(search)  # from the rough stage, so all agree
        self._tally.record(float(finals.max()), [] if hidden else reached[:independent])
        self._count += 1
        return self._rivals(finalists[finals.argmax()])

    def _starts(self, best: Point, moving: bool) -> tuple[list[Point], int]:
        """The candidates, and how many of the first owe nothing to the best point."""
        draw, plan = self._draw, self._plan
        allotted = (
            self._moves.allotted(best) if moving and i % 3 else None for i in range(plan.fresh)
        )
        starts = [draw.fresh(best, boresights) for boresights in allotted]
        if self._search.layout.noise_columns:
            starts += [draw.noisy(draw.fresh(best)) for _ in range(plan.noisy)]
        others = [draw.perturbed(best) for _ in range(plan.perturbed * self._search.turns)]
        others += [self._moves.rerouted(best) for _ in range(plan.rerouted * moving)]
        return starts + others, len(starts)

    def _ranked(self, starts: list[Point], scores: Real) -> Index:
        """The best, and then new routes first, or all would be starts that fell back."""
        order, seen, repeats = np.argsort(-scores), self._followed.copy(), []
        for i in order:
            seen[route := self._moves.route(starts[i].boresights)] += 1
            repeats.append(seen[route])
        return order[np.argsort([0, *repeats[1:]], kind="stable")]

    def _descend(self, point: Point, score: float) -> tuple[float, Point]:
        """Best responses, each followed by a short ascent, until two in a row fail."""
        share, failures = _SHARE, 0
        for step in range(_MOVES):
            moved = self._moves.best_response(point, share, receivers=step % 3 == 0 or failures > 0)
            same = (moved.boresights == point.boresights).all()
            reached = -math.inf if same else self._search.trial(moved, MEDIUM, 50)
            gained = reached > score + margin(score) / 10
            share, failures = (min(1.5 * share, 0.5), 0) if gained else (share / 4, failures + 1)
            point, score = (moved, reached) if reached > score else (point, score)
            if failures == 2:
                break
        return score, point

    def _rivals(self, winner: Point) -> Point:
        """The winner, unless it does better with new noise, or on a pattern's steep parts."""
        search, draw = self._search, self._draw
        if search.layout.noise_columns and not (self._tally.stale or search.layout.sampled):
            theirs, ours = self._trials([rival := draw.noisy(winner), winner], MEDIUM, 100)
            winner = rival if theirs > ours + _BETTER else winner
        if self._count > 1 and self._plan.descents and has_ripples(search):
            for _ in range(self._plan.noisy):  # the rough stage would smooth this basin away
                theirs, ours = self._trials(
                    [rival := self._moves.on_flanks(winner), winner], MEDIUM, 100
                )
                winner = rival if theirs > ours else winner
        patterns = (pattern for pattern, _ in search.model.channel.listening)
        if search.turns and any(
            isinstance(p, CosinePattern) and p.directivity < 1 for p in patterns
        ):
            for _ in range(self._plan.noisy):  # the rough stages would blur this basin away
                grazing = draw.grazing(winner)
                if grazing and search.trial(grazing, FINE, 150) > search.trial(winner, FINE, 30):
                    winner, self._tally.found = grazing, 0
        return winner

    def _trials(self, points: list[Point], stage: Stage, budget: int) -> Real:
        layout = self._search.layout
        together = layout.channel.fixed.size >= _LARGE and not layout.written
        return np.array(
            threads.each(lambda p: self._search.trial(p, stage, budget), points, together)
        )

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self._search, self._rng)


def _distinct(scores: Real) -> Index:
    """The indices from the best score down, without those that repeat a better one."""
    order = np.argsort(-scores)[: np.isfinite(scores).sum()]
    return order[-np.diff(scores[order], prepend=math.inf) > margin(scores.max()) / 10]
