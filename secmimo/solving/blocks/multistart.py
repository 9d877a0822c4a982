"""The search over starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from secmimo import checks
from secmimo.model.gradient_check import is_flat
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.joint import CompiledBlock, JointAscent, improved, local_search
from secmimo.solving.initial import start_design
from secmimo.solving.starts import unserved
from secmimo.variables.design import Design

_RANKING = 0.1  # the gradient at which a signal is good enough to compare; `JointAscent` refines it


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
            for design in self._starts(state):
                point = multistart.ascend(search, design, state.rng)
                state = improved(state, refinement.solve_signal(search, point, _RANKING))
        elif state.workspace[key].settled:
            return state
        else:
            winner = state.workspace[key].improve(search.enter(state.design))
            state = improved(state, refinement.solve_signal(search, winner, _RANKING))
        return replace(state, exploring=not state.workspace[key].settled)

    def _starts(self, state: State) -> Iterator[Design]:
        """The designs from which the first iteration ascends."""
        problem, design, model = state.problem, state.design, state.model
        if local_search(state).layout.sampled and self.effort:
            # The basin is found sooner without errors.
            plain = State(problem=replace(problem, uncertainty=None), design=design, rng=state.rng)
            yield explore(plain, self.effort).design
            return
        yield design
        if unserved(model, design).size:  # no gradient leads to such a receiver
            yield start_design(problem)
        if model.goal.kind == "term" and is_flat(model.goal.term, model.read(design)):
            yield start_design(problem, "upright")  # it may read a listener behind the antennas


def explore(state: State, effort: float) -> State:
    """All that `MultiStart` and `JointAscent` would do from the state, for use inside a block."""
    state = replace(state, iteration=0, residual=None)
    while (state := MultiStart(effort).update(replace(state, exploring=False))).exploring:
        state = replace(state, iteration=state.iteration + 1)
    return JointAscent().update(state)
