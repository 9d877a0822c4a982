"""The compiled twin of `model.field_channel`, on tables of the patterns.

A table has the polar angle from the element's x axis and the azimuth about it, from -pi and from
the boresight towards y, both in even steps with one more at each end. Its last axis has the real
parts of the response, and then the imaginary ones.
"""

import math

from secmimo.links.rolls import SCALE
from secmimo.solving.ascent.types import FieldGeometry
from secmimo_solvers import dense
from secmimo_solvers.arrays import Complex, Real
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import complexes, reals

# The responses (antennas, directions, 4, 4) at the two ends, where the first of
# each four is the response and the others its slopes by a turn about x, y and z of the element;
# the elements' axes; and the two factors of the paths.
Intermediates = tuple[Complex, Complex, Real, Complex, Complex]

_POLE = 1e-9  # the least sine of the polar angle, by which a slope is divided


@internal
def _frame(boresights: Real, pointing: int, rolling: int, out: Real) -> None:
    """Write the element's axes as rows."""
    x, y, z = boresights[pointing, 0], boresights[pointing, 1], boresights[pointing, 2]
    roll = SCALE * boresights[rolling, 0]
    cosine, sine = math.cos(roll), math.sin(roll)
    for axis in range(3):
        halfway = (boresights[pointing, axis] + (axis == 2)) / (1 + z)
        first, second = (axis == 0) - x * halfway, (axis == 1) - y * halfway
        out[0, axis], out[1, axis] = cosine * first + sine * second, cosine * second - sine * first
        out[2, axis] = boresights[pointing, axis]


@internal
def _weights(t: float) -> tuple[float, ...]:
    """Of four knots in a Catmull-Rom spline at t from 0 to 1, and then their slopes."""
    s = 1 - t
    values = (
        -t * s * s / 2,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -s * t * t / 2,
    )
    return (*values, s * (1.5 * t - 0.5), t * (4.5 * t - 5), s * (5 - 4.5 * s), t * (1.5 * t - 1))


@internal
def _respond(work: Real, table: Real, frame: Real, directions: Real, out: Complex) -> None:
    """Write one element's responses and their slopes, in its array's axes."""
    steps, sums, own = (len(table) - 3) / math.pi, reals(work, (3, 8)), reals(work, (3,))
    for i in range(len(directions)):
        for a in range(3):
            own[a] = 0.0
            for axis in range(3):
                own[a] += frame[a, axis] * directions[i, axis]
        x, y, z = own[0], own[1], own[2]
        if x == y == z == 0:  # a path of another node
            continue
        sine = max(math.sqrt(y * y + z * z), _POLE)
        polar, azimuth = math.atan2(sine, x) * steps, (math.atan2(y, z) + math.pi) * steps
        row, column = min(int(polar), len(table) - 4), min(int(azimuth), table.shape[1] - 4)
        down, around = _weights(polar - row), _weights(azimuth - column)
        dense.clear(sums)
        for p in range(4):
            for k in range(8):
                value = slope = 0.0
                for q in range(4):
                    value += around[q] * table[row + p, column + q, k]
                    slope += around[4 + q] * table[row + p, column + q, k]
                sums[0, k] += down[p] * value
                sums[1, k] += down[4 + p] * value * steps / sine
                sums[2, k] += down[p] * slope * steps
        for k in range(4):  # the direction moves in the table
            by_polar = complex(sums[1, k], sums[1, 4 + k])
            by_azimuth = complex(sums[2, k], sums[2, 4 + k])
            out[i, 0, k], out[i, 1, k] = complex(sums[0, k], sums[0, 4 + k]), by_azimuth
            out[i, 2, k] = dense.scaled(z, by_polar) - dense.scaled(x * y / sine**2, by_azimuth)
            out[i, 3, k] = -dense.scaled(y, by_polar) - dense.scaled(x * z / sine**2, by_azimuth)
        for a in range(3):  # and the field turns with the element
            out[i, 1 + a, (a + 2) % 3] += out[i, 0, (a + 1) % 3]
            out[i, 1 + a, (a + 1) % 3] -= out[i, 0, (a + 2) % 3]
        for j in range(4):
            u, v, w = out[i, j, 0], out[i, j, 1], out[i, j, 2]
            for axis in range(3):
                across = dense.scaled(frame[0, axis], u) + dense.scaled(frame[1, axis], v)
                out[i, j, axis] = across + dense.scaled(frame[2, axis], w)


@internal
def forward(
    g: FieldGeometry, work: Real, boresights: Real, blur: float, matrix: Complex
) -> Intermediates:
    """Write H (R, N) at the motors' boresights. The tables are smooth: there is no kink to blur."""
    (sighted, antennas), (rows, paths), turning = g.direct.shape, g.rx_gain.shape, len(g.arrival)
    frames, ahead = reals(work, (antennas + turning, 3, 3)), antennas * (sighted > 0)
    sent = complexes(work, (antennas, sighted + paths, 4, 4))
    heard = complexes(work, (rows, ahead + paths, 4, 4))
    for a in range(len(frames)):
        _frame(boresights, g.motor[a], g.motor[len(frames) + a], frames[a])
        directions = g.departure[a] if a < antennas else g.arrival[a - antennas]
        out = sent[a] if a < antennas else heard[a - antennas]
        _respond(work, g.tables[g.pattern[a]], frames[a], directions, out)
    for r in range(rows):
        for t in range(ahead + paths):
            for j in range(4 if r < turning else 0):
                dyad, own = g.dyads[r, max(t - ahead + 1, 0)], heard[r, t, j]
                u, v, w = own[0], own[1], own[2]
                own[3] *= dyad[3, 3]
                for k in range(3):
                    own[k] = u * dyad[0, k] + v * dyad[1, k] + w * dyad[2, k]
            for k in range(0 if r < turning else 4):
                heard[r, t, 0, k] = g.upright[r, t, k]

    dense.assign(matrix, 1.0, g.fixed)
    outgoing, incoming = complexes(work, (4 * paths, antennas)), complexes(work, (rows, 4 * paths))
    for k in range(4):
        for n in range(antennas):
            for r in range(sighted):
                matrix[r, n] += g.direct[r, n] * sent[n, r, 0, k] * heard[r, n, 0, k]
        for path in range(paths):
            for n in range(antennas):
                outgoing[4 * path + k, n] = g.tx_gain[path, n] * sent[n, sighted + path, 0, k]
            for r in range(rows):
                incoming[r, 4 * path + k] = g.rx_gain[r, path] * heard[r, ahead + path, 0, k]
    dense.add_product(matrix, incoming, outgoing)
    return sent, heard, frames, outgoing, incoming


@internal
def _twist(torque: Real, weight: complex, response: Complex, k: int) -> None:
    """Add the slopes of 2 Re(weight response[k]) by the three turns."""
    for axis in range(3):
        torque[axis] += 2 * (weight * response[1 + axis, k]).real


@internal
def backward(
    g: FieldGeometry, work: Real, saved: Intermediates, outer: Complex, by_motor: Real
) -> None:
    """Add to `by_motor` the gradient of a real L, given outer = dL/d conj(H)."""
    sent, heard, frames, outgoing, incoming = saved
    (sighted, antennas), paths, turning = g.direct.shape, len(g.tx_gain), len(g.arrival)
    by_outgoing, torques = complexes(work, outgoing.shape), reals(work, (len(frames), 3))
    dense.add_adjoint_product(by_outgoing, incoming, outer)
    by_incoming, ahead = complexes(work, (turning, 4 * paths)), antennas * (sighted > 0)
    dense.times_adjoint(by_incoming, outer, outgoing)
    for k in range(4):
        for n in range(antennas):
            for r in range(sighted):
                weight = outer[r, n].conjugate() * g.direct[r, n]
                _twist(torques[n], weight * heard[r, n, 0, k], sent[n, r], k)
                if r < turning:
                    _twist(torques[antennas + r], weight * sent[n, r, 0, k], heard[r, n], k)
        for path in range(paths):
            for n in range(antennas):
                weight = by_outgoing[4 * path + k, n].conjugate() * g.tx_gain[path, n]
                _twist(torques[n], weight, sent[n, sighted + path], k)
            for r in range(turning):
                weight = by_incoming[r, 4 * path + k].conjugate() * g.rx_gain[r, path]
                _twist(torques[antennas + r], weight, heard[r, ahead + path], k)
    for a in range(len(frames)):
        frame, about, motor = frames[a], torques[a], g.motor[a]
        twist = about[2] / (1 + frame[2, 2])  # the shortest arc rolls an element as it turns it
        for axis in range(3):
            by_motor[motor, axis] += about[1] * frame[0, axis] - about[0] * frame[1, axis]
        by_motor[motor, 0] += twist * frame[2, 1]
        by_motor[motor, 1] -= twist * frame[2, 0]
        by_motor[g.motor[len(frames) + a], 0] += SCALE * about[2]
