"""A `SignalConstraint` posed in CVXPY, at a scale that Clarabel can solve.

A load such as |g W|^2 <= 1e-12 is lost inside its cone, whatever multiplies it outside. If the load
is homogeneous of degree q, load(X) = t^-q load(t X) for any t, and t is chosen so that load(t X) is
about one at the limit.
"""

from typing import Any, cast

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.hstack import Hstack

from secmimo.errors import InputError
from secmimo.model.limits import TOLERANCE, LoadLimit
from secmimo.model.model import Model
from secmimo.model.view_arrays import probe
from secmimo.statement.constraint import SignalConstraint
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.conic import exact, has_concave_norm

# The degrees of homogeneity that are tried: of norms and their powers, roots and reciprocals.
_DEGREES = (1, 2, 3, 4, 0.5, -0.5, -1, -2)

# Entries whose limits lie within so many powers of ten share one t, and one copy of the load.
_DECADES_PER_BAND = 3


class PosedConstraint:
    """One `SignalConstraint` as `excess <= 0`, where an excess of one is a doubling of the limit.

    Args:
        problem: Holds the constraint.
        index: Of the constraint in the problem.
        design: Gives the orientations at which the load is evaluated.
        precoder: (N, d) CVXPY expression at unit power.
        noise: (N, r) likewise.

    Attributes:
        excess: The CVXPY expression (load - limit) / scale, with one entry for each of the load.
        constraint: The CVXPY constraint on it.
    """

    def __init__(
        self, problem: Problem, index: int, design: Design, precoder: Any, noise: Any
    ) -> None:
        model = problem.model
        limit = model.load_limits[index]
        entries = limit.load(model, design).size
        limits = np.broadcast_to(limit.limits, entries)
        self._scale = np.broadcast_to(limit.scale(model), entries)

        degree = _degree_of_homogeneity(limit, model, design)
        bands = _bands(self._scale) if degree else [np.arange(entries)]
        relative_loads = []
        for band in bands:
            stretch = self._scale[band].max() ** (-1 / degree) if degree else 1.0
            amplitude = stretch * model.power**0.5
            load = _load(problem, index, design, amplitude * precoder, amplitude * noise)
            factors = stretch**-degree / self._scale[band]
            relative_loads.append(cp.multiply(factors, _entries(load, band)))

        original_order = np.argsort(np.concatenate(bands))
        self.excess = cp.hstack(relative_loads)[original_order] - limits / self._scale
        # A limit of zero gets a little room, so that the feasible set has an interior.
        self.constraint = self.excess <= np.where(limits == 0, TOLERANCE / 10, 0.0)

    def dual(self) -> Real:
        """The multipliers after a solve in nats, as bit/s/Hz for each unit of the limits."""
        return np.asarray(np.ravel(self.constraint.dual_value) / self._scale / np.log(2))


def _load(problem: Problem, index: int, design: Design, precoder: Any, noise: Any) -> Any:
    """The load of the constraint with this index, for CVXPY expressions in square-root watts."""
    constraint = cast(SignalConstraint, problem.constraints[index])
    load = exact(constraint.load(precoder, noise, problem.model.channels(design)))
    if has_concave_norm(load):
        raise InputError(
            f"constraints[{index}]: CVXPY cannot pose `pnorm` with p below one, or "
            "`harmonic_mean`, beside complex variables; use `inv_pos`, or write a term"
        )
    return load


def _bands(scale: Real) -> list[Index]:
    """The numbers of the entries, in groups of like scale, from the largest down."""
    band_of_entry = np.log10(scale.max() / scale) // _DECADES_PER_BAND
    return [np.flatnonzero(band_of_entry == band) for band in np.unique(band_of_entry)]


def _degree_of_homogeneity(limit: LoadLimit, model: Model, design: Design) -> float:
    """The q of `_DEGREES` for which load(t X) = t^q load(X), or 0 if there is none."""
    variables = model.variables(design)

    def load(signal: Complex) -> Real:
        return limit.load(model, model.design(signal, variables))

    random = probe(model, 0, design.artificial_noise.shape[1]).signal
    for signal in random, -random, model.signal(design):
        full_load = load(signal)
        if np.isfinite(full_load).all():
            break
    else:  # none of them lies in the load's domain
        return 0

    # The tiny signal exposes a constant or a term of another degree, however small.
    half_load = load(0.5 * signal)
    tiny_load = load(1e-6 * signal)
    for degree in _DEGREES:
        predictions = [half_load * 2.0**degree, tiny_load * 1e6**degree]
        if np.allclose(predictions, full_load, rtol=1e-9, atol=0):
            return degree
    return 0


def _entries(load: Any, chosen: Index) -> Any:
    """The chosen entries of a CVXPY load, as a vector.

    The parts of an `hstack` that hold none of them are replaced by zeros. They would otherwise
    reach the solver too, at a scale that does not suit them.
    """
    if isinstance(load, Hstack) and load.ndim == 1:
        sizes = [part.size for part in load.args]
        part_of_entry = np.repeat(np.arange(len(sizes)), sizes)
        parts: list[Any] = [np.zeros(size) for size in sizes]
        for number in np.unique(part_of_entry[chosen]):
            parts[number] = load.args[number]
        load = cp.hstack(parts)
    return cp.vec(load, "C")[chosen]
