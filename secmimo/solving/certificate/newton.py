"""One step of the primal-dual interior-point method for a `CovarianceProgram`.

The central path has T Z = target I, where Z is the multiplier of T >= 0, and multiplier * slack =
target for each rate and limit. A step is taken in the scaling of Nesterov and Todd, in which both
T and Z are the same diagonal matrix V. Newton's equations for the scaled steps dT and dZ are

    dT + dZ = target V^-1 - V,
    V + dZ  = sum_i (multiplier_i + its change) G_i + sum_l <A_l, dT> A_l.

G_i is a limit's matrix or minus a rate's gradient, and the A_l are the rank-two matrices whose
squares make up the rates' curvature. So dT is known up to a combination of the A_l and G_i, and
the unknowns are their few coefficients and not the n^2 entries of dT.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from secmimo.solving.certificate.program import Expansion, MeanRate
from secmimo_solvers.arrays import Complex, Real, adjoint

# The share of the way to the boundary that a step may go. A longer one leaves the region in which
# the rates are nearly quadratic.
_TO_BOUNDARY = 0.9


@dataclass(frozen=True)
class Iterate:
    """The primal and dual variables of the interior-point method.

    Attributes:
        factor: W (n, n), with T = W W^H.
        products: (n,) the diagonal matrix W^H Z W, which is V^2.
        multipliers: Those of the rates, which sum to one, and then those of the limits.
        slacks: In the same order: each rate's lead over the objective, and one less each load.
    """

    factor: Complex
    products: Real
    multipliers: Real
    slacks: Real

    @property
    def complementarity(self) -> Real:
        """The primal-dual products. On the central path they are equal, and sum to the gap."""
        return np.concatenate([self.products, self.multipliers * self.slacks])


def unknowns(rate: MeanRate, coordinates: int) -> int:
    """How many unknowns a rate's curvature adds to Newton's equations, in so many coordinates."""
    count = 0
    for pair in rate:
        streams = min(len(pair.receiver), coordinates)
        heard_directions = min(len(pair.receiver) + len(pair.eavesdropper), coordinates)
        count += 2 * streams * heard_directions
    return count


def newton_step(expansion: Expansion, iterate: Iterate, centring: float) -> tuple[Iterate, float]:
    """A damped Newton step towards `centring` times the present mean complementarity.

    Returns:
        The next iterate, and the length of the step, which is at most one.
    """
    multipliers = iterate.multipliers
    slacks = iterate.slacks
    diagonal = np.sqrt(iterate.products)  # of V
    target = centring * float(iterate.complementarity.mean())

    primal_step, multiplier_step = _direction(expansion, iterate, target)
    dual_step = np.diag(target / diagonal - diagonal) - primal_step
    slack_step = (target - slacks * multiplier_step) / multipliers - slacks

    # A relative change of -1 would reach the boundary.
    entry_sizes = np.sqrt(np.outer(diagonal, diagonal))
    relative_changes = [
        np.linalg.eigvalsh(primal_step / entry_sizes),
        np.linalg.eigvalsh(dual_step / entry_sizes),
        multiplier_step / multipliers,
        slack_step / slacks,
    ]
    steepest_fall = -float(np.concatenate(relative_changes).min())
    length = _TO_BOUNDARY / max(steepest_fall, _TO_BOUNDARY)

    # Choose the factor of the new T in which the new Z is diagonal again.
    primal_root = np.linalg.cholesky(np.diag(diagonal) + length * primal_step)
    dual_root = np.linalg.cholesky(np.diag(diagonal) + length * dual_step)
    _, new_diagonal, axes = np.linalg.svd(adjoint(dual_root) @ primal_root)
    moved = Iterate(
        factor=iterate.factor / np.sqrt(diagonal) @ primal_root @ adjoint(axes),
        products=new_diagonal**2,
        multipliers=multipliers + length * multiplier_step,
        slacks=slacks + length * slack_step,
    )
    return moved, length


def _direction(expansion: Expansion, iterate: Iterate, target: float) -> tuple[Complex, Real]:
    """Solve Newton's equations for the scaled step dT (n, n), and the multipliers' change."""
    matrices = _StepMatrices(expansion, iterate)
    curvatures = matrices.curvatures
    of_multipliers = slice(curvatures, None)

    # dT = known_part - (the combination with the unknown coefficients). Solving for the
    # multipliers' change, and not for their value, keeps the digits near the optimum.
    present = np.concatenate([np.zeros(curvatures), iterate.multipliers])
    known_part = np.diag(target / np.sqrt(iterate.products)) - matrices.combination(present)

    ridge = np.concatenate([np.ones(curvatures), iterate.slacks / iterate.multipliers])
    system = matrices.gram() + np.diag(ridge)
    rates = expansion.rates
    true_slacks = np.concatenate([rates - rates.min(), 1 - expansion.loads])
    right_side = matrices.inner_products(known_part)
    right_side[of_multipliers] += target / iterate.multipliers - true_slacks

    # The objective is a free variable. It moves so that the rates' multipliers keep their sum.
    is_rate = np.zeros(len(right_side))
    is_rate[curvatures : curvatures + len(rates)] = 1
    solutions = np.linalg.solve(system, np.stack([right_side, is_rate], axis=1))
    at_fixed_objective, per_unit_objective = solutions.T
    objective_change = (is_rate @ at_fixed_objective) / (is_rate @ per_unit_objective)
    coefficients = at_fixed_objective - objective_change * per_unit_objective
    return known_part - matrices.combination(coefficients), coefficients[of_multipliers]


class _StepMatrices:
    """The Hermitian matrices of Newton's equations: the A_l, and then the G_i.

    None is formed. Each is a weighted sum of pieces (a^H b + b^H a) / 2, for rows a and b. An A_l
    is one piece, and a G_i has one with a = b for each stream of a rate or each row of a limit.

    Attributes:
        curvatures: The number of the A_l.
    """

    def __init__(self, expansion: Expansion, iterate: Iterate) -> None:
        tangents = expansion.tangents
        rate_multipliers = iterate.multipliers[: len(expansion.pair_shares)]
        pair_roots = np.sqrt(rate_multipliers @ expansion.pair_shares)
        weighted_tangents = zip(pair_roots, tangents, strict=True)
        left = np.vstack([root * tangent.left for root, tangent in weighted_tangents])
        right = np.vstack([tangent.right for tangent in tangents])
        slopes = np.vstack([tangent.slope for tangent in tangents])

        # A complex square of the curvature is two real ones, of its real and imaginary parts.
        self.curvatures = 2 * len(left)
        scaling = np.sqrt(np.sqrt(iterate.products))
        self._a: Complex = np.asarray(
            np.vstack([left, 1j * left, slopes, expansion.rows]) / scaling
        )
        self._b: Complex = np.asarray(np.vstack([right, right, slopes, expansion.rows]) / scaling)

        streams = [len(tangent.slope) for tangent in tangents]
        stream_shares = np.repeat(expansion.pair_shares, streams, axis=1)
        self._piece_weights = block_diag(-stream_shares, expansion.shares)  # (the G_i, pieces)

    def combination(self, coefficients: Real) -> Complex:
        """The sum (n, n) of the matrices, each times its coefficient."""
        of_curvatures, of_gradients = np.split(coefficients, [self.curvatures])
        of_pieces = np.concatenate([of_curvatures, of_gradients @ self._piece_weights])
        half = adjoint(self._a) * (of_pieces / 2) @ self._b
        return np.asarray(half + adjoint(half))

    def inner_products(self, hermitian: Complex) -> Real:
        """tr(M X) of each of the matrices M with a Hermitian X (n, n)."""
        with_pieces = (self._a @ hermitian * self._b.conj()).real.sum(axis=1)
        return self._sum_pieces(with_pieces)

    def gram(self) -> Real:
        """tr(M M') of each two of the matrices."""
        a = self._a
        b = self._b
        cross = a @ adjoint(b)
        of_pieces = ((a @ adjoint(a)) * (b.conj() @ b.T) + cross * cross.T).real / 2
        return self._sum_pieces(self._sum_pieces(of_pieces).T)

    def _sum_pieces(self, values: Real) -> Real:
        """From a value for each piece, along the first axis, to one for each matrix."""
        of_curvatures, of_gradients = np.split(values, [self.curvatures])
        return np.concatenate([of_curvatures, self._piece_weights @ of_gradients])
