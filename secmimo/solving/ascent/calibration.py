"""Units for values of unknown scale, measured so that no user has to scale anything."""

from collections.abc import Callable

import numpy as np

from secmimo.solving.ascent.layout import Layout
from secmimo_solvers.arrays import Real
from secmimo_solvers.lagrangian import Scaling

_PROBES = 6  # random moves, which give the norm of each entry's gradient to about 30%
_NUDGE = 1e-4  # of each variable in such a move
_KNEE = 3.0  # units from the limit, beyond which an excess grows as a logarithm
_FINEST = 1e-3  # of a limit: the least unit, for an entry that is flat where it is measured


def measure(layout: Layout, variables: int, values_at: Callable[[Real], Real]) -> Scaling:
    """The scaling at a point, from the values there after each offset to the kernel's variables.

    A limit's unit is half the norm of its gradient, as for the shipped power limits. The
    objective's is what a long step changes, since its gradient vanishes at an optimum.
    """
    rng = np.random.default_rng(0)
    first = layout.goal.entries
    here = values_at(np.zeros(0))
    reference, unit, knee = (array.copy() for array in layout.scaling)

    def change(offset: Real) -> Real:
        with np.errstate(invalid="ignore"):  # a term may be infinite at both points
            return np.nan_to_num(values_at(offset) - here, posinf=0, neginf=0)

    moves = [change(_NUDGE * rng.normal(size=variables)) for _ in range(_PROBES)]
    steep = np.sqrt(np.mean(np.square(moves), axis=0)) / (2 * _NUDGE)
    for span in layout.spans.values():
        if layout.measured[span.start]:
            room = reference[span] - np.nan_to_num(here[span], posinf=0, neginf=0)
            sizes = abs(reference[span])
            # An entry far inside its limit tells little of its slope there, so it borrows one.
            near = (room < steep[span]) & (sizes > 0)
            borrowed = sizes * np.median(steep[span][near] / sizes[near]) if near.any() else 0.0
            own = np.maximum.reduce([steep[span], abs(room) / 2, _FINEST * sizes])
            unit[span] = np.where(near, own, np.maximum(own, borrowed))
    if layout.measured[0]:
        worst = int(here[:first].argmax())
        steps = np.ones(1), rng.normal(size=variables) / np.sqrt(4 * variables)  # power; all
        unit[:first] = max(steep[worst] / 2, *(abs(change(step)[worst]) for step in steps))
        reference[:first] = here[worst]
    knee[layout.measured] = _KNEE
    return Scaling(
        np.nan_to_num(reference, posinf=0, neginf=0), np.where(unit > 0, unit, 1.0), knee
    )
