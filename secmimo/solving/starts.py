"""The first variables and the first signal of a solve, before they are made feasible."""

from collections.abc import Iterator

import numpy as np

from secmimo.links.functions import Variables
from secmimo.model.limits import ReceivedPower, SentPower
from secmimo.model.model import Model
from secmimo.variables.design import Design
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Complex, Index, Real, adjoint, energy
from secmimo_solvers.linalg import inverse_root

STARTS = ("aimed", "upright", "random")

_NOISE_SHARE = 1e-3  # of the first signal's power: not zero, which the paper's updates never leave
_FAINT = 0.03  # the amplitude of a stream that probably does not pay
_FAR_BETTER = 10.0  # times the weakest receiver's gain: less is left to the method to find
_RANDOM_AIMS = 4  # for a pattern whose null, or whose polarisation, spoils every plain aim
_NO_RATE = 1e-6  # bit/s/Hz: so little that its gradient is below every tolerance
_CANCELLED = 1e-6  # of what a receiver would hear of its own beam


def aimed_variables(model: Model) -> Variables:
    """Each group's first guess, unless that turns away from a receiver.

    A receiver that hears nothing gives no gradient, so no method could win it back. If the weakest
    would do far better with other variables, the best of those are taken.
    """
    aimed = model.space.aim()
    if not (model.rotatable and model.space.has_free):
        return aimed
    gain = _least_antenna_gain(model, aimed)
    if gain >= 1:
        return aimed

    others = _other_guesses(model, aimed)
    better = [each for each in others if _least_antenna_gain(model, each) > _FAR_BETTER * gain]
    return max(better, key=lambda each: _least_secrecy_rate(model, each), default=aimed)


def _other_guesses(model: Model, aimed: Variables) -> Iterator[Variables]:
    """The variables at rest, each group's other aims, and a few random ones.

    Only the orientations differ: all else keeps the start that the user gave it.
    """
    space = model.space
    yield space.project(space.rest)
    for name, group in space.groups.items():
        for values in group.other_aims():
            yield aimed | {name: values}
    kept = {
        each.name: aimed[each.name] for each in space if each.updated_by != Updates.ORIENTATIONS
    }
    rng = np.random.default_rng(0)
    for _ in range(_RANDOM_AIMS):
        yield space.sample(rng) | kept


def _least_antenna_gain(model: Model, variables: Variables) -> float:
    """The least among the receivers of |H|^2 over what it would be with isotropic antennas."""
    isotropic = isotropic_snr(model)
    actual = _sum_for_each_receiver(model, (abs(model.matrix(variables)) ** 2).sum(axis=1))
    reachable = isotropic > 0
    return float(np.min(actual[reachable] / isotropic[reachable], initial=np.inf))


def _least_secrecy_rate(model: Model, variables: Variables) -> float:
    """The worst receiver's secrecy rate with these variables and their first signal."""
    design = model.design(first_signal(model, variables), variables)
    return float(model.listeners.secrecy(model.rates(design)).min())


def isotropic_snr(model: Model) -> Real:
    """(K,) each receiver's |H|^2 with isotropic antennas, its paths added in power."""
    return _sum_for_each_receiver(model, model.channel.isotropic_powers())


def _sum_for_each_receiver(model: Model, of_rows: Real) -> Real:
    """(K,) the sums, over each receiver's rows, of a number for each row of the channel."""
    of_nodes = np.add.reduceat(of_rows, model.listeners.edges[:-1])
    return of_nodes[: model.listeners.receivers]


def unserved(model: Model, design: Design) -> Index:
    """The receivers that get nothing of their message from the design."""
    return np.flatnonzero(model.rates(design)[: model.listeners.receivers] < _NO_RATE)


def relative_amplitudes(model: Model) -> Real:
    """(N,) amplitudes in proportion to what the limits let each antenna send; the largest is 1."""
    watts = np.full(model.antennas, model.power / model.antennas)
    for limit in model.limits_of_form(SentPower).values():
        if limit.counts_signal:
            sizes = np.diff(limit.edges)
            even_shares = np.repeat(limit.limits / sizes, sizes)
            np.minimum.at(watts, limit.members, even_shares)
    return np.asarray(np.sqrt(watts / watts.max()))


def first_signal(model: Model, variables: Variables) -> Complex:
    """A signal [W, We] (N, columns + 1) of about unit power, for a first design.

    Each message goes along its receivers' best generalised eigenvectors against all other
    listeners, and a little artificial noise goes to the eavesdroppers.
    """
    amplitudes = relative_amplitudes(model)
    matrix = np.vstack([model.matrix(variables), *_protected_rows(model, variables)]) * amplitudes

    # The work is done in the channel's row space, so that no N x N matrix is formed.
    basis, triangle = np.linalg.qr(adjoint(matrix))
    reduced = adjoint(triangle)
    precoder = _first_precoder(model, reduced)
    noise = _first_noise(model, reduced)

    signal = amplitudes[:, None] * basis @ np.hstack([precoder, noise])
    return np.asarray(signal * np.sqrt((energy(precoder) + energy(noise)) / energy(signal)))


def _protected_rows(model: Model, variables: Variables) -> list[Complex]:
    """The channel to each listener with a limit on received power, scaled to a limit of one."""
    matrices = []
    for limit in model.limits_of_form(ReceivedPower).values():
        for link in limit.links:
            matrix = model.links.channel_to(link).matrix(variables)
            matrices.append(matrix * np.sqrt(model.power / limit.limits))
    return matrices


def _first_precoder(model: Model, channel: Complex) -> Complex:
    """The messages' columns, for a channel to the nodes and then to the protected listeners."""
    listeners = model.listeners
    eavesdroppers = channel[listeners.split : listeners.edges[-1]]
    receivers = listeners.pad(channel)[: listeners.receivers]
    if listeners.messages == 1:
        beams = [_message(receivers, channel[listeners.split :], eavesdroppers, model.streams)]
    else:
        beams = []
        for k, receiver in enumerate(receivers):
            others = np.delete(channel, model.rows[k], axis=0)
            beams.append(_message(receiver[None], others, eavesdroppers, model.streams))
    return np.asarray(np.hstack(beams) * np.sqrt((1 - _NOISE_SHARE) / len(beams)))


def _first_noise(model: Model, channel: Complex) -> Complex:
    """Faint noise towards the eavesdroppers, which reaches all other listeners at most at 0 dB."""
    eavesdropper_rows = slice(model.listeners.split, model.listeners.edges[-1])
    eavesdroppers = channel[eavesdropper_rows]
    if not len(eavesdroppers):
        return np.zeros((channel.shape[1], 1), complex)
    spared = np.delete(channel, eavesdropper_rows, axis=0)
    noise = _best_directions(eavesdroppers, spared)
    power = _NOISE_SHARE / (energy(noise) + _NOISE_SHARE * energy(spared @ noise))
    return np.asarray(noise * np.sqrt(power))


def _message(wanted: Complex, unwanted: Complex, eavesdroppers: Complex, streams: int) -> Complex:
    """One message's columns (n, streams) of unit power: the sum of each receiver's best ones.

    Args:
        wanted: (receivers, rows, n) the channels to those who should decode it.
        unwanted: (rows, n) the channel to all others.
        eavesdroppers: (rows, n) the part of that to the eavesdroppers.
    """
    beams = _best_directions(wanted, unwanted)[..., :streams]  # (receivers, n, streams)
    heard = (abs(wanted @ beams) ** 2).sum(axis=1)
    leaked = (abs(eavesdroppers @ beams) ** 2).sum(axis=1)

    # A further stream that the eavesdroppers hear better starts faint, as the paper's surrogate
    # is slow to drop it.
    amplitudes = np.where(heard > leaked, 1, _FAINT / np.sqrt(1 + leaked))
    beams[..., 1:] *= amplitudes[:, None, 1:]

    aligned_with_first = np.angle((beams.conj() * beams[0]).sum(axis=1))
    combined = _add_with_phases(beams, aligned_with_first)
    received = (abs(wanted @ combined) ** 2).sum(axis=(1, 2))
    if (received < _CANCELLED * heard[:, 0]).any():  # as two opposite channels do
        random = np.random.default_rng(0).uniform(0, 2 * np.pi, aligned_with_first.shape)
        combined = _add_with_phases(beams, random)

    precoder = np.zeros((len(combined), streams), complex)
    precoder[:, : combined.shape[1]] = combined / np.sqrt(energy(combined))
    return precoder


def _add_with_phases(beams: Complex, phases: Real) -> Complex:
    """The sum (n, streams) of beams (receivers, n, streams) with phases (receivers, streams)."""
    return np.asarray((beams * np.exp(1j * phases)[:, None]).sum(axis=0))


def _best_directions(wanted: Complex, unwanted: Complex) -> Complex:
    """Unit columns v in falling order of |wanted v|^2 / (|v|^2 + |unwanted v|^2)."""
    whitening = inverse_root(unwanted)(np.eye(wanted.shape[-1], dtype=complex))
    _, _, right = np.linalg.svd(wanted @ whitening, full_matrices=False)
    columns = whitening @ adjoint(right)
    return np.asarray(columns / np.linalg.norm(columns, axis=-2, keepdims=True))
