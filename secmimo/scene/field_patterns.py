"""Antenna patterns that depend on two angles, and may be polarised."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.scene.phase_centre import FarField, check_centred, phase_centre, recentring
from secmimo.scene.read_only import ReadOnlyCopies
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

# 3GPP TR 38.901, Table 7.3-1. Its two limits on the attenuation are equal, so one serves.
_PEAK_DBI, _BEAMWIDTH, _ATTENUATION_DB = 8.0, np.radians(65), 30.0

_AXES = dict(zip(("x", "y", "z", "-x", "-y", "-z"), (*np.eye(3), *-np.eye(3)), strict=True))
# From the element's axes to those in which a pattern with this boresight is stated.
_FRAMES = {name: caps.frame(axis) for name, axis in _AXES.items()}

_HALF_SPACE = (
    "a half space needs its other half: load its file with half_space, or add samples without "
    "gain, which is 0 in linear units and -inf in decibels"
)

_ROUNDING = 1e-4  # radians; covers angles that were printed with four decimals
_GAP = 1.75  # times the neighbouring steps; one missing row makes it 2
MISMATCH = 0.25  # of the peak amplitude, between samples of one direction; noise stays below it
_MOST_MEAN_GAIN = 1.5  # a passive antenna has at most 1; the rest allows for calibration
_PROBE_THETA = np.radians(np.arange(0, 181, 5))  # the grid on which a user's function is checked
_PROBE_PHI = np.radians(np.arange(-180, 181, 5))


class TwoAnglePattern(ABC):
    """An antenna's far field against the direction, in the element's axes (boresight +z)."""

    @property
    @abstractmethod
    def polarised(self) -> bool:
        """Whether the field's direction and phase count. If not, only its norm does."""

    @abstractmethod
    def field(self, directions: Real) -> Complex:
        """Field vectors (..., 3) along unit vectors (..., 3); the squared norm is the gain."""


@dataclass(frozen=True)
class _SlantedPattern(TwoAnglePattern):
    """Polarisation model 2 of TR 38.901: (F_theta, F_phi) = sqrt(gain) (cos slant, sin slant)."""

    slant: float = 0.0

    def __post_init__(self) -> None:
        if abs(slant := checks.number("slant", self.slant)) > 2 * np.pi:
            raise InputError(f"slant: expected radians, from -2 pi to 2 pi, got {slant:g}")
        checks.store(self, slant=slant)

    @property
    def polarised(self) -> bool:
        return True

    @abstractmethod
    def _amplitude(self, theta: Real, phi: Real) -> Real | float: ...

    def field(self, directions: Real) -> Complex:
        theta, phi = _angles(directions @ _FRAMES["x"].T)
        size = self._amplitude(theta, phi)
        vectors = _vectors(theta, phi, size * np.cos(self.slant), size * np.sin(self.slant))
        return np.asarray(vectors @ _FRAMES["x"], complex)


@dataclass(frozen=True)
class Tr38901Pattern(_SlantedPattern):
    """The element of 3GPP TR 38.901: 8 dBi, 65 degrees wide, at most 30 dB below its peak.

    Attributes:
        slant: Of its linear polarisation, radians. On the boresight, 0 is along the element's
            x axis and pi/2 along its y axis.
    """

    def _amplitude(self, theta: Real, phi: Real) -> Real:
        loss = 12 * ((theta - np.pi / 2) ** 2 + phi**2) / _BEAMWIDTH**2
        return np.asarray(10 ** ((_PEAK_DBI - np.minimum(loss, _ATTENUATION_DB)) / 20))


@dataclass(frozen=True)
class IsotropicPattern(_SlantedPattern):
    """A linearly polarised antenna with the gain 1 in every direction.

    Attributes:
        slant: Radians, as for `Tr38901Pattern`.
    """

    def _amplitude(self, theta: Real, phi: Real) -> float:
        return 1.0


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
            _, _, components = self._probe()
            _check_has_phase(self.polarised)
            centre = phase_centre(_far_field(_PROBE_THETA, _PROBE_PHI, components))
            checks.store(self, function=_Recentred(function, centre))
        self.__post_init__()

    def __post_init__(self) -> None:
        theta, phi, components = self._probe()
        _check_peak("function", theta, phi, (np.abs(components) ** 2).sum(axis=0), "x")
        if self.polarised:
            check_centred("function", _far_field(_PROBE_THETA, _PROBE_PHI, components))

    def _probe(self) -> tuple[Real, Real, Complex]:
        """Theta and phi (T, P) on a grid over the sphere, and the components (2, T, P) there."""
        theta, phi = np.meshgrid(_PROBE_THETA, _PROBE_PHI, indexing="ij")
        try:
            with np.errstate(all="ignore"):  # the refusal says more than NumPy's warning
                parts = self._components(theta.ravel(), phi.ravel())
        except InputError:
            raise
        except (TypeError, AttributeError, ValueError) as error:
            message = f"function: expected an elementwise function of theta and phi ({error})"
            raise InputError(message) from error
        components = np.array(np.broadcast_arrays(*parts), complex)
        return theta, phi, components.reshape(2, *theta.shape)

    @property
    def polarised(self) -> bool:
        probe = np.ones(3)  # three angles, so that their gains cannot pass for a pair
        return _is_pair(self.function(probe, probe), probe)

    def field(self, directions: Real) -> Complex:
        theta, phi = _angles(directions.reshape(-1, 3) @ _FRAMES["x"].T)
        vectors = _vectors(theta, phi, *self._components(theta, phi)) @ _FRAMES["x"]
        return np.asarray(vectors, complex).reshape(directions.shape)

    def _components(self, theta: Real, phi: Real) -> tuple[Any, Any]:
        value = self.function(theta, phi)
        if self.polarised:
            return _returned(value[0], theta, phi), _returned(value[1], theta, phi)
        gains = _returned(value, theta, phi)
        if np.iscomplexobj(gains):
            raise InputError("function: a power gain is real; return a field as (F_theta, F_phi)")
        if gains.min(initial=0) < 0:
            raise InputError(f"function: must be linear, not dB, but it reaches {gains.min():g}")
        return np.sqrt(gains), 0.0


@dataclass(frozen=True, eq=False)
class _Recentred:
    """A user's function for (F_theta, F_phi), with a centre (3,) moved to the origin."""

    function: Callable[[Any, Any], Any]
    centre: Real

    def __call__(self, theta: Real, phi: Real) -> tuple[Complex, Complex]:
        along_theta, along_phi = self.function(theta, phi)
        factor = recentring(theta, phi, self.centre)
        return factor * along_theta, factor * along_phi


def _is_pair(value: Any, angles: Real) -> bool:
    if isinstance(value, tuple | list):
        return len(value) == 2
    return bool(np.shape(value) == (2, angles.size))


def _returned(value: Any, theta: Real, phi: Real) -> Any:
    """What a user's function gave, as one finite number for each pair of angles."""
    values = np.asarray(value)
    if values.dtype.kind not in "biufc" or values.shape not in ((), theta.shape):
        raise InputError(
            "function: must return a gain or the pair (F_theta, F_phi), each a number or of the "
            f"angles' shape {theta.shape}; got {values.dtype} of shape {values.shape}"
        )
    values = np.broadcast_to(values * 1.0, theta.shape)
    for at in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"function: must be finite, but is {values[at]} at {_at(theta, phi, at)}")
    return values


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
        rows, columns = checks.real("theta", theta, None), checks.real("phi", phi, None)
        check_grid(rows, columns)
        if (gains is None) == (components is None):
            raise InputError("gains, components: give exactly one of them")
        if gains is None:
            name = "components"
            components = checks.complex_(name, components, 2, rows.size, columns.size)
            powers = (np.abs(components) ** 2).sum(axis=0)
        else:
            name = "gains"
            powers = gains = checks.real(name, gains, rows.size, columns.size)
            if gains.min() < 0:
                raise InputError(f"gains: must be linear, not dB, but they reach {gains.min():g}")
        if checks.instance("recentre", recentre, bool):
            _check_has_phase(components is not None)
            components = _recentred_grid(rows, columns, np.asarray(components))
        axis = boresight.removeprefix("+") if isinstance(boresight, str) else boresight
        axis = checks.choice("boresight", axis, _AXES)
        checks.store(self, theta=rows, phi=columns, gains=gains, components=components)
        checks.store(self, boresight=axis)
        _check_peak(name, *np.meshgrid(rows, columns, indexing="ij"), powers, axis)
        self._check_samples(name, powers)
        if self.components is not None:
            check_centred(name, _far_field(rows, columns, self.components))

    @property
    def polarised(self) -> bool:
        return self.components is not None

    def field(self, directions: Real) -> Complex:
        frame = _FRAMES[self.boresight]
        stated = directions.reshape(-1, 3) @ frame.T
        theta, phi = _angles(stated)
        around = self.phi[0] + (phi - self.phi[0]) % (2 * np.pi)
        values = self._spline(np.stack([theta, around], axis=-1))
        if self.polarised:
            vectors = values[:, :3] + 1j * values[:, 3:]
            vectors -= (vectors * stated).sum(axis=1, keepdims=True) * stated  # it is transverse
        else:
            vectors = _vectors(theta, phi, values[:, 0], 0.0)
        return np.asarray(vectors @ frame, complex).reshape(directions.shape)

    def _samples(self) -> Real:
        """(T, P, 1 or 6) of what is smooth over the poles: amplitudes or Cartesian components."""
        if self.components is None:
            return np.asarray(np.asarray(self.gains) ** 0.5)[..., None]
        vectors = _vectors(*np.meshgrid(self.theta, self.phi, indexing="ij"), *self.components)
        return np.concatenate([vectors.real, vectors.imag], axis=-1)

    def _check_samples(self, name: str, powers: Real) -> None:
        samples = self._samples()
        spreads = {f"the pole theta = {180 * end}": samples[-end] for end in (0, 1)}
        spreads = {place: ring - ring.mean(axis=0) for place, ring in spreads.items()}
        if _closed(self.phi):
            spreads["the seam of phi"] = samples[:, 0] - samples[:, -1]
        for place, spread in spreads.items():
            if (share := np.sqrt(caps.dot(spread, spread).max() / powers.max())) > MISMATCH:
                _warn(
                    f"{name}: the samples of one direction, at {place}, differ by {share:.0%} of "
                    "the peak amplitude and are averaged; check the order of the angles, and "
                    "that components are along theta and phi"
                )
                break
        if (mean := mean_gain(self.theta, self.phi, powers)) > _MOST_MEAN_GAIN:
            _warn(
                f"{name}: the mean gain over the sphere is {mean:.3g}, but a passive antenna's "
                "is at most 1; check that decibels or volts were not taken for linear gains"
            )

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline, NdBSpline, make_interp_spline

        samples, phi = self._samples(), self.phi
        if _closed(phi):
            samples[:, 0] = (samples[:, 0] + samples[:, -1]) / 2
            samples, phi = samples[:, :-1], phi[:-1]
        samples[[0, -1]] = samples[[0, -1]].mean(axis=1, keepdims=True)
        # A pole has one tangent plane only if the slopes away from it are a cos(phi) + b sin(phi).
        harmonics = np.stack([np.cos(phi), np.sin(phi)], axis=1)
        slopes = CubicSpline(self.theta, samples)(self.theta[[0, -1]], 1)
        north, south = harmonics @ (np.linalg.pinv(harmonics) @ slopes)
        theta = np.r_[0, self.theta[1:-1], np.pi]
        ends: Any = [(1, north)], [(1, south)]
        down = make_interp_spline(theta, samples, bc_type=ends)
        rings = down.c.swapaxes(0, 1)
        around = make_interp_spline(
            np.r_[phi, phi[0] + 2 * np.pi], np.concatenate([rings, rings[:1]]), bc_type="periodic"
        )
        return NdBSpline((down.t, around.t), around.c.swapaxes(0, 1), 3)


def check_grid(theta: Real, phi: Real) -> None:
    """Refuse angles (T,) and (P,), in radians, that do not cover the sphere without gaps."""
    for name, angles, least in ("theta", theta, 3), ("phi", phi, 4):
        if angles.size < least or np.diff(angles).min() <= 0:
            raise InputError(
                f"{name}: expected {least} or more angles, strictly rising, got {angles.size}; "
                "a pattern needs the whole sphere, not a cut"
            )
        if np.ptp(angles) > 2 * np.pi + _ROUNDING:
            raise InputError(f"{name}: spans {np.ptp(angles):g} radians, more than a full turn")
    if max(abs(theta[0]), abs(theta[-1] - np.pi)) > _ROUNDING:
        raise InputError(
            f"theta: must run from pole to pole, 0 to 180 degrees, but covers "
            f"{np.degrees(theta[0]):g} to {np.degrees(theta[-1]):g}; it is not the elevation, "
            f"and {_HALF_SPACE}"
        )
    circle = phi if _closed(phi) else np.r_[phi, phi[0] + 2 * np.pi]
    for name, angles in ("theta", theta), ("phi", circle):
        steps = np.diff(angles)
        beside = np.pad(steps, 1, "wrap" if name == "phi" else "reflect")
        # Past a quarter turn, not even a dipole's field can be followed.
        widest = np.minimum(_GAP * np.maximum(beside[:-2], beside[2:]), np.pi / 2 + _ROUNDING)
        for at in np.flatnonzero(steps > widest)[:1]:
            start, stop = np.degrees(angles[at : at + 2])
            advice = f"; {_HALF_SPACE}" if steps[at] > np.pi - _ROUNDING else ""
            raise InputError(
                f"{name}: the grid has a gap from {start:g} to {stop:g} degrees{advice}"
            )


def mean_gain(theta: Real, phi: Real, gains: Real) -> float:
    """The mean over the sphere of gains (T, P) on a grid that `check_grid` accepts."""
    from scipy.interpolate import CubicSpline

    rings = np.trapezoid(np.c_[gains, gains[:, 0]], np.r_[phi, phi[0] + 2 * np.pi]) / (2 * np.pi)
    weighted = np.sin(theta)[:, None] * np.c_[rings, np.ones_like(rings)]
    total, area = CubicSpline(theta, weighted).integrate(0, np.pi)
    return float(total / area)


def _closed(phi: Real) -> bool:
    """Whether the last azimuth repeats the first."""
    return bool(phi[-1] - phi[0] > 2 * np.pi - _ROUNDING)


def _check_peak(name: str, theta: Real, phi: Real, gains: Real, boresight: str) -> None:
    """Warn if the peak is nearer to another axis, and the boresight outside its half-power beam."""
    if not gains.any():
        raise InputError(f"{name}: the gain is zero in every direction")
    directions, peak = caps.direction(theta, phi).reshape(-1, 3), int(gains.argmax())
    nearest = max(_AXES, key=lambda axis: directions[peak] @ _AXES[axis])
    ahead = gains.flat[(directions @ _AXES[boresight]).argmax()]
    if nearest != boresight and ahead < gains.max() / 2:
        cure = "the boresight belongs at theta = 90, phi = 0"
        _warn(
            f"{name}: the peak, at {_at(theta, phi, peak)}, is far from the boresight {boresight}; "
            + (cure if name == "function" else f'you may mean boresight = "{nearest}"')
        )


def _far_field(theta: Real, phi: Real, components: Complex) -> FarField:
    """Components (2, T, P) at the radians theta (T,) and phi (P,), for the fit of their centre."""
    if _closed(phi):
        phi = phi[:-1]
        components = components[..., :-1]
    vectors = _vectors(*np.meshgrid(theta, phi, indexing="ij"), *components)
    return FarField(theta=theta, phi=phi, vectors=vectors)


def _check_has_phase(polarised: bool) -> None:
    if not polarised:
        raise InputError("recentre: has no meaning, as the pattern has gains and no phases")


def _recentred_grid(theta: Real, phi: Real, components: Complex) -> Complex:
    centre = phase_centre(_far_field(theta, phi, components))
    shifted = components * recentring(theta[:, None], phi, centre)
    return checks.complex_("components", shifted, *components.shape)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)


def _at(theta: Real, phi: Real, index: Any) -> str:
    return (
        f"theta = {np.degrees(theta.flat[index]):g}, phi = {np.degrees(phi.flat[index]):g} degrees"
    )


def _angles(directions: Real) -> tuple[Real, Real]:
    x, y, z = np.moveaxis(directions + 0.0, -1, 0)  # so that -0.0 gives no azimuth of pi
    return np.arctan2(np.sqrt(x * x + y * y), z), np.arctan2(y, x)


def _vectors(theta: Real, phi: Real, along_theta: Any, along_phi: Any) -> Any:
    """Cartesian vectors (..., 3) from their spherical components."""
    outward, cosine, sine = along_theta * np.cos(theta), np.cos(phi), np.sin(phi)
    x, y = outward * cosine - along_phi * sine, outward * sine + along_phi * cosine
    return np.stack([x, y, -along_theta * np.sin(theta)], axis=-1)
