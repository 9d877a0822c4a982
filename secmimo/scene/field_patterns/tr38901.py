"""The antenna elements of 3GPP TR 38.901, whose boresight is at theta = pi/2, phi = 0."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.field_patterns import spherical
from secmimo.scene.field_patterns.base import TwoAnglePattern
from secmimo_solvers.arrays import Complex, Real

# Table 7.3-1 of the standard. Its two limits on the attenuation are equal, so one serves.
_PEAK_DBI = 8.0
_BEAMWIDTH = np.radians(65)
_MOST_ATTENUATION_DB = 30.0


@dataclass(frozen=True)
class _SlantedPattern(TwoAnglePattern):
    """Polarisation model 2 of TR 38.901: (F_theta, F_phi) = sqrt(gain) (cos slant, sin slant)."""

    slant: float = 0.0

    def __post_init__(self) -> None:
        slant = checks.number("slant", self.slant)
        if abs(slant) > 2 * np.pi:
            raise InputError(f"slant: expected radians, from -2 pi to 2 pi, got {slant:g}")
        checks.store(self, slant=slant)

    @property
    def polarised(self) -> bool:
        return True

    @abstractmethod
    def _amplitude(self, theta: Real, phi: Real) -> Real | float:
        """The square root of the power gain, at the standard's angles in radians."""

    def field(self, directions: Real) -> Complex:
        theta, phi = spherical.angles(spherical.to_stated_axes(directions, "x"))
        amplitude = self._amplitude(theta, phi)
        along_theta = amplitude * np.cos(self.slant)
        along_phi = amplitude * np.sin(self.slant)
        vectors = spherical.cartesian(theta, phi, along_theta, along_phi)
        return np.asarray(spherical.to_element_axes(vectors, "x"), complex)


@dataclass(frozen=True)
class Tr38901Pattern(_SlantedPattern):
    """The element of 3GPP TR 38.901: 8 dBi, 65 degrees wide, at most 30 dB below its peak.

    Its gain is 8 - min(12 ((theta - 90)^2 + phi^2) / 65^2, 30) dBi, for angles in degrees.

    Attributes:
        slant: Of its linear polarisation, radians. On the boresight, 0 is along the element's
            x axis and pi/2 along its y axis.
    """

    def _amplitude(self, theta: Real, phi: Real) -> Real:
        attenuation_db = 12 * ((theta - np.pi / 2) ** 2 + phi**2) / _BEAMWIDTH**2
        gain_dbi = _PEAK_DBI - np.minimum(attenuation_db, _MOST_ATTENUATION_DB)
        return np.asarray(10 ** (gain_dbi / 20))


@dataclass(frozen=True)
class IsotropicPattern(_SlantedPattern):
    """A linearly polarised antenna with the gain 1 in every direction.

    Attributes:
        slant: Radians, as for `Tr38901Pattern`.
    """

    def _amplitude(self, theta: Real, phi: Real) -> float:
        return 1.0
