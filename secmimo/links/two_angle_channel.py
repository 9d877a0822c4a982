"""The channel between antennas whose patterns depend on two angles, and so on their rolls.

An antenna's response then has four components: the field vector in its array's axes, and that
vector's norm. At the listener, a 3 x 3 dyad takes the vector into the transmitter's axes.

A polarised link uses only the vector. On any other link the two polarisations are taken to be
matched, and it uses only the norm.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from secmimo.links.channel import Channel, Responses
from secmimo.links.functions import Variables
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo_solvers.arrays import Complex, Index, Mask, Real

COMPONENTS = 4
"""Of a response: x, y and z of the field, and its norm."""

_STEP = 1e-6  # of central differences: their truncation and rounding errors are then near 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoAngleChannel(Channel):
    """A channel that depends on the boresights and the rolls.

    Attributes:
        direct_dyads: (receivers' rows, 1, 3, 3) of the line of sight; zero on a matched link.
        path_dyads: (receivers' rows, L, 3, 3) of the paths; zero on a matched link.
        matched: (receivers' rows,) whether the row's link is matched, and not polarised.
        upright_direct: (R, N, 4) the responses along the lines of sight, in the transmitter's
            axes, of the listeners that do not turn. The receivers' rows are unused.
        upright_paths: (R, L, 4) their responses along the paths.
    """

    direct_dyads: Complex
    path_dyads: Complex
    matched: Mask
    upright_direct: Complex
    upright_paths: Complex

    def responses(self, variables: Variables, xp: Any = np) -> list[Responses]:
        frames = element_frames(variables["boresights"], variables["rolls"])
        tx = frames[..., None, : self.antennas, :, :]
        rx = frames[..., self.antennas :, None, :, :]

        tx_paths = respond(self.tx_pattern, tx, self.departure)
        rx_paths = self._at_listeners(rx, self.arrival, self.path_dyads, self.upright_paths)
        tx_direct = rx_direct = np.zeros(COMPONENTS, complex)
        if self.direct.any():
            tx_direct = respond(self.tx_pattern, tx, self.direct_departure)
            rx_direct = self._at_listeners(
                rx, self.direct_arrival, self.direct_dyads, self.upright_direct
            )

        return [
            Responses(tx_direct[..., k], tx_paths[..., k], rx_direct[..., k], rx_paths[..., k])
            for k in range(COMPONENTS)
        ]

    def pull_back_propagated(self, variables: Variables, grad_matrix: Complex) -> Variables:
        """The gradient by central differences, since a pattern need not have a derivative."""
        names = "boresights", "rolls"
        return {name: self._differences(variables, name, grad_matrix) for name in names}

    def take(self, rows: Index) -> Self:
        return replace(
            super().take(rows),
            upright_direct=self.upright_direct[rows],
            upright_paths=self.upright_paths[rows],
        )

    def _differences(self, variables: Variables, name: str, grad_matrix: Complex) -> Real:
        """The gradient with respect to one kind of variable.

        A column of H follows one transmit antenna, and a row follows one listening antenna. So all
        antennas at one end can step at once, and the sum over a column or row tells them apart.
        """
        values = variables[name]
        coordinates = values[0].size
        tx = slice(self.antennas)
        rx = slice(self.antennas, self.antennas + self.receiver_rows)

        # A batch with one step for each end and each coordinate.
        steps = np.zeros((2, coordinates, len(values), coordinates))
        steps[0, :, tx] = _STEP * np.eye(coordinates)[:, None]
        steps[1, :, rx] = _STEP * np.eye(coordinates)[:, None]
        steps = steps.reshape(2, coordinates, *values.shape)
        ahead, behind = self.propagated(variables | {name: values + np.array([steps, -steps])})
        tx_slopes, rx_slopes = (grad_matrix.conj() * (ahead - behind)).real / _STEP

        grad = np.zeros((len(values), coordinates))
        grad[tx] = tx_slopes.sum(axis=1).T
        grad[rx] = rx_slopes.sum(axis=2).T[: self.receiver_rows]
        return grad.reshape(values.shape)

    def _at_listeners(
        self, frames: Real, arrival: Real, dyads: Complex, upright: Complex
    ) -> Complex:
        """(..., R, T, 4) every listener's response along T arrivals, in the transmitter's axes."""
        runs = []
        for pattern, rows in self.rx_patterns:
            response = respond(pattern, frames[..., rows, :, :, :], arrival[..., rows, :, :])
            runs.append(in_tx_axes(response, dyads[rows], self.matched[rows, None]))

        others = upright[..., self.receiver_rows :, :, :]
        if runs:
            batch = runs[0].shape[:-3]
            others = np.broadcast_to(others, (*batch, *others.shape[-3:]))
        return np.concatenate([*runs, others], axis=-3)


def element_frames(boresights: Real, rolls: Real) -> Real:
    """Each element's x, y and z axes as the columns of (..., A, 3, 3), in its array's axes.

    They are the array's axes, turned by the shortest arc from +z to the boresight (..., A, 3),
    and then rolled about the boresight by the right-handed angle (..., A) in radians.
    """
    array_x, array_y, array_z = np.eye(3)
    z = boresights / np.linalg.norm(boresights, axis=-1, keepdims=True)
    halfway = (z + array_z) / np.maximum(1 + z[..., 2:], 1e-100)
    turned_x = array_x - z[..., 0:1] * halfway
    turned_y = array_y - z[..., 1:2] * halfway

    cosine = np.cos(rolls)[..., None]
    sine = np.sin(rolls)[..., None]
    x = cosine * turned_x + sine * turned_y
    y = cosine * turned_y - sine * turned_x
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def respond(pattern: Any, frames: Real, directions: Real) -> Complex:
    """The response (..., 4) of an element with the axes (..., 3, 3) along directions (..., 3).

    A round pattern has no field vector, so its response is only the last component.
    """
    in_element_axes = (directions[..., None, :] @ frames)[..., 0, :]
    response = np.zeros((*in_element_axes.shape[:-1], COMPONENTS), complex)
    if not isinstance(pattern, TwoAnglePattern):
        response[..., 3] = pattern.amplitude(in_element_axes[..., 2])
    elif in_element_axes.size:
        field = pattern.field(in_element_axes)
        response[..., :3] = (frames @ field[..., None])[..., 0]
        response[..., 3] = np.linalg.norm(field, axis=-1)
    return response


def in_tx_axes(response: Complex, dyads: Complex, matched: Mask) -> Complex:
    """A listener's response (..., 4) as the transmitter sees it.

    The field vector passes through the dyad, and the norm counts only on a matched link.
    """
    vector = (response[..., None, :3] @ dyads)[..., 0, :]
    norm = matched * response[..., 3]
    return np.concatenate([vector, norm[..., None]], axis=-1)
