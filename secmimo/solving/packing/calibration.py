"""Units for values of unknown scale, measured so that no user has to scale anything."""

from collections.abc import Callable

import numpy as np

from secmimo.solving.packing.packed_problem import PackedProblem
from secmimo_solvers.arrays import Real
from secmimo_solvers.lagrangian import Scaling

_PROBES = 6  # random moves, which give the norm of each value's gradient to about 30%
_NUDGE = 1e-4  # of each coordinate in such a move
_ALIKE = 3.0  # the factor within which two slopes may differ by the chance of those moves
_MOST_STIFFENING = 4.0  # the largest factor by which a lower bound may shrink its unit
_KNEE = 3.0  # units from the limit, beyond which an excess grows as a logarithm
_FINEST = 1e-3  # of a limit: the least unit, for a value that is flat where it is measured


def measure_scaling(
    packed: PackedProblem, coordinates: int, values_at: Callable[[Real], Real]
) -> Scaling:
    """The scaling of the values at one point.

    A limit's unit is half the norm of its gradient, as for the shipped power limits. The
    objective's is what a long step changes, since its gradient vanishes at an optimum.

    Args:
        coordinates: At least the number of the kernel's coordinates, of which the first sets the
            power.
        values_at: The values after an offset is added to the point's leading coordinates.
    """
    rng = np.random.default_rng(0)
    here = values_at(np.zeros(0))
    reference, unit, knee = (array.copy() for array in packed.values.scaling)

    def change_after(offset: Real) -> Real:
        with np.errstate(invalid="ignore"):  # a term may be infinite at both points
            return _finite(values_at(offset) - here)

    changes = [change_after(_NUDGE * rng.normal(size=coordinates)) for _ in range(_PROBES)]
    half_slopes = np.sqrt(np.mean(np.square(changes), axis=0)) / (2 * _NUDGE)

    for places in packed.places.values():
        if packed.must_be_measured[places.start]:
            unit[places] = _limit_units(reference[places], here[places], half_slopes[places])

    if packed.must_be_measured[0]:
        objective = slice(packed.values.objective_entries)
        worst = int(here[objective].argmax())
        step_in_power = np.ones(1)
        step_in_all = rng.normal(size=coordinates) / np.sqrt(4 * coordinates)
        long_changes = [abs(change_after(step)[worst]) for step in (step_in_power, step_in_all)]
        unit[objective] = max(half_slopes[worst] / 2, *long_changes)
        reference[objective] = here[worst]

    knee[packed.must_be_measured] = _KNEE
    return Scaling(_finite(reference), np.where(unit > 0, unit, 1.0), knee)


def _limit_units(limits: Real, values: Real, half_slopes: Real) -> Real:
    """The unit of each entry of one constraint, from its value and half its gradient's norm."""
    half_slopes = _capped_at_lower_bounds(limits, _evened(half_slopes))
    room = limits - _finite(values)
    sizes = abs(limits)
    units: Real = np.maximum.reduce([half_slopes, abs(room) / 2, _FINEST * sizes])

    # An entry far inside its limit tells little of its slope there. So it takes at least the slope,
    # relative to the limit, of the entries that are near theirs.
    near = (room < half_slopes) & (sizes > 0)
    if not near.any():
        return units
    borrowed = sizes * np.median(half_slopes[near] / sizes[near])
    return np.where(near, units, np.maximum(units, borrowed))


def _evened(slopes: Real) -> Real:
    """One constraint's slopes, with each that is much like their median replaced by it.

    Entries that are alike get slopes that differ by chance, and uneven units slow every run.
    """
    typical = np.median(slopes)
    is_alike = (typical / _ALIKE < slopes) & (slopes < typical * _ALIKE)
    return np.where(is_alike, typical, slopes)


def _capped_at_lower_bounds(limits: Real, slopes: Real) -> Real:
    """The slopes, with each cut down towards the size of its lower bound, if it has one.

    A lower bound on something positive, such as an SINR, is missed by at most its own size. If that
    were a small part of a unit, giving it up altogether would cost too little penalty. A lower
    bound is stored negated, so every negative limit is taken for one.
    """
    capped = np.clip(-limits, slopes / _MOST_STIFFENING, slopes)
    return np.where(limits < 0, capped, slopes)


def _finite(values: Real) -> Real:
    """The values, with zero for each that is not finite."""
    return np.nan_to_num(values, posinf=0, neginf=0)
