"""What turning, and then rolling, gains for 3GPP elements in a ray-traced street."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import secmimo

data = Path(__file__).parents[1] / "data"
street = secmimo.load_problem(data / "street_canyon_polarised.toml")
turn_limits = [0, 15, 30, 45, 60]  # degrees; at 0 the boresights are fixed
line_styles = {0: "o-", 30: "s--", 180: "^-."}  # for each limit of the roll, in degrees

figure = Figure(figsize=(3.9, 3.1), layout="constrained")
axes = figure.add_subplot(xlabel="Largest turn (degrees)", ylabel="Secrecy rate (bit/s/Hz)")
print("bit/s/Hz, turning by  " + "".join(f"{turn:>7}" for turn in turn_limits))

for roll, style in line_styles.items():
    rates = []
    for turn in turn_limits:
        problem = replace(street, max_zenith=np.radians(turn), max_roll=np.radians(roll))
        rates.append(secmimo.solve(problem).secrecy_rate)
    print(f"rolling by {roll:<11}" + "".join(f"{rate:7.2f}" for rate in rates))
    label = f"roll up to {roll}°" if roll else "no roll"
    axes.plot(turn_limits, rates, style, fillstyle="none", label=label)

axes.set_xticks(turn_limits)
axes.grid(alpha=0.3)
axes.legend(loc="center right")
figure.savefig("turn_and_roll.png", dpi=160)
print("Saved turn_and_roll.png")
