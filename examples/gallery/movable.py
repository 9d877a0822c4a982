"""Fixed, rotatable and movable antennas, and both together, against the size of the region."""

import secmimo
from secmimo.experiments import Sweep, run_sweep

deployment = secmimo.Deployment(
    transmitter_shape=(2, 2),
    receiver_shape=(2, 1),
    eavesdropper_shape=(2, 1),
    plane_waves=6,  # the field-response model
    power_dbm=0,
)
boxes = {}
for wavelengths in 0.5, 1, 2, 4:
    side = wavelengths * deployment.wavelength
    boxes[wavelengths] = (side, side, 0)

sweep = Sweep(
    deployment=deployment,
    vary={"move_within": boxes},
    curves={
        "rotatable and movable": {},
        "rotatable": {"scheme": "fpa"},
        "movable": {"scheme": "foa"},
        "fixed": {"scheme": "fixed"},
    },
    baseline="fixed",
    trials=20,
)
results = run_sweep(sweep, "movable")
print(results)
figure = results.plot()
figure.axes[0].set_xlabel("Side of the region (wavelengths)")
figure.savefig("movable.png", dpi=180)
print("Saved movable.png")
