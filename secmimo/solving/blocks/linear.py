"""The two classical linear precoders, maximum ratio and zero forcing, as baselines."""

from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.solving import repair
from secmimo.solving.blocks.base import Block, State
from secmimo.statement.constraint import Constraint
from secmimo.statement.power import GroupPower, Interference, Leakage, NoiseShare, PerAntennaPower
from secmimo.statement.problem import Problem
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Complex, Real, adjoint

# A singular value below this share of the largest counts as zero. A null that deep is perfect at
# any SNR that is allowed.
_RANK_TOLERANCE = 1e-10

_ALLOCATIONS = ("water_filling", "equal")


@dataclass
class _LinearPrecoder(Block):
    """Send each message along its receiver's strongest directions in the null space of some rows.

    With H_k the receiver's channel and Z_k an orthonormal basis of the rows to be nulled, those
    directions are the first right singular vectors of H_k (I - Z_k^H Z_k).
    """

    allocation: str = "water_filling"
    updates = Updates.SIGNAL
    prescribes = True

    def __post_init__(self) -> None:
        checks.choice("allocation", self.allocation, _ALLOCATIONS)

    def supports(self, constraint: Constraint) -> bool:
        met_by_scaling = PerAntennaPower | GroupPower | NoiseShare | Interference | Leakage
        return isinstance(constraint, met_by_scaling)

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        if problem.model.listeners.messages < len(problem.receivers):
            raise InputError(
                f"messages: {type(self).__name__} gives each receiver its own columns; "
                'set messages="separate"'
            )

    def update(self, state: State) -> State:
        model = state.model
        listeners = model.listeners
        variables = model.variables(state.design)
        matrix = model.matrix(variables)

        directions = np.zeros((model.antennas, model.columns), complex)
        gains = np.zeros(model.columns)
        for receiver in range(listeners.receivers):
            own_rows = model.rows[receiver]
            is_nulled = np.arange(len(matrix)) < self._nulled_rows(state.problem)
            is_nulled[own_rows] = False
            columns = listeners.parts[receiver]
            directions[:, columns], gains[columns] = _strongest_directions(
                matrix[own_rows], matrix[is_nulled], model.streams
            )

        if self.allocation == "water_filling":
            powers = _water_filling(gains, np.repeat(listeners.weights, model.streams))
        else:
            powers = _equal_powers(gains)
        design = model.design(directions * np.sqrt(powers), variables)
        return state.with_design(repair.shrink(state.problem, design))

    def _nulled_rows(self, problem: Problem) -> int:
        """How many of the stacked channel's first rows a message nulls, its own rows excepted."""
        return 0


@dataclass
class MaximumRatio(_LinearPrecoder):
    """Send each message along its receiver's strongest directions, whoever else hears it.

    It sends no artificial noise, and meets power limits by scaling the whole precoder down.

    Attributes:
        allocation: "equal" power for each stream, or "water_filling" for the weighted sum of the
            rates that the streams would have alone.
    """

    allocation: str = "equal"


@dataclass
class ZeroForcing(_LinearPrecoder):
    """Send each message so that no other receiver hears it: block diagonalisation.

    It sends no artificial noise, and meets power limits by scaling the whole precoder down.

    Attributes:
        allocation: "water_filling" for the weighted sum rate, or "equal" power for each stream.
        null_eavesdroppers: Whether the eavesdroppers are missed too.
    """

    null_eavesdroppers: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.instance("null_eavesdroppers", self.null_eavesdroppers, bool)

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        smallest_receiver = min(problem.model.space.sizes[1:])
        most_nulls = self._nulled_rows(problem) - smallest_receiver
        if most_nulls >= problem.antennas:
            raise InputError(
                f"method: ZeroForcing must miss {most_nulls} antennas with each message, which "
                f"needs more than the {problem.antennas} that transmit"
            )

    def _nulled_rows(self, problem: Problem) -> int:
        listeners = problem.model.listeners
        if self.null_eavesdroppers:
            return int(listeners.edges[-1])
        return listeners.split


def _strongest_directions(channel: Complex, nulled: Complex, streams: int) -> tuple[Complex, Real]:
    """The directions in which a channel (M, N) is strongest, among those that `nulled` maps to 0.

    Returns:
        Unit columns (N, streams), and the power gain (streams,) of each. Both are zero for the
        streams beyond the rank that is left.
    """
    nulled_basis = _row_space(nulled)
    projected = channel - channel @ adjoint(nulled_basis) @ nulled_basis
    _, singular_values, right = np.linalg.svd(projected, full_matrices=False)
    rank = np.count_nonzero(singular_values > _RANK_TOLERANCE * np.linalg.norm(channel))
    used = min(streams, rank)

    directions = np.zeros((channel.shape[1], streams), complex)
    directions[:, :used] = adjoint(right[:used])
    gains = np.zeros(streams)
    gains[:used] = singular_values[:used] ** 2
    return directions, gains


def _row_space(rows: Complex) -> Complex:
    """Orthonormal rows that span the given ones, however weak some of those are."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    unit_rows = rows / np.where(lengths > 0, lengths, 1)
    _, singular_values, right = np.linalg.svd(unit_rows, full_matrices=False)
    is_spanned = singular_values > _RANK_TOLERANCE * singular_values.max(initial=0)
    return np.asarray(right[is_spanned])


def _equal_powers(gains: Real) -> Real:
    """Unit power, split evenly over the streams that have any gain."""
    is_heard = gains > 0
    streams = int(is_heard.sum())
    return np.where(is_heard, 1 / max(streams, 1), 0.0)


def _water_filling(gains: Real, weights: Real) -> Real:
    """The powers p, with a sum of one, that maximise the sum of weight * log(1 + gain * p).

    They are p = max(level * weight - 1 / gain, 0). The weakest streams are dropped one by one,
    until the level that spends all the power gives some to each stream that is left.
    """
    powers = np.zeros(gains.size)
    priorities = gains * weights
    strongest_first = np.argsort(-priorities)
    for count in range(np.count_nonzero(priorities), 1, -1):
        used = strongest_first[:count]
        level = (1 + (1 / gains[used]).sum()) / weights[used].sum()
        shares = level * weights[used] - 1 / gains[used]
        if shares.min() > 0:
            powers[used] = shares / shares.sum()
            return powers

    if priorities.any():
        powers[strongest_first[0]] = 1.0
    return powers
