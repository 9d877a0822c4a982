"""The setups of Ma, Zhu and Zhang (arXiv:2210.05396), and a grid search for them in plain NumPy."""

import numpy as np

import secmimo

_GRID = 1 / 20  # wavelengths
_STARTS = 6
_TOLERANCE = 1e-3  # the share of the rate that the last sweep gains, as in that paper


def deployment(antennas, side, snr_db):
    """Isotropic lines at both ends that move in squares of `side` wavelengths, with five paths."""
    distance = 1 / (4 * np.pi)  # where free space has a gain of one, at a wavelength of one
    return secmimo.Deployment(
        transmitter_shape=(antennas, 1),
        receiver_shape=(antennas, 1),
        eavesdroppers=0,
        streams=antennas,
        wavelength=1.0,
        distance=(distance, distance),
        power_dbm=30 + snr_db,
        noise_dbm=30,
        pattern=secmimo.CosinePattern(0, floor=1),
        max_zenith_deg=0,
        plane_waves=5,
        first_wave_share=0.5,
        move_within=(side, side, 0),
    )


def water_filling(matrix, power):
    """The capacity in bit/s/Hz, and a root of the covariance that reaches it."""
    _, gains, right = np.linalg.svd(matrix, full_matrices=False)
    floors = 1 / np.maximum(gains, 1e-100) ** 2
    levels = (power + np.cumsum(floors)) / np.arange(1, floors.size + 1)
    powers = np.maximum(levels[levels > floors][-1] - floors, 0)
    return np.log2(1 + powers / floors).sum(), right.conj().T * np.sqrt(powers)


def solve(problem, seed=0):
    """The best rate of six starts, after one antenna at a time has taken its best point."""
    paths = problem.receivers[0].link
    side = problem.transmitter.move_within[0]
    axis = np.linspace(-side / 2, side / 2, round(side / _GRID) + 1)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2).T.copy()
    directions = paths.departure, paths.arrival @ paths.array.rotation
    steering = [np.exp(2j * np.pi * each[:, :2] @ grid) for each in directions]

    rng = np.random.default_rng(seed)
    starts = [
        [_random_points(grid, problem.antennas, rng) for _ in steering] for _ in range(_STARTS)
    ]
    return max(_descend(ends, steering, grid, paths.gain, problem.power) for ends in starts)


def _too_close(grid, point):
    return (grid[0] - grid[0, point]) ** 2 + (grid[1] - grid[1, point]) ** 2 < 0.25 - 1e-9


def _random_points(grid, count, rng):
    free = np.ones(grid.shape[1], bool)
    points = []
    for _ in range(count):
        points.append(rng.choice(np.flatnonzero(free)))
        free &= ~_too_close(grid, points[-1])
    return points


def _descend(ends, steering, grid, gains, power):
    """Sweep over the receiver, and by reciprocity over the transmitter, until little is gained."""
    blocked = [np.array([_too_close(grid, point) for point in points]) for points in ends]
    rate = 0
    while True:
        before = rate
        for own, other in (1, 0), (0, 1):
            far_end = gains[:, None] * steering[other][:, ends[other]]
            rate, root = water_filling(steering[own][:, ends[own]].T @ far_end, power)
            heard = (far_end @ root).T @ steering[own]  # at every point of the grid
            _sweep(ends[own], heard, blocked[own], grid)
        if rate - before <= _TOLERANCE * rate:
            matrix = (steering[1][:, ends[1]].T * gains) @ steering[0][:, ends[0]]
            return water_filling(matrix, power)[0]


def _sweep(points, heard, blocked, grid):
    for antenna in range(len(points)):
        others = heard[:, points[:antenna] + points[antenna + 1 :]]
        gram = np.eye(len(heard)) + others @ others.conj().T
        whitened = np.linalg.inv(np.linalg.cholesky(gram)) @ heard
        worth = (whitened.real**2 + whitened.imag**2).sum(axis=0)
        blocked[antenna] = False
        worth[blocked.any(axis=0)] = -1
        points[antenna] = worth.argmax()
        blocked[antenna] = _too_close(grid, points[antenna])
