"""The kinds of start that the search tries. Each group of variables draws its own part."""

import math
from collections.abc import Mapping

import numpy as np

from secmimo.links.functions import Variables
from secmimo.solving.kernel.records import Point
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.scheduling import scheduled_signal
from secmimo.solving.starts import relative_amplitudes
from secmimo_solvers.arrays import Complex, adjoint, energy

_OFF_AIM_SHARES = (0, 0.3, 0.6, 1, 1)  # of the antennas in a new start, equally likely
_PERTURBED_SHARES = (0.1, 0.7)  # the range of the share of antennas that a perturbation moves
_SHAKE = 0.3  # of the signal's amplitude: enough to wake a silent stream, and keep the others
_NEW_NOISE = 0.2  # of the signal's amplitude, so 4% of the power
_SCATTER = 0.05  # of a new beam, so that no two streams are parallel
_MASKING = 0.25  # the share of the starts for separate messages in which those mask each other
_SCHEDULED = 0.7  # the share of the other such starts that serve a chosen set of receivers
_SENT = 1e-3  # of the strongest message's power, from which a message counts as sent


class Candidates:
    """Draws starts for one problem. Variables that cannot change smoothly stay as they are."""

    def __init__(self, search: LocalSearch, rng: np.random.Generator) -> None:
        self._search = search
        self._rng = rng
        self._model = search.model
        self._first_guess = search.space.aim()
        self._relative_amplitudes = relative_amplitudes(self._model)  # (N,), as the limits allow

        # One message can act as noise that masks another, unless eavesdroppers cancel it first.
        listeners = self._model.listeners
        separate = listeners.messages > 1
        self._may_mask = separate and listeners.eavesdroppers > 0 and not listeners.cancelling

    def fresh(self, like: Point) -> Point:
        """A new start: some antennas off their aim, and a random signal towards the receivers.

        Its messages miss the eavesdroppers, or else they all reach them from one direction, and so
        mask each other. No gradient leads from the first kind of design to the second. With
        separate messages, a third kind serves only a chosen set of receivers.

        Args:
            like: Gives the variables that cannot move, and the power.
        """
        share = _OFF_AIM_SHARES[self._rng.integers(len(_OFF_AIM_SHARES))]
        shares = {each.name: share if each.has_good_aim else 1 for each in self._search.space}
        variables = self._moved(like, self._first_guess, shares)
        matrix = self._search.matrix(variables)
        amplitude = self._amplitude(like)

        masks = self._may_mask and self._rng.random() < _MASKING
        if not masks and self._model.may_drop_messages and self._rng.random() < _SCHEDULED:
            signal = amplitude * scheduled_signal(self._model, matrix, self._rng)
            return self._search.point(variables, signal, signal @ adjoint(matrix))

        signal = amplitude * self._towards_receivers(matrix)
        # A target: the next run bends the signal until the rows that it should null receive this.
        received = np.zeros((len(signal), len(matrix)), complex)
        if masks:
            listeners = self._model.listeners
            eavesdroppers = slice(listeners.split, listeners.edges[-1])
            received[:, eavesdroppers] = _nearest_rank_one(signal @ adjoint(matrix[eavesdroppers]))
        return self._search.point(variables, signal, received)

    def perturbed(self, point: Point) -> Point:
        """The point with some variables moved elsewhere, and a shaken signal."""
        share = self._rng.uniform(*_PERTURBED_SHARES)
        present = self._search.variables_of(point)
        variables = self._moved(point, present, dict.fromkeys(present, share))
        shake = self._relative_amplitudes * self._gaussian(*point.signal.shape)
        signal = point.signal + _SHAKE * self._amplitude(point) * shake
        return self._search.point(variables, signal, point.received)

    def with_new_noise(self, point: Point) -> Point:
        """The point with new artificial noise towards the eavesdroppers and any other targets."""
        packed = self._search.packed
        variables = self._search.variables_of(point)
        not_nulled = packed.rows.null_weights[-1] == 0
        targets = self._search.matrix(variables)[not_nulled]
        if not len(targets):
            targets = self._gaussian(1, self._model.antennas)
        noise = _NEW_NOISE * self._amplitude(point) * self._mixtures(targets, packed.noise_columns)

        messages = slice(self._model.columns)
        signal = np.vstack([math.sqrt(1 - _NEW_NOISE**2) * point.signal[messages], noise])
        received = np.zeros((len(signal), point.received.shape[1]), complex)
        received[messages] = point.received[messages]
        return self._search.point(variables, signal, received)

    def with_one_message_silenced(self, point: Point, most: int) -> list[Point]:
        """Copies of the point, each without one of the separate messages that it sends.

        A design may gain by leaving a receiver out, since that frees a null. No gradient shows it.
        """
        model = self._model
        if not model.may_drop_messages:
            return []
        messages = point.signal[: model.columns].reshape(model.listeners.messages, -1)
        powers = np.linalg.norm(messages, axis=1) ** 2
        sent = np.flatnonzero(powers > _SENT * powers.max())
        if sent.size < 2:
            return []

        copies = []
        for message in self._rng.permutation(sent)[:most]:
            streams = slice(message * model.streams, (message + 1) * model.streams)
            copy = point.copy()
            copy.signal[streams] = 0
            copy.received[streams] = 0
            copies.append(copy)
        return copies

    def in_sharp_basin(self, point: Point) -> Point | None:
        """The point moved into a basin that smoothing hides; None if no group knows of one.

        Such a basin gains by making room for one more stream, so the signal is shaken too.
        """
        if self._model.streams == 1:
            return None
        variables = self._search.variables_of(point)
        moved = {}
        for name, group in self._search.space.groups.items():
            values = group.sharp_start(self._rng, variables[name])
            if values is not None:
                moved[name] = values
        if not moved:
            return None
        shake = _SHAKE * self._amplitude(point) * self._gaussian(*point.signal.shape)
        return self._search.point(variables | moved, point.signal + shake, point.received)

    def _moved(self, like: Point, base: Variables, shares: Mapping[str, float]) -> Variables:
        """`base` with about its share of each group moved. What is not free is as in `like`."""
        variables = self._search.variables_of(like)
        for name, group in self._search.space.groups.items():
            if group.free_panels.any():
                share = shares[name]
                moved = group.perturb(self._rng, base[name], share) if share else base[name]
                variables[name] = group.where(group.free, moved, variables[name])
        return variables

    def _amplitude(self, like: Point) -> float:
        """The root of a new signal's power: all that is allowed, unless the goal may want less."""
        if self._search.is_calibrated:
            return math.sqrt(energy(like.signal))
        return math.sqrt(self._search.packed.usable_power)

    def _towards_receivers(self, matrix: Complex) -> Complex:
        """A signal (columns, N) of unit power, each message a random beam to its receivers."""
        model = self._model
        messages = model.listeners.messages
        audiences = model.rows[:messages] if messages > 1 else [slice(model.listeners.split)]
        beams = [self._mixtures(matrix[rows], model.streams) for rows in audiences]
        return np.asarray(np.vstack(beams) / math.sqrt(messages))

    def _mixtures(self, rows: Complex, count: int) -> Complex:
        """Random combinations (count, N) of the rows, scattered a little, of unit power in all."""
        lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100)
        mixed = self._gaussian(count, len(rows)) @ (rows / lengths)
        mixed = (mixed + _SCATTER * self._gaussian(*mixed.shape)) * self._relative_amplitudes
        return np.asarray(mixed / np.linalg.norm(mixed))

    def _gaussian(self, rows: int, columns: int) -> Complex:
        """A complex Gaussian matrix with an expected power of one in all."""
        deviation = (2 * rows * columns) ** -0.5
        return self._rng.normal(0, deviation, (rows, 2 * columns)).view(complex)


def _nearest_rank_one(matrix: Complex) -> Complex:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(values[0] * np.outer(left[:, 0], right[0]))
