"""Turn the antennas to suit ray-traced paths: two receivers and an eavesdropper in a street.

The paths in data/street_canyon.csv come from Sionna RT, by data/trace_street_canyon.py.
"""

from pathlib import Path

import secmimo
from secmimo.experiments import plot_design

data = Path(__file__).parent / "data"
problem = secmimo.load_problem(data / "street_canyon.toml")

results = {}
for scheme in ("proposed", "rfoa", "foa", "isotropic"):
    results[scheme] = secmimo.solve(problem, scheme=scheme)
    print(f"{scheme:<10} {results[scheme].secrecy_rate:6.2f} bit/s/Hz")

design = results["proposed"].design
secmimo.save_orientations(design, "street_canyon_boresights.csv")
plot_design(problem, design, "street_canyon.png")
print("Saved street_canyon_boresights.csv and street_canyon.png")
