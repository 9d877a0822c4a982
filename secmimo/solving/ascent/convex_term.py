"""A CVXPY `SignalConstraint` as a term: with a gradient, also by the channels."""

import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from secmimo.model.model import Model
from secmimo.model.terms import Backward
from secmimo.model.view import ALL, Gradients, Reading, View, probe
from secmimo.statement.constraint import ConvexLimit
from secmimo_solvers.arrays import Real, adjoint
from secmimo_solvers.expressions.differentiable import Differentiable
from secmimo_solvers.expressions.domains import Extended

_SIGNAL: list[Any] = [("precoder", ALL), ("noise", ALL)]


class ConvexTerm:
    """The load's expression, built once with variables in place of the signal.

    Its values are the load's entries, and then the conditions of its domain, each at most zero.

    How it follows the channels is the first of these that gives the load's own values:
    1. the channels are parameters too;
    2. NumPy works on them, but only the fields G X count, so [I 0] can stand for G and G X for X;
    3. it is built anew for each channel, and has no gradient by it.

    Attributes:
        blind: Whether it is the third.
        entries: The number of the load's own entries.
    """

    def __init__(self, limit: ConvexLimit, model: Model, noise_columns: int) -> None:
        self._constraint, self._model = limit.constraint, model
        shapes = (model.antennas, model.columns), (model.antennas, noise_columns)
        self._signal = [cp.Variable(shape, complex=True) for shape in shapes]
        here = probe(model, 0, noise_columns)
        self.blind = self._by_fields = False
        self._build(lambda name, index: here[name][index])
        if not self._channels:
            return
        there, stand_in = probe(model, 1, noise_columns), iter(np.eye(model.antennas))
        self.blind = True  # built anew for each channel, it is the reference for the other ways
        wanted = self.values(there)
        self.blind = False
        for self._by_fields, channel in (
            (False, lambda *at: cp.Parameter(here[at[0]][at[1]].shape, complex=True)),
            (True, lambda *at: np.array([next(stand_in) for _ in here[at[0]][at[1]]], complex)),
        ):
            # A user's code may raise or warn of anything on these stand-ins.
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                self._build(channel)
                if np.allclose(self.values(there), wanted, rtol=1e-8, atol=0):
                    return
        self.blind, self._by_fields = True, False
        self._build(lambda name, index: here[name][index].copy())

    def smooth(self, width: float) -> None:
        """Round the kinks of norms and maxima over this share of their sizes."""
        self._function.smoothing = width

    def calibrate(self, reading: Reading) -> None:
        """Take those sizes from a design."""
        inputs = self._inputs(reading)
        self._function.calibrate(inputs)

    def values(self, reading: Reading) -> Real:
        """As `Term.values`."""
        return self.trace(reading)[0]

    def trace(self, reading: Reading) -> tuple[Real, Backward]:
        """As `Term.trace`."""
        inputs = self._inputs(reading)
        value, by_inputs = self._function(inputs)

        def backward(weights: Real) -> Gradients:
            parts = [
                np.zeros_like(x) if g is None else g
                for g, x in zip(by_inputs(weights), inputs, strict=True)
            ]
            if self._by_fields:
                stacked = np.vstack([reading[name][index] for name, index, _ in self._channels])
                fields = [part[: len(stacked)] for part in parts]
                by_stacked = np.hstack(fields) @ adjoint(
                    np.hstack([reading[n] for n, _ in _SIGNAL])
                )
                edges = np.cumsum([len(given) for *_, given in self._channels])[:-1]
                parts = [
                    *(adjoint(stacked) @ part for part in fields),
                    *np.split(by_stacked, edges),
                ]
            by: Gradients = {}
            for (name, index, *_), part in zip([*_SIGNAL, *self._channels], parts, strict=False):
                by[name] = by[name] if name in by else np.zeros_like(reading[name])
                by[name][index] += part
            return by

        return np.ravel(value), backward

    def _build(self, channel: Callable[[Hashable, Any], Any]) -> None:
        self._channels: list[tuple[Hashable, Any, Any]] = []

        def read(name: Hashable, index: Any) -> Any:
            if not (found := [g for *at, g in self._channels if at == [name, index]]):
                self._channels.append((name, index, channel(name, index)))
            return found[0] if found else self._channels[-1][2]

        load = self._constraint.load(*self._signal, View(self._model, read).channels)  # type: ignore[call-arg]
        symbols = [given for *_, given in self._channels if isinstance(given, cp.Parameter)]
        extended = Extended(load)
        values = cp.hstack([cp.vec(extended.values, "C"), *extended.conditions])
        self._function = Differentiable(values, [*self._signal, *symbols])
        self.entries: int = load.size

    def _inputs(self, reading: Reading) -> list[Any]:
        signal = [reading[name] for name, _ in _SIGNAL]
        channels = [reading[name][index] for name, index, _ in self._channels]
        if self._by_fields:
            stacked = np.vstack(channels)
            return [np.pad(stacked @ x, ((0, len(x) - len(stacked)), (0, 0))) for x in signal]
        if not self.blind:
            return [*signal, *channels]
        if not all(map(np.array_equal, channels, (given for *_, given in self._channels))):
            self._build(lambda name, index: reading[name][index].copy())
        return signal
