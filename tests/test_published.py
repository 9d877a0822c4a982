"""Published results, and problems whose global optimum a convex program gives."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import relaxations
import secmimo
import support
from secmimo import Array, Node, Problem, solve

SHARE = 0.9995  # of the optimum that a solve must reach


@pytest.mark.parametrize(
    ("antennas", "snr_db"), [(11, 42.8660), (101, 52.4331), (501, 58.3125), (2001, 60.2312)]
)
def test_each_antenna_of_a_long_line_points_at_the_user_as_far_as_it_may(antennas, snr_db):
    wavelength, distance, limit = 0.125, 15.0, np.radians(30)
    isotropic = secmimo.TablePattern([0, np.pi], [1, 1])
    problem = Problem(
        transmitter=Array.line(antennas, spacing=wavelength / 2),
        receivers=[Node(Array((1, 1), (0, 0, distance), pattern=isotropic), 1e-9)],
        eavesdroppers=[],
        power=1,
        streams=1,
        wavelength=wavelength,
        pattern=secmimo.CosinePattern(0.5),
        max_zenith=limit,
    )
    offsets = (np.arange(antennas) - (antennas - 1) / 2) * wavelength / 2
    off_boresight = np.maximum(np.arctan(abs(offsets) / distance) - limit, 0)
    free_space = (wavelength / (4 * np.pi)) ** 2 / (offsets**2 + distance**2)
    closed_form = 10 * np.log10(1e9 * np.sum(4 * np.cos(off_boresight) * free_space))
    assert closed_form == pytest.approx(snr_db, abs=1e-4)

    snr = 2 ** solve(problem).secrecy_rate - 1
    assert 10 * np.log10(snr) == pytest.approx(closed_form, abs=1e-4)


def sinr_cones(channels, precoder, sinr):
    """Each user's SINR floor as a second-order cone (Wiesel, Eldar and Shamai 2006)."""
    cones = []
    for user, channel in enumerate(channels):
        received = channel @ precoder
        everything = cp.norm(cp.hstack([received, np.ones(1)]))
        cones.append(everything <= np.sqrt(1 + 1 / sinr) * cp.real(received[user]))
    return cones


def downlink(channels, **goal):
    rows = channels[:, None, :]
    return Problem.from_channels(rows, [], noise=1, messages="separate", **goal)


@pytest.mark.parametrize(("seed", "users", "antennas"), [(0, 3, 4), (1, 4, 4), (2, 4, 8)])
def test_least_power_under_sinr_floors(seed, users, antennas):
    channels = support.gaussian(np.random.default_rng(seed), users, antennas)
    precoder = cp.Variable((antennas, users), complex=True)
    program = cp.Problem(cp.Minimize(cp.sum_squares(precoder)), sinr_cones(channels, precoder, 7))
    optimum = program.solve(cp.CLARABEL)

    floor = secmimo.MinSecrecyRate(np.log2(1 + 7))
    problem = downlink(channels, power=1e4, objective=secmimo.LeastPower(), constraints=[floor])
    assert SHARE < optimum / solve(problem).objective < 1 + 1e-5


@pytest.mark.parametrize(("seed", "users", "antennas"), [(0, 3, 4), (1, 4, 4), (2, 4, 8)])
def test_max_min_under_per_antenna_limits(seed, users, antennas):
    channels = support.gaussian(np.random.default_rng(seed), users, antennas)
    each = 2.0  # watts

    def excess_amplitude(rate):
        precoder = cp.Variable((antennas, users), complex=True)
        peak = cp.max(cp.norm(precoder, axis=1))
        program = cp.Problem(cp.Minimize(peak), sinr_cones(channels, precoder, 2**rate - 1))
        return np.log(program.solve(cp.CLARABEL) / np.sqrt(each))

    optimum = brentq(excess_amplitude, 0.3, 7, xtol=1e-6)
    limit = secmimo.PerAntennaPower(each)
    goal = {"objective": secmimo.MaxMin(), "constraints": [limit]}
    problem = downlink(channels, power=each * antennas, **goal)
    assert SHARE < solve(problem).objective / optimum < 1 + 1e-5


def secrecy_capacity(ours, theirs, power):
    """For single antennas, with artificial noise: a search over the leak (Li and Ma 2013).

    With every eavesdropper's 1 + SINR at most `leak`, the receiver's best 1 + SINR is a linear
    fractional program, which Charnes and Cooper's change of variables makes semidefinite.
    """
    signal = cp.Variable((ours.size, ours.size), hermitian=True)
    noise = cp.Variable((ours.size, ours.size), hermitian=True)
    scale = cp.Variable(nonneg=True)
    leaked_sinr = cp.Parameter(nonneg=True)

    def heard(channel, covariance):
        return cp.real(channel @ covariance @ channel.conj())

    rules = [signal >> 0, noise >> 0, scale + heard(ours, noise) == 1]
    rules.append(cp.real(cp.trace(signal + noise)) <= power * scale)
    rules += [heard(g, signal) <= leaked_sinr * (scale + heard(g, noise)) for g in theirs]
    program = cp.Problem(cp.Maximize(heard(ours, signal)), rules)

    def loss(leaked_bits):
        leaked_sinr.value = 2**leaked_bits - 1
        return leaked_bits - np.log2(1 + program.solve(cp.CLARABEL))

    return -minimize_scalar(loss, bounds=(0, 3), options={"xatol": 1e-4}).fun


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("seed", "eavesdroppers"), [(0, 3), (1, 5), (2, 8)])
def test_one_receiver_against_several_eavesdroppers(seed, eavesdroppers):
    ours, *theirs = support.gaussian(np.random.default_rng(seed), 1 + eavesdroppers, 4)
    optimum = secrecy_capacity(ours, theirs, 30)
    problem = Problem.from_channels([ours], [[g] for g in theirs], power=30, noise=1)
    assert SHARE < solve(problem).secrecy_rate / optimum < 1 + 1e-4


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("written", "relaxed", "seed"),
    [
        (relaxations.sensing, relaxations.sensing_relaxed, 0),
        (relaxations.groups, relaxations.groups_relaxed, 0),
        (relaxations.groups, relaxations.groups_relaxed, 1),
    ],
)
def test_written_terms_reach_the_bound_of_their_relaxation(written, relaxed, seed):
    assert solve(written(seed)).objective == pytest.approx(relaxed(seed), rel=1 - SHARE)
