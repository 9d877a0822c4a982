"""An uplink: the array turns and the users set their powers, for the best least rate."""

from dataclasses import replace

import autograd.numpy as np

import secmimo
from secmimo.experiments import Sweep, run_sweep


def draw(seed, users=4, full_power=False):
    scene = secmimo.Deployment(transmitter_shape=(2, 2), receivers=users, eavesdroppers=0)
    problem = scene.draw(seed)
    places = np.array([node.link.position for node in problem.receivers])
    handsets = secmimo.Array(elements=places - places[0], position=places[0])  # all isotropic

    def rates(x):
        """Those of an MMSE receiver. By reciprocity, the uplink has the downlink's channels."""
        snrs = x.variables["powers"] / problem.receivers[0].noise
        h = np.sqrt(snrs)[:, None] * x.channels.to(handsets)
        errors = np.diag(np.linalg.inv(np.eye(users) + h @ h.conj().T)).real
        return -np.log2(errors)

    return replace(
        problem,
        variables={"powers": secmimo.Variable(users, lower=1e-6, upper=0.01)},  # watts
        objective=secmimo.Maximise(rates, name="least rate", unit="bit/s/Hz"),
        constraints=[secmimo.Held("powers", 0.01)] if full_power else [],
    )


curves = {"both optimised": {}, "full power": {"full_power": True}}
curves["fixed antennas"] = {"scheme": "foa"}
curves["neither"] = {"scheme": "foa", "full_power": True}
sweep = Sweep(deployment=draw, vary={"users": [4, 5, 6]}, curves=curves, trials=10)
results = run_sweep(sweep, "uplink")
print(results)
results.plot().savefig("uplink.png", dpi=180)
print("Saved uplink.png")
