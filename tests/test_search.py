"""The search on channels with many basins, its threads, and the arithmetic beneath it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import secmimo
import support
from secmimo import Deployment, solve
from secmimo.solving.search import loading
from secmimo_solvers import memory


@pytest.mark.parametrize("name", support.names("hard"))
def test_a_hard_case(name):
    problem, best = support.case(name)
    assert solve(problem).secrecy_rate > 0.995 * best["secrecy_rate"]


def test_a_rippled_pattern_against_a_grid():
    degrees = np.arange(181.0)
    dbi = (
        8
        - np.minimum(12 * (degrees / 65) ** 2, 30)
        + 0.3 * np.random.default_rng(6).normal(size=181)
    )
    single = dict.fromkeys(["transmitter_shape", "receiver_shape", "eavesdropper_shape"], (1, 1))
    pattern = secmimo.TablePattern(np.radians(degrees), 10 ** (dbi / 10))
    problem = Deployment(**single, streams=1, clusters=0, pattern=pattern).draw(6)
    grid = support.spherical(*np.mgrid[0 : np.pi / 3 : 300j, 0 : 2 * np.pi : 1500j]).reshape(-1, 3)

    def snr(node):
        far = np.linalg.norm(node.link.position)
        gain = pattern.amplitude(grid @ node.link.position / far) * 0.0857 / (4 * np.pi * far)
        return gain**2 * problem.power / node.noise

    (ours,), (theirs,) = problem.receivers, problem.eavesdroppers
    back = -ours.link.position @ ours.link.rotation / np.linalg.norm(ours.link.position)
    best = np.log2((1 + pattern.amplitude(grid @ back).max() ** 2 * snr(ours)) / (1 + snr(theirs)))
    assert solve(problem).secrecy_rate > best.max() - 0.005 > 5.39


def test_the_result_does_not_depend_on_threads_or_on_the_buffer(monkeypatch):
    problem, rates = Deployment(transmitter_shape=(25, 20), scattering="bistatic").draw(0), set()
    loading.load()
    for threads, first in ("1", memory._FIRST_SIZE), ("3", memory._FIRST_SIZE), ("1", 16):
        monkeypatch.setenv("SECMIMO_THREADS", threads)
        monkeypatch.setattr(memory, "_FIRST_SIZE", first)
        rates.add(solve(problem, effort=0.5, max_iterations=2).secrecy_rate)
    assert len(rates) == 1


@pytest.mark.parametrize("antennas", [1, 2, 3, 4, 5, 7, 8, 9, 129])
def test_rows_of_every_length_reach_the_capacity(antennas):
    channel = support.gaussian(np.random.default_rng(antennas), 3, antennas)
    result = solve(secmimo.Problem.from_channels(channel[:1], channel[1:], power=5, noise=1))
    pencil = [np.eye(antennas) + 5 * h.conj().T @ h for h in (channel[1:], channel[:1])]
    capacity = np.log2(np.linalg.eigvals(np.linalg.solve(*pencil)).real.max())
    assert result.secrecy_rate == pytest.approx(max(capacity, 0), abs=1e-6)


@pytest.mark.parametrize("seed", [9014, 9030, 9047])
def test_separate_messages_do_no_worse_than_with_a_receiver_left_out(seed):
    shapes = {"transmitter_shape": (2, 2), "receiver_shape": (2, 1), "eavesdropper_shape": (2, 1)}
    settings = {"messages": "separate", "scattering": "bistatic", "max_zenith_deg": 0}
    problem = Deployment(receivers=3, streams=2, **shapes, **settings).draw(seed)
    pairs = [replace(problem, receivers=pair) for pair in combinations(problem.receivers, 2)]
    best_pair = max(solve(pair).objective for pair in pairs)
    assert solve(problem).objective > 0.995 * best_pair
