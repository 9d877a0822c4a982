"""What each heuristic of the search gains: the search with it switched off, on the same draws."""

from contextlib import nullcontext
from dataclasses import replace
from time import process_time
from unittest.mock import patch

import numpy as np
from loky import get_reusable_executor

import search
import secmimo
from common import table
from secmimo import Deployment
from secmimo.solving.search import best_response, candidates, plans
from secmimo.solving.search.rounds import Rounds
from secmimo.variables import boresights
from secmimo_solvers import multistart

_SEEDS = range(9000, 9020)
_RICH = {"scattering": "bistatic"}
_SMALL = {"transmitter_shape": (2, 2)}
_POLARISED = {"pattern": secmimo.Tr38901Pattern(slant=0.0), "max_roll_deg": 90}
_SEPARATE = _RICH | _SMALL | {"messages": "separate", "streams": 1, "max_zenith_deg": 0}

FAMILIES = search.FAMILIES | {
    "p = 0.5": {"directivity": 0.5},
    "polarised, N = 9": _RICH | _POLARISED | {"transmitter_shape": (3, 3)},
    "N = 4, Q = 9, K = 3": _RICH | _SMALL | {"eavesdropper_shape": (3, 3), "receivers": 3},
    "N = 4, K = 2, J = 3": _RICH | _SMALL | {"receivers": 2, "eavesdroppers": 3},
    "fixed, N = 6, 6 messages": _SEPARATE
    | {"receivers": 6, "streams": 2, "transmitter_shape": (3, 2), "eavesdropper_shape": (1, 1)},
    "fixed, N = 4, 8 messages, J = 0": _SEPARATE
    | {"receivers": 8, "receiver_shape": (1, 1), "eavesdroppers": 0},
    "fixed, N = 4, 5 messages": _SEPARATE | {"receivers": 5, "receiver_shape": (1, 1)},
}


def _plans(**changes):
    names = "USUAL", "SMALL_ARRAY", "SIGNAL_ONLY"
    return patch.multiple(plans, **{n: replace(getattr(plans, n), **changes) for n in names})


def _only_plain_starts(self, best):
    return [self._candidates.fresh(best) for _ in range(self._plan.fresh + self._plan.with_noise)]


# For each heuristic: what switches it off, and the families on which it should matter.
SWITCHES = {
    "nothing: another seed": (
        nullcontext,
        ["bistatic, d = 4, p = 8", "N = 4, Q = 9, K = 3", "N = 4, K = 2, J = 3"],
    ),
    "best responses": (lambda: _plans(descents=0), ["bistatic, d = 4, p = 8"]),
    "few antennas respond one by one": (
        lambda: patch.object(best_response, "_FEW_TX_ANTENNAS", 0),
        ["rippled, single antennas"],
    ),
    "perturbed copies": (
        lambda: _plans(perturbed=0),
        ["bistatic, d = 4, p = 8", "N = 4, K = 2, J = 3"],
    ),
    "starts along one path": (
        lambda: patch.object(boresights, "_ALONG_A_PATH", 0),
        ["bistatic", "bistatic, N = Q = 9, p = 4"],
    ),
    "starts that hide an eavesdropper": (
        lambda: patch.object(boresights, "_HIDING", 0),
        ["N = 4, Q = 9, K = 3"],
    ),
    "starts with artificial noise": (
        lambda: patch.object(Rounds, "_new_starts", _only_plain_starts),
        ["N = 4, K = 2, J = 3"],
    ),
    "starts whose messages mask each other": (
        lambda: patch.object(candidates, "_MASKING", 0),
        ["fixed, N = 4, 5 messages"],
    ),
    "copies that leave a message out": (lambda: _plans(silenced=0), ["fixed, N = 6, 6 messages"]),
    "scheduled starts": (
        lambda: patch.object(candidates, "_SCHEDULED", 0),
        ["fixed, N = 4, 8 messages, J = 0"],
    ),
    "starts on a receiver's horizon": (lambda: _plans(sharp=0), ["p = 0.5"]),
    "the plan for small arrays": (
        lambda: patch.object(plans, "SMALL_ARRAY", plans.USUAL),
        ["N = 4, Q = 9, K = 3"],
    ),
    "stopping when starts come near": (
        lambda: patch.object(multistart, "_NEAR", 0),
        ["polarised, N = 9"],
    ),
}


def _solve(heuristic, family, seed):
    """The secrecy rate and the processor's seconds, with the heuristic off; None for all on."""
    pattern = {"pattern": search.rippled(seed)} if family.startswith("rippled") else {}
    problem = Deployment(**FAMILIES[family], **pattern).draw(seed)
    secmimo.solve(problem, effort=0, max_iterations=1)  # so that no loading is timed
    switch = SWITCHES[heuristic][0] if heuristic else nullcontext
    with switch():
        began = process_time()
        result = secmimo.solve(problem, seed=int(bool(heuristic) and switch is nullcontext))
        return result.secrecy_rate, process_time() - began


def switched_off(heuristics=tuple(SWITCHES)):
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1", "SECMIMO_THREADS": "1"})
    with_all = {}

    def draws(heuristic, family):
        count = len(_SEEDS)
        return np.array(list(pool.map(_solve, [heuristic] * count, [family] * count, _SEEDS))).T

    def rows():
        for heuristic in heuristics:
            for family in SWITCHES[heuristic][1]:
                if family not in with_all:
                    with_all[family] = draws(None, family)
                usual_rates, usual_seconds = with_all[family]
                rates, seconds = draws(heuristic, family)
                changes = (rates - usual_rates) / np.maximum(usual_rates, 1e-9)
                ratio = seconds.sum() / usual_seconds.sum()
                cells = f"{changes.mean():+.2%}", f"{changes.min():+.1%}", f"{ratio:.2f}"
                yield [heuristic, family, *cells]

    header = ["switched off", "family", "mean rate", "worst draw", "time"]
    table(f"Each heuristic of the search, switched off ({len(_SEEDS)} draws)", header, rows())
    pool.shutdown()
