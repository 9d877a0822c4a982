"""The things in a scene: arrays, scattering clusters, traced paths and listening nodes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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

_ROTATION_TOLERANCE = 1e-6  # on the entries of R^T R; a matrix in single precision passes


@dataclass(frozen=True, eq=False, init=False)
class Array(ReadOnlyCopies):
    """Antennas on a grid in the local x-y plane, numbered x first, or at any given places.

    In place of `rotation`, `facing` takes a point (3,) in metres, and turns the array's normal
    towards it. To choose also how the array is turned about its normal, give the rotation.

    Attributes:
        shape: Elements along x and along y; None if `elements` are given.
        position: (3,) the array's local origin, which is the centre of a grid, in metres.
        rotation: (3, 3) from local to global axes, the identity by default. Its third column
            is the array's normal.
        spacing: Metres between the elements of a grid; None is half a wavelength.
        elements: (n, 3) local positions in metres, in place of `shape`. They are not re-centred.
        pattern: The pattern of its antennas. None is the problem's, or for an eavesdropper an
            isotropic one.
        max_zenith: How far its boresights may lean from the normal, 0 to pi/2 radians. None is
            the problem's limit.
        max_roll: How far its antennas may roll about their boresights either way, 0 to pi
            radians. None is the problem's limit.
        move_within: The three sides, in metres, of a box about the local origin and along the local
            axes. Each antenna may stand anywhere in it, and a side of 0 keeps that coordinate as
            stated. None is an array whose antennas do not move.
        min_spacing: Metres between any two antennas that move; None is half a wavelength.
    """

    shape: tuple[int, int] | None
    position: Real
    rotation: Real
    spacing: float | None
    elements: Real | None = None
    pattern: Pattern | TwoAnglePattern | None = None
    max_zenith: float | None = None
    max_roll: float | None = None
    move_within: tuple[float, float, float] | None = None
    min_spacing: float | None = None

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
        move_within: ArrayLike | None = None,
        min_spacing: float | None = None,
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
            rotation = _rotation_facing(facing, centre)
        elif rotation is None:
            rotation = np.eye(3)
        rotation = _checked_rotation(rotation)
        checks.store(
            self,
            shape=None if shape is None else grid_shape("shape", shape),
            position=centre,
            rotation=rotation,
            spacing=None if spacing is None else checks.positive("spacing", spacing),
            elements=None if elements is None else _checked_elements(elements),
            pattern=pattern,
            max_zenith=None if max_zenith is None else checks.zenith("max_zenith", max_zenith),
            max_roll=None if max_roll is None else roll_limit("max_roll", max_roll),
            move_within=box_sides("move_within", move_within),
            min_spacing=least_spacing("min_spacing", min_spacing),
        )

    @classmethod
    def ring(cls, count: int, radius: float, **options: Any) -> Self:
        """Elements evenly on a circle in the local x-y plane, from +x towards +y.

        The radius is in metres. Further keywords are those of `Array`.
        """
        count = checks.count("count", count, 1, checks.MAX_ANTENNAS)
        radius = checks.positive("radius", radius)
        angles = 2 * np.pi * np.arange(count) / count
        unit_circle = np.stack([np.cos(angles), np.sin(angles), np.zeros(count)], axis=1)
        return cls(elements=radius * unit_circle, **options)

    @classmethod
    def line(cls, count: int, spacing: float | None = None, **options: Any) -> Self:
        """Elements along the local x axis: the grid of shape (count, 1).

        The spacing is in metres, or half a wavelength. Further keywords are those of `Array`.
        """
        count = checks.count("count", count, 1, checks.MAX_ANTENNAS)
        return cls((count, 1), spacing=spacing, **options)

    @property
    def size(self) -> int:
        """The number of elements."""
        if self.shape is None:
            assert self.elements is not None
            return len(self.elements)
        along_x, along_y = self.shape
        return along_x * along_y

    @property
    def moves(self) -> bool:
        """Whether its antennas can move: it has a box that is more than a point."""
        return self.move_within is not None and any(self.move_within)

    def local_positions(self, wavelength: float) -> Real:
        """Each element's stated place (size, 3) in the array's local axes, in metres."""
        if self.shape is None:
            assert self.elements is not None
            return self.elements

        along_x, along_y = self.shape
        y_index, x_index = np.divmod(np.arange(self.size), along_x)
        x_steps = x_index - (along_x - 1) / 2  # from the centre
        y_steps = y_index - (along_y - 1) / 2
        spacing = wavelength / 2 if self.spacing is None else self.spacing
        return np.asarray(spacing * np.stack([x_steps, y_steps, np.zeros(self.size)], axis=1))

    def offsets(self, wavelength: float) -> Real:
        """Each element's place (size, 3) relative to `position`, in global axes and metres."""
        return np.asarray(self.local_positions(wavelength) @ self.rotation.T)


def box_sides(field: str, value: object) -> tuple[float, float, float] | None:
    """The checked sides of a box in which antennas move, in metres; None for None."""
    if value is None:
        return None
    if np.ndim(checks.plain(field, value)) != 1 or len(checks.plain(field, value)) != 3:
        raise InputError(
            f"{field}: expected the three sides of a box in metres, such as [0.3, 0.3, 0], got "
            f"{checks.brief(value)}"
        )
    x, y, z = (checks.number(field, side, 0) for side in checks.real(field, value, 3).tolist())
    return x, y, z


def least_spacing(field: str, value: object) -> float | None:
    """A checked least distance between antennas that move, in metres; None for None."""
    return None if value is None else checks.number(field, value, 0)


def roll_limit(field: str, value: object) -> float:
    """A checked limit on the roll: an angle in radians from 0 to pi."""
    return checks.angle(field, value, np.pi, "pi radians (180 degrees)")


def grid_shape(field: str, value: object) -> tuple[int, int]:
    """A checked shape of a grid: its numbers of elements along x and along y."""
    sides = [checks.count(field, side) for side in checks.items(field, value, object)]
    if len(sides) != 2:
        raise InputError(f"{field}: expected [elements along x, elements along y], got {sides}")
    along_x, along_y = sides
    checks.count(f"{field} (number of elements)", along_x * along_y, 1, checks.MAX_ANTENNAS)
    return along_x, along_y


def _checked_elements(elements: ArrayLike) -> Real:
    places = checks.real("elements", elements, None, 3)
    checks.count("elements (their number)", len(places), 1, checks.MAX_ANTENNAS)
    return places


def _checked_rotation(rotation: ArrayLike) -> Real:
    """A (3, 3) matrix R with R^T R = I and det R = +1."""
    matrix = checks.real("rotation", rotation, 3, 3)
    error = np.abs(matrix.T @ matrix - np.eye(3)).max()
    if error > _ROTATION_TOLERANCE:
        raise InputError(f"rotation: not a rotation; R^T R is {error:.2g} off the identity")
    if np.linalg.det(matrix) < 0:
        raise InputError("rotation: a reflection, not a rotation; its determinant is -1")
    return matrix


def _rotation_facing(point: ArrayLike, position: Real) -> Real:
    """A rotation whose third column, the normal, points from the position to the point."""
    offset = checks.real("facing", point, 3) - position
    distance = np.linalg.norm(offset)
    if distance == 0:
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
        if jones is None:
            gain = checks.complex_("gain", gain, None)
            size = checks.count("gain (number of paths)", len(gain), 0, checks.MAX_PATHS)
        else:
            jones = checks.complex_("jones", jones, None, 2, 2)
            size = checks.count("jones (number of paths)", len(jones), 0, checks.MAX_PATHS)
        checks.store(
            self,
            array=checks.instance("array", array, Array),
            gain=gain,
            jones=jones,
            departure=checks.directions("departure", departure, size),
            arrival=checks.directions("arrival", arrival, size),
        )

    @property
    def size(self) -> int:
        """L, the number of paths."""
        return len(self.departure)


FunctionLink: TypeAlias = Callable[[Any], Any]
"""A user's function from a `View` to a channel matrix (antennas, N)."""

Link: TypeAlias = Array | Paths | Complex | FunctionLink
"""How the transmitter reaches a listener: by geometry, traced paths, a matrix or a function."""


def as_link(field: str, value: Array | Paths | ArrayLike | FunctionLink) -> Link:
    """A checked link: the array, paths or function itself, or else a read-only complex matrix."""
    if callable(value):
        return value  # a problem checks it, as only a problem can call it
    link = value if isinstance(value, Array | Paths) else checks.matrix(field, value)
    checks.count(f"{field} (number of antennas)", link_size(link), 1, checks.MAX_NODE_ANTENNAS)
    return link


def link_array(link: Link) -> Array | None:
    """The array at the listener's end of a link; None for a given matrix or a function."""
    if isinstance(link, Paths):
        return link.array
    if isinstance(link, Array):
        return link
    return None


def with_array(link: Link, **changes: Any) -> Link:
    """The link with these fields of its array changed. One without an array stays as it is."""
    if isinstance(link, Paths):
        return replace(link, array=replace(link.array, **changes))
    return replace(link, **changes) if isinstance(link, Array) else link


def link_size(link: Link) -> int:
    """The number of antennas at the listener's end of a link."""
    if isinstance(link, Paths):
        return link.array.size
    if isinstance(link, Array):
        return link.size
    if callable(link):
        raise InputError(
            "size: the link is a function, whose matrix only a problem can compute; "
            "problem.channels(design) has it"
        )
    return len(link)


@dataclass(frozen=True, eq=False, init=False)
class Node(ReadOnlyCopies):
    """A receiver or an eavesdropper.

    Attributes:
        link: An `Array` placed in the scene, traced `Paths`, a channel matrix (antennas, N), or a
            function from a `View` to such a matrix, written with `autograd.numpy`. The function may
            read the variables, the orientations and `channels.to`, but not the signal or a rate.
        noise: The noise power at each of its antennas, in watts.
    """

    link: Link
    noise: float

    def __init__(self, link: Array | Paths | ArrayLike | FunctionLink, noise: float) -> None:
        checks.store(
            self,
            link=as_link("channel", link),
            noise=checks.positive("noise", noise),
        )

    @property
    def size(self) -> int:
        """The number of antennas. It is not known for a link that is a function."""
        return link_size(self.link)
