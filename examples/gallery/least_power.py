"""The least power that gives each of two users a secrecy rate, and how often 20 dBm is enough."""

import secmimo
from secmimo.experiments import Sweep, run_sweep

downlink = secmimo.Deployment(
    transmitter_shape=(3, 2),
    receivers=2,
    receiver_shape=(1, 1),
    eavesdropper_shape=(1, 1),
    streams=1,
    power_dbm=20,  # the budget: a draw that needs more is infeasible
    messages="separate",
    objective=secmimo.LeastPower(),
    constraints=[secmimo.MinSecrecyRate(1)],
)
sweep = Sweep(
    deployment=downlink,
    vary={"constraints.rate": [6, 8, 10, 12, 14]},
    curves={"rotatable": {}, "fixed": {"scheme": "foa"}},
    baseline="fixed",
    trials=16,
)
results = run_sweep(sweep, "least_power")
print(results)
figure = results.plot()  # every point averages the same draws
figure.savefig("least_power.png", dpi=180)
print("Saved least_power.png")
