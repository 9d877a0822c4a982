"""Norms and maxima with their kinks rounded over a width.

Each function returns the rounded value, and its derivative with respect to each entry. Reduced axes
are kept at length one. As the width goes to zero, the value tends to the exact one.
"""

from typing import Any

import numpy as np

from secmimo_solvers.arrays import Real

TINY = 1e-300
"""Keeps a width or a length of zero from being divided by."""

# A lower exponent would give a negligible weight too, but could reach the slow subnormal numbers.
_LEAST_EXPONENT = -100.0


def length(squares: Any, x: Any, width: float) -> tuple[Any, Any]:
    """The rounded 2-norm sqrt(squares + width^2) - width, and its slopes.

    `squares` is |x|^2, summed over the axes of the norm. With no sum, this is the rounded |x|.
    """
    root = np.sqrt(squares + width**2)
    return root - width, x / (root + TINY)


def p_norm(x: Any, p: float, axis: Any, width: float) -> tuple[Any, Any]:
    """The rounded p-norm (sum |x|^p + width^p)^(1/p) - width for p above one, and its slopes."""
    magnitudes = np.abs(x)
    scale = magnitudes.max(axis=axis, keepdims=True) + width + TINY  # keeps the powers in range
    sum_of_powers = ((magnitudes / scale) ** p).sum(axis=axis, keepdims=True)
    root = scale * (sum_of_powers + (width / scale) ** p) ** (1 / p)
    slopes = np.sign(x) * (magnitudes / (root + TINY)) ** (p - 1)
    return root - width, slopes


def largest(x: Real, axis: Any, width: float) -> tuple[Real, Real]:
    """The soft maximum width * log sum exp(x / width), and each entry's share of it."""
    top = x.max(axis=axis, keepdims=True)
    exponents = np.maximum(x - top, _LEAST_EXPONENT * width) / width
    weights = np.exp(exponents)
    total = weights.sum(axis=axis, keepdims=True)
    return top + width * np.log(total), weights / total


def sum_of_largest(x: Real, count: float, width: float) -> tuple[float, Real]:
    """The rounded sum of a vector's `count` largest entries, and each entry's share of it.

    It is the maximum of s . x + width / 2 * sum s (1 - s), over shares s from 0 to 1 that sum to
    `count`, which may be a fraction. The best shares are clip(x / width - t, 0, 1) for some t.
    """
    if count >= x.size:
        return float(x.sum()), np.ones(x.size)

    # An entry two widths from the last one that counts has the share 0 or 1 anyway.
    last_counted = np.sort(x)[-int(np.ceil(count))]
    heights = np.clip(x - last_counted, -2 * width, 2 * width) / width
    shares = np.clip(heights - _threshold(heights, count), 0, 1)
    return float(shares @ (x + width / 2 * (1 - shares))), shares


def _threshold(heights: Real, count: float) -> float:
    """The t at which sum clip(heights - t, 0, 1) is `count`.

    As t falls, an entry starts to rise at t = height and stops at t = height - 1. Between those
    corners the sum is linear.
    """
    corners = np.concatenate([heights, heights - 1])
    falling = np.argsort(-corners, kind="stable")
    is_start = falling < heights.size
    rising_entries = np.cumsum(np.where(is_start, 1, -1))
    rises = rising_entries[:-1] * -np.diff(corners[falling])
    sums_at_corners = np.concatenate([[0], np.cumsum(rises)])
    return float(np.interp(count, sums_at_corners, corners[falling]))
