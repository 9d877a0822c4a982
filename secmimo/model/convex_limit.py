"""A user's CVXPY constraint, bound to one system and checked. CVXPY is imported when it is used."""

from typing import Any, Protocol

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.limits import TOLERANCE, LoadLimit
from secmimo.model.system import Channels, System
from secmimo.model.view_arrays import probe
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real


class ConvexLoad(Protocol):
    """What `SignalConstraint` asks a user to write."""

    limit: float | Real

    def load(self, precoder: Any, artificial_noise: Any, channels: Channels) -> Any: ...


class _WatchedChannels(Channels):
    """Channels that note whether any of them is read."""

    were_read = False

    def __getattribute__(self, name: str) -> Any:
        if name in ("receivers", "eavesdroppers", "to"):
            self.were_read = True
        return super().__getattribute__(name)


class ConvexLimit(LoadLimit):
    """A user's `SignalConstraint` as a limit.

    Outside the domain of its expression, as where `cp.log` has a negative argument, its load is
    infinite.

    Attributes:
        reads_channels: Whether its expression reads any channel.
    """

    def __init__(self, constraint: ConvexLoad, system: System) -> None:
        from secmimo_solvers.conic import exact
        from secmimo_solvers.expressions.domains import Extended

        self.constraint = constraint
        self.name = type(constraint).__name__
        design = system.design(probe(system, 0).signal, system.space.rest)
        variables = _variables_at(design)
        channels = _WatchedChannels(system, system.space.rest)
        load = exact(self._expression(*variables, channels))
        self.reads_channels = channels.were_read
        self._check_form(load, variables)

        extended = Extended(load)
        self._check_equalities(extended.equalities)
        self._has_domain = extended.values is not load or bool(extended.conditions)
        self._signal_in_domain: Complex | None = None  # found when it is first needed
        # A condition of the domain may be missed by this much, as may a limit of zero.
        sizes = [np.abs(condition.value).max() for condition in extended.conditions]
        self._domain_margin = TOLERANCE * min(sizes, default=0.0)
        checks.one_or_each(f"{self.name}.limit", self.limits, self.load(system, design).size)

    @property
    def limits(self) -> Real:  # type: ignore[override]
        """The constraint's limits. They are read each time, as a user may change them."""
        if not hasattr(self.constraint, "limit"):
            raise InputError(f"{self.name}.limit: is missing")
        return checks.real(f"{self.name}.limit", np.ravel(self.constraint.limit), None)

    def load(self, system: System, design: Design) -> Real:
        import cvxpy as cp

        if self._has_domain:
            return self._load_within_domain(system, design)
        precoder = cp.Constant(design.precoder)
        noise = cp.Constant(design.artificial_noise)
        value = self._expression(precoder, noise, system.channels(design)).value
        return checks.real(f"{self.name}.load", np.ravel(np.real(value)), None)

    def typical(self, system: System) -> Real:
        """As for any load; but if random signals are outside its domain, at one that is inside."""
        sizes = super().typical(system)
        if sizes.all() or not self._has_domain:
            return sizes
        if self._signal_in_domain is None:
            self._signal_in_domain = self._find_signal_in_domain(system)
        return np.where(sizes > 0, sizes, self._sizes(system, self._signal_in_domain))

    def _find_signal_in_domain(self, system: System) -> Complex:
        """A signal of at most unit power that lies as deep in the load's domain as any."""
        import cvxpy as cp

        from secmimo_solvers.conic import exact, solve
        from secmimo_solvers.expressions.domains import Extended

        random = probe(system, 0).signal
        signal = cp.Variable(random.shape, complex=True, value=random)
        sent = system.power**0.5 * signal
        channels = Channels(system, system.space.rest)
        load = self._expression(sent[:, : system.columns], sent[:, system.columns :], channels)

        depth = cp.Variable()
        rules = [cp.sum_squares(signal) <= 1, depth <= 1]
        for condition in Extended(exact(load)).conditions:
            size = np.abs(condition.value).max() or 1.0
            rules.append(condition / size + depth <= 0)
        program = cp.Problem(cp.Maximize(depth), rules)
        if program.is_dcp() and solve(program, [signal]):
            return np.asarray(signal.value)
        return random

    def _load_within_domain(self, system: System, design: Design) -> Real:
        """The left side of load <= limit; infinite if the design is outside its domain."""
        from secmimo_solvers.conic import exact
        from secmimo_solvers.expressions.domains import Extended

        precoder, noise = _variables_at(design)
        load = exact(self._expression(precoder, noise, system.channels(design)))
        extended = Extended(load)
        if any(condition.value.max() > self._domain_margin for condition in extended.conditions):
            return np.full(load.size, np.inf)
        with np.errstate(all="ignore"):
            values = np.ravel(np.real(extended.values.value))
        return np.where(np.isnan(values), np.inf, values)

    def _check_form(self, load: Any, variables: tuple[Any, Any]) -> None:
        """Refuse a load that is not a real, convex function of the signal's variables alone."""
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

    def _expression(self, precoder: Any, noise: Any, channels: Channels) -> Any:
        """What the user's `load` returns, if that is a CVXPY expression."""
        import cvxpy as cp

        load = self.constraint.load(precoder, noise, channels)
        if not isinstance(load, cp.Expression):
            raise InputError(f"{self.name}.load: must return a CVXPY expression, got {type(load)}")
        return load


def _variables_at(design: Design) -> tuple[Any, Any]:
    """CVXPY variables for the precoder and the artificial noise, with the design's values."""
    import cvxpy as cp

    precoder = cp.Variable(design.precoder.shape, complex=True, value=design.precoder)
    noise = cp.Variable(design.artificial_noise.shape, complex=True, value=design.artificial_noise)
    return precoder, noise
