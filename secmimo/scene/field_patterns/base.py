"""The interface of every antenna pattern that depends on two angles."""

from __future__ import annotations

from abc import ABC, abstractmethod

from secmimo_solvers.arrays import Complex, Real


class TwoAnglePattern(ABC):
    """An antenna's far field against the direction, in the element's axes (boresight +z)."""

    @property
    @abstractmethod
    def polarised(self) -> bool:
        """Whether the field's direction and phase count. If not, only its norm does."""

    @abstractmethod
    def field(self, directions: Real) -> Complex:
        """Field vectors (..., 3) along unit vectors (..., 3); the squared norm is the gain."""
