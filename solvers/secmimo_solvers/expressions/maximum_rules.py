"""The rules of CVXPY atoms that pick the largest values, with ties rounded over the width.

`rule` gives their form. A candidate's slope is its share of the rounded maximum, from 0 to 1.
"""

from functools import partial
from typing import Any

import numpy as np

from secmimo_solvers.arrays import adjoint
from secmimo_solvers.expressions import smoothing
from secmimo_solvers.expressions.rule import Rule, ValueAndPullback, from_slopes


def _max(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """The largest entry along the atom's axes."""
    value, shares = smoothing.largest(x, atom.axis, width)
    return from_slopes(atom, value, shares)


def _maximum(atom: Any, width: float, *arguments: Any) -> ValueAndPullback:
    """The largest of several arguments, entry by entry."""
    stacked = np.array(np.broadcast_arrays(*arguments))
    value, shares = smoothing.largest(stacked, 0, width)
    return from_slopes(atom, value[0], *shares)


def _mirrored(rule: Rule, atom: Any, width: float, *arguments: Any) -> ValueAndPullback:
    """A minimum from the rule of its maximum: min(x) = -max(-x), with the same slopes."""
    negated = [-x for x in arguments]
    value, pullback = rule(atom, width, *negated)
    return -value, pullback


def _running_max(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """`cummax`: entry i is the largest of the entries up to i, along the atom's axis."""
    along_last = np.moveaxis(x, atom.axis, -1)
    is_counted = np.tri(along_last.shape[-1], dtype=bool)  # [i, j]: whether j <= i
    candidates = np.where(is_counted, along_last[..., None, :], -np.inf)
    values, shares = smoothing.largest(candidates, -1, width)

    def pullback(grad: Any) -> list[Any]:
        weights = np.moveaxis(grad, atom.axis, -1)[..., None]
        grad_along_last = (weights * shares).sum(axis=-2)
        return [np.moveaxis(grad_along_last, -1, atom.axis)]

    return np.moveaxis(values[..., 0], -1, atom.axis), pullback


def _norm_inf(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """The largest magnitude."""
    value, shares = smoothing.largest(abs(x), atom.axis, width)
    return from_slopes(atom, value, shares * np.sign(x))


def _sigma_max(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """The largest singular value of U diag(s) V^H, with the gradient U diag(shares) V^H."""
    left, singular_values, right = np.linalg.svd(x, full_matrices=False)
    value, shares = smoothing.largest(singular_values, 0, width)
    return from_slopes(atom, value, left * shares @ right)


def _sum_largest(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """The sum of the k largest entries along the atom's axes."""
    values, shares = _sums_of_largest(x, atom.k, atom.axis, width)
    return from_slopes(atom, values, shares)


def _largest_eigenvalues(atom: Any, width: float, matrices: Any) -> ValueAndPullback:
    """The sum of the k largest eigenvalues of V diag(λ) V^H, with the gradient V diag(shares) V^H.

    `lambda_max` has k = 1.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    values, shares = _sums_of_largest(eigenvalues, getattr(atom, "k", 1), -1, width)
    slopes = (eigenvectors * shares[..., None, :]) @ adjoint(eigenvectors)
    return from_slopes(atom, values[..., None], slopes)


def _dotsort(atom: Any, width: float, x: Any, weights: Any) -> ValueAndPullback:
    """sort(x) . sort(w), where w is padded with zeros.

    With w in falling order, it is the sum over k of (w_k - w_k+1) (the sum of the k largest of x).
    """
    padded = np.pad(weights.ravel(), (0, x.size - weights.size))
    falling = np.sort(padded)[::-1]
    drops = falling - np.append(falling[1:], 0)
    largest_weight = abs(falling).max()

    value = np.zeros(())
    slopes = np.zeros(x.size)
    for last in np.flatnonzero(drops).tolist():
        total, shares = smoothing.sum_of_largest(x.ravel(), last + 1, width / largest_weight)
        value += drops[last] * total
        slopes += drops[last] * shares
    return from_slopes(atom, value, slopes.reshape(x.shape))


def _sums_of_largest(x: Any, count: float, axis: Any, width: float) -> tuple[Any, Any]:
    """`smoothing.sum_of_largest` along some axes, or along all of them if `axis` is None.

    Returns:
        The sums, with those axes kept at length one, and the shares in the shape of x.
    """
    reduced = np.arange(x.ndim) if axis is None else np.ravel(axis) % x.ndim
    kept_shape = tuple(1 if i in reduced else length for i, length in enumerate(x.shape))
    values = np.zeros(kept_shape)
    shares = np.zeros(x.shape)
    for place in np.ndindex(kept_shape):
        competing = tuple(slice(None) if i in reduced else at for i, at in enumerate(place))
        entries = x[competing]
        values[place], flat_shares = smoothing.sum_of_largest(entries.ravel(), count, width)
        shares[competing] = flat_shares.reshape(entries.shape)
    return values, shares


# By the name of the atom's class.
RULES: dict[str, Rule] = {
    "cummax": _running_max,
    "dotsort": _dotsort,
    "lambda_max": _largest_eigenvalues,
    "lambda_sum_largest": _largest_eigenvalues,
    "max": _max,
    "maximum": _maximum,
    "min": partial(_mirrored, _max),
    "minimum": partial(_mirrored, _maximum),
    "norm_inf": _norm_inf,
    "sigma_max": _sigma_max,
    "sum_largest": _sum_largest,
}
