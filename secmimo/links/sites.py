"""One antenna's column or row of the channel at many other places, with all else fixed.

The phases and distances of its legs are exact. The patterns' responses are taken to stay as they
are. `solving/kernel/sites.py` has the compiled twin.
"""

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.functions import Variables
from secmimo.links.movement import move_legs
from secmimo_solvers.arrays import Complex, Real


def column_at_sites(channel: Channel, variables: Variables, n: int, sites: Real) -> Complex:
    """(S, R) column n of H, with that transmit antenna at each of the local positions (S, 3).

    The channel must be that at the positions among the variables.
    """
    movement = channel.movement
    assert movement is not None
    moves = (sites - movement.positions[n])[:, None]
    k = movement.wavenumber
    direct = move_legs(channel.direct_departure[:, n], movement.direct_curvature[:, n], moves, k)
    paths = move_legs(channel.departure[:, n], movement.tx_curvature[:, n], moves, k)

    columns = np.zeros((len(sites), len(channel.fixed)), complex)
    for line_of_sight, incoming, outgoing in channel.components(variables):
        columns += direct.factors * line_of_sight[:, n]
        columns += (paths.factors * outgoing[:, n]) @ incoming.T
    return columns


def row_at_sites(channel: Channel, variables: Variables, r: int, sites: Real) -> Complex:
    """(S, N) row r of H, with that receiving antenna at each of the local positions (S, 3).

    The channel must be that at the positions among the variables.
    """
    movement = channel.movement
    assert movement is not None
    moves = (sites - movement.positions[channel.antennas + r])[:, None]
    k = movement.wavenumber
    direct = move_legs(channel.direct_arrival[r], movement.direct_curvature[r], moves, k)
    paths = move_legs(channel.arrival[r], movement.rx_curvature[r], moves, k)

    rows = np.zeros((len(sites), channel.antennas), complex)
    for line_of_sight, incoming, outgoing in channel.components(variables):
        rows += direct.factors * line_of_sight[r]
        rows += (paths.factors * incoming[r]) @ outgoing
    return rows
