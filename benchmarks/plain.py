"""What a user would write: autograd and SciPy's L-BFGS-B on the plain secrecy rate."""

from time import perf_counter

import autograd
import autograd.numpy as anp
import numpy as np
from scipy.optimize import minimize

import secmimo


def solve(problem, *, goal=np.inf, evaluations=5000):
    """The best rate so far, and the time, after each evaluation. It stops at the goal.

    It has secmimo's own start, which already avoids the eavesdropper. The geometry is precomputed,
    the variables are scaled to about one, and several receivers count by a soft minimum.
    """
    start = secmimo.solve(problem, [secmimo.MmseWeights()]).design
    began = perf_counter()
    signal, boresights = problem.model.signal(start), problem.model.variables(start)["boresights"]
    count, streams = len(problem.receivers), problem.streams
    angles = np.arccos(boresights[:, 2].clip(-1, 1)), np.arctan2(boresights[:, 1], boresights[:, 0])
    antennas = len(boresights)
    history, elapsed = [], []

    def log_det(y):
        return anp.real(anp.linalg.slogdet(np.eye(len(y)) + y @ anp.conj(y).T)[1]) / np.log(2)

    def loss(x):
        zenith, azimuth, v = x[:antennas], x[antennas : 2 * antennas], x[2 * antennas :]
        sine = anp.sin(zenith)
        f = anp.stack([sine * anp.cos(azimuth), sine * anp.sin(azimuth), anp.cos(zenith)], axis=1)
        matrix = problem.model.channel.matrix({"boresights": f}, anp)
        y = matrix @ anp.reshape(v[::2] + 1j * v[1::2], signal.shape) / anp.sqrt(anp.sum(v**2))
        rates = anp.array(
            [log_det(y[rows]) - log_det(y[rows, streams:]) for rows in problem.model.rows]
        )
        worst = anp.min(rates[:count])
        history.append(autograd.tracer.getval(worst - rates[count]))
        elapsed.append(perf_counter() - began)
        return (
            rates[count] - worst + 0.03 * anp.log(anp.sum(anp.exp((worst - rates[:count]) / 0.03)))
        )

    def stop(intermediate_result):
        if max(history) >= goal:
            raise StopIteration

    minimize(
        autograd.value_and_grad(loss),
        np.concatenate([*angles, signal.ravel().view(float)]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-problem.max_zenith, problem.max_zenith)] * antennas
        + [(None, None)] * (antennas + 2 * signal.size),
        callback=stop,
        options={"maxfun": evaluations, "maxiter": evaluations, "ftol": 1e-13, "gtol": 1e-7},
    )
    return np.maximum.accumulate(history), np.array(elapsed)
