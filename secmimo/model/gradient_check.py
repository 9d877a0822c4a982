"""Checking that the gradient of a user's term is the gradient of its values.

Each array that the term reads is moved on its own, so that a fault in a small part of the term is
not hidden by the rest.
"""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from secmimo.model.design import Design
from secmimo.model.model import Model
from secmimo.model.terms import UNTRACED, Term
from secmimo.model.view import Reading, probe
from secmimo_solvers.arrays import Real

# An optimum often lies on a kink, so the check runs at a point nearby: each entry is shrunk by up
# to the first of these shares that keeps the term finite.
_SHIFTS = (1e-4, 1e-7, 0.0)
_POINTS = 3  # nearby, at all of which a wrong gradient is wrong, while a kink disturbs only one
_REPEATABLE = 1e-6  # the share by which two runs on one design may differ, for rounding
_AMPLITUDES = (1.0, 1.0, 1e-2, 1e-6)  # of random designs, as a term may be flat at full power

_ARRAY_NAMES: dict[Hashable, str] = {
    "precoder": "the precoder",
    "noise": "the artificial noise",
    "power": "the power",
    "boresights": "the orientations",
    "rates": "the rates",
}


def check_gradients(model: Model, design: Design) -> None:
    """Raise `TermError` if the gradient of any of the user's terms is wrong near the design."""
    for term in model.written_terms:
        check_near(term, model.read(design))


def check_near(term: Term, reading: Reading, seed: int = 0) -> None:
    """Raise `TermError` if the gradient of the term's finite entries is wrong near a design."""
    rng = np.random.default_rng(seed)
    faults = []
    for _ in range(_POINTS):
        with np.errstate(all="ignore"):
            fault = _find_fault(term, _nearby(term, reading, rng), rng)
        if fault is None:
            return
        faults.append(fault)
    raise term.fault(faults[0])


def is_step_function(term: Term, model: Model) -> bool:
    """Whether the term depends on the design, but has no slope at any of some random ones."""
    levels = []
    for reading in _random_designs(model):
        with np.errstate(all="ignore"):
            values, backward = term.trace(reading)
            gradients = backward(_random_weights(values, np.random.default_rng(0)))
        if any(gradient.any() for gradient in gradients.values()):
            return False
        if not np.isfinite(values).all():  # its slope may lie where it is finite
            return False
        levels.append(values)
    only_compares = len(reading) > 0 and not gradients
    return only_compares or bool(np.ptp(levels, axis=0).any())


def _random_designs(model: Model) -> Iterator[Reading]:
    for seed, amplitude in enumerate(_AMPLITUDES):
        full_power = probe(model, seed)
        yield Reading(model, amplitude * full_power.signal, full_power.boresights)


def _nearby(term: Term, reading: Reading, rng: np.random.Generator) -> Reading:
    """The reading with its entries shrunk a little. Growing could take a cosine past one."""
    finite = np.isfinite(term.values(reading))
    for shift in _SHIFTS:
        shrunk = {
            name: array * (1 - shift * rng.random(array.shape)) for name, array in reading.items()
        }
        nearby = _with_arrays(reading, shrunk)
        if np.isfinite(term.values(nearby)[finite]).all():
            break
    return nearby


def _with_arrays(reading: Reading, arrays: dict[Hashable, Any]) -> Reading:
    changed = Reading(reading.model, reading.signal, reading.boresights)
    changed.update(reading)
    changed.update(arrays)
    return changed


def _random_weights(values: Real, rng: np.random.Generator) -> Real:
    """Weights that bring every finite entry to about one, and leave the others out."""
    counted = np.isfinite(values) & (values != 0)
    sizes = np.where(counted, abs(values), 1)
    return np.asarray(counted * rng.uniform(0.5, 1, values.size) / sizes)


def _find_fault(term: Term, reading: Reading, rng: np.random.Generator) -> str | None:
    """In words, what is wrong with the term's gradient at the reading."""
    from secmimo_solvers.autodiff.differences import find_mismatch

    values, backward = term.trace(reading)
    if not _is_repeatable(term, reading):
        return "its function gives two values for one design; draw any random numbers outside it"
    weights = _random_weights(values, rng)
    counted = weights > 0
    gradients = backward(weights)

    def weighted_sum(name: Hashable, array: Any) -> float:
        moved = term.values(_with_arrays(reading, {name: array}))
        return float(weights[counted] @ moved[counted])

    for name, array in list(reading.items()):
        gradient = np.conj(gradients.get(name, 0))  # as autograd has it
        function = partial(weighted_sum, name)
        mismatch = find_mismatch(function, array, gradient, counted.sum(), rng)
        if mismatch is not None:
            return (
                f"{_cause(term, reading, rng)} (along {_ARRAY_NAMES.get(name, 'a channel')}, its "
                f"gradient gives a slope of {mismatch.claimed:.5g}, its values "
                f"{mismatch.measured:.5g})"
            )
    return None


def _is_repeatable(term: Term, reading: Reading) -> bool:
    first = np.nan_to_num(term.values(reading), posinf=0, neginf=0)
    second = np.nan_to_num(term.values(reading), posinf=0, neginf=0)
    return bool(abs(first - second).max() <= _REPEATABLE * abs(first).max())


def _cause(term: Term, reading: Reading, rng: np.random.Generator) -> str:
    """Why a gradient is wrong: one function's rule, or else a part that autograd did not see."""
    from secmimo.model.tracing import Trace
    from secmimo_solvers.autodiff.differences import wrong_call

    last = Trace(term.function, reading).last
    culprit = None if last is None else wrong_call(last, rng)
    if culprit is None:
        return UNTRACED
    return f"the gradient of `{culprit.name}` is wrong here, so write it another way"
