"""The signal's subproblem, P2 or P8, written in CVXPY and solved under the problem's limits."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from secmimo.model.rates import LossGroup
from secmimo.solving.blocks.approximation import ConvexApproximation
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.signal_subproblem import SignalSubproblem
from secmimo.solving.convex import PosedConstraint
from secmimo_solvers import conic
from secmimo_solvers.arrays import Complex, Real, adjoint, energies, energy

# The most solves for one step, each with tighter approximations of the users' terms. If the last
# answer still breaks a limit, `signal_subproblem.accept` shortens the step.
_MAX_SOLVES = 5

# The last compiled program of each thread, as CVXPY problems are not thread-safe.
_last_compiled = threading.local()

Groups = list[LossGroup]
"""The objective is the sum, over these (terms, share), of share times the largest of the terms."""


class QcqpOptimum(NamedTuple):
    """What Clarabel found.

    Attributes:
        signal: [W, We] at unit power.
        xi: The budget's multiplier in nats, at unit power.
        duals: By the number of the constraint: bit/s/Hz for each unit of its limits.
    """

    signal: Complex
    xi: float
    duals: dict[int, Real]


class _Coefficients(NamedTuple):
    """The data of the program, as arrays or as CVXPY parameters.

    Term i is the sum over parts b of |factors[i][b] V_b - targets[i][b]|^2, plus constants[i].
    The power of the V_b is at most `budget`.
    """

    factors: list[list[Any]]
    targets: list[list[Any]]
    constants: Any
    budget: Any

    def flat(self) -> list[Any]:
        """All of its arrays or parameters, in a fixed order."""
        matrices = [matrix for term in self.factors + self.targets for matrix in term]
        return [*matrices, self.constants, self.budget]

    def map(self, convert: Callable[[Any], Any]) -> "_Coefficients":
        """The coefficients with each array converted."""
        return _Coefficients(
            factors=[list(map(convert, term)) for term in self.factors],
            targets=[list(map(convert, term)) for term in self.targets],
            constants=convert(self.constants),
            budget=convert(self.budget),
        )


class _Qcqp:
    """P2 or P8 within the budget alone.

    Attributes:
        parts: The variables V_b: each message's precoder, and last the artificial noise.
        within_budget: The constraint whose multiplier is xi.
    """

    def __init__(self, coefficients: _Coefficients, groups: Groups) -> None:
        self.coefficients = coefficients
        self.parts = [
            cp.Variable((factor.shape[1], target.shape[1]), complex=True)
            for factor, target in zip(coefficients.factors[0], coefficients.targets[0], strict=True)
        ]
        self.within_budget = sum(map(cp.sum_squares, self.parts)) <= coefficients.budget

        loss = 0
        epigraph = []
        for terms, share in groups:
            members = range(terms.start, terms.stop)
            if len(members) == 1:  # P2
                loss += share * self._term(terms.start)
            else:  # P8, whose slack variable vartheta is the largest term
                largest = cp.Variable()
                loss += share * largest
                epigraph += [self._term(index) <= largest for index in members]
        self._problem = cp.Problem(cp.Minimize(loss), [self.within_budget, *epigraph])

    def solve(self, further_constraints: list[Any]) -> bool:
        """Run Clarabel, and tell whether it left values in the variables."""
        problem = self._problem  # CVXPY compiles this one only once
        if further_constraints:
            problem = cp.Problem(problem.objective, [*problem.constraints, *further_constraints])
        return conic.solve(problem, self.parts)

    def _term(self, index: int) -> Any:
        """One term of the surrogate; `secmimo.model.surrogate` says why it is a sum of squares."""
        factors = self.coefficients.factors[index]
        targets = self.coefficients.targets[index]
        squares = [
            cp.sum_squares(factor @ part - target)
            for factor, part, target in zip(factors, self.parts, targets, strict=True)
        ]
        return sum(squares) + self.coefficients.constants[index]


def solve(
    state: State, subproblem: SignalSubproblem, variables: str, *, reuse: bool
) -> QcqpOptimum | None:
    """Solve the subproblem under every limit on the signal; None if Clarabel fails.

    Args:
        state: Gives the limits, and the design at which they are posed.
        subproblem: Posed at that state.
        variables: "both", or "precoder" or "noise" alone with the other held at its value.
        reuse: Keep the compiled program for the next call with the same shapes.
    """
    model = state.model
    present = model.signal(state.design)
    held_parts = _held_parts(present, model.listeners.parts, variables)
    coefficients = _coefficients(subproblem, held_parts)
    if reuse:
        program = _compiled(coefficients, model.listeners.groups)
    else:
        program = _Qcqp(coefficients, model.listeners.groups)

    basis = _real_if_possible(subproblem.basis)
    if variables == "noise":
        precoder = cp.Constant(present[:, : model.columns])
    else:
        precoder = basis @ cp.hstack(program.parts[:-1])
    if variables == "precoder":
        noise = cp.Constant(present[:, model.columns :])
    else:
        noise = basis @ program.parts[-1] @ _real_if_possible(subproblem.mixing)
    return _solve_within_limits(state, program, precoder, noise)


def _solve_within_limits(
    state: State, program: _Qcqp, precoder: Any, noise: Any
) -> QcqpOptimum | None:
    """Solve with the convex limits as they are, and the users' terms approximated.

    `precoder` and `noise` are the CVXPY expressions of W and We at unit power.
    """
    model = state.model
    convex = {}
    approximations = {}
    for index in model.signal_limits:
        if index in model.term_limits:
            limit = model.term_limits[index]
            approximations[index] = ConvexApproximation(limit, model, state.design)
        else:
            convex[index] = PosedConstraint(state.problem, index, state.design, precoder, noise)

    for _ in range(_MAX_SOLVES):
        constraints = [posed.constraint for posed in convex.values()]
        constraints += [each.pose(precoder, noise) for each in approximations.values()]
        if not program.solve(constraints):
            return None
        signal = np.hstack([precoder.value, noise.value])
        tightened = [each.tighten(signal) for each in approximations.values()]
        if not any(tightened):
            break

    duals = {index: posed.dual() for index, posed in convex.items()}
    duals |= {index: each.dual() for index, each in approximations.items()}
    xi = float(np.ravel(program.within_budget.dual_value)[0])
    return QcqpOptimum(signal=signal, xi=xi, duals=duals)


def _held_parts(signal: Complex, parts: list[slice], variables: str) -> dict[int, Complex]:
    """The parts of the signal that `variables` holds fixed, by their number."""
    noise_part = len(parts) - 1
    if variables == "precoder":
        return {noise_part: signal[:, parts[noise_part]]}
    if variables == "noise":
        return {part: signal[:, parts[part]] for part in range(noise_part)}
    return {}


def _coefficients(subproblem: SignalSubproblem, held_parts: dict[int, Complex]) -> _Coefficients:
    """The subproblem's data, with each held part moved into the constants and the budget."""
    factors = list(subproblem.factors)
    targets = list(subproblem.targets)
    constants = subproblem.constant
    budget = 1.0
    for part, value in held_parts.items():
        errors = factors[part] @ (adjoint(subproblem.basis) @ value) - targets[part]
        constants = constants + energies(errors)
        budget -= energy(value)
        # Its variable shrinks to one number without effect.
        factors[part] = 0 * factors[part][..., :1]
        targets[part] = 0 * targets[part][..., :1]

    factors_by_term: list[list[Complex]] = [[] for _ in constants]
    targets_by_term: list[list[Complex]] = [[] for _ in constants]
    for term in range(len(constants)):
        for factor, target in zip(factors, targets, strict=True):
            is_used = factor[term].any(axis=1) | target[term].any(axis=1)  # the rest is padding
            is_used[0] = True  # CVXPY takes no empty matrix
            factors_by_term[term].append(factor[term, is_used])
            targets_by_term[term].append(target[term, is_used])
    return _Coefficients(
        factors=factors_by_term,
        targets=targets_by_term,
        constants=constants,
        budget=np.array(max(budget, 0.0)),
    )


def _compiled(coefficients: _Coefficients, groups: Groups) -> _Qcqp:
    """A program with these values in its parameters, compiled anew only if their shapes change."""
    values = coefficients.flat()
    key = [value.shape for value in values], groups
    if getattr(_last_compiled, "key", None) != key:
        _last_compiled.program = _Qcqp(coefficients.map(_parameter_like), groups)
        _last_compiled.key = key

    program: _Qcqp = _last_compiled.program
    for parameter, value in zip(program.coefficients.flat(), values, strict=True):
        parameter.value = value
    return program


def _parameter_like(value: Complex | Real) -> Any:
    return cp.Parameter(value.shape, complex=np.iscomplexobj(value))


def _real_if_possible(matrix: Complex) -> Complex | Real:
    """The matrix without an imaginary part that is zero, which CVXPY would carry along."""
    return matrix if matrix.imag.any() else matrix.real
