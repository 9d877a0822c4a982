"""Secure sensing: light up a target that may be listening, and keep the message from it."""

from dataclasses import dataclass, replace

import secmimo
from secmimo.experiments import Sweep, run_sweep


@dataclass(frozen=True, kw_only=True)
class Sensing(secmimo.Deployment):
    """The eavesdropper of each draw is the target, and must receive `target_dbm`."""

    target_dbm: float = -60.0

    def draw(self, seed=0):
        problem = super().draw(seed)
        target = problem.eavesdroppers[0].link
        watts = secmimo.dbm_to_watts(self.target_dbm)
        sensing = secmimo.MinReceivedPower(target, watts)
        return replace(problem, constraints=[*problem.constraints, sensing])


sweep = Sweep(
    deployment=Sensing(transmitter_shape=(3, 3), eavesdropper_shape=(1, 1)),
    vary={"target_dbm": [-80, -70, -60, -50, -45, -40]},
    curves={
        "rotatable": {},
        "rotatable, no noise": {"constraints": [secmimo.NoiseShare(0)]},
        "fixed": {"scheme": "foa"},
    },
    baseline="fixed",
    trials=12,
)
results = run_sweep(sweep, "secure_sensing")
print(results)
figure = results.plot()
figure.axes[-1].set_xlabel("Least power at the target (dBm)")
figure.savefig("secure_sensing.png", dpi=180)
print("Saved secure_sensing.png")
