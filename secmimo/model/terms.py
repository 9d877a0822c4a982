"""Functions of a view, as objectives and as limits: their values, gradients and faults."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from secmimo.errors import InputError
from secmimo.model.limits import LoadLimit
from secmimo.model.view import SIGNAL_NAMES, Gradients, Reading, View, probe
from secmimo.scene.nodes import Link
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex, Real

if TYPE_CHECKING:
    from secmimo.model.model import Model

Backward = Callable[[Real], Gradients]
"""From a weight for each entry to the gradient of the weighted sum."""

UNTRACED = (
    "autograd cannot follow its function. Write it with autograd.numpy and not plain NumPy, and "
    "without float() or assignment into arrays. Turn a list into an array with np.array"
)
SINGULAR_ADVICE = (
    "A transmit covariance has low rank at many designs, so add a small multiple of the identity"
)


class TermError(InputError):
    """A fault of a user's function, which is no fault of the block that called it."""


class UndefinedError(TermError):
    """A term is NaN or infinite at a design. That is no fault if the design was only a trial."""


class Term:
    """A user's function times a sign, so that lower is better. Its values are flat.

    Attributes:
        name: For messages.
        has_pieces: Whether its function always ends by picking the worst entry of one array.
    """

    def __init__(self, name: str, function: Callable[[View], Any], sign: float) -> None:
        self.name, self.function, self.sign = name, function, sign
        self.has_pieces = False
        self._shapes: dict[int, tuple[int, ...]] = {}  # by the number of noise columns
        self._whole = self  # for the result of `pieces`, the term that it was made from
        self._undone: tuple[Any, ...] = ()

    def values(self, reading: Reading) -> Real:
        """They may be NaN, outside the function's domain."""
        if self._undone:
            with np.errstate(all="ignore"):
                return self.trace(reading)[0]
        view = View(reading.model, lambda name, index: reading[name][index].copy())
        try:
            with np.errstate(all="ignore"):
                value = self.function(view)
        except np.linalg.LinAlgError as error:
            raise self.fault(
                f"its function raised LinAlgError: {error}. {SINGULAR_ADVICE}"
            ) from error
        except Exception as error:  # a user's code may raise anything
            raise self.fault(f"its function raised {type(error).__name__}: {error}") from error
        return self._flat(value, reading)

    def finite(self, reading: Reading) -> Real:
        """`values`, where a design that counts is read."""
        values = self.values(reading)
        if np.isfinite(values).all():
            return values
        entry = np.flatnonzero(~np.isfinite(values))[0]
        what = "NaN" if np.isnan(values[entry]) else "infinity"
        where = f" in entry {entry}" if values.size > 1 else ""
        raise UndefinedError(f"{self.name}: its function returned {what}{where}")

    def trace(self, reading: Reading) -> tuple[Real, Backward]:
        """`values`, and the way to their gradient. Call it under `np.errstate`.

        Where a part of the function has no slope, such as a norm of zero, that part adds zero.
        """
        from secmimo.model.tracing import Trace

        try:
            trace = Trace(self.function, reading, self._undone)
        except Exception as error:
            self._whole.values(reading)  # if it fails untraced too, that is the cause
            raise self._untraceable(error) from error

        def backward(weights: Real) -> Gradients:
            try:
                return trace.gradients(self.sign * weights.reshape(np.shape(trace.value)))
            except Exception as error:
                raise self._untraceable(error) from error

        if np.iscomplexobj(trace.value):  # plain NumPy's norm of a traced array is
            self._whole.values(reading)
            raise self.fault(UNTRACED)
        return self._flat(trace.value, reading), backward

    def pieces(self) -> "Term":
        """The term with a last np.max or np.min undone, so that each entry gets a multiplier."""
        from secmimo.model import tracing

        if not self.has_pieces:
            return self
        pieces = Term(self.name, self.function, self.sign)
        pieces._whole = self
        pieces._undone = tracing.EXTREMES[self.sign]
        return pieces

    @property
    def single(self) -> bool:
        """Whether it has only ever returned one number."""
        return all(np.prod(shape) == 1 for shape in self._shapes.values())

    def shape(self, model: "Model") -> tuple[int, ...]:
        """Of what the function returns for one column of artificial noise."""
        if 1 not in self._shapes:
            self.values(probe(model, 0))
        return self._shapes[1]

    def fault(self, cause: str) -> TermError:
        """The error to raise."""
        return TermError(f"{self.name}: {cause}")

    def _untraceable(self, error: Exception) -> TermError:
        """The fault for an error that the function raises only under autograd."""
        from secmimo_solvers.autodiff.graph import NoGradientError

        if isinstance(error, NoGradientError):
            return self.fault(f"{error}; write it with other functions")
        if isinstance(error, AttributeError) and "SequenceBox" in str(error):
            return self.fault(f"a traced result has no `.{error.name}`; take its parts by index")
        if isinstance(error, AttributeError) and "ArrayBox" in str(error):
            advice = "use a function of autograd.numpy in its place"
            return self.fault(f"a traced array has no `.{error.name}`; {advice}")
        return self.fault(f"{UNTRACED} ({type(error).__name__}: {error})")

    def _flat(self, value: Any, reading: Reading) -> Real:
        try:
            array = np.asarray(value)
        except ValueError:
            raise self.fault("its function returned rows that differ in length") from None
        if array.dtype.kind == "c":
            raise self.fault("its function returned a complex value; take np.real or np.abs of it")
        if array.dtype.kind not in "fiu" or not array.size:
            if array.dtype == object and array.ndim:
                raise self.fault(UNTRACED)
            raise self.fault(f"its function must return real numbers, not {value!r:.60}")
        first = self._shapes.setdefault(
            reading.signal.shape[1] - reading.model.columns, array.shape
        )
        if first != array.shape:
            raise self.fault(f"its function returned shape {first} and then shape {array.shape}")
        return np.asarray(self.sign * array.ravel())


@dataclass(eq=False)
class TermLimit(LoadLimit):
    """term <= limits, where a floor has both negated."""

    term: Term
    limits: Real
    reads: set[Hashable]  # the names in a `Reading`

    def __post_init__(self) -> None:
        self.on_signal = not self.reads.isdisjoint(SIGNAL_NAMES)
        self.on_orientations = not self.reads <= {"precoder", "noise", "power"}

    def load(self, model: "Model", design: Design) -> Real:
        values = self.term.finite(model.read(design))
        if self.limits.size not in (1, values.size):
            cause = f"returned {values.size} entries for {self.limits.size} limits"
            raise self.term.fault(f"its function {cause}")
        return values

    def _sizes(self, model: "Model", signal: Complex) -> Real:
        reading = Reading(model, signal, probe(model, 0).boresights)
        return np.nan_to_num(np.abs(self.term.values(reading)), posinf=0)


class RateFloor(TermLimit):
    """Minus the K secrecy rates, which the kernel computes itself."""


@dataclass(eq=False)
class PowerFloor(TermLimit):
    """Minus the watts that reach a listener, which the kernel computes itself."""

    link: Link


@dataclass(frozen=True, eq=False)
class Goal:
    """What a solve optimises: the worst entry of a term.

    Attributes:
        name: Of the quantity, for reports.
        unit: Likewise.
        kind: "rate", "max_min", "power" or "efficiency" if the kernel has a compiled twin of the
            term, and otherwise "term".
        circuit_power: Watts, of an efficiency.
        weights: (K,) of a weighted sum of the secrecy rates.
    """

    term: Term
    name: str
    unit: str
    kind: str = "term"
    circuit_power: float = 0.0
    weights: Real | None = None

    @property
    def clipped(self) -> bool:
        """Whether it counts secrecy rates, which are reported as zero where they are negative."""
        return self.kind in ("rate", "max_min", "efficiency")


SECRECY_RATE = "secrecy rate"


def secrecy_rate() -> Goal:
    """The default."""
    term = Term(SECRECY_RATE, attrgetter("secrecy_rate"), -1.0)
    return Goal(term, SECRECY_RATE, "bit/s/Hz", "rate")
