"""Floors that hold under errors, against their semidefinite relaxations in CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import secmimo
from common import cases, ms, table, timed

_ANTENNAS = 16


def floors_under_errors():
    rows = []
    for name, stored, best in cases("reliable"):
        result, seconds = timed(secmimo.solve, stored)
        large = _with_more_antennas(stored)
        ours, our_seconds = timed(secmimo.solve, large)
        their_power, their_seconds = timed(_by_relaxation, large)
        row = [name, f"{result.objective / best:.3f}", ms(seconds)]
        row += [ms(our_seconds), ms(their_seconds), f"{ours.objective / their_power:.3f}"]
        rows.append(row)
    header = ["case", "power over the best known", "time", "time at N = 16", "the relaxation's"]
    table("Floors under errors", [*header, "power over the relaxation's"], rows)


def _with_more_antennas(problem):
    """The problem with new Rayleigh channels from 16 antennas."""
    rng = np.random.default_rng(0)
    receivers = []
    for node in problem.receivers:
        row = rng.normal(0, 0.5**0.5, (1, 2 * _ANTENNAS)).view(complex)
        receivers.append(secmimo.Node(row, node.noise))
    return replace(problem, receivers=receivers)


def _by_relaxation(problem):
    """The least power by the S-lemma, or by the Bernstein bound of Wang et al. (2014)."""
    [floor] = problem.constraints
    share = 10 ** (problem.uncertainty.receiver_error_db / 10)
    shape = problem.antennas, problem.antennas
    covariances = [cp.Variable(shape, hermitian=True) for _ in problem.receivers]
    total = sum(covariances)
    constraints = [covariance >> 0 for covariance in covariances]
    for node, own in zip(problem.receivers, covariances, strict=True):
        row = node.link
        form = own / (2**floor.rate - 1) - (total - own)
        nominal = cp.real(row @ form @ row.conj().T) - node.noise
        size = np.sqrt(share) * np.linalg.norm(row)
        if floor.outage is None:
            constraints += _s_lemma(size**2 * form, size * form @ row.conj().T, nominal)
        else:
            size /= np.sqrt(problem.antennas)
            linear = size * form @ row.conj().T
            constraints += _bernstein(size**2 * form, linear, nominal, floor.outage)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(total))), constraints).solve(cp.CLARABEL)


def _s_lemma(quadratic, linear, constant):
    """e^H Q e + 2 Re(e^H r) + c >= 0 for every e of at most unit length."""
    multiplier = cp.Variable(nonneg=True)
    shifted = quadratic + multiplier * np.eye(linear.size)
    return [cp.bmat([[shifted, linear], [linear.H, constant - multiplier]]) >> 0]


def _bernstein(quadratic, linear, constant, outage):
    """Sufficient for that form to be negative with at most this probability, for a Gaussian e."""
    spread = cp.norm(cp.hstack([cp.vec(quadratic, "F"), np.sqrt(2) * cp.vec(linear, "F")]))
    shift = cp.Variable(nonneg=True)
    log = -np.log(outage)
    mean = cp.real(cp.trace(quadratic)) + constant
    return [
        mean - np.sqrt(2 * log) * spread - log * shift >= 0,
        quadratic + shift * np.eye(linear.size) >> 0,
    ]
