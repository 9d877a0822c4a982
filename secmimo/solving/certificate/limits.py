"""The power limits that the bound may use, and the bound within them in few coordinates."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from secmimo.model.limits import TOLERANCE, ReceivedPower, SentPower
from secmimo.model.model import Model
from secmimo.solving.certificate.joint import Pair, Program, joint_bound, unknowns
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real, adjoint

MAX_COORDINATES = 128  # a Newton step costs their cube: about a second in all at this size
MAX_UNKNOWNS = 1024  # of Newton's equations, likewise; 16 pairs of the paper's arrays
MAX_ROUNDS = 24  # of pricing a large array's limits, after which the bound hardly falls
GROWTH, SHRINKAGE = 1.5, 0.4  # of a price's step; a product below one damps an oscillation
LEAST_PRICE = 1e-12  # keeps an antenna that nobody hears from being divided by zero


class Limits(NamedTuple):
    """Loads that are at most one, for a signal X (N, columns) at unit power.

    Attributes:
        sent: (limits, N) weights on the power of each antenna. The first is the budget.
        received: For each further limit, F (rows, N) with the load |F X|^2.
    """

    sent: sparse.csr_array
    received: list[Complex]

    @property
    def number(self) -> int:
        return self.sent.shape[0] + len(self.received)


def usable_limits(model: Model, design: Design, *, with_noise: bool) -> Limits:
    """What the shipped limits imply for the precoder, alone or with the artificial noise.

    A limit on the noise alone implies nothing. One on the precoder alone holds for both once it
    is raised by the most that the noise can add.
    """
    limits, antennas = model.power_limits.values(), model.antennas
    noise = model.power
    for limit in limits:
        if isinstance(limit, SentPower) and limit.counts_noise:
            whole = np.diff(limit.edges) == antennas
            noise = np.min(np.broadcast_to(limit.limits, len(whole))[whole], initial=noise)

    power = model.power / (1 + TOLERANCE)  # a design that far over a limit counts as feasible
    sent, received = [sparse.csr_array(np.full((1, antennas), power / model.power))], []
    for limit in (limit for limit in limits if limit.counts_signal):
        uncounted = noise if with_noise and not limit.counts_noise else 0.0
        if isinstance(limit, SentPower) and not uncounted:
            sizes = np.diff(limit.edges)
            weights = np.repeat(np.broadcast_to(power / limit.limits, sizes.shape), sizes)
            shape = len(sizes), antennas
            sent.append(sparse.csr_array((weights, limit.members, limit.edges), shape=shape))
        elif isinstance(limit, ReceivedPower) and uncounted < model.power:
            reading, each = model.read(design), np.broadcast_to(limit.limits, len(limit.links))
            for link, watts in zip(limit.links, each, strict=True):
                channel = reading[model.listener(link)]
                watts = watts + uncounted * np.linalg.norm(channel, 2) ** 2
                received.append(np.sqrt(power / watts) * channel)
    return Limits(sparse.csr_array(sparse.vstack(sent)), received)


def limited_bound(rates: Sequence[Sequence[Pair]], limits: Limits, steps: int) -> float:
    """Nats that the least of the rates cannot exceed within the limits; infinite if too large.

    Args:
        rates: Each is a mean over pairs. If they are too many, the last ones are left out.
        limits: On the covariance that the rates are taken at.
        steps: The most Newton steps.
    """
    sizes = np.cumsum([unknowns(rate, limits.sent.shape[1]) for rate in rates])
    rates = [rate for rate, size in zip(rates, sizes, strict=True) if size <= MAX_UNKNOWNS]
    if not rates:
        return np.inf
    nodes = {id(node): node for rate in rates for pair in rate for node in pair}
    heard = np.vstack([*nodes.values(), *limits.received])
    classes = _classes(limits.sent)
    if len(classes) == 1 or sum(min(len(c), len(heard)) for c in classes) <= MAX_COORDINATES:
        # Within a class, any other direction costs power and reaches nobody.
        spans = block_diag(*(np.linalg.qr(adjoint(heard[:, each]))[0] for each in classes))
        basis = spans[np.argsort(np.concatenate(classes))]
        shares = limits.sent @ np.abs(basis) ** 2
        return joint_bound(_program(rates, limits.received, basis, shares), steps)[0]

    return _priced_bound(rates, limits, heard, steps)


def _priced_bound(
    rates: Sequence[Sequence[Pair]], limits: Limits, heard: Complex, steps: int
) -> float:
    """For many classes of antennas. A weighted mean of the sent loads needs few coordinates.

    Any weights give a bound. Each is multiplied by a power of its load, at first the root, as a
    load falls with its price squared. That power grows until the load crosses one.
    """
    count, best = limits.sent.shape[0], np.inf
    prices, powers, over = np.ones(count), np.full(count, 0.5), np.zeros(count)
    prices[0] = count - 1  # the budget weighs as much as all the others
    for _ in range(min(steps, MAX_ROUNDS)):
        prices = np.maximum(prices / prices.sum(), LEAST_PRICE)
        scale = (prices / prices.sum() @ limits.sent) ** -0.5
        basis = scale[:, None] * np.linalg.qr(adjoint(heard * scale))[0]
        program = _program(rates, limits.received, basis, np.ones((1, basis.shape[1])))
        bound, factor = joint_bound(program, steps)
        best = min(best, bound)
        loads = limits.sent @ (np.abs(basis @ factor) ** 2).sum(axis=1)
        before, over = over, np.sign(loads - 1)
        powers *= np.select([before * over > 0, before * over < 0], [GROWTH, SHRINKAGE], 1)
        prices *= np.exp(np.clip(powers * np.log(np.maximum(loads, LEAST_PRICE)), -1, 1))
    return best


def _program(
    rates: Sequence[Sequence[Pair]], received: list[Complex], basis: Complex, shares: Real
) -> Program:
    """For the signal basis @ X, whose sent loads are `shares` times the power of X's rows."""
    rows = np.vstack([np.eye(basis.shape[1]), *(each @ basis for each in received)])
    shares = block_diag(shares, *(np.ones((1, len(each))) for each in received))
    return Program([[(h @ basis, e @ basis) for h, e in rate] for rate in rates], rows, shares)


def _classes(sent: sparse.csr_array) -> list[list[int]]:
    """The antennas that every limit weighs alike."""
    columns, classes = sent.tocsc(), defaultdict(list)
    for antenna in range(sent.shape[1]):
        part = slice(*columns.indptr[antenna : antenna + 2])
        classes[columns.indices[part].tobytes(), columns.data[part].tobytes()].append(antenna)
    return list(classes.values())
