"""Reflecting surfaces: against a semidefinite relaxation, and at large sizes."""

import sys
import tracemalloc

import cvxpy as cp
import numpy as np
from scipy.linalg import eigh

import secmimo
from common import CASES, ms, table, timed

sys.path.append(str(CASES.parent))
from declared import gaussian, random_surface, through_surface

_POWER = 10.0
_ANTENNAS = 4
_RANDOMISATIONS = 1000
_TOLERANCE = 1e-3  # the share by which the last iteration gains, as in Cui, Zhang and Zhang


def _cascades(seed, elements, eavesdroppers):
    """For each node, the C (L + 1, N) with which its channel is [exp(j phases), 1] C."""
    rng = np.random.default_rng(seed)
    incoming = gaussian(rng, elements, _ANTENNAS) / np.sqrt(elements)
    return [
        np.vstack([gaussian(rng, elements, 1) * incoming, gaussian(rng, 1, _ANTENNAS)])
        for _ in range(1 + eavesdroppers)
    ]


def _by_secmimo(cascades):
    links = [through_surface(each[-1:], np.ones((1, 1)), each[:-1]) for each in cascades]
    variables = {"phases": secmimo.Phases(len(cascades[0]) - 1)}
    problem = secmimo.Problem.from_channels(
        links[0], links[1:], power=_POWER, noise=1, variables=variables
    )
    return secmimo.solve(problem).secrecy_rate


def _by_relaxation(cascades):
    """The alternation of Wu and Zhang (2019), with an eavesdropper that of Cui, Zhang and Zhang."""
    rng = np.random.default_rng(0)
    wanted, *others = cascades
    unwanted = others[0] if others else 0 * wanted
    reflection = np.ones(len(wanted), complex)
    rate = 0.0
    while True:
        precoder = _best_precoder(reflection @ wanted, reflection @ unwanted)
        heard = wanted @ precoder
        leaked = unwanted @ precoder
        candidates = np.vstack([reflection, _randomised(_relaxed(heard, leaked), rng)])
        rates = np.log2((1 + abs(candidates @ heard) ** 2) / (1 + abs(candidates @ leaked) ** 2))
        reflection = candidates[rates.argmax()]
        gain = rates.max() - rate
        rate = rates.max()
        if gain <= _TOLERANCE * rate:
            return rate


def _best_precoder(wanted, unwanted):
    """The generalised eigenvector that maximises the secrecy rate, at full power."""
    first, second = (np.eye(_ANTENNAS) + _POWER * np.outer(h.conj(), h) for h in (wanted, unwanted))
    direction = eigh(first, second)[1][:, -1]
    return np.sqrt(_POWER) * direction / np.linalg.norm(direction)


def _relaxed(heard, leaked):
    """The covariance of the reflection, by the Charnes-Cooper form of the relaxation."""
    covariance = cp.Variable((heard.size, heard.size), hermitian=True)
    scale = cp.Variable(nonneg=True)

    def power(amplitudes):
        return cp.real(amplitudes @ covariance @ amplitudes.conj())

    limits = [covariance >> 0, cp.real(cp.diag(covariance)) == scale, scale + power(leaked) == 1]
    objective = cp.Maximize((scale + power(heard)) / np.vdot(heard, heard).real)
    cp.Problem(objective, limits).solve(cp.SCS)  # Clarabel takes far longer at this size
    return covariance.value


def _randomised(covariance, rng):
    """Reflections of unit modulus, from Gaussian draws with this covariance."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    draws = gaussian(rng, _RANDOMISATIONS, len(root)) @ root.T
    return np.exp(1j * np.angle(draws / draws[:, -1:]))


def against_relaxation():
    def row(eavesdroppers):
        runs = []
        for seed in range(5):
            cascades = _cascades(seed, 64, eavesdroppers)
            runs.append([*timed(_by_relaxation, cascades), *timed(_by_secmimo, cascades)])
        their_rates, their_times, rates, times = np.array(runs).T
        ratios = their_times / times
        leads = rates - their_rates
        return [
            eavesdroppers,
            ms(np.median(their_times)),
            ms(np.median(times)),
            f"{np.median(ratios):.0f}",
            f"{ratios.min():.0f}",
            f"{leads.mean():.3f}",
            f"{leads.min():.1e}",
        ]

    header = ["eavesdroppers", "the relaxation", "`auto`", "times faster", "least"]
    header += ["lead (bit/s/Hz)", "least lead"]
    table("A surface of 64 elements (medians of 5 draws)", header, map(row, (0, 1)))


def _cost(elements, rows):
    """The median seconds and the added bytes of a solve."""
    problems = [random_surface(seed, elements, _ANTENNAS, rows) for seed in range(5)]
    seconds = [secmimo.solve(problem, seed=seed).seconds for seed, problem in enumerate(problems)]
    tracemalloc.start()
    secmimo.solve(problems[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([np.median(seconds), peak])


def large_surfaces():
    def row(rows):
        small = _cost(100, rows)
        large = _cost(1024, rows)
        time_ratio, memory_ratio = large / small
        memory = f"{small[1] / 1e6:.1f} and {large[1] / 1e6:.1f} MB"
        times = ms(small[0]), ms(large[0])
        return [rows[0], *times, f"{time_ratio:.1f}", memory, f"{memory_ratio:.1f}"]

    header = ["antennas of each node", "100 elements", "1,024", "ratio", "added memory", "ratio"]
    table("Large surfaces (medians of 5 draws)", header, map(row, [(1, 1), (2, 2)]))
