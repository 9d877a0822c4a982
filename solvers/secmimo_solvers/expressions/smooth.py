"""Norms and maxima with their kinks rounded over a width. Each gives its value and its slopes.

Reductions keep their axes. As the width goes to zero, the value tends to the exact one.
"""

from typing import Any

import numpy as np

from secmimo_solvers.arrays import Real

TINY = 1e-300
"""Keeps a width or a length of zero from being divided by."""

_NEGLIGIBLE = -100.0  # the least exponent of a weight, which keeps clear of slow subnormals


def length(squares: Any, x: Any, width: float) -> tuple[Any, Any]:
    """sqrt(squares + width^2) - width, where `squares` sums |x|^2 over some axes or none."""
    rounded = np.sqrt(squares + width**2)
    return rounded - width, x / (rounded + TINY)


def p_norm(x: Any, p: float, axis: Any, width: float) -> tuple[Any, Any]:
    """(sum |x|^p + width^p)^(1/p) - width, for p above one."""
    sizes = np.abs(x)
    unit = sizes.max(axis=axis, keepdims=True) + width + TINY  # keeps the powers in range
    powers = ((sizes / unit) ** p).sum(axis=axis, keepdims=True) + (width / unit) ** p
    rounded = unit * powers ** (1 / p)
    return rounded - width, np.sign(x) * (sizes / (rounded + TINY)) ** (p - 1)


def largest(x: Real, axis: Any, width: float) -> tuple[Real, Real]:
    """width log sum exp(x / width)."""
    top = x.max(axis=axis, keepdims=True)
    weights = np.exp(np.maximum(x - top, _NEGLIGIBLE * width) / width)
    total = weights.sum(axis=axis, keepdims=True)
    return top + width * np.log(total), weights / total


def sum_of_largest(x: Real, count: float, width: float) -> tuple[float, Real]:
    """The sum of the `count` largest entries of a vector, which may be a fraction.

    It is the most of s . x + width / 2 sum s (1 - s) over shares s from 0 to 1 that sum to `count`.
    """
    if count >= x.size:
        return float(x.sum()), np.ones(x.size)
    last_counted = np.sort(x)[-int(np.ceil(count))]
    heights = np.clip(x - last_counted, -2 * width, 2 * width) / width
    shares = np.clip(heights - _threshold(heights, count), 0, 1)
    return float(shares @ (x + width / 2 * (1 - shares))), shares


def _threshold(heights: Real, count: float) -> float:
    """The t at which sum clip(heights - t, 0, 1) is `count`. That sum is linear between corners."""
    corners = np.concatenate([heights, heights - 1])
    falling = np.argsort(-corners, kind="stable")
    slopes = np.cumsum(np.where(falling < heights.size, 1, -1))
    rises = slopes[:-1] * -np.diff(corners[falling])
    sums = np.concatenate([[0], np.cumsum(rises)])
    return float(np.interp(count, sums, corners[falling]))
