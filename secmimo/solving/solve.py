"""The one call that solves a problem."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.report.result import Result
from secmimo.solving.blocks.base import Block, State
from secmimo.solving.certificate import check_certifiable, upper_bound
from secmimo.solving.methods import method_blocks
from secmimo.solving.options import (
    optimises_rolls,
    review_solve,
    unmoved_antennas,
    unoptimised_variables,
)
from secmimo.solving.orchestrator import Orchestrator, Solver
from secmimo.solving.robust import (
    check_promises,
    for_errors,
    ignoring_errors,
    rate_raised_by_errors,
)
from secmimo.solving.schemes import SCHEMES, from_unmoved, run_scheme
from secmimo.solving.starts import STARTS
from secmimo.statement.idle import IdleInputWarning, idle_messages
from secmimo.statement.problem import Problem
from secmimo.statement.slips import slips, unlimited_rolls
from secmimo.variables.design import Design


def solve(
    problem: Problem,
    method: str | Sequence[Block] = "auto",
    *,
    scheme: str = "proposed",
    start: str | Design = "aimed",
    seed: int | np.random.Generator = 0,
    effort: float = 1.0,
    max_iterations: int = 100,
    tolerance: float = 1e-4,
    reoptimise: bool = True,
    certify: bool = False,
    callback: Callable[[State], object] | None = None,
    robust: bool = True,
) -> Result:
    """Optimise the problem's objective, which by default is to maximise the secrecy rate.

    An argument or a field of the problem that cannot have any effect gets an `InputWarning`.

    Args:
        problem: What to solve.
        method: "auto", "paper", "cvxpy", "riemannian", or a list of blocks to run in turn.
        scheme: "proposed", or a baseline. "rfoa", "foa", "isotropic", "random" and "discrete" hold
            orientations, "fpa" holds the positions, and "fixed" both.
        start: "aimed", "upright" or "random" antennas, or a design, which is repaired if it is
            not feasible.
        seed: For random starts and the random baseline.
        effort: Scales the search over starts of method "auto"; 0 is one local ascent.
        max_iterations: Of the outer loop.
        tolerance: It ends when an iteration changes the objective by this share or less.
        reoptimise: Whether the discrete baseline solves for the signal again after snapping.
        certify: Also compute `Result.upper_bound`.
        callback: Called with the state after each iteration; a true return stops the solve.
        robust: Whether to design for the problem's uncertainty. If not, the result still reports
            what its design delivers under it.

    Raises:
        InputError: For a bad argument, or a constraint that one of the blocks cannot honour.
        InfeasibleError: If no design meets the constraints, with or without the errors.
        SolverError: If a block fails, or returns a design that is not finite or not feasible.
    """
    checks.instance("problem", problem, Problem)
    checks.choice("scheme", scheme, SCHEMES)
    checks.number("effort", effort, 0, 1000)
    checks.instance("reoptimise", reoptimise, bool)
    checks.instance("certify", certify, bool)
    checks.instance("robust", robust, bool)
    if callback is not None and not callable(callback):
        raise InputError("callback: expected a function of the state")
    rng = checks.generator("seed", seed)
    method = _checked_method(method)
    orchestrator = Orchestrator(
        method=_name_of(method),
        rng=rng,
        max_iterations=checks.count("max_iterations", max_iterations),
        tolerance=checks.number("tolerance", tolerance, 0),
        callback=callback,
    )
    if not isinstance(start, Design):
        checks.choice("start", start, STARTS)

    options = {"start": start, "effort": effort, "reoptimise": reoptimise, "robust": robust}
    _warn_of_doubtful_input(problem, method, scheme, options)
    if certify:
        check_certifiable(problem)

    solver: Solver = partial(_run_with_any_errors, orchestrator, method, effort, robust)
    if method == "auto":
        solver = partial(from_unmoved, solver)
    result = run_scheme(scheme, problem, solver, start, rng, reoptimise=reoptimise, robust=robust)
    if robust:
        check_promises(problem, result)
    result = replace(result, scheme=scheme)
    for doubt in rate_raised_by_errors(problem, result):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    if certify:
        result = replace(result, upper_bound=upper_bound(problem, result))
    return result


def _checked_method(method: str | Sequence[Block]) -> str | Sequence[Block]:
    """A method's name, which `method_blocks` checks, or a checked list of blocks."""
    if isinstance(method, str):
        return method
    blocks = checks.items("method", method, Block)  # type: ignore[type-abstract]
    if not blocks:
        raise InputError("method: needs at least one block")
    return blocks


def _name_of(method: str | Sequence[Block]) -> str:
    if isinstance(method, str):
        return method
    return "+".join(type(block).__name__ for block in method)


def _warn_of_doubtful_input(
    problem: Problem, method: str | Sequence[Block], scheme: str, options: Mapping[str, Any]
) -> None:
    """Warn the caller of `solve` of probable slips, and of settings that have no effect."""
    doubts = [*slips(problem, scheme), *unoptimised_variables(method, problem)]
    doubts += unmoved_antennas(method, problem, scheme)
    if optimises_rolls(method, problem):
        doubts += unlimited_rolls(problem, scheme)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    for message in idle_messages([review_solve(problem, method, scheme, options)]):
        warnings.warn(message, IdleInputWarning, stacklevel=3)


def _run_with_any_errors(
    orchestrator: Orchestrator,
    method: str | Sequence[Block],
    effort: float,
    robust: bool,
    problem: Problem,
    start: str | Design,
) -> Result:
    """Run the method on a problem, and design for its uncertainty or only report under it."""

    def run(problem: Problem, start: str | Design, effort: float = effort) -> Result:
        if isinstance(method, str):
            return orchestrator.run(problem, method_blocks(method, problem, effort=effort), start)
        return orchestrator.run(problem, method, start)

    if problem.uncertainty is None:
        return run(problem, start)
    if robust:
        return for_errors(run, partial(run, effort=0), problem, start)
    return ignoring_errors(run, problem, start)
