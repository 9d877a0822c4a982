"""Checking that the gradient of a user's term is the gradient of its values.

Each array that the term reads is moved on its own, so that a fault in a small part of the term is
not hidden by the rest.
"""

from collections.abc import Hashable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from secmimo.model.model import Model
from secmimo.model.terms import SINGULAR_ADVICE, UNTRACED, Term
from secmimo.model.view_arrays import RATE_NAMES, ViewArrays, probe
from secmimo.variables.design import KINDS, Design
from secmimo_solvers.arrays import Real

# An optimum often lies on a kink, so the check runs at a point nearby: each entry moves by up
# to the first of these shares that keeps the term finite.
_SHIFTS = (1e-4, 1e-7, 0.0)
_POINTS = 3  # nearby, at all of which a wrong gradient is wrong, while a kink disturbs only one
_REPEATABLE = 1e-6  # the share by which two runs on one design may differ, for rounding
_AMPLITUDES = (1.0, 1.0, 1e-2, 1e-6)  # of random designs, as a term may be flat at full power

_ARRAY_NAMES: dict[Hashable, str] = {
    "precoder": "the precoder",
    "noise": "the artificial noise",
    "power": "the power",
    **dict.fromkeys(RATE_NAMES, "the rates"),
    **{kind.name: f"the {kind.field}" for kind in KINDS},
}


def examine(term: Term, random: ViewArrays) -> None:
    """Check a user's term at a random design, and note whether it has pieces."""
    from secmimo.model import tracing

    with np.errstate(all="ignore"):
        term.trace(random)  # it names any fault of the function itself
        inverting = tracing.inverts_singular_matrix(term.function, random)
        term.extremes = tracing.extremes_to_undo(term.function, term.sign, random)
    if inverting is not None:
        raise term.fault(f"its function gives `{inverting}` a singular matrix. {SINGULAR_ADVICE}")
    check_near(term, random)


def check_gradients(model: Model, design: Design) -> None:
    """Raise `TermError` if the gradient of any user's term or link is wrong near the design."""
    for term in (*model.user_terms, *model.links.functions.values()):
        assert isinstance(term, Term)
        check_near(term, model.read(design))


def check_near(term: Term, arrays: ViewArrays, seed: int = 0) -> None:
    """Raise `TermError` if the gradient of the term's finite entries is wrong near a design.

    It looks at smaller and at larger entries, as an ascent stops at the edge of a wrong part.
    """
    rng = np.random.default_rng(seed)
    for side in -1, 1:
        with np.errstate(all="ignore"):
            fault = _find_lasting_fault(term, arrays, side, rng)
        if fault is not None:
            raise term.fault(fault)


def _find_lasting_fault(
    term: Term, arrays: ViewArrays, side: int, rng: np.random.Generator
) -> str | None:
    """A fault that shows at each of several nearby points, and so is not due to a kink."""
    for _ in range(_POINTS):
        fault = _find_fault(term, _nearby(term, arrays, side, rng), rng)
        if fault is None:
            break
    return fault


def is_flat(term: Term, arrays: ViewArrays) -> bool:
    """Whether the term reads the design, is finite there, and has no slope at all."""
    with np.errstate(all="ignore"):
        values, backward = term.trace(arrays)
        gradients = backward(np.random.default_rng(0).uniform(0.5, 1, values.size))
    if not len(arrays) or not np.isfinite(values).all():
        return False
    return not any(gradient.any() for gradient in gradients.values())


def is_step_function(term: Term, model: Model, design: Design) -> bool:
    """Whether the term is flat at the design and at some random ones, and yet not constant."""
    levels = []
    for arrays in chain([model.read(design)], _random_designs(model)):
        if not is_flat(term, arrays):
            return False
        levels.append(term.values(arrays).max())
    return len(set(levels)) > 1


def _random_designs(model: Model) -> Iterator[ViewArrays]:
    """The arrays of some random designs, from full power down to almost none."""
    for seed, amplitude in enumerate(_AMPLITUDES):
        full_power = probe(model, seed)
        yield ViewArrays(model, amplitude * full_power.signal, full_power.variables)


def _nearby(term: Term, arrays: ViewArrays, side: int, rng: np.random.Generator) -> ViewArrays:
    """The arrays with their entries a little smaller for a side of -1, or larger for 1."""
    finite = np.isfinite(term.values(arrays))
    for shift in _SHIFTS:
        moved = {}
        for name, array in arrays.items():
            # A variable may be at the edge of a domain, as a cosine of one is.
            sign = -1 if name in arrays.variables else side
            shares = _movable_shares(arrays, name) * rng.random(array.shape)
            moved[name] = array * (1 + sign * shift * shares)
        nearby = _with_arrays(arrays, moved)
        if np.isfinite(term.values(nearby)[finite]).all():
            break
    return nearby


def _movable_shares(arrays: ViewArrays, name: Hashable) -> Real | float:
    """The share of itself, up to one, by which each entry can move and keep its bounds."""
    if not isinstance(name, str) or name not in arrays.variables:
        return 1.0
    sizes = abs(arrays[name])
    room = arrays.system.space.groups[name].room(arrays[name])
    return np.asarray(np.minimum(sizes, room) / np.where(sizes > 0, sizes, 1))


def _with_arrays(arrays: ViewArrays, replaced: dict[Hashable, Any]) -> ViewArrays:
    """A copy of the arrays in which some are replaced, while the others do not follow them."""
    changed = ViewArrays(arrays.system, arrays.signal, arrays.variables)
    changed.update(arrays)
    changed.update(replaced)
    return changed


def _random_weights(values: Real, rng: np.random.Generator) -> Real:
    """Weights that bring every finite entry to about one, and leave the others out."""
    counted = np.isfinite(values) & (values != 0)
    sizes = np.where(counted, abs(values), 1)
    return np.asarray(counted * rng.uniform(0.5, 1, values.size) / sizes)


def _find_fault(term: Term, arrays: ViewArrays, rng: np.random.Generator) -> str | None:
    """In words, what is wrong with the term's gradient at these arrays; None if nothing."""
    from secmimo_solvers.autodiff.differences import find_mismatch

    values, backward = term.trace(arrays)
    if not _is_repeatable(term, arrays):
        return "its function gives two values for one design; draw any random numbers outside it"
    weights = _random_weights(values, rng)
    counted = weights > 0
    gradients = backward(weights)

    def weighted_sum(name: Hashable, array: Any) -> float:
        moved = term.values(_with_arrays(arrays, {name: array}))
        return float(weights[counted] @ moved[counted])

    for name, array in list(arrays.items()):
        gradient = np.conj(gradients.get(name, 0))  # as autograd has it
        function = partial(weighted_sum, name)
        shares = _movable_shares(arrays, name)
        mismatch = find_mismatch(function, array, gradient, counted.sum(), rng, shares)
        if mismatch is not None:
            return (
                f"{_cause(term, arrays, rng)} (along {_in_words(name)}, its "
                f"gradient gives a slope of {mismatch.claimed:.5g}, its values "
                f"{mismatch.measured:.5g})"
            )
    return None


def _in_words(name: Hashable) -> str:
    """One of the `ViewArrays`, as a message names it."""
    return _ARRAY_NAMES.get(name, name if isinstance(name, str) else "a channel")


def _is_repeatable(term: Term, arrays: ViewArrays) -> bool:
    """Whether two runs of the term's function on one design give the same values."""
    first = np.nan_to_num(term.values(arrays), posinf=0, neginf=0)
    second = np.nan_to_num(term.values(arrays), posinf=0, neginf=0)
    return bool(abs(first - second).max() <= _REPEATABLE * abs(first).max())


def _cause(term: Term, arrays: ViewArrays, rng: np.random.Generator) -> str:
    """Why a gradient is wrong: one function's rule, or else a part that autograd did not see."""
    from secmimo.model.tracing import Record
    from secmimo_solvers.autodiff.differences import wrong_call

    last = Record(term.function, arrays).last
    culprit = None if last is None else wrong_call(last, rng)
    if culprit is None:
        return UNTRACED
    return f"the gradient of `{culprit.name}` is wrong here, so write it another way"
