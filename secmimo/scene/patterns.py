"""Antenna patterns that are symmetric about the boresight, and so depend on one angle."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.read_only import ReadOnlyCopies
from secmimo_solvers.arrays import Real

# A cosine below this counts as the horizon, where the slope for p < 1 would overflow.
_LEAST_COSINE = 1e-150

# A slope is taken at a cosine this far from 1 or -1, where its formula gives 0 / 0.
_POLE_MARGIN = 1e-12

# A user's function is checked at so many angles, one every quarter of a degree.
_PROBE_ANGLES = 721

# Radians by which a table's ends may miss 0 and pi, as when pi is printed with six decimals.
_END_TOLERANCE = 1e-6


class Pattern(ABC):
    """An antenna's field gain against the cosine of the angle off its boresight."""

    @abstractmethod
    def amplitude(self, cosine: Real) -> Real:
        """The square root of the power gain over an isotropic antenna, elementwise."""

    @abstractmethod
    def slope(self, cosine: Real) -> Real:
        """The derivative of `amplitude` with respect to the cosine, elementwise."""


@dataclass(frozen=True)
class CosinePattern(Pattern):
    """The paper's pattern with a floor: G = G0 ((1 - floor) [cos]_+^(2p) + floor).

    G0 conserves power, and is 2 (2p + 1) without a floor. p = 0 is a half space of gain 2.

    Attributes:
        directivity: p.
        floor: Back-lobe power gain as a share of the peak: 0 is the paper's perfect null,
            0.01 is -20 dB, and 1 is a truly isotropic antenna.
    """

    directivity: float = 1.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        checks.store(
            self,
            directivity=checks.number("directivity", self.directivity, 0, 1000),
            floor=checks.number("floor", self.floor, 0, 1),
        )

    def amplitude(self, cosine: Real) -> Real:
        if self.directivity and not self.floor:  # the usual case, in a third of the time
            lobe = np.asarray(np.maximum(cosine, 0.0))
            lobe **= self.directivity
            lobe *= peak_amplitude(self)
            return lobe
        return np.asarray(_cosine_amplitude(self, cosine, np))

    def slope(self, cosine: Real) -> Real:
        p = self.directivity
        peak = peak_amplitude(self)
        is_in_front = cosine > _LEAST_COSINE
        safe_cosine = np.where(is_in_front, cosine, 1.0)
        slope = peak * p * safe_cosine ** (p - 1)
        if self.floor:  # the chain rule through sqrt((1 - floor) lobe^2 + floor)
            slope *= (1 - self.floor) * peak * safe_cosine**p / self.amplitude(safe_cosine)
        return np.where(is_in_front, slope, 0.0)


def has_cosine_formula(pattern: Pattern) -> TypeGuard[CosinePattern]:
    """Whether the pattern is a `CosinePattern`, and no subclass with a formula of its own."""
    return type(pattern).amplitude is CosinePattern.amplitude


def peak_amplitude(pattern: CosinePattern) -> float:
    """sqrt(G0), the amplitude on the boresight, at which the mean gain over the sphere is one."""
    mean_of_shape = (1 - pattern.floor) / (4 * pattern.directivity + 2) + pattern.floor
    return float(mean_of_shape**-0.5)


def _cosine_amplitude(pattern: CosinePattern, cosine: Any, xp: Any) -> Any:
    """sqrt(G0 ((1 - floor) [cos]_+^(2p) + floor)), with `xp` as numpy or autograd.numpy."""
    # Masking before the power keeps [0]^0 at 0, and autograd's gradient finite.
    is_in_front = cosine > 0
    safe_cosine = xp.where(is_in_front, cosine, 1.0)
    lobe = xp.where(is_in_front, safe_cosine**pattern.directivity, 0.0)
    if pattern.floor:
        lobe = xp.sqrt((1 - pattern.floor) * lobe**2 + pattern.floor)
    return peak_amplitude(pattern) * lobe


def traced_amplitude(pattern: Pattern, cosine: Any) -> Any:
    """`pattern.amplitude(cosine)` in a form that autograd can differentiate.

    autograd traces the cosine formula itself, which checks `CosinePattern.slope`. Any other pattern
    is one step to it, with `pattern.slope` as the derivative.
    """
    import autograd.numpy as anp
    from autograd.extend import defvjp, primitive

    if has_cosine_formula(pattern):
        return _cosine_amplitude(pattern, cosine, anp)

    def make_pullback(_: Real, at: Real) -> Callable[[Real], Real]:
        return lambda grad_amplitude: grad_amplitude * pattern.slope(at)

    amplitude = primitive(pattern.amplitude)
    defvjp(amplitude, make_pullback)
    return amplitude(cosine)


class _AnglePattern(Pattern):
    """A pattern that is stated against the angle off boresight, and not against its cosine."""

    @abstractmethod
    def _amplitude_at(self, angle: Real) -> Real:
        """The square root of the power gain, at radians from 0 to pi."""

    @abstractmethod
    def _slope_at(self, angle: Real) -> Real:
        """The derivative of that amplitude with respect to the angle."""

    def amplitude(self, cosine: Real) -> Real:
        return self._amplitude_at(np.arccos(np.clip(cosine, -1, 1)))

    def slope(self, cosine: Real) -> Real:
        angle = np.arccos(np.clip(cosine, -1 + _POLE_MARGIN, 1 - _POLE_MARGIN))
        return np.asarray(-self._slope_at(angle) / np.sin(angle))


@dataclass(frozen=True, eq=False)
class FunctionPattern(_AnglePattern):
    """A pattern from a formula, which autograd differentiates. It is not renormalised.

    Attributes:
        gain: Elementwise function, written with `autograd.numpy`, from the angle off boresight
            (0 to pi radians) to the linear power gain over an isotropic antenna.
    """

    gain: Callable[[Any], Any]

    def __post_init__(self) -> None:
        angles = np.linspace(0, np.pi, _PROBE_ANGLES)
        try:
            gains = checks.real("gain", self.gain(angles), angles.size)
            if gains.min() < 0:
                raise InputError(f"gain: must be linear, not dB, but it reaches {gains.min():g}")
            checks.real("gain (its derivative)", self._slope_at(angles[1:-1]), None)
        except InputError:
            raise
        except (TypeError, AttributeError, ValueError) as error:
            message = f"gain: expected an elementwise function in autograd.numpy ({error})"
            raise InputError(message) from error

    def _amplitude_at(self, angle: Real) -> Real:
        return np.asarray(np.sqrt(self.gain(angle)), dtype=float)

    def _slope_at(self, angle: Real) -> Real:
        from autograd import elementwise_grad

        def gain(at: Any) -> Any:
            return self.gain(at) + 0 * at  # or autograd would warn of a constant gain

        amplitude = self._amplitude_at(angle)
        with np.errstate(divide="ignore", invalid="ignore"):  # only in a null, which is masked
            slope = elementwise_grad(gain)(angle) / (2 * amplitude)
        return np.where(amplitude > 0, slope, 0.0)


@dataclass(frozen=True, eq=False, init=False)
class TablePattern(ReadOnlyCopies, _AnglePattern):
    """A measured pattern, interpolated without overshoot. It is not renormalised.

    Attributes:
        angles: (T,) radians off boresight, rising from 0 to pi.
        gains: (T,) linear power gains over an isotropic antenna.
    """

    angles: Real
    gains: Real

    def __init__(self, angles: ArrayLike, gains: ArrayLike) -> None:
        knots = checks.real("angles", angles, None)
        values = checks.real("gains", gains, knots.size)
        if knots.size < 2 or (np.diff(knots) <= 0).any():
            raise InputError("angles: expected two or more, strictly rising")
        if abs(knots[0]) > _END_TOLERANCE or abs(knots[-1] - np.pi) > _END_TOLERANCE:
            raise InputError("angles: must run from 0 to pi radians (180 degrees)")
        if values.min() < 0:
            raise InputError(f"gains: must be linear, not dB, but they reach {values.min():g}")
        checks.store(self, angles=knots, gains=values)

    @cached_property
    def _spline(self) -> Any:
        """The amplitude against the angle. It is monotone between samples, so never negative."""
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.angles, np.sqrt(self.gains))

    def _amplitude_at(self, angle: Real) -> Real:
        return np.asarray(self._spline(angle))

    def _slope_at(self, angle: Real) -> Real:
        return np.asarray(self._spline(angle, nu=1))
