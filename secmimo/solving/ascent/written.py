"""The terms that Python computes between the two halves of the kernel."""

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from secmimo.links.channel import Channel
from secmimo.model.terms import Backward, Term
from secmimo.model.view import Gradients, Reading
from secmimo.solving.ascent.types import VALUES, Point, Report
from secmimo_solvers.arrays import Real

if TYPE_CHECKING:
    from secmimo.solving.ascent.layout import Layout


class Traced(Protocol):
    """A `Term`, or a `ConvexTerm`."""

    def values(self, reading: Reading) -> Real: ...

    def trace(self, reading: Reading) -> tuple[Real, Backward]: ...


class KernelReading(Reading):
    """What the kernel has just computed: with its blurred pattern and its soft minima."""

    def __init__(self, layout: "Layout", point: Point, report: Report) -> None:
        model, self._layout, self._report = layout.model, layout, report
        signal = np.zeros((model.antennas, model.columns + layout.shown_columns), complex)
        signal[:, : len(point.signal)] = point.signal.T.conj()
        self.constants = ("noise",) * (len(point.signal) == model.columns)
        super().__init__(model, signal, point.boresights[model.mount.motor])

    def _compute(self, name: Hashable) -> Any:
        if name == "rates":
            return self._report.rates[0].copy()
        if (rows := self._layout.rows.get(name)) is not None:
            return self._report.matrix[0, rows] / self._layout.scales[rows, None]
        return super()._compute(name)

    def push_back(self, by: Gradients) -> None:
        """Add to the kernel's gradients."""
        report, layout = self._report, self._layout
        for name in by.keys() & layout.rows.keys():
            rows = layout.rows[name]
            report.matrix[1, rows] += by.pop(name) / (2 * layout.scales[rows, None])
        if "rates" in by:
            report.rates[1] += by["rates"]
        if not by.keys().isdisjoint(("precoder", "noise", "power")):
            report.by_signal[:] += self.by_signal(by).T[: len(report.by_signal)].conj() / 2
        if any(name == "boresights" or isinstance(name, Channel) for name in by):
            report.by_motor[:] += self.model.mount.gather(self.by_boresights(by))


class Callback:
    """What the kernel calls during one run: for the values, and then for the gradients."""

    def __init__(self, layout: "Layout", point: Point, report: Report) -> None:
        self._layout, self._point, self._report = layout, point, report
        self.undefined: Term | None = None  # the last one whose value was not finite

    def __call__(self, request: int) -> None:
        values, _, weights = self._report.values
        if request == VALUES:
            self._reading = KernelReading(self._layout, self._point, self._report)
            self._backwards = []
            for span, term in self._layout.written:
                values[span], backward = term.trace(self._reading)
                if isinstance(term, Term) and not math.isfinite(values[span].sum()):
                    self.undefined = term
                self._backwards.append((span, backward))
        else:
            for span, backward in self._backwards:
                if weights[span].any():
                    self._reading.push_back(backward(weights[span]))
