"""The kinds of variable, and the three places where users meet them by name.

Those are `Design`, `Gradient` and the view. A new kind gets an entry in `KINDS` and two fields in
each of the three. Result files, the report and the search then follow by themselves.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.scene.read_only import ReadOnlyDict
from secmimo_solvers.arrays import Complex, Real, energy


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of variable, of which each antenna of the transmitter and the receivers has a value.

    Attributes:
        name: Its key among the `Variables`.
        field: Users and files know it as `tx_<field>` and `rx_<field>`.
        shape: Of one antenna's value.
        file_version: The first version of the result file that can hold it.
    """

    name: str
    field: str
    shape: tuple[int, ...]
    file_version: int

    @property
    def tx_field(self) -> str:
        """The name of the transmitter's values, an array (N, *shape)."""
        return f"tx_{self.field}"

    @property
    def rx_field(self) -> str:
        """The name of the receivers' values, one array (M, *shape) for each."""
        return f"rx_{self.field}"


BORESIGHTS = Kind(name="boresights", field="orientations", shape=(3,), file_version=1)
ROLLS = Kind(name="rolls", field="rolls", shape=(), file_version=2)
POSITIONS = Kind(name="positions", field="positions", shape=(3,), file_version=3)
KINDS = (BORESIGHTS, ROLLS, POSITIONS)


def key_of_variable(label: str) -> str:
    """The key among the `Variables`, and the name in messages, of a user's variable."""
    return f'variables["{label}"]'


class ByArray(NamedTuple):
    """The values of one kind: the transmitter's, and one array for each receiver."""

    tx: Any
    rx: tuple[Any, ...]


@dataclass(frozen=True, eq=False, init=False)
class Design:
    """What the transmitter sends, and where every antenna points. Immutable.

    Attributes:
        precoder: (N, d) complex, square-root watts.
        artificial_noise: (N, r) complex factor of the noise covariance, square-root watts.
        tx_orientations: (N, 3) unit boresights in the array's local axes; None for given channels.
        rx_orientations: One (M, 3) for each receiver, likewise.
        tx_rolls: (N,) radians about each boresight, right-handed; None is all zero.
        rx_rolls: One (M,) for each receiver, likewise.
        variables: The values of the problem's own variables, by name.
        tx_positions: (N, 3) metres in the array's local axes; None is where the arrays state them.
        rx_positions: One (M, 3) for each receiver, likewise.
    """

    precoder: Complex
    artificial_noise: Complex
    tx_orientations: Real | None = None
    rx_orientations: tuple[Real, ...] | None = None
    tx_rolls: Real | None = None
    rx_rolls: tuple[Real, ...] | None = None
    variables: Mapping[str, Real] = field(default_factory=ReadOnlyDict)
    tx_positions: Real | None = None
    rx_positions: tuple[Real, ...] | None = None

    def __init__(
        self,
        precoder: ArrayLike,
        artificial_noise: ArrayLike,
        tx_orientations: ArrayLike | None = None,
        rx_orientations: Iterable[ArrayLike] | None = None,
        *,
        tx_rolls: ArrayLike | None = None,
        rx_rolls: Iterable[ArrayLike] | None = None,
        variables: Mapping[str, ArrayLike] | None = None,
        tx_positions: ArrayLike | None = None,
        rx_positions: Iterable[ArrayLike] | None = None,
    ) -> None:
        self._store_signal(precoder, artificial_noise)
        self._store_boresights(tx_orientations, rx_orientations)
        self._store_optional(ROLLS, tx_rolls, rx_rolls)
        if (tx_positions is None) != (rx_positions is None):
            raise InputError("tx_positions, rx_positions: give both or neither")
        self._store_optional(POSITIONS, tx_positions, rx_positions)
        self._store_variables({} if variables is None else variables)

    @property
    def power(self) -> float:
        """Watts sent, signal and artificial noise together."""
        return energy(self.precoder) + energy(self.artificial_noise)

    def _store_signal(self, given_precoder: ArrayLike, given_noise: ArrayLike) -> None:
        precoder = checks.matrix("precoder", given_precoder)
        noise = checks.matrix("artificial_noise", given_noise)
        if len(noise) == len(precoder):
            checks.store(self, precoder=precoder, artificial_noise=noise)
        elif len(noise) == precoder.shape[1]:
            raise InputError(
                f"precoder: has shape {precoder.shape}, and the artificial noise {len(noise)} "
                "rows; a row is a transmit antenna, so transpose the precoder"
            )
        else:
            raise InputError(
                f"artificial_noise: has {len(noise)} rows, the precoder {len(precoder)}"
            )

    def _store_boresights(self, tx: ArrayLike | None, rx: Iterable[ArrayLike] | None) -> None:
        if tx is None and rx is None:
            checks.store(self, tx_orientations=None, rx_orientations=None)
            return
        if tx is None or rx is None:
            raise InputError("tx_orientations, rx_orientations: give both or neither")

        tx_boresights = checks.directions("tx_orientations", tx)
        antennas, columns = self.precoder.shape
        if len(tx_boresights) != antennas:
            message = f"tx_orientations: has {len(tx_boresights)} rows, but the precoder {antennas}"
            if len(tx_boresights) == columns:
                message += "; transpose it and the artificial noise"
            raise InputError(message)

        rx_boresights = tuple(
            checks.directions(f"rx_orientations[{k}]", rows)
            for k, rows in enumerate(checks.items("rx_orientations", rx, object))
        )
        checks.store(self, tx_orientations=tx_boresights, rx_orientations=rx_boresights)

    def _store_variables(self, given: Mapping[str, ArrayLike]) -> None:
        variables = {
            label: checks.real_of_any_shape(key_of_variable(label), values)
            for label, values in checks.named("variables", given).items()
        }
        checks.store(self, variables=ReadOnlyDict(variables))

    def _store_optional(
        self, kind: Kind, tx: ArrayLike | None, rx: Iterable[ArrayLike] | None
    ) -> None:
        """Keep a kind that a design may leave out. If only one end is given, the other is zero."""
        if tx is None and rx is None:
            return
        if self.rx_orientations is None:
            raise InputError(
                f"{kind.tx_field}, {kind.rx_field}: a design without orientations has no "
                f"{kind.name}"
            )

        antennas = len(self.precoder)
        sizes = [len(rows) for rows in self.rx_orientations]
        if tx is None:
            tx = np.zeros((antennas, *kind.shape))
        if rx is None:
            rx = [np.zeros((size, *kind.shape)) for size in sizes]
        rx_given = checks.items(kind.rx_field, rx, object)
        if len(rx_given) != len(sizes):
            raise InputError(f"{kind.rx_field}: expected {len(sizes)} arrays, got {len(rx_given)}")

        tx_values = checks.real(kind.tx_field, tx, antennas, *kind.shape)
        rx_values = tuple(
            checks.real(f"{kind.rx_field}[{k}]", rx_given[k], size, *kind.shape)
            for k, size in enumerate(sizes)
        )
        checks.store(self, **{kind.tx_field: tx_values, kind.rx_field: rx_values})


@dataclass(frozen=True, eq=False)
class Gradient:
    """The direction of steepest ascent, in the shapes of a `Design`.

    Attributes:
        precoder: d/dRe + j d/dIm, for each square-root watt.
        artificial_noise: Likewise.
        tx_orientations: (N, 3), for each radian, tangent to the sphere; None for given channels.
        rx_orientations: One (M, 3) for each receiver, likewise.
        tx_rolls: (N,), for each radian; None where every pattern is round.
        rx_rolls: One (M,) for each receiver, likewise.
        variables: By name, for each unit of that variable.
        tx_positions: (N, 3), for each metre along each local axis; None if no antenna can move.
        rx_positions: One (M, 3) for each receiver, likewise.
    """

    precoder: Complex
    artificial_noise: Complex
    tx_orientations: Real | None
    rx_orientations: tuple[Real, ...] | None
    tx_rolls: Real | None = None
    rx_rolls: tuple[Real, ...] | None = None
    variables: Mapping[str, Real] = field(default_factory=dict)
    tx_positions: Real | None = None
    rx_positions: tuple[Real, ...] | None = None


class ViewOfVariables(ABC):
    """The part of `View` that shows the variables."""

    @abstractmethod
    def _tx(self, kind: Kind) -> Any:
        """The transmitter's values of one kind, traced by autograd."""

    @abstractmethod
    def _rx(self, kind: Kind) -> tuple[Any, ...]:
        """Each receiver's values of one kind, traced by autograd."""

    @property
    def tx_orientations(self) -> Any:
        """(N, 3) unit boresights in the array's local axes."""
        return self._tx(BORESIGHTS)

    @property
    def rx_orientations(self) -> tuple[Any, ...]:
        """One (M, 3) of unit boresights for each receiver, in its array's local axes."""
        return self._rx(BORESIGHTS)

    @property
    def tx_rolls(self) -> Any:
        """(N,) radians about each boresight; zero where every pattern is round."""
        return self._tx(ROLLS)

    @property
    def rx_rolls(self) -> tuple[Any, ...]:
        """One (M,) of radians for each receiver; zero where every pattern is round."""
        return self._rx(ROLLS)

    @property
    def tx_positions(self) -> Any:
        """(N, 3) metres in the array's local axes."""
        return self._tx(POSITIONS)

    @property
    def rx_positions(self) -> tuple[Any, ...]:
        """One (M, 3) of metres for each receiver, in its array's local axes."""
        return self._rx(POSITIONS)


def stated_values(design: Design, kind: Kind) -> ByArray | None:
    """A design's values of one kind; None if it has none."""
    tx = getattr(design, kind.tx_field)
    if tx is None:
        return None
    return ByArray(tx, getattr(design, kind.rx_field))


def unchecked_design(fields: dict[str, Any]) -> Design:
    """A design from read-only copies of the package's own arrays, without the slow checks."""
    absent: dict[str, Any] = {"tx_orientations": None, "rx_orientations": None, "variables": {}}
    given = absent | fields
    design = object.__new__(Design)
    checks.store(design, **{name: _read_only_copy(value) for name, value in given.items()})
    return design


def _read_only_copy(value: Any) -> Any:
    """A copy of an array, or of a tuple or a dictionary of them, that cannot be changed."""
    if isinstance(value, np.ndarray):
        copy = value.copy()
        copy.flags.writeable = False
        return copy
    if isinstance(value, tuple):
        return tuple(map(_read_only_copy, value))
    if isinstance(value, dict):
        return ReadOnlyDict({name: _read_only_copy(array) for name, array in value.items()})
    return value
