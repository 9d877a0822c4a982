"""Evaluating a user's function in a run without tracing it anew at every step."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from secmimo.model.terms import Linearisation, Term
from secmimo.model.view_arrays import ViewArrays
from secmimo_solvers.arrays import Real

if TYPE_CHECKING:
    from secmimo.model.tracing import Trace


class _Replayed(NamedTuple):
    """The arrays at which a record was replayed, and the term's values that this gave."""

    arrays: ViewArrays
    values: Real


class Replay:
    """Traces each term once in a run, and then replays the recorded calls on the new arrays.

    A record is wrong at other designs if the function branches on its input, as by `if`, a
    comparison or `np.argmax`. So the caller must `confirm` a run, and else repeat it.

    Args:
        branching: The terms that are known to branch, and so are traced at every step. `confirm`
            adds to this set.
    """

    def __init__(self, branching: set[Term]) -> None:
        self._branching = branching
        self._records: dict[Term, Trace] = {}
        self._unconfirmed: dict[Term, _Replayed] = {}

    def trace(self, term: Term, arrays: ViewArrays) -> Linearisation:
        """What `term.trace(arrays)` gives. It is valid until the next call for the same term."""
        replayed = self._replayed(term, arrays)
        if replayed is not None:
            self._unconfirmed[term] = _Replayed(arrays, replayed.values)
            return replayed

        self._unconfirmed.pop(term, None)
        self._records[term] = term.record(arrays)
        return term.from_record(self._records[term], arrays)

    def confirm(self) -> bool:
        """Whether each term's own function gives the very values of its latest replay."""
        wrong = {
            term
            for term, (arrays, values) in self._unconfirmed.items()
            if not np.array_equal(term.trace(arrays).values, values)
        }
        self._branching |= wrong
        self._records.clear()
        self._unconfirmed.clear()
        return not wrong

    def _replayed(self, term: Term, arrays: ViewArrays) -> Linearisation | None:
        """The term from its record; None if the function itself must run.

        An error or a NaN may come from a step that the function would have guarded by a branch.
        """
        if term in self._branching or term not in self._records:
            return None
        record = self._records[term]
        try:
            record.replay(arrays)
            replayed = term.from_record(record, arrays)
        except Exception:  # a true fault arises again when the function runs
            return None
        return replayed if math.isfinite(replayed.values.sum()) else None
