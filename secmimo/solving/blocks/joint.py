"""Ascent on the true objective in the signal and all variables at once."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.compiled import CompiledBlock, local_search

if TYPE_CHECKING:
    from secmimo.solving.kernel.records import Point
    from secmimo.solving.search.local import LocalSearch

# Units by which a refined design may trail the one that it came from, and be the same optimum.
_ROUNDING = 1e-7
_ROUNDING_IF_RESTORED = 1e-4  # as it was then moved a margin inside its limits


@dataclass
class JointAscent(CompiledBlock):
    """Ascend to the nearest stationary design by preconditioned L-BFGS, and report its residual.

    It waits while a block before it is still exploring. Under errors, it refines a design once.
    """

    def update(self, state: State) -> State:
        from secmimo.solving.packing.noise_rank import may_need_full_rank, spare_noise_columns
        from secmimo.solving.search.rounds import ascend
        from secmimo.solving.search.start_noise import with_full_rank_noise

        if state.exploring:
            return state
        if state.model.designs_for_errors and state.residual is not None:
            return state  # it is refined, and a further ascent would only fit its samples

        search = local_search(state)
        state = _refined(state, search, search.enter(state.design))

        # A term such as a Cramer-Rao bound may want to send in every direction.
        model = state.model
        if may_need_full_rank(model) and spare_noise_columns(model, state.design) == 0:
            search = local_search(state, full_rank=True)
            point = ascend(search, with_full_rank_noise(model, state.design), state.rng)
            state = _refined(state, search, point)
        return state


def _refined(state: State, search: "LocalSearch", point: "Point") -> State:
    """The state after an ascent from the point, unless that ends below the state's design.

    If it ends only a rounding error below, the state keeps its design but takes the ascent's
    residual and multipliers.
    """
    from secmimo.solving.search.refinement import refine

    refined = refine(search, point)
    if refined is None:
        return state
    rise = state.model.score(refined.design) - state.model.score(state.design)
    rounding = _ROUNDING_IF_RESTORED if search.is_calibrated else _ROUNDING
    if rise < -rounding * search.scaling.unit[0]:
        return state
    return replace(
        state,
        design=refined.design if rise >= 0 else state.design,
        residual=refined.residual if math.isfinite(refined.residual) else None,
        xi=refined.xi,
        duals=refined.duals,
    )
