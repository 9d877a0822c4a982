"""A pattern of two angles from samples on a grid, as measured or simulated."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.scene.field_patterns import spherical
from secmimo.scene.field_patterns.base import TwoAnglePattern
from secmimo.scene.field_patterns.placement import check_has_phase, check_peak, far_field
from secmimo.scene.field_patterns.sphere_grid import (
    check_grid,
    mean_gain,
    repeats_seam,
    sphere_spline,
)
from secmimo.scene.phase_centre import check_centred, phase_centre, recentring
from secmimo.scene.read_only import ReadOnlyCopies
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

MISMATCH = 0.25
"""The share of the peak amplitude by which samples of one direction may differ, as noise can."""

# A passive antenna's mean gain is at most 1. The rest allows for errors of calibration.
_MOST_MEAN_GAIN = 1.5


@dataclass(frozen=True, eq=False, init=False)
class GridPattern(ReadOnlyCopies, TwoAnglePattern):
    """A far field on a grid over the whole sphere. It is not renormalised.

    Cubic splines join the samples, with a continuous slope also across the poles and the seam.
    With `recentre`, the components are shifted so that their fitted phase centre is at the origin.

    Attributes:
        theta: (T,) radians from the grid's +z, rising from 0 to pi.
        phi: (P,) radians from its +x towards +y, rising once around. The seam may be repeated.
        gains: (T, P) linear power gains of an unpolarised antenna, or None.
        components: (2, T, P) complex F_theta and F_phi in place of `gains`; their squared
            magnitudes add up to the gain.
        boresight: The grid's axis along which the antenna points: "x" as in TR 38.901, "y", "z",
            "-x", "-y" or "-z".
    """

    theta: Real
    phi: Real
    gains: Real | None
    components: Complex | None
    boresight: str

    def __init__(
        self,
        theta: ArrayLike,
        phi: ArrayLike,
        gains: ArrayLike | None = None,
        *,
        components: ArrayLike | None = None,
        boresight: str = "x",
        recentre: bool = False,
    ) -> None:
        theta = checks.real("theta", theta, None)
        phi = checks.real("phi", phi, None)
        check_grid(theta, phi)
        if (gains is None) == (components is None):
            raise InputError("gains, components: give exactly one of them")
        if gains is None:
            components = checks.complex_("components", components, 2, theta.size, phi.size)
        else:
            gains = checks.real("gains", gains, theta.size, phi.size)
            if gains.min() < 0:
                raise InputError(f"gains: must be linear, not dB, but they reach {gains.min():g}")

        if checks.instance("recentre", recentre, bool):
            check_has_phase(components is not None)
            components = _recentred(theta, phi, np.asarray(components))
        if isinstance(boresight, str):
            boresight = boresight.removeprefix("+")
        boresight = checks.choice("boresight", boresight, spherical.AXES)

        checks.store(
            self, theta=theta, phi=phi, gains=gains, components=components, boresight=boresight
        )
        self._warn_of_likely_mistakes()

    @property
    def polarised(self) -> bool:
        return self.components is not None

    def field(self, directions: Real) -> Complex:
        stated = spherical.to_stated_axes(directions.reshape(-1, 3), self.boresight)
        theta, phi = spherical.angles(stated)
        phi_on_grid = self.phi[0] + (phi - self.phi[0]) % (2 * np.pi)
        values = self._spline(np.stack([theta, phi_on_grid], axis=-1))

        if self.polarised:
            real, imaginary = np.split(values, 2, axis=1)
            vectors = real + 1j * imaginary
            # A far field is transverse, but the spline leaves a small part along the direction.
            vectors -= (vectors * stated).sum(axis=1, keepdims=True) * stated
        else:
            vectors = spherical.cartesian(theta, phi, values[:, 0], 0.0)
        vectors = spherical.to_element_axes(vectors, self.boresight)
        return np.asarray(vectors, complex).reshape(directions.shape)

    @cached_property
    def _spline(self) -> Any:
        return sphere_spline(self.theta, self.phi, self._smooth_samples())

    def _smooth_samples(self) -> Real:
        """The samples in a form that is smooth over the poles, as F_theta and F_phi are not.

        That is the amplitude (T, P, 1) if the pattern is unpolarised. Otherwise it is (T, P, 6):
        the real parts of the field's Cartesian components, and then their imaginary parts.
        """
        if self.components is None:
            amplitudes: Real = np.sqrt(np.asarray(self.gains))
            return amplitudes[..., None]
        theta, phi = np.meshgrid(self.theta, self.phi, indexing="ij")
        vectors = spherical.cartesian(theta, phi, *self.components)
        return np.concatenate([vectors.real, vectors.imag], axis=-1)

    def _warn_of_likely_mistakes(self) -> None:
        """Warn of samples that suggest wrong axes, wrong units or a distant origin."""
        if self.components is None:
            name = "gains"
            gains = np.asarray(self.gains)
        else:
            name = "components"
            gains = (np.abs(self.components) ** 2).sum(axis=0)

        check_peak(name, self.theta, self.phi, gains, self.boresight)
        _check_repeated_directions(name, self.phi, self._smooth_samples(), gains.max())
        _check_passive(name, mean_gain(self.theta, self.phi, gains))
        if self.components is not None:
            check_centred(name, far_field(self.theta, self.phi, self.components))


def _recentred(theta: Real, phi: Real, components: Complex) -> Complex:
    """F_theta and F_phi (2, T, P) with their fitted phase centre moved to the origin."""
    centre = phase_centre(far_field(theta, phi, components))
    shifted = components * recentring(theta[:, None], phi, centre)
    return checks.complex_("components", shifted, *components.shape)


def _check_repeated_directions(name: str, phi: Real, samples: Real, peak_gain: float) -> None:
    """Warn if the smooth samples (T, P, C) of one direction disagree, at a pole or on the seam."""
    deviations = {
        "the pole theta = 0": samples[0] - samples[0].mean(axis=0),
        "the pole theta = 180": samples[-1] - samples[-1].mean(axis=0),
    }
    if repeats_seam(phi):
        deviations["the seam of phi"] = samples[:, 0] - samples[:, -1]

    for place, deviation in deviations.items():
        share = caps.length(deviation).max() / np.sqrt(peak_gain)
        if share > MISMATCH:
            _warn(
                f"{name}: the samples of one direction, at {place}, differ by {share:.0%} of "
                "the peak amplitude and are averaged; check the order of the angles, and "
                "that components are along theta and phi"
            )
            return


def _check_passive(name: str, mean: float) -> None:
    """Warn if the mean gain over the sphere is more than an antenna can have."""
    if mean > _MOST_MEAN_GAIN:
        _warn(
            f"{name}: the mean gain over the sphere is {mean:.3g}, but a passive antenna's "
            "is at most 1; check that decibels or volts were not taken for linear gains"
        )


def _warn(message: str) -> None:
    """Warn, from one of the checks above, at the line that called `GridPattern`."""
    warnings.warn(message, InputWarning, stacklevel=5)
