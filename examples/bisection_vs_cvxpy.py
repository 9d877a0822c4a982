"""One beamforming subproblem (P2), solved in semi-closed form and by CVXPY."""

from time import perf_counter

import numpy as np

import secmimo


def timed_update(block, state):
    """The state after one update by the block, and the milliseconds that this took."""
    began = perf_counter()
    updated = block.update(state)
    return updated, 1e3 * (perf_counter() - began)


# The MMSE weights of a first design define the surrogate that both blocks maximise.
problem = secmimo.Deployment().draw(seed=0)
start = secmimo.solve(problem, [secmimo.MmseWeights()], start="upright").design
state = secmimo.State(problem=problem, design=start)
state = secmimo.MmseWeights().update(state)

print(f"{'block':<24}{'surrogate (bit/s/Hz)':>22}{'xi (nat/W)':>13}{'first (ms)':>12}{'again':>7}")
answers = []
for block in (secmimo.BisectionBeamforming(), secmimo.QcqpBeamforming()):
    block.prepare(problem)
    _, first_ms = timed_update(block, state)  # CVXPY compiles the problem in the first call
    answer, again_ms = timed_update(block, state)
    answers.append(answer)

    name = type(block).__name__
    value = state.surrogate.value(answer.design)
    print(f"{name:<24}{value:22.9f}{answer.xi:13.6f}{first_ms:12.1f}{again_ms:7.1f}")

bisection, cvxpy = answers
difference = bisection.design.precoder - cvxpy.design.precoder
precoder_gap = np.linalg.norm(difference) / np.linalg.norm(bisection.design.precoder)
xi_gap = abs(cvxpy.xi / bisection.xi - 1)
print(f"The precoders differ by {precoder_gap:.1e} relative")
print(f"xi and CVXPY's dual differ by {xi_gap:.1e} relative")
