"""Conversions between dBm and the watts used everywhere inside."""

import math

from secmimo import checks


def dbm_to_watts(dbm: float) -> float:
    """Watts from dBm."""
    level = checks.dbm("dbm", dbm)
    return float(10 ** (level / 10 - 3))


def watts_to_dbm(watts: float) -> float:
    """dBm from watts; minus infinity for zero."""
    if checks.number("watts", watts, low=0) == 0:
        return -math.inf
    return 10 * math.log10(watts) + 30
