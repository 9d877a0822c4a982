"""The stacked channel matrix as a function of the variables (Section II of the paper).

The channels of all nodes are stacked into one matrix H, with a row for each of R listening
antennas and a column for each of N transmit antennas. With L scattered or traced paths,

    H[r, n] = fixed[r, n]
              + direct[r, n] rx_direct[r, n] tx_direct[r, n]
              + sum_l rx_gain[r, l] rx_paths[r, l] tx_gain[l, n] tx_paths[l, n].

`fixed` holds the given matrices. `direct`, `rx_gain` and `tx_gain` hold the path losses and phases.
The other four factors are the antennas' `Responses`, which follow the variables. A polarised
antenna has several components of its response, and H is then the sum over the components. The rows
of a link that is a user's function are zero in that formula, and come from `functions`.

`solving/kernel/channel.py` is the compiled twin of this module.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from secmimo.links.functions import FunctionRows, Variables, add_to
from secmimo.links.movement import Movement, move_legs
from secmimo.scene.field_patterns import IsotropicPattern, Tr38901Pattern
from secmimo.scene.patterns import CosinePattern
from secmimo_solvers.arrays import Complex, Index, Real, row_energies

_PHASE_STEP = 1e-4  # radians, of central differences in the positions: their error is near 1e-9


class Responses(NamedTuple):
    """One component of the antennas' amplitude gains. Leading axes count designs in a batch.

    Attributes:
        tx_direct: (..., R, N) of transmit antenna n towards listening antenna r.
        tx_paths: (..., L, N) of transmit antenna n along path l.
        rx_direct: (..., R, N) of listening antenna r towards transmit antenna n.
        rx_paths: (..., R, L) of listening antenna r along path l.
    """

    tx_direct: Any
    tx_paths: Any
    rx_direct: Any
    rx_paths: Any


class Component(NamedTuple):
    """One component's part of H: line_of_sight (R, N) + incoming (R, L) @ outgoing (L, N)."""

    line_of_sight: Any
    incoming: Any
    outgoing: Any


class PatternRun(NamedTuple):
    """Neighbouring rows of the channel whose receiving antennas have one pattern."""

    pattern: Any
    rows: slice


@dataclass(frozen=True, eq=False, kw_only=True)
class Channel(ABC):
    """The part of the stacked channel that does not depend on the variables.

    The receivers' rows come first, and only their antennas turn. Directions are unit vectors in
    the local axes of the array that sends or listens, and point away from it.

    Attributes:
        tx_pattern: The pattern of the transmit antennas.
        rx_patterns: The patterns of the receivers' antennas.
        fixed: (R, N) the given matrices; zero in the rows of other nodes.
        direct: (R, N) the gain of each line of sight.
        direct_departure: (R, N, 3) its direction at the transmitter.
        direct_arrival: (R, N, 3) its direction at the listener.
        tx_gain: (L, N) the gain of each path's first leg.
        departure: (L, N, 3) that leg's direction at the transmitter.
        rx_gain: (R, L) the gain of each path's last leg.
        arrival: (R, L, 3) that leg's direction at the listener.
        functions: The rows that users' functions give.
        movement: How the gains and directions follow the positions; None if no antenna can move.
    """

    tx_pattern: Any
    rx_patterns: tuple[PatternRun, ...]
    fixed: Complex
    direct: Complex
    direct_departure: Real
    direct_arrival: Real
    tx_gain: Complex
    departure: Real
    rx_gain: Complex
    arrival: Real
    functions: tuple[FunctionRows, ...] = ()
    movement: Movement | None = None

    @property
    def antennas(self) -> int:
        """N, the number of transmit antennas."""
        return int(self.fixed.shape[-1])

    @property
    def receiver_rows(self) -> int:
        """The number of rows that belong to receivers, and so have antennas that turn."""
        if not self.rx_patterns:
            return 0
        return int(self.rx_patterns[-1].rows.stop)

    @property
    def patterns(self) -> list[Any]:
        """The transmitter's pattern, and then that of each run of the receivers' rows."""
        return [self.tx_pattern, *(run.pattern for run in self.rx_patterns)]

    @property
    def may_have_ripples(self) -> bool:
        """Whether a pattern that turns may have more than one peak, as a measured one has."""
        single_peak = CosinePattern | Tr38901Pattern | IsotropicPattern
        return not all(isinstance(pattern, single_peak) for pattern in self.patterns)

    def matrix(self, variables: Variables, xp: Any = np) -> Complex:
        """H of shape (..., R, N). Leading axes of the variables give a batch of channels.

        Args:
            variables: Where the antennas point.
            xp: numpy, or autograd.numpy to differentiate with respect to the boresights.
        """
        if xp is not np and not self.is_traceable:
            return self._traced_matrix(variables)
        matrix = self.at(variables).propagated(variables, xp)
        for function, rows, scales in self.functions:
            matrix[..., rows, :] = scales * function.matrix(variables)
        return matrix

    def pull_back(self, variables: Variables, grad_matrix: Complex) -> Variables:
        """The gradient of a real f(H) with respect to the variables that H depends on.

        Args:
            variables: Where the gradient is taken.
            grad_matrix: (R, N) the derivative df / d conj(H).
        """
        moved = self.at(variables)
        grads = moved.pull_back_propagated(variables, grad_matrix)
        if moved.movement is not None:
            grads["positions"] = self._pull_back_to_positions(variables, grad_matrix)
        for function, rows, scales in self.functions:
            _, pull_back = function.linearise(variables)
            add_to(grads, pull_back(scales * grad_matrix[rows]))
        return grads

    def at(self, variables: Variables) -> Self:
        """The channel whose gains and directions are those at the positions among the variables."""
        movement = self.movement
        if movement is None:
            return self
        positions = variables["positions"][: len(movement.positions)]
        if (positions == movement.positions).all():
            return self
        if movement.rebuild is None:
            return self._with_legs_moved(movement, positions)
        rebuilt: Self = movement.rebuild(positions).scaled(movement.scales)
        return replace(rebuilt, functions=self.functions)

    def _with_legs_moved(self, movement: Movement, positions: Real) -> Self:
        """The channel at these positions (N + receivers' rows, 3), by `move_legs`."""
        moves = positions - movement.positions
        tx_moves = moves[: self.antennas]
        rx_moves = np.zeros((len(self.fixed), 1, 3))
        rx_moves[: self.receiver_rows, 0] = moves[self.antennas :]
        relative_moves = tx_moves - rx_moves @ movement.to_tx_axes.swapaxes(1, 2)

        k = movement.wavenumber
        direct = move_legs(self.direct_departure, movement.direct_curvature, relative_moves, k)
        first = move_legs(self.departure, movement.tx_curvature, tx_moves, k)
        last = move_legs(self.arrival, movement.rx_curvature, rx_moves, k)
        return replace(
            self,
            direct=self.direct * direct.factors,
            direct_departure=direct.directions,
            direct_arrival=-direct.directions @ movement.to_tx_axes,
            tx_gain=self.tx_gain * first.factors,
            departure=first.directions,
            rx_gain=self.rx_gain * last.factors,
            arrival=last.directions,
            movement=replace(
                movement,
                positions=positions.copy(),
                direct_curvature=direct.curvatures,
                tx_curvature=first.curvatures,
                rx_curvature=last.curvatures,
            ),
        )

    def _pull_back_to_positions(self, variables: Variables, grad_matrix: Complex) -> Real:
        """The gradient (A, 3) with respect to the positions, by central differences.

        A column of H follows one transmit antenna, and a row follows one listening antenna. So all
        antennas at one end can step at once, and the sum over a column or row tells them apart.
        """
        assert self.movement is not None
        step = _PHASE_STEP / self.movement.wavenumber
        positions = variables["positions"]
        tx = slice(self.antennas)
        rx = slice(self.antennas, self.antennas + self.receiver_rows)

        def slopes(antennas: slice, axis: int) -> Real:
            shift = np.zeros(positions.shape)
            shift[antennas, axis] = step
            ahead = self.at({"positions": positions + shift}).propagated(variables)
            behind = self.at({"positions": positions - shift}).propagated(variables)
            return np.asarray((grad_matrix.conj() * (ahead - behind)).real / step)

        grad = np.zeros(positions.shape)
        for axis in range(3):
            grad[tx, axis] = slopes(tx, axis).sum(axis=0)
            grad[rx, axis] = slopes(rx, axis).sum(axis=1)[: self.receiver_rows]
        return grad

    @property
    def is_traceable(self) -> bool:
        """Whether autograd can follow the steps of `matrix`. If not, it is given `pull_back`."""
        return False

    def _traced_matrix(self, variables: Variables) -> Complex:
        """`matrix` as one step of autograd, for traced boresights."""
        from autograd.extend import defvjp, primitive

        def plain_matrix(boresights: Real) -> Complex:
            return self.matrix(variables | {"boresights": boresights})

        def pull_back(boresights: Real, grad: Complex) -> Real:
            # autograd's gradient is twice the conjugate of ours.
            here = variables | {"boresights": boresights}
            return self.pull_back(here, grad.conj() / 2)["boresights"]

        traced_matrix = primitive(plain_matrix)
        defvjp(traced_matrix, lambda _, boresights: lambda grad: pull_back(boresights, grad))
        matrix: Complex = traced_matrix(variables["boresights"])
        return matrix

    def propagated(self, variables: Variables, xp: Any = np) -> Complex:
        """The formula at the top of this module, with the gains as they are and no functions."""
        matrix = self.fixed
        for line_of_sight, incoming, outgoing in self.components(variables, xp):
            matrix = line_of_sight + incoming @ outgoing + matrix
        return matrix

    def components(self, variables: Variables, xp: Any = np) -> Iterator[Component]:
        """The gains times the antennas' responses, for each component of those."""
        for response in self.responses(variables, xp):
            yield Component(
                line_of_sight=self.direct * (response.tx_direct * response.rx_direct),
                incoming=self.rx_gain * response.rx_paths,
                outgoing=self.tx_gain * response.tx_paths,
            )

    @abstractmethod
    def responses(self, variables: Variables, xp: Any = np) -> list[Responses]:
        """The antennas' responses at these variables: one entry for each component."""

    @abstractmethod
    def pull_back_propagated(self, variables: Variables, grad_matrix: Complex) -> Variables:
        """`pull_back` without the functions' rows."""

    def all_directions(self) -> tuple[Real, Real]:
        """The directions at the antennas that turn: any lines of sight, and then the paths.

        Returns:
            The departures (R + L, N, 3), and the arrivals (receivers' rows, N + L, 3). If the
            channel has no line of sight, they have only the L paths.
        """
        receivers = slice(self.receiver_rows)
        if not self.direct.any():
            return self.departure, self.arrival[receivers]
        departures = np.concatenate([self.direct_departure, self.departure])
        arrivals = np.concatenate([self.direct_arrival[receivers], self.arrival[receivers]], axis=1)
        return departures, arrivals

    def largest_amplitude(self) -> float:
        """The largest amplitude that a part of an entry has between isotropic antennas."""
        scattered = abs(self.rx_gain) @ abs(self.tx_gain)
        largest = max(abs(self.fixed).max(), abs(self.direct).max(), scattered.max())
        if self.functions:
            largest = max(largest, np.sqrt(self._powers_of_functions().max() / self.antennas))
        return float(largest)

    def isotropic_powers(self) -> Real:
        """(R,) the squared norm of each row between isotropic antennas, with paths added in power.

        For a function's row, it is the mean over some designs.
        """
        unscattered = row_energies(self.fixed + self.direct)
        scattered = abs(self.rx_gain) ** 2 @ row_energies(self.tx_gain)
        return np.asarray(unscattered + scattered + self._powers_of_functions())

    def _powers_of_functions(self) -> Real:
        """(R,) the typical squared norm of each function's rows, and zero for all others."""
        powers = np.zeros(len(self.fixed))
        for function, rows, scales in self.functions:
            powers[rows] = scales[:, 0] ** 2 * function.row_powers
        return powers

    def scaled(self, factors: Real) -> Self:
        """The channel with each row multiplied by its entry of `factors` (R,)."""
        column = factors[:, None]
        movement = self.movement
        functions = [
            each._replace(scales=column[each.rows] * each.scales) for each in self.functions
        ]
        return replace(
            self,
            fixed=column * self.fixed,
            direct=column * self.direct,
            rx_gain=column * self.rx_gain,
            functions=tuple(functions),
            movement=movement and replace(movement, scales=factors * movement.scales),
        )

    def take(self, rows: Index) -> Self:
        """The channel, or batch of channels, with these rows (..., R).

        The rows of the receivers, and of any functions, must keep their places.
        """
        return replace(
            self,
            fixed=self.fixed[rows],
            direct=self.direct[rows],
            direct_departure=self.direct_departure[rows],
            direct_arrival=self.direct_arrival[rows],
            rx_gain=self.rx_gain[rows],
            arrival=self.arrival[rows],
            movement=self.movement and self.movement.take(rows),
        )
