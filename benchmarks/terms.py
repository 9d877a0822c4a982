"""Written terms against their shipped twins, their relaxations, and SLSQP with autograd."""

import sys
import warnings
from dataclasses import replace
from time import perf_counter
from types import SimpleNamespace

import autograd
import autograd.numpy as anp
import numpy as np
from scipy.optimize import minimize

import secmimo
from common import CASES, answers, ms, table, time_to, timed

sys.path.append(str(CASES.parent))
import modelling
import relaxations

_PATIENCE = 15  # seconds for SLSQP on one case


def twins():
    runs = {}
    for seed in range(8000, 8020):
        problem = secmimo.Deployment().draw(seed)
        for kind, ways in modelling.twins(problem).items():
            for scheme in "proposed", "foa":
                found = {
                    way: secmimo.solve(replace(problem, constraints=[limit]), scheme=scheme)
                    for way, limit in ways.items()
                    if "not smooth" not in way
                }
                shipped = found.pop("shipped")
                for way, result in found.items():
                    pair = (
                        result.secrecy_rate / shipped.secrecy_rate,
                        result.seconds / shipped.seconds,
                    )
                    runs.setdefault(f"{kind}, {way}", {}).setdefault(scheme, []).append(pair)
    rows = []
    for name, schemes in runs.items():
        cells = ((f"{min(r)[0]:.2%}", f"{np.median(r, axis=0)[1]:.1f}") for r in schemes.values())
        rows.append([name, *(cell for pair in cells for cell in pair)])
    header = ["limit", "least share of the rate", "times as long", "under `foa`", "times as long"]
    table("Written against shipped limits (20 draws)", header, rows)


def against_relaxations():
    problems = {
        "the Cramér-Rao bound of an angle": (relaxations.sensing, relaxations.sensing_relaxed),
        "three multicast groups": (relaxations.groups, relaxations.groups_relaxed),
    }
    rows = []
    for name, (written, relaxed) in problems.items():
        runs = []
        for seed in range(100, 120):
            with warnings.catch_warnings(action="ignore"):  # Clarabel doubts its last digits
                bound, slow = timed(relaxed, seed)
            ours, fast = timed(_built_and_solved, written, seed)
            runs.append([slow, fast, fast / slow, bound / ours.objective])
        slow, fast, ratio, share = np.median(runs, axis=0)
        least_share = np.min(runs, axis=0)[3]
        rows.append(
            [name, ms(slow), ms(fast), f"{ratio:.2f}", f"{share:.2%}", f"{least_share:.2%}"]
        )
    header = ["problem", "the relaxation", "`auto`", "times as long", "share of the bound", "least"]
    table("Written terms against their relaxation (medians of 20 draws)", header, rows)


def _built_and_solved(written, seed):
    return secmimo.solve(written(seed))


def maximum_inside():
    forms = {
        "`max(p) / mean(p)` ≤ 1.2": (lambda p: p.max() / p.mean(), lambda p: p / p.mean(), 1.2),
        "`max(p) / min(p)` ≤ 1.5": (lambda p: p.max() / p.min(), lambda p: p[:, None] / p, 1.5),
    }
    rows = []
    for name, (with_kink, as_array, limit) in forms.items():
        limits = [
            secmimo.AtMost(modelling.of_powers(each), limit) for each in (with_kink, as_array)
        ]
        runs = []
        for seed in range(10):
            problem = secmimo.Deployment().draw(seed)
            kink, array = (secmimo.solve(replace(problem, constraints=[each])) for each in limits)
            runs.append([kink.objective / array.objective, kink.seconds / array.seconds])
        rows.append([name, f"{np.min(runs, axis=0)[0]:.2%}", f"{np.median(runs, axis=0)[1]:.1f}"])
    header = ["limit on the antennas' powers p", "least share of the rate", "times as long"]
    table("A maximum inside a term, against its array form (10 draws)", header, rows)


def many_antennas():
    times = []
    for shape in (16, 16), (64, 40):
        deployment = secmimo.Deployment(transmitter_shape=shape)
        seconds = []
        for seed in range(7):
            problem = deployment.draw(seed)
            limit = secmimo.AtMost(modelling.antenna_powers, problem.power / problem.antennas)
            seconds.append(secmimo.solve(replace(problem, constraints=[limit]), seed=seed).seconds)
        times.append(np.median(seconds))
    small, large = times
    row = [ms(small), ms(large), f"{large / small:.1f}"]
    table("A written per-antenna limit (medians of 7 draws)", ["N = 256", "2,560", "ratio"], [row])


def against_slsqp():
    rows = []
    for name, plain, answer in answers("modelling"):
        problem = modelling.with_terms(plain, answer["terms"])
        sign = -1 if isinstance(problem.objective, secmimo.Minimise) else 1
        goal = answer["objective"] * (0.995 if sign > 0 else -(10**0.01))
        ours = secmimo.solve(problem)
        fast = time_to(goal, sign * ours.history, ours.elapsed)
        slow, best = _slsqp(problem, sign, goal)
        shares = (
            f"{(sign * v / answer['objective']) ** sign:.2%}" if np.isfinite(v) else "not feasible"
            for v in (sign * ours.objective, best)
        )
        never = "over " if best < goal else ""
        rows.append(
            [
                name,
                next(shares),
                ms(fast),
                next(shares),
                never + ms(slow),
                f"{never}{slow / fast:.0f}",
            ]
        )
    header = [
        "case",
        "`auto` ends at",
        "its time to 99.5%",
        "SLSQP reaches",
        "its time",
        "times sooner",
    ]
    table("Terms against SLSQP with autograd", header, rows)


def _slsqp(problem, sign, goal):
    """Seconds to a design within 1e-4 of its limits that reaches the goal, and the best such value.

    It has secmimo's start without the terms, one column of noise, and everything scaled to one.
    """
    model, began = problem.model, perf_counter()
    start = secmimo.start_design(replace(problem, constraints=(), objective=None))
    signal, boresights = (
        model.signal(start)[:, : problem.streams + 1],
        model.variables(start)["boresights"],
    )
    angles = np.arccos(boresights[:, 2].clip(-1, 1)), np.arctan2(boresights[:, 1], boresights[:, 0])
    antennas, count, found = len(boresights), len(problem.receivers), [-np.inf]

    def log_det(y):
        return anp.real(anp.linalg.slogdet(np.eye(len(y)) + y @ anp.conj(y).T)[1]) / np.log(2)

    def view(x):
        zenith, azimuth, v = x[:antennas], x[antennas : 2 * antennas], x[2 * antennas :]
        sine = anp.sin(zenith)
        f = anp.stack([sine * anp.cos(azimuth), sine * anp.sin(azimuth), anp.cos(zenith)], axis=1)
        sent = anp.reshape(v[::2] + 1j * v[1::2], signal.shape)
        y = model.channel.matrix({"boresights": f}, anp) @ sent
        rates = anp.array([log_det(y[r]) - log_det(y[r, problem.streams :]) for r in model.rows])
        return SimpleNamespace(
            precoder=problem.power**0.5 * sent[:, : problem.streams],
            artificial_noise=problem.power**0.5 * sent[:, problem.streams :],
            power=problem.power * anp.sum(v**2),
            tx_orientations=f[: problem.antennas],
            secrecy_rate=anp.min(rates[:count]) - rates[count],
            channels=SimpleNamespace(
                to=lambda link: model.links.channel_to(link).matrix({"boresights": f}, anp)
            ),
        )

    def value(x):
        return (
            sign * problem.objective.function(view(x))
            if problem.objective
            else view(x).secrecy_rate
        )

    def room(x):
        seen = view(x)
        parts = [
            (1 if isinstance(c, secmimo.AtLeast) else -1)
            * (anp.ravel(c.function(seen)) / c.limit - 1)
            for c in problem.constraints
        ]
        return anp.concatenate([*parts, anp.array([1 - seen.power / problem.power])])

    def watch(x):
        if room(x).min() > -1e-4:
            found.append(value(x))
        if max(found) >= goal or perf_counter() - began > _PATIENCE:
            raise StopIteration

    first = np.concatenate([*angles, signal.ravel().view(float)])
    scale = abs(value(first)) if problem.objective else 1.0
    minimize(
        autograd.value_and_grad(lambda x: -value(x) / scale),
        first,
        jac=True,
        method="SLSQP",
        bounds=[(-problem.max_zenith, problem.max_zenith)] * antennas
        + [(None, None)] * (first.size - antennas),
        constraints={"type": "ineq", "fun": room, "jac": autograd.jacobian(room)},
        callback=watch,
        options={"maxiter": 10**5, "ftol": 1e-14},
    )
    return perf_counter() - began, max(found)
