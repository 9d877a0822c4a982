"""How a sweep's rows are numbered and named. A folder keeps this, so it reads without the sweep."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from secmimo.errors import InputError
from secmimo.experiments.measure import Measure
from secmimo.experiments.variants import Variant, annotated, aspects_for, merged
from secmimo.experiments.wording import Wording

Label = int | float | str

MAX_TRIALS = 10**9  # also the step between the draws' seeds of two sweeps


@dataclass(frozen=True)
class Curve:
    """The label of one curve, and the names of its scheme and its method."""

    label: str
    scheme: str
    method: str


@dataclass(frozen=True)
class Axis:
    """A varied setting.

    Attributes:
        name: Its key in `vary`.
        labels: One for each of its values.
        positions: Those values on a numeric axis; None if they are only names.
    """

    name: str
    labels: list[Label]
    positions: list[float] | None

    @property
    def column(self) -> str:
        """Its name in the tables, where "objective" is taken by the objective's value."""
        return "goal" if self.name == "objective" else self.name


@dataclass(frozen=True, kw_only=True)
class SweepLayout:
    """The numbers and names of a sweep's rows. Folders store these fields by name.

    A point is one combination of the varied values, and a cell is one curve at one point.
    The row of a solve is `(trial * points + point) * len(curves) + curve`, so further trials
    only append rows.

    Attributes:
        curves: The names of each curve.
        axes: The varied settings. From one point to the next, the last changes fastest.
        trials: The number of draws.
        seed: The sweep's seed, from which that of each draw follows.
        baseline: The label of the curve over which gains are given.
        plot: The kind of plot, as in `Sweep`.
        title: The plot's title.
        measure: The name and unit of the objective. It is known once the cells have been drawn.
        variants: For each cell, how its numbers differ in kind from those of other curves. Empty
            if all are alike, and until the cells have been drawn.
        wording: What the plot's words depend on. It too is known once the cells have been drawn.
    """

    curves: list[Curve]
    axes: list[Axis]
    trials: int
    seed: int
    baseline: str
    plot: str
    title: str
    measure: Measure = field(default_factory=Measure)
    variants: list[Variant] = field(default_factory=list)
    wording: Wording = field(default_factory=Wording)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "SweepLayout":
        """The inverse of `as_dict`."""
        fields = {**stored}
        fields["curves"] = [Curve(**curve) for curve in stored["curves"]]
        fields["axes"] = [Axis(**axis) for axis in stored["axes"]]
        fields["measure"] = Measure(**stored.get("measure", {}))
        return cls(**fields)

    def as_dict(self) -> dict[str, Any]:
        """The layout as JSON values, without what older releases would refuse needlessly."""
        fields = asdict(self)
        del fields["variants"], fields["wording"]  # the manifest keeps them apart
        if self.measure == Measure():
            del fields["measure"]
        return fields

    @property
    def points(self) -> int:
        """The number of combinations of the varied values."""
        return math.prod(len(axis.labels) for axis in self.axes)

    @property
    def cells(self) -> int:
        """The number of rows in one trial."""
        return self.points * len(self.curves)

    @property
    def rows(self) -> int:
        """The number of solves."""
        return self.trials * self.cells

    def cell_names(self) -> list[dict[str, Label]]:
        """For each cell, the table columns that name its curve and its point."""
        columns = [axis.column for axis in self.axes]
        names: list[dict[str, Label]] = []
        for labels in itertools.product(*(axis.labels for axis in self.axes)):
            point = dict(zip(columns, labels, strict=True))
            for curve in self.curves:
                names.append(
                    {"curve": curve.label, "scheme": curve.scheme, "method": curve.method, **point}
                )
        return names

    def variants_of(self, quantity: str) -> list[Variant]:
        """For each cell, what sets its values of this quantity apart from other curves'."""
        if not self.variants:
            return [{} for _ in range(self.cells)]
        return [aspects_for(quantity, variant) for variant in self.variants]

    def annotated_curves(self, quantity: str, names: Sequence[str]) -> list[str]:
        """These names of the curves, each with the words that set its quantity apart."""
        variants = self.variants_of(quantity)
        labels = []
        for index, name in enumerate(names):
            at_each_point = variants[index :: len(self.curves)]
            labels.append(annotated(name, merged(at_each_point)))
        return labels

    def draw_seed(self, trial: int) -> int:
        """The seed of a trial's draw and of its solves. Sweeps of different seeds share none."""
        return self.seed * MAX_TRIALS + trial


def find_baseline(curves: list[Curve], label: object) -> int:
    """The index of the curve with this label, in any letter case if that leaves no doubt."""
    labels = [curve.label for curve in curves]
    if label in labels:
        return labels.index(str(label))

    wanted = str(label).strip().lower()
    matches = [index for index, each in enumerate(labels) if each.lower() == wanted]
    if len(matches) == 1:
        return matches[0]
    known = ", ".join(map(repr, labels))
    raise InputError(f"baseline: expected one of {known}; got {label!r:.60}")
