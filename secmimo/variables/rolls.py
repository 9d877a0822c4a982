"""The rolls: each antenna's angle about its own boresight. Only two-angle patterns feel them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from secmimo.errors import InfeasibleError
from secmimo.variables.antenna_group import AntennaGroup
from secmimo.variables.design import ROLLS
from secmimo.variables.panels import PanelMap
from secmimo.variables.restrictions import TOLERANCE, NearAnchors, Restriction
from secmimo_solvers.arrays import Mask, Real
from secmimo_solvers.charts import Charts, IntervalCharts

_STRETCH = 0.7  # makes a unit step of the rolls change the rate about as one of the signal
_SMALLEST_RANGE = 0.04  # radians: a narrower range gets no longer steps than this one
_PROBED_RANGE = 0.4  # radians, at least, so that a probe's rolls are never all zero


@dataclass(frozen=True, eq=False, kw_only=True)
class Rolls(AntennaGroup):
    """The rolls (A,): right-handed angles from -pi to pi, in radians.

    Attributes:
        max_roll: (A,) radians, as the problem and its arrays state it.
        centre: (P,) the middle of each panel's range: zero, or the roll at which it is locked.
        half_width: (P,) of that range; zero for a locked panel.
    """

    kind = ROLLS

    max_roll: Real
    centre: Real
    half_width: Real

    @classmethod
    def within(cls, sizes: tuple[int, ...], max_roll: Real) -> Self:
        """The rolls of arrays of these sizes, each from -max_roll to max_roll (A,)."""
        return cls(
            sizes=sizes,
            panels=PanelMap.single(max_roll.size),
            max_roll=max_roll,
            centre=np.zeros(max_roll.size),
            half_width=max_roll,
        )

    @cached_property
    def free_panels(self) -> Mask:
        return self.half_width > 0

    def project(self, values: Real) -> Real:
        means = self.panels.sum(values) / np.bincount(self.panels.of_antenna)
        allowed = np.clip(means, self.centre - self.half_width, self.centre + self.half_width)
        return np.asarray(allowed[self.panels.of_antenna])

    def sample(self, rng: np.random.Generator) -> Real:
        rolls = self.centre + self.half_width * rng.uniform(-1, 1, self.centre.size)
        return rolls[self.panels.of_antenna]

    def excess(self, values: Real) -> dict[str, float]:
        return {"max_roll": float((abs(values) - self.max_roll).max())}

    def charts(self, offset: int) -> Charts:
        free = self.free_panels
        half_width = self.half_width[free]
        # A panel that is a small part of its array moves the rate little, so it takes long steps.
        share = self.panels.shares_of_their_end(self.sizes[0])[free]
        intervals = IntervalCharts(
            entry=offset + self.panels.leader[free],
            lower=self.centre[free] - half_width,
            upper=self.centre[free] + half_width,
            knee=np.full(half_width.size, np.inf),
            stretch=_STRETCH / np.sqrt(share * np.maximum(half_width, _SMALLEST_RANGE)),
        )
        return Charts(intervals=intervals)

    def restricted(self, restrictions: Sequence[Restriction]) -> Self:
        """Rolls can be shared and locked. A turn limit or a codebook does not concern them."""
        panels = PanelMap.from_restrictions(self.max_roll.size, restrictions)
        centre = np.zeros(panels.leader.size)
        half_width = self.max_roll[panels.leader]

        locks = [each for each in restrictions if isinstance(each, NearAnchors)]
        for lock in locks:
            locked = panels.of_antenna[lock.antennas]
            centre[locked] = self.canonical(lock.anchors)
            half_width[locked] = 0

        rolls = centre[panels.of_antenna]
        if any(lock.slack(rolls, self.distance).min() < -TOLERANCE for lock in locks):
            raise InfeasibleError("constraints: infeasible; locks hold one panel in two places")
        if self.excess(rolls)["max_roll"] > TOLERANCE:
            raise InfeasibleError(
                "constraints: infeasible; a locked antenna's roll is beyond its max_roll"
            )
        return replace(self, panels=panels, centre=centre, half_width=half_width)

    def distance(self, a: Real, b: Real) -> Real:
        """The angles in radians, the short way round."""
        return abs(self.canonical(a - b))

    def canonical(self, values: Real) -> Real:
        """The same rolls, from -pi to pi."""
        return np.asarray(values - 2 * np.pi * np.round(values / (2 * np.pi)))

    def is_worth_stating(self, values: Real) -> bool:
        """Not if nothing can roll: the result file then stays one that release 0.1.0 reads."""
        return bool(self.max_roll.any() or values.any())

    def probe(self, rng: np.random.Generator) -> Real:
        reach = np.maximum(self.max_roll, _PROBED_RANGE)
        return np.asarray(reach * rng.uniform(-1, 1, reach.size))
