"""The stored cases, and slow references that follow the paper entry by entry."""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import secmimo

CASES = Path(__file__).parent / "cases"


def names(kind):
    return sorted(f"{kind}/{path.stem}" for path in (CASES / kind).glob("*.json"))


def case(name):
    """The problem and its stored answer."""
    return secmimo.load_problem(CASES / f"{name}.json"), json.loads(best_file(name).read_text())


def best_file(name):
    return CASES / f"{name.replace('/', '/best/')}.json"


def small(seed=0, **changes):
    """A quick problem at the paper's real scale."""
    sizes = {"transmitter_shape": (3, 2), "receiver_shape": (2, 1), "eavesdropper_shape": (1, 2)}
    return secmimo.Deployment(**sizes | changes).draw(seed)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def cap_points(rng, count, limit):
    zenith, azimuth = limit * np.sqrt(rng.random(count)), 2 * np.pi * rng.random(count)
    return spherical(zenith, azimuth)


def spherical(zenith, azimuth):
    sine = np.sin(zenith)
    return np.stack([sine * np.cos(azimuth), sine * np.sin(azimuth), np.cos(zenith)], axis=-1)


def random_design(problem, seed=0, columns=3):
    rng = np.random.default_rng(seed)
    signal = gaussian(rng, problem.antennas, problem.model.columns + columns)
    signal *= np.sqrt(problem.power) / np.linalg.norm(signal)
    precoder, noise = np.split(signal, [problem.model.columns], axis=1)
    if problem.transmitter is None:
        return secmimo.Design(precoder, noise)
    sizes = [problem.antennas, *(node.size for node in problem.receivers)]
    tx, *rx = (cap_points(rng, size, problem.max_zenith) for size in sizes)
    return secmimo.Design(precoder, noise, tx, rx)


def weighted(problem, design=None):
    """The state after a weight update, at the design or at the default start."""
    design = design or secmimo.solve(problem, [secmimo.MmseWeights()]).design
    return secmimo.MmseWeights().update(secmimo.State(problem=problem, design=design))


def elements(array, wavelength):
    (nx, ny), gap = array.shape, array.spacing or wavelength / 2
    local = [
        [(x - (nx + 1) / 2) * gap, (y - (ny + 1) / 2) * gap, 0]
        for y in range(1, ny + 1)
        for x in range(1, nx + 1)
    ]
    return [array.position + array.rotation @ place for place in local]


def channel(problem, array, tx, rx=None):
    """Section II, one entry at a time. Without `rx` the array is an eavesdropper's."""
    p, k = problem.pattern.directivity, 2 * np.pi / problem.wavelength
    beta = (problem.wavelength / (4 * np.pi)) ** 2

    def gain(boresight, origin, target):
        if boresight is None:
            return 1
        cosine = boresight @ (target - origin) / np.linalg.norm(target - origin)
        return 2 * (2 * p + 1) * cosine ** (2 * p) if cosine > 0 else 0

    second = beta if rx is not None and problem.scattering == "printed" else 1
    matrix = np.zeros((array.size, problem.antennas), complex)
    for m, r in enumerate(elements(array, problem.wavelength)):
        fr = None if rx is None else array.rotation @ rx[m]
        for n, t in enumerate(elements(problem.transmitter, problem.wavelength)):
            ft, far = problem.transmitter.rotation @ tx[n], np.linalg.norm(r - t)
            power = beta * gain(ft, t, r) * gain(fr, r, t) / far**2
            matrix[m, n] = np.sqrt(power) * np.exp(-1j * k * far)
            for cluster in problem.clusters:
                s = cluster.position
                out, back = np.linalg.norm(s - t), np.linalg.norm(s - r)
                power = beta * gain(ft, t, s) / out**2 * second * gain(fr, r, s) / back**2
                phase = cluster.phase - k * (out + back)
                matrix[m, n] += np.sqrt(cluster.rcs * power / (4 * np.pi)) * np.exp(1j * phase)
    return matrix


def rate(matrix, precoder, noise_factor, noise):
    heard, jamming = matrix @ precoder, matrix @ noise_factor
    rest = jamming @ jamming.conj().T + noise * np.eye(len(matrix))
    gram = np.eye(len(matrix)) + heard @ heard.conj().T @ np.linalg.inv(rest)
    return np.linalg.slogdet(gram)[1] / np.log(2)


def slsqp(problem, loads=lambda precoder, noise: [], starts=3):
    """The best secrecy rate that SLSQP finds for one given receiver and eavesdropper.

    `loads` gives quantities, in watts over their limits, that must stay within one.
    """
    (ours,), (theirs,) = problem.receivers, problem.eavesdroppers
    shape, rng = (problem.antennas, problem.streams + 1), np.random.default_rng(0)

    def parts(x):
        signal = np.sqrt(problem.power) * x.view(complex).reshape(shape)
        return np.split(signal, [problem.streams], axis=1)

    def loss(x):
        return rate(theirs.link, *parts(x), theirs.noise) - rate(ours.link, *parts(x), ours.noise)

    def room(x):
        return 1 - np.array([x @ x, *loads(*parts(x))])

    runs = [
        minimize(
            loss,
            0.02 * rng.normal(size=2 * np.prod(shape)),
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"maxiter": 400, "ftol": 1e-11},
        )
        for _ in range(starts)
    ]
    return max(-run.fun for run in runs if room(run.x).min() > -1e-6)


def boresights(design):
    """(A, 3) the transmitter's boresights, and then each receiver's."""
    return np.concatenate([design.tx_orientations, *design.rx_orientations])
