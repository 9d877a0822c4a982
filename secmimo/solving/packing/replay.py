"""Evaluating a user's function in a run without tracing it anew at every step."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from secmimo.model.terms import Linearisation, Term
from secmimo.model.view_arrays import ViewArrays

if TYPE_CHECKING:
    from secmimo.model.tracing import Record


class _Replayed(NamedTuple):
    """The arrays at which a record was replayed, and what that gave."""

    arrays: ViewArrays
    linearisation: Linearisation


class Replay:
    """For one run: traces each term once, and then replays the recorded calls on the new arrays.

    A record is wrong at other designs if the function branches on its input, as by `if`, a
    comparison or `np.argmax`. So call `is_confirmed` after the run, and repeat the run if it fails.

    Args:
        branching: The terms that are known to branch, and so are traced at every step. Any term
            whose replay proves wrong is added to this set.
    """

    def __init__(self, branching: set[Term]) -> None:
        self._branching = branching
        self._records: dict[Term, Record] = {}
        self._latest: dict[Term, _Replayed] = {}

    def trace(self, term: Term, arrays: ViewArrays) -> Linearisation:
        """What `term.trace(arrays)` gives. It is valid until the next call for the same term."""
        if term in self._branching:
            return term.trace(arrays)
        if term not in self._records:
            return self._record(term, arrays)

        replayed = self._replay(term, arrays)
        if replayed is not None:
            self._latest[term] = _Replayed(arrays, replayed)
            return replayed

        self._latest.pop(term, None)  # the failed replay has overwritten it
        traced = term.trace(arrays)
        if traced.is_finite:  # so the function has branched around the call that failed
            self._branching.add(term)
        return traced

    def is_confirmed(self) -> bool:
        """Whether no replay has proved wrong, either in the run or against a new trace now."""
        for term, (arrays, replayed) in self._latest.items():
            if not _are_equal(replayed, term.trace(arrays)):
                self._branching.add(term)
        return not any(term in self._branching for term in self._records)

    def _record(self, term: Term, arrays: ViewArrays) -> Linearisation:
        """Trace the term, and keep the record unless it is from outside the term's domain."""
        record = term.record(arrays)
        traced = term.from_record(record, arrays)
        if traced.is_finite:
            self._records[term] = record
        return traced

    def _replay(self, term: Term, arrays: ViewArrays) -> Linearisation | None:
        """The term from its record; None if that raises an error or is not finite."""
        record = self._records[term]
        try:
            record.replay(arrays)
            replayed = term.from_record(record, arrays)
        except Exception:  # a true fault arises again when the function runs
            return None
        return replayed if replayed.is_finite else None


def _are_equal(first: Linearisation, second: Linearisation) -> bool:
    """Whether two linearisations have exactly the same values, and the same gradient of a sum."""
    if not np.array_equal(first.values, second.values):
        return False
    weights = np.arange(1.0, first.values.size + 1)  # uneven, so that a change of order shows
    grads = first.backward(weights)
    others = second.backward(weights)
    if grads.keys() != others.keys():
        return False
    return all(np.array_equal(grads[name], others[name]) for name in grads)
