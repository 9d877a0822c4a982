"""A pattern of two angles that the user gives as a function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.field_patterns import spherical
from secmimo.scene.field_patterns.base import TwoAnglePattern
from secmimo.scene.field_patterns.placement import check_has_phase, check_peak, far_field
from secmimo.scene.phase_centre import check_centred, phase_centre, recentring
from secmimo_solvers.arrays import Complex, Real

# The grid on which a user's function is checked, and its phase centre fitted.
_PROBE_THETA = np.radians(np.arange(0, 181, 5))
_PROBE_PHI = np.radians(np.arange(-180, 181, 5))


@dataclass(frozen=True, eq=False, init=False)
class FieldPattern(TwoAnglePattern):
    """A pattern from a formula of two angles. It is not renormalised.

    With `recentre`, a field is shifted so that its phase centre, as fitted now, is at the origin.

    Attributes:
        function: Elementwise, of theta (0 to pi) and phi (-pi to pi) as in TR 38.901, with the
            boresight at theta = pi/2, phi = 0. It returns the linear power gain, which is
            unpolarised, or the pair (F_theta, F_phi) whose squared magnitudes add up to it.
    """

    function: Callable[[Any, Any], Any]

    def __init__(self, function: Callable[[Any, Any], Any], *, recentre: bool = False) -> None:
        checks.store(self, function=function)
        if checks.instance("recentre", recentre, bool):
            components = self._probe()
            check_has_phase(self.polarised)
            centre = phase_centre(far_field(_PROBE_THETA, _PROBE_PHI, components))
            checks.store(self, function=_Recentred(function, centre))
        self.__post_init__()

    def __post_init__(self) -> None:
        components = self._probe()
        gains = (np.abs(components) ** 2).sum(axis=0)
        check_peak("function", _PROBE_THETA, _PROBE_PHI, gains, "x")
        if self.polarised:
            check_centred("function", far_field(_PROBE_THETA, _PROBE_PHI, components))

    @property
    def polarised(self) -> bool:
        angles = np.ones(3)  # three, so that their gains cannot pass for a pair
        returned = self.function(angles, angles)
        if isinstance(returned, tuple | list):
            return len(returned) == 2
        return bool(np.shape(returned) == (2, angles.size))

    def field(self, directions: Real) -> Complex:
        stated = spherical.to_stated_axes(directions.reshape(-1, 3), "x")
        theta, phi = spherical.angles(stated)
        along_theta, along_phi = self._components(theta, phi)
        vectors = spherical.cartesian(theta, phi, along_theta, along_phi)
        vectors = spherical.to_element_axes(vectors, "x")
        return np.asarray(vectors, complex).reshape(directions.shape)

    def _components(self, theta: Real, phi: Real) -> tuple[Any, Any]:
        """F_theta and F_phi at flat angles; for an unpolarised pattern, sqrt(gain) and 0."""
        returned = self.function(theta, phi)
        if self.polarised:
            along_theta, along_phi = returned
            return _checked(along_theta, theta, phi), _checked(along_phi, theta, phi)

        gains = _checked(returned, theta, phi)
        if np.iscomplexobj(gains):
            raise InputError("function: a power gain is real; return a field as (F_theta, F_phi)")
        if gains.min(initial=0) < 0:
            raise InputError(f"function: must be linear, not dB, but it reaches {gains.min():g}")
        return np.sqrt(gains), 0.0

    def _probe(self) -> Complex:
        """F_theta and F_phi (2, T, P) on the probing grid. A function that fails is refused."""
        theta, phi = np.meshgrid(_PROBE_THETA, _PROBE_PHI, indexing="ij")
        try:
            with np.errstate(all="ignore"):  # the refusal says more than NumPy's warning
                pair = self._components(theta.ravel(), phi.ravel())
        except InputError:
            raise
        except (TypeError, AttributeError, ValueError) as error:
            message = f"function: expected an elementwise function of theta and phi ({error})"
            raise InputError(message) from error
        components = np.array(np.broadcast_arrays(*pair), complex)
        return components.reshape(2, *theta.shape)


@dataclass(frozen=True, eq=False)
class _Recentred:
    """A user's function for (F_theta, F_phi), with a centre (3,) in wavelengths moved to zero."""

    function: Callable[[Any, Any], Any]
    centre: Real

    def __call__(self, theta: Real, phi: Real) -> tuple[Complex, Complex]:
        along_theta, along_phi = self.function(theta, phi)
        factor = recentring(theta, phi, self.centre)
        return factor * along_theta, factor * along_phi


def _checked(returned: Any, theta: Real, phi: Real) -> Any:
    """A gain or a component from a user's function, as one finite number for each direction."""
    values = np.asarray(returned)
    is_numeric = values.dtype.kind in "biufc"
    if not is_numeric or values.shape not in ((), theta.shape):
        raise InputError(
            "function: must return a gain or the pair (F_theta, F_phi), each a number or of the "
            f"angles' shape {theta.shape}; got {values.dtype} of shape {values.shape}"
        )

    values = np.broadcast_to(values * 1.0, theta.shape)  # * 1.0 turns whole numbers into floats
    is_finite = np.isfinite(values)
    if not is_finite.all():
        first = np.flatnonzero(~is_finite)[0]
        where = spherical.in_words(theta[first], phi[first])
        raise InputError(f"function: must be finite, but is {values[first]} at {where}")
    return values
