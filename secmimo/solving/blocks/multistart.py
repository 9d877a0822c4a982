"""The search over starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from secmimo.model.gradient_check import is_flat
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.compiled import SearchBlock, improved, local_search
from secmimo.solving.blocks.joint import JointAscent
from secmimo.solving.initial import start_design
from secmimo.solving.starts import unserved
from secmimo.statement.problem import without_errors
from secmimo.variables.design import Design

_RANKING = 0.1  # the gradient at which a signal is good enough to compare; `JointAscent` refines it


@dataclass
class MultiStart(SearchBlock):
    """Ascend from the present design, then screen new starts against it, round by round.

    Attributes:
        effort: Scales the number of starts in a round. At 0 it only ascends from the design.
    """

    def update(self, state: State) -> State:
        from secmimo.solving.search.refinement import solve_signal
        from secmimo.solving.search.rounds import Rounds, ascend

        if state.residual is not None:  # the search has ended, and its winner is refined
            return state
        search = local_search(state)
        key = MultiStart, state.problem
        rounds = state.workspace.get(key)
        if state.iteration == 0 or rounds is None:
            rounds = state.workspace[key] = Rounds(search, self.effort, state.rng)
            for design in self._first_designs(state):
                point = ascend(search, design, state.rng)
                state = improved(state, solve_signal(search, point, _RANKING))
        elif rounds.settled:
            return state
        else:
            winner = rounds.improve(search.enter(state.design))
            state = improved(state, solve_signal(search, winner, _RANKING))
        return replace(state, exploring=not rounds.settled)

    def _first_designs(self, state: State) -> Iterator[Design]:
        """The designs from which the first iteration ascends."""
        problem = state.problem
        design = state.design
        model = state.model
        if self.effort and model.designs_for_errors:
            # The basin is found sooner without errors.
            nominal = without_errors(problem)
            yield explore(State(problem=nominal, design=design, rng=state.rng), self.effort).design
            return

        yield design
        if unserved(model, design).size:  # no gradient leads to such a receiver
            yield start_design(problem)
        if model.goal.is_function and is_flat(model.goal.term, model.read(design)):
            yield start_design(problem, "upright")  # it may read a listener behind the antennas


def explore(state: State, effort: float) -> State:
    """All that `MultiStart` and `JointAscent` would do from the state, for use inside a block."""
    multistart = MultiStart(effort)
    state = multistart.update(replace(state, iteration=0, residual=None, exploring=False))
    while state.exploring:
        state = multistart.update(replace(state, iteration=state.iteration + 1, exploring=False))
    return JointAscent().update(state)
