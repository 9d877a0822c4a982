"""The null that a user's limit implies, so that the change of variables can follow it too.

A limit such as |G X|^2 <= tiny is as narrow a valley as the null towards an eavesdropper. It is
found by probing the term, since its formula is not known. It only conditions the search: a null
that is missed or misjudged changes no answer.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.model.model import Model
from secmimo.model.view_arrays import Gradients, ViewArrays, probe
from secmimo.solving.packing.python_terms import PythonTerm
from secmimo_solvers.arrays import Complex, Mask, Real, adjoint, energy

_DEEP = 30.0  # the fall in power from which L-BFGS needs help: 15 dB
_DEPTHS = 10.0 ** np.arange(1, 17)  # the falls in power that are tried
_PROBED_COLUMNS = 48  # bounds the rank of a fixed null that can be found


class ImpliedNull(NamedTuple):
    """Rows that the messages, the artificial noise or both must nearly miss.

    Attributes:
        weights: For each channel that the term reads, the factor that takes each of its rows to the
            amplitude that may leak there.
        fixed_rows: (rows, N) so scaled, if the term reads no channel but has a matrix of its own.
    """

    weights: dict[Hashable, Real]
    fixed_rows: Complex | None
    counts_signal: bool
    counts_noise: bool


def implied_null(
    model: Model, term: PythonTerm, limits: Real, noise_columns: int
) -> ImpliedNull | None:
    """The null of term <= limits; None unless a random signal must fall by far to meet them."""
    arrays = probe(model, 0, noise_columns)

    def broken_after_fall(depth: float) -> Mask:
        faint = ViewArrays(model, arrays.signal / math.sqrt(depth), arrays.variables)
        return np.asarray(term.values(faint) > limits)

    needs_null = broken_after_fall(_DEEP) & ~broken_after_fall(_DEPTHS[-1])
    if not needs_null.any():
        return None
    depth = next(depth for depth in _DEPTHS if not (broken_after_fall(depth) & needs_null).any())

    # The gradient of those entries, each as a share of its limit, shows what they depend on.
    entry_weights = needs_null / np.where(limits, abs(limits), 1)
    grads = term.trace(arrays).backward(entry_weights)
    counts_signal = bool(np.any(grads.get("precoder", 0)))
    counts_noise = bool(np.any(grads.get("noise", 0)))
    if not (counts_signal or counts_noise):
        return None
    counted = np.repeat([counts_signal, counts_noise], [model.columns, noise_columns])

    weights = _weights_of_channel_rows(arrays, grads, counted, depth)
    if weights:
        return ImpliedNull(weights, None, counts_signal, counts_noise)
    rows = _fixed_rows(model, term, entry_weights, counted, depth)
    if not len(rows):
        return None
    rows *= math.sqrt(depth / energy(rows @ arrays.signal[:, counted]))
    return ImpliedNull({}, rows, counts_signal, counts_noise)


def _weights_of_channel_rows(
    arrays: ViewArrays, grads: Gradients, counted: Mask, depth: float
) -> dict[Hashable, Real]:
    """The null weights of the rows of each channel that a term reads; empty if it reads none.

    The term is taken to be sum_r c_r |row_r X|^2. Then Re(conj(row_r) . grad_r) is in proportion to
    row r's share of it. The weights make the weighted rows receive `depth` in all, in those shares.
    `counted` and `depth` are as in `_fixed_rows`.
    """
    names = [name for name in grads if name == "matrix" or isinstance(name, Channel)]
    shares = {name: np.maximum(np.vecdot(arrays[name], grads[name]).real, 0) for name in names}
    total = sum(share.sum() for share in shares.values())
    if not total:
        return {}

    weights: dict[Hashable, Real] = {}
    for name, share in shares.items():
        received = np.sum(abs(arrays[name] @ arrays.signal[:, counted]) ** 2, axis=1)
        received = np.where(received > 0, received, np.inf)
        weights[name] = np.sqrt(depth * share / total / received)
    return weights


def _fixed_rows(
    model: Model, term: PythonTerm, entry_weights: Real, counted: Mask, depth: float
) -> Complex:
    """The rows (rank, N) of G, up to a factor, if the term is |G X|^2 with a G of its own.

    Its gradient G^H G X lies in the span of those rows. So the gradients at a few random signals
    show that span, and their singular values are about in proportion to those of G^H G.

    Args:
        entry_weights: The weights with which the term's entries are summed for that gradient.
        counted: Which columns of the signal X the term depends on.
        depth: The factor by which a random signal's power must fall to meet the term's limit. A
            direction that is weaker than the strongest by this factor needs no null.
    """
    noise_columns = counted.size - model.columns
    probes = math.ceil(min(2 * model.antennas, _PROBED_COLUMNS) / counted.sum())
    gradients = []
    for seed in range(probes):
        arrays = probe(model, seed, noise_columns)
        grads = term.trace(arrays).backward(entry_weights)
        gradients.append(arrays.direct_grad_signal(grads)[:, counted])

    directions, sizes, _ = np.linalg.svd(np.hstack(gradients), full_matrices=False)
    # If all directions count alike, the limit only lowers the power, and asks for no null.
    stands_out = sizes > max(_DEEP * sizes[-1], sizes[0] / depth)
    return np.asarray(np.sqrt(sizes[stands_out])[:, None] * adjoint(directions[:, stands_out]))
