"""The bookkeeping of a search from many starts: how sure it may be of its best score."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

# Two scores are as good as each other within this absolute gap, plus this share of their size.
_ABSOLUTE_MARGIN = 1e-3
_RELATIVE_MARGIN = 5e-4
_REACHED = 2  # margins within which a start counts as reaching the best: little is left to gain
_NEAR = 6  # margins within which starts often end if the basins hardly differ


def margin(score: float) -> float:
    """The least difference from this score that counts."""
    if not np.isfinite(score):
        return 0.0
    return _ABSOLUTE_MARGIN + _RELATIVE_MARGIN * abs(score)


@dataclass
class Tally:
    """What the rounds of a search have shown so far.

    Attributes:
        agreement: The share of the best score within which a start counts as reaching it, if that
            is more than the margins.
        best: The best score.
        reached: How many independent starts have reached it.
        rounds_without_gain: How many rounds have passed since it last rose.
        scores: Those of the independent starts since the last `forget_starts`.
    """

    agreement: float = 0.0
    best: float = -np.inf
    reached: int = 0
    rounds_without_gain: int = 0
    scores: list[float] = field(default_factory=list)

    @property
    def near(self) -> int:
        """How many independent starts have come near the best score, also before it last rose."""
        least = self.best - _NEAR * margin(self.best)
        return sum(score > least for score in self.scores)

    def record(self, best: float, independent_scores: Iterable[float]) -> None:
        """Add a round, with its best score and the scores of its independent starts."""
        self.rounds_without_gain += 1
        if best > self.best + margin(best):
            self.best = best
            self.rounds_without_gain = 0
            self.reached = 0

        highest = max(best, self.best)
        within = max(_REACHED * margin(best), self.agreement * abs(highest))
        for score in independent_scores:
            if score > highest - within:
                self.reached += 1
            self.scores.append(score)

    def convert(self, to_new_scale: Callable[[float], float]) -> None:
        """Express the scores so far on the scale of the coming round."""
        self.best = to_new_scale(self.best)
        self.scores = [to_new_scale(score) for score in self.scores]

    def forget_starts(self) -> None:
        """Count the starts anew, because a better basin than theirs has been found."""
        self.reached = 0
        self.scores.clear()
