"""The null that a written limit asks for, so that the change of variables can follow it too.

It only conditions the search: a null that is missed or misjudged changes no answer.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.model.model import Model
from secmimo.model.view import Reading, probe
from secmimo.solving.ascent.written import Traced
from secmimo_solvers.arrays import Complex, Mask, Real, adjoint, energy

_DEEP = 30.0  # the fall in power from which L-BFGS needs help: 15 dB
_DEPTHS = 10.0 ** np.arange(1, 17)  # those that are tried
_PROBED_COLUMNS = 48  # bounds the rank of a fixed null that can be found


class Null(NamedTuple):
    """Rows that the signal, the noise or both must nearly miss.

    Attributes:
        weights: For each channel that is read, what scales each of its rows to the allowed field.
        fixed: (rows, N) so scaled, if the limit reads no channel.
    """

    weights: dict[Hashable, Real]
    fixed: Complex | None
    counts_signal: bool
    counts_noise: bool


def find(model: Model, term: Traced, limits: Real, noise_columns: int) -> Null | None:
    """The null of term <= limits, if a random signal must fall by far to meet them."""
    here = probe(model, 0, noise_columns)

    def broken(depth: float) -> Mask:
        return np.asarray(
            term.values(Reading(model, here.signal / depth**0.5, here.boresights)) > limits
        )

    deep = broken(_DEEP) & ~broken(_DEPTHS[-1])
    if not deep.any():
        return None
    depth = next(depth for depth in _DEPTHS if not (broken(depth) & deep).any())
    shares = deep / np.where(limits, abs(limits), 1)
    by = term.trace(here)[1](shares)
    counts = [name in by and bool(by[name].any()) for name in ("precoder", "noise")]
    if not any(counts):
        return None
    counted = np.repeat(np.array(counts), [model.columns, noise_columns])
    signal = here.signal[:, counted]
    squares: dict[Hashable, tuple[Real, Real]] = {}
    for name in by:
        if name == "matrix" or isinstance(name, Channel):  # load = sum of squares * |row X|^2
            heard = np.sum(abs(here[name] @ signal) ** 2, axis=1)
            shares_of_load = np.maximum(np.vecdot(here[name], by[name]).real, 0)
            squares[name] = shares_of_load, np.where(heard > 0, heard, np.inf)
    if total := sum(share.sum() for share, _ in squares.values()):
        weights = {
            n: np.sqrt(depth * share / total / heard) for n, (share, heard) in squares.items()
        }
        return Null(weights, None, *counts)

    count = -(-min(2 * model.antennas, _PROBED_COLUMNS) // counted.sum())
    readings = (probe(model, seed, noise_columns) for seed in range(count))
    slopes = [r.by_signal(term.trace(r)[1](shares))[:, counted] for r in readings]
    left, sizes, _ = np.linalg.svd(np.hstack(slopes), full_matrices=False)
    kept = sizes > max(_DEEP * sizes[-1], sizes[0] / depth)  # a flat spectrum only lowers the power
    rows = np.sqrt(sizes[kept])[:, None] * adjoint(left[:, kept])
    return Null({}, rows * np.sqrt(depth / energy(rows @ signal)), *counts) if kept.any() else None
