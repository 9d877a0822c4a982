"""Harvest, then transmit: three users charge in a first slot, and then each sends in its own."""

import autograd.numpy as np

import secmimo
from secmimo.experiments import Sweep, run_sweep

NOISE = secmimo.dbm_to_watts(-80)


def rates(x):
    slots = x.variables["slots"]  # shares of the frame
    h = np.concatenate(x.channels.receivers)
    energies = 0.5 * slots[0] * np.sum(np.abs(h @ x.precoder) ** 2, axis=1)
    snrs = energies / slots[1:] * np.sum(np.abs(h) ** 2, axis=1) / NOISE
    return slots[1:] * np.log2(1 + snrs)


within_frame = secmimo.AtMost(lambda x: np.sum(x.variables["slots"]), 1)
deployment = secmimo.Deployment(
    transmitter_shape=(2, 2),
    receivers=3,
    receiver_shape=(1, 1),
    eavesdroppers=0,
    distance=(5, 15),
    variables={"slots": secmimo.Variable(4, lower=1e-4, upper=1)},
    objective=secmimo.Maximise(rates, name="least rate", unit="bit/s/Hz"),
    constraints=[within_frame],
)
curves = {
    "both optimised": {},
    "equal slots": {"constraints": [secmimo.Held("slots", 0.25)]},
    "fixed antennas": {"scheme": "foa"},
}
sweep = Sweep(deployment=deployment, vary={"power_dbm": [15, 20, 25, 30]}, curves=curves, trials=10)
results = run_sweep(sweep, "harvest")
print(results)
results.plot().savefig("harvest.png", dpi=180)
print("Saved harvest.png")
