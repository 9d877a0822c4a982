"""An upper bound on the secrecy capacity of one receiver and one eavesdropper, within the budget.

Any precoder gives a true bound, and an optimal one gives the capacity. So the local search of
method "auto" looks for the optimum, and the bound is taken at each precoder that it reaches.
"""

import numpy as np

from secmimo import checks
from secmimo.solving.certificate.program import Pair
from secmimo.solving.initial import start_design
from secmimo.statement.problem import Problem
from secmimo_solvers.arrays import Complex, adjoint, energy
from secmimo_solvers.linalg import whiten

# Of the local search. The bound's excess falls only in proportion to the gradient that is left.
_SEARCH_TOLERANCE = 1e-10


def pair_bound(pair: Pair, max_evaluations: int) -> float:
    """Nats that the pair's secrecy rate cannot exceed at unit power and unit noise."""
    pair = _smallest_equivalent(pair)
    precoders = _searched_precoders(pair, max_evaluations)
    silence = np.zeros_like(precoders[0])  # the optimum if the eavesdropper hears better
    return min(_bound_at(pair, precoder) for precoder in [*precoders, silence])


def _smallest_equivalent(pair: Pair) -> Pair:
    """A pair with the same capacity, with at most M + Q columns and no more rows than columns."""
    stacked = np.vstack([pair.receiver, pair.eavesdropper])
    in_row_space = adjoint(np.linalg.qr(adjoint(stacked)).R)
    receiver, eavesdropper = np.split(in_row_space, [len(pair.receiver)])
    # The rates depend on a channel H only through H^H H, which its triangular factor shares.
    return Pair(np.linalg.qr(receiver).R, np.linalg.qr(eavesdropper).R)


def _searched_precoders(pair: Pair, max_evaluations: int) -> list[Complex]:
    """The precoders (n, streams) after each stage of a local search without artificial noise."""
    from secmimo.solving.search.loading import load  # loads numba
    from secmimo.solving.search.local import LocalSearch
    from secmimo.solving.search.stages import EXACT

    load()
    streams = min(len(pair.receiver), checks.MAX_STREAMS)
    problem = Problem.from_channels(
        pair.receiver, pair.eavesdropper, power=1, noise=1, streams=streams
    )
    search = LocalSearch(problem)
    point = search.enter(start_design(problem, "aimed"), keep_noise=False)

    stages = [EXACT._replace(hold_power=True), EXACT, EXACT._replace(smoothing=0.0)]
    evaluations_per_stage = max(max_evaluations // len(stages), 1)
    precoders = []
    for stage in stages:
        search.run(point, stage, evaluations_per_stage, _SEARCH_TOLERANCE)
        precoders.append(adjoint(point.signal))
    return precoders


def _bound_at(pair: Pair, precoder: Complex) -> float:
    """A true bound in nats for any precoder W, and the capacity itself if S = W W^H attains that.

    The receiver is given a better channel, whose Gram matrix dominates both its own and the
    eavesdropper's. That can only raise the secrecy rate f, and makes it concave in S. So f is at
    most the highest value of its tangent plane at unit power,

        f(S) - tr(S grad f) + max(the largest eigenvalue of grad f, 0).
    """
    size = len(precoder)
    eavesdropper = pair.eavesdropper
    leak, grad_leak = _rate_and_gradient(eavesdropper, precoder)
    _, grad_rate = _rate_and_gradient(pair.receiver, precoder)
    grad_secrecy = grad_rate - grad_leak

    # At the optimum, the multiplier of S >= 0 is xi I - grad. Adding that to the receiver's Gram
    # matrix leaves its rate at S as it is.
    power = max(energy(precoder), 1e-300)
    xi = max(_trace_with_covariance(precoder, grad_secrecy) / power, 0.0)
    enhanced = np.vstack([pair.receiver, _positive_root(xi * np.eye(size) - grad_secrecy)])

    # Away from the optimum, add what it still lacks to dominate the eavesdropper.
    rounding = 4 * size * np.finfo(float).eps * (energy(enhanced) + energy(eavesdropper))
    lacking = adjoint(eavesdropper) @ eavesdropper - adjoint(enhanced) @ enhanced
    enhanced = np.vstack([enhanced, _positive_root(lacking + rounding * np.eye(size))])

    enhanced_rate, grad_enhanced_rate = _rate_and_gradient(enhanced, precoder)
    slope = grad_enhanced_rate - grad_leak
    steepest = max(np.linalg.eigvalsh(slope)[-1], 0.0)
    rise = steepest - _trace_with_covariance(precoder, slope)
    return float(max(enhanced_rate - leak + rise, 0.0) + rounding)


def _rate_and_gradient(channel: Complex, precoder: Complex) -> tuple[float, Complex]:
    """log det(I + H S H^H) at S = W W^H, and its gradient H^H (I + H S H^H)^-1 H."""
    whitening = whiten(channel @ precoder)
    whitened_channel = whitening.matrix @ channel
    return float(whitening.log_det), adjoint(whitened_channel) @ whitened_channel


def _positive_root(matrix: Complex) -> Complex:
    """F such that F^H F is the positive part of a Hermitian matrix."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.maximum(eigenvalues, 0))
    return np.asarray(roots[:, None] * adjoint(eigenvectors))


def _trace_with_covariance(precoder: Complex, matrix: Complex) -> float:
    """tr(W W^H A) for a Hermitian matrix A."""
    return float(np.vdot(precoder, matrix @ precoder).real)
