"""A bound for all listeners within all limits, from the dual of a `CovarianceProgram`.

A primal-dual interior-point method solves the program. Each iterate gives a true bound, whether or
not the method has converged.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from secmimo.solving.certificate.newton import Iterate, newton_step
from secmimo.solving.certificate.program import CovarianceProgram, Expansion, expand
from secmimo_solvers.arrays import Complex, Real, adjoint, energy, row_energies

# The duality gap in nats at which to stop. Newton's equations lose their digits not far below.
_GAP = 1e-6

# Three times the usual number of steps. More would mean that rounding has taken over.
_MAX_STEPS = 60

# The share of the complementarity that a step aims to leave, after a full step.
_CENTRING = 0.15

# A gap this many times the complementarity is the error of Newton's model, so a step only centres.
_LAG = 10


class JointBound(NamedTuple):
    """What the interior-point method found.

    Attributes:
        bound: Nats. The least that any iterate gave.
        factor: W (n, n) of the last covariance T = W W^H.
    """

    bound: float
    factor: Complex


def joint_bound(program: CovarianceProgram, max_steps: int) -> JointBound:
    """An upper bound on the program's optimum, after at most so many Newton steps."""
    iterate = _start(program)
    best = np.inf
    step_length = 1.0
    with suppress(np.linalg.LinAlgError):  # the end of double precision; `best` still holds
        for _ in range(min(max_steps, _MAX_STEPS)):
            expansion = expand(program, iterate.factor)
            bound, rounding = _dual_bound(program, expansion, iterate.multipliers)
            best = min(best, bound + rounding)
            gap = bound - expansion.rates.min()
            if gap < _GAP + rounding:
                break

            if gap > _LAG * iterate.complementarity.sum():
                centring = 1.0
            else:
                centring = max(_CENTRING, 1 - step_length)  # aim lower only after a long step
            iterate, step_length = newton_step(expansion, iterate, centring)
    return JointBound(bound=best, factor=iterate.factor)


def _start(program: CovarianceProgram) -> Iterate:
    """A centred iterate, whose T is weak wherever a limit is strict and half fills the tightest."""
    # T is a multiple of the inverse of the sum of the limits' matrices.
    weighted_rows = np.sqrt(program.shares.sum(axis=0))[:, None] * program.rows
    factor = np.linalg.inv(np.linalg.qr(weighted_rows).R)
    loads = program.shares @ row_energies(program.rows @ factor)
    scale = 0.5 / loads.max()

    rate_count = len(program.rates)
    rate_slacks = np.full(rate_count, rate_count)  # so that the rates' multipliers sum to one
    slacks = np.concatenate([rate_slacks, 1 - scale * loads])
    return Iterate(
        factor=np.sqrt(scale) * factor,
        products=np.ones(len(factor)),
        multipliers=1 / slacks,
        slacks=slacks,
    )


def _dual_bound(
    program: CovarianceProgram, expansion: Expansion, multipliers: Real
) -> tuple[float, float]:
    """The highest that the weighted tangent planes rise within the weighted mean of the limits.

    With F the weighted mean of the rates, and tr(B T) <= 1 that of the limits, it is

        F(T) - tr(T grad F) + (the largest eigenvalue of B^-1 grad F).

    Any positive multipliers serve as the weights.

    Returns:
        That bound, and a margin for its rounding, both in nats.
    """
    rate_weights, limit_weights = np.split(multipliers, [len(program.rates)])
    rate_weights = rate_weights / rate_weights.sum()
    limit_weights = limit_weights / limit_weights.sum()

    # grad F = slope^H slope and B = axes^H diag(costs^2) axes, in the coordinates where T = I.
    pair_roots = np.sqrt(rate_weights @ expansion.pair_shares)
    weighted_tangents = zip(pair_roots, expansion.tangents, strict=True)
    slope = np.vstack([root * tangent.slope for root, tangent in weighted_tangents])
    row_roots = np.sqrt(limit_weights @ expansion.shares)[:, None]
    _, costs, axes = np.linalg.svd(row_roots * expansion.rows, full_matrices=False)
    largest_eigenvalue = np.linalg.norm(slope @ adjoint(axes) / costs, 2) ** 2
    bound = rate_weights @ expansion.rates - energy(slope) + largest_eigenvalue

    # Rounding changes H W and the limits' rows by eps of their size. A feasible signal magnifies
    # that by at most 1 / costs[-1], and a rate moves by no more than the singular values of H W do.
    strongest = max(energy(pair.receiver) + energy(pair.eavesdropper) for pair in program.pairs)
    limit_size = energy(row_roots * program.rows) ** 0.5
    size = strongest**0.5 + (1 + largest_eigenvalue * limit_size)
    rounding = 4 * len(costs) * np.finfo(float).eps * size / costs[-1]
    return float(bound), float(rounding)
