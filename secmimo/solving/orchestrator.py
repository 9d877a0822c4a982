"""The orchestrator (Algorithm 2). It knows no block, and no kind of variable, by name."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from secmimo.errors import InfeasibleError, InputError, InputWarning, SolverError
from secmimo.model.gradient_check import check_gradients
from secmimo.model.limits import TOLERANCE
from secmimo.model.terms import TermError
from secmimo.report.duals import constraint_dual, power_dual
from secmimo.report.evaluation import at_nominal_channels
from secmimo.report.result import Result, Status
from secmimo.solving.blocks.base import Block, State
from secmimo.solving.dead_ends import dead_ends
from secmimo.solving.initial import start_design
from secmimo.statement.problem import Problem
from secmimo.statement.violations import violations
from secmimo.variables.design import Design
from secmimo.variables.updates import Updates

Solver = Callable[[Problem, str | Design], Result]
"""A method with its settings: from a problem and a start to the result."""

STATIONARY = 1e-2
"""The largest residual that counts as converged."""


@dataclass(frozen=True, kw_only=True)
class Orchestrator:
    """Runs blocks in turn, scores the objective itself, and keeps the best design.

    Its fields are the arguments of `solve`, with `method` as a name for the result.
    """

    method: str
    rng: np.random.Generator
    max_iterations: int
    tolerance: float
    callback: Callable[[State], object] | None

    def run(self, problem: Problem, blocks: Sequence[Block], start: str | Design) -> Result:
        """Refuse what the blocks cannot honour, then iterate from the start."""
        _prepare(problem, blocks)
        began = perf_counter()
        design = start_design(problem, start, seed=self.rng)
        progress = _Progress(State(problem=problem, design=design, rng=self.rng), blocks, began)

        status = None
        while status is None:
            score_before = progress.score
            progress.iterate()
            is_flat = abs(progress.score - score_before) <= self.tolerance * abs(progress.score)
            status = self._status(progress.state, progress.best, is_flat)
            progress.state = replace(progress.state, exploring=False)

        best = progress.best.design
        check_gradients(problem.model, best)  # random designs may lie outside a term's domain
        gained = progress.history[-1] > progress.history[0]
        for doubt in dead_ends(problem, start, best, gained=gained):
            warnings.warn(doubt, InputWarning, stacklevel=2)
        return self._result(progress, status)

    def _status(self, state: State, best: State, is_flat: bool) -> Status | None:
        """How the solve ends after an iteration; None if it goes on."""
        if self.callback is not None and self.callback(state):
            return Status.STOPPED
        if not state.exploring:
            if best.residual is not None and best.residual <= STATIONARY:
                return Status.CONVERGED
            if is_flat:
                return Status.STALLED
        if state.iteration >= self.max_iterations:
            return Status.MAX_ITERATIONS
        return None

    def _result(self, progress: "_Progress", status: Status) -> Result:
        """The best design's rates without errors, its multipliers, and the course of the solve."""
        best = progress.best
        model = best.model
        evaluation = at_nominal_channels(best.problem, best.design)
        reports = [
            replace(report, dual=constraint_dual(model, index, best.duals))
            for index, report in enumerate(evaluation.constraints)
        ]
        return Result(
            **vars(replace(evaluation, constraints=tuple(reports))),
            history=np.array([model.objective(score) for score in progress.history]),
            elapsed=np.array(progress.elapsed),
            status=status,
            method=self.method,
            seconds=perf_counter() - progress.began,
            block_seconds=progress.block_seconds,
            residual=best.residual,
            power_dual=power_dual(model, best.xi, best.duals),
        )


class _Progress:
    """One solve as it goes on.

    If any block prescribes the design by a rule, only a design from such a block can be the best.

    Attributes:
        state: The present state, and `score` that of its design.
        best: The state with the best design so far.
        history: The best score at the start and after each iteration.
        elapsed: The seconds since `began` at each entry of the history.
        block_seconds: The time in each block, by class name.
    """

    def __init__(self, state: State, blocks: Sequence[Block], began: float) -> None:
        self._blocks = blocks
        self._any_prescribes = any(block.prescribes for block in blocks)
        for block in blocks:
            if block.prescribes:
                state = _checked_update(block, state)
                _check_feasible(block, state)

        self.began = began
        self.state = self.best = state
        self.score = state.model.score(state.design)
        self.history = [self.score]
        self.elapsed = [perf_counter() - began]
        self.block_seconds = {type(block).__name__: 0.0 for block in blocks}

    def iterate(self) -> None:
        """Run each block once."""
        best_score = self.history[-1]
        for block in self._blocks:
            self._run_block(block)
            may_be_best = block.prescribes or not self._any_prescribes
            if may_be_best and self.score >= best_score:
                self.best = self.state
                best_score = self.score
        self.history.append(best_score)
        self.elapsed.append(perf_counter() - self.began)
        self.state = replace(self.state, iteration=self.state.iteration + 1)

    def _run_block(self, block: Block) -> None:
        design_before = self.state.design
        block_began = perf_counter()
        self.state = _checked_update(block, self.state)
        self.block_seconds[type(block).__name__] += perf_counter() - block_began
        if self.state.design is not design_before:
            _check_feasible(block, self.state)
            self.score = self.state.model.score(self.state.design)


def _prepare(problem: Problem, blocks: Sequence[Block]) -> None:
    """Let each block refuse the problem, and load what it needs before the clock starts."""
    weighted = False
    for block in blocks:
        if block.needs_weights and not weighted:
            raise InputError(f"method: {type(block).__name__} needs MmseWeights before it")
        weighted |= Updates.WEIGHTS in block.updates
        block.prepare(problem)
    if problem.model.term_limits:  # the kernel may have to find a feasible start
        from secmimo.solving.search import loading

        loading.load(problem.model)


def _checked_update(block: Block, state: State) -> State:
    """The block's next state. A fault in it becomes a `SolverError` that names the block."""
    try:
        after = block.update(state)
        if not isinstance(after, State):
            raise InputError(f"update must return a State, not {type(after).__name__}")
        if after.design is not state.design:
            state.model.check(after.design)
    except (TermError, InfeasibleError):
        raise
    except (InputError, np.linalg.LinAlgError) as error:  # a design refuses NaN when it is made
        raise SolverError(f"{_where(block, state)}: {error}") from error
    return after


def _check_feasible(block: Block, state: State) -> None:
    """Raise `SolverError` if the design that the block returned breaks a limit."""
    for name, excess in violations(state.problem, state.design).items():
        if not excess <= TOLERANCE:
            raise SolverError(f"{_where(block, state)}: its design exceeds {name} by {excess:.3g}")


def _where(block: Block, state: State) -> str:
    return f"{type(block).__name__} failed in iteration {state.iteration + 1}"
