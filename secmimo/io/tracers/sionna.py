"""Paths from Sionna RT, which is not imported."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.links.polarisation import jones_directions
from secmimo.scene.nodes import Array, Paths
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Mask, Real

_RETRACE = (
    "trace with PlanarArray(num_rows=1, num_cols=1, pattern='iso', polarization='V'), or with "
    "polarization='VH' at both ends for polarised paths"
)
_TOLERANCE = 1e-3  # relative; Sionna computes in single precision
_UPRIGHT = 1e-5  # radians; a tilt below it is round-off
_VERTICAL = 1e-5  # radians from z; within 6e-6, Sionna 2.2 sets a path's azimuth to 0


class _Orientation(NamedTuple):
    """How a device of the scene is turned."""

    name: str
    is_yawed: bool
    is_tilted: bool


class _Devices(NamedTuple):
    """The orientations at the two ends of a link."""

    transmitter: _Orientation
    receiver: _Orientation


class _End(NamedTuple):
    """The directions of L paths at one device, each angle (L,) in radians."""

    zenith: Real
    azimuth: Real


def paths_from_sionna(
    paths: Any, array: Array, *, receiver: int = 0, transmitter: int = 0, scene: Any = None
) -> Paths:
    """One link of a Sionna RT trace between single isotropic antennas.

    With the polarisation "VH" at both ends the paths have Jones matrices, and the devices must
    be neither pitched nor rolled. With one polarisation they have gains.

    Args:
        paths: What `sionna.rt.PathSolver` returned, in release 1 or later.
        array: The array to put at that receiver's place.
        receiver: Its number, in the order of `scene.receivers`.
        transmitter: Its number, in the order of `scene.transmitters`.
        scene: Sionna's scene, to check how the devices of polarised or vertical paths are turned.
    """
    if not hasattr(paths, "cir"):
        raise InputError(f"paths: expected Sionna RT's Paths, got {checks.brief(paths)}")
    # Unlike `Paths.a`, this has the carrier phase; normalised delays would shift it.
    gains, delays = paths.cir(normalize_delays=False, out_type="numpy")
    receivers, rx_antennas, transmitters, tx_antennas, count, _ = gains.shape
    ends = paths.tx_array, paths.rx_array
    polarised = rx_antennas == tx_antennas == 2
    if not polarised and (rx_antennas, tx_antennas) != (1, 1):
        raise InputError(f"paths: have several antennas or polarisations at one end; {_RETRACE}")
    if polarised and not all(_is_vh(_probe(end, paths)) for end in ends):
        raise InputError(f"paths: have several antennas, a pattern or a slant; {_RETRACE}")
    r = checks.count("receiver", receiver, 0, receivers - 1)
    t = checks.count("transmitter", transmitter, 0, transmitters - 1)
    if not count:
        nowhere = np.empty((2, 0, 3))
        if polarised:
            return Paths(array, None, *nowhere, jones=np.empty((0, 2, 2)))
        return Paths(array, [], *nowhere)
    if not all(_is_isotropic(_probe(end, paths)) for end in ends):
        raise InputError(f"paths: include an antenna pattern, which would count twice; {_RETRACE}")

    def link(values: Any) -> Any:
        values = np.asarray(values).astype(float)
        if values.ndim == 5:  # without synthetic arrays, they are repeated for each antenna
            values = values[:, 0, :, 0]
        return values.reshape(receivers, transmitters, count)[r, t]

    real = link(delays) >= 0  # padding has the delay -1
    departure = _End(zenith=link(paths.theta_t)[real], azimuth=link(paths.phi_t)[real])
    arrival = _End(zenith=link(paths.theta_r)[real], azimuth=link(paths.phi_r)[real])
    matrices = np.moveaxis(gains[r, :, t, :, :, 0], -1, 0)[real]
    devices = None if scene is None else _devices(scene, r, t)
    if polarised:
        return _jones_paths(array, matrices, departure, arrival, devices)
    return _plain_paths(array, matrices[:, 0, 0], departure, arrival, devices)


def _jones_paths(
    array: Array, jones: Complex, departure: _End, arrival: _End, devices: _Devices | None
) -> Paths:
    """Paths from Jones matrices (L, 2, 2) in the axes of the two devices."""
    if devices is None:
        _warn_without_scene(
            "polarised paths are wrong if one was pitched or rolled, as by `look_at`, and a "
            "vertical path also if one has a yaw"
        )
    else:
        for device, end in (devices.transmitter, departure), (devices.receiver, arrival):
            _check_upright(device)
            if _is_vertical(end).any():
                _check_no_yaw(device)
    # Half a turn of the azimuth reverses both spherical axes, so the path stays the same.
    same_side = _on_one_side(departure, arrival)
    azimuth = np.where(same_side, arrival.azimuth + np.pi, arrival.azimuth)
    return Paths(
        array,
        departure=jones_directions(*departure),
        arrival=jones_directions(arrival.zenith, azimuth),
        jones=np.where(same_side[:, None, None], -jones, jones),
    )


def _plain_paths(
    array: Array, gain: Complex, departure: _End, arrival: _End, devices: _Devices | None
) -> Paths:
    """Paths from gains (L,). A vertical one gets the sign that it has just off the vertical."""
    same_side = _on_one_side(departure, arrival)
    vertical = _is_vertical(departure) & _is_vertical(arrival)
    if vertical.any():
        if devices is None:
            _warn_without_scene("the gain of a vertical path is wrong if one was turned at all")
        elif any(device.is_tilted for device in devices):
            same_side[:] = False  # the pole of a tilted antenna lies elsewhere
        else:
            for device in devices:
                _check_no_yaw(device)
    gain = np.where(same_side, -gain, gain)
    return Paths(array, gain, caps.direction(*departure), caps.direction(*arrival))


def _on_one_side(departure: _End, arrival: _End) -> Mask:
    """(L,): whether a path is vertical at both ends, with one azimuth for the two.

    Sionna gives both the azimuth 0. Just off the vertical they are opposite, so its antennas at
    one end point the other way there.
    """
    vertical = _is_vertical(departure) & _is_vertical(arrival)
    return np.asarray(vertical & (np.cos(arrival.azimuth - departure.azimuth) > 0))


def _probe(antennas: Any, paths: Any) -> Complex:
    """A Sionna element's fields (polarisations, 2, 3) in three scattered directions."""
    numbers = type(paths.tau.array)  # the pattern takes only the tracer's own array type
    angles = numbers([0.3, 1.5, 2.6]), numbers([-2.0, 0.2, 1.1])
    fields = [pattern(*angles) for pattern in antennas.antenna_pattern.patterns]
    return np.array(
        [[np.add(p.real, np.zeros(3)) + 1j * np.asarray(p.imag) for p in f] for f in fields]
    )


def _is_isotropic(fields: Complex) -> bool:
    return bool(np.allclose((np.abs(fields) ** 2).sum(axis=1), 1, atol=_TOLERANCE))


def _is_vh(fields: Complex) -> bool:
    return len(fields) == 2 and np.allclose(fields, np.eye(2)[..., None], atol=_TOLERANCE)


def _is_vertical(end: _End) -> Mask:
    """(L,): whether a path runs along z there, where an antenna's polarisation has no limit."""
    return np.asarray(np.sin(end.zenith) < _VERTICAL)


def _devices(scene: Any, receiver: int, transmitter: int) -> _Devices:
    try:
        sending = list(scene.transmitters.items())[transmitter]
        receiving = list(scene.receivers.items())[receiver]
    except (AttributeError, IndexError):
        raise InputError(f"scene: expected the traced one, got {checks.brief(scene)}") from None
    return _Devices(transmitter=_orientation(*sending), receiver=_orientation(*receiving))


def _orientation(name: str, device: Any) -> _Orientation:
    yaw, pitch, roll = np.ravel(device.orientation).tolist()
    return _Orientation(
        name=name,
        is_yawed=abs(math.remainder(yaw, 2 * math.pi)) > _UPRIGHT,
        is_tilted=max(abs(pitch), abs(roll)) > _UPRIGHT,
    )


def _check_upright(device: _Orientation) -> None:
    """Refuse a pitch or a roll, which turns the axes of every Jones matrix."""
    if device.is_tilted:
        raise InputError(
            f"scene: {device.name!r} is pitched or rolled, which would count twice; trace "
            "without `orientation` and `look_at`, and turn the Array instead"
        )


def _check_no_yaw(device: _Orientation) -> None:
    """Refuse a yaw at the vertical end of a path, the only place where it turns the axes."""
    if device.is_yawed:
        raise InputError(
            f"scene: {device.name!r} has a yaw, which turns the polarisation of its vertical "
            "path; trace without `orientation` and `look_at`, or move it a centimetre aside"
        )


def _warn_without_scene(consequence: str) -> None:
    warnings.warn(
        "scene: pass it, as a trace does not record how its devices were turned, and "
        + consequence,
        InputWarning,
        stacklevel=4,
    )
