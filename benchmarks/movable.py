"""Movable antennas: against a published gain and a grid search, and a step's time against size."""

import sys
from time import perf_counter

import numpy as np

import secmimo
from common import CASES, ms, table, timed
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.relocation import Relocation
from secmimo.solving.search.stages import MEDIUM

sys.path.append(str(CASES.parent))
import grid_search

# The antennas at each end, the side in wavelengths, the SNR in dB, and the gain in the paper.
_SETUPS = [(4, 3, 25, 0.294), (6, 4, 5, 0.236)]
_DRAWS = 200


def against_grid_search():
    def rows():
        for antennas, side, snr_db, published in _SETUPS:
            runs = []
            for seed in range(_DRAWS):
                problem = grid_search.deployment(antennas, side, snr_db).draw(seed)
                unmoved = secmimo.solve(problem, scheme="fpa").secrecy_rate
                by_grid = timed(grid_search.solve, problem, seed)
                runs.append([(unmoved, 0), by_grid, _auto(problem, seed)])
            (unmoved, _), *means = np.mean(runs, axis=0)
            setup = f"n = {antennas}, A = {side}λ, {snr_db} dB"
            for name, (rate, seconds) in zip(["grid search", "`auto`"], means, strict=True):
                gain = f"{rate / unmoved - 1:.1%}"
                yield [setup, f"{published:.1%}", name, f"{rate:.3f}", gain, ms(seconds)]

    secmimo.solve(grid_search.deployment(*_SETUPS[0][:3]).draw(0))  # so that no loading is timed
    header = ["setup", "published gain", "solver", "mean rate (bit/s/Hz)", "gain", "mean time"]
    table(f"The setups of Ma, Zhu and Zhang ({_DRAWS} draws)", header, rows())


def _auto(problem, seed):
    result, seconds = timed(secmimo.solve, problem, seed=seed)
    return result.secrecy_rate, seconds


def _least_seconds(function):
    seconds = []
    for _ in range(30):
        began = perf_counter()
        function()
        seconds.append(perf_counter() - began)
    return min(seconds)


def _time(seconds):
    return f"{1e6 * seconds:.0f} µs" if seconds < 1e-3 else ms(seconds)


def _costs(shape, side):
    """The seconds of one evaluation of the loss, of one sweep over the sites, and of a solve."""
    box = (side * 0.0857, side * 0.0857, 0)
    deployment = secmimo.Deployment(
        transmitter_shape=shape, plane_waves=8, move_within=box, movable="transmitter"
    )
    solves = [secmimo.solve(deployment.draw(seed), seed=seed).seconds for seed in range(3)]
    problem = deployment.draw(0)
    search = LocalSearch(problem)
    point = search.enter(secmimo.start_design(problem, "random"))
    run = _least_seconds(lambda: search.minimise(point.copy(), MEDIUM, 40, 0.0))
    relocation = Relocation(search, np.random.default_rng(0))
    return np.array([run / 40, _least_seconds(lambda: relocation.step(point)), np.median(solves)])


def many_movable_antennas():
    small = _costs((4, 4), side=4)
    large = _costs((16, 10), side=4 * 10**0.5)
    names = "one step of L-BFGS", "one sweep over the sites", "a whole solve"
    rows = [
        [name, _time(few), _time(many), f"{many / few:.1f}"]
        for name, few, many in zip(names, small, large, strict=True)
    ]
    table(
        "Movable antennas, each with a square wavelength", ["", "N = 16", "N = 160", "ratio"], rows
    )
