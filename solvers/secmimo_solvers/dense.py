"""Compiled algebra on small complex matrices, where a BLAS call costs more than its work.

All arrays are contiguous. The first five functions treat them as flat rows of real numbers, so they
need not agree in shape or type. In every function, the first argument gives the length.
"""

import math
from typing import Any

from secmimo_solvers.arrays import Complex
from secmimo_solvers.jit import internal
from secmimo_solvers.memory import flat


@internal
def clear(out: Any) -> None:
    """out = 0."""
    values = flat(out)
    for i in range(values.size):
        values[i] = 0.0


@internal
def scale(out: Any, factor: float) -> None:
    """out *= factor."""
    values = flat(out)
    for i in range(values.size):
        values[i] *= factor


@internal
def assign(out: Any, factor: float, a: Any) -> None:
    """out = factor a."""
    target = flat(out)
    source = flat(a)
    for i in range(target.size):
        target[i] = factor * source[i]


@internal
def add_scaled(out: Any, factor: float, a: Any) -> None:
    """out += factor a."""
    target = flat(out)
    source = flat(a)
    for i in range(target.size):
        target[i] += factor * source[i]


@internal
def overlap(a: Any, b: Any) -> float:
    """The real inner product Re tr(a^H b)."""
    left = flat(a)
    right = flat(b)
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@internal
def scaled(factor: float, z: complex) -> complex:
    """factor z, in two multiplications where numba would take four."""
    return complex(factor * z.real, factor * z.imag)


@internal
def squared(z: complex) -> float:
    """|z|^2."""
    return z.real * z.real + z.imag * z.imag


@internal
def add_row(out: Complex, factor: complex, row: Complex) -> None:
    """out += factor row."""
    for i in range(out.size):
        out[i] += factor * row[i]


@internal
def inner(a: Complex, b: Complex) -> complex:
    """a b^H of two rows."""
    total = 0j
    for i in range(a.size):
        total += a[i] * b[i].conjugate()
    return total


@internal
def add_product(out: Complex, a: Complex, b: Complex) -> None:
    """out += a b."""
    for i in range(len(out)):
        for k in range(len(b)):
            add_row(out[i], a[i, k], b[k])


@internal
def add_adjoint_product(out: Complex, a: Complex, b: Complex) -> None:
    """out += a^H b."""
    for i in range(len(out)):
        for k in range(len(b)):
            add_row(out[i], a[k, i].conjugate(), b[k])


@internal
def times_adjoint(out: Complex, a: Complex, b: Complex) -> None:
    """out = a b^H, for as many rows of a and of b as fit into `out`."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = inner(a[i], b[j])


@internal
def factorise(gram: Complex, size: int) -> None:
    """Overwrite G = gram[:size, :size] with the Cholesky factor L of I + G = L L^H.

    G is positive semidefinite. Only its lower triangle is read and written.
    """
    for i in range(size):
        for j in range(i):
            rest = gram[i, j] - inner(gram[i, :j], gram[j, :j])
            gram[i, j] = scaled(1 / gram[j, j].real, rest)
        rest = gram[i, i] - inner(gram[i, :i], gram[i, :i])
        gram[i, i] = math.sqrt(1 + max(rest.real, 0.0))


@internal
def divide(rows: Complex, lower: Complex, size: int) -> None:
    """Overwrite B = rows[:, :size] with B (L L^H)^-1, where L = lower[:size, :size]."""
    for c in range(len(rows)):
        row = rows[c]
        for i in range(size):  # solve y L^H = b
            row[i] = scaled(1 / lower[i, i].real, row[i] - inner(row[:i], lower[i, :i]))
        for i in range(size - 1, -1, -1):  # solve x L = y
            row[i] = scaled(1 / lower[i, i].real, row[i])
            add_row(row[:i], -row[i], lower[i])
