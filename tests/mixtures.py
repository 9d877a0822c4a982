"""Random mixtures of features, each with a planted design that is known to be feasible.

The planted design has random boresights and the best signal for them. Every limit is then set just
outside what that design needs. `python tests/mixtures.py 0 200` checks the first 200 mixtures.
"""

import sys
import warnings
from dataclasses import dataclass, replace

import autograd.numpy as anp
import cvxpy as cp
import numpy as np

import modelling
import secmimo
import support
from secmimo import InfeasibleError, solve
from secmimo.statement.baselines import scored_on

SHORTFALL = 0.005  # the share by which a solve may trail a design that it could have returned
BYSTANDER = secmimo.Array((1, 1), (-8, 6, 22))
PATTERNS = [
    secmimo.CosinePattern(1),
    secmimo.CosinePattern(3),
    secmimo.CosinePattern(2, floor=0.01),
    secmimo.TablePattern([0, 0.5, 1, 2, np.pi], [7, 5, 2, 0.1, 0.01]),
    secmimo.Tr38901Pattern(0.4),
]
LESS_FREEDOM = {"proposed": ["rfoa", "foa"], "rfoa": ["foa"], "foa": [], "isotropic": []}


@dataclass
class Mixture:
    problem: secmimo.Problem
    scheme: str
    planted: secmimo.Result

    def __str__(self):
        problem = self.problem
        limits = ", ".join(type(each).__name__ for each in problem.constraints)
        return (
            f"{self.scheme}; {problem.messages}, {problem.eavesdropping}; "
            f"{type(problem.pattern).__name__}; {type(problem.objective).__name__}; [{limits}]; "
            f"{self.planted.setting}"
        )


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_scene(rng):
    receivers = pick(rng, [1, 1, 2, 3])
    separate = receivers > 1 and rng.random() < 0.6
    pattern = pick(rng, PATTERNS)
    polarised = isinstance(pattern, secmimo.Tr38901Pattern)
    deployment = secmimo.Deployment(
        transmitter_shape=pick(rng, [(2, 2), (3, 2), (3, 3), (6, 1)]),
        receivers=receivers,
        receiver_shape=pick(rng, [(1, 1), (2, 1)]),
        eavesdroppers=pick(rng, [0, 1, 1, 2]),
        eavesdropper_shape=pick(rng, [(1, 1), (1, 2)]),
        streams=1 if separate else pick(rng, [1, 2]),
        power_dbm=pick(rng, [0, 10, 20]),
        pattern=pattern,
        max_zenith_deg=pick(rng, [30, 60, 80]),
        max_roll_deg=pick(rng, [0, 45]) if polarised else 0,
        scattering=pick(rng, ["printed", "bistatic"]),
        eavesdropping=pick(rng, ["worst", "colluding", "mean"]),
        messages="separate" if separate else "common",
        cautious=bool(separate and rng.random() < 0.3),
    )
    return deployment.draw(int(rng.integers(2**31)))


def planted_boresights(rng, problem, scheme):
    """(antennas, 3) for the transmitter and then each receiver. The first two are alike."""
    aimed = secmimo.start_design(problem)
    wishes = [aimed.tx_orientations, *aimed.rx_orientations]
    spread = pick(rng, [0.05, 0.3])
    tx, *rx = (rows + spread * rng.normal(size=rows.shape) for rows in wishes)
    tx[1] = tx[0]
    tx, rx = secmimo.project_orientations(problem, tx, rx)
    if scheme != "proposed":
        rx = [support.spherical(np.zeros(len(rows)), 0) for rows in rx]
    if scheme in ("foa", "isotropic"):
        tx = support.spherical(np.zeros(len(tx)), 0)
    return np.concatenate([tx, *rx])


def planted_result(rng, problem, scheme):
    """The fairest signal at random boresights, with a little artificial noise and power unspent."""
    lock = secmimo.Locked("all", orientations=planted_boresights(rng, problem, scheme))
    locked = replace(problem, constraints=[lock], objective=secmimo.MaxMin())
    result = solve(locked, scheme=scheme, effort=0)
    amplitude = pick(rng, [0.3, 0.7, 0.99])
    noise = 1e-3 * np.sqrt(problem.power) * support.gaussian(rng, problem.antennas, 1)
    design = replace(
        result.design,
        precoder=amplitude * result.design.precoder,
        artificial_noise=amplitude * np.hstack([result.design.artificial_noise, noise]),
    )
    return replace(result, design=design)


def bends(x):
    return anp.sum(anp.diff(x.tx_orientations, axis=0) ** 2, axis=1)


def limits_around(problem, planted, room):
    """One limit of each kind that the planted design keeps, with `room` (above one) to spare."""
    design = planted.design
    measured = problem
    if planted.scheme == "isotropic":
        measured = scored_on("isotropic", problem)
    channels = measured.channels(design)
    signal = np.hstack([design.precoder, design.artificial_noise])
    sent = np.sum(abs(signal) ** 2, axis=1)
    overheard = np.linalg.norm(channels.to(BYSTANDER) @ signal) ** 2
    noise_share = np.linalg.norm(design.artificial_noise) ** 2 / problem.power
    zeniths = np.arccos(np.minimum(design.tx_orientations[:, 2], 1))
    codewords = [*design.tx_orientations, [0, 0, 1]]
    limits = [
        secmimo.PerAntennaPower(room * sent.max()),
        secmimo.GroupPower([[0, 1], [1, 2, 3]], room * np.array([sent[:2].sum(), sent[1:4].sum()])),
        secmimo.Interference(BYSTANDER, room * overheard + 1e-20),
        secmimo.NoiseShare(min(room * noise_share, 1)),
        secmimo.ZenithLimit(min(room * zeniths.max() + 0.01, problem.max_zenith)),
        secmimo.Locked(antennas=[2], orientations=design.tx_orientations[2:3]),
        secmimo.Panels([[0, 1]]),
        secmimo.TurnLimit(design, 0.3),
        secmimo.Codebook(np.unique(codewords, axis=0), array="transmitter"),
        secmimo.AtMost(bends, room * bends(design).max() + 1e-3),
        secmimo.AtMost(modelling.antenna_powers, room * sent),
        modelling.Convex(lambda x, _: cp.sum(cp.norm(x, axis=1)), room * np.sqrt(sent).sum()),
    ]
    if overheard > 0:
        limits.append(secmimo.MinReceivedPower(BYSTANDER, overheard / room))
    if problem.eavesdroppers:
        leaks = [np.linalg.norm(each @ design.precoder) ** 2 for each in channels.eavesdroppers]
        limits.append(secmimo.Leakage(room * max(leaks) + 1e-20))
    return limits


def random_objective(rng, problem):
    objectives = [
        None,
        secmimo.MaxMin(),
        secmimo.LeastPower(),
        secmimo.EnergyEfficiency(problem.power),
        secmimo.Maximise(lambda x: anp.sum(anp.log(1 + x.receiver_rates)) - x.power),
    ]
    if problem.messages == "separate":
        objectives.append(secmimo.SecrecyRate(rng.uniform(0.5, 2, len(problem.receivers))))
    return pick(rng, objectives)


def draw(seed):
    rng = np.random.default_rng(seed)
    scheme = pick(rng, ["proposed", "proposed", "proposed", "rfoa", "foa", "isotropic"])
    while True:
        scene = random_scene(rng)
        planted = planted_result(rng, scene, scheme)
        rates = secmimo.evaluate(scene, planted).secrecy_rates
        if rates.min() > 0.1:  # or a floor would ask for nothing
            break
    room = pick(rng, [1.02, 1.2])
    limits = limits_around(scene, planted, room)
    chosen = [limits[i] for i in rng.choice(len(limits), rng.integers(4), replace=False)]
    objective = random_objective(rng, scene)
    if isinstance(objective, secmimo.LeastPower) or rng.random() < 0.25:
        chosen.append(secmimo.MinSecrecyRate(rates / room))
    return Mixture(replace(scene, constraints=chosen, objective=objective), scheme, planted)


def rivals(mixture):
    """By name, the objectives of the planted design and of the solves with less freedom."""
    planted = secmimo.evaluate(mixture.problem, mixture.planted)
    assert planted.feasible, planted.violations
    found = {"the planted design": planted.objective}
    for scheme in LESS_FREEDOM[mixture.scheme]:
        try:
            found[scheme] = solve(mixture.problem, scheme=scheme).objective
        except InfeasibleError:
            continue
    return found


def shortfalls(mixture):
    """By name, the share by which the solve trails each rival. It must be feasible."""
    result = solve(mixture.problem, scheme=mixture.scheme)
    assert secmimo.evaluate(mixture.problem, result).feasible
    sign = -1 if isinstance(mixture.problem.objective, secmimo.LeastPower) else 1
    return {
        name: sign * (objective - result.objective) / abs(objective)
        for name, objective in rivals(mixture).items()
        if objective != 0
    }


def report(seeds):
    for seed in seeds:
        mixture = draw(seed)
        try:
            name, share = max(shortfalls(mixture).items(), key=lambda pair: pair[1])
            verdict = f"{'BEHIND' if share > SHORTFALL else 'ok'}, {-share:+.2%} against {name}"
        except Exception as error:
            verdict = f"FAILED, {error!r}"
        print(f"{seed}: {verdict} ({mixture})", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", secmimo.InputWarning)
    warnings.simplefilter("error", RuntimeWarning)
    report(range(*map(int, sys.argv[1:])))
