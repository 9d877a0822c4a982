"""Best responses: each panel jumps to the best of some options, which no gradient would reach.

A group of variables offers the options, such as the directions of the strong paths. One batch of
channels scores them for all panels at once, since a column of the channel follows one transmit
antenna, and a row follows one listening antenna.
"""

import math
from typing import NamedTuple

import numpy as np

from secmimo.solving.kernel.records import Point
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import MEDIUM
from secmimo.variables.group import VariableGroup
from secmimo_solvers.arrays import Complex, Index, Mask, Real, adjoint, energy

_BATCH_ENTRIES = 100_000  # of channels at a time, so that memory stays that of a few channels
_FEW_TX_ANTENNAS = 4  # of which each counts too much for a score of first order
_RX_TURNS = 4  # antennas of each receiver that choose in one step
_LEAST_TX_GAIN = 0.02  # of an antenna's mean worth: a gradient step would bring as much
_LEAST_RX_GAIN = 2e-3  # nats, for the same reason


class _Options(NamedTuple):
    """C options (C, A, ...) for one group's values. The first is the point's own values."""

    group: VariableGroup
    values: Real


class BestResponses:
    """Makes new points from one. Variables that cannot change smoothly stay as they are."""

    def __init__(self, search: LocalSearch, rng: np.random.Generator) -> None:
        self._search = search
        self._rng = rng
        self._model = search.model
        self._is_tx = np.arange(search.space.antennas) < self._model.antennas

    def step(self, point: Point, share: float, *, receivers: bool) -> Point:
        """A copy of the point in which transmit panels have taken their best options.

        Args:
            share: Of the transmit panels that would gain, this share move.
            receivers: Whether the receivers' panels take their best options first.
        """
        moved = point.copy()
        for options in self._options(point):
            if receivers:
                self._move_receivers(moved, options)
            if self._model.antennas > _FEW_TX_ANTENNAS:
                self._move_tx_by_worth(moved, options, share)
            else:
                self._move_tx_one_by_one(moved, options)
        return moved

    def _options(self, point: Point) -> list[_Options]:
        """The options of each group that offers any."""
        found = []
        for name, values in self._search.variables_of(point).items():
            group = self._search.space.groups[name]
            others = group.options(self._rng, values)
            if len(others) and group.free_panels.any():
                others = group.where(group.free, others, values)
                found.append(_Options(group, np.concatenate([values[None], others])))
        return found

    def _move_tx_by_worth(self, point: Point, options: _Options, share: float) -> None:
        """Move a share of the transmit panels to their best options, judged to first order.

        With G the loss's gradient for the received signal, an antenna whose column of the channel
        is h would best send -G h, and is worth |G h|^2. G holds the prices of the nulls and of the
        limits. Each antenna that moves is given that signal.
        """
        antennas = self._model.antennas
        panels = options.group.panels
        tx_panel = panels.of_antenna[:antennas]
        grad_received = self._search.evaluate(point, MEDIUM).grad_received
        pulls = grad_received @ self._matrices(point, options, self._is_tx)  # (C, signal rows, N)
        worths = (pulls.real**2 + pulls.imag**2).sum(axis=1)
        mean_worth = worths[0].mean()

        panel_worths = np.array([np.bincount(tx_panel, row, panels.leader.size) for row in worths])
        gains = panel_worths.max(axis=0) - panel_worths[0] - _LEAST_TX_GAIN * mean_worth
        jitter = self._rng.uniform(0.5, 1, gains.size)  # so that a retry differs
        movers = np.argsort(-gains * jitter)[: math.ceil(share * (gains > 0).sum())]
        choices = np.zeros(gains.size, np.intp)
        choices[movers] = panel_worths[:, movers].argmax(axis=0)
        self._take(point, options, choices)

        moved = np.flatnonzero(choices[tx_panel])
        sent = -pulls[choices[tx_panel[moved]], :, moved].T
        # An antenna of the mean worth sends the mean power, and none more than four times that.
        lengths = np.maximum(np.linalg.norm(sent, axis=0) / 2, math.sqrt(mean_worth))
        point.signal[:, moved] = sent / lengths * math.sqrt(energy(point.signal) / antennas)

    def _move_tx_one_by_one(self, point: Point, options: _Options) -> None:
        """Each transmit panel in turn takes the option that gives the best secrecy rate.

        The point's signal is held, and its variables change in place. Option 0 is a panel's present
        value, so `changes` holds what each option would add to each column of the channel.
        """
        listeners = self._model.listeners
        panels = options.group.panels
        tx_panel = panels.of_antenna[: self._model.antennas]
        matrices = self._matrices(point, options, self._is_tx)
        changes = matrices - matrices[0]
        signal = adjoint(point.signal)
        received = matrices[0] @ signal

        choices = np.zeros(panels.leader.size, np.intp)
        for panel in np.unique(tx_panel):
            own = tx_panel == panel
            trials = received + changes[..., own] @ signal[own]
            choices[panel] = listeners.loss(listeners.signs * self._rates(trials)).argmin()
            received = trials[choices[panel]]
        self._take(point, options, choices)

    def _move_receivers(self, point: Point, options: _Options) -> None:
        """A few antennas of each receiver in turn take the option with the best rate.

        The receivers choose side by side, as each changes only its own rate.
        """
        listeners = self._model.listeners
        panels = options.group.panels
        first_rows = listeners.edges[: listeners.receivers]
        sizes = np.diff(listeners.edges)[: listeners.receivers]
        heard = self._matrices(point, options, ~self._is_tx) @ adjoint(point.signal)
        received = heard[0].copy()

        choices = np.zeros(panels.leader.size, np.intp)
        for turn in self._rng.permutation(sizes.max())[:_RX_TURNS]:
            rows = first_rows + turn % sizes  # one of each receiver
            trials = np.repeat(received[None], len(heard), axis=0)
            trials[:, rows] = heard[:, rows]
            rates = self._rates(trials)[:, : listeners.receivers]
            rates[0] += _LEAST_RX_GAIN
            best = rates.argmax(axis=0)
            received[rows] = heard[best, rows]
            choices[panels.of_antenna[self._model.antennas + rows]] = best
        self._take(point, options, choices)

    def _take(self, point: Point, options: _Options, choices: Index) -> None:
        """Give each panel the option (P,) that it chose. A choice of 0 changes nothing."""
        group = options.group
        choice_of_antenna = choices[group.panels.of_antenna]
        antennas = np.flatnonzero(choice_of_antenna)
        values = self._search.variables_of(point)[group.name]
        values[antennas] = options.values[choice_of_antenna[antennas], antennas]

    def _matrices(self, point: Point, options: _Options, moving: Mask) -> Complex:
        """The channels (C, R, N) with the moving antennas (A,) at each option, the rest held."""
        name = options.group.name
        variables = self._search.variables_of(point)
        trials = options.group.where(moving, options.values, variables[name])
        channel = self._search.packed.channel
        at_once = max(_BATCH_ENTRIES // self._model.channel.fixed.size, 1)
        batches = [trials[first : first + at_once] for first in range(0, len(trials), at_once)]
        return np.concatenate([channel.matrix(variables | {name: batch}) for batch in batches])

    def _rates(self, received: Complex) -> Real:
        """The decoders' rates (..., D) in nats, from stacked received signals (..., R, columns)."""
        listeners = self._model.listeners
        return listeners.rates(listeners.pad(received), quick=True)
