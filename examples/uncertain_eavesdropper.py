"""What 1 m of error in the eavesdropper's place costs, and what a robust design recovers."""

from dataclasses import replace

import secmimo
from secmimo.uncertainty import Ball

uncertainty = secmimo.Uncertainty(region=Ball(1.0))

# The small array has too few antennas to null the whole region.
for shape in [(5, 5), (2, 2)]:
    deployment = secmimo.Deployment(transmitter_shape=shape, uncertainty=uncertainty)
    problem = deployment.draw(seed=1)
    without_noise = replace(problem, constraints=[secmimo.NoiseShare(0)])
    results = {
        "ignoring the error": secmimo.solve(problem, robust=False),
        "for the mean, no artificial noise": secmimo.solve(without_noise),
        "for the mean": secmimo.solve(problem),
    }

    target = 0.9 * results["ignoring the error"].secrecy_rate
    heading = f"N = {problem.antennas}, bit/s/Hz"
    print(f"\n{heading:<34}{'promised':>9}{'mean':>8}{'5th pct':>9}   outage at {target:.1f}")
    for name, result in results.items():
        promised = result.secrecy_rate  # without the error
        assessment = result.assessment  # on samples that the solve never saw
        percentile = assessment.percentile(5)
        outage = assessment.outage(target)
        print(f"{name:<34}{promised:9.2f}{assessment.mean:8.2f}{percentile:9.2f}{outage:9.0%}")
