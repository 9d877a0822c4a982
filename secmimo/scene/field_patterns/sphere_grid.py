"""Grids of theta and phi over the whole sphere: their check, their mean, and splines on them."""

from typing import Any

import numpy as np

from secmimo.errors import InputError
from secmimo_solvers.arrays import Real

# Radians. It covers angles that were printed with four decimals.
_ROUNDING = 1e-4

# A step this many times its neighbours is a gap. One missing row makes it twice as long.
_GAP_FACTOR = 1.75

# Past a quarter turn between samples, not even a dipole's field can be followed.
_LONGEST_STEP = np.pi / 2 + _ROUNDING

_HALF_SPACE_ADVICE = (
    "a half space needs its other half: load its file with half_space, or add samples without "
    "gain, which is 0 in linear units and -inf in decibels"
)


def repeats_seam(phi: Real) -> bool:
    """Whether the last azimuth is the first again, one turn later."""
    return bool(phi[-1] - phi[0] > 2 * np.pi - _ROUNDING)


def _closed(phi: Real) -> Real:
    """The azimuths, followed by the first one a turn later."""
    return np.append(phi, phi[0] + 2 * np.pi)


def check_grid(theta: Real, phi: Real) -> None:
    """Refuse angles (T,) and (P,), in radians, that do not cover the sphere without gaps."""
    _check_rising("theta", theta, least=3)
    _check_rising("phi", phi, least=4)
    if max(abs(theta[0]), abs(theta[-1] - np.pi)) > _ROUNDING:
        raise InputError(
            "theta: must run from pole to pole, 0 to 180 degrees, but covers "
            f"{np.degrees(theta[0]):g} to {np.degrees(theta[-1]):g}; it is not the elevation, "
            f"and {_HALF_SPACE_ADVICE}"
        )
    _check_no_gap("theta", theta, periodic=False)
    _check_no_gap("phi", phi if repeats_seam(phi) else _closed(phi), periodic=True)


def _check_rising(name: str, angles: Real, least: int) -> None:
    """Refuse angles that are too few, out of order, or span more than a turn."""
    if angles.size < least or np.diff(angles).min() <= 0:
        raise InputError(
            f"{name}: expected {least} or more angles, strictly rising, got {angles.size}; "
            "a pattern needs the whole sphere, not a cut"
        )
    if np.ptp(angles) > 2 * np.pi + _ROUNDING:
        raise InputError(f"{name}: spans {np.ptp(angles):g} radians, more than a full turn")


def _check_no_gap(name: str, angles: Real, periodic: bool) -> None:
    """Refuse a step that is too long, or much longer than both of its neighbours."""
    steps = np.diff(angles)
    padded = np.pad(steps, 1, "wrap" if periodic else "reflect")
    longer_neighbours = np.maximum(padded[:-2], padded[2:])
    is_gap = steps > np.minimum(_GAP_FACTOR * longer_neighbours, _LONGEST_STEP)
    if not is_gap.any():
        return

    first = int(is_gap.argmax())
    start, stop = np.degrees(angles[first : first + 2])
    message = f"{name}: the grid has a gap from {start:g} to {stop:g} degrees"
    if steps[first] > np.pi - _ROUNDING:
        message += f"; {_HALF_SPACE_ADVICE}"
    raise InputError(message)


def mean_gain(theta: Real, phi: Real, gains: Real) -> float:
    """The mean over the sphere of gains (T, P) on a grid that `check_grid` accepts."""
    from scipy.interpolate import CubicSpline

    closed_gains = np.column_stack([gains, gains[:, 0]])
    ring_means = np.trapezoid(closed_gains, _closed(phi)) / (2 * np.pi)

    # The area comes from the same rule, so that a constant gain has exactly its own mean.
    integrands = np.column_stack([np.sin(theta) * ring_means, np.sin(theta)])
    total, area = CubicSpline(theta, integrands).integrate(0, np.pi)
    return float(total / area)


def sphere_spline(theta: Real, phi: Real, samples: Real) -> Any:
    """A bicubic spline through samples (T, P, C), with a continuous slope all over the sphere.

    The samples of one direction, at a pole or on a repeated seam, are averaged.

    Returns:
        A function from pairs (..., 2) of theta and phi to values (..., C). It takes phi from
        phi[0] to one turn beyond.
    """
    from scipy.interpolate import CubicSpline, NdBSpline, make_interp_spline

    samples = samples.copy()
    if repeats_seam(phi):
        samples[:, 0] = (samples[:, 0] + samples[:, -1]) / 2
        samples = samples[:, :-1]
        phi = phi[:-1]
    poles = [0, -1]
    samples[poles] = samples[poles].mean(axis=1, keepdims=True)

    # A pole has one tangent plane only if the slopes away from it are a cos(phi) + b sin(phi).
    harmonics = np.stack([np.cos(phi), np.sin(phi)], axis=1)
    free_slopes = CubicSpline(theta, samples)(theta[poles], nu=1)
    north_slopes, south_slopes = harmonics @ (np.linalg.pinv(harmonics) @ free_slopes)

    exact_theta = np.concatenate([[0], theta[1:-1], [np.pi]])
    first_derivatives: Any = [(1, north_slopes)], [(1, south_slopes)]
    along_theta = make_interp_spline(exact_theta, samples, bc_type=first_derivatives)

    # Interpolating those splines' coefficients around the circle gives the product spline's.
    coefficients = along_theta.c.swapaxes(0, 1)
    closed_coefficients = np.concatenate([coefficients, coefficients[:1]])
    along_phi = make_interp_spline(_closed(phi), closed_coefficients, bc_type="periodic")
    return NdBSpline((along_theta.t, along_phi.t), along_phi.c.swapaxes(0, 1), k=3)
