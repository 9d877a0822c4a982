"""How many columns of artificial noise a search should have. Each one makes every run dearer."""

import numpy as np

from secmimo.model.limits import PowerLimit, RateFloor
from secmimo.model.model import Model
from secmimo.variables.design import Design

_USUAL_COLUMNS = 8  # the cap, unless one eavesdropper has more antennas; the cost is quadratic
_FULL_RANK_ANTENNAS = 128  # at most, as noise of full rank has N^2 variables
_UNUSED = 1e-6  # of the power sent: what a direction of the noise has at most if it is idle


def usual_noise_columns(model: Model) -> int:
    """The number of columns of artificial noise that are worth trying; 0 if it cannot help."""
    # Only NoiseShare(0) can be a limit of zero.
    noise_is_forbidden = any((limit.limits == 0).all() for limit in model.power_limits.values())
    if noise_is_forbidden or _noise_cannot_help(model):
        return 0
    listeners = model.listeners
    eavesdropper_sizes = np.diff(listeners.edges)[listeners.receivers :]
    all_eavesdropping = max(eavesdropper_sizes.sum(), 1)
    enough_for_largest = max(_USUAL_COLUMNS, eavesdropper_sizes.max(initial=0))
    return int(min(model.antennas, all_eavesdropping, enough_for_largest))


def _noise_cannot_help(model: Model) -> bool:
    """Whether a design without artificial noise is known to be optimal.

    That is so without an eavesdropper, and for one receiver with enough streams against one
    eavesdropper, which reaches the secrecy capacity. But no term may favour noise over signal.
    """
    if model.goal.is_function:
        return False
    for limit in (each.nominal for each in model.load_limits.values()):
        counts_noise = isinstance(limit, PowerLimit) and limit.counts_noise
        if not (counts_noise or isinstance(limit, RateFloor)):
            return False

    listeners = model.listeners
    if not listeners.eavesdroppers:
        return True
    one_on_one = listeners.receivers == 1 and listeners.eavesdroppers == 1
    enough_streams = model.streams >= min(model.antennas, listeners.split)
    return one_on_one and enough_streams and not model.designs_for_errors


def may_need_full_rank(model: Model) -> bool:
    """Whether a user's term reads the artificial noise, which usually has fewer columns than N."""
    if not model.user_terms:
        return False
    if not 0 < usual_noise_columns(model) < model.antennas <= _FULL_RANK_ANTENNAS:
        return False
    return "noise" in model.read_by_user


def spare_noise_columns(model: Model, design: Design) -> int:
    """The usual number of noise columns less the rank of the design's noise.

    An optimum that leaves a column unused would gain nothing from more (Burer and Monteiro 2003).
    """
    powers = np.linalg.svd(design.artificial_noise, compute_uv=False) ** 2
    rank = int(np.sum(powers > _UNUSED * design.power))
    return usual_noise_columns(model) - rank
