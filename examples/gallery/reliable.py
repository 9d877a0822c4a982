"""The power that three users' floors need under channel errors, and how often they are missed."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from secmimo import LeastPower, MinSecrecyRate, Problem, Uncertainty, evaluate, solve, watts_to_dbm

draws = 5
levels = [-30, -25, -20, -17]  # dB
designs = {"nominal": "o", "5% outage": "s", "worst case": "^"}
powers, outages = np.zeros((2, len(designs), len(levels), draws))
for column, seed in np.ndindex(len(levels), draws):
    users = np.random.default_rng(seed).normal(0, 0.5**0.5, (3, 1, 12)).view(complex)
    goal = {"objective": LeastPower(), "constraints": [MinSecrecyRate(3)], "messages": "separate"}
    nominal = Problem.from_channels(users, [], power=10, noise=1e-3, **goal)
    errors = Uncertainty(receiver_error_db=levels[column])
    outage = replace(nominal, uncertainty=errors, constraints=[MinSecrecyRate(3, outage=0.05)])
    worst = replace(nominal, uncertainty=replace(errors, bounded=True))
    for row, problem in enumerate([nominal, outage, worst]):
        design = solve(problem).design
        powers[row, column, seed] = watts_to_dbm(design.power)
        outages[row, column, seed] = evaluate(outage, design).constraints[0].outage.mean()

figure = Figure(figsize=(7, 3), layout="constrained")
left, right = figure.subplots(1, 2)
for row, (label, marker) in enumerate(designs.items()):
    left.plot(levels, powers[row].mean(axis=1), marker=marker, label=label)
    right.plot(levels, 100 * outages[row].mean(axis=1), marker=marker)
    print(label, powers[row].mean(axis=1).round(2), outages[row].mean(axis=1).round(4))
for axes, label in (left, "Power needed (dBm)"), (right, "Outage of a floor (%)"):
    axes.set(xlabel="Channel error (dB)", ylabel=label, xticks=levels)
    axes.grid(alpha=0.3)
left.legend()
figure.savefig("reliable.png", dpi=110)
print("Saved reliable.png")
