"""Gradient rules for array functions that autograd gets wrong or lacks.

A rule takes the gradient with respect to a call's result, that result, and the call's arguments.
It returns the gradient with respect to the first argument. A rule in `PAIR_RULES` returns those of
the first two. A rule may leave its answer broadcast or complex: `graph` fits it to the argument.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import primitive_vjps, vspace
from autograd.numpy.numpy_boxes import ArrayBox
from autograd.numpy.numpy_vjps import untake


def _rearranged(
    function: Callable[..., Any], grad: Any, _: Any, array: Any, *args: Any, **kwargs: Any
) -> Any:
    """The rule of any function that only rearranges entries.

    Applied to the entries' numbers, the function itself tells the source of each entry of its
    result. An entry's gradient is the sum of those of its copies.
    """
    numbers = 1 + np.arange(np.size(array)).reshape(np.shape(array))  # 0 marks an inserted zero
    sources = function(numbers, *args, **kwargs)
    totals = np.zeros(1 + np.size(array), np.result_type(grad))
    np.add.at(totals, sources, grad)
    return totals[1:].reshape(np.shape(array))


def _index(grad: Any, _: Any, array: Any, index: Any) -> Any:
    """array[index]. autograd would read a list of truth values as the positions 0 and 1."""
    if isinstance(index, list) and index:
        index = np.asarray(index)
    return untake(grad, index, vspace(array))


def _transpose(grad: Any, _: Any, array: Any, axes: Any = None) -> Any:
    """The gradient goes through the inverse permutation, also where axes count from the end."""
    if axes is None:
        return np.transpose(grad)
    permutation = np.mod(axes, np.ndim(array))
    return np.transpose(grad, np.argsort(permutation))


def _sort(grad: Any, _: Any, array: Any, axis: int | None = -1, kind: Any = None) -> Any:
    """Each entry gets the gradient of the place to which it was sorted."""
    order = np.argsort(array, axis, kind)
    ranks = np.argsort(order, axis)
    return np.take_along_axis(grad, ranks, axis).reshape(np.shape(array))


def _trace(grad: Any, _: Any, array: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    """Each entry of the summed diagonal gets the gradient of its trace."""
    on_diagonal = np.eye(array.shape[axis1], array.shape[axis2], offset)
    matrices = np.multiply.outer(grad, on_diagonal)
    return np.moveaxis(matrices, (-2, -1), (axis1, axis2))


def _astype(grad: Any, result: Any, *_: Any, **__: Any) -> Any:
    if np.issubdtype(result.dtype, np.inexact):
        return grad
    return np.zeros(result.shape)  # rounding to whole numbers has no slope


def _arccosh(grad: Any, _: Any, z: Any) -> Any:
    """1 / (sqrt(z - 1) sqrt(z + 1)). sqrt(z^2 - 1) has the wrong sign where Re z < 0."""
    return grad / (np.sqrt(z - 1) * np.sqrt(z + 1))


def _sign(grad: Any, sign: Any, z: Any) -> Any:
    """The sign z / |z| of a complex number changes by j sign Im(dz / z)."""
    if not np.iscomplexobj(z):
        return np.zeros(np.shape(z))
    return 1j * np.imag(grad * sign) / z


def _prod(grad: Any, _: Any, array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """Each entry's slope is the product of the others, also where the entry itself is zero."""
    is_zero = array == 0
    nonzero = np.where(is_zero, 1, array)
    others = np.prod(nonzero, axis, keepdims=True) / nonzero
    other_zeros = np.sum(is_zero, axis, keepdims=True) - is_zero
    if axis is not None and not keepdims:
        grad = np.expand_dims(grad, axis)
    return grad * np.where(other_zeros > 0, 0, others)


def _full(grad: Any, *_: Any, **__: Any) -> tuple[Any, Any]:
    """np.full(shape, value): only the value has a gradient."""
    return None, grad


def _vdot(grad: Any, _: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """sum conj(a) b, over all entries."""
    grad_a = np.conj(grad * np.reshape(b, np.shape(a)))
    grad_b = grad * np.conj(np.reshape(a, np.shape(b)))
    return grad_a, grad_b


def _dot(grad: Any, result: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """autograd's own rule, on factors of one type: it warns of a real one beside a complex one."""
    dtype = np.result_type(result)
    factors = np.asarray(a, dtype), np.asarray(b, dtype)
    pullback = primitive_vjps[anp.dot]((0, 1), result, factors, {})
    grad_a, grad_b = pullback(grad)
    return grad_a, grad_b


def _outer(grad: Any, _: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """a b^T, of the flattened arguments."""
    grad_a = grad @ np.ravel(b)
    grad_b = np.ravel(a) @ grad
    return grad_a.reshape(np.shape(a)), grad_b.reshape(np.shape(b))


def _kron(grad: Any, result: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """The Kronecker product is an outer product, with the axes of a and b interleaved."""
    ndim = np.ndim(result)
    shape_a = (1,) * (ndim - np.ndim(a)) + np.shape(a)
    shape_b = (1,) * (ndim - np.ndim(b)) + np.shape(b)
    interleaved_shape = np.ravel([shape_a, shape_b], order="F").astype(int)
    interleaved = np.reshape(grad, interleaved_shape)

    axes_a = range(0, 2 * ndim, 2)
    axes_b = range(1, 2 * ndim, 2)
    grad_outer = interleaved.transpose(*axes_a, *axes_b).reshape(np.size(a), np.size(b))
    return _outer(grad_outer, result, a, b)


# Functions in whose result each entry is a copy of an entry of the first argument, or zero.
_REARRANGING = (
    np.broadcast_to,
    np.copy,
    np.delete,
    np.diag,
    np.diagonal,
    np.flip,
    np.repeat,
    np.take,
    np.tile,
)

# By the function that autograd wraps.
RULES: dict[Any, Callable[..., Any]] = {
    **{function: partial(_rearranged, function) for function in _REARRANGING},
    ArrayBox.__getitem__.fun: _index,
    np.arccosh: _arccosh,
    np.astype: _astype,
    np.prod: _prod,
    np.sign: _sign,
    np.sort: _sort,
    np.trace: _trace,
    np.transpose: _transpose,
}

PAIR_RULES: dict[Any, Callable[..., tuple[Any, Any]]] = {
    np.dot: _dot,
    np.full: _full,
    np.kron: _kron,
    np.outer: _outer,
    np.vdot: _vdot,
}
