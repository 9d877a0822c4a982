"""Two convex programs that find a feasible signal at fixed orientations."""

import cvxpy as cp

from secmimo.errors import InfeasibleError, SolverError
from secmimo.solving.convex import PosedConstraint
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import conic
from secmimo_solvers.arrays import Complex, energy


class FeasibleSignals:
    """The unit-power signals (N, d + r) that keep a problem's limits at a design's orientations.

    Every limit on the signal must be a `SignalConstraint`, so that the set is convex.
    """

    def __init__(self, problem: Problem, design: Design) -> None:
        model = problem.model
        self._signal = cp.Variable(model.signal(design).shape, complex=True)
        precoder = self._signal[:, : model.columns]
        noise = self._signal[:, model.columns :]
        self._posed = [
            PosedConstraint(problem, index, design, precoder, noise) for index in model.load_limits
        ]

    def nearest(self, signal: Complex) -> Complex | None:
        """The signal's projection onto the limits, without the budget; None if Clarabel fails."""
        # A parameter keeps the small real parts that CVXPY drops from a complex constant.
        target = cp.Parameter(signal.shape, complex=True, value=signal)
        distance = cp.sum_squares(self._signal - target)
        program = cp.Problem(cp.Minimize(distance), [posed.constraint for posed in self._posed])
        if not conic.solve(program, [self._signal]):
            return None
        nearest: Complex = self._signal.value
        return nearest

    def deepest(self) -> Complex:
        """The signal within the budget whose largest excess over a limit is least.

        It may still break a limit. But this program is feasible wherever the loads are defined, so
        it settles a near miss, where the solver would otherwise only report too little progress.
        """
        worst_excess = cp.Variable()
        constraints = [cp.sum_squares(self._signal) <= 1]
        constraints += [posed.excess <= worst_excess for posed in self._posed]
        program = cp.Problem(cp.Minimize(worst_excess), constraints)
        if not conic.solve(program, [self._signal]):
            if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
                raise InfeasibleError(
                    "constraints: infeasible; no signal within the budget lies in the domain of "
                    "every CVXPY load"
                )
            raise SolverError("Clarabel failed while looking for a feasible start")

        signal: Complex = self._signal.value
        amplitude: float = energy(signal) ** 0.5
        return signal / max(1.0, amplitude)  # the solver's tolerance may exceed the budget
