"""The MMSE weight update (Section IV-A)."""

from dataclasses import dataclass, replace

from secmimo.errors import InputError
from secmimo.model import surrogate
from secmimo.solving.blocks.base import Block, State
from secmimo.variables.updates import Updates


@dataclass
class MmseWeights(Block):
    """Set U, Omega, U_e, Omega_e and Omega_x to their optima, so the surrogate equals the rate.

    U and U_e are the MMSE decoders of the message at a receiver and of the artificial noise at an
    eavesdropper. Omega and Omega_e are the inverses of their error covariances, and Omega_x is
    the inverse of the covariance that the eavesdropper receives.
    """

    updates = Updates.WEIGHTS

    def update(self, state: State) -> State:
        return replace(state, surrogate=surrogate.fit(state.model, state.design))


def fitted_surrogate(state: State) -> surrogate.MmseSurrogate:
    """The state's surrogate, fitted anew if a block has changed the number of noise columns."""
    fitted = state.surrogate
    if not isinstance(fitted, surrogate.MmseSurrogate):
        raise InputError("method: this block needs MmseWeights before it")
    if fitted.noise_columns != state.design.artificial_noise.shape[1]:
        return surrogate.fit(state.model, state.design)
    return fitted
