"""Terms: functions of a view, with their values, their gradients, and their faults in words."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from secmimo.errors import InputError
from secmimo.model.system import System
from secmimo.model.view import View
from secmimo.model.view_arrays import Gradients, ViewArrays, probe
from secmimo_solvers.arrays import Real

if TYPE_CHECKING:
    from secmimo.model.tracing import Record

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


class Linearisation(NamedTuple):
    """A term's values at one design, and the way to their gradient there.

    Attributes:
        values: (entries,).
        backward: From a weight for each entry to the gradient of the weighted sum.
    """

    values: Real
    backward: Callable[[Real], Gradients]

    @property
    def is_finite(self) -> bool:
        """Whether no value is NaN or infinite."""
        return math.isfinite(self.values.sum())


class Term:
    """A function of a view, times a sign that makes lower values better. Its values are flat.

    Attributes:
        name: For messages.
        function: From a `View` to a real number or array.
        sign: 1 for what should be small, and -1 for what should be large.
        extremes: The indices of the function's maxima and minima that `pieces` undoes.
    """

    def __init__(self, name: str, function: Callable[[View], Any], sign: float) -> None:
        self.name = name
        self.function = function
        self.sign = sign
        self.extremes: tuple[int, ...] = ()
        # The shape that the function has returned, for each number of noise columns.
        self._shapes: dict[int, tuple[int, ...]] = {}

    def values(self, arrays: ViewArrays) -> Real:
        """The signed values (entries,). They may be NaN, outside the function's domain."""
        return self._signed_and_flat(self._call(arrays), arrays)

    def finite_values(self, arrays: ViewArrays) -> Real:
        """The signed values. Unlike `values`, it raises `UndefinedError` for NaN or infinity."""
        values = self.values(arrays)
        if np.isfinite(values).all():
            return values
        entry = np.flatnonzero(~np.isfinite(values))[0]
        what = "NaN" if np.isnan(values[entry]) else "infinity"
        where = f" in entry {entry}" if values.size > 1 else ""
        raise UndefinedError(f"{self.name}: its function returned {what}{where}")

    def trace(self, arrays: ViewArrays) -> Linearisation:
        """The signed values, and the way to their gradient. Call it under `np.errstate`.

        Where a part of the function has no slope, such as a norm of zero, that part adds zero.
        """
        return self.from_record(self.record(arrays), arrays)

    def record(self, arrays: ViewArrays) -> "Record":
        """Run the function under autograd, and record its calls."""
        return self._record(arrays, extremes=())

    def from_record(self, record: "Record", arrays: ViewArrays) -> Linearisation:
        """What `trace` gives, from a record that was made or replayed at these arrays."""

        def backward(weights: Real) -> Gradients:
            try:
                return record.gradients(self._grad_returned(weights, record.value))
            except Exception as error:
                raise self._tracing_fault(error) from error

        return Linearisation(self._signed_and_flat(record.value, arrays), backward)

    def pieces(self, most_extremes: int | None = None) -> "Term":
        """The term with its np.max or np.min undone, so that each entry gets a multiplier.

        Args:
            most_extremes: How many may be undone. Each multiplies the number of entries.
        """
        return _Pieces(self, self.extremes[:most_extremes]) if self.extremes else self

    @property
    def is_scalar(self) -> bool:
        """Whether the function has only ever returned one number."""
        return all(np.prod(shape) == 1 for shape in self._shapes.values())

    def shape(self, system: System) -> tuple[int, ...]:
        """The shape that the function returns for a design with one column of artificial noise."""
        if 1 not in self._shapes:
            self.values(probe(system, 0))
        return self._shapes[1]

    def fault(self, cause: str) -> TermError:
        """The error to raise for a fault of this term."""
        return TermError(f"{self.name}: {cause}")

    def _call(self, arrays: ViewArrays) -> Any:
        """What the function returns for plain copies of the arrays."""
        view = View(arrays.system, lambda name, index: arrays[name][index].copy())
        try:
            with np.errstate(all="ignore"):
                return self.function(view)
        except np.linalg.LinAlgError as error:
            cause = f"its function raised LinAlgError: {error}. {SINGULAR_ADVICE}"
            raise self.fault(cause) from error
        except Exception as error:  # a user's code may raise anything
            raise self.fault(f"its function raised {type(error).__name__}: {error}") from error

    def _record(self, arrays: ViewArrays, extremes: tuple[int, ...]) -> "Record":
        """Run the function under autograd, and undo these of its maxima and minima."""
        from secmimo.model.tracing import Record

        try:
            record = Record(self.function, arrays)
            if extremes:
                record.split(extremes, self.sign)
        except Exception as error:
            self._call(arrays)  # if it fails without autograd too, that is the cause
            raise self._tracing_fault(error) from error

        if self._is_untraced(record.value):
            self._as_real_array(self._call(arrays))  # or else the function itself is at fault
            raise self.fault(UNTRACED)
        return record

    def _is_untraced(self, returned: Any) -> bool:
        """Whether a result shows that plain NumPy was given traced arrays.

        It turns them into arrays of objects, and their norm into a complex number.
        """
        return np.asarray(returned).dtype.kind in "Oc"

    def _grad_returned(self, weights: Real, returned: Any) -> Any:
        """The gradient with respect to what the function returned, from that for the values."""
        return self.sign * weights.reshape(np.shape(returned))

    def _tracing_fault(self, error: Exception) -> TermError:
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

    def _signed_and_flat(self, returned: Any, arrays: ViewArrays) -> Real:
        """What the function returned as the term's values. Its shape may never change."""
        real = self._as_real_array(returned)
        noise_columns = arrays.signal.shape[1] - arrays.system.columns
        self._check_same_shape(np.shape(returned), noise_columns)
        return np.asarray(self.sign * real.ravel())

    def _check_same_shape(self, shape: tuple[int, ...], noise_columns: int) -> None:
        first = self._shapes.setdefault(noise_columns, shape)
        if first != shape:
            raise self.fault(f"its function returned shape {first} and then shape {shape}")

    def _as_array(self, returned: Any) -> Any:
        try:
            return np.asarray(returned)
        except ValueError:
            raise self.fault("its function returned rows that differ in length") from None

    def _as_real_array(self, returned: Any) -> Real:
        """What the function returned as an array, if it is one or more real numbers."""
        array: Real = self._as_array(returned)
        if array.dtype.kind == "c":
            raise self.fault("its function returned a complex value; take np.real or np.abs of it")
        if array.dtype.kind not in "fiu" or not array.size:
            raise self.fault(f"its function must return real numbers, not {returned!r:.60}")
        return array


class _Pieces(Term):
    """The smooth pieces of which a term's value is the worst. Only a trace can show them."""

    def __init__(self, whole: Term, extremes: tuple[int, ...]) -> None:
        super().__init__(whole.name, whole.function, whole.sign)
        self.extremes = extremes
        self._counts: dict[int, int] = {}  # of the pieces, for each number of the signal's columns

    def values(self, arrays: ViewArrays) -> Real:
        with np.errstate(all="ignore"):
            return self.trace(arrays).values

    def record(self, arrays: ViewArrays) -> "Record":
        return self._record(arrays, self.extremes)

    def from_record(self, record: "Record", arrays: ViewArrays) -> Linearisation:
        pieces = super().from_record(record, arrays)
        count = self._counts.setdefault(arrays.signal.shape[1], pieces.values.size)
        if pieces.values.size == count:
            return pieces
        return _worst_repeated(pieces, count)  # at this design, it does not split as usual

    def _check_same_shape(self, shape: tuple[int, ...], noise_columns: int) -> None:
        """No check: the whole term makes it, and `from_record` fixes the number of pieces."""


def _worst_repeated(pieces: Linearisation, count: int) -> Linearisation:
    """`count` values that each equal the worst of the pieces."""
    is_worst = np.arange(pieces.values.size) == pieces.values.argmax()

    def backward(weights: Real) -> Gradients:
        return pieces.backward(weights.sum() * is_worst)

    return Linearisation(np.full(count, pieces.values.max()), backward)
