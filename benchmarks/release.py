"""This checkout against release 0.2.0, which it takes from the git history."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from common import ms, python, table, timed

ROOT, RELEASE = Path(__file__).parents[1], "abea5eb"
_ONE = "import secmimo; secmimo.solve(secmimo.Deployment().draw(0))"
_MANY = """
import secmimo
draw = secmimo.Deployment({}).draw
secmimo.solve(draw(0))
for seed in range({}):
    result = secmimo.solve(draw(seed))
    print(result.seconds, result.secrecy_rate)
"""
_FAMILIES = {
    "the paper's setup": ("", 150),
    "bistatic": ("scattering='bistatic'", 40),
    "N = 4": ("transmitter_shape=(2, 2)", 40),
    "K = 4": ("receivers=4", 20),
    "per-antenna limits": ("constraints=[secmimo.PerAntennaPower(0.004)]", 40),
    "N = 256": ("transmitter_shape=(16, 16)", 15),
    "a user's term": ("constraints=[secmimo.AtMost(lambda x: x.power, 0.05)]", 10),
    "pointing errors": ("uncertainty=secmimo.Uncertainty(pointing_deg=2)", 5),
}


def against_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        shared = {"PYTHONPYCACHEPREFIX": f"{folder}/pyc", "PYTHONDONTWRITEBYTECODE": ""}
        both = [
            shared | {"PYTHONPATH": f"{root}:{root}/solvers", "NUMBA_CACHE_DIR": f"{folder}/{i}"}
            for i, root in enumerate([folder, ROOT])
        ]
        for each in both:  # Python's own compiling, which pip does when it installs
            python("import secmimo, scipy.linalg", **each)
            python("import numba; numba.njit(lambda: 0)()", **each)
        first = [timed(python, _ONE, **each)[1] for each in both]
        later = np.median([[timed(python, _ONE, **e)[1] for e in both] for _ in range(9)], axis=0)
        rows = [
            [name, f"{old:.2f} s", f"{new:.2f} s", f"{new / old:.2f}", ""]
            for name, (old, new) in [("a first process", first), ("a later process", later)]
        ]
        for name, arguments in _FAMILIES.items():
            runs = [python(_MANY.format(*arguments), **both[i]).split() for i in (0, 1, 1, 0)]
            runs = np.array(runs, float).reshape(4, -1, 2)
            old, new = (runs[0] + runs[3]) / 2, (runs[1] + runs[2]) / 2
            before, now = np.median(old[:, 0]), np.median(new[:, 0])
            gain = f"{np.mean(new - old, axis=0)[1]:+.3f}"
            ratio = f"{now / before:.2f} ({new[:, 0].mean() / old[:, 0].mean():.2f})"
            rows.append([name, ms(before), ms(now), ratio, gain])
    header = ["", "0.2.0", "now", "ratio (of the means)", "gain (bit/s/Hz)"]
    table("Against the last release (medians)", header, rows)
