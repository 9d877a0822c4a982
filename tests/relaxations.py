"""Two published problems as written terms, each beside its semidefinite relaxation in CVXPY.

The channels are complex Gaussian of unit variance, and the noise is 1. A relaxation bounds the
objective from below.
"""

import autograd.numpy as np
import cvxpy as cp
import numpy

import secmimo

# Liu, Liu, Li, Masouros and Eldar (2022): sense a target's angle while four users are served.
_LINE = 12  # antennas, half a wavelength apart
_RATE = 4  # bit/s/Hz of each user
_BUDGET = 100

# Karipidis, Sidiropoulos and Luo (2008): three multicast groups of three users.
_GROUP_OF_USER = numpy.repeat(numpy.eye(3), 3, axis=0)
_SINR = 4


def _rayleigh(rng, users, antennas):
    return rng.normal(0, 0.5**0.5, (users, 2 * antennas)).view(complex)


def _sensing_draw(seed):
    """The users' channel, the target's response A = a a^H, and its derivative by the angle."""
    rng = numpy.random.default_rng(seed)
    channel = _rayleigh(rng, 4, _LINE)
    angle = rng.uniform(-1, 1)
    phases = numpy.pi * (numpy.arange(_LINE) - (_LINE - 1) / 2)
    steering = numpy.exp(1j * phases * numpy.sin(angle))
    turning = 1j * phases * numpy.cos(angle) * steering
    response = numpy.outer(steering, steering.conj())
    derivative = numpy.outer(turning, steering.conj()) + numpy.outer(steering, turning.conj())
    return channel, response, derivative


def sensing(seed):
    """The least Cramér-Rao bound of the angle, while each user has its rate."""
    channel, response, derivative = _sensing_draw(seed)

    def cramer_rao_bound(x):
        signal = np.hstack([x.precoder, x.artificial_noise])
        echo = response @ signal
        change = derivative @ signal
        shared = np.abs(np.sum(np.conj(echo) * change)) ** 2 / np.sum(np.abs(echo) ** 2)
        return 1 / (np.sum(np.abs(change) ** 2) - shared)

    return secmimo.Problem.from_channels(
        list(channel[:, None]),
        [],
        power=_BUDGET,
        noise=1,
        messages="separate",
        objective=secmimo.Minimise(cramer_rao_bound),
        constraints=[secmimo.AtLeast(lambda x: x.receiver_rates, _RATE)],
    )


def sensing_relaxed(seed):
    """The bound of `sensing`, by a Schur complement in the users' covariances."""
    channel, response, derivative = _sensing_draw(seed)
    covariances = [cp.Variable((_LINE, _LINE), hermitian=True) for _ in channel]
    total = sum(covariances)
    constraints = [covariance >> 0 for covariance in covariances]
    constraints.append(cp.real(cp.trace(total)) <= 1)  # in shares of the budget
    for row, own in zip(channel, covariances, strict=True):
        form = own / (2**_RATE - 1) - (total - own)
        constraints.append(cp.real(row @ form @ row.conj()) >= 1 / _BUDGET)

    scale = numpy.linalg.norm(derivative)
    change = derivative / scale
    echo = response / numpy.linalg.norm(response)
    information = cp.Variable()
    overlap = cp.trace(change.conj().T @ echo @ total)
    shared = cp.hstack([cp.real(overlap), cp.imag(overlap)])
    echo_power = cp.real(cp.trace(echo.conj().T @ echo @ total))
    change_power = cp.real(cp.trace(change.conj().T @ change @ total))
    constraints.append(information <= change_power - cp.quad_over_lin(shared, echo_power))
    most = cp.Problem(cp.Maximize(information), constraints).solve(cp.CLARABEL)
    return 1 / (_BUDGET * scale**2 * most)


def _groups_draw(seed):
    return _rayleigh(numpy.random.default_rng(seed), len(_GROUP_OF_USER), 8)


def groups(seed):
    """The least power at which every user of every group has its SINR."""
    channel = _groups_draw(seed)

    def sinrs(x):
        powers = np.abs(channel @ x.precoder) ** 2
        wanted = np.sum(_GROUP_OF_USER * powers, axis=1)
        return wanted / (1 + np.sum(powers, axis=1) - wanted)

    return secmimo.Problem.from_channels(
        channel,
        [],
        power=1000,
        noise=1,
        streams=3,
        objective=secmimo.LeastPower(),
        constraints=[secmimo.AtLeast(sinrs, _SINR)],
    )


def groups_relaxed(seed):
    """The bound of `groups`, with a covariance of any rank for each group."""
    channel = _groups_draw(seed)
    covariances = [cp.Variable((8, 8), hermitian=True) for _ in range(3)]
    total = sum(covariances)
    constraints = [covariance >> 0 for covariance in covariances]
    for row, group in zip(channel, _GROUP_OF_USER.argmax(axis=1), strict=True):
        own = covariances[group]
        form = own / _SINR - (total - own)
        constraints.append(cp.real(row @ form @ row.conj()) >= 1)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(total))), constraints).solve(cp.CLARABEL)
