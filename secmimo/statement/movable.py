"""The arrays of a problem whose antennas can move, and the checks of their boxes."""

from collections.abc import Mapping

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.propagation import stated_positions
from secmimo.scene.nodes import Array, Link, link_array
from secmimo.variables.panels import PanelMap
from secmimo.variables.positions import MovingArray, Positions
from secmimo_solvers import separation
from secmimo_solvers.arrays import Real, consecutive_slices

_ROUNDING = 1e-9  # the share by which stated antennas may miss their box or their spacing


def moves(link: Link | None) -> bool:
    """Whether the link has an array whose antennas can move."""
    array = None if link is None else link_array(link)
    return array is not None and array.moves


def check_what_moves(transmitter: Array | None, links: Mapping[str, Link], receivers: int) -> None:
    """Refuse movement that no channel could follow. The first of the named links are receivers'."""
    for index, (name, link) in enumerate(links.items()):
        if index >= receivers:
            with checks.located(f"{name}."):
                check_stands_still(link, "an eavesdropper")
        if moves(transmitter) and isinstance(link, np.ndarray):
            raise InputError(
                f"transmitter.move_within: {name} is a given matrix, which cannot follow antennas "
                "that move; give it as Paths, place it as an Array, or write it as a function"
            )


def check_stands_still(link: Link, role: str) -> None:
    """Refuse a box on the link of a listener that is not a receiver."""
    if moves(link):
        raise InputError(
            f"move_within: the antennas of {role} cannot move; only those of the transmitter and "
            "of the receivers are optimised"
        )


def positions_of(links: Mapping[str, Link], wavelength: float) -> Positions:
    """The group of positions, from the transmitter's array and each receiver's link by name."""
    stated = [stated_positions(link, wavelength) for link in links.values()]
    sizes = tuple(map(len, stated))

    moving = []
    for (name, link), own, rows in zip(
        links.items(), stated, consecutive_slices(sizes), strict=True
    ):
        array = link_array(link)
        if array is not None and array.moves:
            spacing = wavelength / 2 if array.min_spacing is None else array.min_spacing
            moving.append(MovingArray(name, rows, np.array(array.move_within), spacing))
            _check_stated(moving[-1], own)
    return Positions(
        sizes=sizes,
        panels=PanelMap.single(sum(sizes)),
        stated=np.concatenate(stated),
        moving=tuple(moving),
        wavelength=wavelength,
    )


def _check_stated(array: MovingArray, stated: Real) -> None:
    """Refuse an array whose antennas (n, 3) do not begin in their box, and at their spacing."""
    outside = (abs(stated) > array.sides / 2 * (1 + _ROUNDING)) & (array.sides > 0)
    if outside.any():
        antenna, axis = np.argwhere(outside)[0]
        raise InputError(
            f"{array.name}.move_within: antenna {antenna} is stated outside the box, at "
            f"{'xyz'[axis]} = {stated[antenna, axis]:.4g} m; that side must be at least "
            f"{2 * abs(stated[:, axis]).max():.4g} m"
        )
    nearest = separation.least_distance(stated)
    if nearest < array.spacing * (1 - _ROUNDING):
        raise InputError(
            f"{array.name}.min_spacing: two antennas are stated {nearest:.4g} m apart, which is "
            f"closer than the spacing of {array.spacing:.4g} m"
        )
