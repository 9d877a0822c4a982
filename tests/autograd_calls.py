"""A call of every function that autograd differentiates, and of those that secmimo adds.

Each takes a complex array z of shape (3, 3, 4) and makes its arguments from it, so real arguments
hang on complex ones and a stray imaginary part in their gradient shows.
"""

import autograd.numpy as np
import autograd.scipy.linalg as sla
import autograd.scipy.signal as signal
from autograd.numpy import fft
from autograd.numpy import linalg as la

MASK = np.arange(12).reshape(3, 4) % 3 == 0


def wide(z):
    return z[0]


def tall(z):
    return z[1].T


def square(z):
    return z[2, :, :3]


def squares(z):
    return z[:, :, :3]


def vector(z):
    return z[1, 2]


def real(z):
    return np.abs(z[2])


def adjoint(a):
    return np.conj(np.swapaxes(a, -1, -2))


def gram(a):
    return a @ adjoint(a) + np.eye(a.shape[-2])


def projector(columns):
    """Of the first column, whose phase is arbitrary."""
    return columns[..., :1] @ adjoint(columns[..., :1])


def first_singular_pair(a):
    left, _, right = la.svd(a, full_matrices=False)
    return left[..., :1] @ right[..., :1, :]


def on_complex(name):
    return lambda z: getattr(np, name)(wide(z))


def on_real(name):
    return lambda z: 1j * getattr(np, name)(np.real(wide(z)))


def on_mixed_pair(name):
    function = getattr(np, name)
    return lambda z: function(vector(z), real(z)) + function(real(z)[0], wide(z))


def on_real_pair(name):
    return lambda z: 1j * getattr(np, name)(np.real(vector(z)), real(z))


COMPLEX = """
negative abs absolute reciprocal exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos
arctan sinh cosh tanh arcsinh arccosh arctanh square sqrt sinc real imag conj conjugate angle sign
real_if_close nan_to_num ravel squeeze flipud fliplr rot90 trace triu tril diff transpose sum mean
prod var std max min amax amin cumsum atleast_1d atleast_2d atleast_3d diag diagonal flip copy sort
"""
REAL = "fabs rad2deg degrees deg2rad radians sign abs angle sort var std prod"
MIXED_PAIRS = "add subtract multiply divide true_divide power maximum minimum"
REAL_PAIRS = "maximum minimum fmax fmin logaddexp logaddexp2 mod remainder arctan2 hypot"

CALLS = {name: on_complex(name) for name in COMPLEX.split()}
CALLS |= {f"{name}, real": on_real(name) for name in REAL.split()}
CALLS |= {f"{name}, mixed": on_mixed_pair(name) for name in MIXED_PAIRS.split()}
CALLS |= {f"{name}, real pair": on_real_pair(name) for name in REAL_PAIRS.split()}
CALLS |= {
    # Moving entries
    "reshape": lambda z: np.reshape(z, (4, 9), order="F") + z.reshape(4, 9),
    "ravel, F": lambda z: np.ravel(z, order="F"),
    "roll": lambda z: np.roll(z, 1, axis=-1) + np.roll(z, 2),
    "split": lambda z: np.split(z, 2, axis=2)[1] * np.array_split(z, [2], axis=-1)[0],
    "vsplit": lambda z: np.vsplit(z, 3)[1],
    "hsplit": lambda z: np.hsplit(z, 3)[1],
    "dsplit": lambda z: np.dsplit(z, 2)[1],
    "expand_dims": lambda z: np.expand_dims(z, 1),
    "diag, of a vector": lambda z: np.diag(vector(z), 1),
    "diag, square": lambda z: np.diag(square(z), -1),
    "diagonal, last axes": lambda z: np.diagonal(squares(z), 0, -1, -2),
    "diagonal, method": lambda z: square(z).diagonal(),
    "make_diagonal": lambda z: 1j * np.make_diagonal(real(z), 0, -1, -2),
    "trace, last axes": lambda z: np.trace(z, axis1=-2, axis2=-1),
    "trace, stack": lambda z: np.trace(z, 1),
    "full": lambda z: np.full((2, 3), z[0, 0, 0]),
    "full, of a row": lambda z: np.full((2, 4), vector(z)),
    "tril, of a vector": lambda z: np.tril(vector(z)),
    "triu, of a vector": lambda z: np.triu(vector(z)),
    "power, real": lambda z: 1j * real(z) ** np.real(vector(z)),
    "clip": lambda z: 1j * np.clip(real(z), 0.2, 0.5),
    "swapaxes": lambda z: np.swapaxes(z, 0, -1),
    "moveaxis": lambda z: np.moveaxis(z, 0, -1),
    "rollaxis": lambda z: np.rollaxis(z, 2),
    "transpose, axes": lambda z: np.transpose(z, (1, 2, 0)),
    "transpose, negative axes": lambda z: np.transpose(squares(z), (0, -1, -2)),
    "where": lambda z: np.where(MASK, wide(z), real(z)),
    "where, broadcast": lambda z: np.where(MASK, vector(z), real(z)[0, 0]),
    "repeat": lambda z: np.repeat(z, 2, axis=1),
    "repeat, last axis": lambda z: np.repeat(z, 2, axis=-1),
    "repeat, counts": lambda z: np.repeat(vector(z), [1, 0, 2, 3]),
    "tile": lambda z: np.tile(wide(z), (2, 3)),
    "tile, a count": lambda z: np.tile(wide(z)[:2], 2),
    "tile, a vector": lambda z: np.tile(vector(z), (3, 2)),
    "broadcast_to": lambda z: np.broadcast_to(z[:1], (2, 3, 4)),
    "broadcast_to, new axis": lambda z: np.broadcast_to(vector(z), (2, 4)),
    "take": lambda z: np.take(z, [2, 0, 2], axis=1),
    "delete": lambda z: np.delete(wide(z), 1, axis=1),
    "pad": lambda z: np.pad(wide(z), ((1, 0), (2, 1)), "constant"),
    "partition": lambda z: 1j * np.partition(real(z)[0], 2),
    "sort, a vector": lambda z: np.sort(real(z)[0]),
    "index": lambda z: z[[0, 0, 2], 1:] * z[0][MASK],
    "index, a list of truths": lambda z: vector(z)[[True, False, True, True]],
    "concatenate, mixed": lambda z: np.concatenate([wide(z), real(z)], axis=-1),
    "stack, mixed": lambda z: np.stack([wide(z), real(z)], axis=1),
    "array, mixed": lambda z: np.array([[z[0, 0, 0], real(z)[0, 0]], [1, 2]]),
    "array, complex": lambda z: np.array(real(z), dtype=complex) * wide(z),
    "astype": lambda z: real(z).astype(complex) * wide(z),
    "astype, whole numbers": lambda z: real(z) * (9 * real(z)).astype(int),
    # Sums and products
    "sum, axes": lambda z: np.sum(z, axis=(0, -1), keepdims=True),
    "mean, axis": lambda z: np.mean(z, axis=-1),
    "prod, axis": lambda z: np.prod(z, axis=1),
    "prod, with a zero": lambda z: np.prod(vector(z) - np.array([1, 0, 0, 0]) * z[1, 2, 0]),
    "var, axis": lambda z: np.var(z, axis=1, ddof=1),
    "std, axis": lambda z: np.std(z, axis=1, ddof=1),
    "max, axis": lambda z: np.max(real(z), axis=1, keepdims=True),
    "max, initial": lambda z: np.max(real(z), axis=1, initial=0.01),
    "cumsum, axes": lambda z: np.cumsum(z, axis=0) + np.cumsum(z, axis=-1),
    "diff, twice": lambda z: np.diff(z, 2, axis=1),
    "gradient": lambda z: np.gradient(np.ravel(wide(z))),
    "linspace": lambda z: np.linspace(z[0, 0, 0], real(z)[0, 0], 4),
    "cross": lambda z: np.cross(square(z), real(z)[:, :3]),
    "cross, broadcast": lambda z: np.cross(square(z), vector(z)[:3]),
    "matmul": lambda z: (z @ tall(z)) @ real(z) @ vector(z),
    "dot": lambda z: np.dot(np.dot(real(z), tall(z)), vector(z)[:3]),
    "inner": lambda z: np.inner(wide(z), real(z)),
    "vdot": lambda z: np.vdot(wide(z), z[1]) + np.vdot(real(z), z[1]),
    "outer": lambda z: np.outer(vector(z), real(z)[0]),
    "outer, of matrices": lambda z: np.outer(wide(z)[:, :1], tall(z)[:1]),
    "kron": lambda z: np.kron(wide(z), real(z)) + np.kron(real(z), z[1]),
    "kron, vectors": lambda z: np.kron(vector(z), z[0, 0, :3]),
    "kron, stacks": lambda z: np.kron(z[:2, :2, :2], z[1:, 1:, 1:3]),
    "tensordot": lambda z: np.tensordot(z, real(z), ([1, 2], [0, 1])),
    "einsum": lambda z: np.einsum("kij,ij,lj->kl", z, real(z), np.conj(wide(z))),
    # Linear algebra
    "det": lambda z: la.det(squares(z)),
    "slogdet": lambda z: la.slogdet(squares(z))[1],
    "slogdet, sign": lambda z: la.slogdet(squares(z))[0],
    "inv": lambda z: la.inv(squares(z)),
    "pinv, wide": lambda z: la.pinv(z),
    "pinv, tall": lambda z: la.pinv(tall(z), rcond=1e-10),
    "pinv, low rank": lambda z: la.pinv(tall(z)[:, :2] @ wide(z)[:2], rcond=1e-10),
    "solve": lambda z: la.solve(square(z), wide(z)),
    "solve, mixed": lambda z: la.solve(real(z)[:, :3], vector(z)[:3]),
    "solve, broadcast": lambda z: la.solve(square(z), z),
    "solve, stack and vector": lambda z: la.solve(squares(z), vector(z)[:3]),
    "solve, stack and matrix": lambda z: la.solve(squares(z), square(z)),
    "norm": lambda z: la.norm(z) + la.norm(wide(z), "fro") + la.norm(vector(z), 2),
    "norm, axis": lambda z: la.norm(z, axis=-1),
    "norm, keepdims": lambda z: la.norm(wide(z), axis=0, keepdims=True),
    "norm, last axes": lambda z: la.norm(squares(z), axis=(-2, -1)),
    "norm, 1": lambda z: la.norm(z, 1, axis=1),
    "norm, 3": lambda z: la.norm(z, 3, axis=1),
    "norm, half": lambda z: la.norm(vector(z), 0.5),
    "norm, inf": lambda z: la.norm(z, np.inf, axis=1) + la.norm(vector(z), -np.inf),
    "norm, nuclear": lambda z: la.norm(wide(z), "nuc") + la.norm(z, "nuc", axis=(2, 0)),
    "norm, spectral": lambda z: la.norm(wide(z), 2) + la.norm(z, -2, axis=(1, 2)),
    "norm, sums": lambda z: la.norm(wide(z), 1) + la.norm(wide(z), np.inf),
    "eigh, values": lambda z: la.eigh(gram(z))[0],
    "eigh, vectors": lambda z: projector(la.eigh(gram(z), "U")[1]),
    "eigvalsh": lambda z: la.eigvalsh(gram(z)) + la.eigvalsh(squares(z), "U"),
    "eig, values": lambda z: la.eig(squares(z))[0],
    "eig, vectors": lambda z: projector(la.eig(square(z))[1]),
    "cholesky": lambda z: la.cholesky(gram(z)),
    "cholesky, real": lambda z: la.cholesky(gram(real(z))),
    "cholesky, upper": lambda z: la.cholesky(gram(z), upper=True),
    "svd, values": lambda z: la.svd(z, compute_uv=False),
    "svd, values of the full": lambda z: la.svd(z)[1],
    "svd, wide": lambda z: first_singular_pair(z),
    "svd, tall": lambda z: first_singular_pair(tall(z)),
    "svd, square": lambda z: first_singular_pair(square(z)),
    "svdvals": lambda z: la.svdvals(z),
    # SciPy and transforms
    "sqrtm": lambda z: sla.sqrtm(gram(wide(z))),
    "sqrtm, real": lambda z: sla.sqrtm(gram(real(z))),
    "solve_triangular": lambda z: sla.solve_triangular(square(z), wide(z), lower=True),
    "solve_triangular, real": lambda z: sla.solve_triangular(real(z)[:, :3], real(z), trans="T"),
    "solve_sylvester": lambda z: sla.solve_sylvester(square(z), z[0, :, :3], z[1, :, :3]),
    "solve_banded": lambda z: sla.solve_banded((1, 1), wide(z), vector(z)),
    "convolve": lambda z: signal.convolve(vector(z), z[0, 0, :3]),
    "fft": lambda z: fft.fft(z) + fft.ifft(z, norm="ortho") + fft.fft(real(z), axis=0),
    "fft, padded": lambda z: fft.fft(z, 8),
    "fft, padded by name": lambda z: fft.fft(z, n=8, axis=0),
    "fft, cut": lambda z: fft.ifft(z, 2),
    "fft2": lambda z: fft.fft2(z) + fft.ifft2(z) + fft.fftn(z) + fft.ifftn(z),
    "fft2, padded": lambda z: fft.fft2(z, (5, 6)),
    "fftshift": lambda z: fft.fftshift(z) * fft.ifftshift(z, axes=1),
    "rfft": lambda z: fft.rfft(real(z)) + fft.rfft2(real(z)) + fft.rfftn(real(z)),
    "irfft": lambda z: fft.irfft(wide(z)) + fft.irfft2(wide(z)) + fft.irfftn(wide(z)),
    # As NumPy users write
    "attributes": lambda z: (wide(z).conj().T @ z[1]).real + z[0, 0].imag.conjugate(),
    "methods": lambda z: wide(z).copy().dot(z.mT[1]) * +z[0, 0, :1].item(),
}
