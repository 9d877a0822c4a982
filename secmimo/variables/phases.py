"""The group of a user's `Phases`: angles on the circle."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.panels import PanelMap
from secmimo_solvers.arrays import Real
from secmimo_solvers.charts import Charts, CircleCharts
from secmimo_solvers.factors import Angles


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseGroup(DeclaredGroup):
    """Angles (n,) in radians. Any are allowed, and a search returns them from -pi to pi."""

    @classmethod
    def starting_at(cls, label: str, start: Real) -> Self:
        """The group with this name, and with the shape of its start."""
        panels = PanelMap.single(start.size)
        return cls(label=label, shape=start.shape, start=start.ravel(), panels=panels)

    def project(self, values: Real) -> Real:
        return self.start if self.is_held else values

    def probe(self, rng: np.random.Generator) -> Real:
        return rng.uniform(-np.pi, np.pi, self.start.size)

    def excess(self, values: Real) -> dict[str, float]:
        return {}

    def charts(self, offset: int) -> Charts:
        # Where n paths add up in phase, the rate in nats has the curvature 2 / n in each phase.
        size = self.start.size
        stretch = np.full(size, math.sqrt(size / 2))
        return Charts(circles=CircleCharts(entry=offset + np.arange(size), stretch=stretch))

    def factor(self, values: Real) -> Angles:
        return Angles(values)

    def distance(self, a: Real, b: Real) -> Real:
        """The angles in radians, the short way round."""
        return np.asarray(abs(np.angle(np.exp(1j * (a - b)))))
