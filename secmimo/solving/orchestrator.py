"""The orchestrator (Algorithm 2). It knows no block by name."""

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
from secmimo.report.result import Result, Status, evaluate
from secmimo.solving.blocks.base import Block, State, Updates
from secmimo.solving.dead_ends import dead_ends
from secmimo.solving.initial import start_design
from secmimo.statement.problem import Problem, violations
from secmimo.variables.design import Design

Solver = Callable[[Problem, str | Design], Result]
"""A method with its settings: from a problem and a start to the result."""

STATIONARY = 1e-2
"""The largest residual that counts as converged."""


@dataclass(frozen=True)
class Orchestrator:
    """Runs blocks in turn, scores the objective itself, and keeps the best design."""

    method: str
    rng: np.random.Generator
    max_iterations: int
    tolerance: float
    callback: Callable[[State], object] | None

    def run(self, problem: Problem, blocks: Sequence[Block], start: str | Design) -> Result:
        """Refuse what the blocks cannot honour, then iterate from the start."""
        _prepare(problem, blocks)
        began = perf_counter()
        state = State(
            problem=problem, design=start_design(problem, start, seed=self.rng), rng=self.rng
        )
        rules = [block for block in blocks if block.prescribes]
        for block in rules:
            _police(block, state := _step(block, state))
        score = state.model.score(state.design)
        best, history, elapsed = state, [score], [perf_counter() - began]
        spent = dict.fromkeys((type(block).__name__ for block in blocks), 0.0)
        status: Status | None = None
        while status is None:
            before, highest = score, history[-1]
            for block in blocks:
                design, clock = state.design, perf_counter()
                state = _step(block, state)
                spent[type(block).__name__] += perf_counter() - clock
                if state.design is not design:
                    _police(block, state)
                    score = state.model.score(state.design)
                if score >= highest and (block.prescribes or not rules):
                    best, highest = state, score
            history.append(highest)
            elapsed.append(perf_counter() - began)
            state = replace(state, iteration=state.iteration + 1)
            status = self._verdict(state, best, abs(score - before) <= self.tolerance * abs(score))
            state = replace(state, exploring=False)
        check_gradients(problem.model, best.design)  # random designs may lie outside a domain
        for doubt in dead_ends(problem, start, best.design, gained=history[-1] > history[0]):
            warnings.warn(doubt, InputWarning, stacklevel=2)
        evaluation = evaluate(problem, best.design)
        reports = [
            replace(report, dual=constraint_dual(problem, index, best.duals))
            for index, report in enumerate(evaluation.constraints)
        ]
        return Result(
            **vars(replace(evaluation, constraints=tuple(reports))),
            history=np.array([problem.model.objective(score) for score in history]),
            elapsed=np.array(elapsed),
            status=status,
            method=self.method,
            seconds=perf_counter() - began,
            block_seconds=spent,
            residual=best.residual,
            power_dual=power_dual(problem, best.xi, best.duals),
        )

    def _verdict(self, state: State, best: State, flat: bool) -> Status | None:
        if self.callback is not None and self.callback(state):
            return Status.STOPPED
        if not state.exploring:
            if best.residual is not None and best.residual <= STATIONARY:
                return Status.CONVERGED
            if flat:
                return Status.STALLED
        return Status.MAX_ITERATIONS if state.iteration >= self.max_iterations else None


def _prepare(problem: Problem, blocks: Sequence[Block]) -> None:
    weighted = False
    for block in blocks:
        if block.needs_weights and not weighted:
            raise InputError(f"method: {type(block).__name__} needs MmseWeights before it")
        weighted |= Updates.WEIGHTS in block.updates
        block.prepare(problem)
    if problem.model.term_limits:  # the kernel may have to find a feasible start
        from secmimo.solving.ascent import loading

        loading.load(problem.model)


def _step(block: Block, state: State) -> State:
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


def _police(block: Block, state: State) -> None:
    for name, excess in violations(state.problem, state.design).items():
        if not excess <= TOLERANCE:
            raise SolverError(f"{_where(block, state)}: its design exceeds {name} by {excess:.3g}")


def _where(block: Block, state: State) -> str:
    return f"{type(block).__name__} failed in iteration {state.iteration + 1}"
