"""The directions in which antennas can reach each other: lines of sight and strong paths."""

from typing import NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo_solvers.arrays import Index, Real

_STRONGEST_PATHS = 16  # that are offered beside the lines of sight; each costs a channel to score


class Sightlines(NamedTuple):
    """For each of the receivers' Rr antennas, the best way to it from the transmitter.

    Attributes:
        departure: (Rr, N, 3) its direction at each transmit antenna.
        arrival: (Rr, 3) its direction at the receiving antenna, not quite of unit length.
    """

    departure: Real
    arrival: Real


def best_sightlines(channel: Channel) -> Sightlines:
    """Each receiving antenna's line of sight, or its strongest path if it has none."""
    rows = np.arange(channel.receiver_rows)
    departure = channel.direct_departure[rows]
    arrival = channel.direct_arrival[rows].mean(axis=1)

    without_line_of_sight = ~channel.direct[rows].any(axis=1)
    if channel.rx_gain.size and without_line_of_sight.any():
        strengths = abs(channel.rx_gain[rows] * channel.tx_gain[:, 0])
        on_a_path = without_line_of_sight & strengths.any(axis=1)
        strongest = strengths.argmax(axis=1)[on_a_path]
        departure[on_a_path] = channel.departure[strongest]
        arrival[on_a_path] = channel.arrival[rows[on_a_path], strongest]
    return Sightlines(departure, arrival)


def strong_directions(channel: Channel, first_rows: Index) -> Real:
    """(S, A, 3) the direction of every antenna along each strong line of sight or path.

    Along one receiver's line of sight, the other receivers look back along their own.

    Args:
        first_rows: (K,) each receiver's first row of the channel.
    """
    rows = channel.receiver_rows
    looking_back = channel.direct_arrival[:rows].mean(axis=1)
    direct_tx = channel.direct_departure[first_rows]
    direct_rx = np.broadcast_to(looking_back, (first_rows.size, rows, 3))
    direct_power = abs(channel.direct[first_rows, 0]) ** 2

    path_rx = channel.arrival[:rows].swapaxes(0, 1)
    path_power = (abs(channel.rx_gain[:rows]) ** 2).mean(axis=0) * abs(channel.tx_gain[:, 0]) ** 2

    tx = np.concatenate([direct_tx, channel.departure])
    rx = np.concatenate([direct_rx, path_rx])
    power = np.concatenate([direct_power, path_power])
    count = min(_STRONGEST_PATHS + first_rows.size, max(np.count_nonzero(power), 1))
    strongest = np.argsort(-power)[:count]
    return np.concatenate([tx[strongest], rx[strongest]], axis=1)
