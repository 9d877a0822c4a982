"""The discrete search for antennas that have a codebook."""

from dataclasses import dataclass

from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.compiled import SearchBlock, improved, local_search
from secmimo.solving.blocks.multistart import explore
from secmimo.solving.initial import start_design

_SIGNAL_TOLERANCE = 1e-3  # of the gradient; `JointAscent` refines the signal further


@dataclass
class CodebookSearch(SearchBlock):
    """Solve without the codebooks, snap, then let each panel in turn try its other codewords.

    It acts in the first iteration only, and also searches from the present design.

    Attributes:
        effort: Scales the starts of the free solve, and the restarts of the search.
    """

    def update(self, state: State) -> State:
        from secmimo.solving.search import codebooks
        from secmimo.solving.search.refinement import solve_signal

        if state.iteration or not state.model.space.has_codebooks:
            return state
        relaxed = codebooks.without_codebooks(state.problem)
        start = start_design(relaxed, "aimed", seed=state.rng)
        continuous = explore(State(problem=relaxed, design=start, rng=state.rng), self.effort)

        search = local_search(state)
        starts = [
            codebooks.snapped(search, continuous.design),
            search.enter(state.design, keep_noise=False),
        ]
        point = codebooks.best_codewords(search, starts, self.effort, state.rng)
        return improved(state, solve_signal(search, point, _SIGNAL_TOLERANCE))
