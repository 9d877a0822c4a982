"""The parts of a design, by which a block says what it changes."""

from enum import Flag, auto


class Updates(Flag):
    """What a block may change. Combine them with `|`."""

    WEIGHTS = auto()
    """The MMSE surrogate."""
    SIGNAL = auto()
    """The precoder and the artificial noise."""
    ORIENTATIONS = auto()
    """The boresights and the rolls."""
    VARIABLES = auto()
    """The problem's own `variables`."""
    POSITIONS = auto()
    """Where the antennas stand in their arrays."""
