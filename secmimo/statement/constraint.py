"""What every constraint offers, and the class that users extend with CVXPY."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.limits import TOLERANCE, Limit, LoadLimit
from secmimo.model.model import Channels, Model
from secmimo.model.view import probe
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real

if TYPE_CHECKING:
    from secmimo.statement.problem import Problem


class Constraint(ABC):  # noqa: B024 (a subclass that is not known is refused with advice)
    """A limit on a design. Write your own as `AtMost`, `AtLeast` or a `SignalConstraint`."""

    def slack(self, problem: Problem, design: Design) -> Real:
        """What is left of each of its limits, in their own unit; negative where one is broken."""
        problem.model.check(design)
        return self._bound(problem).slack(problem.model, design)

    def violation(self, problem: Problem, design: Design) -> float:
        """The worst excess: a share of the limit, or radians for an angle. Zero if all hold."""
        scale = self._bound(problem).scale(problem.model)
        return float(np.max(-self.slack(problem, design) / scale, initial=0))

    def bind(self, model: Model) -> Limit:
        """The form in which the package's solvers take it. Not part of the public interface."""
        raise InputError(
            f"{type(self).__name__} extends Constraint, which gives a solver nothing to work on; "
            "write it as AtMost or AtLeast of a function, or extend SignalConstraint"
        )

    def _bound(self, problem: Problem) -> Limit:
        pairs = zip(problem.constraints, problem.model.limits, strict=True)
        return next((limit for each, limit in pairs if each is self), None) or self.bind(
            problem.model
        )


class SignalConstraint(Constraint):
    """The convex constraint `load(precoder, artificial_noise, channels) <= limit`.

    A subclass sets `limit` and writes `load`, both in physical units.

    Attributes:
        limit: A number, or one for each entry of the load.
    """

    limit: float | Real

    @abstractmethod
    def load(self, precoder: Any, artificial_noise: Any, channels: Channels) -> Any:
        """A real, convex CVXPY expression: a scalar, or an array whose entries are each limited.

        Args:
            precoder: (N, d) complex CVXPY expression, square-root watts.
            artificial_noise: (N, r), likewise. r varies from method to method.
            channels: The channel matrices at the current orientations.
        """

    def bind(self, model: Model) -> Limit:
        return ConvexLimit(self, model)


class ConvexLimit(LoadLimit):
    """A user's `SignalConstraint`, checked against a model.

    Outside the domain of its expression, as where `cp.log` has a negative argument, its load is
    infinite.
    """

    def __init__(self, constraint: SignalConstraint, model: Model) -> None:
        from secmimo_solvers.conic import exact
        from secmimo_solvers.expressions.domains import Extended

        self.constraint, self.name = constraint, type(constraint).__name__
        design = model.design(probe(model, 0).signal, model.upright)
        variables = _variables_at(design)
        load = exact(self._expression(*variables, model.channels(design)))
        self._check_form(load, variables)
        extended = Extended(load)
        self._inside: Complex | None = None  # found when it is first needed
        self._check_equalities(extended.equalities)
        self._has_domain = extended.values is not load or bool(extended.conditions)
        # A condition may be missed by this much, as may a limit of zero.
        sizes = [np.abs(each.value).max() for each in extended.conditions]
        self._margin = TOLERANCE * min(sizes, default=0.0)
        checks.one_or_each(f"{self.name}.limit", self.limits, self.load(model, design).size)

    @property
    def limits(self) -> Real:  # type: ignore[override]
        """Read each time, as a user's constraint need not be immutable."""
        if not hasattr(self.constraint, "limit"):
            raise InputError(f"{self.name}.limit: is missing")
        return checks.real(f"{self.name}.limit", np.ravel(self.constraint.limit), None)

    def load(self, model: Model, design: Design) -> Real:
        import cvxpy as cp

        if self._has_domain:
            return self._load_within_domain(model, design)
        constants = cp.Constant(design.precoder), cp.Constant(design.artificial_noise)
        value = self._expression(*constants, model.channels(design)).value
        return checks.real(f"{self.name}.load", np.ravel(np.real(value)), None)

    def typical(self, model: Model) -> Real:
        sizes = super().typical(model)
        if sizes.all() or not self._has_domain:
            return sizes
        if self._inside is None:
            self._inside = self._signal_inside_domain(model)
        return np.where(sizes > 0, sizes, self._sizes(model, self._inside))

    def _signal_inside_domain(self, model: Model) -> Complex:
        """A signal of at most unit power that lies as deep in the load's domain as any."""
        import cvxpy as cp

        from secmimo_solvers.conic import exact, solve
        from secmimo_solvers.expressions.domains import Extended

        random = probe(model, 0).signal
        signal = cp.Variable(random.shape, complex=True, value=random)
        sent = model.power**0.5 * signal
        channels = Channels(model, model.upright)
        load = self._expression(sent[:, : model.columns], sent[:, model.columns :], channels)
        depth = cp.Variable()
        rules = [cp.sum_squares(signal) <= 1, depth <= 1]
        for condition in Extended(exact(load)).conditions:
            size = np.abs(condition.value).max() or 1.0
            rules.append(condition / size + depth <= 0)
        program = cp.Problem(cp.Maximize(depth), rules)
        if program.is_dcp() and solve(program, [signal]):
            return np.asarray(signal.value)
        return random

    def _load_within_domain(self, model: Model, design: Design) -> Real:
        from secmimo_solvers.conic import exact
        from secmimo_solvers.expressions.domains import Extended

        load = exact(self._expression(*_variables_at(design), model.channels(design)))
        extended = Extended(load)
        if any(each.value.max() > self._margin for each in extended.conditions):
            return np.full(load.size, np.inf)
        with np.errstate(all="ignore"):
            values = np.ravel(np.real(extended.values.value))
        return np.where(np.isnan(values), np.inf, values)

    def _check_form(self, load: Any, variables: list[Any]) -> None:
        if not set(map(id, load.variables())) <= set(map(id, variables)):
            raise InputError(
                f"{self.name}.load: has a cp.Variable of its own, so a design alone does not fix "
                "its value; write the load without it, as with cp.max or cp.norm"
            )
        if any(parameter.value is None for parameter in load.parameters()):
            raise InputError(f"{self.name}.load: has a cp.Parameter without a value")
        if not (load.is_real() and load.is_convex()):
            raise InputError(
                f"{self.name}.load: is not real and convex by CVXPY's rules; write a floor or "
                "any other such limit as AtLeast or AtMost of a function"
            )

    def _check_equalities(self, equalities: list[Any]) -> None:
        """Refuse a domain without an interior, which no search by gradients could stay in."""
        for difference in equalities:
            size = max(np.abs(side.value).max() for side in difference.args)
            if np.abs(difference.value).max() > TOLERANCE * size:
                raise InputError(
                    f"{self.name}.load: takes the eigenvalues of a matrix that is not Hermitian "
                    "for every signal; give it A + A.H, or use cp.sigma_max"
                )

    def _expression(self, *arguments: Any) -> Any:
        import cvxpy as cp

        if not isinstance(load := self.constraint.load(*arguments), cp.Expression):
            raise InputError(f"{self.name}.load: must return a CVXPY expression, got {type(load)}")
        return load


def _variables_at(design: Design) -> list[Any]:
    """CVXPY variables for the precoder and the artificial noise, with the design's values."""
    import cvxpy as cp

    parts = design.precoder, design.artificial_noise
    return [cp.Variable(part.shape, complex=True, value=part) for part in parts]
