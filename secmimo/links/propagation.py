"""From arrays, clusters, traced paths and given matrices to a `Channel` (Section II of the paper).

Each kind of link fills its own rows of the stacked channel: see `Propagation._fill_rows`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links import polarisation
from secmimo.links.channel import Channel, PatternRun
from secmimo.links.movement import Movement
from secmimo.links.round_channel import RoundChannel
from secmimo.links.two_angle_channel import COMPONENTS, TwoAngleChannel, in_tx_axes, respond
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Cluster, Link, Paths, link_array, link_size, with_array
from secmimo.scene.pattern_content import same_pattern
from secmimo.scene.patterns import CosinePattern, Pattern
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real

_ISOTROPIC = CosinePattern(0, floor=1)
_UPRIGHT_FRAME = np.eye(3)
_COINCIDENT = 1e-6  # wavelengths: two positions this close are taken to be the same


class _Listener(NamedTuple):
    """One link, with its place in the stacked channel.

    Attributes:
        name: For error messages.
        link: A placed array, traced paths, or a given matrix.
        turns: Whether it is a receiver, whose antennas turn.
        pattern: Of its antennas.
        rows: Its rows of the channel.
        paths: The paths that reach it: the clusters, or its own traced ones.
    """

    name: str
    link: Link
    turns: bool
    pattern: Pattern | TwoAnglePattern
    rows: slice
    paths: slice


class _Waves(NamedTuple):
    """Spherical waves from each of some sources to each of some targets.

    Attributes:
        gains: (targets, sources) exp(-j 2 pi distance / wavelength) / distance.
        directions: (targets, sources, 3) of travel, in global axes.
    """

    gains: Complex
    directions: Real


@dataclass(frozen=True, eq=False, kw_only=True)
class Propagation:
    """The transmitter and its surroundings. The fields are those of `Problem`.

    Attributes:
        transmitter: None if every link is a given matrix.
        pattern: Of the transmitter and of each receiver that has none of its own.
        movable: Whether the antennas of the transmitter or of any receiver can move.
    """

    antennas: int
    transmitter: Array | None
    clusters: Sequence[Cluster]
    wavelength: float
    pattern: Pattern | TwoAnglePattern
    scattering: str
    xpr_db: float
    movable: bool

    def channel(self, links: Mapping[str, Link], receivers: int = 0) -> Channel:
        """The stacked channel to the named links, of which the first `receivers` turn."""
        listeners = self._listeners(links, receivers)
        channel = self._at_stated_positions(listeners)
        if not self.movable:
            return channel
        rebuild = None
        if any(map(self._gains_follow_directions, listeners)):
            rebuild = partial(self._rebuilt, dict(links), receivers)
        return replace(channel, movement=self._movement(channel, listeners, rebuild))

    def _at_stated_positions(self, listeners: Sequence[_Listener]) -> Channel:
        channel = self._zero_channel(listeners)
        if self.clusters:
            self._fill_legs_to_clusters(channel)
        for listener in listeners:
            self._fill_rows(channel, listener, first_link=listeners[0].link)

        with_antennas = [each for each in listeners if link_array(each.link)]
        if any(isinstance(pattern, TwoAnglePattern) for pattern in channel.patterns):
            return self._two_angle_channel(channel, with_antennas)
        for listener in with_antennas:
            if not listener.turns and listener.pattern is not _ISOTROPIC:
                _apply_upright_pattern(channel, listener)
        return channel

    # The layout of the channel.

    def _listeners(self, links: Mapping[str, Link], receivers: int) -> list[_Listener]:
        """Each link with its rows and paths. The clusters are the first paths."""
        listeners = []
        next_row = 0
        next_path = len(self.clusters)
        for index, (name, link) in enumerate(links.items()):
            rows = slice(next_row, next_row + link_size(link))
            next_row = rows.stop

            paths = slice(0, len(self.clusters))
            if isinstance(link, Paths):
                paths = slice(next_path, next_path + link.size)
                next_path = paths.stop

            turns = index < receivers
            listener = _Listener(
                name=name,
                link=link,
                turns=turns,
                pattern=self._pattern_of(link_array(link), turns),
                rows=rows,
                paths=paths,
            )
            listeners.append(listener)
        return listeners

    def _pattern_of(self, array: Array | None, turns: bool) -> Pattern | TwoAnglePattern:
        """An array's own pattern; or else the problem's if it turns, and isotropic if not."""
        if array is not None and array.pattern is not None:
            return array.pattern
        return self.pattern if turns else _ISOTROPIC

    def _zero_channel(self, listeners: Sequence[_Listener]) -> RoundChannel:
        """A channel of the right sizes, whose gains and directions are still zero."""
        rows = listeners[-1].rows.stop
        columns = self.antennas
        paths = max(listener.paths.stop for listener in listeners)
        checks.count("listening antennas", rows, 1, checks.MAX_ROWS)
        checks.count("clusters and paths", paths, 0, checks.MAX_PATHS)
        checks.count("listening times transmit antennas", rows * columns, 1, checks.MAX_ENTRIES)
        checks.count("paths times antennas", paths * max(rows, columns), 0, checks.MAX_ENTRIES)
        return RoundChannel(
            tx_pattern=self._pattern_of(self.transmitter, turns=True),
            rx_patterns=_pattern_runs([each for each in listeners if each.turns]),
            fixed=np.zeros((rows, columns), complex),
            direct=np.zeros((rows, columns), complex),
            direct_departure=np.zeros((rows, columns, 3)),
            direct_arrival=np.zeros((rows, columns, 3)),
            tx_gain=np.zeros((paths, columns), complex),
            departure=np.zeros((paths, columns, 3)),
            rx_gain=np.zeros((rows, paths), complex),
            arrival=np.zeros((rows, paths, 3)),
        )

    # The kinds of link.

    def _fill_rows(self, channel: Channel, listener: _Listener, first_link: Link) -> None:
        """Write one listener's gains and directions into the channel."""
        link = listener.link
        if isinstance(link, Array):
            self._fill_placed(channel, listener, link)
        elif isinstance(link, Paths):
            self._fill_traced(channel, listener, link)
        else:
            assert not callable(link), "`Links.stack` puts zeros in place of a function"
            self._check_columns(listener.name, link, first_link)
            channel.fixed[listener.rows] = link

    def _check_columns(self, name: str, matrix: Complex, first_link: Link) -> None:
        """Refuse a given matrix that does not have a column for each transmit antenna."""
        rows, columns = matrix.shape
        if columns == self.antennas:
            return
        message = (
            f"{name}: its channel has {columns} columns, but there are "
            f"{self.antennas} transmit antennas"
        )
        # Without a transmitter, the first matrix sets the number, and may be the transposed one.
        if rows == self.antennas or columns == link_size(first_link):
            message += "; a row is a listening antenna, so transpose it or the others"
        raise InputError(message)

    def _fill_legs_to_clusters(self, channel: Channel) -> None:
        """Write the legs from the transmit antennas to the clusters, with each cluster's echo."""
        tx = self._require_transmitter("clusters")
        waves = self._waves(self._elements(tx), self._centres(), "clusters", "transmitter")
        echoes = np.array([_echo(cluster) for cluster in self.clusters])
        paths = slice(len(self.clusters))
        channel.tx_gain[paths] = self._gain_at_one_metre * echoes[:, None] * waves.gains
        channel.departure[paths] = waves.directions @ tx.rotation

    def _fill_placed(self, channel: Channel, listener: _Listener, array: Array) -> None:
        """Write the lines of sight to a placed array, and the legs from the clusters to it."""
        name = listener.name
        rows = listener.rows
        tx = self._require_transmitter(name)
        if np.linalg.norm(array.position - tx.position) < _COINCIDENT * self.wavelength:
            raise InputError(f"{name}: its position coincides with the transmitter's")

        elements = self._elements(array)
        waves = self._waves(self._elements(tx), elements, name, "transmitter")
        channel.direct[rows] = self._gain_at_one_metre * waves.gains
        channel.direct_departure[rows] = waves.directions @ tx.rotation
        channel.direct_arrival[rows] = -waves.directions @ array.rotation
        if not self.clusters:
            return

        waves = self._waves(self._centres(), elements, name, "clusters")
        gains = waves.gains
        if self.scattering == "printed" and listener.turns:
            # As the paper prints it, a path to a receiver pays the free-space constant twice.
            gains = gains * self._gain_at_one_metre
        channel.rx_gain[rows, listener.paths] = gains
        channel.arrival[rows, listener.paths] = -waves.directions @ array.rotation

    def _fill_traced(self, channel: Channel, listener: _Listener, paths: Paths) -> None:
        """Write traced paths as plane waves, with the steering vectors of both arrays."""
        tx = self._require_transmitter(listener.name)
        rx = paths.array
        if paths.jones is not None and not self._is_polarised(listener):
            raise InputError(
                f"{listener.name}: its paths have Jones matrices, which need a polarised pattern "
                "at both ends; give one, such as IsotropicPattern, or paths with plain gains"
            )

        phase_per_metre = 2j * np.pi / self.wavelength
        tx_steering = np.exp(phase_per_metre * (paths.departure @ tx.offsets(self.wavelength).T))
        rx_steering = np.exp(phase_per_metre * (rx.offsets(self.wavelength) @ paths.arrival.T))
        channel.tx_gain[listener.paths] = tx_steering
        channel.departure[listener.paths] = (paths.departure @ tx.rotation)[:, None]
        channel.rx_gain[listener.rows, listener.paths] = _path_gains(paths) * rx_steering
        channel.arrival[listener.rows, listener.paths] = paths.arrival @ rx.rotation

    # Polarisation.

    def _is_polarised(self, listener: _Listener) -> bool:
        """Whether both antennas and the paths state a polarisation. If not, the link is matched."""
        if isinstance(listener.link, Paths) and listener.link.jones is None:
            return False
        patterns = self._pattern_of(self.transmitter, turns=True), listener.pattern
        return all(isinstance(each, TwoAnglePattern) and each.polarised for each in patterns)

    def _two_angle_channel(
        self, channel: Channel, listeners: Sequence[_Listener]
    ) -> TwoAngleChannel:
        """The channel with the dyads of its paths, and the responses of upright listeners."""
        rows, paths = channel.rx_gain.shape
        checks.count("paths times antennas, times 9", 9 * paths * rows, 0, checks.MAX_ENTRIES)
        direct_dyads = np.zeros((rows, 1, 3, 3), complex)
        path_dyads = np.zeros((rows, paths, 3, 3), complex)
        matched = np.ones(rows, bool)
        upright_direct = np.zeros((rows, self.antennas, COMPONENTS), complex)
        upright_paths = np.zeros((rows, paths, COMPONENTS), complex)

        for listener in listeners:
            own = listener.rows
            if self._is_polarised(listener):
                matched[own] = False
                direct_dyads[own] = self._in_local_axes(np.eye(3, dtype=complex), listener)
                dyads = self._path_dyads(listener.link)
                path_dyads[own, listener.paths] = self._in_local_axes(dyads, listener)
            if not listener.turns:
                response = respond(listener.pattern, _UPRIGHT_FRAME, channel.direct_arrival[own])
                upright_direct[own] = in_tx_axes(response, direct_dyads[own], matched[own, None])
                response = respond(listener.pattern, _UPRIGHT_FRAME, channel.arrival[own])
                upright_paths[own] = in_tx_axes(response, path_dyads[own], matched[own, None])

        turning = slice(channel.receiver_rows)
        return TwoAngleChannel(
            **{field.name: getattr(channel, field.name) for field in fields(Channel)},
            direct_dyads=direct_dyads[turning].copy(),
            path_dyads=path_dyads[turning].copy(),
            matched=matched[turning],
            upright_direct=upright_direct,
            upright_paths=upright_paths,
        )

    def _path_dyads(self, link: Link) -> Complex:
        """The dyads (..., L, 3, 3) of a link's paths in global axes, without the paths' gains."""
        if isinstance(link, Paths):
            sizes = np.maximum(_path_gains(link).real, 1e-300)[:, None, None]
            return polarisation.traced_dyads(link.jones / sizes, link.departure, link.arrival)

        assert isinstance(link, Array)
        centres = self._centres()
        before = centres - self._require_transmitter("pattern").position
        before = np.where(before.any(axis=1, keepdims=True), before, caps.POLE)
        after = self._elements(link)[:, None] - centres
        return polarisation.scattered_dyads(caps.unit(before), caps.unit(after), self.xpr_db)

    def _in_local_axes(self, dyads: Complex, listener: _Listener) -> Complex:
        """Dyads in global axes, as maps from the transmitter's axes to the listener's."""
        array = link_array(listener.link)
        assert array is not None
        return np.asarray(array.rotation.T @ dyads @ self._require_transmitter("pattern").rotation)

    # Antennas that move.

    def _movement(
        self,
        channel: Channel,
        listeners: Sequence[_Listener],
        rebuild: Callable[[Real], Channel] | None,
    ) -> Movement:
        """The positions at which the channel holds, and the curvatures of its spherical waves."""
        tx = self._require_transmitter("move_within")
        arrays = [tx, *(each.link for each in listeners if each.turns)]
        rows = len(channel.fixed)
        movement = Movement(
            wavenumber=2 * np.pi / self.wavelength,
            positions=np.concatenate([stated_positions(each, self.wavelength) for each in arrays]),
            direct_curvature=np.zeros(channel.direct.shape),
            tx_curvature=np.zeros(channel.tx_gain.shape),
            rx_curvature=np.zeros(channel.rx_gain.shape),
            to_tx_axes=np.zeros((rows, 3, 3)),
            rebuild=rebuild,
            scales=np.ones(rows),
        )
        clusters = slice(len(self.clusters))
        movement.tx_curvature[clusters] = _curvatures(self._centres(), self._elements(tx))
        for listener in listeners:
            link = listener.link
            own = listener.rows
            if isinstance(link, Array):
                elements = self._elements(link)
                movement.direct_curvature[own] = _curvatures(elements, self._elements(tx))
                movement.rx_curvature[own, clusters] = _curvatures(elements, self._centres())
                movement.to_tx_axes[own] = tx.rotation.T @ link.rotation
        return movement

    def _gains_follow_directions(self, listener: _Listener) -> bool:
        """Whether a listener's gains or dyads were computed from directions that can change."""
        if not isinstance(listener.link, Array):
            return False
        if listener.turns:
            return bool(self.clusters) and self._is_polarised(listener)
        return listener.pattern is not _ISOTROPIC

    def _rebuilt(self, links: Mapping[str, Link], receivers: int, positions: Real) -> Channel:
        """The channel with the transmitter and the receivers stated at these local positions."""

        def placed_at(link: Link, first: int) -> Any:
            elements = positions[first : first + link_size(link)]
            return with_array(link, shape=None, spacing=None, elements=elements)

        moved = dict(links)
        first = self.antennas
        for name in list(links)[:receivers]:
            moved[name] = placed_at(links[name], first)
            first += link_size(links[name])
        transmitter = placed_at(self._require_transmitter("move_within"), 0)
        return replace(self, transmitter=transmitter).channel(moved, receivers)

    # Geometry.

    def _waves(self, sources: Real, targets: Real, name: str, source_name: str) -> _Waves:
        """The spherical waves between positions (count, 3). The names are for an error."""
        offsets = targets[:, None] - sources
        distances = np.sqrt(caps.dot(offsets, offsets))
        if distances.min() < _COINCIDENT * self.wavelength:
            raise InputError(f"{name}: a position coincides with one of the {source_name}")
        gains = np.exp(-2j * np.pi / self.wavelength * distances) / distances
        return _Waves(np.asarray(gains, complex), directions=offsets / distances[..., None])

    def _require_transmitter(self, needed_by: str) -> Array:
        if self.transmitter is None:
            raise InputError(
                f"transmitter: is missing, and {needed_by} cannot be placed without it"
            )
        return self.transmitter

    def _elements(self, array: Array) -> Real:
        """(antennas, 3) the global positions of an array's antennas, metres."""
        return array.position + array.offsets(self.wavelength)

    def _centres(self) -> Real:
        """(clusters, 3) the global positions of the clusters, metres."""
        return np.array([cluster.position for cluster in self.clusters]).reshape(-1, 3)

    @property
    def _gain_at_one_metre(self) -> float:
        """The amplitude gain of free space, which is the square root of the paper's beta_0."""
        return self.wavelength / (4 * np.pi)


def stated_positions(link: Link, wavelength: float) -> Real:
    """(antennas, 3) the local positions of a link's antennas; zero if it has no array."""
    array = link_array(link)
    return np.zeros((link_size(link), 3)) if array is None else array.local_positions(wavelength)


def _curvatures(targets: Real, sources: Real) -> Real:
    """(targets, sources) one over the distances between positions (count, 3)."""
    return np.asarray(1 / np.linalg.norm(targets[:, None] - sources, axis=-1))


def _pattern_runs(receivers: Sequence[_Listener]) -> tuple[PatternRun, ...]:
    """The receivers' patterns with their rows. Neighbours with one pattern share a run."""
    runs: list[PatternRun] = []
    for receiver in receivers:
        if runs and same_pattern(runs[-1].pattern, receiver.pattern):
            runs[-1] = runs[-1]._replace(rows=slice(runs[-1].rows.start, receiver.rows.stop))
        else:
            runs.append(PatternRun(receiver.pattern, receiver.rows))
    return tuple(runs)


def _apply_upright_pattern(channel: Channel, listener: _Listener) -> None:
    """Multiply the gains of a listener that does not turn by the amplitudes of its pattern."""
    rows = listener.rows
    direct = respond(listener.pattern, _UPRIGHT_FRAME, channel.direct_arrival[rows])
    paths = respond(listener.pattern, _UPRIGHT_FRAME, channel.arrival[rows])
    channel.direct[rows] *= direct[..., -1]  # the last component is the norm
    channel.rx_gain[rows] *= paths[..., -1]


def _echo(cluster: Cluster) -> complex:
    """The amplitude sqrt(rcs / 4 pi) exp(j phase) with which a cluster scatters."""
    return complex(np.sqrt(cluster.rcs / (4 * np.pi)) * np.exp(1j * cluster.phase))


def _path_gains(paths: Paths) -> Complex:
    """(L,) the gains of traced paths. That of a Jones matrix is its Frobenius norm / sqrt(2)."""
    if paths.jones is None:
        return np.asarray(paths.gain)
    return np.asarray(np.linalg.norm(paths.jones, axis=(1, 2)) / np.sqrt(2), complex)
