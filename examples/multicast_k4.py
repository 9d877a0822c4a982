"""Secure multicast to four receivers: the paper's algorithm (P8 through CVXPY) and `auto`."""

from matplotlib.figure import Figure

import secmimo
from secmimo.experiments import draw_scene

problem = secmimo.Deployment(receivers=4).draw(seed=0)
labels = {"paper": "paper (P8)", "auto": "auto"}  # of each method

# A table with a line for each scheme, and the rate and the time of each method.
print(f"Secrecy rate in bit/s/Hz, N = {problem.antennas}, K = {len(problem.receivers)}")
headings = [f"{label:>12}{'seconds':>9}" for label in labels.values()]
print(f"{'scheme':<10}" + "".join(headings))
results = {}
for scheme in ("proposed", "rfoa", "foa", "isotropic", "random", "discrete"):
    line = f"{scheme:<10}"
    for method in labels:
        result = secmimo.solve(problem, method, scheme=scheme, max_iterations=30)
        results[scheme, method] = result
        line += f"{result.secrecy_rate:12.2f}{result.seconds:9.2f}"
    print(line, flush=True)

# How each method converges, beside the scene with the boresights that `auto` found.
figure = Figure(figsize=(11, 4.5), layout="constrained")
axes = figure.add_subplot(1, 2, 1, xlabel="Outer iteration", ylabel="Secrecy rate (bit/s/Hz)")
names = {"paper": "Alternating optimisation (P8)", "auto": "Joint search"}
for method, name in names.items():
    history = results["proposed", method].history
    axes.plot(history, marker="o", markersize=3, label=name)
axes.legend()
axes.grid(alpha=0.3)

scene_axes = figure.add_subplot(1, 2, 2, projection="3d")
draw_scene(scene_axes, problem, results["proposed", "auto"].design)
figure.savefig("multicast_k4.png", dpi=150)
print("Saved multicast_k4.png")
