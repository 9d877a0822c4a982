"""The joint bound for an array of any size, posed in few enough coordinates to be quick.

Among antennas that every limit weighs alike, a direction that no listener hears only costs power.
So each such class of antennas needs no more coordinates than the listeners have antennas. If that
is still too many, the limits on sent power are replaced by a weighted mean of them.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from secmimo.solving.certificate.joint import joint_bound
from secmimo.solving.certificate.limits import CovarianceLimits
from secmimo.solving.certificate.newton import unknowns
from secmimo.solving.certificate.program import CovarianceProgram, MeanRate
from secmimo_solvers.arrays import Complex, Real, adjoint, row_energies

# A Newton step costs the cube of each of these. At these sizes, all steps take about a second.
MAX_COORDINATES = 128
MAX_UNKNOWNS = 1024  # of Newton's equations; 16 pairs of the paper's arrays

# Of adjusting the weights of a large array's limits, after which the bound hardly falls.
_MAX_ROUNDS = 24

# The factors on a weight's step size while its load stays on one side of one, and when it crosses.
# Their product is below one, which damps an oscillation.
_GROWTH = 1.5
_SHRINKAGE = 0.4

# Keeps an antenna that nobody hears from being divided by zero.
_LEAST_WEIGHT = 1e-12


def limited_bound(rates: Sequence[MeanRate], limits: CovarianceLimits, max_steps: int) -> float:
    """Nats that the least of the rates cannot exceed within the limits.

    Args:
        rates: If they have too many unknowns, the last ones are left out, which only loosens the
            bound. It is infinite if even the first has too many.
        limits: On the covariance at which the rates are taken.
        max_steps: The most Newton steps.
    """
    antennas = limits.sent.shape[1]
    running_unknowns = np.cumsum([unknowns(rate, antennas) for rate in rates])
    affordable = int(np.count_nonzero(running_unknowns <= MAX_UNKNOWNS))
    rates = rates[:affordable]
    if not rates:
        return np.inf

    heard_rows = np.vstack([*_distinct_channels(rates), *limits.received])
    classes = _antenna_classes(limits.sent)
    coordinates = sum(min(len(members), len(heard_rows)) for members in classes)
    if len(classes) > 1 and coordinates > MAX_COORDINATES:
        return _bound_within_mean_limit(rates, limits, heard_rows, max_steps)

    class_bases = [np.linalg.qr(adjoint(heard_rows[:, members])).Q for members in classes]
    antenna_order = np.argsort(np.concatenate(classes))
    basis = block_diag(*class_bases)[antenna_order]
    program = _program(rates, limits.received, basis, limits.sent @ np.abs(basis) ** 2)
    return joint_bound(program, max_steps).bound


def _bound_within_mean_limit(
    rates: Sequence[MeanRate], limits: CovarianceLimits, heard_rows: Complex, max_steps: int
) -> float:
    """The least of the bounds under several weighted means of the limits on sent power.

    Any weights give a true bound. Once each antenna is rescaled, their mean is a plain budget,
    which needs one coordinate for each heard row. After each round, every weight is multiplied by a
    power of its load. The exponent starts at 1/2, as a load falls with its weight squared, and
    grows until the load crosses one.
    """
    count = limits.sent.shape[0]
    weights = np.ones(count)
    weights[0] = count - 1  # the budget weighs as much as all the others
    exponents = np.full(count, 0.5)
    last_sides = np.zeros(count)
    best = np.inf
    for _ in range(min(max_steps, _MAX_ROUNDS)):
        weights = np.maximum(weights / weights.sum(), _LEAST_WEIGHT)
        antenna_scales = (weights / weights.sum() @ limits.sent) ** -0.5
        basis = antenna_scales[:, None] * np.linalg.qr(adjoint(heard_rows * antenna_scales)).Q
        plain_budget = np.ones((1, basis.shape[1]))
        found = joint_bound(_program(rates, limits.received, basis, plain_budget), max_steps)
        best = min(best, found.bound)

        loads = limits.sent @ row_energies(basis @ found.factor)
        sides = np.sign(loads - 1)
        exponents[last_sides * sides > 0] *= _GROWTH
        exponents[last_sides * sides < 0] *= _SHRINKAGE
        last_sides = sides
        log_loads = np.log(np.maximum(loads, _LEAST_WEIGHT))
        weights *= np.exp(np.clip(exponents * log_loads, -1, 1))
    return best


def _program(
    rates: Sequence[MeanRate], received_limits: list[Complex], basis: Complex, sent_shares: Real
) -> CovarianceProgram:
    """The program in X, for the signal basis @ X with a basis (N, n).

    The loads on sent power are `sent_shares` (limits, n) times the powers of the rows of X.
    """
    rows = [np.eye(basis.shape[1], dtype=complex)]
    shares = [sent_shares]
    for matrix in received_limits:
        rows.append(matrix @ basis)
        shares.append(np.ones((1, len(matrix))))
    return CovarianceProgram(
        rates=[[pair.times(basis) for pair in rate] for rate in rates],
        rows=np.vstack(rows),
        shares=block_diag(*shares),
    )


def _distinct_channels(rates: Sequence[MeanRate]) -> list[Complex]:
    """Each node's channel once, although several pairs may share it."""
    channels = {}
    for rate in rates:
        for pair in rate:
            channels[id(pair.receiver)] = pair.receiver
            channels[id(pair.eavesdropper)] = pair.eavesdropper
    return list(channels.values())


def _antenna_classes(sent: sparse.csr_array) -> list[list[int]]:
    """The antennas, in classes that have equal columns in the weights (limits, N)."""
    columns = sent.tocsc()
    classes = defaultdict(list)
    for antenna in range(sent.shape[1]):
        entries = slice(columns.indptr[antenna], columns.indptr[antenna + 1])
        column = columns.indices[entries].tobytes(), columns.data[entries].tobytes()
        classes[column].append(antenna)
    return list(classes.values())
