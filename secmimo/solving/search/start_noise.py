"""The artificial noise with which a design enters a search. Noise that nothing needs is dropped."""

from dataclasses import replace

import numpy as np

from secmimo.model.model import Model
from secmimo.model.terms import UndefinedError
from secmimo.solving import repair
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, adjoint, energy

NEAR_AMPLITUDE = 0.02
"""A change of a design's amplitude that is tried first, as it costs little rate."""

_NEGLIGIBLE = 1e-6  # of the objective, or of the noise at an eavesdropper
_EVEN_SHARE = 0.01  # of the power: enough for new columns of noise to have a gradient


def heard_noise(noise: Complex, eavesdropper_rows: Complex, rate_unit: float) -> Complex:
    """The mixtures of the noise's rows (r, N) that the eavesdroppers (Q, N) hear at all."""
    mixing, amplitudes, _ = np.linalg.svd(noise @ adjoint(eavesdropper_rows), full_matrices=False)
    is_heard = amplitudes**2 > _NEGLIGIBLE * rate_unit
    return adjoint(mixing[:, is_heard]) @ noise


def strongest_noise(noise: Complex, most_rows: int) -> Complex:
    """The noise (r, N) without its zero rows, and cut down to its strongest directions."""
    noise = noise[noise.any(axis=1)]
    if len(noise) <= most_rows:
        return noise
    mixing, _, _ = np.linalg.svd(noise, full_matrices=False)
    return adjoint(mixing[:, :most_rows]) @ noise


def needs_its_noise(problem: Problem, design: Design) -> bool:
    """Whether a design would break a limit, or score lower, without its artificial noise.

    A search drops noise that is not needed, as each column of it slows every evaluation. In doubt,
    the answer is yes. A limit does not count as broken if a slight change of the power mends it.
    """
    if not repair.feasible(problem, design):  # so the limits cannot tell what the noise is for
        return True
    without = replace(design, artificial_noise=0 * design.artificial_noise)
    if repair.rescale(problem, without, NEAR_AMPLITUDE) is None:
        return True
    try:
        score = problem.model.score(design)
        return problem.model.score(without) < score - _NEGLIGIBLE * abs(score)
    except UndefinedError:  # as for the logarithm of the noise's power
        return True


def with_full_rank_noise(model: Model, design: Design) -> Design:
    """The design with a little of its power spread evenly over all directions as noise."""
    signal = model.signal(design)
    even = np.eye(model.antennas) * np.sqrt(_EVEN_SHARE * energy(signal) / model.antennas)
    signal = np.hstack([np.sqrt(1 - _EVEN_SHARE) * signal, even])
    return model.design(signal, model.variables(design))
