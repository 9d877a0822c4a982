"""From far-field samples, in any order and any range of angles, to a grid over the sphere.

Angles are in degrees here, as files give them, until they go into a `SphereGrid`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from secmimo.errors import InputError
from secmimo.io.far_fields.samples import FieldSamples
from secmimo.scene.field_patterns import MISMATCH, check_grid
from secmimo_solvers.arrays import Complex, Index, Mask, Real

_SAME_DEG = 0.05  # nearer angles are one; it covers radians printed with three decimals
_MAX_POINTS_PER_SAMPLE = 4  # past it the samples are scattered, rather than a grid with holes
_REVERSED = 0.5  # a smooth field agrees with itself by 1, a null by 0, and a reversed one by -1
_ONE_SIDE = "keep theta from 0 to 180 and one turn of phi"


@dataclass(frozen=True)
class SphereGrid:
    """A far field over the whole sphere.

    Attributes:
        theta: (T,) radians from 0 to pi.
        phi: (P,) radians from 0 to below 2 pi.
        values: (1, T, P) amplitudes, or (2, T, P) components along theta and phi.
        coverage: (T, P) the share of each point's solid angle that the file covers: 1, but 1/2 on
            the rim of a half space and 0 behind it.
    """

    theta: Real
    phi: Real
    values: Complex
    coverage: Real

    def powers(self) -> Real:
        """The squared norm of the values at each point (T, P)."""
        return np.asarray((np.abs(self.values) ** 2).sum(axis=0))


class _GridAxes(NamedTuple):
    """A grid's rising theta (T,) and phi (P,) in degrees, and its `SphereGrid.coverage`."""

    theta: Real
    phi: Real
    coverage: Real


def as_grid(samples: FieldSamples, half_space: bool) -> SphereGrid:
    """The samples on a grid, with the mean of those that share a direction.

    Args:
        samples: A negative theta, or one above 180, lies on the far side of a pole.
        half_space: Whether they cover half of the sphere. The other half is then zero.
    """
    _check_angles(samples.theta, samples.phi)
    samples, is_past_pole = _with_usual_angles(samples)
    axes = _grid_axes(samples.theta, samples.phi, half_space)
    rows = _nearest_index(axes.theta, samples.theta)
    columns = _nearest_index(axes.phi, samples.phi)

    counts = np.zeros(axes.coverage.shape)
    np.add.at(counts, (rows, columns), 1)
    _check_no_gap(axes, counts)

    values = np.zeros((len(samples.values), *counts.shape), complex)
    for component, sampled in zip(values, samples.values, strict=True):
        np.add.at(component, (rows, columns), sampled)
    values /= np.maximum(counts, 1)
    _check_repeats(samples, means=values[:, rows, columns])

    if samples.is_polarised and is_past_pole.any():
        far_side = np.zeros(counts.shape, bool)
        far_side[rows, columns] = is_past_pole
        between_poles = slice(1, -1)
        _check_far_side(values[:, between_poles], far_side[between_poles])

    phi = np.radians(axes.phi)
    _fill_pole(values[:, 0], is_given=counts[0] > 0, phi=phi, cos_theta=1)
    _fill_pole(values[:, -1], is_given=counts[-1] > 0, phi=phi, cos_theta=-1)
    return SphereGrid(theta=np.radians(axes.theta), phi=phi, values=values, coverage=axes.coverage)


def _with_usual_angles(samples: FieldSamples) -> tuple[FieldSamples, Mask]:
    """The samples with theta in [0, 180] and phi in [0, 360), and which (S,) lay past a pole."""
    theta = _wrapped(samples.theta)
    is_past_pole = theta > 180 + _SAME_DEG
    theta = np.where(is_past_pole, 360 - theta, theta)
    phi = _wrapped(np.where(is_past_pole, samples.phi + 180, samples.phi))
    values = samples.values
    if samples.is_polarised:  # past a pole, both unit vectors point the other way
        values = np.where(is_past_pole, -values, values)
    return replace(samples, theta=theta, phi=phi, values=values), is_past_pole


def _wrapped(angles: Real) -> Real:
    """Angles from 0 to below 360, where a rounded 360 is 0."""
    in_one_turn = angles % 360
    return np.where(in_one_turn > 360 - _SAME_DEG, 0.0, in_one_turn)


def _nearest_index(axis: Real, angles: Real) -> Index:
    """For each angle, the index of the nearest value of a rising axis."""
    midpoints = (axis[:-1] + axis[1:]) / 2
    return np.searchsorted(midpoints, angles)


def _fill_pole(ring: Complex, is_given: Mask, phi: Real, cos_theta: int) -> None:
    """Fill in place the values at a pole that a file leaves out, as they are all one direction.

    Args:
        ring: (1 or 2, P) the grid's values at the pole.
        is_given: (P,) whether the file has a sample there.
        phi: (P,) radians.
        cos_theta: 1 at the pole theta = 0, and -1 at the other.
    """
    if not is_given.any():
        return
    if len(ring) == 1:
        ring[:, ~is_given] = ring[:, is_given].mean()
        return

    # The field is one vector in the x-y plane, whose components turn with phi.
    theta_unit = [cos_theta * np.cos(phi), cos_theta * np.sin(phi)]
    phi_unit = [-np.sin(phi), np.cos(phi)]
    units = np.array([theta_unit, phi_unit])  # (component, x or y, P)
    field_xy = np.einsum("cp,cxp->x", ring[:, is_given], units[..., is_given]) / is_given.sum()
    ring[:, ~is_given] = field_xy @ units[..., ~is_given]


# The axes of the grid


def _grid_axes(sample_theta: Real, sample_phi: Real, half_space: bool) -> _GridAxes:
    """The axes of a grid over the whole sphere, from the usual angles (S,) of the samples."""
    theta = _distinct(sample_theta)
    phi = _distinct(sample_phi)
    for pole in (0, 180):
        theta[np.abs(theta - pole) <= _SAME_DEG] = pole
    if theta.size * phi.size > _MAX_POINTS_PER_SAMPLE * sample_theta.size:
        raise InputError(
            f"its {sample_theta.size} samples, at {theta.size} values of theta and {phi.size} of "
            "phi, do not form a grid; give every phi for every theta"
        )

    if half_space:
        axes = _with_other_half(theta, phi)
    else:
        axes = _GridAxes(theta, phi, coverage=np.ones((theta.size, phi.size)))
    check_grid(np.radians(axes.theta), np.radians(axes.phi))
    return axes


def _distinct(angles: Real) -> Real:
    """The distinct angles, rising. Of those that differ by round-off, the least is kept."""
    rising = np.unique(angles)
    step_from_previous = np.diff(rising, prepend=-np.inf)
    return rising[step_from_previous > _SAME_DEG]


def _with_other_half(theta: Real, phi: Real) -> _GridAxes:
    """The axes of the whole sphere, from those of one side of the equator or half a turn of phi."""
    ends_at_equator = min(abs(theta[0] - 90), abs(theta[-1] - 90)) <= _SAME_DEG
    if ends_at_equator:
        return _mirrored_at_equator(theta, phi)

    gaps = np.diff(phi, append=phi[0] + 360)  # after each phi
    if abs(gaps.max() - 180) <= _SAME_DEG:
        last_phi = phi[gaps.argmax()]
        return _with_opposite_azimuths(theta, phi, middle_phi=last_phi - 90)

    raise InputError(
        "half_space: needs theta from 0 to 90 or from 90 to 180 degrees, or half a turn of phi; "
        f"the file has theta from {theta[0]:g} to {theta[-1]:g}, and phi over "
        f"{360 - gaps.max():g} degrees"
    )


def _mirrored_at_equator(theta: Real, phi: Real) -> _GridAxes:
    """The whole sphere's axes, from those of the half above or below theta = 90."""
    side = np.sign(theta.mean() - 90)
    off_equator = theta[np.abs(theta - 90) > _SAME_DEG]
    all_theta = np.sort(np.concatenate([theta, 180 - off_equator]))
    row_coverage = _coverage(side * (all_theta - 90))
    return _GridAxes(all_theta, phi, coverage=np.outer(row_coverage, np.ones(phi.size)))


def _with_opposite_azimuths(theta: Real, phi: Real, middle_phi: float) -> _GridAxes:
    """The whole sphere's axes, from those of the half within 90 degrees of an azimuth."""
    off_rim = phi[_separation(phi, middle_phi) < 90 - _SAME_DEG]
    all_phi = np.sort(np.concatenate([phi, _wrapped(off_rim + 180)]))
    column_coverage = _coverage(90 - _separation(all_phi, middle_phi))
    return _GridAxes(theta, all_phi, coverage=np.outer(np.ones(theta.size), column_coverage))


def _separation(azimuths: Real, other: float) -> Real:
    """The angle between each azimuth and another, from 0 to 180."""
    return np.abs((azimuths - other + 180) % 360 - 180)


def _coverage(depth: Real) -> Real:
    """The coverage of points so many degrees inside a half space: 1, 1/2 on its rim, 0 outside."""
    coverage = np.where(depth > 0, 1.0, 0.0)
    coverage[np.abs(depth) <= _SAME_DEG] = 0.5
    return coverage


# Refusals


def _check_angles(theta: Real, phi: Real) -> None:
    """Refuse angles (S,) that are not degrees of one turn, and a pair that is given twice."""
    for name, angles in (("theta", theta), ("phi", phi)):
        largest = np.abs(angles).max()
        if largest > 360 + _SAME_DEG:
            raise InputError(f"{name}: reaches {largest:g} degrees, more than a full turn")
        if 0 < largest < 2 * np.pi + _SAME_DEG:
            raise InputError(
                f"{name}: reaches only {largest:g}, so it seems to be in radians; give degrees, "
                f"or in a CSV file name the column {name}_rad"
            )

    pairs, counts = np.unique(theta + 1j * phi, return_counts=True)  # each pair as one number
    repeated = pairs[counts > 1]
    if repeated.size:
        raise InputError(
            f"theta = {repeated[0].real:g}, phi = {repeated[0].imag:g} is given more than once; "
            "keep the rows of one antenna"
        )


def _check_no_gap(axes: _GridAxes, counts: Real) -> None:
    """Refuse a covered point that has no sample, given the number (T, P) at each point."""
    is_gap = (counts == 0) & (axes.coverage > 0)
    is_gap[[0, -1]] = False  # the poles need not be given for every phi
    if is_gap.any():
        row, column = np.argwhere(is_gap)[0]
        raise InputError(
            f"the grid has a gap at theta = {axes.theta[row]:g}, phi = {axes.phi[column]:g}"
        )


def _check_repeats(samples: FieldSamples, means: Complex) -> None:
    """Refuse samples that are far from the means (1 or 2, S) of all those in their direction."""
    # Two samples are twice as far from each other as from their mean.
    distances = 2 * np.linalg.norm(samples.values - means, axis=0)
    peak = np.linalg.norm(samples.values, axis=0).max()
    disagreeing = np.flatnonzero(distances > MISMATCH * peak)
    if disagreeing.size:
        first = disagreeing[0]
        raise InputError(
            f"the samples of one direction, theta = {samples.theta[first]:g} and "
            f"phi = {samples.phi[first]:g}, disagree; {_ONE_SIDE}"
        )


def _check_far_side(components: Complex, far_side: Mask) -> None:
    """Refuse components (2, T, P) that change sign where the samples past the pole (T, P) begin.

    A program may state those in the axes of the direction's usual angles, and no file tells so.
    """
    # A step is the inner product of the field with that at the next phi.
    next_components = np.roll(components, -1, axis=2)
    steps = (components.conj() * next_components).sum(axis=0)
    is_join = far_side != np.roll(far_side, -1, axis=1)

    # A step across a join should turn the phase about as the steps on both sides of it do.
    steps_before = np.roll(steps, 1, axis=1)[is_join]
    steps_after = np.roll(steps, -1, axis=1)[is_join]
    neighbours = np.array([steps_before, steps_after])
    agreement = (neighbours.conj() * steps[is_join]).real.sum()
    full_agreement = (np.abs(neighbours) ** 2).sum()
    if agreement < -_REVERSED * full_agreement:
        raise InputError(f"the field changes sign where theta passes the pole; {_ONE_SIDE}")
