"""The responses of two-angle antennas: the compiled twin of `links/two_angle_channel.py`.

The patterns are read from tables. Beside each response, `forward` keeps its three derivatives for
a small turn of the element about its own x, y and z axes. `backward` adds those up to a torque on
each element, and turns the torque into the gradient for the boresight and the roll.
"""

import math
from typing import NamedTuple

import numpy as np

from secmimo.links.two_angle_channel import COMPONENTS, TwoAngleChannel
from secmimo.scene.pattern_content import same_pattern
from secmimo.solving.kernel import pattern_tables
from secmimo.solving.kernel.movement import Geometry
from secmimo.variables.design import BORESIGHTS, ROLLS
from secmimo.variables.space import VariableSpace
from secmimo_solvers import dense
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import complexes, reals

_LEAST_SINE = 1e-9  # of the polar angle, by which a slope is divided
_NORM = 3  # the component of a response that is the field's norm

# A "jet" (4, components) is a response, followed by its derivatives for turns about x, y and z.
_VALUE, _ABOUT_X, _ABOUT_Y, _ABOUT_Z = range(4)


class TwoAngleAntennas(NamedTuple):
    """The directions, dyads and patterns of a `TwoAngleChannel` with Rr rows of receivers.

    Attributes:
        boresights_start: The place of the boresights in the flat vector of the variables.
        rolls_start: The place of the rolls.
        departure: (lines of sight + L, 3, N) the directions at the transmit antennas.
        arrival: (Rr, 3, T) the directions at the receivers' antennas, T = lines of sight + L.
        dyads: (Rr, 1 + L, 3, 3) that of all lines of sight, and then those of the paths.
        matched: (Rr,) 1 for a matched link, and 0 for a polarised one.
        upright: (components, R, T) the responses of the listeners that do not turn.
        table_of_antenna: (N + Rr,).
        tables: As `pattern_tables.two_angle_tables` gives them.
    """

    boresights_start: int
    rolls_start: int
    departure: Real
    arrival: Real
    dyads: Complex
    matched: Real
    upright: Complex
    table_of_antenna: Index
    tables: Real


def pack(channel: TwoAngleChannel, space: VariableSpace, tables: Real | None) -> TwoAngleAntennas:
    """The antennas of a channel as plain arrays. `tables` are made if they are None."""
    patterns = [channel.tx_pattern]
    table_of_antenna = [0] * channel.antennas
    for pattern, rows in channel.rx_patterns:
        matches = [same_pattern(pattern, known) for known in patterns]
        if not any(matches):
            patterns.append(pattern)
            matches.append(True)
        table_of_antenna += [matches.index(True)] * (rows.stop - rows.start)

    upright = channel.upright_paths
    if channel.direct.any():
        upright = np.concatenate([channel.upright_direct, upright], axis=1)
    departure, arrival = channel.all_directions()
    return TwoAngleAntennas(
        boresights_start=space.entries[BORESIGHTS.name].start,
        rolls_start=space.entries[ROLLS.name].start,
        departure=departure.swapaxes(1, 2).copy(),
        arrival=arrival.swapaxes(1, 2).copy(),
        dyads=np.concatenate([channel.direct_dyads, channel.path_dyads], axis=1),
        matched=channel.matched.astype(float),
        upright=np.moveaxis(upright, -1, 0).copy(),
        table_of_antenna=np.array(table_of_antenna),
        tables=pattern_tables.two_angle_tables(patterns) if tables is None else tables,
    )


class TwoAngleResponses(NamedTuple):
    """The responses in the transmitter's axes, and what their gradient needs.

    Attributes:
        tx: (components, directions, N).
        rx: (components, R, T).
        tx_jets: (N, directions, 4, components).
        rx_jets: (Rr, T, 4, components).
        rx_fields: (Rr, T, 3) the receivers' field vectors before their dyads.
        frames: (N + Rr, 3, 3) each element's x, y and z axes as rows, in its array's axes.
    """

    tx: Complex
    rx: Complex
    tx_jets: Complex
    rx_jets: Complex
    rx_fields: Complex
    frames: Real


@internal
def forward(
    antennas: TwoAngleAntennas, work: Real, variables: Real, smoothing: float
) -> TwoAngleResponses:
    """The responses along all directions. The tables have no kink, so `smoothing` is not used."""
    tx_directions, _, tx_antennas = antennas.departure.shape
    rx_antennas, _, rx_directions = antennas.arrival.shape
    tx = complexes(work, (COMPONENTS, tx_directions, tx_antennas))
    rx = complexes(work, antennas.upright.shape)
    tx_jets = complexes(work, (tx_antennas, tx_directions, 4, COMPONENTS))
    rx_jets = complexes(work, (rx_antennas, rx_directions, 4, COMPONENTS))
    rx_fields = complexes(work, (rx_antennas, rx_directions, 3))
    frames = reals(work, (tx_antennas + rx_antennas, 3, 3))
    for a in range(len(frames)):
        boresight = variables[antennas.boresights_start + 3 * a :]
        _write_frame(boresight, variables[antennas.rolls_start + a], frames[a])

    for n in range(tx_antennas):
        table = antennas.tables[antennas.table_of_antenna[n]]
        _write_jets(work, table, frames[n], antennas.departure[:, :, n], tx_jets[n])
        for i in range(tx_directions):
            for k in range(COMPONENTS):
                tx[k, i, n] = tx_jets[n, i, _VALUE, k]

    dense.assign(rx, 1.0, antennas.upright)
    for r in range(rx_antennas):
        table = antennas.tables[antennas.table_of_antenna[tx_antennas + r]]
        _write_jets(work, table, frames[tx_antennas + r], antennas.arrival[r].T, rx_jets[r])
        for i in range(rx_directions):
            for axis in range(3):
                rx_fields[r, i, axis] = rx_jets[r, i, _VALUE, axis]
        _into_tx_axes(antennas.dyads[r], antennas.matched[r], rx_jets[r])
        for i in range(rx_directions):
            for k in range(COMPONENTS):
                rx[k, r, i] = rx_jets[r, i, _VALUE, k]
    return TwoAngleResponses(
        tx=tx, rx=rx, tx_jets=tx_jets, rx_jets=rx_jets, rx_fields=rx_fields, frames=frames
    )


@internal
def backward(
    antennas: TwoAngleAntennas, work: Real, responses: TwoAngleResponses, grad_variables: Real
) -> None:
    """Add the gradients with respect to the boresights and the rolls.

    `responses.tx` and `responses.rx` must by now hold the gradients with respect to the responses.
    """
    tx_antennas = len(responses.tx_jets)
    torques = reals(work, (len(responses.frames), 3))
    for k in range(COMPONENTS):
        for n in range(tx_antennas):
            for i in range(responses.tx.shape[1]):
                _add_torque(responses.tx[k, i, n], responses.tx_jets[n, i], k, torques[n])
        for r in range(len(responses.rx_jets)):
            torque = torques[tx_antennas + r]
            for i in range(responses.rx.shape[2]):
                _add_torque(responses.rx[k, r, i], responses.rx_jets[r, i], k, torque)

    for a in range(len(torques)):
        about_x, about_y, about_z = torques[a]
        x_axis = responses.frames[a, 0]
        y_axis = responses.frames[a, 1]
        boresight = responses.frames[a, 2]
        grad_boresight = grad_variables[antennas.boresights_start + 3 * a :]

        # A turn about y moves the boresight along x, and a turn about x moves it along -y.
        for axis in range(3):
            grad_boresight[axis] += about_y * x_axis[axis] - about_x * y_axis[axis]
        # The shortest arc from +z also rolls an element whose boresight moves around that axis.
        twist = about_z / (1 + boresight[2])
        grad_boresight[0] += twist * boresight[1]
        grad_boresight[1] -= twist * boresight[0]
        grad_variables[antennas.rolls_start + a] += about_z


@internal
def grad_directions(
    antennas: TwoAngleAntennas, responses: TwoAngleResponses, variables: Real, grad: Geometry
) -> None:
    """Write the gradient for each direction. The responses must hold their own gradients."""
    tx_directions, _, tx_antennas = antennas.departure.shape
    for n in range(tx_antennas):
        for i in range(tx_directions):
            grads = responses.tx[:, i, n]
            jet = responses.tx_jets[n, i]
            out = grad.departure[i, :, n]
            for axis in range(3):
                _add_spin(jet[_VALUE], axis, grads[axis].conjugate(), out)
            _into_grad_direction(grads, jet, responses.frames[n], antennas.departure[i, :, n], out)

    rx_antennas, _, rx_directions = antennas.arrival.shape
    lines_of_sight = rx_directions - (antennas.dyads.shape[1] - 1)
    for r in range(rx_antennas):
        frame = responses.frames[tx_antennas + r]
        for i in range(rx_directions):
            grads = responses.rx[:, r, i]
            dyad = antennas.dyads[r, max(0, 1 + i - lines_of_sight)]
            out = grad.arrival[r, :, i]
            for axis in range(3):
                for k in range(3):
                    weight = dyad[axis, k] * grads[k].conjugate()
                    _add_spin(responses.rx_fields[r, i], axis, weight, out)
            _into_grad_direction(
                grads, responses.rx_jets[r, i], frame, antennas.arrival[r, :, i], out
            )


@internal
def _add_spin(field: Complex, axis: int, weight: complex, spin: Real) -> None:
    """Add to `spin` (3,) the slopes of Re(weight field[axis]) for turns of the field alone."""
    following = (axis + 1) % 3
    last = (axis + 2) % 3
    spin[following] += (weight * field[last]).real
    spin[last] -= (weight * field[following]).real


@internal
def _into_grad_direction(grads: Complex, jet: Complex, frame: Real, u: Real, spin: Real) -> None:
    """Overwrite `spin` (3,) with the gradient for the direction u.

    To turn the element and u together only turns the field vector. So the slopes for a turn of u
    alone are the spin less the element's torque, and the gradient is those slopes cross u.
    """
    for about in range(3):
        torque = 0.0
        for k in range(COMPONENTS):
            torque += (grads[k].conjugate() * jet[_ABOUT_X + about, k]).real
        for axis in range(3):
            spin[axis] -= torque * frame[about, axis]
    x, y, z = spin
    spin[0] = y * u[2] - z * u[1]
    spin[1] = z * u[0] - x * u[2]
    spin[2] = x * u[1] - y * u[0]


@internal
def _add_torque(grad_response: complex, jet: Complex, component: int, torque: Real) -> None:
    """Add to `torque` (3,) the loss's slopes, through one response, for turns about x, y and z."""
    for axis in range(3):
        torque[axis] += (grad_response.conjugate() * jet[_ABOUT_X + axis, component]).real


@internal
def _write_frame(boresight: Real, roll: float, frame: Real) -> None:
    """Write an element's x, y and z axes as the rows of `frame`, as `element_frames` has them."""
    cosine = math.cos(roll)
    sine = math.sin(roll)
    for axis in range(3):
        array_x = 1.0 if axis == 0 else 0.0
        array_y = 1.0 if axis == 1 else 0.0
        array_z = 1.0 if axis == 2 else 0.0
        halfway = (boresight[axis] + array_z) / (1 + boresight[2])
        turned_x = array_x - boresight[0] * halfway
        turned_y = array_y - boresight[1] * halfway
        frame[0, axis] = cosine * turned_x + sine * turned_y
        frame[1, axis] = cosine * turned_y - sine * turned_x
        frame[2, axis] = boresight[axis]


@internal
def _write_jets(work: Real, table: Real, frame: Real, directions: Real, jets: Complex) -> None:
    """Write one element's jets (T, 4, components) along directions (T, 3), in its array's axes."""
    looked_up = reals(work, (3, 2 * COMPONENTS))
    for i in range(len(directions)):
        x = y = z = 0.0  # the direction in the element's own axes
        for axis in range(3):
            x += frame[0, axis] * directions[i, axis]
            y += frame[1, axis] * directions[i, axis]
            z += frame[2, axis] * directions[i, axis]
        if x == y == z == 0:  # a path that belongs to another node
            continue

        sine = max(math.sqrt(y * y + z * z), _LEAST_SINE)
        _look_up(table, math.atan2(sine, x), math.atan2(y, z), looked_up)

        # As the element turns, the direction moves in the table.
        jet = jets[i]
        for k in range(COMPONENTS):
            value = complex(looked_up[0, k], looked_up[0, COMPONENTS + k])
            polar_slope = complex(looked_up[1, k], looked_up[1, COMPONENTS + k])
            azimuth_slope = complex(looked_up[2, k], looked_up[2, COMPONENTS + k])
            along_polar = dense.scaled(1 / sine, polar_slope)
            along_azimuth = dense.scaled(x / sine**2, azimuth_slope)
            jet[_VALUE, k] = value
            jet[_ABOUT_X, k] = azimuth_slope
            jet[_ABOUT_Y, k] = dense.scaled(z, along_polar) - dense.scaled(y, along_azimuth)
            jet[_ABOUT_Z, k] = -dense.scaled(y, along_polar) - dense.scaled(z, along_azimuth)
        _into_array_axes(frame, jet)


@internal
def _into_array_axes(frame: Real, jet: Complex) -> None:
    """Take a jet's field vectors from the element's axes, the rows of `frame`, to its array's."""
    # The field vector turns with the element, which adds (axis x field) to each derivative.
    for axis in range(3):
        following = (axis + 1) % 3
        last = (axis + 2) % 3
        jet[_ABOUT_X + axis, last] += jet[_VALUE, following]
        jet[_ABOUT_X + axis, following] -= jet[_VALUE, last]

    for row in range(len(jet)):
        x, y, z, _ = jet[row]
        for axis in range(3):
            across = dense.scaled(frame[0, axis], x) + dense.scaled(frame[1, axis], y)
            jet[row, axis] = across + dense.scaled(frame[2, axis], z)


@internal
def _into_tx_axes(dyads: Complex, matched: float, jets: Complex) -> None:
    """Take a receiving antenna's jets (T, 4, components) through their dyads (1 + L, 3, 3).

    The jets of the lines of sight come first, and all use the first dyad.
    """
    lines_of_sight = len(jets) - (len(dyads) - 1)
    for i in range(len(jets)):
        dyad = dyads[0] if i < lines_of_sight else dyads[1 + i - lines_of_sight]
        for row in range(4):
            x, y, z, norm = jets[i, row]
            for axis in range(3):
                jets[i, row, axis] = x * dyad[0, axis] + y * dyad[1, axis] + z * dyad[2, axis]
            jets[i, row, _NORM] = dense.scaled(matched, norm)


@internal
def _look_up(table: Real, polar: float, azimuth: float, out: Real) -> None:
    """Interpolate a table (polar angles, azimuths, 8) with Catmull-Rom splines in both angles.

    The three rows of `out` get the value, its derivative with respect to the polar angle, and its
    derivative with respect to the azimuth. Angles are in radians.
    """
    knots_per_radian = (len(table) - 3) / math.pi
    row_place = polar * knots_per_radian
    column_place = (azimuth + math.pi) * knots_per_radian
    row = min(int(row_place), len(table) - 4)
    column = min(int(column_place), table.shape[1] - 4)
    row_weights, row_slopes = _spline_weights(row_place - row)
    column_weights, column_slopes = _spline_weights(column_place - column)

    dense.clear(out)
    for i in range(4):
        for k in range(2 * COMPONENTS):
            value = slope = 0.0
            for j in range(4):
                value += column_weights[j] * table[row + i, column + j, k]
                slope += column_slopes[j] * table[row + i, column + j, k]
            out[0, k] += row_weights[i] * value
            out[1, k] += row_slopes[i] * value * knots_per_radian
            out[2, k] += row_weights[i] * slope * knots_per_radian


@internal
def _spline_weights(t: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The weights of four knots in a Catmull-Rom spline, and their derivatives with respect to t.

    t runs from 0 at the second knot to 1 at the third.
    """
    s = 1 - t
    weights = (
        -t * s * s / 2,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -s * t * t / 2,
    )
    slopes = (s * (1.5 * t - 0.5), t * (4.5 * t - 5), s * (5 - 4.5 * s), t * (1.5 * t - 1))
    return weights, slopes
