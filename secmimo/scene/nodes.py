"""The things in a scene: arrays, scattering clusters, traced paths and listening nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.patterns import Pattern
from secmimo.scene.read_only import ReadOnlyCopies
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real


@dataclass(frozen=True, eq=False, init=False)
class Array(ReadOnlyCopies):
    """Antennas on a grid in the local x-y plane, numbered x first, or at any given places.

    In place of `rotation`, `facing` takes a point (3,) in metres, and turns the normal towards it.
    For an array that lies in a chosen way about its normal, give the rotation.

    Attributes:
        shape: Elements along x and along y; None if `elements` are given.
        position: (3,) of its local origin, the centre of a grid, in metres.
        rotation: (3, 3) from local to global axes, the identity by default. Its third column
            is the array's normal.
        spacing: Metres between the elements of a grid; None is half a wavelength.
        elements: (n, 3) local positions in metres, in place of `shape`. They are not re-centred.
        pattern: Of its antennas. None is the problem's; for an eavesdropper, isotropic.
        max_zenith: How far its antennas may lean, 0 to pi/2 radians. None is the problem's.
        max_roll: How far they may roll about their boresights either way, 0 to pi radians.
            None is the problem's.
    """

    shape: tuple[int, int] | None
    position: Real
    rotation: Real
    spacing: float | None
    elements: Real | None = None
    pattern: Pattern | TwoAnglePattern | None = None
    max_zenith: float | None = None
    max_roll: float | None = None

    def __init__(
        self,
        shape: Sequence[int] | None = None,
        position: ArrayLike = (0, 0, 0),
        rotation: ArrayLike | None = None,
        spacing: float | None = None,
        *,
        facing: ArrayLike | None = None,
        elements: ArrayLike | None = None,
        pattern: Pattern | TwoAnglePattern | None = None,
        max_zenith: float | None = None,
        max_roll: float | None = None,
    ) -> None:
        if (shape is None) == (elements is None):
            raise InputError("shape, elements: give exactly one of them")
        if elements is not None and spacing is not None:
            raise InputError("spacing: has no meaning beside elements, which are in metres")
        if not isinstance(pattern, Pattern | TwoAnglePattern | None):
            raise InputError(
                f"pattern: expected a Pattern or a TwoAnglePattern, got {checks.brief(pattern)}"
            )
        centre = checks.real("position", position, 3)
        if facing is not None:
            if rotation is not None:
                raise InputError("facing, rotation: give one of them, not both")
            rotation = _rotation_towards(checks.real("facing", facing, 3) - centre)
        posture = checks.real("rotation", np.eye(3) if rotation is None else rotation, 3, 3)
        if (error := np.abs(posture.T @ posture - np.eye(3)).max()) > 1e-6:
            raise InputError(f"rotation: not a rotation; R^T R is {error:.2g} off the identity")
        if np.linalg.det(posture) < 0:
            raise InputError("rotation: a reflection, not a rotation; its determinant is -1")
        checks.store(
            self,
            shape=None if shape is None else _sides(shape),
            position=centre,
            rotation=posture,
            spacing=None if spacing is None else checks.positive("spacing", spacing),
            elements=None if elements is None else _places(elements),
            pattern=pattern,
            max_zenith=None if max_zenith is None else checks.zenith("max_zenith", max_zenith),
            max_roll=None if max_roll is None else roll_limit("max_roll", max_roll),
        )

    @classmethod
    def ring(cls, count: int, radius: float, **options: Any) -> Self:
        """Elements evenly on a circle in the local x-y plane, from +x towards +y.

        The radius is in metres. Further keywords are those of `Array`.
        """
        angles = 2 * np.pi * np.arange(checks.count("count", count, 1, checks.MAX_ANTENNAS)) / count
        circle = np.stack([np.cos(angles), np.sin(angles), np.zeros(count)], axis=1)
        return cls(elements=checks.positive("radius", radius) * circle, **options)

    @classmethod
    def line(cls, count: int, spacing: float | None = None, **options: Any) -> Self:
        """Elements along the local x axis: the grid of shape (count, 1).

        The spacing is in metres, or half a wavelength. Further keywords are those of `Array`.
        """
        shape = checks.count("count", count, 1, checks.MAX_ANTENNAS), 1
        return cls(shape, spacing=spacing, **options)

    @property
    def size(self) -> int:
        """The number of elements."""
        if self.shape is None:
            return len(np.asarray(self.elements))
        return self.shape[0] * self.shape[1]

    def offsets(self, wavelength: float) -> Real:
        """Each element's place (size, 3) relative to `position`, in global axes and metres."""
        if self.shape is None:
            return np.asarray(np.asarray(self.elements) @ self.rotation.T)
        columns, rows = self.shape
        y, x = np.divmod(np.arange(self.size), columns)
        local = np.stack([x - (columns - 1) / 2, y - (rows - 1) / 2], axis=1)
        return np.asarray((self.spacing or wavelength / 2) * local @ self.rotation[:, :2].T)


def roll_limit(field: str, value: object) -> float:
    """An angle in radians from 0 to pi."""
    if not 0 <= (clean := checks.number(field, value)) <= np.pi + 1e-12:
        raise InputError(f"{field}: must be from 0 to pi radians (180 degrees), got {value}")
    return min(clean, np.pi)


def _sides(shape: Sequence[int]) -> tuple[int, ...]:
    sides = [checks.count("shape", side) for side in checks.items("shape", shape, object)]
    if len(sides) != 2:
        raise InputError(f"shape: expected [elements along x, elements along y], got {sides}")
    checks.count("shape (number of elements)", sides[0] * sides[1], 1, checks.MAX_ANTENNAS)
    return tuple(sides)


def _places(elements: ArrayLike) -> Real:
    places = checks.real("elements", elements, None, 3)
    checks.count("elements (their number)", len(places), 1, checks.MAX_ANTENNAS)
    return places


def _rotation_towards(offset: Real) -> Real:
    if not (distance := np.linalg.norm(offset)):
        raise InputError("facing: is the array's own position; give a point for it to face")
    return caps.frame(offset / distance)


@dataclass(frozen=True, eq=False, init=False)
class Cluster(ReadOnlyCopies):
    """A point scatterer.

    Attributes:
        position: (3,) metres.
        rcs: Radar cross section, square metres.
        phase: Added to each path through it, radians.
    """

    position: Real
    rcs: float
    phase: float

    def __init__(self, position: ArrayLike, rcs: float, phase: float = 0.0) -> None:
        checks.store(
            self,
            position=checks.real("position", position, 3),
            rcs=checks.number("rcs", rcs, 0),
            phase=checks.number("phase", phase),
        )


@dataclass(frozen=True, eq=False, init=False)
class Paths(ReadOnlyCopies):
    """L plane waves from the transmitter to an array, as a ray tracer gives them.

    Attributes:
        array: The receiving array. Its position is only used in plots.
        gain: (L,) complex amplitudes between isotropic antennas at the centres of the two
            arrays, with the carrier phase; None if `jones` is given.
        departure: (L, 3) global unit vectors along which the waves leave the transmitter.
        arrival: (L, 3) global unit vectors from the array towards where the waves come from.
        jones: (L, 2, 2) complex, in place of `gain` for polarised paths. Entry [l, a, b] is
            component a received for component b sent; 0 is theta and 1 is phi, of the global
            spherical axes at `arrival` and at `departure`. Their azimuth is arctan2(y, x), also
            along z.
    """

    array: Array
    gain: Complex | None
    departure: Real
    arrival: Real
    jones: Complex | None = None

    def __init__(
        self,
        array: Array,
        gain: ArrayLike | None = None,
        departure: ArrayLike | None = None,
        arrival: ArrayLike | None = None,
        *,
        jones: ArrayLike | None = None,
    ) -> None:
        if (gain is None) == (jones is None):
            raise InputError("gain, jones: give exactly one of them")
        name, given, shape = ("gain", gain, ()) if jones is None else ("jones", jones, (2, 2))
        values = checks.complex_(name, given, None, *shape)
        size = checks.count(f"{name} (number of paths)", len(values), 0, checks.MAX_PATHS)
        checks.store(
            self,
            array=checks.instance("array", array, Array),
            gain=values if jones is None else None,
            jones=None if jones is None else values,
            departure=checks.directions("departure", departure, size),
            arrival=checks.directions("arrival", arrival, size),
        )

    @property
    def size(self) -> int:
        """L, the number of paths."""
        return len(self.departure)


Link: TypeAlias = Array | Paths | Complex
"""How the transmitter reaches a listener: by geometry, by traced paths or by a given matrix."""


def as_link(field: str, value: Array | Paths | ArrayLike) -> Link:
    """The validated link."""
    link = value if isinstance(value, Array | Paths) else checks.matrix(field, value)
    checks.count(f"{field} (number of antennas)", link_size(link), 1, checks.MAX_NODE_ANTENNAS)
    return link


def link_array(link: Link) -> Array | None:
    """The listener's array; None for a given matrix."""
    if isinstance(link, Paths):
        return link.array
    return link if isinstance(link, Array) else None


def link_size(link: Link) -> int:
    """The listener's number of antennas."""
    if isinstance(link, Paths):
        return link.array.size
    return link.size if isinstance(link, Array) else len(link)


@dataclass(frozen=True, eq=False, init=False)
class Node(ReadOnlyCopies):
    """A receiver or an eavesdropper.

    Attributes:
        link: An `Array` placed in the scene, traced `Paths`, or a channel matrix (antennas, N).
        noise: Watts at each of its antennas.
    """

    link: Link
    noise: float

    def __init__(self, link: Array | Paths | ArrayLike, noise: float) -> None:
        checks.store(self, link=as_link("channel", link), noise=checks.positive("noise", noise))

    @property
    def size(self) -> int:
        """The number of antennas."""
        return link_size(self.link)
