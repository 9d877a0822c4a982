"""Antenna gains in decibels, as files give them."""

import warnings

import numpy as np

from secmimo import checks
from secmimo.errors import InputWarning
from secmimo_solvers.arrays import Real

NO_GAIN_DB = -9999.0  # stands for -inf among finite numbers: its power of ten rounds to 0

_MAX_DB = 300  # so that the linear value and its square are finite
_PADDED_SHARE = 0.4  # of a grid's samples: a half space, less its rim


def from_decibels(field: str, decibels: Real) -> Real:
    """The powers 10^(decibels / 10). `field` names the values in messages."""
    checks.number(field, decibels.max(initial=0), high=_MAX_DB)
    return np.asarray(10 ** (decibels / 10))


def grid_gains(field: str, decibels: Real) -> Real:
    """Power gains over the sphere from dBi, with a warning if zeros seem to stand for no gain."""
    is_isotropic = not decibels.any()
    if not is_isotropic:
        zero_share = np.mean(decibels == 0)
        if zero_share >= _PADDED_SHARE:
            warnings.warn(
                f"{field}: {zero_share:.0%} of the samples are exactly 0 dBi, the gain of an "
                "isotropic antenna; where nothing is radiated, write -inf",
                InputWarning,
                stacklevel=2,
            )
    return from_decibels(field, decibels)
