"""A reflecting surface and rotatable antennas against an eavesdropper, behind a wall."""

from dataclasses import replace

import autograd.numpy as np

import secmimo
from secmimo.experiments import Sweep, run_sweep

ISOTROPIC = secmimo.CosinePattern(0, floor=1)


def draw(seed, elements=16, random_phases=False):
    problem = secmimo.Deployment(transmitter_shape=(2, 2), streams=1).draw(seed)
    surface = secmimo.Array((elements // 4, 4), position=(1.5, 0, 1.5), facing=(0, 0, 0))
    from_surface = replace(problem, transmitter=surface, max_zenith=0, pattern=ISOTROPIC)
    onward = from_surface.channels(secmimo.start_design(from_surface))

    def behind_wall(node):
        def link(x):
            reflected = onward.to(node.link) * np.exp(1j * x.variables["phases"])
            return 0.01 * x.channels.to(node.link) + reflected @ x.channels.to(surface)

        return [secmimo.Node(link, node.noise)]

    return replace(
        problem,
        receivers=behind_wall(problem.receivers[0]),
        eavesdroppers=behind_wall(problem.eavesdroppers[0]),
        variables={"phases": secmimo.Phases(elements)},
        constraints=[secmimo.Held("phases", seed=seed)] if random_phases else [],
    )


curves = {"both optimised": {}, "fixed antennas": {"scheme": "foa"}}
curves["random phases"] = {"random_phases": True}
sweep = Sweep(deployment=draw, vary={"elements": [8, 16, 32, 64]}, curves=curves, trials=10)
results = run_sweep(sweep, "surface")
print(results)
results.plot().savefig("surface.png", dpi=180)
print("Saved surface.png")
