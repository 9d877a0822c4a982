"""The value and the gradient of each CVXPY atom. Gradients are d/dRe + j d/dIm.

A rule takes the atom, the width over which to round its kink, and its arguments' values. It returns
the atom's value, and the way from the gradient with respect to that to those of the arguments.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from secmimo_solvers.arrays import adjoint
from secmimo_solvers.expressions import smooth

Back = Callable[[Any], Sequence[Any]]
Step = tuple[Any, Back]
Rule = Callable[..., Step]

_STEP = 1e-6  # of central differences, relative to the argument
_LEAST_SIZE = 1e-12  # that an argument counts as having there


def rule_of(atom: Any) -> Rule:
    """The atom's rule, with the atom filled in. One without a rule of its own is differenced."""
    name = type(atom).__name__
    if name in _MOVING_ENTRIES:
        return _moved_entries(atom)
    rule = _SMOOTH.get(name) or _NORMS.get(name) or _MAXIMA.get(name) or _differenced
    return partial(rule, atom)


def kink_of(atom: Any) -> str | None:
    """Whether the atom has the kink of a "norm" or of a "maximum"; None if it has none."""
    name = type(atom).__name__
    if name in _NORMS:
        return "norm"
    if name in _MAXIMA:
        return "maximum"
    return None


def _with_slopes(atom: Any, value: Any, *slopes: Any) -> Step:
    """The step of an atom that acts entry by entry, or reduces axes that `value` has kept."""

    def back(grad: Any) -> list[Any]:
        return [grad.reshape(value.shape) * slope for slope in slopes]

    return value.reshape(atom.shape), back


def _squares(x: Any) -> Any:
    return (x * x.conj()).real


def _total(atom: Any, x: Any) -> Any:
    return x.sum(axis=atom.axis, keepdims=True)


# Smooth atoms


def _add(atom: Any, width: float, first: Any, *others: Any) -> Step:
    return sum(others, first), lambda grad: [grad] * (1 + len(others))


def _negative(atom: Any, width: float, x: Any) -> Step:
    return -x, lambda grad: [-grad]


def _conj(atom: Any, width: float, x: Any) -> Step:
    return x.conj(), lambda grad: [grad.conj()]


def _real(atom: Any, width: float, x: Any) -> Step:
    return x.real, lambda grad: [grad]


def _imag(atom: Any, width: float, x: Any) -> Step:
    return x.imag, lambda grad: [1j * grad]


def _matrix_product(atom: Any, width: float, a: Any, b: Any) -> Step:
    if a.ndim not in (1, 2) or b.ndim not in (1, 2):
        return _differenced(atom, width, a, b)
    left = a.reshape(-1, a.shape[-1])
    right = b.reshape(len(b), -1)
    product = left @ right

    def back(grad: Any) -> list[Any]:
        grad = grad.reshape(product.shape)
        return [(grad @ adjoint(right)).reshape(a.shape), (adjoint(left) @ grad).reshape(b.shape)]

    return product.reshape(atom.shape), back


def _multiply(atom: Any, width: float, a: Any, b: Any) -> Step:
    return a * b, lambda grad: [grad * b.conj(), grad * a.conj()]


def _divide(atom: Any, width: float, a: Any, b: Any) -> Step:
    ratio = a / b
    return ratio, lambda grad: [grad / b.conj(), -grad * (ratio / b).conj()]


def _sum(atom: Any, width: float, x: Any) -> Step:
    return _with_slopes(atom, _total(atom, x), np.ones(x.shape))


def _quad_over_lin(atom: Any, width: float, x: Any, divisor: Any) -> Step:
    value = _total(atom, _squares(x)) / divisor
    return _with_slopes(atom, value, 2 * x / divisor, -value / divisor)


def _quad_form(atom: Any, width: float, x: Any, matrix: Any) -> Step:
    """Re x^H P x."""
    vector = x.ravel()
    value = np.vdot(vector, matrix @ vector).real
    slope = ((matrix + adjoint(matrix)) @ vector).reshape(x.shape)

    def back(grad: Any) -> list[Any]:
        weight = grad.real.item()
        return [weight * slope, weight * np.outer(vector, vector.conj())]

    return np.reshape(value, atom.shape), back


def _trace_of_inverse(atom: Any, width: float, matrix: Any) -> Step:
    """CVXPY's own value is infinite off the symmetric matrices, so it cannot be differenced."""
    value = np.asarray(atom.numeric([matrix]))
    inverse = np.linalg.pinv(matrix)
    return _with_slopes(atom, value, -adjoint(inverse @ inverse))


def _power(atom: Any, width: float, x: Any) -> Step:
    p = float(atom.p.value)
    return x**p, lambda grad: [grad * p * x ** (p - 1)]


def _clipped(atom: Any, width: float, x: Any, edge: Any) -> Step:
    return np.maximum(x, edge), lambda grad: [np.where(x > edge, grad, 0)]


# Norms


def _abs(atom: Any, width: float, x: Any) -> Step:
    return _with_slopes(atom, *smooth.length(_squares(x), x, width))


def _norm1(atom: Any, width: float, x: Any) -> Step:
    sizes, slopes = smooth.length(_squares(x), x, width / x.size)
    return _with_slopes(atom, _total(atom, sizes), slopes)


def _p_norm(atom: Any, width: float, x: Any) -> Step:
    if atom.p == 2:
        return _with_slopes(atom, *smooth.length(_total(atom, _squares(x)), x, width))
    if atom.p < 1:  # concave, and smooth inside its domain
        return _differenced(atom, width, x)
    return _with_slopes(atom, *smooth.p_norm(x, float(atom.p), atom.axis, width))


def _nuclear_norm(atom: Any, width: float, x: Any) -> Step:
    left, values, right = np.linalg.svd(x, full_matrices=False)
    sizes, slopes = smooth.length(values**2, values, width / values.size)
    return _with_slopes(atom, sizes.sum(keepdims=True), left * slopes @ right)


# Maxima


def _max(atom: Any, width: float, x: Any) -> Step:
    return _with_slopes(atom, *smooth.largest(x, atom.axis, width))


def _maximum(atom: Any, width: float, *arguments: Any) -> Step:
    value, shares = smooth.largest(np.array(np.broadcast_arrays(*arguments)), 0, width)
    return _with_slopes(atom, value[0], *shares)


def _mirrored(rule: Rule, atom: Any, width: float, *arguments: Any) -> Step:
    """A minimum from the rule of its maximum: min(x) = -max(-x), with the same slopes."""
    value, back = rule(atom, width, *(-x for x in arguments))
    return -value, back


def _running_max(atom: Any, width: float, x: Any) -> Step:
    along_last = np.moveaxis(x, atom.axis, -1)
    is_earlier = np.tri(along_last.shape[-1], dtype=bool)
    values, shares = smooth.largest(
        np.where(is_earlier, along_last[..., None, :], -np.inf), -1, width
    )

    def back(grad: Any) -> list[Any]:
        weights = np.moveaxis(grad, atom.axis, -1)[..., None]
        return [np.moveaxis((weights * shares).sum(axis=-2), -1, atom.axis)]

    return np.moveaxis(values[..., 0], -1, atom.axis), back


def _norm_inf(atom: Any, width: float, x: Any) -> Step:
    value, shares = smooth.largest(abs(x), atom.axis, width)
    return _with_slopes(atom, value, shares * np.sign(x))


def _sigma_max(atom: Any, width: float, x: Any) -> Step:
    left, values, right = np.linalg.svd(x, full_matrices=False)
    value, shares = smooth.largest(values, 0, width)
    return _with_slopes(atom, value, left * shares @ right)


def _sums_of_largest(x: Any, count: float, axis: Any, width: float) -> tuple[Any, Any]:
    """`smooth.sum_of_largest` along some axes, which are kept."""
    axes = np.arange(x.ndim) if axis is None else np.ravel(axis) % x.ndim
    kept_shape = tuple(1 if i in axes else length for i, length in enumerate(x.shape))
    values = np.zeros(kept_shape)
    shares = np.zeros(x.shape)
    for place in np.ndindex(kept_shape):
        part = tuple(slice(None) if i in axes else at for i, at in enumerate(place))
        values[place], flat_shares = smooth.sum_of_largest(x[part].ravel(), count, width)
        shares[part] = flat_shares.reshape(x[part].shape)
    return values, shares


def _sum_largest(atom: Any, width: float, x: Any) -> Step:
    return _with_slopes(atom, *_sums_of_largest(x, atom.k, atom.axis, width))


def _dotsort(atom: Any, width: float, x: Any, weights: Any) -> Step:
    """sort(x) . sort(w) is the sum over k of (w_k - w_k+1) times the sum of the k largest of x."""
    falling = np.sort(np.pad(weights.ravel(), (0, x.size - weights.size)))[::-1]
    drops = falling - np.append(falling[1:], 0)
    value = np.zeros(())
    slopes = np.zeros(x.size)
    for last in np.flatnonzero(drops).tolist():
        total, shares = smooth.sum_of_largest(x.ravel(), last + 1, width / abs(falling).max())
        value += drops[last] * total
        slopes += drops[last] * shares
    return _with_slopes(atom, value, slopes.reshape(x.shape))


def _largest_eigenvalues(atom: Any, width: float, matrices: Any) -> Step:
    """`lambda_max` and `lambda_sum_largest`."""
    eigenvalues, vectors = np.linalg.eigh(matrices)
    values, shares = _sums_of_largest(eigenvalues, getattr(atom, "k", 1), -1, width)
    slopes = (vectors * shares[..., None, :]) @ adjoint(vectors)
    return _with_slopes(atom, values[..., None], slopes)


# All other atoms


def _moved_entries(atom: Any) -> Rule:
    """The rule of an atom that only moves entries, found by letting it move their numbers."""
    edges = np.cumsum([1, *(argument.size for argument in atom.args)])  # 0 stands for a zero

    def split(flat: Any) -> list[Any]:
        starts = zip(edges, atom.args, strict=False)
        return [flat[start : start + x.size].reshape(x.shape) for start, x in starts]

    numbers = split(np.arange(edges[-1], dtype=float))
    sources = np.asarray(atom.numeric(numbers)).astype(int).reshape(atom.shape)
    zero = np.zeros(1)

    def back(grad: Any) -> list[Any]:
        flat = np.zeros(edges[-1], grad.dtype)
        np.add.at(flat, sources, grad)
        return split(flat)

    def rule(width: float, *arguments: Any) -> Step:
        return np.concatenate([zero, *arguments], axis=None)[sources], back

    return rule


def _differenced(atom: Any, width: float, *arguments: Any) -> Step:
    elementwise = isinstance(atom, cp.atoms.elementwise.elementwise.Elementwise)

    def slope(position: int, move: Any) -> Any:
        x = arguments[position]
        size = np.abs(x) if elementwise else np.abs(x).max()
        step = _STEP * (size + _LEAST_SIZE)
        before, after = arguments[:position], arguments[position + 1 :]
        ahead = atom.numeric([*before, x + step * move, *after])
        behind = atom.numeric([*before, x - step * move, *after])
        return np.reshape(ahead - behind, atom.shape) / (2 * step)

    def gradient(grad: Any, position: int) -> Any:
        x = arguments[position]
        total: Any = 0
        for part in (1, 1j) if np.iscomplexobj(x) else (1,):
            if elementwise:
                total = total + part * (grad.conj() * slope(position, part)).real
            else:
                moves = np.eye(x.size).reshape(x.size, *x.shape)
                slopes = [np.vdot(grad, slope(position, part * move)).real for move in moves]
                total = total + part * np.reshape(slopes, x.shape)
        return np.nan_to_num(total, posinf=0, neginf=0)  # a step may have left the domain

    def back(grad: Any) -> list[Any]:
        varies = [x.variables() or x.parameters() for x in atom.args]
        return [gradient(grad, i) if varies[i] else None for i in range(len(arguments))]

    return np.reshape(atom.numeric(list(arguments)), atom.shape), back


_MOVING_ENTRIES = {
    "Concatenate",
    "Hstack",
    "Promote",
    "Vstack",
    "broadcast_to",
    "diag_mat",
    "diag_vec",
    "index",
    "reshape",
    "special_index",
    "transpose",
    "upper_tri",
}
_SMOOTH: dict[str, Rule] = {
    "AddExpression": _add,
    "Clipped": _clipped,
    "DivExpression": _divide,
    "MulExpression": _matrix_product,
    "NegExpression": _negative,
    "Power": _power,
    "PowerApprox": _power,
    "QuadForm": _quad_form,
    "Sum": _sum,
    "conj": _conj,
    "imag": _imag,
    "multiply": _multiply,
    "quad_over_lin": _quad_over_lin,
    "real": _real,
    "tr_inv": _trace_of_inverse,
}
_NORMS: dict[str, Rule] = {
    "Pnorm": _p_norm,
    "PnormApprox": _p_norm,
    "abs": _abs,
    "norm1": _norm1,
    "normNuc": _nuclear_norm,
}
_MAXIMA: dict[str, Rule] = {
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
