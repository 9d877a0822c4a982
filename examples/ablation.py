"""Swap one block of the paper's algorithm at a time, and compare on the same draws."""

import numpy as np

import secmimo
from secmimo import BisectionBeamforming, FrankWolfe, MmseWeights, RiemannianGradient

weights = MmseWeights()
bisection = BisectionBeamforming()
methods = {
    "the paper": [weights, bisection, FrankWolfe()],
    "CVXPY in place of bisection": [weights, secmimo.QcqpBeamforming(), FrankWolfe()],
    "no turning": [weights, bisection],
    "transmitter turns alone": [weights, bisection, FrankWolfe(side="transmitter")],
    "all antennas in one step": [weights, bisection, FrankWolfe(simultaneous=True)],
    "Riemannian gradient": [weights, bisection, RiemannianGradient()],
    "turning on the true rate": [weights, bisection, RiemannianGradient(objective="rate")],
    "one joint climb": [secmimo.JointAscent()],
    "auto": "auto",
}

deployment = secmimo.Deployment(scattering="bistatic")
problems = [deployment.draw(seed) for seed in range(3)]

print(f"{'mean of 3 draws':<30}{'bit/s/Hz':>9}{'ms':>8}")
for name, method in methods.items():
    results = [secmimo.solve(problem, method, max_iterations=15) for problem in problems]
    rate = np.mean([result.secrecy_rate for result in results])
    milliseconds = 1e3 * np.mean([result.seconds for result in results])
    print(f"{name:<30}{rate:9.2f}{milliseconds:8.0f}")
