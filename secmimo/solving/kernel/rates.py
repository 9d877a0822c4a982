"""The rates from the received signal, in bit/s/Hz: the compiled twin of `model/rates.py`.

The worst eavesdropper of a message, and the worst receiver of a common message, are soft maxima.
"""

import math
from typing import NamedTuple

from numba import intp

from secmimo.solving.kernel.records import Decoding, Rates
from secmimo_solvers import dense, memory
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.jit import internal
from secmimo_solvers.lagrangian import soft_maximum
from secmimo_solvers.memory import complexes, indices, reals

_BITS_PER_NAT = 1 / math.log(2)


class SavedRates(NamedTuple):
    """What `forward` keeps for `backward`.

    There is a soft maximum for each message's eavesdroppers, and a last one for the receivers.

    Attributes:
        slopes: (rows of the signal, antennas of all decoders) d rate / d conj(Y), side by side.
        weights: (D,) each decoder's share in its soft maximum.
        biases: (messages + 1,) each soft maximum's weighted mean less its value.
        gaps: (messages + 1,) its true maximum less its weighted mean.
    """

    slopes: Complex
    weights: Real
    biases: Real
    gaps: Real


class SoftErrors(NamedTuple):
    """What the soft maxima over the nodes do to the loss, to first order.

    Attributes:
        bias: What the loss would gain if each were its weighted mean, as it is at an optimum.
        imbalance: What separates those means from the true maxima.
    """

    bias: float
    imbalance: float


@internal
def blank(work: Real, decoding: Decoding, signal_rows: int, weights: Real) -> SavedRates:
    """Room for what `forward` keeps. It will write the decoders' weights into `weights` (D,)."""
    rx_antennas = decoding.edges[decoding.receivers]
    all_antennas = rx_antennas + decoding.messages * (decoding.edges[-1] - rx_antennas)
    return SavedRates(
        slopes=complexes(work, (signal_rows, all_antennas)),
        weights=weights,
        biases=reals(work, (decoding.messages + 1,)),
        gaps=reals(work, (decoding.messages + 1,)),
    )


@internal
def forward(
    work: Real,
    decoding: Decoding,
    received: Complex,
    priors: Real,
    temperature: float,
    unchanged_receivers: int,
    rates: Rates,
    saved: SavedRates,
) -> None:
    """Write each decoder's rate and the secrecy rates, and keep in `saved` what `backward` needs.

    Args:
        priors: (D,) of the soft maxima.
        temperature: Of the soft maxima, as a share of `decoding.rate_unit`.
        unchanged_receivers: The number of leading receivers that hear the same as in the last
            call with these `rates` and `saved`. They are not computed again.
    """
    first_slope = decoding.edges[unchanged_receivers]
    for c in range(len(received)):
        dense.clear(saved.slopes[c, first_slope:])

    for decoder in range(unchanged_receivers, rates.decoders.size):
        rates.decoders[decoder] = _rate(
            work, decoding, decoder, received, saved.slopes, first_slope
        )
        node, _ = _node_and_message(decoding, decoder)
        first_slope += decoding.edges[node + 1] - decoding.edges[node]

    temperature_bits = temperature * decoding.rate_unit
    _write_secrecy_rates(decoding, priors, temperature_bits, rates, saved)
    _write_total(work, decoding, priors, temperature_bits, rates, saved)


@internal
def backward(
    work: Real, decoding: Decoding, saved: SavedRates, grad_rates: Rates, grad_received: Complex
) -> SoftErrors:
    """Add the gradient that passes through the rates to `grad_received`."""
    receivers = decoding.receivers
    grad_total = grad_rates.secrecy[receivers]
    # With respect to each soft maximum: the messages' leaks, and then minus the total.
    grad_maxima = reals(work, (decoding.messages + 1,))
    grad_maxima[decoding.messages] = -grad_total

    first_slope = intp(0)
    for decoder in range(grad_rates.decoders.size):  # the receivers come first
        node, message = _node_and_message(decoding, decoder)
        grad_rate = grad_rates.decoders[decoder]
        if decoder < receivers:
            grad_secrecy = grad_rates.secrecy[decoder] + saved.weights[decoder] * grad_total
            grad_rate += grad_secrecy
            grad_maxima[message] -= grad_secrecy
        else:
            grad_rate += saved.weights[decoder] * grad_maxima[message]

        for r in range(decoding.edges[node], decoding.edges[node + 1]):
            for c in range(len(grad_received)):
                grad_received[c, r] += dense.scaled(grad_rate, saved.slopes[c, first_slope])
            first_slope += 1

    bias = imbalance = 0.0
    for i in range(grad_maxima.size):
        bias += grad_maxima[i] * saved.biases[i]
        imbalance += abs(grad_maxima[i]) * saved.gaps[i]
    return SoftErrors(bias, imbalance)


@internal
def _write_secrecy_rates(
    decoding: Decoding, priors: Real, temperature: float, rates: Rates, saved: SavedRates
) -> None:
    """Write each receiver's rate less its message's leak, and the eavesdroppers' weights.

    The leak is the mean of the eavesdroppers' rates on that message, or their soft maximum.
    """
    receivers = decoding.receivers
    eavesdroppers = decoding.edges.size - 1 - receivers
    for message in range(decoding.messages):
        first = receivers + message * eavesdroppers
        own = slice(first, first + eavesdroppers)
        leak = 0.0
        if decoding.mean or eavesdroppers < 2:
            for decoder in range(own.start, own.stop):
                saved.weights[decoder] = 1 / eavesdroppers
                leak += rates.decoders[decoder] / eavesdroppers
        else:
            worst = soft_maximum(rates.decoders[own], priors[own], temperature, saved.weights[own])
            leak = worst.value
            saved.biases[message] = worst.mean - worst.value
            saved.gaps[message] = worst.largest - worst.mean

        for receiver in range(message, receivers, decoding.messages):
            rates.secrecy[receiver] = rates.decoders[receiver] - leak


@internal
def _write_total(
    work: Real,
    decoding: Decoding,
    priors: Real,
    temperature: float,
    rates: Rates,
    saved: SavedRates,
) -> None:
    """Write the total secrecy rate, and the receivers' weights in it.

    For a common message it is the soft minimum of the receivers' secrecy rates. For separate ones
    it is their sum, which is not clipped, so that a message with a negative rate can come back.
    """
    receivers = decoding.receivers
    if decoding.messages == receivers:
        rates.secrecy[receivers] = 0.0
        for receiver in range(receivers):
            saved.weights[receiver] = 1.0
            rates.secrecy[receivers] += rates.secrecy[receiver]
        return

    negated = reals(work, (receivers,))
    dense.assign(negated, -1.0, rates.secrecy)
    worst = soft_maximum(negated, priors, temperature, saved.weights)
    rates.secrecy[receivers] = -worst.value
    saved.biases[decoding.messages] = worst.mean - worst.value
    saved.gaps[decoding.messages] = worst.largest - worst.mean


@internal
def _node_and_message(decoding: Decoding, decoder: int) -> tuple[int, int]:
    """Which node a decoder is, and which message it decodes.

    The decoders are each receiver, and then for each message each eavesdropper.
    """
    receivers = decoding.receivers
    if decoder < receivers:
        return decoder, decoder % decoding.messages  # 0 for a common message, or else its own
    eavesdroppers = decoding.edges.size - 1 - receivers
    message, eavesdropper = divmod(decoder - receivers, eavesdroppers)
    return receivers + eavesdropper, message


@internal
def _rate(
    work: Real,
    decoding: Decoding,
    decoder: int,
    received: Complex,
    slopes: Complex,
    first_slope: int,
) -> float:
    """One decoder's rate: the log determinant of all that it hears, less that of the disturbance.

    Its gradient is added to the columns of `slopes` from `first_slope` on, one for each antenna.
    """
    mark = memory.mark(work)
    node, message = _node_and_message(decoding, decoder)
    antennas = slice(decoding.edges[node], decoding.edges[node + 1])
    first_wanted = message * decoding.streams
    first_noise = decoding.messages * decoding.streams
    cancels = decoding.cancelling and node >= decoding.receivers

    # The rows of the signal that it hears: those that disturb it, and then those that it wants.
    heard = indices(work, (len(received),))
    disturbing = intp(0)
    for c in range(len(received)):
        is_wanted = first_wanted <= c < first_wanted + decoding.streams
        if c >= first_noise or not (is_wanted or cancels):
            heard[disturbing] = c
            disturbing += 1
    for c in range(decoding.streams):
        heard[disturbing + c] = first_wanted + c

    everything = heard[: disturbing + decoding.streams]
    rate = _add_log_det(work, received, everything, antennas, _BITS_PER_NAT, slopes, first_slope)
    if disturbing:
        noise = heard[:disturbing]
        rate += _add_log_det(work, received, noise, antennas, -_BITS_PER_NAT, slopes, first_slope)
    memory.release(work, mark)
    return rate


@internal
def _add_log_det(
    work: Real,
    received: Complex,
    rows: Index,
    antennas: slice,
    factor: float,
    slopes: Complex,
    first_slope: int,
) -> float:
    """factor log det(I + Y Y^H) for Y = received[rows, antennas], whose rows are streams.

    Its derivative with respect to conj(Y) is added to `slopes`, in these rows and in the columns
    from `first_slope` on.
    """
    # Y and its transpose have the same determinant, and the one with fewer rows is cheaper.
    width = antennas.stop - antennas.start
    transposed = rows.size > width
    short = min(rows.size, width)
    long = max(rows.size, width)
    basis = complexes(work, (short, long + short))
    grad = complexes(work, (short, long))
    for c in range(rows.size):
        for r in range(width):
            place = (r, c) if transposed else (c, r)
            basis[place] = received[rows[c], antennas.start + r]

    value = _log_det(basis, grad)
    for c in range(rows.size):
        for r in range(width):
            place = (r, c) if transposed else (c, r)
            slopes[rows[c], first_slope + r] += dense.scaled(factor, grad[place])
    return factor * value


@internal
def _log_det(basis: Complex, grad: Complex) -> float:
    """log det(I + Y Y^H) in nats, where `basis` is [Y, 0]. (I + Y Y^H)^-1 Y is added to `grad`.

    Gram-Schmidt on the rows of [Y, I] gives [Y, I] = L [Q, L^-1], where L L^H = I + Y Y^H. So the
    determinant is the product of the rows' squared lengths, and the gradient is (L^-1)^H Q. No
    Gram matrix is formed, so a high SNR costs no accuracy.
    """
    rows, width = grad.shape
    total = 0.0
    for i in range(rows):
        basis[i, width + i] = 1
        for j in range(i):  # row j is zero beyond its entry width + j
            along = 0j
            for k in range(width + j + 1):
                along += basis[i, k] * basis[j, k].conjugate()
            for k in range(width + j + 1):
                basis[i, k] -= along * basis[j, k]

        squared_length = 0.0
        for k in range(width + i + 1):
            squared_length += dense.squared(basis[i, k])
        total += math.log(squared_length)
        to_unit_length = 1 / math.sqrt(squared_length)
        for k in range(width + i + 1):
            basis[i, k] = dense.scaled(to_unit_length, basis[i, k])

        for j in range(i + 1):
            for k in range(width):
                grad[j, k] += basis[i, width + j].conjugate() * basis[i, k]
    return total
