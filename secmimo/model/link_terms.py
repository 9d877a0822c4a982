"""A link that a user wrote as a function of the view. It is traced and checked like any term."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.links.channel import Channel
from secmimo.links.functions import PullBack, Variables
from secmimo.model.gradient_check import examine
from secmimo.model.system import System
from secmimo.model.terms import Term, UndefinedError
from secmimo.model.view import LinkView, View
from secmimo.model.view_arrays import ViewArrays, probe
from secmimo.scene.nodes import FunctionLink
from secmimo_solvers.arrays import Complex, Real, row_energies

_TRIED_DESIGNS = 2  # random ones beside the start, which show what it reads and how strong it is


class LinkTerm(Term):
    """A link's matrix (M, N) as a term, whose values are its real and imaginary parts in turn.

    Args:
        scene: The system in which it runs. The rows of all functions are zero there.

    Attributes:
        reads: The names of the `ViewArrays` that it reads.
        row_powers: (M,) the squared norm of each row, in the mean over some designs.
    """

    reads: Sequence[Hashable]
    row_powers: Real

    def __init__(self, name: str, link: FunctionLink, scene: System) -> None:
        super().__init__(name, partial(_call_link, link), sign=1.0)
        self._scene = scene
        self._no_signal = np.zeros((scene.antennas, scene.columns + 1), complex)

    def first_shape(self) -> tuple[int, ...]:
        """The shape (M, N) that the function returns at the start, whether or not N is right."""
        return self._as_matrix(self._call(self._arrays(self._scene.space.rest))).shape

    def matrix(self, variables: Variables) -> Complex:
        """The matrix (..., M, N). Leading axes of any variables that it reads give a batch."""
        rest = self._scene.space.rest
        batched = [name for name in variables if variables[name].ndim > rest[name].ndim]
        if not batched:
            return self._matrix_at(self._arrays(variables))

        members = range(len(variables[batched[0]]))
        if not any(map(self.depends_on, batched)):
            return self.matrix(variables | {name: variables[name][0] for name in batched})
        singles = [variables | {name: variables[name][i] for name in batched} for i in members]
        return np.array([self.matrix(single) for single in singles])

    def depends_on(self, group: str) -> bool:
        """Whether the matrix may change with this group, directly or through `channels.to`."""
        return group in self.reads or any(isinstance(name, Channel) for name in self.reads)

    def linearise(self, variables: Variables) -> tuple[Complex, PullBack]:
        """The matrix (M, N), and a function from df / d conj(H) to the variables' gradient."""
        arrays = self._arrays(variables)
        with np.errstate(all="ignore"):
            values, backward = self.trace(arrays)

        def pull_back(grad_matrix: Complex) -> Variables:
            with np.errstate(all="ignore"):
                return arrays.direct_grad_variables(backward(as_weights(grad_matrix)))

        return self.as_matrix(values), pull_back

    def as_matrix(self, values: Real) -> Complex:
        """The matrix (M, N) whose real and imaginary parts the term's values are."""
        return values.view(complex).reshape(-1, self._scene.antennas)

    def survey(self) -> None:
        """Check the function and its gradient, and note its `reads` and `row_powers`."""
        designs = [self._arrays(self._scene.space.rest)]
        designs += [probe(self._scene, seed) for seed in range(_TRIED_DESIGNS)]
        matrices = np.array([self._matrix_at(arrays) for arrays in designs])
        self.reads = list(dict.fromkeys(name for arrays in designs for name in arrays))
        self.row_powers = row_energies(matrices).mean(axis=0)
        examine(self, designs[-1])

    def _arrays(self, variables: Variables) -> ViewArrays:
        return ViewArrays(self._scene, self._no_signal, variables)

    def _matrix_at(self, arrays: ViewArrays) -> Complex:
        """The matrix at a design that counts, where NaN or infinity is an error."""
        matrix = self.as_matrix(self.values(arrays))
        if np.isfinite(matrix).all():
            return matrix
        what = "NaN" if np.isnan(matrix).any() else "infinity"
        entry = np.argwhere(~np.isfinite(matrix))[0].tolist()
        raise UndefinedError(f"{self.name}: its function returned {what} in entry {entry}")

    # Where a complex matrix differs from the real values of other terms.

    def _as_matrix(self, returned: Any) -> Complex:
        """What the function returned, if it is a matrix of numbers with a row for each antenna."""
        matrix = self._as_array(returned)
        if matrix.dtype.kind not in "fiuc":
            raise self.fault(f"its function must return a matrix, not {checks.brief(returned)}")
        if matrix.ndim != 2 or not matrix.size:
            advice = "; for one antenna, return row[None, :]" if matrix.ndim == 1 else ""
            raise self.fault(
                f"its function returned shape {matrix.shape}, and not a matrix with a row for "
                f"each listening antenna and a column for each transmit antenna{advice}"
            )
        return np.ascontiguousarray(matrix, complex)

    def _as_real_array(self, returned: Any) -> Real:
        matrix = self._as_matrix(returned)
        rows, columns = matrix.shape
        antennas = self._scene.antennas
        if columns != antennas:
            advice = "; a row is a listening antenna, so transpose it" if rows == antennas else ""
            raise self.fault(
                f"its function returned shape {matrix.shape}, but there are {antennas} transmit "
                f"antennas{advice}"
            )
        return matrix.view(float)

    def _check_same_shape(self, shape: tuple[int, ...], noise_columns: int) -> None:
        super()._check_same_shape(shape, noise_columns=1)  # the signal plays no part

    def _is_untraced(self, returned: Any) -> bool:
        return np.asarray(returned).dtype.kind == "O"

    def _grad_returned(self, weights: Real, returned: Any) -> Any:
        grad = weights.view(complex).reshape(np.shape(returned))
        return grad.conj() if np.iscomplexobj(returned) else grad.real  # as autograd has it


def _call_link(link: FunctionLink, view: View) -> Any:
    return link(LinkView(view))


def as_weights(grad_matrix: Complex) -> Real:
    """The gradient with respect to a `LinkTerm`'s values, from df / d conj(H)."""
    return (2 * grad_matrix).ravel().view(float)


def bind_link(scene: System, name: str, link: FunctionLink) -> LinkTerm:
    """The checked term of a link. `name` is the node's, for messages."""
    term = LinkTerm(name, link, scene)
    term.survey()
    checks.count(f"{name} (number of antennas)", term.row_powers.size, 1, checks.MAX_NODE_ANTENNAS)
    return term
