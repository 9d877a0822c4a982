"""The gains and directions of antennas that move: the compiled twin of `links/movement.py`.

That module has the formulas for a leg's new length and direction. For a leg whose antenna has moved
by m, with the new direction u and the new curvature c, they give

    d gain / dm = gain (j wavenumber + c) u,        du / dm = -c (I - u u^T).

A line of sight has an antenna at each end. It counts as a leg of the transmit antenna, which has
moved by its own move less that of the other end.
"""

import math
from typing import NamedTuple

from secmimo.links.channel import Channel
from secmimo.variables.design import POSITIONS
from secmimo.variables.space import VariableSpace
from secmimo_solvers.arrays import Complex, Real
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import reals

Vector = tuple[float, float, float]


class Legs(NamedTuple):
    """A table of legs, as they are before any move.

    Attributes:
        gain: (rows, columns) zero for a leg that does not exist.
        direction: (rows, columns, 3).
        curvature: (rows, columns).
    """

    gain: Complex
    direction: Real
    curvature: Real


class PackedMovement(NamedTuple):
    """A channel's `Movement` and its legs.

    Attributes:
        start: The place of the positions in the flat vector of the variables.
        positions: (N + Rr, 3) at which the legs hold.
        direct: (R or 0, N) the lines of sight.
        first: (L, N) the first legs of the paths.
        last: (Rr, L) their last legs, to the Rr rows of the receivers.
        to_tx_axes: (Rr, 3, 3).
    """

    start: int
    wavenumber: float
    positions: Real
    direct: Legs
    first: Legs
    last: Legs
    to_tx_axes: Real


class Geometry(NamedTuple):
    """Gains and directions as the rest of the kernel reads them; or a gradient for those.

    For each gain g, the gradient holds g d loss / dg, where conj(g) counts as constant.

    Attributes:
        direct: (R or 0, N).
        tx_gain: (L, N).
        rx_gain: (at least Rr, L).
        departure: (lines of sight + L, 3, N).
        arrival: (Rr, 3, lines of sight + L).
    """

    direct: Complex
    tx_gain: Complex
    rx_gain: Complex
    departure: Real
    arrival: Real


class NoMovement(NamedTuple):
    """In place of a `PackedMovement` if no antenna moves. No code for moving is then compiled."""

    unused: bool = False  # numba cannot tell empty records apart


NO_MOVEMENT = NoMovement()


def pack(channel: Channel, space: VariableSpace) -> PackedMovement | NoMovement:
    """The movement of a channel as plain arrays."""
    movement = channel.movement
    if movement is None:
        return NO_MOVEMENT

    def legs(rows: slice, *arrays: Real | Complex) -> Legs:
        return Legs._make(array[rows].copy() for array in arrays)

    receivers = slice(channel.receiver_rows)
    in_sight = slice(None if channel.direct.any() else 0)
    return PackedMovement(
        start=space.entries[POSITIONS.name].start,
        wavenumber=movement.wavenumber,
        positions=movement.positions.copy(),
        direct=legs(in_sight, channel.direct, channel.direct_departure, movement.direct_curvature),
        first=legs(slice(None), channel.tx_gain, channel.departure, movement.tx_curvature),
        last=legs(receivers, channel.rx_gain, channel.arrival, movement.rx_curvature),
        to_tx_axes=movement.to_tx_axes[receivers].copy(),
    )


@internal
def forward(work: Real, movement: PackedMovement, variables: Real, out: Geometry) -> None:
    """Overwrite the gains and directions with those at the positions among the variables."""
    moves, in_tx_axes = _moves(work, movement, variables)
    paths, tx_antennas = movement.first.gain.shape
    sight_rows = len(movement.direct.gain)
    first_rx_path = out.arrival.shape[2] - paths

    for r in range(sight_rows):
        for n in range(tx_antennas):
            move = _difference(moves[n], in_tx_axes[r])
            out.direct[r, n], u, _ = _moved(movement.direct, r, n, move, movement.wavenumber)
            _write(u, out.departure[r, :, n])
            if r < len(out.arrival):
                _write(_from_tx_axes(movement.to_tx_axes[r], u, -1.0), out.arrival[r, :, n])

    for path in range(paths):
        for n in range(tx_antennas):
            move = _read(moves[n])
            out.tx_gain[path, n], u, _ = _moved(movement.first, path, n, move, movement.wavenumber)
            _write(u, out.departure[sight_rows + path, :, n])
        for r in range(len(out.arrival)):
            move = _read(moves[tx_antennas + r])
            out.rx_gain[r, path], u, _ = _moved(movement.last, r, path, move, movement.wavenumber)
            _write(u, out.arrival[r, :, first_rx_path + path])


@internal
def backward(
    work: Real, movement: PackedMovement, variables: Real, grad: Geometry, grad_variables: Real
) -> None:
    """Add the gradient with respect to the positions, from that for the gains and directions."""
    moves, in_tx_axes = _moves(work, movement, variables)
    paths, tx_antennas = movement.first.gain.shape
    sight_rows = len(movement.direct.gain)
    first_rx_path = grad.arrival.shape[2] - paths
    grad_tx = grad_variables[movement.start :]
    grad_rx = grad_tx[3 * tx_antennas :]
    k = movement.wavenumber

    for r in range(sight_rows):
        is_receiver = r < len(grad.arrival)
        for n in range(tx_antennas):
            grad_u = _read(grad.departure[r, :, n])
            if is_receiver:  # whose direction is -u, in its own axes
                grad_arrival = _into_tx_axes(movement.to_tx_axes[r], _read(grad.arrival[r, :, n]))
                grad_u = _difference(grad.departure[r, :, n], grad_arrival)
            move = _difference(moves[n], in_tx_axes[r])
            slope = _slope(movement.direct, r, n, move, k, grad.direct[r, n], grad_u)
            _add(slope, grad_tx[3 * n :])
            if is_receiver:
                _add(_from_tx_axes(movement.to_tx_axes[r], slope, -1.0), grad_rx[3 * r :])

    for path in range(paths):
        for n in range(tx_antennas):
            grad_u = _read(grad.departure[sight_rows + path, :, n])
            move = _read(moves[n])
            slope = _slope(movement.first, path, n, move, k, grad.tx_gain[path, n], grad_u)
            _add(slope, grad_tx[3 * n :])
        for r in range(len(grad.arrival)):
            grad_u = _read(grad.arrival[r, :, first_rx_path + path])
            move = _read(moves[tx_antennas + r])
            slope = _slope(movement.last, r, path, move, k, grad.rx_gain[r, path], grad_u)
            _add(slope, grad_rx[3 * r :])


@internal
def write_tx_gains(
    work: Real, movement: PackedMovement, variables: Real, sites: Real, skip: int, gains: Complex
) -> None:
    """Write the gains (legs, S) of a transmit antenna at all sites (S, 3) but the first `skip`."""
    _, in_tx_axes = _moves(work, movement, variables)
    sight_rows = len(movement.direct.gain)
    k = movement.wavenumber
    for site in range(skip, len(sites)):
        move = _difference(sites[site], movement.positions[0])
        for r in range(sight_rows):
            relative = _difference(move, in_tx_axes[r])
            gains[r, site], _, _ = _moved(movement.direct, r, 0, relative, k)
        for path in range(len(movement.first.gain)):
            gains[sight_rows + path, site], _, _ = _moved(movement.first, path, 0, move, k)


@internal
def write_rx_gains(
    work: Real,
    movement: PackedMovement,
    variables: Real,
    row: int,
    sites: Real,
    skip: int,
    gains: Complex,
) -> None:
    """Like `write_tx_gains`, for the receiving antenna of this row of the channel."""
    moves, _ = _moves(work, movement, variables)
    paths, tx_antennas = movement.first.gain.shape
    sight_columns = len(gains) - paths
    k = movement.wavenumber
    for site in range(skip, len(sites)):
        move = _difference(sites[site], movement.positions[tx_antennas + row])
        in_tx_axes = _into_tx_axes(movement.to_tx_axes[row], move)
        for n in range(sight_columns):
            relative = _difference(moves[n], in_tx_axes)
            gains[n, site], _, _ = _moved(movement.direct, row, n, relative, k)
        for path in range(paths):
            gains[sight_columns + path, site], _, _ = _moved(movement.last, row, path, move, k)


class _Moves(NamedTuple):
    """How far the antennas are from the positions at which the legs hold.

    Attributes:
        own: (N + Rr, 3) each in its array's axes.
        in_tx_axes: (R or 0, 3) those of the listeners in sight, in the transmitter's axes.
    """

    own: Real
    in_tx_axes: Real


@internal
def _moves(work: Real, movement: PackedMovement, variables: Real) -> _Moves:
    own = reals(work, movement.positions.shape)
    for a in range(len(own)):
        _write(_difference(variables[movement.start + 3 * a :], movement.positions[a]), own[a])

    in_tx_axes = reals(work, (len(movement.direct.gain), 3))
    tx_antennas = len(own) - len(movement.to_tx_axes)
    for r in range(min(len(in_tx_axes), len(movement.to_tx_axes))):
        _write(_into_tx_axes(movement.to_tx_axes[r], _read(own[tx_antennas + r])), in_tx_axes[r])
    return _Moves(own, in_tx_axes)


@internal
def _moved(legs: Legs, i: int, j: int, m: Vector, k: float) -> tuple[complex, Vector, float]:
    """The gain, the direction and the curvature of leg (i, j) after the move m, at wavenumber k."""
    gain = legs.gain[i, j]
    u, stretch, lengthening = _new_course(legs, i, j, m)
    if gain != 0 and lengthening != 0:
        gain *= complex(math.cos(k * lengthening), -math.sin(k * lengthening)) / stretch
    return gain, u, legs.curvature[i, j] / stretch


@internal
def _new_course(legs: Legs, i: int, j: int, m: Vector) -> tuple[Vector, float, float]:
    """Leg (i, j) after the move m: its direction, its length over the old, and less the old."""
    u = _read(legs.direction[i, j])
    c = legs.curvature[i, j]
    if c == 0:
        return u, 1.0, -_dot(u, m)
    excess = c * _dot(m, m) - 2 * _dot(u, m)
    stretch = math.sqrt(1 + c * excess)
    return _combined(1 / stretch, u, -c / stretch, m), stretch, excess / (1 + stretch)


@internal
def _slope(
    legs: Legs, i: int, j: int, m: Vector, k: float, grad_gain: complex, grad_u: Vector
) -> Vector:
    """d loss / dm through leg (i, j), from gain d loss / d gain and from d loss / d direction."""
    u, stretch, _ = _new_course(legs, i, j, m)
    c = legs.curvature[i, j] / stretch
    through_gain = 2 * (c * grad_gain.real - k * grad_gain.imag)
    return _combined(through_gain + c * _dot(u, grad_u), u, -c, grad_u)


# Vectors of three numbers. As tuples they stay in the processor's registers.


@internal
def _read(array: Real) -> Vector:
    return array[0], array[1], array[2]


@internal
def _write(vector: Vector, array: Real) -> None:
    array[0], array[1], array[2] = vector


@internal
def _add(vector: Vector, array: Real) -> None:
    for axis in range(3):
        array[axis] += vector[axis]


@internal
def _difference(a: Real | Vector, b: Real | Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@internal
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@internal
def _combined(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@internal
def _into_tx_axes(rotation: Real, vector: Vector) -> Vector:
    """rotation @ vector."""
    x = _dot(_read(rotation[0]), vector)
    y = _dot(_read(rotation[1]), vector)
    z = _dot(_read(rotation[2]), vector)
    return x, y, z


@internal
def _from_tx_axes(rotation: Real, vector: Vector, factor: float) -> Vector:
    """factor rotation^T @ vector."""
    x, y, z = vector
    across = _combined(x, _read(rotation[0]), y, _read(rotation[1]))
    return _combined(factor, across, factor * z, _read(rotation[2]))
