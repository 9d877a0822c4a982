"""The compiled parts of the augmented Lagrangian of

    minimise the largest of the objective's values   subject to   each other value <= its reference.

Each value v first becomes an excess e = knee asinh((v - reference) / (unit knee)). That is a
distance in the problem's own coordinates near the reference, and a logarithm far from it. With
multipliers y and a penalty p, the loss is

    soft_maximum(e of the objective) + sum over the limits (max(0, y + p e)^2 - y^2) / (2 p).
"""

import math
from typing import NamedTuple

import numpy as np

from secmimo_solvers.arrays import Real
from secmimo_solvers.jit import internal

LINEAR = 1e9
"""A knee that is never reached, so that the excess is (v - reference) / unit."""

_LEAST_EXPONENT = -100.0  # of a weight, which keeps clear of slow subnormal numbers
_LEAST_PRIOR = 1e-4  # so that an entry that has stopped counting can come back


class Scaling(NamedTuple):
    """What turns each value into an excess, by the formula above. All have the shape (values,)."""

    reference: Real
    unit: Real
    knee: Real


class SoftMaximum(NamedTuple):
    """A smooth maximum of some terms, beside two numbers that tell how far it is from exact.

    Attributes:
        value: T log sum(prior exp(term / T)), at the temperature T.
        mean: The terms' mean under the weights, which are the gradient of the value.
        largest: The true maximum.
    """

    value: float
    mean: float
    largest: float


@internal
def soft_maximum(terms: Real, priors: Real, temperature: float, weights: Real) -> SoftMaximum:
    """The soft maximum of the terms. Its gradient is written to `weights`, which add up to one.

    If each run takes the last run's weights as its priors, the optimum tends to that of the true
    maximum, without the temperature having to fall.
    """
    largest = -math.inf
    for i in range(terms.size):
        largest = max(largest, terms[i])

    total = 0.0
    for i in range(terms.size):
        exponent = max((terms[i] - largest) / temperature, _LEAST_EXPONENT)
        weights[i] = priors[i] * math.exp(exponent)
        total += weights[i]

    mean = 0.0
    for i in range(terms.size):
        weights[i] /= total
        mean += weights[i] * terms[i]
    return SoftMaximum(largest + temperature * math.log(total), mean, largest)


@internal
def to_excesses(values: Real, scaling: Scaling, excesses: Real, slopes: Real) -> bool:
    """Write each value's excess and d excess / d value. Returns whether all values are finite."""
    finite = True
    for i in range(values.size):
        finite &= math.isfinite(values[i])
        excesses[i] = (values[i] - scaling.reference[i]) / scaling.unit[i]
        slopes[i] = 1 / scaling.unit[i]
        if scaling.knee[i] < LINEAR:
            ratio = excesses[i] / scaling.knee[i]
            excesses[i] = scaling.knee[i] * math.asinh(ratio)
            slopes[i] /= math.sqrt(1 + ratio * ratio)
    return finite


@internal
def penalise(excesses: Real, multipliers: Real, penalty: float, slopes: Real) -> float:
    """The limits' part of the loss: sum (max(0, y + p e)^2 - y^2) / (2 p).

    Each slope is multiplied by the derivative of that with respect to its excess e.
    """
    total = 0.0
    for i in range(excesses.size):
        force = max(0.0, multipliers[i] + penalty * excesses[i])
        total += (force * force - multipliers[i] ** 2) / (2 * penalty)
        slopes[i] *= force
    return total


def convert_objective(excess: float, old: Scaling, new: Scaling) -> float:
    """The objective's excess under a new scaling, from that under the old one."""
    with np.errstate(over="ignore"):  # a hopeless excess may become infinite
        value = old.reference[0] + old.unit[0] * old.knee[0] * np.sinh(excess / old.knee[0])
        distance = (value - new.reference[0]) / (new.unit[0] * new.knee[0])
    return float(new.knee[0] * np.arcsinh(distance))


def update_multipliers(multipliers: Real, penalty: float, excesses: Real) -> None:
    """The step y <- max(0, y + p e) after a minimisation, in place."""
    np.maximum(multipliers + penalty * excesses, 0, out=multipliers)


def update_priors(priors: Real, weights: Real) -> None:
    """Make a soft maximum's last weights its priors for the next minimisation, in place."""
    np.maximum(weights, _LEAST_PRIOR, out=priors)
