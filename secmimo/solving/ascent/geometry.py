"""The channel and the motors as the arrays that the kernel takes."""

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.field_channel import FieldChannel
from secmimo.model.model import Model
from secmimo.scene.patterns import Pattern, has_cosine_formula, peak_amplitude
from secmimo.solving.ascent.field_tables import field_tables
from secmimo.solving.ascent.types import FieldGeometry, Geometry
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Real
from secmimo_solvers.chart import Charts

_KNOTS = 2049  # of a tabulated pattern: its cubic pieces are then right to about 1e-9
_SMOOTHING = 0.04  # radians: wider than the ripples of a measurement, and narrower than a lobe
_STRETCH = 0.35  # makes a unit step of the motors change the rate about as one of the signal does


def turning(channel: Channel, motor: Index) -> Geometry | FieldGeometry:
    """The geometry of a channel whose antennas are on these motors."""
    if isinstance(channel, FieldChannel):
        return _fields(channel, motor)
    patterns = [channel.pattern, *(pattern for pattern, _ in channel.listening)]
    runs = np.array([0, *(rows.stop for _, rows in channel.listening)])
    peaks, directivity = np.ones(len(patterns)), np.full(len(patterns), -1.0)
    for index, pattern in enumerate(patterns):
        if has_cosine_formula(pattern) and not pattern.floor:
            peaks[index], directivity[index] = peak_amplitude(pattern), pattern.directivity
    tabulated = [_tabulate(p) for p in patterns] if directivity.min() < 0 else np.zeros((0, 0, 2))
    rx_peak, count = np.ones((len(channel.direct), 1)), channel.turning
    rx_peak[:count, 0] = np.repeat(peaks[1:], np.diff(runs))
    sighted = len(channel.direct) if channel.direct.any() else 0
    departure = np.concatenate([channel.direct_departure[:sighted], channel.departure])
    arrival = np.concatenate([channel.direct_arrival[:count], channel.arrival[:count]], 1)
    return Geometry(
        channel.fixed,
        (peaks[0] * rx_peak * channel.direct)[:sighted],
        peaks[0] * channel.tx_gain,
        rx_peak * channel.rx_gain,
        departure.swapaxes(1, 2).copy(),
        arrival.swapaxes(1, 2).copy(),
        motor,
        runs,
        directivity,
        np.asarray(tabulated),
    )


def smoothed(geometry: Geometry | FieldGeometry) -> Geometry | FieldGeometry:
    """The geometry without the ripples of its round patterns, in which a start would get stuck."""
    if not isinstance(geometry, Geometry) or not geometry.tables.size:
        return geometry
    step, reach = np.pi / (_KNOTS - 1), round(3 * _SMOOTHING / np.pi * _KNOTS)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / _SMOOTHING) ** 2)
    mirrored = np.pad(geometry.tables[..., 0], ((0, 0), (reach + 1, reach + 1)), "reflect")
    gains = np.array([np.convolve(row, window / window.sum(), "valid") for row in mirrored])
    return geometry._replace(
        tables=np.stack([gains, np.gradient(gains, step, axis=1)], -1)[:, 1:-1].copy()
    )


def frozen(matrix: Complex) -> Geometry:
    """The geometry of a channel that no motor changes."""
    rows, antennas = matrix.shape
    none, directions = np.zeros((0, antennas), complex), np.zeros((0, 3, antennas))
    paths, motor = np.zeros((rows, 0), complex), np.zeros(antennas, np.intp)
    patterns = np.zeros(1, np.intp), np.zeros(1), np.zeros((0, 0, 2))
    return Geometry(matrix, none, none, paths, directions, directions, motor, *patterns)


def _fields(channel: FieldChannel, motor: Index) -> FieldGeometry:
    table_of_antenna, tables = field_tables(channel, motor)
    count = channel.turning
    rows, antennas = channel.direct.shape if channel.direct.any() else (0, 0)
    dyads = np.pad(channel.dyads, ((0, 0), (0, 0), (0, 1), (0, 1)))
    dyads[..., 3, 3] = channel.matched[:, None]
    return FieldGeometry(
        channel.fixed,
        channel.direct[:rows],
        channel.tx_gain,
        channel.rx_gain,
        np.concatenate([channel.direct_departure[:rows], channel.departure]).swapaxes(0, 1).copy(),
        np.concatenate([channel.direct_arrival[:count, :antennas], channel.arrival[:count]], 1),
        motor,
        dyads,
        np.concatenate([channel.direct_response[:, :antennas], channel.response], 1),
        table_of_antenna,
        tables,
    )


def charts(model: Model) -> Charts:
    """Each moving motor's chart, on the smaller of its two caps."""
    mount, moving, antennas, count = (
        model.mount,
        model.mount.free,
        model.antennas,
        model.mounted,
    )
    regions = mount.regions[moving]
    near = (regions.reach < regions.radius)[:, None]
    radius, other = np.sort([regions.radius, regions.reach], axis=0)
    second_cap = np.zeros((0, 4))
    if (other < np.pi).any():
        second_cap = np.column_stack([np.where(near, caps.POLE, regions.anchor), np.cos(other)])
        second_cap /= np.maximum(np.sin(other), 1e-3)[:, None]  # so that the excess is in radians
    # A motor that carries a small part of its array moves the rate little, so it takes long steps.
    sizes = np.where(mount.leader % count < antennas, antennas, count - antennas)
    part = (np.bincount(mount.motor) / sizes)[moving]
    stretch = _STRETCH / np.sqrt(part * np.maximum(radius, 1e-2))
    axes = np.full((len(near), 3, 3), np.eye(3))
    if near.any():
        axes = caps.frame(np.where(near, regions.anchor, caps.POLE))
    return Charts(np.flatnonzero(moving), axes, np.tan(radius / 2), stretch, second_cap)


STILL = Charts(
    np.zeros(0, np.intp), np.zeros((0, 3, 3)), np.zeros(0), np.zeros(0), np.zeros((0, 4))
)


def _tabulate(pattern: Pattern) -> Real:
    angles = np.linspace(0, np.pi, _KNOTS)
    cosines = np.cos(angles)
    cosines[_KNOTS // 2] = 0  # exactly, so that a null behind the horizon stays a null
    return np.column_stack([pattern.amplitude(cosines), -pattern.slope(cosines) * np.sin(angles)])
