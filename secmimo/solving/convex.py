"""Signal constraints posed in CVXPY at a scale that Clarabel can solve."""

from typing import Any, cast

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.hstack import Hstack

from secmimo.errors import InputError
from secmimo.model import view
from secmimo.model.limits import TOLERANCE, LoadLimit
from secmimo.model.model import Model
from secmimo.statement.constraint import SignalConstraint
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.conic import exact, has_concave_norm

_DEGREES = (1, 2, 3, 4, 0.5, -0.5, -1, -2)  # of norms and their powers, roots and reciprocals


class Posed:
    """One constraint as `excess <= 0`, where an excess of one is a doubling of the limit.

    Args:
        index: Of the constraint in the problem. It is evaluated at the orientations of `design`.
        precoder: (N, d) CVXPY expression at unit power.
        noise: (N, r) likewise.
    """

    def __init__(
        self, problem: Problem, index: int, design: Design, precoder: Any, noise: Any
    ) -> None:
        model, constraint = problem.model, cast(SignalConstraint, problem.constraints[index])
        limit, channels = model.load_limits[index], model.channels(design)
        degree, entries = _degree(limit, model, design), limit.load(model, design).size
        limits, self._scale = (
            np.broadcast_to(each, entries) for each in (limit.limits, limit.scale(model))
        )
        # A load such as |g W|^2 <= 1e-12 is lost inside its cone, whatever multiplies it outside.
        # If it is homogeneous, scaled arguments bring it to about one, for entries of like size.
        sizes, parts = np.log10(self._scale.max() / self._scale) // 3 * bool(degree), []
        for size in np.unique(sizes):
            chosen = np.flatnonzero(sizes == size)
            stretch = self._scale[chosen].max() ** (-1 / degree) if degree else 1.0
            volts = stretch * model.power**0.5
            load = exact(constraint.load(volts * precoder, volts * noise, channels))
            if has_concave_norm(load):
                raise InputError(
                    f"constraints[{index}]: CVXPY cannot pose `pnorm` with p below one, or "
                    "`harmonic_mean`, beside complex variables; use `inv_pos`, or write a term"
                )
            parts.append(
                cp.multiply(stretch**-degree / self._scale[chosen], _entries(load, chosen))
            )
        order = np.argsort(np.argsort(sizes, kind="stable"))
        self.excess = cp.hstack(parts)[order] - limits / self._scale
        self.constraint = self.excess <= (limits == 0) * TOLERANCE / 10  # to have an interior

    def dual(self) -> Real:
        """After a solve in nats: bit/s/Hz for each unit of the limits."""
        return np.asarray(np.ravel(self.constraint.dual_value) / self._scale / np.log(2))


def _degree(limit: LoadLimit, model: Model, design: Design) -> float:
    """q if load(t X) = t^q load(X) for one of the usual q, and otherwise 0."""
    boresights = model.boresights(design)

    def load(signal: Complex) -> Real:
        return limit.load(model, model.design(signal, boresights))

    random = view.probe(model, 0, design.artificial_noise.shape[1]).signal
    for signal in random, -random, model.signal(design):
        full = load(signal)
        if np.isfinite(full).all():
            break
    else:  # none of them lies in the load's domain
        return 0
    half = load(0.5 * signal)
    tiny = load(1e-6 * signal)
    for q in _DEGREES:
        if np.allclose([half * 2.0**q, tiny * 1e6**q], full, rtol=1e-9, atol=0):
            return q
    return 0


def _entries(load: Any, chosen: Index) -> Any:
    """Some entries of a load. Other parts of a stack are left out, as their scale is off."""
    if isinstance(load, Hstack) and load.ndim == 1:
        owner = np.repeat(np.arange(len(load.args)), [part.size for part in load.args])
        load = cp.hstack(
            [p if i in owner[chosen] else np.zeros(p.size) for i, p in enumerate(load.args)]
        )
    return cp.vec(load, "C")[chosen]
