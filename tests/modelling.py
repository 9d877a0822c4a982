"""Terms as a user would write them: those of tests/cases/modelling, and twins of shipped limits."""

from dataclasses import replace

import autograd.numpy as np
import cvxpy as cp

import secmimo
from secmimo import AtLeast, AtMost, Maximise, Minimise


def antenna_powers(x):
    return np.sum(np.abs(x.precoder) ** 2, axis=1) + np.sum(np.abs(x.artificial_noise) ** 2, axis=1)


def of_powers(function):
    """The term that is this function of the antennas' powers."""
    return lambda x: function(antenna_powers(x))


def received(link):
    def power(x):
        channel = x.channels.to(link)
        signal, noise = channel @ x.precoder, channel @ x.artificial_noise
        return np.sum(np.abs(signal) ** 2) + np.sum(np.abs(noise) ** 2)

    return power


def neighbours(shape):
    def gaps(x):
        grid = np.reshape(x.tx_orientations, (shape[1], shape[0], 3))
        return np.concatenate([np.sum(np.diff(grid, axis=a) ** 2, axis=2).ravel() for a in (0, 1)])

    return gaps


def zeniths(x):
    return np.arccos(x.tx_orientations[:, 2])


def with_terms(problem, terms):
    """The problem of a stored case with what its answer says to add."""
    kind, limit = terms["kind"], terms.get("limit")
    if kind == "efficiency":
        circuit = terms["circuit"]
        return replace(problem, objective=Maximise(lambda x: x.secrecy_rate / (x.power + circuit)))
    if kind == "least_power":
        floor = AtLeast(lambda x: x.secrecy_rate, limit)
        return replace(problem, objective=Minimise(lambda x: x.power), constraints=[floor])
    if kind.startswith("point"):
        bound = AtMost if kind == "point_ceiling" else AtLeast
        constraint = bound(received(secmimo.Array((1, 1), terms["point"])), limit)
    elif kind == "neighbours":
        constraint = AtMost(neighbours(problem.transmitter.shape), limit)
    else:
        constraint = AtMost(antenna_powers, limit)
    return replace(problem, constraints=[constraint])


class Convex(secmimo.SignalConstraint):
    def __init__(self, function, limit):
        self.function, self.limit = function, limit

    def load(self, precoder, artificial_noise, channels):
        return self.function(cp.hstack([precoder, artificial_noise]), channels)


def twins(problem):
    """For each shipped limit that binds on the problem, the ways in which a user writes it."""
    each = problem.power / problem.antennas
    near = secmimo.Array((1, 1), problem.receivers[0].link.position + np.array([3, 0, 0]))
    return {
        "per-antenna": {
            "shipped": secmimo.PerAntennaPower(each),
            "term": AtMost(antenna_powers, each),
            "term, not smooth": AtMost(lambda x: np.max(antenna_powers(x)), each),
            "CVXPY": Convex(lambda x, _: cp.sum(cp.square(cp.abs(x)), axis=1), each),
            "CVXPY, not smooth": Convex(lambda x, _: cp.max(cp.norm(x, axis=1)), each**0.5),
        },
        "interference": {
            "shipped": secmimo.Interference(near, 2.62e-10),
            "term": AtMost(received(near), 2.62e-10),
            "CVXPY": Convex(lambda x, channels: cp.sum_squares(channels.to(near) @ x), 2.62e-10),
        },
        "zenith": {"shipped": secmimo.ZenithLimit(0.3), "term": AtMost(zeniths, 0.3)},
    }
