"""The group of a user's `Variable`: numbers of unknown scale, between optional bounds.

A step of the solver changes a value by about its own size, so that milliwatts and kilometres are
alike to it. Near zero that would be no step at all. So no step is shorter than the `knee`, which is
measured: it is about the least change of the variable that matters to the problem.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from secmimo.errors import InputError
from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.design import key_of_variable
from secmimo.variables.panels import PanelMap
from secmimo_solvers.arrays import Index, Mask, Real
from secmimo_solvers.charts import Charts, IntervalCharts
from secmimo_solvers.factors import Numbers

_KNEE_RANGE = 1e15  # the factor by which a knee may differ from the `span` either way
_MOST_SEPARATE = 8  # entries that each get a knee of their own; more share a unit, as a rule
_VISIBLE = 1e-9  # units: a smaller change of the problem's values may be rounding
_STILL_GROWING = 2.0  # the least factor on that change when the move is ten times as long


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundedGroup(DeclaredGroup):
    """Numbers (n,) from `lower` to `upper`.

    Attributes:
        lower: (n,) minus infinity where there is no bound.
        upper: (n,) infinity where there is none.
        span: (n,) a first guess at each entry's scale: the width of its range; or without two
            bounds, the size of its start, or else one.
        knee: (n,) the length of the shortest steps.
    """

    has_unknown_scale = True

    lower: Real
    upper: Real
    span: Real
    knee: Real

    @classmethod
    def within(
        cls, label: str, shape: tuple[int, ...], lower: Real, upper: Real, start: Real | None
    ) -> Self:
        """The group of a variable with this name and shape. The other arguments are flat."""
        name = key_of_variable(label)
        _check_order(f"{name}: its bounds are crossed", "lower", lower, "upper", upper)
        if start is None:
            start = _default_start(lower, upper)
        _check_order(f"{name}: its start is out of bounds", "lower", lower, "start", start)
        _check_order(f"{name}: its start is out of bounds", "start", start, "upper", upper)

        width = upper - lower
        size_of_start = np.where(start != 0, abs(start), 1.0)
        span = np.where(np.isfinite(width) & (width > 0), width, size_of_start)
        return cls(
            label=label,
            shape=shape,
            start=start,
            panels=PanelMap.single(start.size),
            lower=lower,
            upper=upper,
            span=span,
            knee=span,
        )

    # The allowed set.

    @cached_property
    def free_panels(self) -> Mask:
        return (self.lower < self.upper) & (not self.is_held)

    def project(self, values: Real) -> Real:
        return self.start if self.is_held else np.clip(values, self.lower, self.upper)

    def probe(self, rng: np.random.Generator) -> Real:
        """Uniform between two bounds. A missing one is replaced by two spans from the start."""
        lowest = np.where(np.isfinite(self.lower), self.lower, self.start - 2 * self.span)
        highest = np.where(np.isfinite(self.upper), self.upper, self.start + 2 * self.span)
        return np.clip(rng.uniform(lowest, highest), self.lower, self.upper)

    def excess(self, values: Real) -> dict[str, float]:
        """The largest excess over a bound as a share of it; for a bound of zero, of the span."""
        allowed = np.clip(values, self.lower, self.upper)
        sizes = np.where(allowed != 0, abs(allowed), self.span)
        return {self.name: float((abs(values - allowed) / sizes).max())}

    def distance(self, a: Real, b: Real) -> Real:
        """The differences, each as a share of the larger of its two values."""
        larger = np.maximum(abs(a), abs(b))
        return np.asarray(abs(a - b) / np.where(larger > 0, larger, 1))

    def room(self, values: Real) -> Real:
        return np.maximum(np.minimum(values - self.lower, self.upper - values), 0)

    # The scale.

    def charts(self, offset: int) -> Charts:
        free = self.free_panels
        lower = self.lower[free]
        upper = self.upper[free]
        knee = self.knee[free]

        # Each of n entries matters about 1 / n as much as all, so it takes longer steps. The chart
        # of a closed interval has a slope of its whole width, which is taken out if that is large.
        width = np.arcsinh(upper / knee) - np.arcsinh(lower / knee)
        chart_slope = np.where(np.isfinite(width), np.maximum(width, 2), 1)
        stretch = math.sqrt(knee.size / 2) / chart_slope
        entry = offset + np.flatnonzero(free)
        return Charts(intervals=IntervalCharts(entry, lower, upper, knee, stretch))

    def factor(self, values: Real) -> Numbers:
        return Numbers(values, self.lower, self.upper, step=np.hypot(self.span, values))

    def step_lengths(self, values: Real) -> Real:
        return np.asarray(np.minimum(np.hypot(self.knee, values), self._widest_step))

    def rescaled(self, values: Real, change_at: Callable[[Real], float]) -> Self:
        """The group with measured knees: one for each of a few entries, or one for many."""
        free = np.flatnonzero(self.free_panels)
        sets = free[:, None] if free.size <= _MOST_SEPARATE else free[None]
        knee = self.span.copy()
        for entries in sets:
            knee[entries] *= self._knee_share(values, entries, change_at)
        return replace(self, knee=knee)

    def _knee_share(
        self, values: Real, entries: Index, change_at: Callable[[Real], float]
    ) -> float:
        """The longest move of these entries that changes the problem smoothly, by under a unit.

        It is a share of their spans, and is tried in factors of ten from their smallest value up.
        """
        smallest = (abs(values) / self.span)[entries].min()
        share = max(float(smallest) / 10, 1 / _KNEE_RANGE)
        is_bounded = np.isfinite(self.upper - self.lower)[entries].all()
        largest_share = 1.0 if is_bounded else _KNEE_RANGE

        change = 0.0
        while share < largest_share:
            last_change = change
            change = change_at(self._moved(values, entries, 10 * share))
            if not change <= 1:
                return share
            if last_change > _VISIBLE and change < _STILL_GROWING * last_change:
                return share / 10  # the change has levelled off, as that of a sine does
            share *= 10
        return share if change > _VISIBLE else 1.0

    def _moved(self, values: Real, entries: Index, share: float) -> Real:
        """The values with these entries moved off their nearer bounds by a share of their spans."""
        lengths = np.zeros(values.size)
        # Not all alike, as a term may depend only on their ratios.
        lengths[entries] = np.linspace(1, 0.5, entries.size) * share * self.span[entries]
        direction = np.where(self.upper - values >= values - self.lower, 1, -1)
        return self.project(values + direction * lengths)

    def has_run_away(self, values: Real) -> bool:
        return bool((abs(values - self.start) > _KNEE_RANGE**2 * self.span).any())

    @cached_property
    def _widest_step(self) -> Real:
        return np.where(np.isfinite(self.upper - self.lower), self.span, np.inf)


def _default_start(lower: Real, upper: Real) -> Real:
    """Midway between two bounds, inside a single one by its size or by one, and else zero."""
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    low = np.where(has_lower, lower, 0)
    high = np.where(has_upper, upper, 0)
    start: Real = np.select(
        [has_lower & has_upper, has_lower, has_upper],
        [(low + high) / 2, low + np.maximum(abs(low), 1), high - np.maximum(abs(high), 1)],
        default=0.0,
    )
    return start


def _check_order(fault: str, low_name: str, low: Real, high_name: str, high: Real) -> None:
    """Raise `InputError` with this fault, and with the first entry in which low > high."""
    wrong = np.flatnonzero(low > high)
    if wrong.size:
        entry = wrong[0]
        where = f" in entry {entry}" if low.size > 1 else ""
        raise InputError(
            f"{fault}{where}: {low_name} is {low[entry]:g}, and {high_name} is {high[entry]:g}"
        )
