"""All of method `auto` as one block."""

from dataclasses import dataclass, replace

from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.codebook import CodebookSearch
from secmimo.solving.blocks.compiled import SearchBlock
from secmimo.solving.blocks.multistart import explore


@dataclass
class SplitAscent(SearchBlock):
    """Run `CodebookSearch`, `MultiStart` and `JointAscent` to their end, in the first iteration.

    Attributes:
        effort: Scales the starts of the search.
    """

    def update(self, state: State) -> State:
        if state.iteration:
            return state
        state = CodebookSearch(self.effort).update(state)
        state = explore(state, self.effort)
        return replace(state, iteration=0)
