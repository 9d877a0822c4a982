"""What the blocks of method `auto` share. They import the search, and so numba, when they run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from secmimo import checks
from secmimo.solving.blocks.base import Block, State
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem
from secmimo.variables.updates import Updates

if TYPE_CHECKING:
    from secmimo.solving.search.local import LocalSearch
    from secmimo.solving.search.refinement import Refined


class CompiledBlock(Block):
    """A block that runs the compiled kernel. It leaves antennas with a codebook where they are."""

    updates = ~Updates.WEIGHTS  # the whole design
    any_objective = True

    def supports(self, constraint: Constraint) -> bool:
        return True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        from secmimo.solving.search import loading

        loading.load(problem.model)


@dataclass
class SearchBlock(CompiledBlock):
    """A block whose search the one setting `effort` scales."""

    effort: float = 1.0

    def __post_init__(self) -> None:
        checks.number("effort", self.effort, 0, 1000)


def local_search(state: State, *, full_rank: bool = False) -> "LocalSearch":
    """The state's problem packed for the kernel, once for all the blocks of a solve.

    Its artificial noise may have N columns if `full_rank` is set, or if the state's design already
    has more than usual.
    """
    from secmimo.solving.packing.noise_rank import may_need_full_rank, spare_noise_columns
    from secmimo.solving.search.local import LocalSearch

    model = state.model
    if may_need_full_rank(model) and spare_noise_columns(model, state.design) < 0:
        full_rank = True
    key = LocalSearch, state.problem, full_rank
    if key not in state.workspace:
        state.workspace[key] = LocalSearch(state.problem, full_rank=full_rank)
    search: LocalSearch = state.workspace[key]
    return search


def improved(state: State, refined: "Refined | None") -> State:
    """The state with the refined design, if there is one and it is better."""
    if refined is not None and state.model.score(refined.design) > state.model.score(state.design):
        return state.with_design(refined.design)
    return state
