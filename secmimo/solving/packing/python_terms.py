"""The terms and the links that Python computes within the kernel's loss."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from secmimo.links.functions import FunctionRows
from secmimo.model.link_terms import LinkTerm, as_weights
from secmimo.model.model import Model
from secmimo.model.terms import Linearisation, Term
from secmimo.model.view_arrays import RATE_NAMES, SENT_NAMES, Gradients, ViewArrays
from secmimo.solving.kernel.records import WANTS_VALUES, LossReport, Point, Rates, Stage
from secmimo.solving.packing.channel_rows import ChannelRows
from secmimo.solving.packing.replay import Replay
from secmimo_solvers.arrays import Real, adjoint


class PythonTerm(Protocol):
    """A user's `Term`, a `ConvexTerm`, or a `SampledTerm`."""

    def values(self, arrays: ViewArrays) -> Real: ...

    def trace(self, arrays: ViewArrays) -> Linearisation: ...


class SmoothedTerm(PythonTerm, Protocol):
    """A `ConvexTerm`, whose module imports CVXPY and so is only loaded when it is needed."""

    @property
    def has_channel_gradient(self) -> bool: ...

    def set_stage(self, stage: Stage) -> None: ...

    def calibrate(self, arrays: ViewArrays) -> None: ...


class PlacedTerm(NamedTuple):
    """A term, and the places of its entries among the kernel's values."""

    places: slice
    term: PythonTerm


class KernelArrays(ViewArrays):
    """The `ViewArrays` of the kernel's present iterate, with its smoothed channel and soft maxima.

    Args:
        noise_columns: How many columns of artificial noise a term sees, padded with zeros.
    """

    def __init__(
        self, model: Model, rows: ChannelRows, noise_columns: int, point: Point, report: LossReport
    ) -> None:
        signal = np.zeros((model.antennas, model.columns + noise_columns), complex)
        signal[:, : len(point.signal)] = adjoint(point.signal)
        super().__init__(model, signal, model.space.unflatten(point.variables.copy()))
        self._rows = rows
        self._report = report
        if len(point.signal) == model.columns:
            self.constants = ("noise",)

    def _compute(self, name: Hashable) -> Any:
        if name in RATE_NAMES:
            return _part_of(self._report.rates, name).copy()
        rows = self._rows.by_name.get(name)
        if rows is not None:
            return self._report.matrix[rows] / self._rows.scales[rows, None]
        return super()._compute(name)

    def add_to_report(self, grads: Gradients) -> None:
        """Add a term's gradients to the kernel's, which are half as large for complex arrays."""
        report = self._report
        on_variables: Gradients = {}
        for name, grad in grads.items():
            if name in RATE_NAMES:
                _part_of(report.grad_rates, name)[:] += grad
            elif name in self._rows.by_name:
                rows = self._rows.by_name[name]
                report.grad_matrix[rows] += grad / (2 * self._rows.scales[rows, None])
            elif name not in SENT_NAMES:
                on_variables[name] = grad

        if not SENT_NAMES.isdisjoint(grads):
            grad_sent = self.direct_grad_signal(grads)[:, : len(report.grad_signal)]
            report.grad_signal[:] += 0.5 * adjoint(grad_sent)
        if on_variables:
            grad_variables = self.direct_grad_variables(on_variables)
            report.grad_variables[:] += self.system.space.flatten(grad_variables)


def _part_of(rates: Rates, name: Hashable) -> Real:
    """The part of the kernel's rates that has this name among the `ViewArrays`."""
    if name == "rates":
        return rates.decoders
    if name == "secrecy_rates":
        return rates.secrecy[:-1]
    return rates.secrecy[-1:]


class Callback:
    """What the kernel calls twice in each evaluation: for the values, and for their gradients.

    Args:
        read_arrays: Gives the arrays of the kernel's present iterate.
        replay: Holds each term's record for this run.

    Attributes:
        undefined_term: The last user's term whose value was not finite.
    """

    def __init__(
        self,
        terms: Sequence[PlacedTerm],
        report: LossReport,
        read_arrays: Callable[[], KernelArrays],
        replay: Replay,
    ) -> None:
        self._terms = terms
        self._report = report
        self._read_arrays = read_arrays
        self._replay = replay
        self.undefined_term: Term | None = None

    def __call__(self, request: int) -> None:
        if request == WANTS_VALUES:
            self._write_values()
        else:
            self._add_gradients()

    def _write_values(self) -> None:
        """Evaluate every term at the present iterate, and write its values into the report."""
        self._arrays = self._read_arrays()
        self._traces = []
        for places, term in self._terms:
            trace = self._trace(term)
            self._traces.append(trace)
            self._report.values[places] = trace.values

    def _trace(self, term: PythonTerm) -> Linearisation:
        """One term at the present iterate."""
        if not isinstance(term, Term):
            return term.trace(self._arrays)
        trace = self._replay.trace(term, self._arrays)
        if not trace.is_finite:
            self.undefined_term = term
        return trace

    def _add_gradients(self) -> None:
        """Add the gradient of each term's values, weighted by the loss's slopes for them."""
        for (places, _), trace in zip(self._terms, self._traces, strict=True):
            weights = self._report.grad_values[places]
            if weights.any():
                self._arrays.add_to_report(trace.backward(weights))


class LinkCallback:
    """What the kernel calls for the links that are functions: for their rows, and for the way back.

    Args:
        read_arrays: Gives the arrays of the kernel's present iterate.
        replay: Holds each function's record for this run.

    Attributes:
        undefined_term: The last link whose matrix was not finite.
    """

    def __init__(
        self,
        functions: Sequence[FunctionRows],
        report: LossReport,
        read_arrays: Callable[[], KernelArrays],
        replay: Replay,
    ) -> None:
        self._functions = functions
        self._report = report
        self._read_arrays = read_arrays
        self._replay = replay
        self.undefined_term: Term | None = None

    def __call__(self, request: int) -> None:
        if request == WANTS_VALUES:
            self._write_rows()
        else:
            self._add_gradients()

    def _write_rows(self) -> None:
        """Evaluate every function at the present iterate, and write its rows of the channel."""
        self._arrays = self._read_arrays()
        self._traces = []
        for link, rows, scales in self._functions:
            assert isinstance(link, LinkTerm)
            trace = self._replay.trace(link, self._arrays)
            self._traces.append(trace)
            self._report.matrix[rows] = scales * link.as_matrix(trace.values)
            if not trace.is_finite:
                self.undefined_term = link

    def _add_gradients(self) -> None:
        """Pass the gradient for each function's rows on to the variables and listeners it reads."""
        for (_, rows, scales), trace in zip(self._functions, self._traces, strict=True):
            weights = as_weights(scales * self._report.grad_matrix[rows])
            self._arrays.add_to_report(trace.backward(weights))
