"""The power limits that the certificate may use, as linear limits tr(B T) <= 1 on a covariance."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from secmimo.model.limits import TOLERANCE, ReceivedPower, SentPower
from secmimo.model.model import Model
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex


class CovarianceLimits(NamedTuple):
    """Loads that are at most one, for a signal X (N, columns) at unit power.

    Attributes:
        sent: (limits, N) weights on the power of each antenna. The first row is the budget.
        received: For each further limit, a matrix F (rows, N) whose load is |F X|^2.
    """

    sent: sparse.csr_array
    received: list[Complex]

    @property
    def number(self) -> int:
        """How many limits there are, the budget included."""
        return self.sent.shape[0] + len(self.received)


def usable_limits(model: Model, design: Design, *, with_noise: bool) -> CovarianceLimits:
    """What the shipped limits imply for the precoder, alone or `with_noise` added to it.

    A limit on the artificial noise alone implies nothing. One on the precoder alone holds for both
    once it is raised by the most that the noise can add. The design gives the orientations.
    """
    # Watts of a unit-power signal, less the share by which a feasible design may exceed a limit.
    power = model.power / (1 + TOLERANCE)
    most_noise = _most_noise_power(model)

    sent = [sparse.csr_array(np.full((1, model.antennas), power / model.power))]
    received = []
    for limit in model.power_limits.values():
        if not limit.counts_signal:
            continue
        uncounted_noise = most_noise if with_noise and not limit.counts_noise else 0.0
        if isinstance(limit, SentPower) and not uncounted_noise:
            sent.append(_antenna_weights(limit, power, model.antennas))
        elif isinstance(limit, ReceivedPower) and uncounted_noise < model.power:
            reading = model.read(design)
            limits_in_watts = np.broadcast_to(limit.limits, len(limit.links))
            for link, watts in zip(limit.links, limits_in_watts, strict=True):
                channel = reading[model.links.channel_to(link)]
                most_received_noise = uncounted_noise * np.linalg.norm(channel, 2) ** 2
                received.append(np.sqrt(power / (watts + most_received_noise)) * channel)
    return CovarianceLimits(sent=sparse.csr_array(sparse.vstack(sent)), received=received)


def _most_noise_power(model: Model) -> float:
    """Watts of artificial noise that the budget, and any limit over all antennas, allow."""
    most = model.power
    for limit in model.power_limits.values():
        if isinstance(limit, SentPower) and limit.counts_noise:
            group_sizes = np.diff(limit.edges)
            watts = np.broadcast_to(limit.limits, group_sizes.shape)
            most = np.min(watts[group_sizes == model.antennas], initial=most)
    return most


def _antenna_weights(limit: SentPower, power: float, antennas: int) -> sparse.csr_array:
    """(groups, N): `power` over the group's limit for its members, and zero for the others."""
    group_sizes = np.diff(limit.edges)
    group_weights = np.broadcast_to(power / limit.limits, group_sizes.shape)
    member_weights = np.repeat(group_weights, group_sizes)
    shape = len(group_sizes), antennas
    return sparse.csr_array((member_weights, limit.members, limit.edges), shape=shape)
