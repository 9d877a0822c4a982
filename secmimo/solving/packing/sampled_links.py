"""The rows of links that are functions, in samples of the errors."""

import numpy as np

from secmimo.links.channel import Channel
from secmimo.links.functions import Variables, add_to
from secmimo.model.under_errors.batches import before_mispointing, mispointed
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers.arrays import Complex, Real


class SampledLinks:
    """What a channel's functions add to it at one design, and the way back from its gradient.

    Only pointing errors can reach a function. Without them, all samples share its matrix.

    Args:
        pointing: (S or 0, A, 3) the offsets of the boresights in each sample.

    Attributes:
        rows: (S, 1 or 0, R, N), zero in the rows of all other links.
    """

    def __init__(self, channel: Channel, variables: Variables, pointing: Real) -> None:
        self._variables = variables
        feel_pointing = any(each.function.depends_on(BORESIGHTS.name) for each in channel.functions)
        self._pointing = pointing if feel_pointing else pointing[:0]
        in_samples = [mispointed(variables, offsets) for offsets in self._pointing]
        if channel.functions and not in_samples:
            in_samples = [variables]

        self.rows = np.zeros((len(in_samples), *channel.fixed.shape), complex)
        self._ways_back = []
        for sample, own_variables in enumerate(in_samples):
            for function, rows, scales in channel.functions:
                matrix, pull_back = function.linearise(own_variables)
                self.rows[sample, rows] = scales * matrix
                self._ways_back.append((sample, rows, scales, pull_back))

    def pull_back(self, grad_rows: Complex) -> Variables:
        """The gradient with respect to the variables, from df / d conj(rows)."""
        total: Variables = {}
        for sample, rows, scales, pull_back in self._ways_back:
            if not grad_rows[sample, rows].any():
                continue
            grads = pull_back(scales * grad_rows[sample, rows])
            if len(self._pointing):
                grads = before_mispointing(self._variables, self._pointing[sample], grads)
            add_to(total, grads)
        return total
