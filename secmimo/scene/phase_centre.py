"""Where an antenna stands, told from the phase of its far field.

An antenna that is moved by c wavelengths has its field multiplied by exp(j 2 pi u . c) in the
direction u. Its phase centre is the c that, taken out again, leaves the smoothest field. For
each pair of neighbouring samples, with the fields F_a and F_b and the step d = u_b - u_a, the fit
maximises the mean of

    cos(arg(F_a^H F_b) - 2 pi d . c),

weighted by |F_a^H F_b| and by the solid angle. No phase is unwrapped, so the grid may be coarse.
Nulls have no weight, and the inner product serves any polarisation.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from secmimo.errors import InputError, InputWarning
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

# The search for starts tries a cube of centres. Its lengths are in turns of the phase between
# neighbouring samples, in which a peak of the fit is about 0.5 wide.
_SEARCH_STEP = 0.2
_REACHES = (2.0, 6.0)  # the second takes thirty times as long, so it only follows a failure
_SEARCH_PAIRS = 1500  # enough to rank the peaks; the last ascent takes all pairs
_STARTS = 6  # as the search can rank a peak below its aliases
_ASCENT_STEPS = 50
_DECIMALS = 6  # of a wavelength: the ascent ends there, and the result is rounded to it
# A narrow beam on a coarse grid fits several centres alike. These margins on the misfit decide
# what "alike" is, and the nearest such centre is taken.
_ALIKE_FACTOR, _ALIKE_MARGIN = 1.5, 0.005
_MOST_MISFIT = 0.3  # 0 is a spherical wave, and 1 is noise
_MOST_WRAPPED_MISFIT = 0.1  # of a centre that wraps the phase, whose aliases reach 0.13

# An antenna's own currents can lie this far from its feed: a reflector is a quarter wave behind it.
_LONGEST_ARM = 0.3  # wavelengths
# Along a narrow beam the centre is vague, and its place hardly changes a phase within the beam.
_LEAST_SPREAD = 0.2  # radians

_NO_CENTRE = (
    "the phase jumps between neighbouring directions, and no phase centre explains that; sample "
    "the field more finely, or about an origin at the antenna"
)


@dataclass(frozen=True)
class FarField:
    """Cartesian field vectors (T, P, 3) at the radians theta (T,) and phi (P,), with no seam."""

    theta: Real
    phi: Real
    vectors: Complex

    def directions(self) -> Real:
        """Unit vectors (T, P, 3)."""
        return caps.direction(*np.meshgrid(self.theta, self.phi, indexing="ij"))

    def solid_angles(self) -> Real:
        """(T, P), for which each sample stands."""
        rings = np.abs(np.sin(self.theta)) * np.gradient(self.theta)
        return np.outer(rings, np.gradient(self.phi))


@dataclass(frozen=True)
class _Pairs:
    """K pairs of neighbouring samples.

    Attributes:
        steps: (K, 3) of 2 pi d.
        phases: (K,) of F_a^H F_b, radians.
        weights: (K,), which add up to 1.
    """

    steps: Real
    phases: Real
    weights: Real

    def misfit(self, centre: Real) -> float:
        """One minus the weighted mean of the cosines."""
        return float(1 - self.weights @ np.cos(self.phases - self.steps @ centre))


def phase_centre(field: FarField) -> Real:
    """The centre (3,) in wavelengths and in the grid's axes. A field without one is refused."""
    centre = _fit(field)
    if centre is None:
        raise InputError(f"recentre: {_NO_CENTRE}")
    return centre


def check_centred(name: str, field: FarField) -> None:
    """Warn if the antenna stands far from the origin of its pattern, about which it will turn."""
    centre = _fit(field)
    if centre is None:
        warnings.warn(f"{name}: {_NO_CENTRE}", InputWarning, stacklevel=4)
    elif np.linalg.norm(centre) > _LONGEST_ARM and _spread(field, centre) > _LEAST_SPREAD:
        x, y, z = centre.round(2) + 0.0  # so that no -0 is printed
        warnings.warn(
            f"{name}: the phase centre lies at ({x:g}, {y:g}, {z:g}) wavelengths from the "
            "pattern's origin, so the antenna swings on an arm of that length as it turns; if it "
            "turns about itself, set recentre to true",
            InputWarning,
            stacklevel=4,
        )


def recentring(theta: Real, phi: Real, centre: Real) -> Complex:
    """exp(-j 2 pi u . centre), which moves that centre (3,), in wavelengths, to the origin."""
    directions = caps.direction(*np.broadcast_arrays(theta, phi))
    return np.asarray(np.exp(-2j * np.pi * (directions @ centre)))


def _spread(field: FarField, centre: Real) -> float:
    """The standard deviation of 2 pi u . centre over the radiated power, in radians."""
    powers = field.solid_angles() * (np.abs(field.vectors) ** 2).sum(axis=-1)
    phases = 2 * np.pi * field.directions() @ centre
    deviations = phases - np.average(phases, weights=powers)
    return float(np.sqrt(np.average(deviations**2, weights=powers)))


def _fit(field: FarField) -> Real | None:
    """The centre (3,), or None if none explains the phases."""
    pairs = _neighbours(field)
    if pairs is None:
        return np.zeros(3)  # lone samples, whose phases fit any centre
    grid_step = max(np.median(np.diff(field.theta)), np.median(np.diff(field.phi)))
    few_pairs = _thinned(pairs)
    for reach in _REACHES:
        count = round(reach / _SEARCH_STEP)
        ticks = np.arange(-count, count + 1) * _SEARCH_STEP / grid_step
        centre = _ascend(pairs, _nearest_peak(few_pairs, ticks))
        if _explains(pairs, centre, grid_step):
            return centre.round(_DECIMALS)
    return None


def _explains(pairs: _Pairs, centre: Real, grid_step: float) -> bool:
    """Whether a centre fits well enough. One that wraps the phase could be an alias."""
    misfit = pairs.misfit(centre)
    if misfit > _MOST_MISFIT:
        return False
    if np.linalg.norm(centre) * grid_step <= 0.5:  # half a turn between neighbours
        return True
    # With twice the phases, the change of sign between two lobes is no misfit.
    doubled = _Pairs(steps=2 * pairs.steps, phases=2 * pairs.phases, weights=pairs.weights)
    return min(misfit, doubled.misfit(centre)) <= _MOST_WRAPPED_MISFIT


def _neighbours(field: FarField) -> _Pairs | None:
    """The pairs along theta, and along phi once around; None if no pair has any weight."""
    areas = field.solid_angles()
    index = np.arange(areas.size).reshape(areas.shape)
    first = np.concatenate([index[:-1], index], axis=None)
    second = np.concatenate([index[1:], np.roll(index, -1, axis=1)], axis=None)
    vectors = field.vectors.reshape(-1, 3)
    products = np.vecdot(vectors[first], vectors[second])
    weights = np.abs(products) * (areas.flat[first] + areas.flat[second])
    if not weights.any():
        return None
    directions = field.directions().reshape(-1, 3)
    steps = 2 * np.pi * (directions[second] - directions[first])
    return _Pairs(steps=steps, phases=np.angle(products), weights=weights / weights.sum())


def _thinned(pairs: _Pairs) -> _Pairs:
    """A few pairs of equal weight that stand for all."""
    shares = (np.arange(_SEARCH_PAIRS) + 0.5) / _SEARCH_PAIRS
    chosen = np.searchsorted(np.cumsum(pairs.weights), shares)
    weights = np.full(_SEARCH_PAIRS, 1 / _SEARCH_PAIRS)
    return _Pairs(steps=pairs.steps[chosen], phases=pairs.phases[chosen], weights=weights)


def _nearest_peak(pairs: _Pairs, ticks: Real) -> Real:
    """Of the centres that fit about as well as the best, the one nearest to the origin."""
    starts = [np.zeros(3), *_search(pairs, ticks)]
    peaks = [_ascend(pairs, start) for start in starts]
    allowed = _ALIKE_FACTOR * min(map(pairs.misfit, peaks)) + _ALIKE_MARGIN
    alike = [peak for peak in peaks if pairs.misfit(peak) <= allowed]
    return min(alike, key=lambda peak: float(peak @ peak))


def _search(pairs: _Pairs, ticks: Real) -> Real:
    """The centres (_STARTS, 3) that fit best, of those whose coordinates are among the ticks."""
    # exp(-j 2 pi d . c) has one factor for each axis, so each plane takes one matrix product.
    along_x, along_y, along_z = np.exp(-1j * ticks[:, None] * pairs.steps.T[:, None])
    weighted = along_z * (pairs.weights * np.exp(1j * pairs.phases))
    fits = np.array([((plane * along_y) @ weighted.T).real for plane in along_x])
    best = np.argsort(-fits, axis=None)[:_STARTS]
    return np.asarray(ticks[np.transpose(np.unravel_index(best, fits.shape))])


def _ascend(pairs: _Pairs, centre: Real) -> Real:
    """The peak of the fit above a centre. Each step maximises a quadratic lower bound."""
    weighted_steps = pairs.weights[:, None] * pairs.steps
    inverse_curvature = np.linalg.pinv(weighted_steps.T @ pairs.steps)
    for _ in range(_ASCENT_STEPS):
        slope = np.sin(pairs.phases - pairs.steps @ centre) @ weighted_steps
        move = inverse_curvature @ slope
        centre = centre + move
        if np.abs(move).max() < 10.0**-_DECIMALS:
            break
    return centre
