"""The convex subproblem in the precoder and the artificial noise: P2, and P8 for a group.

With the orientations and the MMSE weights fixed, it is

    minimise    sum over groups of share * (the largest term of the group)
    subject to  |W|^2 + |We|^2 <= 1,

where each term is a sum of squares of the signal. In P2 every group has one term.
"""

from dataclasses import dataclass, replace

import numpy as np

from secmimo.model.rates import Listeners
from secmimo.solving import repair
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.weights import fitted_surrogate
from secmimo_solvers.arrays import Complex, Real, adjoint, energies


@dataclass(frozen=True, eq=False)
class SignalSubproblem:
    """The D terms of the surrogate, as sums of squares of reduced variables V_b at unit power.

        term i = sum over parts b of |factors[b][i] V_b - targets[b][i]|^2 + constant[i]

    A message's precoder is basis V_b. The last part is the artificial noise, basis V_b mixing.

    Attributes:
        factors: For each part, (D, outputs, n).
        targets: For each part, (D, outputs, the columns of V_b).
        constant: (D,) nats.
        matrix: (R, N) the stacked channel.
        basis: (N, n), with orthonormal columns.
        mixing: (the columns of the last V_b, r), with orthonormal rows.
    """

    factors: list[Complex]
    targets: list[Complex]
    constant: Real
    matrix: Complex
    basis: Complex
    mixing: Complex

    def signal(self, parts: list[Complex]) -> Complex:
        """The signal [W, We] that the reduced variables V_b stand for."""
        *precoders, noise = parts
        return np.asarray(self.basis @ np.hstack([*precoders, noise @ self.mixing]))


def pose(
    state: State, *, other_channels: list[Complex] | None, reduce_noise: bool
) -> SignalSubproblem:
    """The subproblem at a state with fitted weights, made smaller by two exact reductions.

    Args:
        state: Gives the orientations and the surrogate.
        other_channels: The signal is confined to the row space of the nodes' channels and of
            these, since any other direction only costs power. None keeps all N dimensions.
        reduce_noise: Keep only as many noise columns as the eavesdroppers have antennas.
    """
    model = state.model
    listeners = model.listeners
    surrogate = fitted_surrogate(state)
    matrix = model.matrix(model.variables(state.design))
    if other_channels is None:
        basis = np.eye(model.antennas, dtype=complex)
    else:
        basis = np.linalg.qr(adjoint(np.vstack([matrix, *other_channels]))).Q

    channels = listeners.pad(matrix @ basis)
    subproblem = SignalSubproblem(
        factors=[filter_ @ channels for filter_ in surrogate.filters],
        targets=surrogate.targets,
        constant=surrogate.constant,
        matrix=matrix,
        basis=basis,
        mixing=np.eye(surrogate.noise_columns, dtype=complex),
    )

    eavesdropper_antennas = len(matrix) - listeners.split
    has_spare_columns = 0 < eavesdropper_antennas < surrogate.noise_columns
    if reduce_noise and has_spare_columns and listeners.messages == 1:
        return _with_fewer_noise_columns(subproblem, surrogate.filters[-1], listeners)
    return subproblem


def _with_fewer_noise_columns(
    subproblem: SignalSubproblem, noise_filter: Complex, listeners: Listeners
) -> SignalSubproblem:
    """The same subproblem with one noise column for each antenna of the eavesdroppers.

    The only term that is linear in We has the coefficient He^H U_e Omega_e. So the rows of an
    optimal We lie in the row space of U_e Omega_e, which is P^H T of the eavesdroppers.
    """
    *message_targets, noise_target = subproblem.targets
    coefficients = listeners.unpad(adjoint(noise_filter) @ noise_target)
    eavesdropper_rows = coefficients[listeners.split :]
    mixing = adjoint(np.linalg.qr(adjoint(eavesdropper_rows)).Q)

    reduced_target = noise_target @ adjoint(mixing)
    unreachable = noise_target - reduced_target @ mixing
    return replace(
        subproblem,
        targets=[*message_targets, reduced_target],
        constant=subproblem.constant + energies(unreachable),
        mixing=mixing,
    )


def accept(state: State, subproblem: SignalSubproblem, signal: Complex) -> State:
    """The state with a solver's signal, made feasible; unchanged if that signal is no better.

    A solver's tolerance can leave its answer slightly infeasible, or worse than the start.
    """
    model = state.model
    design = model.design(signal, model.variables(state.design))
    design = repair.retreat(state.problem, design, state.design)

    signals = np.stack([model.signal(design), model.signal(state.design)])
    received = model.listeners.pad(subproblem.matrix @ signals)
    new_loss, old_loss = model.listeners.loss(fitted_surrogate(state).terms(received))
    if new_loss < old_loss:
        return state.with_design(design)
    return state
