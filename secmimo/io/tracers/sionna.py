"""Traced paths from Sionna RT. Sionna itself is not imported.

Sionna includes its antennas in the paths' amplitudes, and secmimo applies patterns and
orientations of its own. So a trace is accepted only where nothing would count twice: between
single isotropic antennas that are not turned in a way that changes the amplitudes.

A vertical path needs care. The axes of theta and phi along z depend on the azimuth, which Sionna
sets to 0 at both ends.
"""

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
# Three scattered directions, in radians, in which an element's pattern is examined.
_PROBE_THETA = (0.3, 1.5, 2.6)
_PROBE_PHI = (-2.0, 0.2, 1.1)


class _Device(NamedTuple):
    """How a transmitter or a receiver of Sionna's scene is turned."""

    name: str
    is_yawed: bool
    is_tilted: bool


class _DevicePair(NamedTuple):
    """The devices at the two ends of a link."""

    transmitter: _Device
    receiver: _Device


class _PathAngles(NamedTuple):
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
    receivers, rx_antennas, transmitters, tx_antennas, path_count, _time_steps = gains.shape
    is_polarised = _is_polarised(paths, rx_antennas, tx_antennas)
    receiver = checks.count("receiver", receiver, 0, receivers - 1)
    transmitter = checks.count("transmitter", transmitter, 0, transmitters - 1)
    if path_count == 0:
        return _no_paths(array, is_polarised)
    _check_isotropic(paths)

    def of_this_link(values: Any) -> Any:
        """This link's entries (path_count,) of one of Sionna's arrays."""
        values = np.asarray(values).astype(float)
        if values.ndim == 5:  # without synthetic arrays, they are repeated for each antenna
            values = values[:, 0, :, 0]
        return values.reshape(receivers, transmitters, path_count)[receiver, transmitter]

    is_path = of_this_link(delays) >= 0  # padding has the delay -1
    departure = _PathAngles(
        zenith=of_this_link(paths.theta_t)[is_path],
        azimuth=of_this_link(paths.phi_t)[is_path],
    )
    arrival = _PathAngles(
        zenith=of_this_link(paths.theta_r)[is_path],
        azimuth=of_this_link(paths.phi_r)[is_path],
    )
    link_gains = gains[receiver, :, transmitter, :, :, 0]  # at the first time step
    matrices = np.moveaxis(link_gains, -1, 0)[is_path]  # (L, rx_antennas, tx_antennas)

    devices = None if scene is None else _find_devices(scene, receiver, transmitter)
    if is_polarised:
        return _polarised_paths(array, matrices, departure, arrival, devices)
    return _unpolarised_paths(array, matrices[:, 0, 0], departure, arrival, devices)


def _no_paths(array: Array, is_polarised: bool) -> Paths:
    """The link to an array that no path reaches."""
    no_directions = np.empty((0, 3))
    if is_polarised:
        jones = np.empty((0, 2, 2))
        return Paths(array, jones=jones, departure=no_directions, arrival=no_directions)
    return Paths(array, gain=[], departure=no_directions, arrival=no_directions)


def _polarised_paths(
    array: Array,
    jones: Complex,
    departure: _PathAngles,
    arrival: _PathAngles,
    devices: _DevicePair | None,
) -> Paths:
    """Paths from Jones matrices (L, 2, 2) in the axes of the two devices."""
    if devices is None:
        _warn_without_scene(
            "polarised paths are wrong if one was pitched or rolled, as by `look_at`, and a "
            "vertical path also if one has a yaw"
        )
    else:
        _check_polarised_end(devices.transmitter, departure)
        _check_polarised_end(devices.receiver, arrival)

    # Half a turn of the azimuth reverses both spherical axes, so the path stays the same.
    is_reversed = _is_vertical_with_one_azimuth(departure, arrival)
    arrival_azimuth = np.where(is_reversed, arrival.azimuth + np.pi, arrival.azimuth)
    return Paths(
        array,
        jones=np.where(is_reversed[:, None, None], -jones, jones),
        departure=jones_directions(departure.zenith, departure.azimuth),
        arrival=jones_directions(arrival.zenith, arrival_azimuth),
    )


def _unpolarised_paths(
    array: Array,
    gain: Complex,
    departure: _PathAngles,
    arrival: _PathAngles,
    devices: _DevicePair | None,
) -> Paths:
    """Paths from gains (L,). A vertical one gets the sign that it has just off the vertical."""
    is_reversed = _is_vertical_with_one_azimuth(departure, arrival)
    has_vertical_path = (_is_vertical(departure) & _is_vertical(arrival)).any()
    if has_vertical_path:
        if devices is None:
            _warn_without_scene("the gain of a vertical path is wrong if one was turned at all")
        elif devices.transmitter.is_tilted or devices.receiver.is_tilted:
            is_reversed[:] = False  # the pole of a tilted antenna lies elsewhere
        else:
            _check_no_yaw(devices.transmitter)
            _check_no_yaw(devices.receiver)
    return Paths(
        array,
        gain=np.where(is_reversed, -gain, gain),
        departure=caps.direction(departure.zenith, departure.azimuth),
        arrival=caps.direction(arrival.zenith, arrival.azimuth),
    )


def _is_vertical(angles: _PathAngles) -> Mask:
    """(L,): whether a path runs along z, where an antenna's polarisation has no limit."""
    return np.asarray(np.sin(angles.zenith) < _VERTICAL)


def _is_vertical_with_one_azimuth(departure: _PathAngles, arrival: _PathAngles) -> Mask:
    """(L,): whether a path is vertical at both ends, with about the same azimuth at the two.

    Sionna gives both the azimuth 0. Just off the vertical they are opposite, so its antennas at
    one end point the other way there.
    """
    is_vertical = _is_vertical(departure) & _is_vertical(arrival)
    has_one_azimuth = np.cos(arrival.azimuth - departure.azimuth) > 0
    return np.asarray(is_vertical & has_one_azimuth)


# The antennas of the trace


def _is_polarised(paths: Any, rx_antennas: int, tx_antennas: int) -> bool:
    """Whether both ends are one "VH" element, and not one antenna. Anything else is refused."""
    if rx_antennas == tx_antennas == 1:
        return False
    if not rx_antennas == tx_antennas == 2:
        raise InputError(f"paths: have several antennas or polarisations at one end; {_RETRACE}")
    pure_theta_and_phi = np.eye(2)[..., None]  # in every direction
    for antennas in (paths.tx_array, paths.rx_array):
        fields = _element_fields(antennas, paths)
        if len(fields) != 2 or not np.allclose(fields, pure_theta_and_phi, atol=_TOLERANCE):
            raise InputError(f"paths: have several antennas, a pattern or a slant; {_RETRACE}")
    return True


def _check_isotropic(paths: Any) -> None:
    """Refuse elements whose gain is not 1 in every direction."""
    for antennas in (paths.tx_array, paths.rx_array):
        fields = _element_fields(antennas, paths)
        gains = (np.abs(fields) ** 2).sum(axis=1)
        if not np.allclose(gains, 1, atol=_TOLERANCE):
            raise InputError(
                f"paths: include an antenna pattern, which would count twice; {_RETRACE}"
            )


def _element_fields(antennas: Any, paths: Any) -> Complex:
    """The field of a Sionna array's element: (polarisations, theta or phi, probed directions)."""
    sionna_array = type(paths.tau.array)  # a pattern takes only the tracer's own array type
    theta = sionna_array(list(_PROBE_THETA))
    phi = sionna_array(list(_PROBE_PHI))
    fields = []
    for pattern in antennas.antenna_pattern.patterns:
        fields.append([_as_numpy(component) for component in pattern(theta, phi)])
    return np.array(fields)


def _as_numpy(component: Any) -> Complex:
    """A field component in each probed direction. Sionna may give a constant one only once."""
    values = np.asarray(component.real) + 1j * np.asarray(component.imag)
    return np.broadcast_to(values, len(_PROBE_THETA))


# The devices of the scene


def _find_devices(scene: Any, receiver: int, transmitter: int) -> _DevicePair:
    try:
        tx_name, tx_device = list(scene.transmitters.items())[transmitter]
        rx_name, rx_device = list(scene.receivers.items())[receiver]
    except (AttributeError, IndexError):
        raise InputError(f"scene: expected the traced one, got {checks.brief(scene)}") from None
    return _DevicePair(
        transmitter=_describe_device(tx_name, tx_device),
        receiver=_describe_device(rx_name, rx_device),
    )


def _describe_device(name: str, device: Any) -> _Device:
    yaw, pitch, roll = np.ravel(device.orientation).tolist()
    return _Device(
        name=name,
        is_yawed=abs(math.remainder(yaw, 2 * math.pi)) > _UPRIGHT,
        is_tilted=max(abs(pitch), abs(roll)) > _UPRIGHT,
    )


def _check_polarised_end(device: _Device, angles: _PathAngles) -> None:
    """Refuse a device whose orientation turns the axes of any of its paths' Jones matrices."""
    if device.is_tilted:
        raise InputError(
            f"scene: {device.name!r} is pitched or rolled, which would count twice; trace "
            "without `orientation` and `look_at`, and turn the Array instead"
        )
    if _is_vertical(angles).any():
        _check_no_yaw(device)


def _check_no_yaw(device: _Device) -> None:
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
        stacklevel=4,  # the caller of `paths_from_sionna`
    )
