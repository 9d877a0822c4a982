"""`auto` against its three baselines, the convex blocks, and large arrays."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import plain
import secmimo
from common import cases, cost, ms, table, time_to, timed
from secmimo import Deployment


def against_paper():
    rows = []
    for receivers, draws in (1, 300), (4, 15):
        times = []
        for seed in range(draws):
            deployment = Deployment(receivers=receivers)
            paper, auto = (secmimo.solve(deployment.draw(seed), m) for m in ("paper", "auto"))
            reach = [time_to(paper.secrecy_rate, r.history, r.elapsed) for r in (paper, auto)]
            times.append(
                [*reach, reach[0] / reach[1], auto.seconds, auto.secrecy_rate - paper.secrecy_rate]
            )
        slow, fast, ratio, whole, lead = np.median(times, axis=0)
        rows.append(
            [receivers, draws, ms(slow), ms(fast), f"{ratio:.1f}", ms(whole), f"{lead:.2f}"]
        )
    header = [
        "K",
        "draws",
        "`paper`",
        "`auto`",
        "times sooner",
        "all of `auto`",
        "its lead (bit/s/Hz)",
    ]
    table("Time to the final rate of `paper` (medians)", header, rows)


def against_autograd():
    times = []
    for _, problem, best in cases("geometric"):
        auto = secmimo.solve(problem)
        history, elapsed = plain.solve(problem, goal=0.995 * best)
        slow = min(time_to(0.995 * best, history, elapsed), elapsed[-1])
        fast = time_to(0.995 * best, auto.history, auto.elapsed)
        times.append([slow, fast, slow / fast, history[-1] < 0.995 * best])
    slow, fast, ratio, _ = np.median(times, axis=0)
    never = int(np.sum(times, axis=0)[3])
    header = ["L-BFGS-B", "cases where it never gets there", "`auto`", "times sooner"]
    title = "Time to 99.5% of the best known, against autograd with L-BFGS-B (medians)"
    table(title, header, [[ms(slow), never, ms(fast), f"{ratio:.0f}"]])


def against_secrecy_capacity():
    try:
        from secrecy_capacity import cov_secrecy_capacity_low_complexity as theirs
    except ImportError:
        print("\nSkipped the comparison with secrecy-capacity: install the `benchmark` extra.")
        return

    def ours(h, e):
        return secmimo.solve(secmimo.Problem.from_channels(h, e, power=10, noise=1)).secrecy_rate

    rng, rows = np.random.default_rng(0), []
    for size in 2, 4, 8:
        runs = []
        for _ in range(11):
            h, e = rng.normal(size=(2, size, 2 * size)).view(complex) / np.sqrt(2)
            (covariance, slow), (rate, fast) = timed(theirs, h, e, 10), timed(ours, h, e)
            covariance = covariance * min(1, 10 / np.trace(covariance).real)  # it may overspend
            logs = [
                np.linalg.slogdet(np.eye(size) + m @ covariance @ m.conj().T)[1] for m in (h, e)
            ]
            runs.append([slow, fast, slow / fast, rate - max(0, logs[0] - logs[1]) / np.log(2)])
        slow, fast, ratio, _ = np.median(runs, axis=0)
        rows.append(
            [f"{size} by {size}", ms(slow), ms(fast), f"{ratio:.0f}", f"{np.min(runs, 0)[3]:.1e}"]
        )
    header = ["channel", "secrecy-capacity", "`auto`", "times faster", "least lead (bit/s/Hz)"]
    table("A whole solve at 10 dB (medians of 11 draws)", header, rows)


def convex_blocks():
    blocks = {
        "CVXPY, literal": secmimo.QcqpBeamforming(reduce=False),
        "CVXPY, reduced": secmimo.QcqpBeamforming(),
        "dual method": secmimo.DualBeamforming(),
    }
    times, values = np.zeros((2, 11, 3))
    for seed in range(11):
        problem = Deployment(receivers=4, transmitter_shape=(7, 7)).draw(seed)
        design = secmimo.solve(problem, [secmimo.MmseWeights()]).design
        spread = np.linalg.qr(np.random.default_rng(seed).normal(size=(49, 4)))[0].T
        square = replace(design, artificial_noise=design.artificial_noise @ spread)  # as printed
        state = secmimo.MmseWeights().update(secmimo.State(problem=problem, design=square))
        for i, block in enumerate(blocks.values()):
            block.prepare(problem)
            block.update(state)  # as in a solve, where only the first iteration compiles
            after, times[seed, i] = timed(block.update, state)
            values[seed, i] = state.surrogate.value(after.design)
    ratios = ["", *(f"{ratio:.1f}" for ratio in np.median(times[:, :-1] / times[:, 1:], axis=0))]
    errors = [f"{error:.0e}" for error in abs(values / values[:, :1] - 1).max(axis=0)]
    rows = zip(blocks, map(ms, np.median(times, axis=0)), ratios, errors, strict=True)
    header = ["block", "time", "times faster than the row above", "largest relative difference"]
    table("P8 at N = 49, K = 4 (medians of 11 draws)", header, rows)


def large_arrays():
    rows = []
    for scattering, threads in ("printed", 1), ("bistatic", 1), ("bistatic", 2):
        small, large = (
            cost(f"transmitter_shape={shape}, scattering={scattering!r}", 11, threads)
            for shape in [(16, 16), (64, 40)]
        )
        median, mean, memory = (f"{ratio:.1f}" for ratio in large / small)
        sizes = f"{small[2] / 1e6:.1f} and {large[2] / 1e6:.0f} MB"
        rows.append([scattering, threads, ms(small[0]), ms(large[0]), median, mean, sizes, memory])
    header = ["scattering", "threads", "N = 256", "N = 2,560", "ratio", "of the means"]
    table("Large arrays (medians of 11 draws)", [*header, "added memory", "ratio"], rows)


def rate_against_time(path):
    figure, stored = (
        Figure(figsize=(9, 3.2), layout="constrained"),
        {n: (p, b) for n, p, b in cases("geometric")},
    )
    for axes, name in zip(figure.subplots(1, 3), ("default", "bistatic", "k4"), strict=True):
        problem, best = stored[name]
        auto, paper = (secmimo.solve(problem, method) for method in ("auto", "paper"))
        axes.step(auto.elapsed, auto.history, "o-", where="post", markersize=4, label="secmimo")
        axes.step(paper.elapsed, paper.history, "--", where="post", label="the paper's algorithm")
        history, elapsed = plain.solve(problem)
        axes.step(elapsed, history, "-.", where="post", label="L-BFGS-B with autograd")
        axes.axhline(best, color="grey", linewidth=0.8, linestyle=":", label="best known rate")
        title = f"{problem.scattering} scattering, K = {len(problem.receivers)}"
        axes.set(xscale="log", xlabel="Time (s)", title=title)
    figure.axes[0].set_ylabel("Secrecy rate (bit/s/Hz)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=130)
