"""Write vertical.npz: Sionna RT's traces from a transmitter straight above a receiver.

Both stand over a floor, so there is a direct path and a reflected one. The arrays are named
`POLARISATION_PLACE_NAME`. The receiver is `below` the transmitter, or 1 mm `aside` of that.
"""

from pathlib import Path

import numpy as np
from sionna import rt

PLACES = {"below": (-1.0, 0.3, 0.5), "aside": (-0.9994, 0.3008, 0.5)}


def trace(polarization, place):
    scene = rt.load_scene(rt.scene.floor_wall)
    scene.frequency = 3.5e9
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization=polarization
    )
    scene.add(rt.Transmitter("tx", (-1.0, 0.3, 9.0)))
    scene.add(rt.Receiver("rx", place))
    paths = rt.PathSolver()(scene, max_depth=1, refraction=False, seed=1)
    gains, delays = paths.cir(normalize_delays=False, out_type="numpy")
    names = "theta_t", "phi_t", "theta_r", "phi_r"
    angles = {name: getattr(paths, name).numpy() for name in names}
    return {"gains": gains, "delays": delays, **angles}


arrays = {}
for polarization in "V", "VH":
    for label, place in PLACES.items():
        for name, values in trace(polarization, place).items():
            arrays[f"{polarization}_{label}_{name}"] = values
np.savez_compressed(Path(__file__).with_name("vertical.npz"), **arrays)
