"""The kinds of start that the search tries."""

import math

import numpy as np

from secmimo.links import rolls
from secmimo.solving.ascent.local import LocalSearch
from secmimo.solving.ascent.scheduling import scheduled
from secmimo.solving.ascent.types import Point
from secmimo.solving.starts import aim, headroom
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real, adjoint, energy

_OFF_AIM = (0, 0.3, 0.6, 1, 1)  # shares of the antennas, equally likely
_SHAKE = 0.3  # of the signal's amplitude: enough to wake a silent stream, and keep the others
_NEW_NOISE = 0.2  # of that amplitude, so 4% of the power
_SCHEDULED = 0.7  # of the starts for separate messages; the others serve every receiver
# Of the starts for separate messages. Without them, 16 of 240 small draws ended 0.5% to 3% lower.
_MASKING = 0.25
_SCATTER = 0.05  # of a new beam, so that no two streams are parallel


class Candidates:
    """Draws starts for one model. Motors that cannot turn smoothly stay where they are.

    Attributes:
        schedules: Whether it may pay to leave some messages out.
    """

    def __init__(self, search: LocalSearch, rng: np.random.Generator) -> None:
        self._search, self._rng = search, rng
        self._model, self._mount = search.model, search.mount
        self._split = self._model.listeners.split
        self._aimed, self._headroom = aim(self._model), headroom(self._model)
        everyone = self._model.goal.kind in ("max_min", "power")
        listeners = self._model.listeners
        self.schedules = listeners.messages > 1 and not everyone
        self._may_mask = (
            listeners.messages > 1 and listeners.eavesdroppers > 0 and not listeners.cancelling
        )

    def fresh(self, like: Point, boresights: Real | None = None) -> Point:
        """A random signal towards the receivers. By default, a share of antennas is off its aim.

        It has a null towards the eavesdroppers, or else its messages all reach them from one
        direction, and so mask each other. No gradient leads from the first kind to the second.
        """
        if boresights is None:
            share = _OFF_AIM[self._rng.integers(len(_OFF_AIM))]
            boresights = (
                self._stray(like, self._aimed, share) if self._search.turns else like.boresights
            )
        matrix = self._search.matrix(boresights)
        model, messages = self._model, self._model.listeners.messages
        masking = self._may_mask and self._rng.random() < _MASKING
        if not masking and self.schedules and self._rng.random() < _SCHEDULED:
            signal = self._amplitude(like) * scheduled(model, matrix, self._rng)
            return self._search.point(boresights, signal, signal @ adjoint(matrix))
        spans = model.rows[:messages] if messages > 1 else [slice(self._split)]
        signal = np.vstack([self._mixtures(matrix[rows], model.streams) for rows in spans])
        signal *= self._amplitude(like) / math.sqrt(messages)
        fields = np.zeros((len(signal), len(matrix)), complex)
        if masking:
            theirs = slice(self._split, model.listeners.edges[-1])
            fields[:, theirs] = _rank_one(signal @ adjoint(matrix[theirs]))
        return self._search.point(boresights, signal, fields)

    def perturbed(self, point: Point) -> Point:
        """The point with a few antennas turned elsewhere, a shaken signal and no noise."""
        streams, present = self._model.columns, point.boresights[self._mount.motor]
        boresights = self._stray(point, present, self._rng.uniform(0.1, 0.7))
        signal = point.signal[:streams] + _SHAKE * self._amplitude(
            point
        ) * self._headroom * self._gaussian(streams, self._model.antennas)
        return self._search.point(boresights, signal, point.fields[:streams])

    def noisy(self, point: Point) -> Point:
        """The point with new artificial noise towards the eavesdroppers and any targets."""
        streams, matrix = self._model.columns, self._search.matrix(point.boresights)
        theirs = matrix[self._search.layout.nodes.nulls[-1] == 0]
        theirs = theirs if len(theirs) else self._gaussian(1, self._model.antennas)
        noise = (
            _NEW_NOISE
            * self._amplitude(point)
            * self._mixtures(theirs, self._search.layout.noise_columns)
        )
        signal = np.vstack([math.sqrt(1 - _NEW_NOISE**2) * point.signal[:streams], noise])
        fields = np.zeros((len(signal), point.fields.shape[1]), complex)
        fields[:streams] = point.fields[:streams]
        return self._search.point(point.boresights, signal, fields)

    def grazing(self, point: Point) -> Point | None:
        """The point with the horizon of one antenna of each receiver across the transmitter.

        For p < 1 the pattern is so steep there that the antenna tells the transmit antennas apart,
        which can add a whole stream to a line-of-sight channel. None if no antenna turns that far.
        """
        model, mount, boresights = self._model, self._mount, point.boresights.copy()
        for rows in model.rows[: model.listeners.receivers]:
            antenna = model.antennas + self._rng.integers(rows.start, rows.stop)
            motor, sight = mount.motor[antenna], self._aimed[antenna]
            if mount.free[motor] and rows.stop - rows.start > 1 and sight.any():
                across = caps.tangent(caps.unit(sight), caps.sample(self._rng, np.pi / 2, (64,)))
                allowed = mount.regions[motor : motor + 1].excess(across := caps.unit(across)) < 0
                if allowed.any():
                    boresights[motor] = across[allowed.argmax()]
        if model.streams == 1 or (boresights == point.boresights).all():
            return None
        signal = point.signal + _SHAKE * self._amplitude(point) * self._gaussian(
            *point.signal.shape
        )
        return self._search.point(boresights, signal, point.fields)

    def _amplitude(self, like: Point) -> float:
        """The root of a new signal's power: all that is allowed, unless the goal may want less."""
        return math.sqrt(
            energy(like.signal) if self._search.calibrated else self._search.layout.reach
        )

    def _stray(self, like: Point, base: Real, share: float) -> Real:
        """The motors at `base` (A, 3), but for a share that point elsewhere."""
        mount, chosen = self._mount, self._rng.random((len(base), 1)) < share
        wishes = np.where(chosen, self._elsewhere(base), base) if share else base
        if self._model.rolling and base is self._aimed and self._rng.random() < 0.5:
            wishes = self._rolled_alike(wishes)
        allowed = mount.regions.project(mount.gather(wishes))
        return np.where(mount.free[:, None], allowed, like.boresights)

    def _rolled_alike(self, stack: Real) -> Real:
        """With one roll for each array: its antennas choose a polarisation together."""
        model, sizes = self._model, self._model.sizes
        angles = np.repeat(self._rng.uniform(-1, 1, len(sizes)), sizes) * model.max_roll
        return np.vstack([stack[: angles.size], rolls.as_points(angles)])

    def _elsewhere(self, base: Real) -> Real:
        """(A, 3) in one of five styles."""
        channel, rng, antennas = self._model.channel, self._rng, self._model.antennas
        turning = self._model.mounted  # the rest are rolls, which every style draws anew
        anywhere = caps.sample(rng, np.pi / 2, (len(base),))
        match rng.integers(4 + bool(len(channel.departure))):
            case 0:
                return anywhere
            case 1:  # the transmitter's all one way
                tx = np.full((antennas, 3), anywhere[0])
            case 2:  # or all like one of them
                tx = np.full((antennas, 3), base[rng.integers(antennas)])
            case 3:  # or with an eavesdropper just behind them, as in the paper's nulling rule
                first = self._split % len(channel.direct)  # without one, some receiver
                towards = channel.direct_departure[rng.integers(first, len(channel.direct))]
                radius = self._mount.regions.radius[self._mount.motor[:antennas]]
                behind = np.where(towards.any(), -towards, anywhere[0])
                hidden = caps.Lenses(radius, behind, np.full(antennas, np.pi / 2 - 0.01))
                wishes = caps.unit(self._aimed[:antennas] + 1e-9) + 0.3 * rng.normal(size=3)
                tx = hidden.project(wishes)
            case _:  # both ends along one path
                path = rng.integers(len(channel.departure))
                ends = channel.departure[path], channel.arrival[: self._split, path]
                return np.vstack([*ends, anywhere[turning:]])
        return np.vstack([tx, base[antennas:turning], anywhere[turning:]])

    def _mixtures(self, rows: Complex, count: int) -> Complex:
        """Random combinations (count, N) of the rows, blurred a little, of unit power in all."""
        lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100)
        mixed = self._gaussian(count, len(rows)) @ (rows / lengths)
        mixed = (mixed + _SCATTER * self._gaussian(*mixed.shape)) * self._headroom
        return np.asarray(mixed / np.linalg.norm(mixed))

    def _gaussian(self, rows: int, columns: int) -> Complex:
        """Complex noise with an expected power of one in all."""
        return self._rng.normal(0, (2 * rows * columns) ** -0.5, (rows, 2 * columns)).view(complex)


def _rank_one(matrix: Complex) -> Complex:
    """The nearest matrix of rank one."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(values[0] * np.outer(left[:, 0], right[0]))
