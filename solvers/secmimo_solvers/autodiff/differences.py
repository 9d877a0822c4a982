"""Checking a gradient against finite differences, without blaming it for kinks or rounding."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from autograd.util import toposort

from secmimo_solvers.arrays import Real
from secmimo_solvers.autodiff.graph import Call, match_argument

TOLERANCE = 1e-4
"""The share by which a slope may be off. Central differences are usually good to 1e-8."""

# Steps are shares of each entry, so that a function needs no scaling. At this first one, truncation
# and rounding are both near 1e-10.
_FIRST_STEP = 1e-6

# Tried if the first disagrees. A large offset in the function needs a long step, and a deep null a
# short one.
_STEPS = 10.0 ** -np.arange(3, 12)

# A gap this many times the error of the differences is the gradient's fault.
_SIGNIFICANT = 10.0


@dataclass(frozen=True)
class Mismatch:
    """Two slopes along one direction that disagree.

    Attributes:
        claimed: By the gradient.
        measured: By central differences, at the step where they are most accurate.
    """

    claimed: float
    measured: float


def find_mismatch(
    function: Callable[[Any], float],
    array: Any,
    grad: Any,
    size: float,
    rng: np.random.Generator,
    shares: Real | float = 1.0,
) -> Mismatch | None:
    """How the gradient is wrong along a random direction; None if it is not shown to be.

    It is wrong if the differences at two successive steps agree with each other, and those at no
    step agree with it.

    Args:
        function: From an array like `array` to a real number.
        array: Where to check.
        grad: The gradient there.
        size: Of the numbers that the function sums, which sets its rounding error.
        rng: For the direction.
        shares: Shorten the steps of each entry, as near the edge of the function's domain.
    """
    direction = shares * np.abs(array) * gaussian_like(array, rng)
    claimed = float(np.sum(grad * direction).real)

    def difference(step: float) -> float:
        ahead = function(array + step * direction)
        behind = function(array - step * direction)
        return (ahead - behind) / (2 * step)

    if abs(difference(_FIRST_STEP) - claimed) <= TOLERANCE * abs(claimed):
        return None

    slopes = np.array([difference(step) for step in _STEPS])
    is_usable = np.isfinite(slopes)
    if slopes[is_usable].any():
        is_usable &= slopes != 0  # those steps were lost in rounding
    if is_usable.sum() < 2:
        return None
    slopes = slopes[is_usable]

    # A difference is as accurate as it agrees with the next, and as its rounding allows.
    rounding = np.finfo(float).eps * size / _STEPS[is_usable]
    errors = np.abs(np.diff(slopes)) + rounding[1:]
    gap = np.abs(slopes - claimed).min()
    if gap <= max(TOLERANCE * abs(claimed), _SIGNIFICANT * errors.min()):
        return None
    return Mismatch(claimed=claimed, measured=float(slopes[errors.argmin()]))


def gaussian_like(array: Any, rng: np.random.Generator) -> Any:
    """Standard normal entries in the array's shape, complex if its own are."""
    entries: Real = rng.normal(size=np.shape(array))
    if np.iscomplexobj(array):
        return entries + 1j * rng.normal(size=np.shape(array))
    return entries


def wrong_call(last: Call, rng: np.random.Generator) -> Call | None:
    """Among the calls that led to this one, one whose own gradient rule is wrong."""
    for call in toposort(last):
        if not isinstance(call.value, np.ndarray | np.number):
            continue
        for position in call.traced:
            if _rule_is_wrong(call, position, rng):
                return call  # type: ignore[no-any-return]
    return None


def _rule_is_wrong(call: Call, position: int, rng: np.random.Generator) -> bool:
    """Whether finite differences refute a call's gradient with respect to one of its arguments."""
    argument = call.args[position]
    weights = gaussian_like(call.value, rng)
    grad_traced = call.gradients(weights, call.args)
    grad = grad_traced[call.traced.index(position)]
    if not isinstance(grad, np.ndarray | np.number):
        return False

    def weighted_sum(moved: Any) -> float:
        args = list(call.args)
        args[position] = moved
        return float(np.sum(weights * call.function(*args, **call.kwargs)).real)

    size = float(np.abs(call.value).sum())
    mismatch = find_mismatch(weighted_sum, argument, match_argument(grad, argument), size, rng)
    return mismatch is not None
