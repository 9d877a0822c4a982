"""Trace Sionna RT's street canyon, and write its two path tables. Needs `pip install sionna-rt`."""

from pathlib import Path

import numpy as np
from sionna import rt

import secmimo

# Name, position in metres, and Sionna's yaw, pitch and roll. The street runs along x.
TRANSMITTER = ("alice", (-40, 2, 12), (0, 0, 0))
LISTENERS = [
    ("bob", (18, -4, 1.5), (np.pi, 0, 0)),
    ("carol", (40, 5, 1.5), (np.pi, 0, 0)),
    ("eve", (2, 3, 1.5), (np.pi, 0, 0)),
]
# Polarised paths need devices that are neither pitched nor rolled.
PLACES = [*LISTENERS, ("dave", (-15, -5, 1.5)), ("frank", (28, 6, 4)), ("grace", (52, -3, 1.5))]


def antennas(shape=(1, 1), pattern="iso", polarization="V"):
    """One of Sionna's arrays. secmimo needs single isotropic antennas, "V" or "VH"."""
    rows, columns = shape
    return rt.PlanarArray(
        num_rows=rows, num_cols=columns, pattern=pattern, polarization=polarization
    )


def street(transmitter=TRANSMITTER, listeners=LISTENERS, tx_array=None, rx_array=None):
    """The scene at 3.5 GHz, with its devices."""
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 3.5e9
    scene.tx_array = tx_array or antennas()
    scene.rx_array = rx_array or antennas()
    scene.add(rt.Transmitter(*transmitter))
    for listener in listeners:
        scene.add(rt.Receiver(*listener))
    return scene


def trace(scene):
    """The scene's paths with up to three reflections."""
    return rt.PathSolver()(scene, max_depth=3, refraction=False, seed=1)


def save(file, listeners, polarization):
    """Trace to the listeners, and write their path table."""
    single = antennas(polarization=polarization)
    scene = street(TRANSMITTER, listeners, tx_array=single, rx_array=single)
    traced = trace(scene)

    array = secmimo.Array((1, 1))  # a path table holds no arrays, so any will do
    nodes = {}
    for number, (name, *_) in enumerate(listeners):
        nodes[name] = secmimo.paths_from_sionna(traced, array, receiver=number, scene=scene)
    secmimo.save_paths(nodes, Path(__file__).with_name(file))
    print({name: paths.size for name, paths in nodes.items()})


if __name__ == "__main__":
    save("street_canyon.csv", LISTENERS, "V")
    save("street_canyon_polarised.csv", PLACES, "VH")
