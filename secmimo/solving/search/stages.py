"""The smooth problems that stand in for the true one. A search goes from the first to the last.

A rough stage has wide basins, so a short run ranks a start well. A fine one has the true optimum.
"""

from secmimo.solving.kernel.records import Stage

ROUGH = Stage(smoothing=2e-2, temperature=0.3, penalty=3.0, hold_power=True, sample_share=0.25)
MEDIUM = Stage(smoothing=2e-3, temperature=0.1, penalty=10.0, sample_share=0.5)
FINE = Stage(smoothing=1e-4, temperature=0.1, penalty=30.0)
FINEST = Stage(smoothing=2e-6, temperature=0.1, penalty=30.0)
EXACT = Stage(smoothing=1e-9, temperature=0.01, penalty=100.0)

LOOSE = 1e-2
"""In units: the gradient at which a run ends that only ranks a start, and a small excess."""
