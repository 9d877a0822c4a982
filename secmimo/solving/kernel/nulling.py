"""The change of variables that makes a null follow the antennas as they turn.

At high SNR, each part of the signal must almost miss some rows E of the channel: a message must
miss the eavesdroppers, and the artificial noise the receivers. That makes a narrow valley, which
moves when an antenna turns. So the kernel does not optimise the signal X, but V and Z in

    X = argmin |X - V|^2 + |X E^H - Z|^2 = (V + Z E) (I + E^H E)^-1.

Z is then about what leaks to those rows, wherever the antennas point. This preconditions exactly as
(I + E^H E)^(-1/2) does, but needs only a Cholesky factor and no eigenvectors.

V and Z are kept as flat real vectors. Z holds, for each row of the signal in turn, one complex
entry for each row of its part's E.
"""

import math
from typing import NamedTuple

from numba import intp

from secmimo.solving.kernel.records import Decoding
from secmimo_solvers import dense
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import complexes, flat, indices

TINY = 1e-200
"""Added to a power, so that a silent signal causes no division by zero."""


class Nulls(NamedTuple):
    """The rows that each of the P parts of the signal must miss, at one channel.

    Attributes:
        matrix: (R, N) the channel.
        weights: (P, R) the factor on each row of the channel in a part's E; 0 if it is not in E.
        counts: (P,) the number of rows of each E.
        rows: (P, R) the numbers of those rows in the channel, in the first `counts` places.
        factors: (P, size, size) the Cholesky factor of the smaller of I + E E^H and I + E^H E.
    """

    matrix: Complex
    weights: Real
    counts: Index
    rows: Index
    factors: Complex


class _Null(NamedTuple):
    """One part's share of `Nulls`. Row i of its E is weights[rows[i]] matrix[rows[i]]."""

    matrix: Complex
    weights: Real
    rows: Index
    factor: Complex


class Resolved(NamedTuple):
    """The signal that V and Z stand for.

    Attributes:
        signal: (rows of the signal, N) X, not yet scaled to the budget.
        misfit: (rows of the signal, R) Z - X E^H, in each row's first columns.
    """

    signal: Complex
    misfit: Complex


@internal
def factorise(work: Real, decoding: Decoding, matrix: Complex, weights: Real) -> Nulls:
    """Find the rows E that each part must miss, and factorise I + E E^H or I + E^H E."""
    parts, channel_rows = weights.shape
    antennas = matrix.shape[1]
    counts = indices(work, (parts,))
    rows = indices(work, weights.shape)
    size = intp(0)
    for part in range(parts):
        for r in range(channel_rows):
            if weights[part, r] > 0:
                rows[part, counts[part]] = r
                counts[part] += 1
        size = max(size, min(counts[part], antennas))

    # Separate messages miss almost the same rows, so they can share the products H H^H.
    shared = intp(0)
    if decoding.messages > 1 and channel_rows <= antennas:
        shared = channel_rows
    products = complexes(work, (shared, shared))
    dense.times_adjoint(products, matrix, matrix)

    nulls = Nulls(matrix, weights, counts, rows, complexes(work, (parts, size, size)))
    for part in range(parts):
        _write_factor(_null_of(nulls, part), products)
    return nulls


@internal
def forward(work: Real, decoding: Decoding, nulls: Nulls, v: Real, z: Real) -> Resolved:
    """The signal X = (V + Z E) (I + E^H E)^-1 of every part."""
    channel_rows, antennas = nulls.matrix.shape
    signal_rows = v.size // (2 * antennas)
    signal = complexes(work, (signal_rows, antennas))
    misfit = complexes(work, (signal_rows, channel_rows))
    dense.assign(flat(signal), 1.0, v)

    at = intp(0)
    for part in range(len(nulls.weights)):
        own = _rows_of_part(decoding, signal_rows, part)
        count = nulls.counts[part]
        for c in range(own.start, own.stop):
            dense.assign(flat(misfit[c, :count]), 1.0, z[at:])
            at += 2 * count
        _resolve(_null_of(nulls, part), signal[own], misfit[own])
    return Resolved(signal, misfit)


@internal
def backward(
    work: Real,
    decoding: Decoding,
    nulls: Nulls,
    resolved: Resolved,
    grad_signal: Complex,
    grad_v: Real,
    grad_z: Real,
    grad_matrix: Complex,
) -> None:
    """Write the gradients for the real vectors V and Z, and add that for the channel.

    With G = grad_signal (I + E^H E)^-1, they are 2 G, 2 G E^H, and misfit^H G - E G^H X for E.
    `grad_signal` is overwritten with G. An empty `grad_matrix` means that it is not wanted.
    """
    minus_leaks = complexes(work, resolved.misfit.shape)
    at = intp(0)
    for part in range(len(nulls.weights)):
        own = _rows_of_part(decoding, len(grad_signal), part)
        null = _null_of(nulls, part)
        _resolve(null, grad_signal[own], minus_leaks[own])  # gives G and -G E^H

        count = null.rows.size
        for c in range(own.start, own.stop):
            dense.assign(grad_z[at : at + 2 * count], -2.0, flat(minus_leaks[c]))
            at += 2 * count
        if not grad_matrix.size:
            continue
        for i in range(count):
            grad_row = grad_matrix[null.rows[i]]
            weight = null.weights[null.rows[i]]
            for c in range(own.start, own.stop):
                misfit = dense.scaled(weight, resolved.misfit[c, i].conjugate())
                minus_leak = dense.scaled(weight, minus_leaks[c, i].conjugate())
                dense.add_row(grad_row, misfit, grad_signal[c])
                dense.add_row(grad_row, minus_leak, resolved.signal[c])
    dense.assign(grad_v, 2.0, flat(grad_signal))


@internal
def inverse(
    work: Real,
    decoding: Decoding,
    nulls: Nulls,
    signal: Complex,
    received: Complex,
    v: Real,
    z: Real,
) -> int:
    """Write the V and Z at which a run begins, and return the number of entries of Z.

    The channel may have changed since `received` was computed. Each part of the signal is then
    first bent, at the same power, so that it leaks about as much as it did.

    It also lowers `nulls.weights` where a row receives much, so that every entry of Z is at most
    about one. The factors in `nulls` are out of date afterwards.
    """
    amplitude = math.sqrt(dense.overlap(signal, signal) + TINY)
    bent = complexes(work, signal.shape)
    leaks = complexes(work, received.shape)
    dense.assign(bent, 1.0, signal)

    at = intp(0)
    for part in range(len(nulls.weights)):
        own = _rows_of_part(decoding, len(signal), part)
        null = _null_of(nulls, part)
        for c in range(own.start, own.stop):
            for i in range(null.rows.size):
                leaks[c, i] = dense.scaled(null.weights[null.rows[i]], received[c, null.rows[i]])
        _resolve(null, bent[own], leaks[own])

        power_before = dense.overlap(signal[own], signal[own])
        power_after = dense.overlap(bent[own], bent[own]) + TINY
        dense.scale(bent[own], math.sqrt(power_before / power_after) / amplitude)
        at += _write_unit_leaks(null, bent[own], leaks[own], z[at:])
    dense.assign(v, 1.0, flat(bent))
    return int(at)


@internal
def _write_unit_leaks(null: _Null, signal: Complex, scratch: Complex, z: Real) -> int:
    """Scale the rows E that a signal X must miss, so that its leaks X E^H are at most about one.

    The scaled leaks are written to `z`, as real and imaginary parts. They are the coordinates Z
    at which a run begins. Returns the number of real entries written.
    """
    count = null.rows.size
    minus_leaks = scratch
    dense.clear(flat(minus_leaks))
    _subtract_leaks(null, signal, minus_leaks)
    for i in range(count):
        mean_square = 0.0
        for c in range(len(signal)):
            mean_square += dense.squared(minus_leaks[c, i]) / len(signal)
        shrink = 1 / math.sqrt(1 + mean_square)
        null.weights[null.rows[i]] *= shrink
        for c in range(len(signal)):
            place = 2 * (c * count + i)
            z[place] = -shrink * minus_leaks[c, i].real
            z[place + 1] = -shrink * minus_leaks[c, i].imag
    return 2 * len(signal) * len(null.rows)


@internal
def _rows_of_part(decoding: Decoding, signal_rows: int, part: int) -> slice:
    """The rows of the signal that are one message, or, for the last part, the artificial noise."""
    first = part * decoding.streams
    if part < decoding.messages:
        return slice(first, first + decoding.streams)
    return slice(first, signal_rows)


@internal
def _null_of(nulls: Nulls, part: int) -> _Null:
    """The null of one part of the signal."""
    rows = nulls.rows[part, : nulls.counts[part]]
    return _Null(nulls.matrix, nulls.weights[part], rows, nulls.factors[part])


@internal
def _write_factor(null: _Null, products: Complex) -> None:
    """Write the Cholesky factor of the smaller of I + E E^H and I + E^H E to `null.factor`.

    That must hold zeros. `products` is H H^H of the whole channel, or empty if that is not known.
    """
    matrix, weights, rows, factor = null
    antennas = matrix.shape[1]
    if rows.size >= antennas:  # E^H E
        for r in rows:
            for n in range(antennas):
                coefficient = dense.scaled(weights[r] ** 2, matrix[r, n].conjugate())
                dense.add_row(factor[n, : n + 1], coefficient, matrix[r])
        dense.factorise(factor, antennas)
        return

    for i in range(rows.size):  # E E^H
        for j in range(i + 1):
            if products.size:
                product = products[rows[i], rows[j]]
            else:
                product = dense.inner(matrix[rows[i]], matrix[rows[j]])
            factor[i, j] = dense.scaled(weights[rows[i]] * weights[rows[j]], product)
    dense.factorise(factor, rows.size)


@internal
def _resolve(null: _Null, v: Complex, z: Complex) -> None:
    """Overwrite V with X = (V + Z E) (I + E^H E)^-1, and Z with the misfit Z - X E^H."""
    antennas = null.matrix.shape[1]
    if null.rows.size < antennas:
        # The misfit is (Z - V E^H) (I + E E^H)^-1, and X = V + misfit E.
        _subtract_leaks(null, v, z)
        dense.divide(z, null.factor, null.rows.size)
        _add_times_rows(null, z, v)
    else:
        _add_times_rows(null, z, v)
        dense.divide(v, null.factor, antennas)
        _subtract_leaks(null, v, z)


@internal
def _subtract_leaks(null: _Null, signal: Complex, out: Complex) -> None:
    """out -= signal E^H, in the first columns of `out`."""
    for c in range(len(signal)):
        for i in range(null.rows.size):
            r = null.rows[i]
            out[c, i] -= dense.scaled(null.weights[r], dense.inner(signal[c], null.matrix[r]))


@internal
def _add_times_rows(null: _Null, coefficients: Complex, out: Complex) -> None:
    """out += coefficients E, from the first columns of `coefficients`."""
    for c in range(len(out)):
        for i in range(null.rows.size):
            r = null.rows[i]
            dense.add_row(out[c], dense.scaled(null.weights[r], coefficients[c, i]), null.matrix[r])
