"""Gradient rules in plain NumPy for the few functions that most terms consist of.

autograd's own rules for them are right. But those can be differentiated again, and so take several
times as long on small arrays.

A rule here is as `array_rules` describes, but each argument has its own, so that no time is spent
on the gradient for a constant.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def _absolute(grad: Any, size: Any, z: Any) -> Any:
    """|z| changes by Re(conj(z) dz) / |z|. At zero, its slope counts as zero."""
    nonzero_size = size + (size == 0)
    return (grad / nonzero_size) * np.conj(z)


def _base_of_power(grad: Any, _: Any, base: Any, exponent: Any) -> Any:
    """x^p changes by p x^(p - 1) dx. For p = 0 that is zero, also at x = 0."""
    if isinstance(exponent, int) and exponent == 2:
        return 2 * grad * base
    return grad * exponent * base ** np.where(exponent, exponent - 1, 1.0)


def _exponent_of_power(grad: Any, power: Any, base: Any, _: Any) -> Any:
    """x^p changes by x^p log(x) dp. For x = 0 that is zero."""
    return grad * power * np.log(np.where(base, base, 1.0))


def _sum(grad: Any, _: Any, array: Any, axis: Any = None, *__: Any, **___: Any) -> Any:
    """Each entry gets the gradient of the sum in which it is."""
    shape = np.shape(array)
    if axis is None or not shape:
        return np.full(shape, grad)
    summed_shape = list(shape)
    for summed_axis in axis if isinstance(axis, tuple) else [axis]:
        summed_shape[summed_axis] = 1
    return np.full(shape, grad.reshape(summed_shape))


def _mean(grad: Any, mean: Any, array: Any, axis: Any = None, *_: Any, **__: Any) -> Any:
    count = np.size(array) // np.size(mean)
    return _sum(grad / count, mean, array, axis)


def _left_factor(grad: Any, _: Any, left: Any, right: Any) -> Any:
    """For left @ right: grad @ right^T, where a vector on the right stands for a column."""
    if np.ndim(right) == 1:
        return np.multiply.outer(grad, right)
    if np.ndim(left) == 1:
        grad = grad[..., None, :]
    return grad @ np.asarray(right).mT


def _right_factor(grad: Any, _: Any, left: Any, right: Any) -> Any:
    """For left @ right: left^T @ grad, where a vector on the left stands for a row."""
    if np.ndim(right) == 1:
        return np.asarray(grad)[..., None] * left  # the sum over the rows follows in `graph`
    if np.ndim(left) == 1:
        return np.asarray(left)[:, None] * grad[..., None, :]
    return np.asarray(left).mT @ grad


# By the function that autograd wraps: the rule of each of its leading arguments.
RULES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.absolute: (_absolute,),
    np.add: (lambda grad, *_: grad, lambda grad, *_: grad),
    np.conjugate: (lambda grad, *_: np.conj(grad),),
    np.divide: (lambda grad, _, x, y: grad / y, lambda grad, ratio, x, y: -grad * ratio / y),
    np.matmul: (_left_factor, _right_factor),
    np.mean: (_mean,),
    np.multiply: (lambda grad, _, x, y: grad * y, lambda grad, _, x, y: grad * x),
    np.power: (_base_of_power, _exponent_of_power),
    np.subtract: (lambda grad, *_: grad, lambda grad, *_: -grad),
    np.sum: (_sum,),
}
