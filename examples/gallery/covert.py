"""Covert transmission: the rate under a limit on all the power that a warden receives."""

import secmimo
from secmimo.experiments import Sweep, run_sweep

warden = secmimo.Array((2, 2), position=(12, 0, 16), facing=(0, 0, 0))
deployment = secmimo.Deployment(
    transmitter_shape=(2, 2),  # no more antennas than the warden has, so no beam misses it
    eavesdroppers=0,  # the warden detects, and does not decode
    constraints=[secmimo.Interference(warden, secmimo.dbm_to_watts(-90))],
)
sweep = Sweep(
    deployment=deployment,
    vary={"constraints.limit_dbm": [-100, -90, -80, -70, -60]},
    curves={"rotatable": {}, "fixed": {"scheme": "foa"}},
    baseline="fixed",
    trials=20,
)
results = run_sweep(sweep, "covert")
print(results)
figure = results.plot()
figure.axes[0].set(xlabel="Ceiling at the warden (dBm)", ylabel="Covert rate (bit/s/Hz)")
figure.savefig("covert.png", dpi=180)
print("Saved covert.png")
