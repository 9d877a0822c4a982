"""A slow reference for channels between real antennas: one entry and one path at a time.

It reads the package's classes as plain data, and calls none of their code but a pattern that is
not given by a formula here.
"""

from pathlib import Path

import numpy as np

from secmimo import Array, CosinePattern, Paths
from secmimo.scene.field_patterns import IsotropicPattern, Tr38901Pattern
from secmimo.scene.patterns import Pattern

POLARISED = dict(np.load(Path(__file__).parent / "data" / "polarised.npz"))
UP = np.array([0.0, 0.0, 1.0])


def about(axis, angle):
    """The right-handed rotation about a unit axis."""
    cross = np.cross(np.eye(3), axis)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def element_axes(rotation, boresight=UP, roll=0.0):
    """As columns: the array's axes, turned by the shortest arc to the boresight, then rolled."""
    normal = np.cross(UP, boresight)
    sine = np.linalg.norm(normal)
    arc = about(normal / sine, np.arctan2(sine, boresight[2])) if sine else np.eye(3)
    return rotation @ about(boresight, roll) @ arc


def spherical(direction):
    """Theta, phi, and their unit vectors as rows."""
    t, p = np.arctan2(np.hypot(*direction[:2]), direction[2]), np.arctan2(*direction[1::-1])
    along_theta = np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)
    return t, p, np.array([along_theta, (-np.sin(p), np.cos(p), 0)])


def tr38901_gain(theta, phi):
    """Table 7.3-1."""
    vertical = -min(12 * ((np.degrees(theta) - 90) / 65) ** 2, 30)
    horizontal = -min(12 * (np.degrees(phi) / 65) ** 2, 30)
    return 10 ** ((8 - min(-(vertical + horizontal), 30)) / 10)


def field(pattern, axes, direction):
    """(F_theta, F_phi) in the global spherical axes of a global direction."""
    if type(pattern) in (Tr38901Pattern, IsotropicPattern):
        standard = np.stack([axes[:, 2], axes[:, 1], -axes[:, 0]], axis=1)
        theta, phi, units = spherical(standard.T @ direction)
        gain = tr38901_gain(theta, phi) if type(pattern) is Tr38901Pattern else 1
        components = np.sqrt(gain) * np.array([np.cos(pattern.slant), np.sin(pattern.slant)])
        vector = standard @ (components @ units)
    else:
        vector = axes @ pattern.field(axes.T @ direction)
    return spherical(direction)[2] @ vector


def amplitude(pattern, axes, direction):
    """The square root of the power gain. No pattern is an isotropic antenna."""
    cosine = axes[:, 2] @ direction
    if pattern is None:
        return 1.0
    if type(pattern) is CosinePattern and not pattern.floor:
        p = pattern.directivity
        return np.sqrt(2 * (2 * p + 1)) * cosine**p if cosine > 0 else 0.0
    if isinstance(pattern, Pattern):
        return float(pattern.amplitude(np.array(cosine)))
    return np.linalg.norm(field(pattern, axes, direction))


def antennas(array, wavelength, boresights=None, rolls=None):
    """Each element's global offset and axes."""
    places = array.elements
    if places is None:
        (nx, ny), gap = array.shape, array.spacing or wavelength / 2
        grid = [(x - (nx - 1) / 2, y - (ny - 1) / 2, 0) for y in range(ny) for x in range(nx)]
        places = gap * np.array(grid)
    boresights = [UP] * len(places) if boresights is None else np.asarray(boresights, float)
    rolls = np.zeros(len(places)) if rolls is None else rolls
    return [
        (array.rotation @ place, element_axes(array.rotation, boresight, roll))
        for place, boresight, roll in zip(places, boresights, rolls, strict=True)
    ]


def traced_entry(paths, wavelength, tx_pattern, tx, rx_pattern, rx):
    """One entry over traced paths. Jones matrices need a polarised pattern at both ends."""
    (t, tx_axes), (r, rx_axes), entry = tx, rx, 0
    for path, (out, back) in enumerate(zip(paths.departure, paths.arrival, strict=True)):
        if paths.jones is None:
            ends = amplitude(tx_pattern, tx_axes, out) * amplitude(rx_pattern, rx_axes, back)
            gain = paths.gain[path] * ends
        else:
            sent, heard = field(tx_pattern, tx_axes, out), field(rx_pattern, rx_axes, back)
            gain = heard @ paths.jones[path] @ sent
        entry += gain * np.exp(2j * np.pi / wavelength * (t @ out + r @ back))
    return entry


def placed_entry(problem, array, tx_pattern, tx, rx_pattern, rx, is_receiver):
    """One entry in a placed scene, without polarisation."""
    t, r = problem.transmitter.position + tx[0], array.position + rx[0]
    reference = problem.wavelength / (4 * np.pi)

    def hop(origin, target):
        length = np.linalg.norm(target - origin)
        return np.exp(-2j * np.pi * length / problem.wavelength) / length

    def ends(first, last):
        out, back = (v / np.linalg.norm(v) for v in (first - t, last - r))
        return reference * amplitude(tx_pattern, tx[1], out) * amplitude(rx_pattern, rx[1], back)

    entry = ends(r, t) * hop(t, r)
    second = reference if is_receiver and problem.scattering == "printed" else 1
    for cluster in problem.clusters:
        s, echo = cluster.position, np.sqrt(cluster.rcs / (4 * np.pi)) * np.exp(1j * cluster.phase)
        entry += ends(s, s) * hop(t, s) * hop(s, r) * echo * second
    return entry


def channel(problem, link, tx, rx=None, tx_rolls=None, rx_rolls=None):
    """The matrix to an `Array` or over `Paths`, from local boresights and rolls in radians.

    Without `rx` the listener is an eavesdropper: upright, and isotropic unless it has a pattern.
    """
    array = link.array if isinstance(link, Paths) else link
    tx_pattern = problem.transmitter.pattern or problem.pattern
    rx_pattern = array.pattern or (None if rx is None else problem.pattern)
    matrix = np.zeros((array.size, problem.transmitter.size), complex)
    for m, r in enumerate(antennas(array, problem.wavelength, rx, rx_rolls)):
        for n, t in enumerate(antennas(problem.transmitter, problem.wavelength, tx, tx_rolls)):
            ends = tx_pattern, t, rx_pattern, r
            if isinstance(link, Paths):
                matrix[m, n] = traced_entry(link, problem.wavelength, *ends)
            else:
                matrix[m, n] = placed_entry(problem, array, *ends, rx is not None)
    return matrix


def sionna_case(case):
    """The transmitter and the two listeners' `Paths` of a case in data/trace_polarised.py."""
    tx_slant, rx_slant = POLARISED["slants"][case]
    tx, *rx = (
        Array((1, 1), rotation=rotation, pattern=Tr38901Pattern(slant))
        for rotation, slant in zip(
            POLARISED["rotations"], (tx_slant, rx_slant, rx_slant), strict=True
        )
    )
    each = zip(rx, POLARISED["departure"], POLARISED["arrival"], POLARISED["jones"], strict=True)
    return tx, [Paths(array, None, out, back, jones=jones) for array, out, back, jones in each]
