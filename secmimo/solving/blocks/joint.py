"""Ascent on the true rate in all variables at once."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from secmimo.solving.blocks.base import Block, State, Updates
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem

if TYPE_CHECKING:
    from secmimo.solving.ascent.local import LocalSearch
    from secmimo.solving.ascent.refinement import Solution
    from secmimo.solving.ascent.types import Point

# Units by which a solution may trail the design that it came from, and still be the same optimum.
_ROUNDING = 1e-7
_RESTORED = 1e-4  # if it was moved inside written limits


class CompiledBlock(Block):
    """A block that runs the compiled kernel. It leaves antennas with a codebook where they are."""

    updates = Updates.SIGNAL | Updates.ORIENTATIONS
    any_objective = True

    def supports(self, constraint: Constraint) -> bool:
        return True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        from secmimo.solving.ascent import loading

        loading.load(problem.model)


def local_search(state: State) -> "LocalSearch":
    """The problem laid out for the kernel, once for all the blocks of a solve.

    It has as many columns of artificial noise as antennas if the design needs more than usual.
    """
    from secmimo.solving.ascent.layout import may_need_full_rank, spare_noise_columns

    model = state.model
    full_rank = may_need_full_rank(model) and spare_noise_columns(model, state.design) < 0
    return _search(state, full_rank)


def _search(state: State, full_rank: bool) -> "LocalSearch":
    from secmimo.solving.ascent.local import LocalSearch

    key = LocalSearch, state.problem, full_rank
    if key not in state.workspace:
        state.workspace[key] = LocalSearch(state.problem, full_rank=full_rank)
    search: LocalSearch = state.workspace[key]
    return search


def improved(state: State, solution: "Solution | None") -> State:
    """The state with the solution's design, if there is one and it is better."""
    score = state.model.score
    return (
        state.with_design(solution.design)
        if solution and score(solution.design) > score(state.design)
        else state
    )


@dataclass
class JointAscent(CompiledBlock):
    """Ascend to the nearest stationary design by preconditioned L-BFGS, and report its residual.

    It waits while a block before it is still exploring.
    """

    def update(self, state: State) -> State:
        from secmimo.solving.ascent import layout, multistart

        if state.exploring:
            return state
        search = local_search(state)
        state = _refined(state, search, search.enter(state.design))
        model = state.model
        # A term such as a Cramer-Rao bound may want to send in every direction.
        if layout.may_need_full_rank(model) and not layout.spare_noise_columns(model, state.design):
            search = _search(state, full_rank=True)
            start = multistart.with_full_rank_noise(model, state.design)
            state = _refined(state, search, multistart.ascend(search, start, state.rng))
        return state


def _refined(state: State, search: "LocalSearch", point: "Point") -> State:
    """The state after an ascent from the point, unless that ends below the state's design."""
    from secmimo.solving.ascent.refinement import refine

    solution = refine(search, point)
    if solution is None:
        return state
    rise = state.model.score(solution.design) - state.model.score(state.design)
    if rise < -(_RESTORED if search.calibrated else _ROUNDING) * search.scaling.unit[0]:
        return state
    design = solution.design if rise >= 0 else state.design
    residual = solution.residual if math.isfinite(solution.residual) else None
    return replace(state, design=design, residual=residual, xi=solution.xi, duals=solution.duals)
