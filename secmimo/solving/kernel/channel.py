"""The channel from the antennas' responses: the compiled twin of `links/channel.py`.

    H[r, n] = fixed[r, n] + sum over the components k of
        direct[r, n] rx[k, r, n] tx[k, r, n]
        + sum_l rx_gain[r, l] rx[k, r, first_rx_path + l] tx_gain[l, n] tx[k, first_tx_path + l, n]

The responses `tx` and `rx` come from `round_antennas.py` (one real component) or from
`two_angle_antennas.py` (four complex ones). Each holds its lines of sight first, if the channel has
any, and then its paths. A listener for which `rx` has no row has a response of one.
"""

from typing import Any, NamedTuple

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.two_angle_channel import TwoAngleChannel
from secmimo.solving.kernel import movement, round_antennas, two_angle_antennas
from secmimo.solving.kernel.movement import NO_MOVEMENT, Geometry, NoMovement, PackedMovement
from secmimo.solving.kernel.round_antennas import RoundAntennas
from secmimo.solving.kernel.two_angle_antennas import TwoAngleAntennas
from secmimo.variables.space import VariableSpace
from secmimo_solvers import dense
from secmimo_solvers.arrays import Complex, Real
from secmimo_solvers.jit import by_class, internal
from secmimo_solvers.memory import complexes, reals


class PackedChannel(NamedTuple):
    """A `Channel` as plain arrays. Its R rows are the receivers, eavesdroppers and other listeners.

    Attributes:
        fixed: (R, N).
        direct: (R, N), or (0, N) if there is no line of sight.
        tx_gain: (L, N).
        rx_gain: (R, L).
        antennas: What gives the responses.
        movement: `NO_MOVEMENT`; or a `PackedMovement`, from which `forward` overwrites the gains
            and the directions.
    """

    fixed: Complex
    direct: Complex
    tx_gain: Complex
    rx_gain: Complex
    antennas: RoundAntennas | TwoAngleAntennas
    movement: Any


def pack(channel: Channel, space: VariableSpace, tables: Real | None = None) -> PackedChannel:
    """A channel as the kernel takes it.

    Args:
        tables: Those of a packed channel with the same patterns, to save tabulating them again.
    """
    antennas: RoundAntennas | TwoAngleAntennas
    if isinstance(channel, TwoAngleChannel):
        antennas = two_angle_antennas.pack(channel, space, tables)
    else:
        antennas = round_antennas.pack(channel, space, tables)
    packed = PackedChannel(
        fixed=channel.fixed,
        direct=channel.direct if channel.direct.any() else channel.direct[:0],
        tx_gain=channel.tx_gain,
        rx_gain=channel.rx_gain,
        antennas=antennas,
        movement=movement.pack(channel, space),
    )
    return with_own_geometry(packed)


def with_own_geometry(packed: PackedChannel) -> PackedChannel:
    """The channel with copies of all that `forward` overwrites, so that threads can share it."""
    if packed.movement is NO_MOVEMENT:
        return packed
    antennas = packed.antennas
    return packed._replace(
        direct=packed.direct.copy(),
        tx_gain=packed.tx_gain.copy(),
        rx_gain=packed.rx_gain.copy(),
        antennas=antennas._replace(
            departure=antennas.departure.copy(), arrival=antennas.arrival.copy()
        ),
    )


def pack_constant(matrix: Complex) -> PackedChannel:
    """The channel that is this matrix (R, N), whatever the variables are."""
    rows, antennas = matrix.shape
    no_rows = np.zeros((0, antennas), complex)
    return PackedChannel(
        fixed=matrix,
        direct=no_rows,
        tx_gain=no_rows,
        rx_gain=np.zeros((rows, 0), complex),
        antennas=round_antennas.without_directions(antennas),
        movement=NO_MOVEMENT,
    )


class Saved(NamedTuple):
    """What `forward` keeps for `backward`.

    Attributes:
        variables: (V,) at which the channel was computed.
        responses: The antennas' record, with `tx` and `rx` as at the top of this module.
        outgoing: (components L, N) tx_gain times the transmit responses along the paths.
        incoming: (R, components L) rx_gain times the listeners' responses along the paths.
    """

    variables: Real
    responses: Any
    outgoing: Complex
    incoming: Complex


@internal
def forward(
    work: Real, channel: PackedChannel, variables: Real, smoothing: float, matrix: Complex
) -> Saved:
    """Write the channel matrix H (R, N) at these variables."""
    _move(channel.movement, work, channel, variables)
    responses = _respond(channel.antennas, work, variables, smoothing)
    components = len(responses.tx)
    rows, paths = channel.rx_gain.shape
    outgoing = complexes(work, (components * paths, matrix.shape[1]))
    incoming = complexes(work, (rows, components * paths))

    dense.assign(matrix, 1.0, channel.fixed)
    for k in range(components):
        tx = responses.tx[k]
        rx = responses.rx[k]
        _add_lines_of_sight(channel.direct, tx, rx, matrix)
        for path in range(paths):
            leg = k * paths + path
            tx_response = tx[len(tx) - paths + path]
            for n in range(tx_response.size):
                outgoing[leg, n] = _times(tx_response[n], channel.tx_gain[path, n])
            for r in range(rows):
                incoming[r, leg] = channel.rx_gain[r, path]
            for r in range(len(rx)):
                incoming[r, leg] = _times(rx[r, rx.shape[1] - paths + path], incoming[r, leg])
    dense.add_product(matrix, incoming, outgoing)
    return Saved(variables, responses, outgoing, incoming)


@internal
def backward(
    work: Real, channel: PackedChannel, saved: Saved, grad_matrix: Complex, grad_variables: Real
) -> None:
    """Add the gradient that passes through the channel to `grad_variables`.

    Each saved response S is overwritten with the g for which d loss = Re(conj(g) dS), so `saved`
    serves only once.
    """
    responses = saved.responses
    paths = len(channel.tx_gain)
    grad_outgoing = complexes(work, saved.outgoing.shape)
    grad_incoming = complexes(work, (responses.rx.shape[1], len(saved.outgoing)))
    dense.add_adjoint_product(grad_outgoing, saved.incoming, grad_matrix)
    dense.times_adjoint(grad_incoming, grad_matrix, saved.outgoing)
    grad_geometry = _grad_gains(
        channel.movement, work, channel, saved, (grad_matrix, grad_outgoing, grad_incoming)
    )

    for k in range(len(responses.tx)):
        tx = responses.tx[k]
        rx = responses.rx[k]
        _lines_of_sight_backward(channel.direct, grad_matrix, tx, rx)
        for path in range(paths):
            leg = k * paths + path
            tx_response = tx[len(tx) - paths + path]
            for n in range(tx_response.size):
                grad = _grad_of_factor(grad_outgoing[leg, n], channel.tx_gain[path, n])
                tx_response[n] = _in_type_of(tx_response[n], grad)
            column = rx.shape[1] - paths + path
            for r in range(len(rx)):
                grad = _grad_of_factor(grad_incoming[r, leg], channel.rx_gain[r, path])
                rx[r, column] = _in_type_of(rx[r, column], grad)

    _move_backward(channel.movement, work, channel, saved, grad_geometry, grad_variables)
    _respond_backward(channel.antennas, work, responses, grad_variables)


@internal
def _add_lines_of_sight(direct: Complex, tx: Any, rx: Any, matrix: Complex) -> None:
    """matrix[r, n] += direct[r, n] tx[r, n] rx[r, n], for one component of the responses."""
    rows, antennas = direct.shape
    for r in range(rows):
        if r < len(rx):
            for n in range(antennas):
                matrix[r, n] += _times(tx[r, n] * rx[r, n], direct[r, n])
        else:
            for n in range(antennas):
                matrix[r, n] += _times(tx[r, n], direct[r, n])


@internal
def _lines_of_sight_backward(direct: Complex, grad_matrix: Complex, tx: Any, rx: Any) -> None:
    """Overwrite one component of the responses along the lines of sight with its gradient."""
    rows, antennas = direct.shape
    for r in range(rows):
        if r < len(rx):
            for n in range(antennas):
                grad_product = _grad_of_factor(grad_matrix[r, n], direct[r, n])
                grad_tx = _times(rx[r, n].conjugate(), grad_product)
                grad_rx = _times(tx[r, n].conjugate(), grad_product)
                tx[r, n] = _in_type_of(tx[r, n], grad_tx)
                rx[r, n] = _in_type_of(rx[r, n], grad_rx)
        else:
            for n in range(antennas):
                tx[r, n] = _in_type_of(tx[r, n], _grad_of_factor(grad_matrix[r, n], direct[r, n]))


@internal
def _grad_of_factor(grad_z: complex, gain: complex) -> complex:
    """For Z = gain S: the g with d loss = Re(conj(g) dS), from grad_z = d loss / d conj(Z)."""
    return dense.scaled(2.0, grad_z * gain.conjugate())


# The steps that only antennas which move need.


@internal
def _write_geometry(
    legs: PackedMovement, work: Real, channel: PackedChannel, variables: Real
) -> None:
    """Overwrite the channel's gains and directions with those at these variables."""
    geometry = Geometry(
        direct=channel.direct,
        tx_gain=channel.tx_gain,
        rx_gain=channel.rx_gain,
        departure=channel.antennas.departure,
        arrival=channel.antennas.arrival,
    )
    movement.forward(work, legs, variables, geometry)


@internal
def _geometry_with_grad_gains(
    legs: PackedMovement,
    work: Real,
    channel: PackedChannel,
    saved: Saved,
    grads: tuple[Complex, Complex, Complex],
) -> Geometry:
    """g d loss / dg for each gain g: the sum of conj(grad Z) Z over each Z with the factor g.

    Args:
        grads: With respect to the matrix, and to `outgoing` and `incoming` of `saved`.
    """
    grad_matrix, grad_outgoing, grad_incoming = grads
    grad = Geometry(
        direct=complexes(work, channel.direct.shape),
        tx_gain=complexes(work, channel.tx_gain.shape),
        rx_gain=complexes(work, legs.last.gain.shape),
        departure=reals(work, channel.antennas.departure.shape),
        arrival=reals(work, channel.antennas.arrival.shape),
    )
    paths, antennas = channel.tx_gain.shape
    for k in range(len(saved.responses.tx)):
        tx = saved.responses.tx[k]
        rx = saved.responses.rx[k]
        for r in range(len(channel.direct)):
            for n in range(antennas):
                entry = _times(tx[r, n], channel.direct[r, n])
                if r < len(rx):
                    entry = _times(rx[r, n], entry)
                grad.direct[r, n] += grad_matrix[r, n].conjugate() * entry
        for path in range(paths):
            leg = k * paths + path
            for n in range(antennas):
                grad.tx_gain[path, n] += grad_outgoing[leg, n].conjugate() * saved.outgoing[leg, n]
            for r in range(len(grad.rx_gain)):
                grad.rx_gain[r, path] += grad_incoming[r, leg].conjugate() * saved.incoming[r, leg]
    return grad


@internal
def _geometry_backward(
    legs: PackedMovement,
    work: Real,
    channel: PackedChannel,
    saved: Saved,
    grad: Geometry,
    grad_variables: Real,
) -> None:
    """Add the gradient for the positions. The saved responses must by now hold their gradients."""
    if channel.direct.size:  # without a placed node, no direction changes
        _grad_directions(channel.antennas, saved.responses, saved.variables, grad)
    movement.backward(work, legs, saved.variables, grad, grad_variables)


@internal
def _skip(*arguments: Any) -> None:
    pass


_move = by_class({PackedMovement: _write_geometry, NoMovement: _skip})
_grad_gains = by_class({PackedMovement: _geometry_with_grad_gains, NoMovement: _skip})
_move_backward = by_class({PackedMovement: _geometry_backward, NoMovement: _skip})


# The steps that differ between real and complex responses, and between the two kinds of antenna.


@internal
def _complex_product(response: complex, z: complex) -> complex:
    return response * z


@internal
def _real_part(response: float, z: complex) -> float:
    return z.real


@internal
def _unchanged(response: complex, z: complex) -> complex:
    return z


_times = by_class({float: dense.scaled, complex: _complex_product})
"""(response, z) -> response z."""

_in_type_of = by_class({float: _real_part, complex: _unchanged})
"""(response, z) -> z, or its real part if the response is real."""

_respond = by_class(
    {RoundAntennas: round_antennas.forward, TwoAngleAntennas: two_angle_antennas.forward}
)
_respond_backward = by_class(
    {RoundAntennas: round_antennas.backward, TwoAngleAntennas: two_angle_antennas.backward}
)
_grad_directions = by_class(
    {
        RoundAntennas: round_antennas.grad_directions,
        TwoAngleAntennas: two_angle_antennas.grad_directions,
    }
)
