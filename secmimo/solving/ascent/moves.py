"""Moves that change which antenna serves which path: the choices that no gradient can make.

An antenna's options are the paths, the boresights of other antennas, and, for a pattern that may
have ripples or side lobes, random directions. One batch of channels scores them for all antennas
at once, since a column follows one transmit antenna and a row one listening antenna.
"""

import math
from collections import Counter

import numpy as np

from secmimo.scene.field_patterns import IsotropicPattern, Tr38901Pattern
from secmimo.scene.patterns import CosinePattern
from secmimo.solving.ascent.local import MEDIUM, LocalSearch, copy
from secmimo.solving.ascent.types import Point
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Mask, Real, adjoint, energy

_PATHS = 16  # the strongest, which are offered beside the lines of sight
_WAYS = 4  # that are scored for one start; the score is too rough to choose among more
_ROUNDING = 1e-14  # of a Gram matrix
_COPIES = 6  # boresights of other antennas among the options
_SCANNED = 10_000  # channel entries in all random options, so that a small array scans finely
_BATCH = 100_000  # channel entries at a time, so that memory stays that of a few channels
_NEARBY = 0.08  # radians: a few ripples of a measured pattern
_FEW = 4  # transmit antennas, of which each counts too much for a score of first order
_WORTH = 0.02  # of an antenna's mean value: a lesser gain is what a gradient step would bring
_STAY = 2e-3  # nats: likewise for a receiver
_ALIKE = 0.97  # the cosine between boresights that serve one path
_FLATTENING = 0.25  # the power of a path's strength that is its chance, as rates are logarithms


class Moves:
    """Makes new points from one. Motors that cannot turn smoothly stay where they are."""

    def __init__(self, search: LocalSearch, rng: np.random.Generator) -> None:
        self._search, self._rng = search, rng
        self._model, self._mount = model, mount = search.model, search.mount
        self._sights, strength = _sights(search)
        self._chances = strength**_FLATTENING / (strength**_FLATTENING).sum()
        self._tried = Counter[bytes]()
        self._sends = mount.leader % model.mounted < model.antennas

    def best_response(self, point: Point, share: float, *, receivers: bool) -> Point:
        """This share of the transmit antennas that would gain, at their best options.

        With `receivers`, theirs take their best options too.
        """
        options, moved = self._options(point), copy(point)
        if receivers:
            self._listen(moved, options)
        if self._model.antennas > _FEW:
            self._reassign(moved, options, share)
        else:
            self._scan(moved, options)
        return moved

    def on_flanks(self, point: Point) -> Point:
        """The point with its silent streams woken, and the receivers turned to hear them.

        On the flank of a ripple, an antenna tells the transmit antennas apart, as at the horizon
        for p < 1.
        """
        moved, columns = copy(point), self._model.columns
        shake = self._rng.normal(size=(columns, 2 * self._model.antennas)).view(complex)
        moved.signal[:columns] += shake * math.sqrt(energy(point.signal) / energy(shake))
        self._listen(moved, self._options(point))
        return moved

    def rerouted(self, point: Point) -> Point:
        """The best of some ways to send a beam along another path, to one antenna of receivers."""
        model, mount, moved = self._model, self._mount, copy(point)
        moved.boresights[:] = self._best(point, [self._detour(point) for _ in range(_WAYS)])
        turned = (moved.boresights != point.boresights).any(axis=1)[mount.motor]
        senders, rows = turned[: model.antennas], np.flatnonzero(turned[model.antennas :])
        mixing = self._rng.normal(size=(model.columns, 2 * rows.size)).view(complex)
        beam = mixing @ self._search.matrix(moved.boresights)[rows]
        power = energy(point.signal) / model.columns / 2
        moved.signal[: model.columns, senders] = 0
        moved.signal[: model.columns] += beam * math.sqrt(power / (energy(beam) or 1))
        moved.signal[:] *= math.sqrt(energy(point.signal) / (energy(moved.signal) or 1))
        return moved

    def allotted(self, like: Point) -> Real:
        """The best of some ways to share a few paths evenly among the antennas of each array."""
        return self._best(like, [self._allotment(like) for _ in range(_WAYS)])

    def route(self, boresights: Real) -> bytes:
        """Which paths each receiver listens to, in any order of its antennas."""
        model, receivers = self._model, self._model.listeners.receivers
        motors = self._mount.motor[model.antennas : model.mounted]
        paths = np.vecdot(self._sights[:, motors], boresights[motors]).argmax(axis=0)
        owners = np.repeat(np.arange(receivers), np.diff(model.listeners.edges)[:receivers])
        return bytes(np.sort(owners * len(self._sights) + paths))

    def _detour(self, point: Point) -> Real:
        model, mount, rng, present = self._model, self._mount, self._rng, point.boresights
        edges = model.antennas + model.listeners.edges[: model.listeners.receivers + 1]
        rx = rng.permutation(rng.integers(edges[:-1], edges[1:]))
        rx = mount.motor[rx[: rng.integers(rx.size, endpoint=True) or None]]
        others = self._chances * np.where(self._sights[:, rx[0]] @ present[rx[0]] > _ALIKE, 1e-9, 1)
        path, tx = (
            np.argmin(rng.exponential(size=others.size) / others),
            mount.motor[: model.antennas],
        )
        senders = present[tx] @ present[rng.choice(tx)] > _ALIKE
        if senders.mean() > 0.5 or rng.random() < 2 / 3:
            senders = rng.random(tx.size) < rng.random() / min(max(model.streams, 2), _FEW)
        motors, boresights = np.append(tx[senders], rx), present.copy()
        boresights[motors] = self._sights[path, motors]
        return np.where(mount.free[:, None], boresights, present)

    def _best(self, like: Point, ways: list[Real]) -> Real:
        """Of the least tried routes, by the rates of even streams that miss the eavesdroppers."""
        model, listeners = self._model, self._model.listeners
        matrices = self._matrices(like, np.array(ways), self._mount.free)[:, : listeners.edges[-1]]
        ours, theirs = np.split(matrices, [listeners.split], axis=1)
        leak = np.linalg.cholesky(
            theirs @ adjoint(theirs) + (1 + _ROUNDING * energy(theirs)) * np.eye(theirs.shape[1])
        )
        lost = adjoint(np.linalg.solve(leak, theirs @ adjoint(ours)).astype(complex))
        rates = []
        for rows in model.rows[: listeners.receivers]:
            gram = ours[:, rows] @ adjoint(ours[:, rows]) - lost[:, rows] @ adjoint(lost[:, rows])
            gains = np.maximum(np.linalg.eigvalsh(gram)[:, -model.streams :], 0)
            rates.append(np.log1p(gains / model.columns).sum(axis=1))
        routes, totals = [self.route(way) for way in ways], listeners.total(np.transpose(rates))
        best = min(range(len(ways)), key=lambda i: (self._tried[routes[i]], -totals[i]))
        self._tried[routes[best]] += 1
        return ways[best]

    def _allotment(self, like: Point) -> Real:
        model, mount, rng, size = self._model, self._mount, self._rng, self._chances.size
        count = rng.integers(model.streams, model.streams + model.listeners.receivers + 1)
        paths = np.argsort(rng.exponential(size=size) / self._chances)[:count]
        own = np.concatenate(
            [rng.permutation(paths)[rng.permutation(n) % paths.size] for n in model.sizes]
        )
        boresights = self._sights[own[mount.leader % own.size], np.arange(mount.leader.size)]
        points = mount.free & (mount.leader < own.size)
        return np.where(points[:, None], boresights, like.boresights)

    def _reassign(self, point: Point, options: Real, share: float) -> None:
        """With G the gradient by the fields, an antenna whose column is h would best send -G h,
        which is worth |G h|^2. G has the prices of the nulls and of the limits."""
        antennas, motor = self._model.antennas, self._mount.motor[: self._model.antennas]
        by_fields = self._search.look(point, MEDIUM).by_fields
        pulls = by_fields @ self._matrices(point, options, self._sends)
        worth = (pulls.real**2 + pulls.imag**2).sum(axis=1)
        values = np.array([np.bincount(motor, each, options.shape[1]) for each in worth])
        gains = values.max(axis=0) - values[0] - _WORTH * worth[0].mean()
        order = np.argsort(
            -gains * self._rng.uniform(0.5, 1, gains.size)
        )  # so that a retry differs
        chosen, choice = (
            order[: math.ceil(share * (gains > 0).sum())],
            np.zeros(gains.size, np.intp),
        )
        choice[chosen] = values[:, chosen].argmax(axis=0)
        point.boresights[chosen] = options[choice[chosen], chosen]
        if (turned := np.flatnonzero(choice[motor])).size:
            sent = -pulls[choice[motor[turned]], :, turned].T
            lengths = np.maximum(np.linalg.norm(sent, axis=0) / 2, math.sqrt(worth[0].mean()))
            point.signal[:, turned] = sent / lengths * math.sqrt(energy(point.signal) / antennas)

    def _scan(self, point: Point, options: Real) -> None:
        """Each transmit motor in turn takes the best option for the present signal."""
        listeners, motor = self._model.listeners, self._mount.motor[: self._model.antennas]
        matrices, signal = self._matrices(point, options, self._sends), adjoint(point.signal)
        fields = matrices[0] @ signal
        for each in np.unique(motor):
            trials = fields + (matrices - matrices[0])[..., motor == each] @ signal[motor == each]
            best = listeners.loss(listeners.signs * self._rates(trials)).argmin()
            fields, point.boresights[each] = trials[best], options[best, each]

    def _listen(self, point: Point, options: Real) -> None:
        """Likewise for the receivers, which can choose side by side: each changes its own rate."""
        model, listeners = self._model, self._model.listeners
        heard = self._matrices(point, options, ~self._sends) @ adjoint(point.signal)
        fields, firsts = heard[0].copy(), listeners.edges[: listeners.receivers]
        sizes = np.diff(listeners.edges)[: listeners.receivers]
        for turn in self._rng.permutation(sizes.max())[:_FEW]:
            rows, trials = firsts + turn % sizes, np.repeat(fields[None], len(heard), axis=0)
            trials[:, rows] = heard[:, rows]
            rates = self._rates(trials)[:, : listeners.receivers]
            rates[0] += _STAY
            best, motors = rates.argmax(axis=0), self._mount.motor[model.antennas + rows]
            fields[rows], point.boresights[motors] = heard[best, rows], options[best, motors]

    def _rates(self, fields: Complex) -> Real:
        return self._model.listeners.rates(self._model.listeners.pad(fields), quick=True)

    def _matrices(self, point: Point, options: Real, moving: Mask) -> Complex:
        """(C, R, N) with the moving motors at each option."""
        stacks = np.where(moving[:, None], options, point.boresights)[:, self._mount.motor]
        channel, most = (
            self._search.layout.channel,
            max(_BATCH // self._model.channel.fixed.size, 1),
        )
        return np.concatenate(
            [channel.matrix(stacks[i : i + most]) for i in range(0, len(stacks), most)]
        )

    def _options(self, point: Point) -> Real:
        """(C, motors, 3), of which the first is the point's own. Rolls have no others."""
        rng, mount, model, present = self._rng, self._mount, self._model, point.boresights
        copies = present[mount.motor[rng.integers(model.antennas, size=(_COPIES, 1))]]
        wishes = [
            np.where(self._sends[:, None], copies, caps.sample(rng, 1.0, (_COPIES, len(present))))
        ]
        if has_ripples(self._search):
            count = max(_SCANNED // model.channel.fixed.size, _COPIES)
            wishes.append(caps.sample(rng, mount.regions.radius, (count, len(present))))
            wishes.append(present + _NEARBY * rng.normal(size=(min(count, 64), *present.shape)))
        options = [present[None], self._sights, mount.regions.project(np.concatenate(wishes))]
        points = mount.free & (mount.leader < model.mounted)
        return np.where(points[:, None], np.concatenate(options), present)


def has_ripples(search: LocalSearch) -> bool:
    """Whether a pattern that turns may have more than one peak."""
    channel = search.model.channel
    patterns = channel.pattern, *(pattern for pattern, _ in channel.listening)
    return not all(
        isinstance(p, CosinePattern | Tr38901Pattern | IsotropicPattern) for p in patterns
    )


def _sights(search: LocalSearch) -> tuple[Real, Real]:
    """(S, motors, 3) the allowed boresights nearest to each line of sight or path; its power."""
    model, mount, channel = search.model, search.mount, search.model.channel
    split, firsts = channel.turning, model.listeners.edges[: model.listeners.receivers]
    back = np.broadcast_to(channel.direct_arrival[:split].mean(axis=1), (firsts.size, split, 3))
    tx = np.concatenate([channel.direct_departure[firsts], channel.departure])
    rx = np.concatenate([back, channel.arrival[:split].swapaxes(0, 1)])
    paths = (abs(channel.rx_gain[:split]) ** 2).mean(axis=0) * abs(channel.tx_gain[:, 0]) ** 2
    power = np.concatenate([abs(channel.direct[firsts, 0]) ** 2, paths])
    kept: Index = np.argsort(-power)[: min(_PATHS + firsts.size, np.count_nonzero(power) or 1)]
    stacks = np.concatenate([tx[kept], rx[kept]], axis=1)
    return mount.regions.project(stacks[:, mount.leader % stacks.shape[1]]), power[kept] + 1e-300
