"""The rules of CVXPY's norms, whose kink at zero is rounded over the width. See `rule`.

A sum of n magnitudes rounds each over width / n, so that it is off by at most the width.
"""

from typing import Any

import numpy as np

from secmimo_solvers.expressions import smoothing
from secmimo_solvers.expressions.generic_rules import finite_differences
from secmimo_solvers.expressions.rule import Rule, ValueAndPullback, from_slopes, squares, sum_along


def _abs(atom: Any, width: float, x: Any) -> ValueAndPullback:
    magnitudes, slopes = smoothing.length(squares(x), x, width)
    return from_slopes(atom, magnitudes, slopes)


def _norm1(atom: Any, width: float, x: Any) -> ValueAndPullback:
    magnitudes, slopes = smoothing.length(squares(x), x, width / x.size)
    return from_slopes(atom, sum_along(atom, magnitudes), slopes)


def _p_norm(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """(sum |x|^p)^(1/p)."""
    if atom.p < 1:  # concave, and smooth inside its domain
        return finite_differences(atom, width, x)
    if atom.p == 2:
        value, slopes = smoothing.length(sum_along(atom, squares(x)), x, width)
    else:
        value, slopes = smoothing.p_norm(x, float(atom.p), atom.axis, width)
    return from_slopes(atom, value, slopes)


def _nuclear_norm(atom: Any, width: float, x: Any) -> ValueAndPullback:
    """The sum of the singular values of U diag(s) V^H, with the gradient U diag(slopes) V^H."""
    left, singular_values, right = np.linalg.svd(x, full_matrices=False)
    width_of_each = width / singular_values.size
    rounded, slopes = smoothing.length(singular_values**2, singular_values, width_of_each)
    return from_slopes(atom, rounded.sum(keepdims=True), left * slopes @ right)


# By the name of the atom's class.
RULES: dict[str, Rule] = {
    "Pnorm": _p_norm,
    "PnormApprox": _p_norm,
    "abs": _abs,
    "norm1": _norm1,
    "normNuc": _nuclear_norm,
}
