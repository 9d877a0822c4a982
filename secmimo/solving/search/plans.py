"""How many starts a round of the search tries, and when the rounds end."""

import math
from dataclasses import dataclass, replace
from typing import Self

from secmimo.solving.kernel.records import Stage
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import ROUGH
from secmimo.variables.design import POSITIONS

_SMALL_ARRAY = 8  # transmit antennas, at most, for which the basins are many and narrow


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The numbers of one round at an effort of one.

    Attributes:
        fresh: New starts.
        with_noise: New starts that have artificial noise.
        perturbed: Copies of the best point with some variables moved.
        finalists: The most starts that get a longer run. They are the best ones.
        descents: The best finalists, which go on by best responses,
        rounds_before_descents: after this many rounds without.
        silenced: Copies of the winner without one of its separate messages.
        sharp: Copies of the winner in a sharp basin, if any group of variables knows of one.
        agreeing: The search ends when this many new starts have reached the best score,
        agreement: or have come within this share of it,
        patience: or after this many rounds without a gain,
        max_rounds: or after this many rounds.
        stage: Of the short run that ranks the starts.
        max_evaluations: Of that run.
        final_evaluations: Of a finalist's run. Each step of a descent gets half as many.
    """

    fresh: int
    with_noise: int = 2
    perturbed: int = 0
    finalists: int
    descents: int = 0
    rounds_before_descents: int = 1
    silenced: int = 4
    sharp: int = 2
    agreeing: int
    agreement: float = 0.0
    patience: int
    max_rounds: int = 20
    stage: Stage = ROUGH
    max_evaluations: int = 40
    final_evaluations: int = 100

    def scaled(self, effort: float) -> Self:
        """The plan with its numbers of starts multiplied by the effort, and rounded up."""
        return replace(
            self,
            fresh=math.ceil(effort * self.fresh),
            with_noise=math.ceil(effort * self.with_noise),
            perturbed=math.ceil(effort * self.perturbed),
            finalists=math.ceil(effort * self.finalists),
            descents=math.ceil(effort * self.descents),
            silenced=math.ceil(effort * self.silenced),
            sharp=math.ceil(effort * self.sharp),
            agreeing=math.ceil(effort * self.agreeing),
        )


USUAL = Plan(fresh=6, perturbed=2, finalists=3, descents=3, agreeing=4, patience=7)

SMALL_ARRAY = Plan(
    fresh=14,
    perturbed=4,
    finalists=4,
    descents=3,
    agreeing=12,
    patience=5,
    stage=ROUGH._replace(smoothing=5e-3),
    max_evaluations=60,
)
"""Too few antennas to null digitally: the basins are many and narrow, but cheap to try."""

MOVABLE = Plan(
    fresh=6,
    perturbed=4,
    finalists=12,
    descents=12,
    rounds_before_descents=0,
    agreeing=6,
    patience=6,
    max_evaluations=25,
    final_evaluations=60,
)
"""Antennas that move have a basin every wavelength, so a start counts only after its descent."""

MOVABLE_LINK = replace(
    MOVABLE,
    fresh=4,
    with_noise=0,
    perturbed=0,
    agreeing=2,
    agreement=0.01,
    patience=2,
    max_evaluations=8,
    final_evaluations=24,
)
"""The same for one link without a null, where best responses are exact: most end within 1%."""

SIGNAL_ONLY = Plan(fresh=3, finalists=3, agreeing=2, patience=1)
"""No variable moves, and the signal alone has few basins."""

UNDER_ERRORS = Plan(
    fresh=2,
    perturbed=2,
    finalists=2,
    agreeing=1,
    patience=1,
    max_rounds=1,
    final_evaluations=70,
)
"""A run costs as much as one for each sample, and the search without errors has gone before."""


def choose_plan(search: LocalSearch) -> Plan:
    """The plan for a problem."""
    if search.model.designs_for_errors:
        return UNDER_ERRORS if search.variables_move else replace(UNDER_ERRORS, perturbed=0)
    if not search.variables_move:
        return SIGNAL_ONLY
    if POSITIONS in search.space:
        return MOVABLE_LINK if _is_plain_link(search) else MOVABLE
    return SMALL_ARRAY if search.model.antennas <= _SMALL_ARRAY else USUAL


def _is_plain_link(search: LocalSearch) -> bool:
    """Whether only the positions and the signal are chosen, for the rate of a lone receiver."""
    model = search.model
    others_move = any(each.free_panels.any() for each in model.space if each.name != POSITIONS.name)
    has_terms = model.load_limits or not model.goal.is_rate or model.channel.functions
    return len(model.nodes) == 1 and not (others_move or has_terms)
