"""Rows of a channel that a user's function gives, such as those behind a reflecting surface."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

from secmimo_solvers.arrays import Complex, Real

Variables = dict[str, Real]
"""The values of the variables by the name of their group, such as "boresights" (A, 3).

A is the number of antennas that can turn: the transmitter's, and then each receiver's. A user's
variable is flat. A gradient with respect to the variables has the same form.
"""

PullBack = Callable[[Complex], Variables]
"""From df / d conj(H) of a real f to its gradient with respect to the variables."""


class LinkFunction(Protocol):
    """A user's function from the variables to a matrix (M, N): see `model/link_terms.py`.

    Attributes:
        reads: The names of the groups that it reads, and the channels to other listeners.
        row_powers: (M,) the squared norm of each row, in the mean over some designs.
    """

    reads: Sequence[Hashable]
    row_powers: Real

    def matrix(self, variables: Variables) -> Complex:
        """The matrix (..., M, N). Leading axes of the variables may give a batch."""

    def depends_on(self, group: str) -> bool:
        """Whether the matrix may change with the group of this name."""

    def linearise(self, variables: Variables) -> tuple[Complex, PullBack]:
        """The matrix (M, N), and the way back from a gradient with respect to it."""


class FunctionRows(NamedTuple):
    """These `rows` of a channel are the function's matrix times `scales` (M, 1)."""

    function: LinkFunction
    rows: slice
    scales: Real


def add_to(total: dict[Any, Any], grads: dict[Any, Any]) -> None:
    """Add gradients to a total, which need not have their names yet."""
    for name, grad in grads.items():
        total[name] = total[name] + grad if name in total else grad
