"""The shipped terms in each sample of the errors: the compiled twin of `model/under_errors/`.

In sample s, with that sample's pointing errors in H and its gains in X, the received signal is

    Y = X H^H + (X additive[s]^H) rms,

where `rms` scales each node's columns by the root mean square of the entries of its matrix. If the
design comes with the root of its signal, the additive errors act on that in place of X. A receiver
that has only an estimate of its channel has more noise, so its columns of Y are scaled down.

From Y follow the term's entries: sums of secrecy rates, or received powers.
"""

import math
from typing import NamedTuple

from numba import intp

from secmimo.solving.kernel import channel, rates
from secmimo.solving.kernel.channel import PackedChannel
from secmimo.solving.kernel.nulling import TINY
from secmimo.solving.kernel.rates import SavedRates
from secmimo.solving.kernel.records import Decoding, Rates
from secmimo_solvers import dense, memory
from secmimo_solvers.arrays import Complex, Index, Mask, Real
from secmimo_solvers.jit import compiled, internal
from secmimo_solvers.lagrangian import soft_maximum
from secmimo_solvers.memory import complexes, flat, reals


class Samples(NamedTuple):
    """S samples of the errors, as in `Batch`. An error that none has is an array without samples.

    Attributes:
        pointing: (S or 0, A, 3) offsets of the boresights.
        additive: (S or 0, R, N).
        gains: (S or 0, N).
        estimation_error: Its variance, over the mean squared entry of a receiver's matrix.
        boresights_start: The place of the boresights in the flat vector of the variables.
        node_edges: (K + J + 1,) the first row of each node, whether or not they collude.
        exact_receivers: K if no receiver has additive errors, and else 0.
    """

    pointing: Real
    additive: Complex
    gains: Complex
    estimation_error: float
    boresights_start: int
    node_edges: Index
    exact_receivers: int


class Scoring(NamedTuple):
    """How a sample's received signal becomes the term's entries.

    Attributes:
        rate_weights: (entries, K + 1) of a `Ratio`; no rows for powers.
        takes_least: Whether the soft minimum of those entries stands for them all.
        power_rows: (entries, 2) the first and the end row of the channel, for each received power.
        counts_noise: Whether those powers count the artificial noise.
        decoder_priors: (D,) even ones, for the soft maxima over the nodes.
        entry_priors: (entries,) even ones, for the soft minimum over the entries.
        smoothing: Of the patterns' kink.
        temperature: Of the soft maxima.
        negative_slope: The factor on a negative secrecy rate; 0 would clip it.
    """

    decoding: Decoding
    rate_weights: Real
    takes_least: bool
    power_rows: Index
    counts_noise: bool
    decoder_priors: Real
    entry_priors: Real
    smoothing: float
    temperature: float
    negative_slope: float


class SampledDesign(NamedTuple):
    """A design, or a gradient with respect to it.

    Attributes:
        variables: (V,).
        signal: (rows, N) X.
        root: (rows, rows) the signal's `SignalRoot`, or empty.
        function_rows: (S, 1 or 0, R, N) what links that are functions add to the channel: in each
            sample, or in all alike.
    """

    variables: Real
    signal: Complex
    root: Complex
    function_rows: Complex


class Tallies(NamedTuple):
    """Which samples are wanted (S,); their weights in the gradient and values (S, entries)."""

    wanted: Mask
    weights: Real
    values: Real


@compiled
def evaluate(
    work: Real,
    packed_channel: PackedChannel,
    samples: Samples,
    scoring: Scoring,
    design: SampledDesign,
    tallies: Tallies,
    grad: SampledDesign,
) -> None:
    """Write the values of each wanted sample, and add the gradient of their weighted sum."""
    count = tallies.wanted.size
    # With only additive errors, all samples share their channel and their sent signal.
    step = 1 if len(samples.pointing) or len(samples.gains) else count
    for first in range(0, count, step):
        if step > 1 or tallies.wanted[first]:
            mark = memory.mark(work)
            group = slice(first, first + step)
            _evaluate_group(work, packed_channel, samples, group, scoring, design, tallies, grad)
            memory.release(work, mark)


class _Nominal(NamedTuple):
    """What some samples share before their additive errors, or a gradient with respect to that.

    Attributes:
        received: (rows of the signal, R) X H^H.
        rms: (R,) the root-mean-square entry of each row's node.
        leaking: What the additive errors act on: the sent signal, or the root.
        noise: (R,) what an estimated channel adds to each row's noise.
    """

    received: Complex
    rms: Real
    leaking: Complex
    noise: Real


class _Decoded(NamedTuple):
    """The previous sample's rates, so that receivers without errors are decoded once in a group.

    Attributes:
        unchanged_receivers: As `rates.forward` takes it.
    """

    rates: Rates
    saved: SavedRates
    unchanged_receivers: int


@internal
def _evaluate_group(
    work: Real,
    packed_channel: PackedChannel,
    samples: Samples,
    group: slice,
    scoring: Scoring,
    design: SampledDesign,
    tallies: Tallies,
    grad: SampledDesign,
) -> None:
    """`evaluate` for a group of samples that have the pointing errors and gains of their first."""
    variables = reals(work, design.variables.shape)
    _write_mispointed(samples, group.start, design.variables, variables)
    matrix = complexes(work, packed_channel.fixed.shape)
    saved = channel.forward(work, packed_channel, variables, scoring.smoothing, matrix)
    own_rows = min(group.start, len(design.function_rows) - 1)  # -1 if there are none
    if own_rows >= 0:
        dense.add_scaled(matrix, 1.0, design.function_rows[own_rows])
    sent = complexes(work, design.signal.shape)
    _write_with_gains(samples, group.start, design.signal, sent)
    grad_sent = complexes(work, sent.shape)

    nominal = _zero_nominal(work, len(matrix), design.root if design.root.size else sent)
    grad_nominal = _zero_nominal(work, len(matrix), grad.root if design.root.size else grad_sent)
    dense.times_adjoint(nominal.received, sent, matrix)
    _write_rms(samples.node_edges, matrix, nominal.rms)
    receiver_rows = scoring.decoding.edges[scoring.decoding.receivers]
    estimating_rows = receiver_rows if samples.estimation_error else 0
    power = dense.overlap(sent, sent)
    for r in range(estimating_rows):
        nominal.noise[r] = samples.estimation_error * nominal.rms[r] ** 2 * power

    has_gradient = False
    decoded = _nothing_decoded(work, scoring, len(sent))
    for s in range(group.start, group.stop):
        if tallies.wanted[s]:
            has_gradient |= _sample(
                work, samples.additive, s, tallies, scoring, decoded, nominal, grad_nominal
            )
            decoded = _Decoded(decoded.rates, decoded.saved, samples.exact_receivers)
    if not has_gradient:
        return

    for r in range(estimating_rows):
        grad_product = samples.estimation_error * grad_nominal.noise[r]
        grad_nominal.rms[r] += 2 * grad_product * nominal.rms[r] * power
        dense.add_scaled(grad_sent, grad_product * nominal.rms[r] ** 2, sent)
    dense.add_product(grad_sent, grad_nominal.received, matrix)
    _gains_backward(samples, group.start, grad_sent, grad.signal)
    grad_matrix = complexes(work, matrix.shape)
    dense.add_adjoint_product(grad_matrix, grad_nominal.received, sent)
    _rms_backward(samples.node_edges, matrix, nominal.rms, grad_nominal.rms, grad_matrix)
    if own_rows >= 0:
        dense.add_scaled(grad.function_rows[own_rows], 1.0, grad_matrix)
    grad_variables = reals(work, variables.shape)
    channel.backward(work, packed_channel, saved, grad_matrix, grad_variables)
    _mispointed_backward(samples, group.start, design.variables, variables, grad_variables)
    dense.add_scaled(grad.variables, 1.0, grad_variables)


@internal
def _zero_nominal(work: Real, channel_rows: int, leaking: Complex) -> _Nominal:
    """A `_Nominal` with this `leaking`, and zeros in its other fields."""
    received = complexes(work, (len(leaking), channel_rows))
    return _Nominal(
        received=received,
        rms=reals(work, (channel_rows,)),
        leaking=leaking,
        noise=reals(work, (channel_rows,)),
    )


@internal
def _nothing_decoded(work: Real, scoring: Scoring, signal_rows: int) -> _Decoded:
    """A `_Decoded` for the first sample of a group."""
    decoders = scoring.decoder_priors.size
    secrecy_size = scoring.decoding.receivers + 1
    return _Decoded(
        rates=Rates(reals(work, (decoders,)), reals(work, (secrecy_size,))),
        saved=rates.blank(work, scoring.decoding, signal_rows, reals(work, (decoders,))),
        unchanged_receivers=intp(0),
    )


@internal
def _sample(
    work: Real,
    additive: Complex,
    s: int,
    tallies: Tallies,
    scoring: Scoring,
    decoded: _Decoded,
    nominal: _Nominal,
    grad_nominal: _Nominal,
) -> bool:
    """Write the values of sample s. If it has any weight, add its gradient and return true."""
    mark = memory.mark(work)
    signal_rows, channel_rows = nominal.received.shape
    leaks = complexes(work, nominal.received.shape)
    received = complexes(work, nominal.received.shape)
    if len(additive):
        dense.times_adjoint(leaks, nominal.leaking, additive[s])
    for c in range(signal_rows):
        for r in range(channel_rows):
            received[c, r] = nominal.received[c, r] + dense.scaled(nominal.rms[r], leaks[c, r])
    _to_unit_noise(nominal.noise, received)

    weights = tallies.weights[s]
    has_gradient = dense.overlap(weights, weights) > 0
    grad_received = complexes(work, (signal_rows if has_gradient else 0, channel_rows))
    if len(scoring.power_rows):
        _powers(scoring, received, weights, tallies.values[s], grad_received)
    else:
        _rate_sums(work, scoring, decoded, received, weights, tallies.values[s], grad_received)

    if has_gradient:
        _to_unit_noise_backward(nominal.noise, received, grad_received, grad_nominal.noise)
        dense.add_scaled(grad_nominal.received, 1.0, grad_received)
    if has_gradient and len(additive):
        grad_leaks = grad_received  # overwritten entry by entry
        for c in range(signal_rows):
            for r in range(channel_rows):
                grad_nominal.rms[r] += 2 * (grad_received[c, r].conjugate() * leaks[c, r]).real
                grad_leaks[c, r] = dense.scaled(nominal.rms[r], grad_received[c, r])
        dense.add_product(grad_nominal.leaking, grad_leaks, additive[s])
    memory.release(work, mark)
    return has_gradient


@internal
def _to_unit_noise(noise: Real, received: Complex) -> None:
    """Divide what each antenna receives by sqrt(1 + its further noise), in place."""
    for r in range(noise.size):
        if noise[r]:
            for c in range(len(received)):
                received[c, r] = dense.scaled(1 / math.sqrt(1 + noise[r]), received[c, r])


@internal
def _to_unit_noise_backward(
    noise: Real, received: Complex, grad_received: Complex, grad_noise: Real
) -> None:
    """Take `grad_received` back through `_to_unit_noise` in place, and add to `grad_noise`."""
    for r in range(noise.size):
        if noise[r]:
            for c in range(len(received)):
                along = (grad_received[c, r].conjugate() * received[c, r]).real
                grad_noise[r] -= along / (1 + noise[r])
    _to_unit_noise(noise, grad_received)


@internal
def _powers(
    scoring: Scoring, received: Complex, weights: Real, values: Real, grad_received: Complex
) -> None:
    """Write each received power. Their weighted gradient is added, unless that has no rows."""
    decoding = scoring.decoding
    counted = len(received) if scoring.counts_noise else decoding.messages * decoding.streams
    for i in range(values.size):
        values[i] = 0.0
        for c in range(counted):
            for r in range(scoring.power_rows[i, 0], scoring.power_rows[i, 1]):
                values[i] += dense.squared(received[c, r])
                if len(grad_received):
                    grad_received[c, r] += dense.scaled(weights[i], received[c, r])


@internal
def _rate_sums(
    work: Real,
    scoring: Scoring,
    decoded: _Decoded,
    received: Complex,
    weights: Real,
    values: Real,
    grad_received: Complex,
) -> None:
    """Write rate_weights @ (clipped secrecy rates), or its soft minimum; else as `_powers`."""
    decoding = scoring.decoding
    decoders = scoring.decoder_priors.size
    entries, secrecy_size = scoring.rate_weights.shape
    found, saved, unchanged_receivers = decoded
    rates.forward(
        work,
        decoding,
        received,
        scoring.decoder_priors,
        scoring.temperature,
        unchanged_receivers,
        found,
        saved,
    )

    slopes = reals(work, (secrecy_size,))  # of the clipping
    for k in range(secrecy_size):
        slopes[k] = 1.0 if found.secrecy[k] > 0 else scoring.negative_slope
        found.secrecy[k] *= slopes[k]

    negated = reals(work, (entries,))
    grad_entries = reals(work, (entries,))
    for i in range(entries):
        negated[i] = -dense.overlap(scoring.rate_weights[i], found.secrecy)
    if scoring.takes_least:
        temperature = scoring.temperature * decoding.rate_unit
        values[0] = -soft_maximum(negated, scoring.entry_priors, temperature, grad_entries).value
        dense.scale(grad_entries, weights[0])
    else:
        dense.assign(values, -1.0, negated)
        dense.assign(grad_entries, 1.0, weights)
    if not len(grad_received):
        return

    grad_rates = Rates(reals(work, (decoders,)), reals(work, (secrecy_size,)))
    for i in range(entries):
        for k in range(secrecy_size):
            grad_rates.secrecy[k] += grad_entries[i] * scoring.rate_weights[i, k] * slopes[k]
    rates.backward(work, decoding, saved, grad_rates, grad_received)


@internal
def _write_mispointed(samples: Samples, s: int, variables: Real, mispointed: Real) -> None:
    """Write the variables with the pointing errors of sample s, if the samples have any.

    A boresight b with the offset e becomes b + e - (b . e) b, scaled to unit length.
    """
    dense.assign(mispointed, 1.0, variables)
    if not len(samples.pointing):
        return

    for a in range(samples.pointing.shape[1]):
        offset = samples.pointing[s, a]
        boresight = mispointed[samples.boresights_start + 3 * a :]
        along, length = _along_and_length(boresight, offset)
        for axis in range(3):
            boresight[axis] = (boresight[axis] * (1 - along) + offset[axis]) / length


@internal
def _mispointed_backward(
    samples: Samples, s: int, variables: Real, mispointed: Real, grad_variables: Real
) -> None:
    """Turn a gradient for the mispointed variables into one for the variables, in place."""
    if not len(samples.pointing):
        return
    for a in range(samples.pointing.shape[1]):
        start = samples.boresights_start + 3 * a
        offset = samples.pointing[s, a]
        boresight = variables[start : start + 3]
        result = mispointed[start : start + 3]
        grad = grad_variables[start : start + 3]
        along, length = _along_and_length(boresight, offset)

        # Through the scaling to unit length, and then through b (1 - b . e) + e.
        radial = _dot(result, grad)
        for axis in range(3):
            grad[axis] = (grad[axis] - radial * result[axis]) / length
        grad_along = -_dot(boresight, grad)
        for axis in range(3):
            grad[axis] = grad[axis] * (1 - along) + grad_along * offset[axis]


@internal
def _along_and_length(boresight: Real, offset: Real) -> tuple[float, float]:
    """For a unit vector b and an offset e: b . e, and the length of b + e - (b . e) b."""
    along = _dot(boresight, offset)
    return along, math.sqrt(1 + _dot(offset, offset) - along * along)


@internal
def _dot(a: Real, b: Real) -> float:
    """The inner product of the first three entries."""
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@internal
def _write_with_gains(samples: Samples, s: int, signal: Complex, sent: Complex) -> None:
    """Write the signal with the gains of sample s, if the samples have any. X holds conjugates."""
    if not len(samples.gains):
        dense.assign(sent, 1.0, signal)
        return
    for c in range(len(signal)):
        for n in range(signal.shape[1]):
            sent[c, n] = signal[c, n] * samples.gains[s, n].conjugate()


@internal
def _gains_backward(samples: Samples, s: int, grad_sent: Complex, grad_signal: Complex) -> None:
    """Add the gradient that passes through `_write_with_gains` to `grad_signal`."""
    if not len(samples.gains):
        dense.add_scaled(flat(grad_signal), 1.0, flat(grad_sent))
        return
    for c in range(len(grad_sent)):
        for n in range(grad_sent.shape[1]):
            grad_signal[c, n] += grad_sent[c, n] * samples.gains[s, n]


@internal
def _write_rms(node_edges: Index, matrix: Complex, rms: Real) -> None:
    """Write, for each row of the channel, the root mean square of the entries of its node."""
    for node in range(node_edges.size - 1):
        block = matrix[node_edges[node] : node_edges[node + 1]]
        value = math.sqrt(dense.overlap(block, block) / block.size + TINY)
        for r in range(node_edges[node], node_edges[node + 1]):
            rms[r] = value


@internal
def _rms_backward(
    node_edges: Index, matrix: Complex, rms: Real, grad_rms: Real, grad_matrix: Complex
) -> None:
    """Add the gradient that passes through `_write_rms`: d rms / d conj(H) = H / (2 size rms)."""
    for node in range(node_edges.size - 1):
        rows = slice(node_edges[node], node_edges[node + 1])
        block = matrix[rows]
        factor = 0.0
        for r in range(rows.start, rows.stop):
            factor += grad_rms[r] / (2 * block.size * rms[r])
        dense.add_scaled(grad_matrix[rows], factor, block)
