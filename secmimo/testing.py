"""Conformance checks for your own blocks and constraints. Each raises `AssertionError`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from secmimo.errors import InputError
from secmimo.model import surrogate
from secmimo.model.gradient_check import check_near
from secmimo.model.limits import TOLERANCE
from secmimo.model.terms import Term, TermLimit
from secmimo.model.view import probe
from secmimo.report.result import evaluate
from secmimo.scene.nodes import Array
from secmimo.solving.blocks.base import Block, State, Updates
from secmimo.solving.initial import start_design
from secmimo.solving.solve import solve
from secmimo.solving.starts import random_boresights
from secmimo.statement.constraint import Constraint, SignalConstraint
from secmimo.statement.deployment import Deployment
from secmimo.statement.orientation import Codebook, Locked, Panels, TurnLimit, ZenithLimit
from secmimo.statement.power import GroupPower, Interference, Leakage, NoiseShare, PerAntennaPower
from secmimo.statement.problem import Problem
from secmimo.statement.terms import AtLeast, AtMost, Maximise
from secmimo.variables.design import Design

__all__ = ["check_block", "check_constraint"]

_RANDOM_DESIGNS = 5  # at which a term's gradient is checked


def check_block(block: Block, problems: Iterable[Problem] | None = None) -> None:
    """Check that one update is feasible, no worse, repeatable, and as the block declares it.

    Args:
        block: It may refuse a problem in `prepare`, but must accept at least one.
        problems: By default small ones: degenerate, multicast, with each shipped constraint, and
            with terms.
    """
    named = _suite() if problems is None else {f"problem {i}": p for i, p in enumerate(problems)}
    accepted = 0
    for name, problem in named.items():
        try:
            block.prepare(problem)
        except InputError:
            continue
        accepted += 1
        with _context(f"{type(block).__name__} on {name}"):
            _check_update(block, problem)
    _require(accepted > 0, f"{type(block).__name__} refuses every problem")


def check_constraint(constraint: Constraint, problem: Problem | None = None) -> None:
    """Check that a constraint measures itself truly, and holds after a solve.

    A `SignalConstraint` must be convex. The gradient of an `AtMost` or `AtLeast` must agree with
    finite differences at random designs.

    Args:
        constraint: It must be possible to meet.
        problem: One whose sizes suit it, without it; by default `Deployment().draw(0)`.
    """
    with _context(type(constraint).__name__):
        problem = problem or Deployment().draw(0)
        problem = replace(problem, constraints=(*problem.constraints, constraint))
        methods = ["auto"]
        if isinstance(constraint, SignalConstraint):
            _check_load(constraint, problem)
            methods.append("cvxpy")
        elif isinstance(limit := problem.model.limits[-1], TermLimit):
            _check_term(limit.term, problem)
            methods += ["cvxpy"] * (problem.objective is None)
        for method in methods:
            design = solve(problem, method, max_iterations=3).design
            _require(evaluate(problem, design).feasible, f"it does not hold after method {method}")


def _check_update(block: Block, problem: Problem) -> None:
    design = start_design(problem, "upright")
    weights = surrogate.fit(problem.model, design) if block.needs_weights else None
    after, again = (
        block.update(State(problem=problem, design=design, surrogate=weights)) for _ in "12"
    )
    _require(isinstance(after, State), "update must return a State")
    _require(after.problem is problem, "it replaced the problem")
    broken = evaluate(problem, after.design).violations
    _require(not broken, f"its design is not feasible: {dict(broken)}")
    drop = problem.model.score(design) - problem.model.score(after.design)
    _require(drop <= 1e-6 or block.prescribes, f"it lowered the objective by {drop:.3g}")
    undeclared = _changes(problem, design, after.design) & ~block.updates
    if after.surrogate is not weights:
        undeclared |= Updates.WEIGHTS & ~block.updates
    _require(not undeclared, f"it changed {undeclared.name}, which `updates` does not declare")
    same = not _changes(problem, after.design, again.design)
    _require(same, "two updates of one state differ: draw random numbers from `state.rng` only")


def _changes(problem: Problem, before: Design, after: Design) -> Updates:
    changes = Updates(0)
    for flag, part in (
        (Updates.SIGNAL, problem.model.signal),
        (Updates.ORIENTATIONS, problem.model.boresights),
    ):
        old, new = part(before), part(after)
        if old.shape != new.shape or not np.allclose(old, new, rtol=0, atol=1e-10):
            changes |= flag
    return changes


def _check_load(constraint: SignalConstraint, problem: Problem) -> None:
    import cvxpy as cp

    rng, limits, scale = (
        np.random.default_rng(0),
        problem.model.load_limits[len(problem.constraints) - 1].limits,
        problem.model.limits[-1].scale(problem.model),
    )
    for columns, level in (1, 1.0), (3, 1e-4), (5, 10.0):
        shape = problem.antennas, problem.model.columns + columns
        signal = (
            level
            * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
            / np.sqrt(2 * np.prod(shape))
        )
        design = problem.model.design(signal, random_boresights(problem.model, rng))
        values = design.precoder, design.artificial_noise
        variables = [cp.Variable(value.shape, complex=True, value=value) for value in values]
        load = constraint.load(variables[0], variables[1], problem.channels(design))
        _require(bool(load.variables()), "its load depends on neither the precoder nor the noise")
        excess = (np.ravel(load.value) - limits) / scale
        reported = -constraint.slack(problem, design) / scale
        _require(np.allclose(reported, excess, atol=TOLERANCE), "its slack is not limit - load")
        truthful = np.isclose(
            constraint.violation(problem, design), max(excess.max(), 0), atol=TOLERANCE
        )
        _require(bool(truthful), "its violation disagrees with its load")


def _check_term(term: Term, problem: Problem) -> None:
    for seed in range(_RANDOM_DESIGNS):
        check_near(term, probe(problem.model, seed), seed)
    readings = [probe(problem.model, seed) for seed in (0, 0, 1)]
    first, again, other = map(term.values, readings)
    _require(np.array_equal(first, again, equal_nan=True), "one design gives two values")
    _require(not np.array_equal(first, other), "its function does not depend on the design")
    for columns in 2, 5:
        term.values(probe(problem.model, 0, columns))


def _suite() -> dict[str, Problem]:
    small = Deployment(transmitter_shape=(3, 2), receiver_shape=(2, 1), eavesdropper_shape=(2, 1))
    base, rng = small.draw(0), np.random.default_rng(0)
    ours, theirs = rng.normal(size=(2, 2, 3)) + 1j * rng.normal(size=(2, 2, 3))
    constraints = [
        PerAntennaPower(0.012),
        GroupPower([[0, 1, 2]], 0.02),
        Interference(Array((1, 1), (5, 0, 20)), 1e-11),
        Leakage(1e-13),
        NoiseShare(0),
        ZenithLimit(0.1, array="all"),
        Locked(antennas=[0, 3]),
        Panels([[0, 1, 2], [3, 4]]),
        TurnLimit(start_design(base, "upright", seed=rng), 0.05),
        Codebook(6),
        AtMost(lambda x: abs(x.precoder) ** 2, 0.008),
        AtLeast(lambda x: x.tx_orientations[:, 2], 0.99),
    ]
    return {
        "one receiver": base,
        "three receivers": replace(small, receivers=3).draw(1),
        "two eavesdroppers": replace(small, eavesdroppers=2).draw(2),
        "low SNR": replace(small, power_dbm=-30).draw(3),
        "max_zenith = 0": replace(base, max_zenith=0),
        "more streams than rank": replace(base, streams=3),
        "another objective": replace(base, objective=Maximise(lambda x: x.receiver_rates)),
        "separate messages": replace(small, receivers=2, streams=1, messages="separate").draw(4),
        "no eavesdropper": replace(base, eavesdroppers=[]),
        "given channels": Problem.from_channels(ours, theirs, power=10, noise=1),
        "twin receivers": Problem.from_channels([ours, ours], theirs, power=10, noise=1),
        "a zero channel": Problem.from_channels(0 * ours, theirs, power=10, noise=1),
        "a stronger eavesdropper": Problem.from_channels(ours, 2 * ours, power=10, noise=1),
    } | {type(each).__name__: replace(base, constraints=[each]) for each in constraints}


@contextmanager
def _context(where: str) -> Iterator[None]:
    try:
        yield
    except AssertionError as error:
        raise AssertionError(f"{where}: {error}") from None
    except Exception as error:
        raise AssertionError(f"{where}: raised {type(error).__name__}: {error}") from error


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)
