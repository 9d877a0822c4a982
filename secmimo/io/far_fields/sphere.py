"""From far-field samples, in any order and any range of angles, to a grid over the sphere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from secmimo.errors import InputError
from secmimo.io.far_fields.samples import Samples
from secmimo.scene.field_patterns import MISMATCH, check_grid
from secmimo_solvers.arrays import Complex, Index, Mask, Real

_SAME_DEG = 0.05  # nearer angles are one; it covers radians printed with three decimals
_MOST_CELLS = 4  # for each sample; past it they are scattered, rather than a grid with holes
_REVERSED = 0.5  # a smooth field agrees with itself by 1, a null by 0, and a reversed one by -1
_ONE_SIDE = "keep theta from 0 to 180 and one turn of phi"


@dataclass(frozen=True)
class Grid:
    """A far field over the whole sphere.

    Attributes:
        theta: (T,) radians from 0 to pi.
        phi: (P,) radians from 0 to below 2 pi.
        values: (1, T, P) amplitudes, or (2, T, P) components along theta and phi.
        shares: (T, P) of each sample's solid angle that the file covers: 1, but 1/2 on the rim of
            a half space and 0 behind it.
    """

    theta: Real
    phi: Real
    values: Complex
    shares: Real

    def powers(self) -> Real:
        """The squared norms (T, P)."""
        return np.asarray((np.abs(self.values) ** 2).sum(axis=0))


def as_grid(samples: Samples, half_space: bool) -> Grid:
    """The samples on a grid. A negative theta lies on the far side of the pole."""
    _check_angles(samples.theta, samples.phi)
    theta = _wrapped(samples.theta)
    beyond = theta > 180 + _SAME_DEG
    theta = np.where(beyond, 360 - theta, theta)
    phi = _wrapped(samples.phi + 180 * beyond)
    values = samples.values
    if len(values) == 2:  # past a pole, both unit vectors point the other way
        values = np.where(beyond, -values, values)
    rows, columns, shares = _axes(theta, phi, half_space)
    cells = _place(rows, theta), _place(columns, phi)
    counts = np.zeros(shares.shape)
    np.add.at(counts, cells, 1)
    missing = (counts == 0) & (shares > 0)
    for t, p in np.argwhere(missing[1:-1])[:1]:
        raise InputError(f"the grid has a gap at theta = {rows[t + 1]:g}, phi = {columns[p]:g}")
    grid = np.zeros((len(values), *counts.shape), complex)
    np.add.at(np.moveaxis(grid, 0, -1), cells, values.T)
    grid /= np.maximum(counts, 1)
    _check_repeats(values, grid[:, *cells], theta, phi)
    if len(values) == 2 and beyond.any():
        far_side = np.zeros(shares.shape, bool)
        far_side[cells] = beyond
        _check_far_side(grid[:, 1:-1], far_side[1:-1])
    for end, side in (0, 1), (-1, -1):
        if counts[end].any():
            _fill_pole(grid[:, end], counts[end] > 0, np.radians(columns), side)
    return Grid(theta=np.radians(rows), phi=np.radians(columns), values=grid, shares=shares)


def _axes(theta: Real, phi: Real, half_space: bool) -> tuple[Real, Real, Real]:
    """The grid's theta (T,) and phi (P,) in degrees, and its `shares`, from the samples' angles."""
    rows = _levels(theta)
    columns = _levels(phi)
    for pole in 0, 180:
        rows[np.abs(rows - pole) <= _SAME_DEG] = pole
    if rows.size * columns.size > _MOST_CELLS * theta.size:
        raise InputError(
            f"its {theta.size} samples, at {rows.size} values of theta and {columns.size} of phi, "
            "do not form a grid; give every phi for every theta"
        )
    if half_space:
        rows, columns, shares = _with_other_half(rows, columns)
    else:
        shares = np.ones((rows.size, columns.size))
    check_grid(np.radians(rows), np.radians(columns))
    return rows, columns, shares


def _with_other_half(rows: Real, columns: Real) -> tuple[Real, Real, Real]:
    """As `_axes`, from those of a half space: on one side of the equator, or half a turn of phi."""
    if min(abs(rows[0] - 90), abs(rows[-1] - 90)) <= _SAME_DEG:
        side = np.sign(rows.mean() - 90)
        mirrored = 180 - rows[np.abs(rows - 90) > _SAME_DEG]
        rows = np.sort(np.concatenate([rows, mirrored]))
        return rows, columns, np.outer(_share(side * (rows - 90)), np.ones(columns.size))
    gaps = np.diff(columns, append=columns[0] + 360)
    if abs(gaps.max() - 180) <= _SAME_DEG:
        middle = columns[gaps.argmax()] - 90
        inner = columns[_separation(columns, middle) < 90 - _SAME_DEG]
        columns = np.sort(np.concatenate([columns, _wrapped(inner + 180)]))
        return (
            rows,
            columns,
            np.outer(np.ones(rows.size), _share(90 - _separation(columns, middle))),
        )
    raise InputError(
        "half_space: needs theta from 0 to 90 or from 90 to 180 degrees, or half a turn of phi; "
        f"the file has theta from {rows[0]:g} to {rows[-1]:g}, and phi over "
        f"{360 - gaps.max():g} degrees"
    )


def _separation(azimuths: Real, other: float) -> Real:
    """Degrees from 0 to 180."""
    return np.abs((azimuths - other + 180) % 360 - 180)


def _share(depth: Real) -> Real:
    """Of samples that lie so many degrees inside a half space."""
    return np.where(np.abs(depth) <= _SAME_DEG, 0.5, depth > 0)


def _check_repeats(values: Complex, means: Complex, theta: Real, phi: Real) -> None:
    """Refuse samples (1 or 2, S) that are far from the means of their directions."""
    apart = 2 * np.linalg.norm(values - means, axis=0)
    for at in np.flatnonzero(apart > MISMATCH * np.linalg.norm(values, axis=0).max())[:1]:
        raise InputError(
            f"the samples of one direction, theta = {theta[at]:g} and phi = {phi[at]:g}, "
            f"disagree; {_ONE_SIDE}"
        )


def _check_far_side(components: Complex, far_side: Mask) -> None:
    """Refuse components (2, T, P) that change sign where the samples past the pole begin.

    A program may state those in the axes of the direction's usual angles, and no file tells so.
    """
    steps = (components.conj() * np.roll(components, -1, axis=2)).sum(axis=0)
    joins = far_side != np.roll(far_side, -1, axis=1)
    # A step across a join should turn the phase about as the steps on both sides of it do.
    beside = np.array([np.roll(steps, shift, axis=1)[joins] for shift in (1, -1)])
    agreement = (beside.conj() * steps[joins]).real.sum()
    if agreement < -_REVERSED * (np.abs(beside) ** 2).sum():
        raise InputError(f"the field changes sign where theta passes the pole; {_ONE_SIDE}")


def _check_angles(theta: Real, phi: Real) -> None:
    for name, angles in ("theta", theta), ("phi", phi):
        if (largest := np.abs(angles).max()) > 360 + _SAME_DEG:
            raise InputError(f"{name}: reaches {largest:g} degrees, more than a full turn")
        if 0 < largest < 2 * np.pi + _SAME_DEG:
            raise InputError(
                f"{name}: reaches only {largest:g}, so it seems to be in radians; give degrees, "
                f"or in a CSV file name the column {name}_rad"
            )
    pairs, counts = np.unique(theta + 1j * phi, return_counts=True)
    for pair in pairs[counts > 1][:1]:
        raise InputError(
            f"theta = {pair.real:g}, phi = {pair.imag:g} is given more than once; keep the rows "
            "of one antenna"
        )


def _wrapped(angles: Real) -> Real:
    """Degrees from 0 to below 360, where a rounded 360 is 0."""
    turned = angles % 360
    return np.where(turned > 360 - _SAME_DEG, 0.0, turned)


def _levels(angles: Real) -> Real:
    """The distinct angles, rising."""
    distinct = np.unique(angles)
    return distinct[np.diff(distinct, prepend=-np.inf) > _SAME_DEG]


def _place(levels: Real, angles: Real) -> Index:
    """The number of the level that is nearest to each angle."""
    return np.searchsorted((levels[:-1] + levels[1:]) / 2, angles)


def _fill_pole(ring: Complex, given: Mask, phi: Real, side: int) -> None:
    """A pole is one direction, so a file need not repeat it for every phi."""
    if len(ring) == 1:
        ring[:, ~given] = ring[:, given].mean()
        return
    # The x and y parts of the unit vectors along theta and along phi.
    axes = np.array([[side * np.cos(phi), side * np.sin(phi)], [-np.sin(phi), np.cos(phi)]])
    vector = np.einsum("cp,cxp->x", ring[:, given], axes[..., given]) / given.sum()
    ring[:, ~given] = vector @ axes[..., ~given]
