"""Which streams to send at all. A silent message has no gradient, so a start must decide that."""

import numpy as np

from secmimo.model.model import Model
from secmimo_solvers.arrays import Complex, Mask, Real, adjoint
from secmimo_solvers.linalg import inverse_root

_INVERTED_ENTRIES = 100_000  # in one step, which bounds the number of sets that it tries
_MOST_STEPS = 16  # each of which adds, drops or swaps one stream
_FAINT = 1e-4  # the amplitude of a stream that is left out, from which it can still grow


def scheduled_signal(model: Model, matrix: Complex, rng: np.random.Generator) -> Complex:
    """A signal X (columns, N) of unit power: regularised zero forcing to a good set of streams.

    Each receiver's streams are its strongest modes that miss all other listeners. The set is a
    local optimum, from a random one, of the weighted rates of the dual uplink with equal powers.
    """
    away_from_others = inverse_root(matrix[model.listeners.split :])
    modes = np.zeros((model.listeners.receivers, model.streams, model.antennas), complex)
    for receiver, own_modes in enumerate(modes):
        own_channel = away_from_others(matrix[model.rows[receiver]])
        _, gains, directions = np.linalg.svd(own_channel, full_matrices=False)
        own_modes[: gains.size] = (gains[:, None] * directions)[: model.streams]

    streams = modes.reshape(model.columns, model.antennas)
    gram = streams @ adjoint(streams)
    weights = model.listeners.weights.repeat(model.streams)
    random_set = rng.permutation(model.columns) < model.antennas
    is_sent = _best_set(gram, weights, random_set, rng)

    (uplink,) = _uplink_matrices(gram, is_sent[None])
    beams = away_from_others(np.linalg.solve(uplink, streams).astype(complex))
    lengths = np.maximum(np.linalg.norm(beams, axis=1), 1e-100)
    amplitudes = np.where(is_sent, 1, _FAINT) / np.sqrt(is_sent.sum())
    return np.asarray(beams * (amplitudes / lengths)[:, None])


def _best_set(gram: Complex, weights: Real, is_sent: Mask, rng: np.random.Generator) -> Mask:
    """Add, drop or swap one stream at a time, while that raises the weighted sum of the rates.

    A stream's rate is minus the logarithm of its mean squared error.
    """
    for _ in range(_MOST_STEPS):
        most = max(_INVERTED_ENTRIES // gram.size, 1)
        sets = np.vstack([is_sent, _neighbours(is_sent, most, rng)])
        sets = sets[sets.any(axis=1)]
        inverses = np.linalg.inv(_uplink_matrices(gram, sets))
        errors = np.diagonal(inverses, axis1=1, axis2=2).real
        best = np.argmin(np.log(np.maximum(errors, 1e-100)) @ weights)
        if best == 0:
            break
        is_sent = sets[best]
    return is_sent


def _neighbours(is_sent: Mask, most: int, rng: np.random.Generator) -> Mask:
    """At most that many of the sets (sets, streams) that add, drop or swap one stream."""
    streams = np.arange(is_sent.size)
    single_flips = np.column_stack([streams, streams])
    swaps = np.argwhere(is_sent[:, None] & ~is_sent)
    changes = rng.permutation(np.concatenate([single_flips, swaps]))[:most]
    is_flipped = (changes[:, :, None] == streams).any(axis=1)
    return np.asarray(is_sent ^ is_flipped)


def _uplink_matrices(gram: Complex, sets: Mask) -> Complex:
    """I + the streams' Gram matrix, at equal powers in each set (sets, streams).

    The diagonal of its inverse holds the streams' mean squared errors.
    """
    amplitudes = sets / np.sqrt(sets.sum(axis=1, keepdims=True))
    noise = 1 + 1e-14 * gram.real.max()  # above the rounding of the Gram matrix
    scaled = amplitudes[:, :, None] * gram * amplitudes[:, None]
    return np.asarray(noise * np.eye(len(gram)) + scaled)
