"""The positions: where each antenna stands in its array, within a box and apart from the others."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from secmimo.variables.antenna_group import AntennaGroup
from secmimo.variables.design import POSITIONS
from secmimo.variables.updates import Updates
from secmimo_solvers import separation
from secmimo_solvers.arrays import Mask, Real
from secmimo_solvers.charts import Charts, IntervalCharts, Spacings

_STEP = 1.0  # radians of phase, times the root of the array's size: like a unit step of the signal
_LARGEST_STRETCH = 1.0  # so that a step does not cross a narrow box many times


class MovingArray(NamedTuple):
    """An array whose antennas can move.

    Attributes:
        name: "transmitter" or "receivers[k]".
        rows: Its antennas' rows of the variables.
        sides: (3,) of its box, metres.
        spacing: The least distance between two of its antennas, metres.
    """

    name: str
    rows: slice
    sides: Real
    spacing: float

    @property
    def is_transmitter(self) -> bool:
        """Whether it is the transmitter's array, whose rows come first."""
        return bool(self.rows.start == 0)

    def widened_pitch(self, pitch: float, most_points: float) -> float:
        """This pitch in metres, or a wider one that gives `grid` at most so many points."""
        sides = self.sides[self.sides > 0]
        while pitch < sides.max() and np.prod(sides / pitch + 1) > most_points:
            pitch *= 1.1
        return pitch

    def grid(self, pitch: float, margin: float = 0.0) -> Real:
        """Points (G, 3) from face to face of its box, at most `pitch` metres apart.

        A coordinate that cannot move is zero in them.

        Args:
            margin: Metres by which the grid reaches beyond each face.
        """
        axes = []
        for side in self.sides.tolist():
            reach = side / 2 + margin if side else 0.0
            axes.append(np.linspace(-reach, reach, math.ceil(2 * reach / pitch - 1e-9) + 1))
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Positions(AntennaGroup):
    """The positions (A, 3) in metres, each in its array's local axes.

    Attributes:
        stated: (A, 3) as the arrays state them; zero for a link without an array.
        moving: The arrays that can move.
        wavelength: Metres.
    """

    kind = POSITIONS
    updated_by = Updates.POSITIONS
    has_good_aim = False
    final_tolerance = 1e-5  # without fading, a step of a radian hardly changes a distance

    stated: Real
    moving: tuple[MovingArray, ...]
    wavelength: float

    @property
    def rest(self) -> Real:
        return self.stated

    @cached_property
    def free_panels(self) -> Mask:
        lower, upper = self._bounds
        return np.asarray((lower < upper).any(axis=1))

    def project(self, values: Real) -> Real:
        """Allowed positions near these. An array that is too crowded for that is as stated."""
        lower, upper = self._bounds
        allowed = np.clip(values, lower, upper)
        for _, rows, _, spacing in self.moving:
            apart = separation.separated(allowed[rows], spacing, lower[rows], upper[rows])
            allowed[rows] = self.stated[rows] if apart is None else apart
        return allowed

    def sample(self, rng: np.random.Generator) -> Real:
        """Uniform in each box, and then pushed apart."""
        return self.project(self.probe(rng))

    def probe(self, rng: np.random.Generator) -> Real:
        return rng.uniform(*self._bounds)

    def perturb(self, rng: np.random.Generator, values: Real, share: float) -> Real:
        """The antennas may come too close. The penalty of the next run pushes them apart."""
        return self.where(rng.random(len(values)) < share, self.probe(rng), values)

    def excess(self, values: Real) -> dict[str, float]:
        """The wavelengths by which a box is left, and the share by which a spacing is missed."""
        outside = abs(values - np.clip(values, *self._bounds)).max()
        missed = [
            1 - separation.least_distance(values[array.rows]) / array.spacing
            for array in self.moving
            if array.spacing
        ]
        return {"move_within": outside / self.wavelength, "min_spacing": max([0.0, *missed])}

    def charts(self, offset: int) -> Charts:
        lower, upper = self._bounds
        free = lower < upper
        # One of n antennas moves the rate little, so it takes long steps.
        array_sizes = np.repeat(self.sizes, self.sizes)[:, None]
        metres = _STEP * np.sqrt(array_sizes) * self.wavelength / (2 * np.pi)
        widths = (upper - lower)[free]
        intervals = IntervalCharts(
            entry=offset + np.flatnonzero(free),
            lower=lower[free],
            upper=upper[free],
            knee=np.full(widths.size, np.inf),
            stretch=np.minimum(
                np.broadcast_to(metres, free.shape)[free] / widths, _LARGEST_STRETCH
            ),
        )
        return Charts(intervals=intervals, spacings=self._spacings(offset))

    def step_lengths(self, values: Real) -> float:
        """The distance over which a wave's phase turns by a radian."""
        return self.wavelength / (2 * np.pi)

    @cached_property
    def _bounds(self) -> tuple[Real, Real]:
        """The lowest and the highest value (A, 3) of each coordinate."""
        lower = self.stated.copy()
        upper = self.stated.copy()
        for _, rows, sides, _ in self.moving:
            lower[rows] = np.where(sides > 0, np.minimum(-sides / 2, lower[rows]), lower[rows])
            upper[rows] = np.where(sides > 0, np.maximum(sides / 2, upper[rows]), upper[rows])
        return lower, upper

    def _spacings(self, offset: int) -> Spacings:
        arrays = [each for each in self.moving if each.spacing]
        return Spacings(
            start=np.array([offset + 3 * each.rows.start for each in arrays], np.intp),
            size=np.array([each.rows.stop - each.rows.start for each in arrays], np.intp),
            distance=np.array([each.spacing for each in arrays]),
        )
