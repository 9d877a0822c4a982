"""The sum rate of four users against the power, with zero forcing and maximum ratio."""

import secmimo
from secmimo.experiments import Sweep, run_sweep

downlink = secmimo.Deployment(
    transmitter_shape=(3, 3),
    receivers=4,
    receiver_shape=(1, 1),
    streams=1,
    messages="separate",
    eavesdroppers=0,  # so the secrecy rate is the plain sum rate
)
sweep = Sweep(
    deployment=downlink,
    vary={"power_dbm": [-20, -10, 0, 10, 20]},
    curves={
        "rotatable": {},
        "fixed": {"scheme": "foa"},
        "fixed, zero forcing": {"scheme": "foa", "method": "zero_forcing"},
        "fixed, maximum ratio": {"scheme": "foa", "method": "maximum_ratio"},
    },
    baseline="fixed",
    trials=30,
)
results = run_sweep(sweep, "sum_rate")
print(results)
results.plot().savefig("sum_rate.png", dpi=180)
print("Saved sum_rate.png")
