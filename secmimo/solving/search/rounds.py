"""The search for a good basin: an ascent from the start, and then rounds of new candidates.

docs/benchmarks.md shows what each of its heuristics gains.
"""

import math

import numpy as np

from secmimo.solving.kernel.records import Point, Stage
from secmimo.solving.search.best_response import BestResponses
from secmimo.solving.search.candidates import Candidates
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.plans import choose_plan
from secmimo.solving.search.relocation import Relocation
from secmimo.solving.search.stages import FINE, MEDIUM, ROUGH
from secmimo.variables.design import BORESIGHTS, POSITIONS, Design
from secmimo_solvers import threads
from secmimo_solvers.arrays import Index, Mask, Real
from secmimo_solvers.lagrangian import convert_objective
from secmimo_solvers.multistart import Tally, margin

# The most evaluations of a run. Each is about what its purpose needs at the paper's sizes.
_FIRST_ASCENT = 30
_FINAL = 100  # of a rival of the winner
_SCREENING = 25  # of each copy without one message: enough to rank the copies
_INTO_SHARP_BASIN = 150

_MOST_RECALIBRATIONS = 12  # in the first ascent, each of which may cover orders of magnitude
_SETTLED_FACTOR = 3.0  # a change of the objective's unit after which that ascent is repeated
_THREADED_ENTRIES = 4000  # of the channel, from which a run is long enough to be worth a thread

# The share of the transmit panels that would gain which move in one best response.
_FIRST_SHARE = 0.15  # more would overshoot, as each is judged with the others held
_LARGEST_SHARE = 0.5
_MOST_RESPONSES = 30  # in one descent


def ascend(search: LocalSearch, design: Design, rng: np.random.Generator) -> Point:
    """A short ascent from the design itself.

    An objective such as the least power may change by orders of magnitude on the way. So the ascent
    is repeated until the objective's unit, the change over a long step, has settled.

    Artificial noise is dropped unless a term needs it. Under errors it is kept, or else added.
    """
    point = with_noise_for_errors(search, search.enter(design, keep_noise=False), rng)
    for _ in range(_MOST_RECALIBRATIONS):
        search.trial(point, ROUGH, _FIRST_ASCENT)  # moves the point
        unit_growth = search.calibrate(point)
        if abs(math.log(unit_growth)) < math.log(_SETTLED_FACTOR):
            break
    search.trial(point, MEDIUM, _FIRST_ASCENT)
    return point


def with_noise_for_errors(search: LocalSearch, point: Point, rng: np.random.Generator) -> Point:
    """The point; but with new artificial noise if it has none, and errors may leak its signal."""
    has_noise = len(point.signal) > search.model.columns
    if search.model.designs_for_errors and search.packed.noise_columns and not has_noise:
        return Candidates(search, rng).with_new_noise(point)
    return point


class Rounds:
    """The rounds of one search. The first has new starts; if they disagree, descents follow."""

    def __init__(self, search: LocalSearch, effort: float, rng: np.random.Generator) -> None:
        self._search = search
        self._candidates = Candidates(search, rng)
        self._responses = BestResponses(search, rng)
        self._relocation = Relocation(search, rng) if POSITIONS in search.space else None
        self._plan = choose_plan(search).scaled(effort)
        self._tally = Tally(self._plan.agreement)
        self._scaling = search.scaling  # the units of the tally's scores
        self._rounds = 0

    @property
    def settled(self) -> bool:
        """Whether a further round is unlikely to gain."""
        plan = self._plan
        tally = self._tally
        basins_hardly_differ = tally.near >= plan.agreeing and self._rounds >= 2
        return (
            tally.reached >= plan.agreeing
            or basins_hardly_differ
            or tally.rounds_without_gain >= plan.patience
            or self._rounds >= plan.max_rounds
        )

    def improve(self, best: Point) -> Point:
        """One round between the best point so far and new candidates. Returns the winner."""
        self._follow_scaling()
        plan = self._plan
        descends = self._rounds >= plan.rounds_before_descents
        new_starts = self._new_starts(best)
        starts = new_starts + [self._candidates.perturbed(best) for _ in range(plan.perturbed)]
        rough_scores = self._trials(starts, plan.stage, plan.max_evaluations)

        chosen = np.argsort(-rough_scores)[: plan.finalists]
        if not descends:  # then starts that tie end alike, so one run serves them all
            chosen = _without_repeats_of_best(chosen, rough_scores)
        if best.multipliers.size and not best.multipliers.any():
            # Without multipliers its excesses would cost it too little, so a run first finds them.
            self._search.trial(best, MEDIUM, _FINAL)
        finalists = [best, *(starts[i] for i in chosen)]
        scores = self._trials(finalists, MEDIUM, plan.final_evaluations)
        if descends:
            for i in _best_distinct(scores)[: plan.descents]:
                finalists[i], scores[i] = self._descend(finalists[i], scores[i])

        winner, score = self._try_fewer_messages(finalists[scores.argmax()], float(scores.max()))
        reached = _scores_reached(rough_scores, chosen, final_scores=scores[1:])
        self._tally.record(score, reached[: len(new_starts)])
        self._rounds += 1
        return self._try_sharp_basins(winner)

    def _follow_scaling(self) -> None:
        """Convert the tally's scores, if the objective's unit and zero have been measured anew."""
        old = self._scaling
        new = self._search.scaling
        if self._rounds and self._search.packed.must_be_measured[0]:
            self._tally.convert(lambda score: -convert_objective(-score, old, new))
        self._scaling = new

    def _new_starts(self, best: Point) -> list[Point]:
        """The starts that owe nothing to the best point, so that their agreement counts."""
        candidates = self._candidates
        starts = [candidates.fresh(best) for _ in range(self._plan.fresh)]
        if self._search.packed.noise_columns:
            for _ in range(self._plan.with_noise):
                starts.append(candidates.with_new_noise(candidates.fresh(best)))
        return starts

    def _descend(self, point: Point, score: float) -> tuple[Point, float]:
        """Best responses, each followed by a short ascent, until two in a row gain nothing.

        More transmit panels turn after a gain, and fewer after a failure.
        """
        share = _FIRST_SHARE
        failures = 0
        for step in range(_MOST_RESPONSES):
            moved = self._respond(point, step, share, has_failed=failures > 0)
            reached = -math.inf
            if (moved.variables != point.variables).any():
                reached = self._search.trial(moved, MEDIUM, self._plan.final_evaluations // 2)

            if reached > score + margin(score) / 10:
                share = min(1.5 * share, _LARGEST_SHARE)
                failures = 0
            else:
                share /= 4
                failures += 1
            if reached > score:
                point = moved
                score = reached
            if failures == 2:
                break
        return point, score

    def _respond(self, point: Point, step: int, share: float, *, has_failed: bool) -> Point:
        """One step of a descent. If antennas can both turn and move, they do so in turn.

        The receivers turn in every third step, and after a failure.
        """
        can_turn = self._search.space[BORESIGHTS].free_panels.any()
        if self._relocation is not None and (step % 2 == 0 or not can_turn):
            return self._relocation.step(point, wake_streams=has_failed)
        return self._responses.step(point, share, receivers=step % 3 == 0 or has_failed)

    def _try_fewer_messages(self, winner: Point, score: float) -> tuple[Point, float]:
        """The winner and its score, or those of a better copy that leaves one message out."""
        copies = self._candidates.with_one_message_silenced(winner, self._plan.silenced)
        if not copies:
            return winner, score
        copy = copies[self._trials(copies, MEDIUM, _SCREENING).argmax()]
        copy_score = self._search.trial(copy, MEDIUM, _FINAL)
        if copy_score < score + margin(score):
            return winner, score
        return copy, copy_score

    def _try_sharp_basins(self, winner: Point) -> Point:
        """The winner, or a copy in a basin so narrow that only a fine stage can see it.

        An example is a receiving antenna that is edge-on to the transmitter, and so gains a stream.
        """
        search = self._search
        for _ in range(self._plan.sharp):
            copy = self._candidates.in_sharp_basin(winner)
            if copy is None:
                continue
            copy_score = search.trial(copy, FINE, _INTO_SHARP_BASIN)
            winner_score = search.trial(winner, FINE, _FIRST_ASCENT)
            if copy_score > winner_score:
                winner = copy
                self._tally.forget_starts()  # they agreed on a worse basin
        return winner

    def _trials(self, points: list[Point], stage: Stage, max_evaluations: int) -> Real:
        """Run loosely from each point, in place, and return the scores."""
        packed = self._search.packed
        # A function in Python would hold the interpreter's lock.
        use_threads = packed.channel.fixed.size >= _THREADED_ENTRIES and not packed.calls_python

        def trial(point: Point) -> float:
            return self._search.trial(point, stage, max_evaluations)

        return np.array(threads.each(trial, points, use_threads))


def _scores_reached(rough_scores: Real, chosen: Index, final_scores: Real) -> Real:
    """The score that each start has reached, as far as the round can tell.

    The chosen starts, best first, have their final scores. Any other start that tied with the best
    in the rough run is taken to share its final score, and the rest to have reached nothing.
    """
    reached = np.where(_ties_with_best(rough_scores), final_scores[0], -math.inf)
    reached[chosen] = final_scores
    return reached


def _without_repeats_of_best(chosen: Index, scores: Real) -> Index:
    """The chosen starts, which come best first, without those that tie with the first."""
    is_repeat = _ties_with_best(scores)[chosen]
    is_repeat[0] = False
    return chosen[~is_repeat]


def _ties_with_best(scores: Real) -> Mask:
    """Whether each score is within a margin of the highest."""
    best = scores.max()
    return np.asarray(scores > best - margin(best))


def _best_distinct(scores: Real) -> Index:
    """The indices of the finite scores from the best down, without any that repeats a better."""
    order = np.argsort(-scores)[: np.isfinite(scores).sum()]
    gaps_to_better = -np.diff(scores[order], prepend=math.inf)
    return order[gaps_to_better > margin(scores.max()) / 10]
