"""The responses of antennas with round patterns: the compiled twin of `links/round_channel.py`.

An antenna's response along a direction u is g(boresight . u). The paper's cosine pattern is
computed from its formula, with its kink at the horizon rounded. Any other is read from a table.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import intp

from secmimo.links.channel import Channel
from secmimo.scene.patterns import has_cosine_formula, peak_amplitude
from secmimo.solving.kernel import pattern_tables
from secmimo.solving.kernel.movement import Geometry
from secmimo.variables.design import BORESIGHTS
from secmimo.variables.space import VariableSpace
from secmimo_solvers import dense
from secmimo_solvers.arrays import Index, Real
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import flat, reals

_TABULATED = -1.0  # in place of a directivity, for a pattern that is read from its table
_LARGEST_COSINE = 1 - 1e-12  # in a table: at a pole, the slope would be 0 / 0
_MOST_FACTORS = 8  # of a power that is computed by products, which are ten times as fast as pow


class RoundAntennas(NamedTuple):
    """The directions and patterns of a `RoundChannel`.

    There are P patterns: the transmitter's, and one for each run of the receivers' Rr rows.

    Attributes:
        start: The place of the boresights in the flat vector of the variables.
        departure: (lines of sight + L, 3, N) the directions at the transmit antennas.
        arrival: (Rr, 3, lines of sight + L) the directions at the receivers' antennas.
        run_edges: (P,) the row at which each run begins, and where the last ends.
        directivity: (P,) p of a cosine pattern, or `_TABULATED`.
        peak: (P,) a cosine pattern's amplitude along its boresight.
        tables: (P, knots, 2) as `pattern_tables.round_tables` gives them; empty if none is read.
    """

    start: int
    departure: Real
    arrival: Real
    run_edges: Index
    directivity: Real
    peak: Real
    tables: Real


def pack(channel: Channel, space: VariableSpace, tables: Real | None) -> RoundAntennas:
    """The antennas of a channel as plain arrays. `tables` are made if they are None."""
    patterns = channel.patterns
    directivity = np.full(len(patterns), _TABULATED)
    peak = np.ones(len(patterns))
    for index, pattern in enumerate(patterns):
        if has_cosine_formula(pattern) and not pattern.floor:
            directivity[index] = pattern.directivity
            peak[index] = peak_amplitude(pattern)
    if tables is None:
        tables = pattern_tables.round_tables(patterns if _TABULATED in directivity else [])

    departure, arrival = channel.all_directions()
    return RoundAntennas(
        start=space.entries[BORESIGHTS.name].start,
        departure=departure.swapaxes(1, 2).copy(),
        arrival=arrival.swapaxes(1, 2).copy(),
        run_edges=np.array([0, *(run.rows.stop for run in channel.rx_patterns)]),
        directivity=directivity,
        peak=peak,
        tables=tables,
    )


def without_directions(antennas: int) -> RoundAntennas:
    """That many transmit antennas, with no line of sight and no path to respond along."""
    return RoundAntennas(
        start=0,
        departure=np.zeros((0, 3, antennas)),
        arrival=np.zeros((0, 3, 0)),
        run_edges=np.zeros(1, np.intp),
        directivity=np.zeros(1),
        peak=np.ones(1),
        tables=np.zeros((0, 0, 2)),
    )


class RoundResponses(NamedTuple):
    """The responses, and their derivatives with respect to the cosines.

    Attributes:
        tx: (1, directions, N).
        rx: (1, Rr, directions).
        tx_slopes: (directions, N).
        rx_slopes: (Rr, directions).
    """

    tx: Real
    rx: Real
    tx_slopes: Real
    rx_slopes: Real


@internal
def forward(
    antennas: RoundAntennas, work: Real, variables: Real, smoothing: float
) -> RoundResponses:
    """The responses g(boresight . u) along all directions u."""
    tx_directions, _, tx_antennas = antennas.departure.shape
    rx_antennas, _, rx_directions = antennas.arrival.shape
    responses = RoundResponses(
        tx=reals(work, (1, tx_directions, tx_antennas)),
        rx=reals(work, (1, rx_antennas, rx_directions)),
        tx_slopes=reals(work, (tx_directions, tx_antennas)),
        rx_slopes=reals(work, (rx_antennas, rx_directions)),
    )
    tx = responses.tx[0]
    rx = responses.rx[0]
    _write_cosines(antennas, work, variables[antennas.start :], tx, rx)

    _apply_pattern(antennas, intp(0), smoothing, flat(tx), flat(responses.tx_slopes))
    for run in range(1, antennas.run_edges.size):
        rows = slice(antennas.run_edges[run - 1], antennas.run_edges[run])
        _apply_pattern(antennas, run, smoothing, flat(rx[rows]), flat(responses.rx_slopes[rows]))
    return responses


@internal
def backward(
    antennas: RoundAntennas, work: Real, responses: RoundResponses, grad_variables: Real
) -> None:
    """Add sum over the directions u of (grad g) g' u to each boresight's gradient.

    `responses.tx` and `responses.rx` must by now hold the gradients with respect to the responses.
    """
    grad_boresights = grad_variables[antennas.start :]
    grad_tx = responses.tx[0]
    grad_rx = responses.rx[0]
    _multiply(flat(grad_tx), flat(responses.tx_slopes))
    _multiply(flat(grad_rx), flat(responses.rx_slopes))

    tx_directions, _, tx_antennas = antennas.departure.shape
    for axis in range(3):
        along_axis = reals(work, (tx_antennas,))
        for i in range(tx_directions):
            for n in range(tx_antennas):
                along_axis[n] += grad_tx[i, n] * antennas.departure[i, axis, n]
        for n in range(tx_antennas):
            grad_boresights[3 * n + axis] += along_axis[n]
        for r in range(len(grad_rx)):
            total = dense.overlap(grad_rx[r], antennas.arrival[r, axis])
            grad_boresights[3 * (tx_antennas + r) + axis] += total


@internal
def grad_directions(
    antennas: RoundAntennas, responses: RoundResponses, variables: Real, grad: Geometry
) -> None:
    """Write (grad g) g' boresight as the gradient for each direction. Call it before `backward`."""
    boresights = variables[antennas.start :]
    tx_directions, tx_antennas = responses.tx_slopes.shape
    for i in range(tx_directions):
        for n in range(tx_antennas):
            grad_cosine = responses.tx[0, i, n] * responses.tx_slopes[i, n]
            for axis in range(3):
                grad.departure[i, axis, n] = grad_cosine * boresights[3 * n + axis]

    rx_antennas, rx_directions = responses.rx_slopes.shape
    for r in range(rx_antennas):
        for i in range(rx_directions):
            grad_cosine = responses.rx[0, r, i] * responses.rx_slopes[r, i]
            for axis in range(3):
                grad.arrival[r, axis, i] = grad_cosine * boresights[3 * (tx_antennas + r) + axis]


@internal
def _multiply(out: Real, factors: Real) -> None:
    """out *= factors, entry by entry."""
    for i in range(out.size):
        out[i] *= factors[i]


@internal
def _write_cosines(
    antennas: RoundAntennas, work: Real, boresights: Real, tx: Real, rx: Real
) -> None:
    """Write the cosine boresight . u of every antenna, for each of its directions u.

    Args:
        boresights: (3 A,) flat, as x, y, z, x, ... The transmit antennas come first.
        tx: (directions, N) for the transmit antennas' cosines.
        rx: (Rr, directions) for those of the receivers' antennas. It must hold zeros.
    """
    tx_directions, _, tx_antennas = antennas.departure.shape
    # With the axes first, the loops over the antennas use vector instructions.
    by_axis = reals(work, (3, tx_antennas))
    for n in range(tx_antennas):
        for axis in range(3):
            by_axis[axis, n] = boresights[3 * n + axis]
    for i in range(tx_directions):
        u = antennas.departure[i]
        for n in range(tx_antennas):
            tx[i, n] = u[0, n] * by_axis[0, n] + u[1, n] * by_axis[1, n] + u[2, n] * by_axis[2, n]

    for r in range(len(rx)):
        for axis in range(3):
            component = boresights[3 * (tx_antennas + r) + axis]
            dense.add_scaled(rx[r], component, antennas.arrival[r, axis])


@internal
def _apply_pattern(
    antennas: RoundAntennas, pattern: int, smoothing: float, cosines: Real, slopes: Real
) -> None:
    """Overwrite the cosines with the amplitudes of one pattern, and write their slopes."""
    directivity = antennas.directivity[pattern]
    if directivity == _TABULATED:
        _look_up(antennas.tables[pattern], cosines, slopes)
    else:
        _cosine_lobe(directivity, antennas.peak[pattern], smoothing, cosines, slopes)


@internal
def _cosine_lobe(p: float, peak: float, width: float, cosines: Real, slopes: Real) -> None:
    """Overwrite each cosine c with a smooth version of peak max(c, 0)^p, and write its slope.

        g = peak u^p u^2 / (u^2 + width^2),   where u = max(c + 2 width, 0) / (1 + 2 width).

    The shift puts the rounding behind the horizon, so what is hidden here is truly hidden.
    """
    squeeze = 1 / (1 + 2 * width)
    for i in range(cosines.size):
        cosines[i] = squeeze * max(cosines[i] + 2 * width, 0.0)

    powers = slopes  # which hold u^p until the slopes replace them
    _raise_to(cosines, p, powers)
    for i in range(cosines.size):
        u = cosines[i]
        inverse = 1 / (u * u + width * width + 1e-200)
        g_over_u = peak * powers[i] * u * inverse
        cosines[i] = g_over_u * u
        slopes[i] = squeeze * g_over_u * (p + 2 * width * width * inverse)


@internal
def _raise_to(bases: Real, p: float, out: Real) -> None:
    """out = bases^p. For p = 0, 0.5, 1, ..., 8, products and a square root replace pow."""
    if 2 * p != int(2 * p) or p > _MOST_FACTORS:
        for i in range(bases.size):
            out[i] = bases[i] ** p
        return

    for i in range(bases.size):
        out[i] = 1.0
    for _ in range(int(p)):
        _multiply(out, bases)
    if p != int(p):
        for i in range(bases.size):
            out[i] *= math.sqrt(bases[i])


@internal
def _look_up(table: Real, cosines: Real, slopes: Real) -> None:
    """Overwrite each cosine with the table's cubic Hermite interpolant, and write its slope.

    The table (knots, 2) has the amplitude and its derivative with respect to the angle, at evenly
    spaced angles from 0 to pi. The slope that is written is with respect to the cosine.
    """
    step = math.pi / (len(table) - 1)
    for i in range(cosines.size):
        cosine = -_LARGEST_COSINE
        if cosines[i] > -_LARGEST_COSINE:  # a NaN fails this, and so stays inside the table
            cosine = min(cosines[i], _LARGEST_COSINE)
        place = math.acos(cosine) / step
        knot = int(place)
        t = place - knot

        # The cubic c0 + c1 t + c2 t^2 + c3 t^3 meets both knots with their slopes.
        c0 = table[knot, 0]
        c1 = step * table[knot, 1]
        rise = table[knot + 1, 0] - c0
        end_slope = step * table[knot + 1, 1]
        c2 = 3 * rise - 2 * c1 - end_slope
        c3 = c1 + end_slope - 2 * rise

        cosines[i] = c0 + t * (c1 + t * (c2 + t * c3))
        slope_in_angle = (c1 + t * (2 * c2 + 3 * t * c3)) / step
        slopes[i] = -slope_in_angle / math.sqrt(1 - cosine * cosine)
