"""Timing, tables and the stored cases."""

import json
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

import secmimo

CASES = Path(__file__).parents[1] / "tests" / "cases"


def answers(kind):
    """Each case's name, problem and stored answer."""
    for path in sorted((CASES / kind).glob("*.json")):
        answer = json.loads((path.parent / "best" / path.name).read_text())
        yield path.stem, secmimo.load_problem(path), answer


def cases(kind):
    """Each case's name, problem and best known objective."""
    for name, problem, answer in answers(kind):
        yield name, problem, answer["objective" if "objective" in answer else "secrecy_rate"]


def python(code, **settings):
    """What a new process prints."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | settings
    return subprocess.check_output([sys.executable, "-P", "-c", code], env=environment, text=True)


_COST = """
import statistics, tracemalloc, secmimo
secmimo.solve(secmimo.Deployment().draw(0))
draw = secmimo.Deployment({arguments}).draw
# Each draw has its own starts, as in a sweep. One seed for all would be lucky or unlucky in all.
seconds = [secmimo.solve(draw(seed), seed=seed).seconds for seed in range({draws})]
# A draw that needs a second round of starts takes more memory, so the peak is over all draws.
tracemalloc.start()  # it sees the allocations of NumPy, and so the kernel's buffer
for seed in range({draws}):
    secmimo.solve(draw(seed), seed=seed)
print(statistics.median(seconds), statistics.mean(seconds), tracemalloc.get_traced_memory()[1])
"""


def cost(arguments, draws, threads=1):
    """The median and mean seconds, and the most added bytes, to solve `Deployment(arguments)`."""
    script = _COST.format(arguments=arguments, draws=draws)
    printed = python(script, SECMIMO_THREADS=str(threads))
    return np.array(printed.split(), float)


def timed(function, *args, **options):
    """The result, and the seconds that the call took."""
    began = perf_counter()
    return function(*args, **options), perf_counter() - began


def time_to(rate, history, elapsed):
    """Seconds until the history first reaches the rate; infinite if it never does."""
    reached = np.asarray(history) >= rate
    return elapsed[reached.argmax()] if reached.any() else np.inf


def ms(seconds):
    return f"{1e3 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"


def table(title, header, rows):
    print(f"\n## {title}\n")
    for line in header, ["---"] * len(header):
        print("| " + " | ".join(line) + " |")
    for line in rows:
        print("| " + " | ".join(map(str, line)) + " |", flush=True)
