"""How a sweep's rows are numbered and named. A folder keeps this, so it reads without the sweep."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from secmimo.errors import InputError
from secmimo.experiments.measure import Measure
from secmimo.experiments.variants import Variant, annotated, for_quantity, merged

Label = int | float | str

MAX_TRIALS = 10**9


@dataclass(frozen=True)
class Curve:
    """The names of one curve."""

    label: str
    scheme: str
    method: str


@dataclass(frozen=True)
class Axis:
    """A varied parameter: a label for each value, and its place on a plot if it has a size."""

    name: str
    labels: list[Label]
    positions: list[float] | None

    @property
    def column(self) -> str:
        """Its name in the tables, where "objective" is taken by the objective's value."""
        return "goal" if self.name == "objective" else self.name


@dataclass(frozen=True, kw_only=True)
class SweepLayout:
    """Rows count through the curves first, then the points, then the trials.

    So further trials only append rows. A cell is one curve at one point.
    """

    curves: list[Curve]
    axes: list[Axis]
    trials: int
    seed: int
    baseline: str
    plot: str
    title: str
    measure: Measure = field(default_factory=Measure)  # known once the cells have been drawn
    variants: list[Variant] = field(default_factory=list)  # likewise; empty if all are alike

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "SweepLayout":
        """The inverse of `as_dict`."""
        curves = [Curve(**curve) for curve in fields["curves"]]
        axes = [Axis(**axis) for axis in fields["axes"]]
        measure = Measure(**fields.get("measure", {}))
        return cls(**{**fields, "curves": curves, "axes": axes, "measure": measure})

    def as_dict(self) -> dict[str, Any]:
        """As JSON values, without the variants or a default measure: older releases know none."""
        fields = asdict(self)
        del fields["variants"]
        if self.measure == Measure():
            del fields["measure"]
        return fields

    @property
    def cells(self) -> int:
        """The number of rows in one trial."""
        return len(self.curves) * math.prod(len(axis.labels) for axis in self.axes)

    @property
    def rows(self) -> int:
        """The number of solves."""
        return self.trials * self.cells

    def names(self) -> list[dict[str, Label]]:
        """For each cell, the columns that say what it is."""
        points = itertools.product(*(axis.labels for axis in self.axes))
        return [
            {"curve": curve.label, "scheme": curve.scheme, "method": curve.method}
            | {axis.column: label for axis, label in zip(self.axes, point, strict=True)}
            for point in points
            for curve in self.curves
        ]

    def variants_of(self, quantity: str) -> list[Variant]:
        """For each cell, what sets its values of this quantity apart from other curves'."""
        if not self.variants:
            return [{} for _ in range(self.cells)]
        return [for_quantity(variant, quantity) for variant in self.variants]

    def annotated_curves(self, quantity: str) -> list[str]:
        """The curves' labels, each with the words that set its values of a quantity apart."""
        variants = self.variants_of(quantity)
        labels = []
        for index, curve in enumerate(self.curves):
            own = variants[index :: len(self.curves)]
            labels.append(annotated(curve.label, merged(own)))
        return labels

    def draw_seed(self, trial: int) -> int:
        """The seed of a trial's draw and of its solves. Sweeps of different seeds share none."""
        return self.seed * MAX_TRIALS + trial


def find_baseline(curves: list[Curve], label: object) -> int:
    """The number of the curve with this label, in any letter case if that leaves no doubt."""
    labels = [curve.label for curve in curves]
    alike = [each for each in labels if each.lower() == str(label).strip().lower()]
    if label in labels or len(alike) == 1:
        return labels.index(str(label) if label in labels else alike[0])
    raise InputError(f"baseline: expected one of {', '.join(map(repr, labels))}; got {label!r:.60}")
