"""The search over starts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from secmimo import checks
from secmimo.errors import InfeasibleError, InputError
from secmimo.model.design import Design
from secmimo.model.gradient_check import is_flat
from secmimo.model.view import Reading, probe
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.joint import CompiledBlock, JointAscent, improved, local_search
from secmimo.solving.initial import start_design
from secmimo.solving.starts import unserved
from secmimo.statement.orientation import Panels
from secmimo.statement.problem import Problem

if TYPE_CHECKING:
    from secmimo.solving.ascent.local import LocalSearch
    from secmimo.solving.ascent.types import Point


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
        from secmimo.solving.ascent import multistart

        if state.residual is not None:
            return state
        search, key = local_search(state), (MultiStart, state.problem)
        if state.iteration == 0 or key not in state.workspace:
            state.workspace[key] = multistart.Rounds(search, self.effort, state.rng)
            for design in self._starts(state):
                state = _offered(state, search, multistart.ascend(search, design, state.rng))
        elif state.workspace[key].settled:
            return state
        else:
            winner = state.workspace[key].improve(search.enter(state.design))
            state = _offered(state, search, winner)
        return replace(state, exploring=not state.workspace[key].settled)

    def _starts(self, state: State) -> Iterator[Design]:
        """The designs from which the first iteration ascends."""
        problem, design = state.problem, state.design
        if local_search(state).layout.sampled and self.effort:
            # The basin is found sooner without errors.
            yield self._optimum(replace(problem, uncertainty=None), design, state)
            return
        yield design
        if unserved(state.model, design).size:  # no gradient leads to such a receiver
            yield start_design(problem)
        goal = state.model.goal
        if goal.kind == "term" and is_flat(goal.term, state.model.read(design)):
            yield start_design(problem, "upright")  # it may read a listener behind the antennas
        rigid = _with_rigid_transmitter(problem) if self.effort else None
        if rigid is not None:
            with suppress(InfeasibleError):
                yield self._optimum(rigid, start_design(rigid), state)

    def _optimum(self, problem: Problem, start: Design, state: State) -> Design:
        return explore(State(problem=problem, design=start, rng=state.rng), self.effort).design


def _offered(state: State, search: "LocalSearch", point: "Point") -> State:
    """The state with the point as a feasible design, if that is better than its own."""
    from secmimo.solving.ascent import refinement

    refinement.tighten(search, point)
    return improved(state, refinement.solve_signal(search, point, 1e-1))


def _with_rigid_transmitter(problem: Problem) -> Problem | None:
    """The problem with one boresight for the transmitter, in place of limits that this keeps.

    Under a tight limit on how neighbours differ, the penalty lets new starts spread their antennas
    and so leads them to the basins of a free array. This start gained 4% on 2 of 13 draws with
    neighbours 2 degrees apart. None if there is no such limit.
    """
    model = problem.model
    if not model.term_limits or not model.mount.free[model.mount.motor[: model.antennas]].all():
        return None
    spread = probe(model, 0)
    alike = spread.boresights.copy()
    alike[: model.antennas] = alike[0]
    rigid = Reading(model, spread.signal, alike)
    coupling = {
        index
        for index, limit in model.term_limits.items()
        if limit.reads == {"boresights"}
        and (limit.term.values(spread) > limit.limits).any()
        and (limit.term.values(rigid) <= limit.limits).all()
    }
    if not coupling:
        return None
    kept = [each for index, each in enumerate(problem.constraints) if index not in coupling]
    try:
        return replace(problem, constraints=[*kept, Panels([range(model.antennas)])])
    except InputError:  # other limits keep the antennas apart
        return None


def explore(state: State, effort: float) -> State:
    """All that `MultiStart` and `JointAscent` would do from the state, for use inside a block."""
    state = replace(state, iteration=0, residual=None)
    while (state := MultiStart(effort).update(replace(state, exploring=False))).exploring:
        state = replace(state, iteration=state.iteration + 1)
    return JointAscent().update(state)
