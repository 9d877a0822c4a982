"""Conformance checks for your own blocks and constraints. Each raises `AssertionError`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from secmimo.errors import InputError
from secmimo.model import surrogate
from secmimo.model.gradient_check import check_near
from secmimo.model.limits import TOLERANCE, TermLimit
from secmimo.model.terms import Term
from secmimo.model.view import View
from secmimo.model.view_arrays import probe
from secmimo.report.evaluation import evaluate
from secmimo.scene.nodes import Array
from secmimo.solving.blocks.base import Block, State
from secmimo.solving.initial import start_design
from secmimo.solving.solve import solve
from secmimo.statement.constraint import Constraint, SignalConstraint
from secmimo.statement.deployment import Deployment
from secmimo.statement.orientation import Codebook, Locked, Panels, TurnLimit, ZenithLimit
from secmimo.statement.power import GroupPower, Interference, Leakage, NoiseShare, PerAntennaPower
from secmimo.statement.problem import Problem
from secmimo.statement.terms import AtLeast, AtMost, Maximise
from secmimo.variables.declared import Declarations, Phases, Variable
from secmimo.variables.design import Design
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Complex, Real

__all__ = ["check_block", "check_constraint"]

# The number of random designs at which a term's gradient is checked.
_RANDOM_DESIGNS = 5

# An update may lower the objective by this much, as a solver's tolerance can.
_ALLOWED_DROP = 1e-6

# An entry of a unit-power signal or a boresight that moves by less counts as unchanged.
_ROUNDING = 1e-10

# A load is compared with its slack for these (noise columns, amplitude): a signal at the budget,
# one far below it, and one above it.
_LOAD_TRIALS = ((1, 1.0), (3, 1e-4), (5, 10.0))


def check_block(block: Block, problems: Iterable[Problem] | None = None) -> None:
    """Check that one update is feasible, no worse, repeatable, and as the block declares it.

    Args:
        block: It may refuse a problem in `prepare`, but must accept at least one.
        problems: By default small ones: degenerate, multicast, with each shipped constraint, with
            terms, and with variables.
    """
    if problems is None:
        named_problems = _default_problems()
    else:
        named_problems = {f"problem {index}": problem for index, problem in enumerate(problems)}

    accepted = 0
    for name, problem in named_problems.items():
        try:
            block.prepare(problem)
        except InputError:
            continue
        accepted += 1
        with _failures_named(f"{type(block).__name__} on {name}"):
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
    with _failures_named(type(constraint).__name__):
        problem = problem or Deployment().draw(0)
        problem = replace(problem, constraints=(*problem.constraints, constraint))
        limit = problem.model.limits[-1]
        methods = ["auto"]
        if isinstance(constraint, SignalConstraint):
            _check_load(constraint, problem)
            methods.append("cvxpy")
        elif isinstance(limit, TermLimit):
            _check_term(limit.term, problem)
            if problem.objective is None:  # method cvxpy only raises the secrecy rate
                methods.append("cvxpy")

        for method in methods:
            design = solve(problem, method, max_iterations=3).design
            _require(evaluate(problem, design).feasible, f"it does not hold after method {method}")


def _check_update(block: Block, problem: Problem) -> None:
    """Check one update of the block, from the problem's upright start."""
    model = problem.model
    start = start_design(problem, "upright")
    fitted = surrogate.fit(model, start) if block.needs_weights else None
    # Two states, so that each has a fresh random generator and workspace.
    after = block.update(State(problem=problem, design=start, surrogate=fitted))
    repeated = block.update(State(problem=problem, design=start, surrogate=fitted))
    _require(isinstance(after, State), "update must return a State")
    _require(after.problem is problem, "it replaced the problem")

    violations = evaluate(problem, after.design).violations
    _require(not violations, f"its design is not feasible: {dict(violations)}")

    drop = model.score(start) - model.score(after.design)
    _require(drop <= _ALLOWED_DROP or block.prescribes, f"it lowered the objective by {drop:.3g}")

    changes = _changes(problem, start, after.design)
    if after.surrogate is not fitted:
        changes |= Updates.WEIGHTS
    undeclared = changes & ~block.updates
    _require(not undeclared, f"it changed {undeclared.name}, which `updates` does not declare")

    _require(
        not _changes(problem, after.design, repeated.design),
        "two updates of one state differ: draw random numbers from `state.rng` only",
    )


def _changes(problem: Problem, before: Design, after: Design) -> Updates:
    """The parts in which two designs differ."""
    model = problem.model
    changes = Updates(0)
    if _differ(model.signal(before), model.signal(after)):
        changes |= Updates.SIGNAL
    old = model.variables(before)
    new = model.variables(after)
    for name, group in model.space.groups.items():
        lengths = group.step_lengths(old[name])
        if _differ(old[name] / lengths, new[name] / lengths):
            changes |= group.updated_by
    return changes


def _differ(old: Real | Complex, new: Real | Complex) -> bool:
    return old.shape != new.shape or not np.allclose(old, new, rtol=0, atol=_ROUNDING)


def _check_load(constraint: SignalConstraint, problem: Problem) -> None:
    """Check that the slack and violation of the problem's last constraint follow from its load."""
    import cvxpy as cp

    limit = problem.model.load_limits[len(problem.constraints) - 1]
    limits = limit.limits
    scale = limit.scale(problem.model)
    rng = np.random.default_rng(0)
    for noise_columns, amplitude in _LOAD_TRIALS:
        design = _random_design(problem, rng, noise_columns, amplitude)
        precoder, noise = (
            cp.Variable(value.shape, complex=True, value=value)
            for value in (design.precoder, design.artificial_noise)
        )
        load = constraint.load(precoder, noise, problem.channels(design))
        _require(bool(load.variables()), "its load depends on neither the precoder nor the noise")

        excess = (np.ravel(load.value) - limits) / scale
        reported_excess = -constraint.slack(problem, design) / scale
        slack_agrees = np.allclose(reported_excess, excess, atol=TOLERANCE)
        _require(slack_agrees, "its slack is not limit - load")

        violation = constraint.violation(problem, design)
        violation_agrees = np.allclose(violation, max(excess.max(), 0), atol=TOLERANCE)
        _require(violation_agrees, "its violation disagrees with its load")


def _random_design(
    problem: Problem, rng: np.random.Generator, noise_columns: int, amplitude: float
) -> Design:
    """Random variables, and a Gaussian signal whose mean power is amplitude^2 of the budget."""
    model = problem.model
    shape = problem.antennas, model.columns + noise_columns
    gaussian = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    signal = amplitude * gaussian / np.sqrt(2 * gaussian.size)
    return model.design(signal, model.space.sample(rng))


def _check_term(term: Term, problem: Problem) -> None:
    """Check that a user's term has a true gradient, and depends on the design alone."""
    model = problem.model
    for seed in range(_RANDOM_DESIGNS):
        check_near(term, probe(model, seed), seed)

    first = term.values(probe(model, 0))
    repeated = term.values(probe(model, 0))
    elsewhere = term.values(probe(model, 1))
    _require(np.array_equal(first, repeated, equal_nan=True), "one design gives two values")
    _require(not np.array_equal(first, elsewhere), "its function does not depend on the design")

    # Methods differ in the number of noise columns, so the function must take any.
    for noise_columns in 2, 5:
        term.values(probe(model, 0, noise_columns))


def _default_problems() -> dict[str, Problem]:
    """Small problems by name: ordinary and degenerate ones, and one for each kind of constraint."""
    small = Deployment(transmitter_shape=(3, 2), receiver_shape=(2, 1), eavesdropper_shape=(2, 1))
    base = small.draw(0)
    rng = np.random.default_rng(0)
    receiver, eavesdropper = rng.normal(size=(2, 2, 3)) + 1j * rng.normal(size=(2, 2, 3))
    given = partial(Problem.from_channels, power=10, noise=1)
    problems = {
        "one receiver": base,
        "three receivers": replace(small, receivers=3).draw(1),
        "two eavesdroppers": replace(small, eavesdroppers=2).draw(2),
        "low SNR": replace(small, power_dbm=-30).draw(3),
        "max_zenith = 0": replace(base, max_zenith=0),
        "more streams than rank": replace(base, streams=3),
        "another objective": replace(base, objective=Maximise(lambda x: x.receiver_rates)),
        "separate messages": replace(small, receivers=2, streams=1, messages="separate").draw(4),
        "antennas that move": replace(small, move_within=(0.2, 0.1, 0)).draw(5),
        "no eavesdropper": replace(base, eavesdroppers=[]),
        "given channels": given(receiver, eavesdropper),
        "twin receivers": given([receiver, receiver], eavesdropper),
        "a zero channel": given(0 * receiver, eavesdropper),
        "a stronger eavesdropper": given(receiver, 2 * receiver),
        "a reflecting surface": _surface_problem(receiver, eavesdropper),
    }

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
    for constraint in constraints:
        problems[type(constraint).__name__] = replace(base, constraints=[constraint])
    return problems


def _surface_problem(direct: Complex, eavesdropper: Complex) -> Problem:
    """A receiver (2, N) that also hears a surface of two elements, with phases and a gain."""
    import autograd.numpy as anp

    def reflected(x: View) -> Any:
        coefficients = x.variables["gain"] * anp.exp(1j * x.variables["phases"])
        return direct + (direct[:, :2] * coefficients) @ eavesdropper

    variables: Declarations = {"phases": Phases(2), "gain": Variable(lower=0, upper=1)}
    return Problem.from_channels(reflected, eavesdropper, power=10, noise=1, variables=variables)


@contextmanager
def _failures_named(where: str) -> Iterator[None]:
    """Turn any exception into an `AssertionError` whose message begins with `where`."""
    try:
        yield
    except AssertionError as error:
        raise AssertionError(f"{where}: {error}") from None
    except Exception as error:
        raise AssertionError(f"{where}: raised {type(error).__name__}: {error}") from error


def _require(condition: bool, complaint: str) -> None:
    """Like `assert`, which `python -O` would skip."""
    if not condition:
        raise AssertionError(complaint)
