"""Best responses of the positions: each antenna in turn jumps to its best site on a grid.

The rate has a basin about every wavelength, and no gradient leads from one to the next.

A receiving antenna contributes a vector v, the signal that it hears. Up to a constant, the rate is
log det(I + sum v v^H), less the same for only the unwanted entries of v. So the best site for one
antenna is the one with the highest ratio of two quadratic forms, whatever the objective is.

By the duality of downlink and uplink, a transmit antenna is one that receives the loss's gradient.
Its v holds what it would best send, and as unwanted entries its channel to the nulled rows. That is
exact for one receiver without an eavesdropper, and else a guess that the next run tests.
"""

import math

import numpy as np

from secmimo.solving.kernel import sites
from secmimo.solving.kernel.records import Point
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import MEDIUM
from secmimo.variables.design import POSITIONS
from secmimo.variables.positions import MovingArray, Positions
from secmimo_solvers.arrays import Complex, Real, adjoint, energy
from secmimo_solvers.memory import Memory

_PITCH = 1 / 5  # wavelengths between the sites; the next run finds the peak of a basin
_MOST_SITES = 1000  # a larger box gets a coarser grid, which is shifted anew in each step
_SQUEEZE = 0.8  # of the spacing, to which a site may be near others, as those can then give way


class Relocation:
    """Makes new points from one, for a problem whose antennas can move."""

    def __init__(self, search: LocalSearch, rng: np.random.Generator) -> None:
        self._search = search
        self._rng = rng
        self._model = search.model
        self._memory = Memory()
        positions: Positions = search.space[POSITIONS]
        self._arrays = positions.moving
        self._grids = {each.name: _Grid(each, positions) for each in self._arrays}

        # The rows that every message must null, each as the amplitude that may leak there.
        null_weights = search.packed.rows.null_weights[:-1].min(axis=0)
        self._nulled = np.diag(null_weights)[null_weights > 0]

    def step(self, point: Point, *, wake_streams: bool = False) -> Point:
        """A copy of the point in which the antennas of each array have taken their best sites.

        Args:
            wake_streams: Whether all streams first get the same power. No antenna would move for
                the sake of one that is silent.
        """
        moved = point.copy()
        if self._search.packed.channel.functions:  # their rows have no legs to tabulate
            return moved
        if wake_streams:
            messages = moved.signal[: self._model.columns]
            messages[:] = _with_equal_streams(messages)
        for array in self._arrays:
            if array.is_transmitter:
                self._move_transmitter(moved, array)
            else:
                self._move_receiver(moved, array)
        return moved

    def _move_transmitter(self, point: Point, array: MovingArray) -> None:
        """Move the transmit antennas, and give them a signal that keeps the received one."""
        report = self._search.evaluate(point, MEDIUM)
        columns = self._model.columns
        signal = point.signal[:columns]
        power = energy(signal)

        # At an optimum the signal is duals @ H, where the duals are the gradient over this price.
        grad_received = report.grad_received[:columns]
        price = np.vdot(signal, grad_received @ report.matrix).real / (power or 1.0)
        heard = energy(point.received[:columns, : self._model.listeners.split])
        if not (abs(price) > 0 and heard > 0):  # the objective ignores the signal, or is flat
            return
        gain = math.sqrt(heard / power)  # which takes a signal to its ratio to the noise
        mix = np.vstack([self._nulled, gain / price * grad_received])

        before = point.variables.copy()
        vectors = self._sweep(point, array, mix, unwanted=len(self._nulled))
        if (point.variables != before).any():
            new = _with_same_effect(gain * signal, vectors[:, len(self._nulled) :].T)
            signal[:] = new * math.sqrt(power / (energy(new) or 1.0))

    def _move_receiver(self, point: Point, array: MovingArray) -> None:
        """Move one receiver's antennas to where they best hear its message."""
        model = self._model
        receiver = model.space.array_antennas.index(array.rows) - 1
        wanted = model.listeners.parts[model.listeners.message[receiver]]
        unwanted = np.delete(point.signal, wanted, axis=0)
        mix = np.vstack([unwanted, point.signal[wanted]]).conj()
        self._sweep(point, array, mix, unwanted=len(unwanted))

    def _sweep(self, point: Point, array: MovingArray, mix: Complex, unwanted: int) -> Complex:
        """Move an array's antennas in the point, and return their vectors (n, entries)."""
        present = self._search.variables_of(point)[POSITIONS.name][array.rows]
        grid = self._grids[array.name]
        task = sites.SiteSweep(
            first=array.rows.start,
            order=self._rng.permutation(len(present)),
            sites=np.concatenate([present, grid.shifted(self._rng)]),
            tracks=grid.tracks,
            spacing=_SQUEEZE * array.spacing,
            mix=mix,
            unwanted=unwanted,
        )
        channel = self._search.channel_for(point)
        vectors = np.zeros((len(present), len(mix)), complex)

        def attempt(work: Real) -> Real:
            variables = point.variables.copy()
            sites.sweep(work, channel, variables, task, vectors)
            return variables

        point.variables[:] = self._memory.run(attempt)
        return vectors


class _Grid:
    """Sites over an array's box, among which are some on its faces.

    Antennas that differ in a coordinate which cannot move, as the rows of an array that only slide
    sideways, are on different tracks. Each track has its own copy of the grid.

    Attributes:
        tracks: (n + G,) that of each antenna, and then of each site.
    """

    def __init__(self, array: MovingArray, positions: Positions) -> None:
        held = np.where(array.sides > 0, 0, positions.stated[array.rows])
        distinct, track_of_antenna = np.unique(held, axis=0, return_inverse=True)
        self._pitch = array.widened_pitch(
            _PITCH * positions.wavelength, _MOST_SITES / len(distinct)
        )
        self._half_sides = array.sides / 2
        self._points = array.grid(self._pitch, margin=self._pitch / 2)
        self._held = distinct[:, None]
        track_of_site = np.repeat(np.arange(len(distinct)), len(self._points))
        self.tracks = np.concatenate([track_of_antenna, track_of_site])

    def shifted(self, rng: np.random.Generator) -> Real:
        """(G, 3) the sites, all moved by one random share of the pitch."""
        points = self._points + self._pitch * (rng.random(3) - 0.5)
        in_box = np.minimum(np.maximum(points, -self._half_sides), self._half_sides)
        return np.asarray((in_box + self._held).reshape(-1, 3))


def _with_equal_streams(signal: Complex) -> Complex:
    """The nearest signal of the same power whose singular values are all equal."""
    left, values, right = np.linalg.svd(signal, full_matrices=False)
    return np.asarray(math.sqrt(np.mean(values**2)) * left @ right)


def _with_same_effect(signal: Complex, pulls: Complex) -> Complex:
    """A signal whose rows mix those of the new `pulls`, with about the old signal @ pulls^H.

    Before the move, the pulls were the signal itself. Both are in units of the noise.
    """
    identity = np.eye(len(signal))
    old_gram = signal @ adjoint(signal) + identity
    return np.asarray(old_gram @ np.linalg.solve(pulls @ adjoint(pulls) + identity, pulls))
