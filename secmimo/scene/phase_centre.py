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

# The fit starts from the best centres of a cubic lattice. Its lengths are in turns of the phase
# between neighbouring samples, in which a peak of the fit is about 0.5 wide.
_LATTICE_STEP = 0.2
_LATTICE_REACHES = (2.0, 6.0)  # the second takes thirty times as long, so it only follows a failure

# The lattice is ranked on so many pairs of samples. The last ascent takes all pairs.
_RANKING_PAIRS = 1500

# Several of the lattice's best centres are tried, as it can rank a peak below its aliases.
_STARTS = 6

# An ascent ends when it moves by less than this decimal of a wavelength, to which it is rounded.
_DECIMALS = 6
_MAX_ASCENT_STEPS = 50

# A narrow beam on a coarse grid fits several centres alike: those whose misfit is within this
# factor and margin of the least. The one nearest to the origin is taken.
_ALIKE_FACTOR = 1.5
_ALIKE_MARGIN = 0.005

# The misfit is 0 for a spherical wave, and 1 for noise. A centre that wraps the phase between
# neighbours must fit better, as its aliases reach 0.13.
_MOST_MISFIT = 0.3
_MOST_WRAPPED_MISFIT = 0.1

# Wavelengths that an antenna's own currents can lie from its feed: a reflector is a quarter wave
# behind it. A centre within them draws no warning.
_LONGEST_ARM = 0.3

# Nor does one that spreads the phase over the beam by fewer radians than this. Along a narrow beam
# the centre is vague, and its place hardly matters.
_LEAST_SPREAD = 0.2

_NO_CENTRE = (
    "the phase jumps between neighbouring directions, and no phase centre explains that; sample "
    "the field more finely, or about an origin at the antenna"
)


@dataclass(frozen=True)
class FarField:
    """An antenna's far field on a grid over the sphere.

    Attributes:
        theta: (T,) radians from +z.
        phi: (P,) radians from +x towards +y. The first is not repeated at the end.
        vectors: (T, P, 3) the field's Cartesian components.
    """

    theta: Real
    phi: Real
    vectors: Complex

    def directions(self) -> Real:
        """The unit vector (T, P, 3) of each sample."""
        return caps.direction(*np.meshgrid(self.theta, self.phi, indexing="ij"))

    def solid_angles(self) -> Real:
        """The solid angle (T, P) for which each sample stands: sin(theta) dtheta dphi."""
        rings = np.abs(np.sin(self.theta)) * np.gradient(self.theta)
        return np.outer(rings, np.gradient(self.phi))


@dataclass(frozen=True)
class _Neighbours:
    """K pairs of neighbouring samples.

    Attributes:
        steps: (K, 3) 2 pi (u_b - u_a), for the directions u_a and u_b of a pair's samples.
        phases: (K,) arg(F_a^H F_b) in radians, for the fields there.
        weights: (K,) of the pairs in the fit. They add up to 1.
    """

    steps: Real
    phases: Real
    weights: Real

    def misfit(self, centre: Real) -> float:
        """1 - the weighted mean of cos(phase - step . centre), with the centre in wavelengths."""
        return float(1 - self.weights @ np.cos(self.phases - self.steps @ centre))


def phase_centre(field: FarField) -> Real:
    """The phase centre (3,), in wavelengths and the grid's axes; refused if it has none."""
    centre = _fit(field)
    if centre is None:
        raise InputError(f"recentre: {_NO_CENTRE}")
    return centre


def check_centred(name: str, field: FarField) -> None:
    """Warn if the antenna stands far from the origin of its pattern, about which it will turn.

    `name` is of the argument that gave the field. The warning points at the caller of the
    pattern's class, whose `__init__` must be two calls above this one.
    """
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
    """The phase centre (3,) in wavelengths, or None if no centre explains the field's phases."""
    pairs = _neighbours(field)
    if pairs is None:
        return np.zeros(3)  # lone samples, whose phases fit any centre

    grid_step = max(np.median(np.diff(field.theta)), np.median(np.diff(field.phi)))
    few_pairs = _thinned(pairs)
    for reach in _LATTICE_REACHES:
        count = round(reach / _LATTICE_STEP)
        coordinates = np.arange(-count, count + 1) * _LATTICE_STEP / grid_step  # in wavelengths
        centre = _ascend(pairs, _nearest_peak(few_pairs, coordinates))
        if _explains(pairs, centre, grid_step):
            return centre.round(_DECIMALS)
    return None


def _explains(pairs: _Neighbours, centre: Real, grid_step: float) -> bool:
    """Whether a centre fits well enough, on a grid with this step in radians.

    One that wraps the phase between neighbours could be an alias, and must fit better.
    """
    misfit = pairs.misfit(centre)
    if misfit > _MOST_MISFIT:
        return False
    if np.linalg.norm(centre) * grid_step <= 0.5:  # half a turn between neighbours
        return True
    # With twice the phases, the change of sign between two lobes is no misfit.
    doubled = _Neighbours(steps=2 * pairs.steps, phases=2 * pairs.phases, weights=pairs.weights)
    return min(misfit, doubled.misfit(centre)) <= _MOST_WRAPPED_MISFIT


def _neighbours(field: FarField) -> _Neighbours | None:
    """The neighbours along theta, and along phi once around; None if no pair has any weight."""
    areas = field.solid_angles()
    index = np.arange(areas.size).reshape(areas.shape)
    next_in_phi = np.roll(index, -1, axis=1)
    first = np.concatenate([index[:-1], index], axis=None)
    second = np.concatenate([index[1:], next_in_phi], axis=None)

    vectors = field.vectors.reshape(-1, 3)
    products = np.vecdot(vectors[first], vectors[second])
    weights = np.abs(products) * (areas.flat[first] + areas.flat[second])
    if not weights.any():
        return None

    directions = field.directions().reshape(-1, 3)
    steps = 2 * np.pi * (directions[second] - directions[first])
    return _Neighbours(steps=steps, phases=np.angle(products), weights=weights / weights.sum())


def _thinned(pairs: _Neighbours) -> _Neighbours:
    """A few pairs of equal weight that stand for all: each is picked as often as it weighs."""
    shares = (np.arange(_RANKING_PAIRS) + 0.5) / _RANKING_PAIRS
    chosen = np.searchsorted(np.cumsum(pairs.weights), shares)
    weights = np.full(_RANKING_PAIRS, 1 / _RANKING_PAIRS)
    return _Neighbours(steps=pairs.steps[chosen], phases=pairs.phases[chosen], weights=weights)


def _nearest_peak(pairs: _Neighbours, coordinates: Real) -> Real:
    """Of the peaks of the fit that are about as high as the best, the nearest to the origin.

    They are sought from the origin, and from the lattice with these coordinates on each axis.
    """
    starts = [np.zeros(3), *_best_of_lattice(pairs, coordinates)]
    peaks = [_ascend(pairs, start) for start in starts]
    allowed = _ALIKE_FACTOR * min(map(pairs.misfit, peaks)) + _ALIKE_MARGIN
    alike = [peak for peak in peaks if pairs.misfit(peak) <= allowed]
    return min(alike, key=lambda peak: float(peak @ peak))


def _best_of_lattice(pairs: _Neighbours, coordinates: Real) -> Real:
    """The best-fitting centres (_STARTS, 3) of the lattice with these coordinates on each axis."""
    # The fit is Re sum weight exp(j phase) exp(-j step . centre). The last factor splits into one
    # (coordinates, K) for each axis, so each plane of the lattice takes one matrix product.
    along_x, along_y, along_z = np.exp(-1j * coordinates[:, None] * pairs.steps.T[:, None])
    weighted_along_z = along_z * (pairs.weights * np.exp(1j * pairs.phases))
    fits = np.array([((at_x * along_y) @ weighted_along_z.T).real for at_x in along_x])

    best = np.argsort(-fits, axis=None)[:_STARTS]
    lattice_indices = np.transpose(np.unravel_index(best, fits.shape))
    return np.asarray(coordinates[lattice_indices])


def _ascend(pairs: _Neighbours, centre: Real) -> Real:
    """The peak of the fit that is reached by climbing from a centre (3,).

    A cosine bends by at most one, so sum weight step step^T bounds the fit's curvature. Each move
    maximises the quadratic lower bound that follows, and so cannot lower the fit.
    """
    weighted_steps = pairs.weights[:, None] * pairs.steps
    inverse_curvature = np.linalg.pinv(weighted_steps.T @ pairs.steps)
    for _ in range(_MAX_ASCENT_STEPS):
        slope = np.sin(pairs.phases - pairs.steps @ centre) @ weighted_steps
        move = inverse_curvature @ slope
        centre = centre + move
        if np.abs(move).max() < 10.0**-_DECIMALS:
            break
    return centre
