"""What every constraint offers, and the class that users extend with CVXPY."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from secmimo.errors import InputError
from secmimo.model.convex_limit import ConvexLimit
from secmimo.model.limits import Limit
from secmimo.model.model import Model
from secmimo.model.system import Channels, System
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real


class ProblemLike(Protocol):
    """What a constraint needs of a `Problem`, which in turn holds constraints."""

    @property
    def constraints(self) -> Sequence[object]: ...

    @property
    def model(self) -> Model: ...


class Constraint(ABC):  # noqa: B024 (a subclass that is not known is refused with advice)
    """A limit on a design. Write your own as `AtMost`, `AtLeast` or a `SignalConstraint`."""

    def slack(self, problem: ProblemLike, design: Design) -> Real:
        """What is left of each of its limits, in their own unit; negative where one is broken.

        It is taken at the nominal channels. `evaluate` reports how the limits stand under errors.
        """
        problem.model.check(design)
        return self._limit_in(problem).slack(problem.model, design)

    def violation(self, problem: ProblemLike, design: Design) -> float:
        """The worst excess: a share of the limit, or radians for an angle. Zero if all hold."""
        scale = self._limit_in(problem).scale(problem.model)
        return float(np.max(-self.slack(problem, design) / scale, initial=0))

    def bind(self, model: System) -> Limit:
        """The form in which the package's solvers take it. Not part of the public interface."""
        raise InputError(
            f"{type(self).__name__} extends Constraint, which gives a solver nothing to work on; "
            "write it as AtMost or AtLeast of a function, or extend SignalConstraint"
        )

    def _limit_in(self, problem: ProblemLike) -> Limit:
        """This constraint bound to the problem, whether or not it is one of the problem's own."""
        for constraint, limit in zip(problem.constraints, problem.model.limits, strict=True):
            if constraint is self:
                return limit.nominal
        return self.bind(problem.model)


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

    def bind(self, model: System) -> Limit:
        return ConvexLimit(self, model)
