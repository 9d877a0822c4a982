"""What each antenna of one array would add to the channel at other places, all else being fixed.

An antenna's column of H, or its row, is a sum over its legs. When it moves, each leg's term is
multiplied by a factor that is the same for every antenna of the array. So one table of factors
serves them all. The patterns' responses are taken to stay as they are.
"""

from typing import NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.functions import Variables
from secmimo.links.movement import move_legs
from secmimo_solvers.arrays import Complex, Real


class SiteTable(NamedTuple):
    """The vectors `terms[a] @ waves[:, s]` of n antennas at S sites, over T legs.

    Attributes:
        sites: (S, 3) the antennas' present positions, and then the others.
        terms: (n, entries, T).
        waves: (T, S).
    """

    sites: Real
    terms: Complex
    waves: Complex


class _Parts(NamedTuple):
    """H = line_of_sight + sum over the components k of incoming[k] @ outgoing[k]."""

    line_of_sight: Complex
    incoming: Complex
    outgoing: Complex


def tx_table(channel: Channel, variables: Variables, others: Real, left: Complex) -> SiteTable:
    """The table of `left @ column` for the transmit antennas.

    Args:
        channel: At the positions among the variables.
        others: (G, 3) further local positions.
        left: (entries, R).
    """
    movement = channel.movement
    assert movement is not None
    parts = _parts(channel, variables)
    in_sight = left * parts.line_of_sight.T[:, None]
    on_paths = np.einsum("kel,kln->nel", left @ parts.incoming, parts.outgoing)
    return _table(
        sites=np.concatenate([movement.positions[: channel.antennas], others]),
        terms=np.concatenate([in_sight, on_paths], axis=2),
        directions=np.concatenate([channel.direct_departure[:, 0], channel.departure[:, 0]]),
        curvatures=np.concatenate([movement.direct_curvature[:, 0], movement.tx_curvature[:, 0]]),
        wavenumber=movement.wavenumber,
    )


def rx_table(
    channel: Channel, variables: Variables, rows: slice, others: Real, right: Complex
) -> SiteTable:
    """The table of `row @ right` for the antennas of one receiver, which has these rows of H.

    Args:
        right: (N, entries). The other arguments are those of `tx_table`.
    """
    movement = channel.movement
    assert movement is not None
    parts = _parts(channel, variables)
    in_sight = parts.line_of_sight[rows, None] * right.T
    on_paths = np.einsum("krl,kle->rel", parts.incoming[:, rows], parts.outgoing @ right)
    first = rows.start
    return _table(
        sites=np.concatenate([movement.positions[channel.antennas :][rows], others]),
        terms=np.concatenate([in_sight, on_paths], axis=2),
        directions=np.concatenate([channel.direct_arrival[first], channel.arrival[first]]),
        curvatures=np.concatenate([movement.direct_curvature[first], movement.rx_curvature[first]]),
        wavenumber=movement.wavenumber,
    )


def _parts(channel: Channel, variables: Variables) -> _Parts:
    responses = channel.responses(variables)
    return _Parts(
        line_of_sight=channel.direct * sum(each.tx_direct * each.rx_direct for each in responses),
        incoming=np.array([channel.rx_gain * each.rx_paths for each in responses]),
        outgoing=np.array([channel.tx_gain * each.tx_paths for each in responses]),
    )


def _table(
    sites: Real, terms: Complex, directions: Real, curvatures: Real, wavenumber: float
) -> SiteTable:
    """The table from the terms (n, entries, T) at the present positions, and the first one's legs."""
    exists = terms.any(axis=(0, 1))
    moves = sites - sites[0]
    legs = move_legs(directions[exists, None], curvatures[exists, None], moves, wavenumber)
    at_present = legs.factors[:, : len(terms)].T
    return SiteTable(sites, terms[..., exists] / at_present[:, None], legs.factors)
