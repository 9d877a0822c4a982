"""The search over starts."""

from dataclasses import dataclass, replace

from secmimo import checks
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.joint import CompiledBlock, JointAscent, improved, local_search
from secmimo.solving.initial import start_design
from secmimo.solving.starts import unserved


@dataclass
class SearchBlock(CompiledBlock):
    """A block whose search the one setting `effort` scales."""

    effort: float = 1.0

    def __post_init__(self) -> None:
        checks.number("effort", self.effort, 0, 1000)


@dataclass
class MultiStart(SearchBlock):
    """Ascend from the present design, then screen new starts against it, round by round.

    Attributes:
        effort: Scales the number of starts in a round. At 0 it only ascends from the design.
    """

    def update(self, state: State) -> State:
        from secmimo.solving.ascent import multistart, refinement

        if state.residual is not None:
            return state
        search, key = local_search(state), (MultiStart, state.problem)
        if state.iteration == 0 or key not in state.workspace:
            state.workspace[key] = multistart.Rounds(search, self.effort, state.rng)
            design = state.design
            if search.layout.sampled and self.effort:  # the basin is found sooner without errors
                plain = State(
                    problem=replace(state.problem, uncertainty=None), design=design, rng=state.rng
                )
                design = explore(plain, self.effort).design
            if unserved(state.model, design).size:  # no gradient leads to such a receiver
                aimed = multistart.ascend(search, start_design(state.problem), state.rng)
                state = improved(state, refinement.solve_signal(search, aimed, 1e-1))
            point = multistart.ascend(search, design, state.rng)
        elif state.workspace[key].settled:
            return state
        else:
            point = state.workspace[key].improve(search.enter(state.design))
        state = improved(state, refinement.solve_signal(search, point, 1e-1))
        return replace(state, exploring=not state.workspace[key].settled)


def explore(state: State, effort: float) -> State:
    """All that `MultiStart` and `JointAscent` would do from the state, for use inside a block."""
    state = replace(state, iteration=0, residual=None)
    while (state := MultiStart(effort).update(replace(state, exploring=False))).exploring:
        state = replace(state, iteration=state.iteration + 1)
    return JointAscent().update(state)
