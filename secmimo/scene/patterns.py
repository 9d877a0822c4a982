"""Rotationally symmetric antenna patterns."""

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


class Pattern(ABC):
    """An antenna's field gain against the cosine of the angle off its boresight."""

    @abstractmethod
    def amplitude(self, cosine: Real) -> Real:
        """The square root of the power gain over an isotropic antenna, elementwise."""

    @abstractmethod
    def slope(self, cosine: Real) -> Real:
        """The derivative of `amplitude` by the cosine, elementwise."""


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
        front = cosine > 1e-150  # nearer the horizon, the slope for p < 1 would overflow
        safe, peak = np.where(front, cosine, 1.0), peak_amplitude(self)
        slope = front * (peak * self.directivity) * safe ** (self.directivity - 1)
        if self.floor:
            slope *= (1 - self.floor) * peak * safe**self.directivity / self.amplitude(safe)
        return np.asarray(slope)


def has_cosine_formula(pattern: Pattern) -> TypeGuard[CosinePattern]:
    """Whether it is a `CosinePattern`, and not of a subclass with a formula of its own."""
    return type(pattern).amplitude is CosinePattern.amplitude


def peak_amplitude(pattern: CosinePattern) -> float:
    """The square root of G0."""
    return float(((1 - pattern.floor) / (4 * pattern.directivity + 2) + pattern.floor) ** -0.5)


def _cosine_amplitude(pattern: CosinePattern, cosine: Any, xp: Any) -> Any:
    # Masking before the power keeps [0]^0 at 0, and autograd's gradient finite.
    front = cosine > 0
    lobe = front * xp.where(front, cosine, 1.0) ** pattern.directivity
    if pattern.floor:
        lobe = xp.sqrt((1 - pattern.floor) * lobe**2 + pattern.floor)
    return peak_amplitude(pattern) * lobe


def traced_amplitude(pattern: Pattern, cosine: Any) -> Any:
    """`Pattern.amplitude` for autograd to differentiate."""
    import autograd.numpy as anp
    from autograd.extend import defvjp, primitive

    if has_cosine_formula(pattern):
        return _cosine_amplitude(pattern, cosine, anp)
    amplitude = primitive(pattern.amplitude)
    defvjp(amplitude, lambda _, at: lambda outer: outer * pattern.slope(at))
    return amplitude(cosine)


class _AnglePattern(Pattern):
    """A pattern that is stated against the angle."""

    @abstractmethod
    def _field(self, angle: Real) -> Real: ...

    @abstractmethod
    def _derivative(self, angle: Real) -> Real: ...

    def amplitude(self, cosine: Real) -> Real:
        return self._field(np.arccos(np.clip(cosine, -1, 1)))

    def slope(self, cosine: Real) -> Real:
        angle = np.arccos(np.clip(cosine, -1 + 1e-12, 1 - 1e-12))  # 0/0 at the poles
        return np.asarray(-self._derivative(angle) / np.sin(angle))


@dataclass(frozen=True, eq=False)
class FunctionPattern(_AnglePattern):
    """A pattern from a formula, which autograd differentiates. It is not renormalised.

    Attributes:
        gain: Elementwise function, written with `autograd.numpy`, from the angle off boresight
            (0 to pi radians) to the linear power gain over an isotropic antenna.
    """

    gain: Callable[[Any], Any]

    def __post_init__(self) -> None:
        angles = np.linspace(0, np.pi, 721)
        try:
            gains = checks.real("gain", self.gain(angles), angles.size)
            if gains.min() < 0:
                raise InputError(f"gain: must be linear, not dB, but it reaches {gains.min():g}")
            checks.real("gain (its derivative)", self._derivative(angles[1:-1]), None)
        except InputError:
            raise
        except (TypeError, AttributeError, ValueError) as error:
            message = f"gain: expected an elementwise function in autograd.numpy ({error})"
            raise InputError(message) from error

    def _field(self, angle: Real) -> Real:
        return np.asarray(np.sqrt(self.gain(angle)), dtype=float)

    def _derivative(self, angle: Real) -> Real:
        from autograd import elementwise_grad

        field = self._field(angle)
        with np.errstate(divide="ignore", invalid="ignore"):  # only in a null, which is masked
            slope = elementwise_grad(lambda at: self.gain(at) + 0 * at)(angle) / (2 * field)
        return np.where(field > 0, slope, 0.0)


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
        if abs(knots[0]) > 1e-6 or abs(knots[-1] - np.pi) > 1e-6:
            raise InputError("angles: must run from 0 to pi radians (180 degrees)")
        if values.min() < 0:
            raise InputError(f"gains: must be linear, not dB, but they reach {values.min():g}")
        checks.store(self, angles=knots, gains=values)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.angles, np.sqrt(self.gains))

    def _field(self, angle: Real) -> Real:
        return np.asarray(self._spline(angle))

    def _derivative(self, angle: Real) -> Real:
        return np.asarray(self._spline(angle, 1))
