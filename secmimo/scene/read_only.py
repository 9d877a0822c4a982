"""A base class that keeps the arrays of a frozen object read-only in its copies."""

from typing import Any

import numpy as np


class ReadOnlyCopies:
    """Makes the array fields of a frozen dataclass read-only again in a deep or unpickled copy.

    NumPy makes such copies writeable. A change in place would then pass by the class's checks,
    and by what was computed from the old values, such as a spline or a problem's channel.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in getattr(self, "__dataclass_fields__", ()):
            value = state.get(name)
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
