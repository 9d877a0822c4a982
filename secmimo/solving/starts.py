"""First boresights and first signals, before any is made feasible."""

import numpy as np

from secmimo.model.limits import ReceivedPower, SentPower
from secmimo.model.model import Channels, Model
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Index, Real, adjoint, energy

STARTS = ("aimed", "upright", "random")
_NOISE_SHARE = 1e-3  # not zero, which the paper's updates could never leave
_FAINT = 0.03  # the amplitude of a stream that probably does not pay
_FAR_BETTER = 10.0  # times the weakest receiver's gain: less is left to the method to find
_RANDOM_AIMS = 4  # for a pattern whose null, or whose polarisation, spoils every plain aim
_NO_RATE = 1e-6  # bit/s/Hz: so little that its gradient is below every tolerance
_CANCELLED = 1e-6  # of what a receiver would hear of its own beam


def random_boresights(model: Model, rng: np.random.Generator) -> Real:
    """(A, 3), uniform over each motor's cap, then moved to where the constraints allow."""
    mount = model.mount
    return mount.project(caps.sample(rng, mount.regions.radius, mount.leader.shape)[mount.motor])


def aim(model: Model) -> Real:
    """(A, 3), not of unit length: along each receiver's line of sight or strongest path.

    Each transmit antenna points at the mean of those directions.
    """
    departure, arrival = _sight_lines(model)
    return np.concatenate([departure.sum(axis=0), arrival, model.upright[model.mounted :]])


def aimed_boresights(model: Model) -> Real:
    """(A, 3) the allowed boresights nearest to `aim`, unless they turn away from a receiver.

    A receiver that hears nothing gives no gradient, so no method could win it back. If the weakest
    would do far better with other boresights, the best of those are taken.
    """
    aimed = model.mount.project(aim(model))
    gain = _least_antenna_gain(model, aimed)
    if gain >= 1 or not model.mount.free.any():
        return aimed
    rng = np.random.default_rng(0)
    others = [model.mount.project(model.upright), model.mount.project(_one_receiver_each(model))]
    others += [random_boresights(model, rng) for _ in range(_RANDOM_AIMS)]
    better = [each for each in others if _least_antenna_gain(model, each) > _FAR_BETTER * gain]
    return max(better, key=lambda each: _least_secrecy_rate(model, each), default=aimed)


def unserved(model: Model, design: Design) -> Index:
    """The receivers that get nothing of their message from the design."""
    return np.flatnonzero(model.rates(design)[: model.listeners.receivers] < _NO_RATE)


def _sight_lines(model: Model) -> tuple[Real, Real]:
    """For each receiving antenna, its strongest path's departures (R, N, 3) and arrival (R, 3)."""
    channel, rows = model.channel, np.arange(model.listeners.split)
    departure, arrival = channel.direct_departure[rows], channel.direct_arrival[rows].mean(axis=1)
    if channel.rx_gain.size and (traced := ~channel.direct[rows].any(axis=1)).any():
        strength = abs(channel.rx_gain[rows] * channel.tx_gain[:, 0])
        traced &= strength.any(axis=1)
        strongest = strength.argmax(axis=1)[traced]
        departure[traced] = channel.departure[strongest]
        arrival[traced] = channel.arrival[rows[traced], strongest]
    return departure, arrival


def _one_receiver_each(model: Model) -> Real:
    """As `aim`, but the transmit antennas take the receivers in turn."""
    departure, _ = _sight_lines(model)
    antennas = np.arange(model.antennas)
    first_rows = model.listeners.edges[antennas % model.listeners.receivers]
    directions = aim(model)
    directions[antennas] = departure[first_rows, antennas]
    return directions


def isotropic_snr(model: Model) -> Real:
    """(K,) each receiver's |H|^2 with isotropic antennas, its paths added in power."""
    channel = model.channel
    rows = (abs(channel.fixed + channel.direct) ** 2).sum(axis=1)
    rows += abs(channel.rx_gain) ** 2 @ (abs(channel.tx_gain) ** 2).sum(axis=1)
    return _for_each_receiver(model, rows)


def _for_each_receiver(model: Model, rows: Real) -> Real:
    """(K,) sums of a number for each row of the stacked channel."""
    return np.add.reduceat(rows, model.listeners.edges[:-1])[: model.listeners.receivers]


def _least_antenna_gain(model: Model, boresights: Real) -> float:
    """The least among the receivers of |H|^2 over what it would be with isotropic antennas."""
    isotropic = isotropic_snr(model)
    actual = _for_each_receiver(model, (abs(model.matrix(boresights)) ** 2).sum(axis=1))
    reachable = isotropic > 0
    return float(np.min(actual[reachable] / isotropic[reachable], initial=np.inf))


def _least_secrecy_rate(model: Model, boresights: Real) -> float:
    design = model.design(first_signal(model, boresights), boresights)
    return float(model.listeners.secrecy(model.rates(design)).min())


def headroom(model: Model) -> Real:
    """(N,) amplitudes in proportion to what the limits let each antenna send; the largest is 1."""
    watts = np.full(model.antennas, model.power / model.antennas)
    for limit in model.limits:
        if isinstance(limit, SentPower) and limit.counts_signal:
            sizes = np.diff(limit.edges)
            np.minimum.at(watts, limit.members, np.repeat(limit.limits / sizes, sizes))
    return np.asarray(np.sqrt(watts / watts.max()))


def first_signal(model: Model, boresights: Real) -> Complex:
    """[W, We]: each receiver's best generalised eigenvectors, and a little noise."""
    listeners, channels = model.listeners, Channels(model, boresights)
    protected = [
        channels.to(link) * np.sqrt(model.power / limit.limits)
        for limit in model.limits
        if isinstance(limit, ReceivedPower)
        for link in limit.links
    ]
    weights = headroom(model)
    matrix = np.vstack([model.matrix(boresights), *protected]) * weights
    basis, reduced = np.linalg.qr(adjoint(matrix))  # the row space, to avoid N x N
    rows, last = adjoint(reduced), listeners.edges[-1]
    ours, theirs, others = rows[: listeners.split], rows[listeners.split : last], rows[last:]
    wanted = listeners.pad(rows)[: listeners.receivers]
    if listeners.messages == 1:
        parts = [_message(wanted, rows[listeners.split :], theirs, model.streams)]
    else:
        parts = [
            _message(own[None], np.delete(rows, span, axis=0), theirs, model.streams)
            for own, span in zip(wanted, model.rows, strict=False)
        ]
    precoder = np.hstack(parts) * np.sqrt((1 - _NOISE_SHARE) / len(parts))
    noise = np.zeros((len(precoder), 1), complex)
    if len(theirs):
        noise = _directions(theirs, spared := np.vstack([ours, others]))
        noise *= np.sqrt(_NOISE_SHARE / (energy(noise) + _NOISE_SHARE * energy(spared @ noise)))
    signal = weights[:, None] * basis @ np.hstack([precoder, noise])
    return np.asarray(signal * np.sqrt((energy(precoder) + energy(noise)) / energy(signal)))


def _message(wanted: Complex, unwanted: Complex, theirs: Complex, streams: int) -> Complex:
    """(n, streams) of unit power: the sum of the best columns for each receiver of `wanted`."""
    each = _directions(wanted, unwanted)[..., :streams]
    # A stream that the eavesdroppers hear better starts faint: the surrogate is slow to drop it.
    heard, leak = (abs(wanted @ each) ** 2).sum(axis=1), (abs(theirs @ each) ** 2).sum(axis=1)
    each[..., 1:] *= np.where(heard > leak, 1, _FAINT / np.sqrt(1 + leak))[:, None, 1:]
    phases = np.angle((each.conj() * each[0]).sum(axis=1))  # aligned with the first receiver's
    best = (each * np.exp(1j * phases)[:, None]).sum(axis=0)
    received = (abs(wanted @ best) ** 2).sum(axis=(1, 2))
    if (received < _CANCELLED * heard[:, 0]).any():  # as two opposite channels do
        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, phases.shape)
        best = (each * np.exp(1j * phases)[:, None]).sum(axis=0)
    precoder = np.zeros((len(best), streams), complex)
    precoder[:, : best.shape[1]] = best / np.sqrt(energy(best))
    return precoder


def _directions(wanted: Complex, unwanted: Complex) -> Complex:
    """Unit columns v by falling |wanted v|^2 / (|v|^2 + |unwanted v|^2)."""
    _, values, right = np.linalg.svd(unwanted, full_matrices=False)
    shrink = 1 - 1 / np.sqrt(1 + values**2)
    whitening = np.eye(wanted.shape[-1]) - adjoint(right) * shrink @ right
    columns = whitening @ adjoint(np.linalg.svd(wanted @ whitening, full_matrices=False)[2])
    return np.asarray(columns / np.linalg.norm(columns, axis=-2, keepdims=True))
