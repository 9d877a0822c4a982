"""The worst bounded errors for a design: proved where that is possible, and else searched for.

The search takes the worst of many random errors, and climbs from those. The same design and seed
always give the same answer.
"""

from typing import NamedTuple

import numpy as np

from secmimo.model.under_errors.arrays import OneSample, SampledArrays
from secmimo.model.under_errors.bounds import ErrorSet
from secmimo.model.under_errors.exact_worst import exact_worst
from secmimo.model.under_errors.sampling import VALIDATION
from secmimo.model.under_errors.terms import ErrorTerm
from secmimo.model.view_arrays import arrays_of
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Index, Real

_DRAWS = 200  # random errors, of which the worst are the starts
_PLACE_DRAWS = 1000  # if there is a region: no gradient leads through it
_STARTS = 4  # for each entry
_MOST_STEPS = 60  # of a climb
_SETTLED = 1e-6  # a relative rise in one step at which a climb ends

# The length of a step, as a share of each error's bound.
_FIRST_STEP = 1.0
_SHORTEST_STEP = 1e-3  # at which a climb ends
_LONGEST_STEP = 100.0  # which in effect replaces each error by its gradient
_LONGER = 2.0  # the factor after a step that succeeds
_SHORTER = 0.3  # the factor after one that fails

_PLACE_TRIES = 16  # random moves of the places in each step
_PLACE_COOLING = 0.85  # by which those moves shrink from step to step
_PLACE_STEPS = 30  # after which they are 1% of the region


class WorstCase(NamedTuple):
    """The worst that bounded errors do to a term at one design.

    Attributes:
        values: (entries,) the highest value of each entry.
        errors: Errors among which each entry has that value.
        is_proved: Whether no error within the bounds gives more. If not, a search found none.
    """

    values: Real
    errors: ErrorSet
    is_proved: bool


def worst_case(term: ErrorTerm, design: Design) -> WorstCase:
    """The worst case of a term whose errors are bounded."""
    search = _Search(term, design)
    errors = exact_worst(search.bounds, term.quantity, search.arrays)
    is_proved = errors is not None
    if errors is None:
        errors = search.run()
    values = search.values(errors)
    worst = np.unique(values.argmax(axis=0))
    return WorstCase(term.statistic(term.counted(values)), errors.take(worst), is_proved)


class _Search:
    """Projected gradient ascent in the errors, from several starts for each entry of a term."""

    def __init__(self, term: ErrorTerm, design: Design) -> None:
        assert term.sampler.bounds is not None
        self.bounds = term.sampler.bounds
        self.arrays = arrays_of(self.bounds.system, design)
        self._term = term
        self._rng = np.random.default_rng([term.sampler.seed, VALIDATION])

    def run(self) -> ErrorSet:
        """The errors at which the climbs end."""
        draws = _DRAWS if self.bounds.draw_places is None else _PLACE_DRAWS
        none = ErrorSet.zeros(self.bounds.system, 1)
        drawn = ErrorSet.joined([none, self.bounds.draw(self._rng, draws)])
        values = self.values(drawn)
        worst_first = np.argsort(-values, axis=0)[:_STARTS]
        entries = np.tile(np.arange(values.shape[1]), _STARTS)
        return self._climb(drawn.take(worst_first.ravel()), entries)

    def values(self, errors: ErrorSet) -> Real:
        """The quantity's values (S, entries) under these errors."""
        batches = self._term.sampler.batches_of(errors)
        quantity = self._term.quantity
        parts = [quantity.values(SampledArrays(self.arrays, batch)) for batch in batches]
        values = np.concatenate(parts)
        self._term.check_finite(values)
        return values

    def _climb(self, errors: ErrorSet, entries: Index) -> ErrorSet:
        """Raise the value of one entry under each error, in place."""
        values = self._own_values(errors, entries)
        steps = np.full(errors.size, _FIRST_STEP)
        for number in range(_MOST_STEPS):
            places_move = self.bounds.nearest_places is not None and number < _PLACE_STEPS
            if places_move:
                moved = self._move_places(errors, entries, values, _PLACE_COOLING**number)
                steps[moved] = np.maximum(steps[moved], _FIRST_STEP)
            if (steps > _SHORTEST_STEP).any():
                self._step(errors, entries, values, steps)
            elif not places_move:
                break
        return errors

    def _step(self, errors: ErrorSet, entries: Index, values: Real, steps: Real) -> None:
        """One gradient step of each climb that has not ended. All but `entries` change in place."""
        climbing = np.flatnonzero(steps > _SHORTEST_STEP)
        trials = self._uphill(errors.take(climbing), entries[climbing], steps[climbing])
        rises = self._own_values(trials, entries[climbing]) - values[climbing]
        succeeded = rises > 0
        _assign(errors, climbing[succeeded], trials.take(succeeded))
        values[climbing] += np.maximum(rises, 0)

        factors = np.where(succeeded, _LONGER, _SHORTER)
        steps[climbing] = np.minimum(factors * steps[climbing], _LONGEST_STEP)
        has_settled = abs(rises) <= _SETTLED * abs(values[climbing])
        steps[climbing[has_settled]] = 0

    def _own_values(self, errors: ErrorSet, entries: Index) -> Real:
        """(S,) under each error, the value of its own entry."""
        return self.values(errors)[np.arange(errors.size), entries]

    def _uphill(self, errors: ErrorSet, entries: Index, steps: Real) -> ErrorSet:
        """Each error moved along its entry's gradient by a share of its bound, and kept within."""
        slopes = ErrorSet.zeros(self.bounds.system, errors.size)
        samples = []
        for batch in self._term.sampler.batches_of(errors):
            sampled = SampledArrays(self.arrays, batch)
            samples += [OneSample(sampled, index) for index in range(batch.size)]
        for index, sample in enumerate(samples):
            with np.errstate(all="ignore"):
                values, backward = self._term.quantity.term.trace(sample)
                only_own = (np.arange(values.size) == entries[index] % values.size).astype(float)
                grad = sample.through_errors(backward(only_own))
            slopes.pointing[index] = np.nan_to_num(grad.pointing)
            slopes.additive[index] = np.nan_to_num(grad.additive)

        moves = self.bounds.at_full_size(slopes)
        moved = errors._replace(
            pointing=errors.pointing + steps[:, None, None] * moves.pointing,
            additive=errors.additive + steps[:, None, None] * moves.additive,
        )
        return self.bounds.nearest(moved)

    def _move_places(self, errors: ErrorSet, entries: Index, values: Real, share: float) -> Index:
        """Try random moves of about this share of the region. Keep the best, in place.

        Returns:
            The numbers of the errors whose places have moved.
        """
        assert self.bounds.draw_places is not None
        owners = np.repeat(np.arange(errors.size), _PLACE_TRIES)
        trials = errors.take(owners)
        places = trials.places + share * self.bounds.draw_places(self._rng, owners.size)
        trials = self.bounds.nearest(trials._replace(places=places))
        reached = self._own_values(trials, entries[owners]).reshape(errors.size, _PLACE_TRIES)

        moved = np.flatnonzero(reached.max(axis=1) > values)
        best_trials = _PLACE_TRIES * moved + reached[moved].argmax(axis=1)
        _assign(errors, moved, trials.take(best_trials))
        values[moved] = reached[moved].max(axis=1)
        return moved


def _assign(errors: ErrorSet, samples: Index, new: ErrorSet) -> None:
    """Overwrite some errors of a set."""
    for part, new_part in zip(errors, new, strict=True):
        part[samples] = new_part
