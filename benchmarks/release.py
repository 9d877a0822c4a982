"""This checkout against an earlier commit, which it takes from the git history.

python benchmarks/release.py COMMIT [--only FAMILY ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from common import ms, python, table, timed

ROOT = Path(__file__).parents[1]
_ONE_SOLVE = "import secmimo; secmimo.solve(secmimo.Deployment().draw(0))"
_SOLVE_EACH_SEED = """
import sys, secmimo
draw = secmimo.Deployment({}).draw
for seed in sys.stdin:
    result = secmimo.solve(draw(int(seed)))
    print(result.seconds, result.secrecy_rate, flush=True)
"""
# The arguments of each family's `Deployment`, and its number of draws.
_FAMILIES = {
    "the paper's setup": ("", 150),
    "bistatic": ("scattering='bistatic'", 100),
    "N = 4": ("transmitter_shape=(2, 2)", 40),
    "K = 4": ("receivers=4", 40),
    "per-antenna limits": ("constraints=[secmimo.PerAntennaPower(0.004)]", 40),
    "N = 256": ("transmitter_shape=(16, 16)", 40),
    "a user's term": ("constraints=[secmimo.AtMost(lambda x: x.power, 0.05)]", 30),
    "pointing errors": ("uncertainty=secmimo.Uncertainty(pointing_deg=2)", 30),
}
_REPEATS = 3  # of each solve, of which the quickest counts


def against_release(commit, families):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        versions = [_environment(folder, f"{folder}/old"), _environment(ROOT, f"{folder}/new")]
        rows = [*_process_rows(versions), *(_family_row(name, versions) for name in families)]
    header = ["", commit, "now", "ratio (of the means)", "gain (bit/s/Hz)"]
    table("Against an earlier commit (medians)", header, rows)


def _environment(source, caches):
    """The environment variables that run the code under `source`, with empty caches."""
    return {
        "PYTHONPATH": f"{source}:{source}/solvers",
        "NUMBA_CACHE_DIR": f"{caches}/numba",
        "PYTHONPYCACHEPREFIX": f"{caches}/python",
        "PYTHONDONTWRITEBYTECODE": "",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _process_rows(versions):
    """The times of whole processes that import secmimo and solve once. The first one compiles."""

    def seconds():
        return [timed(python, _ONE_SOLVE, **version)[1] for version in versions]

    for version in versions:  # Python's own compiling, which pip does when it installs
        python("import secmimo, scipy.linalg", **version)
        python("import numba; numba.njit(lambda: 0)()", **version)
    first = seconds()
    later = np.median([seconds() for _ in range(9)], axis=0)
    for name, (old, new) in ("a first process", first), ("a later process", later):
        yield [name, f"{old:.2f} s", f"{new:.2f} s", f"{new / old:.2f}", ""]


def _family_row(name, versions):
    """The versions take turns on each draw, so that a drift in the machine's speed cancels."""
    arguments, draws = _FAMILIES[name]
    with _solver(arguments, versions[0]) as old, _solver(arguments, versions[1]) as new:
        runs = [
            [[_solve(old, seed), _solve(new, seed)] for _ in range(_REPEATS)]
            for seed in range(draws)
        ]
    (old_seconds, old_rates), (new_seconds, new_rates) = np.min(runs, axis=1).transpose(1, 2, 0)

    before = np.median(old_seconds)
    now = np.median(new_seconds)
    ratios = f"{now / before:.2f} ({new_seconds.mean() / old_seconds.mean():.2f})"
    return [name, ms(before), ms(now), ratios, f"{np.mean(new_rates - old_rates):+.3f}"]


def _solver(arguments, version):
    """A process that solves the draw of each seed that it is sent."""
    command = [sys.executable, "-P", "-c", _SOLVE_EACH_SEED.format(arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, env=os.environ | version, text=True, **pipes)


def _solve(process, seed):
    """The seconds and the secrecy rate of one solve."""
    print(seed, file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", nargs="+", choices=_FAMILIES, default=_FAMILIES)
    args = parser.parse_args()
    against_release(args.commit, args.only)
