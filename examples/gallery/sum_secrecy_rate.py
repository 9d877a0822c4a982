"""The sum secrecy rate of three users, against the antennas of the eavesdropper."""

import secmimo
from secmimo.experiments import Sweep, run_sweep

downlink = secmimo.Deployment(
    transmitter_shape=(3, 3),
    receivers=3,
    receiver_shape=(1, 1),
    streams=1,
    power_dbm=10,
    messages="separate",
)
sweep = Sweep(
    deployment=downlink,
    vary={"eavesdropper_shape": [(1, 1), (2, 1), (2, 2), (3, 2)]},
    curves={
        "rotatable": {},
        "rotatable, cautious": {"cautious": True},  # the eavesdropper cancels the other messages
        "fixed": {"scheme": "foa"},
        "fixed, zero forcing": {"scheme": "foa", "method": "zero_forcing"},
    },
    baseline="fixed",
    trials=20,
)
results = run_sweep(sweep, "sum_secrecy_rate")
print(results)
figure = results.plot()
figure.savefig("sum_secrecy_rate.png", dpi=180)
print("Saved sum_secrecy_rate.png")
