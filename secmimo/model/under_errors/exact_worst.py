"""The worst additive errors of the shipped terms, where they can be found exactly.

An error E of a node's matrix H acts only through (H + E) X, and the nodes' errors are independent.
So each node has its own problem: the extreme of a quadratic form of H + E, within a ball.
"""

import numpy as np

from secmimo.model.under_errors.batches import rms_entries
from secmimo.model.under_errors.bounds import Bounds, ErrorSet
from secmimo.model.under_errors.quantities import PowerQuantity, Quantity, RateQuantity
from secmimo.model.view_arrays import ViewArrays
from secmimo_solvers.arrays import Complex, Real, adjoint
from secmimo_solvers.trust_region import least_quadratic

_MOST_STEPS = 50  # of Dinkelbach's method, which converges superlinearly and needs about five
_SETTLED = 1e-10  # a relative change of the SINR at which it ends


def exact_worst(bounds: Bounds, quantity: Quantity, arrays: ViewArrays) -> ErrorSet | None:
    """A few errors among which is the worst for each entry; None if those cannot be proved."""
    if not bounds.only_additive:
        return None
    if isinstance(quantity, PowerQuantity):
        return _for_powers(bounds, quantity, arrays)
    if isinstance(quantity, RateQuantity) and _rates_are_separable(bounds, quantity):
        return _for_rates(bounds, arrays)
    return None


def _rates_are_separable(bounds: Bounds, quantity: RateQuantity) -> bool:
    """Whether each entry is worst when each node with an error has the extreme of one SINR."""
    system = bounds.system
    listeners = system.listeners
    has_error = bounds.additive > 0
    if (np.array(system.links.sizes)[has_error] > 1).any():
        return False
    if not has_error[listeners.receivers :].any():
        return True
    if listeners.nodes < len(system.nodes):  # the eavesdroppers collude
        return False

    # One error of an eavesdropper cannot be the best for two messages at once.
    weights = quantity.ratio.rate_weights
    one_rate_each = (np.count_nonzero(weights, axis=1) <= 1).all() and not weights[:, -1].any()
    return listeners.messages == 1 or bool(one_rate_each)


def _for_rates(bounds: Bounds, arrays: ViewArrays) -> ErrorSet:
    """For each message, the error that is worst for all receivers and best for eavesdropping it."""
    system = arrays.system
    listeners = system.listeners
    hurts_secrecy = bounds.additive[listeners.receivers :].any()
    errors = ErrorSet.zeros(system, listeners.messages if hurts_secrecy else 1)
    problems = _NodeProblems(bounds, arrays)
    roles = listeners.roles(arrays.signal.shape[1])
    for decoder, node in enumerate(listeners.decoder):
        if not bounds.additive[node]:
            continue
        is_receiver = decoder < listeners.receivers
        wanted, disturbing = (role[decoder, 0].astype(float) for role in roles)
        error = problems.extreme_sinr(node, wanted, disturbing, sign=1 if is_receiver else -1)
        samples = slice(None) if is_receiver else listeners.message[decoder]
        errors.additive[samples, system.rows[node]] = error
    return errors


def _for_powers(bounds: Bounds, quantity: PowerQuantity, arrays: ViewArrays) -> ErrorSet:
    """The one error that is the worst for the power at every node that the quantity counts."""
    system = arrays.system
    errors = ErrorSet.zeros(system, 1)
    if quantity.listener is not None:
        return errors
    problems = _NodeProblems(bounds, arrays)
    counted = np.ones(arrays.signal.shape[1])
    counted[system.columns :] = quantity.counts_noise
    for rows in quantity.rows:
        node = system.rows.index(rows)
        errors.additive[0, rows] = problems.least_power(node, -quantity.term.sign * counted)
    return errors


class _NodeProblems:
    """Finds errors (M, N) of single nodes, in units of their root-mean-square entry.

    Only the part of an error in the span of the signal X = basis @ signal has any effect.
    """

    def __init__(self, bounds: Bounds, arrays: ViewArrays) -> None:
        system = arrays.system
        self._rows = system.rows
        self._radii = bounds.additive
        self._basis, self._signal = np.linalg.qr(arrays.signal)
        matrix = system.matrix(arrays.variables)
        self._rms = rms_entries(system, matrix[None])[0]
        self._matrix = matrix @ self._basis

    def least_power(self, node: int, weights: Real) -> Complex:
        """The error with the least weighted sum of the powers that the node gets of each column."""
        rows = self._rows[node]
        rms = self._rms[rows.start]
        centre = self._matrix[rows] / (rms or 1.0)
        form = self._signal * weights @ adjoint(self._signal)
        return least_quadratic(form, centre, self._radii[node]) @ adjoint(self._basis)

    def extreme_sinr(self, node: int, wanted: Real, disturbing: Real, sign: int) -> Complex:
        """The error with the least SINR at a single antenna, or for the sign -1 the highest.

        Dinkelbach's method: for the present SINR t, find the extreme of signal - t interference.
        """
        error = np.zeros((1, len(self._basis)), complex)
        sinr = self._sinr(node, error, wanted, disturbing)
        for _ in range(_MOST_STEPS):
            error = self.least_power(node, sign * (wanted - sinr * disturbing))
            previous = sinr
            sinr = self._sinr(node, error, wanted, disturbing)
            if abs(sinr - previous) <= _SETTLED * previous:
                break
        return error

    def _sinr(self, node: int, error: Complex, wanted: Real, disturbing: Real) -> float:
        row = self._rows[node].start
        true_row = self._matrix[row] + self._rms[row] * error[0] @ self._basis
        powers = abs(true_row @ self._signal) ** 2
        return float(powers @ wanted / (1 + powers @ disturbing))
