"""The default search against ten times its effort, on families with many basins."""

import numpy as np
from loky import get_reusable_executor

import secmimo
from common import ms, table
from secmimo import Deployment

_RICH = {"scattering": "bistatic"}
_SINGLE = dict.fromkeys(["transmitter_shape", "receiver_shape", "eavesdropper_shape"], (1, 1))
_SEEDS = range(9000, 9020)

FAMILIES = {
    "the paper's setup": {},
    "bistatic": _RICH,
    "N = 4": {"transmitter_shape": (2, 2)},
    "K = 4": {"receivers": 4},
    "bistatic, d = 3, p = 3": _RICH | {"streams": 3, "directivity": 3},
    "bistatic, d = 4, p = 8": _RICH | {"streams": 4, "directivity": 8},
    "bistatic, K = 8, p = 4": _RICH | {"receivers": 8, "directivity": 4},
    "bistatic, N = Q = 9, p = 4": _RICH
    | {"transmitter_shape": (3, 3), "eavesdropper_shape": (3, 3), "directivity": 4},
    "rippled, single antennas": _SINGLE | {"streams": 1, "clusters": 0},
    "rippled, N = 9": {"transmitter_shape": (3, 3)},
}


def rippled(seed):
    """An element of 65 degrees, with 0.3 dB of noise at each whole degree."""
    degrees = np.arange(181.0)
    dbi = 8 - np.minimum(12 * (degrees / 65) ** 2, 30)
    dbi += 0.3 * np.random.default_rng(seed).normal(size=181)
    return secmimo.TablePattern(np.radians(degrees), 10 ** (dbi / 10))


def _compare(family, seed):
    pattern = {"pattern": rippled(seed)} if family.startswith("rippled") else {}
    problem = Deployment(**FAMILIES[family], **pattern).draw(seed)
    usual, long = (secmimo.solve(problem, effort=effort) for effort in (1, 10))
    share = usual.secrecy_rate / long.secrecy_rate if long.secrecy_rate else 1.0
    return share, usual.seconds, long.seconds


def against_effort():
    def row(name, runs):
        shares, usual, long = np.transpose(runs)
        times = ms(np.median(usual)), ms(np.median(long))
        return [name, f"{shares.mean():.3%}", f"{shares.min():.2%}", *times]

    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1", "SECMIMO_THREADS": "1"})
    runs = {name: pool.map(_compare, [name] * len(_SEEDS), _SEEDS) for name in FAMILIES}
    runs = {name: list(each) for name, each in runs.items()}
    pool.shutdown()
    rows = [*(row(*pair) for pair in runs.items()), row("**all**", np.vstack([*runs.values()]))]
    header = ["family", "mean share", "least", "median time", "at effort 10"]
    table(f"The default against effort 10 ({len(_SEEDS)} draws of each family)", header, rows)
