"""From arrays, clusters and traced paths to a `Channel` (Section II of the paper)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links import polarisation
from secmimo.links.channel import Channel
from secmimo.links.field_channel import FieldChannel, couple, respond
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Cluster, Link, Paths, link_array, link_size
from secmimo.scene.pattern_content import same_pattern
from secmimo.scene.patterns import CosinePattern, Pattern
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

_ISOTROPIC = CosinePattern(0, floor=1)

_Run = tuple[Pattern | TwoAnglePattern, slice]


class _End(NamedTuple):
    """A listener that has an array, with its rows of the channel and the paths that reach it."""

    link: Array | Paths
    pattern: Pattern | TwoAnglePattern
    rows: slice
    span: slice


@dataclass(frozen=True, eq=False)
class Propagation:
    """The transmitter and its surroundings. `transmitter` is None when all links are matrices.

    Attributes:
        pattern: Of the transmitter and of each receiver that has none of its own.
    """

    antennas: int
    transmitter: Array | None
    clusters: Sequence[Cluster]
    wavelength: float
    pattern: Pattern | TwoAnglePattern
    scattering: str
    xpr_db: float

    def channel(self, links: Mapping[str, Link], receivers: int = 0) -> Channel:
        """The stacked channel to the named links, of which the first `receivers` turn."""
        channel, ends = self._blank(list(links.values()), receivers), []
        row, path = 0, len(self.clusters)
        if self.clusters:
            self._reach_clusters(channel)
        for index, (name, link) in enumerate(links.items()):
            rows, span = slice(row, row := row + link_size(link)), slice(len(self.clusters))
            if isinstance(link, Array):
                self._place(channel, rows, name, link, index < receivers)
            elif isinstance(link, Paths):
                self._trace(
                    channel, rows, span := slice(path, path := path + link.size), name, link
                )
            elif link.shape[1] == self.antennas:
                channel.fixed[rows] = link
            else:
                first = next(iter(links.values()))  # which set the number, if it is a matrix
                swapped = len(link) == self.antennas or link.shape[1] == link_size(first)
                advice = "; a row is a listening antenna, so transpose it or the others"
                raise InputError(
                    f"{name}: its channel has {link.shape[1]} columns, but there are "
                    f"{self.antennas} transmit antennas{advice * swapped}"
                )
            if not isinstance(link, np.ndarray):
                ends.append(end := _End(link, self._pattern(link, index < receivers), rows, span))
                if isinstance(link, Paths) and link.jones is not None and not self._polarised(end):
                    raise InputError(
                        f"{name}: its paths have Jones matrices, which need a polarised pattern at "
                        "both ends; give one, such as IsotropicPattern, or paths with plain gains"
                    )
        turned = channel.pattern, *(pattern for pattern, _ in channel.listening)
        if any(isinstance(pattern, TwoAnglePattern) for pattern in turned):
            return self._with_fields(channel, ends)
        for end in ends:
            if end.rows.start >= channel.turning and end.pattern is not _ISOTROPIC:
                for gains, way in (channel.direct, "direct_arrival"), (channel.rx_gain, "arrival"):
                    upright = respond(end.pattern, np.eye(3), getattr(channel, way)[end.rows])
                    gains[end.rows] *= upright[..., 3]
        return channel

    def _pattern(self, link: Link | None, turns: bool) -> Pattern | TwoAnglePattern:
        array = None if link is None else link_array(link)
        return (array and array.pattern) or (self.pattern if turns else _ISOTROPIC)

    def _polarised(self, end: _End) -> bool:
        """Whether both antennas and the paths state a polarisation. If not, the link is matched."""
        patterns = self._pattern(self.transmitter, True), end.pattern
        stated = isinstance(end.link, Array) or end.link.jones is not None
        return stated and all(isinstance(p, TwoAnglePattern) and p.polarised for p in patterns)

    def _with_fields(self, channel: Channel, ends: Sequence[_End]) -> FieldChannel:
        (count, paths), turning = channel.rx_gain.shape, channel.turning
        checks.count("paths times antennas, times 9", 9 * paths * count, 0, checks.MAX_ENTRIES)
        dyads, matched = np.zeros((count, 1 + paths, 3, 3), complex), np.ones(count, bool)
        direct, others = (np.zeros((count, n, 4), complex) for n in (self.antennas, paths))
        for end in ends:
            rows, own = end.rows, dyads[end.rows]
            if self._polarised(end):
                matched[rows], tx = False, self._transmitter("pattern")
                own[:, 0], own[:, 1:][:, end.span] = np.eye(3), self._dyads(end.link, tx)
                array = end.link if isinstance(end.link, Array) else end.link.array
                own[:] = array.rotation.T @ own @ tx.rotation
            if rows.start >= turning:
                for out, way, part in (
                    (direct, channel.direct_arrival, 0),
                    (others, channel.arrival, 1),
                ):
                    upright = respond(end.pattern, np.eye(3), way[rows])
                    out[rows] = couple(upright, np.split(own, [1], 1)[part], matched[rows, None])
        fields = dyads[:turning].copy(), matched[:turning], direct, others
        return FieldChannel(*vars(channel).values(), *fields)  # type: ignore[call-arg]

    def _dyads(self, link: Array | Paths, tx: Array) -> Complex:
        """(..., L, 3, 3) of the link's own paths, in global axes. Their size is in the gains."""
        if isinstance(link, Paths):
            sizes = np.maximum(_gains(link).real, 1e-300)[:, None, None]
            return polarisation.traced(link.jones / sizes, link.departure, link.arrival)
        centres = self._centres()
        before, after = centres - tx.position, self._elements(link)[:, None] - centres
        before = np.where(before.any(axis=1, keepdims=True), before, caps.POLE)
        return polarisation.scattered(caps.unit(before), caps.unit(after), self.xpr_db)

    def _blank(self, links: Sequence[Link], receivers: int) -> Channel:
        rows, columns = sum(map(link_size, links)), self.antennas
        paths = len(self.clusters) + sum(p.size for p in links if isinstance(p, Paths))
        checks.count("listening antennas", rows, 1, checks.MAX_ROWS)
        checks.count("clusters and paths", paths, 0, checks.MAX_PATHS)
        checks.count("listening times transmit antennas", rows * columns, 1, checks.MAX_ENTRIES)
        checks.count("paths times antennas", paths * max(rows, columns), 0, checks.MAX_ENTRIES)
        return Channel(
            self._pattern(self.transmitter, True),
            self._runs(links[:receivers]),
            fixed=np.zeros((rows, columns), complex),
            direct=np.zeros((rows, columns), complex),
            direct_departure=np.zeros((rows, columns, 3)),
            direct_arrival=np.zeros((rows, columns, 3)),
            tx_gain=np.zeros((paths, columns), complex),
            departure=np.zeros((paths, columns, 3)),
            rx_gain=np.zeros((rows, paths), complex),
            arrival=np.zeros((rows, paths, 3)),
        )

    def _runs(self, receivers: Sequence[Link]) -> tuple[_Run, ...]:
        """The receivers' patterns with their rows. Neighbours with one pattern share a run."""
        runs: list[_Run] = []
        stop = 0
        for link in receivers:
            pattern = self._pattern(link, True)
            start = stop
            stop += link_size(link)
            if runs and same_pattern(runs[-1][0], pattern):
                pattern, earlier_rows = runs.pop()
                start = earlier_rows.start
            runs.append((pattern, slice(start, stop)))
        return tuple(runs)

    def _reach_clusters(self, channel: Channel) -> None:
        tx = self._transmitter("clusters")
        wave, outwards = self._waves(self._elements(tx), self._centres(), "clusters", "transmitter")
        echo = [np.sqrt(c.rcs / (4 * np.pi)) * np.exp(1j * c.phase) for c in self.clusters]
        channel.tx_gain[: len(echo)] = self._reference * np.array(echo)[:, None] * wave
        channel.departure[: len(echo)] = outwards @ tx.rotation

    def _place(
        self, channel: Channel, rows: slice, name: str, array: Array, receives: bool
    ) -> None:
        tx, elements = self._transmitter(name), self._elements(array)
        if np.linalg.norm(array.position - tx.position) < 1e-6 * self.wavelength:
            raise InputError(f"{name}: its position coincides with the transmitter's")
        wave, outwards = self._waves(self._elements(tx), elements, name, "transmitter")
        channel.direct[rows] = self._reference * wave
        channel.direct_departure[rows] = outwards @ tx.rotation
        channel.direct_arrival[rows] = -outwards @ array.rotation
        if size := len(self.clusters):
            wave, outwards = self._waves(self._centres(), elements, name, "clusters")
            # As printed, the path to a receiver pays the free-space constant a second time.
            twice = self.scattering == "printed" and receives
            channel.rx_gain[rows, :size] = wave * (self._reference if twice else 1)
            channel.arrival[rows, :size] = -outwards @ array.rotation

    def _trace(self, channel: Channel, rows: slice, span: slice, name: str, paths: Paths) -> None:
        tx, rx = self._transmitter(name), paths.array
        phase = 2j * np.pi / self.wavelength
        channel.tx_gain[span] = np.exp(phase * (paths.departure @ tx.offsets(self.wavelength).T))
        channel.departure[span] = (paths.departure @ tx.rotation)[:, None]
        steering = np.exp(phase * (rx.offsets(self.wavelength) @ paths.arrival.T))
        channel.rx_gain[rows, span] = _gains(paths) * steering
        channel.arrival[rows, span] = paths.arrival @ rx.rotation

    def _waves(self, sources: Real, targets: Real, name: str, other: str) -> tuple[Complex, Real]:
        """Spherical waves (targets, sources) and their global directions of travel."""
        offsets = targets[:, None] - sources
        distance = np.sqrt(caps.dot(offsets, offsets))
        if distance.min() < 1e-6 * self.wavelength:
            raise InputError(f"{name}: a position coincides with one of the {other}")
        wave = np.asarray(np.exp(-2j * np.pi / self.wavelength * distance) / distance, complex)
        return wave, offsets / distance[..., None]

    def _transmitter(self, name: str) -> Array:
        if self.transmitter is None:
            raise InputError(f"transmitter: is missing, and {name} cannot be placed without it")
        return self.transmitter

    def _elements(self, array: Array) -> Real:
        return array.position + array.offsets(self.wavelength)

    def _centres(self) -> Real:
        return np.array([cluster.position for cluster in self.clusters]).reshape(-1, 3)

    @property
    def _reference(self) -> float:
        """The square root of the paper's beta_0."""
        return self.wavelength / (4 * np.pi)


def _gains(paths: Paths) -> Complex:
    """(L,); of a Jones matrix, its Frobenius norm over the root of two."""
    if paths.jones is None:
        return np.asarray(paths.gain)
    return np.asarray(np.linalg.norm(paths.jones, axis=(1, 2)) / np.sqrt(2), complex)
