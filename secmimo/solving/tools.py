"""What the author of a block needs: gradients, and the projection onto allowed orientations."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.gradient_check import check_near
from secmimo.model.terms import Term
from secmimo.model.view import View
from secmimo.model.view_arrays import Gradients, ViewArrays
from secmimo.statement.problem import Problem
from secmimo.variables.design import BORESIGHTS, Design, Gradient
from secmimo_solvers.arrays import Real


def gradient(
    problem: Problem, design: Design, function: Callable[[View], Any] | None = None
) -> Gradient:
    """The gradient of the unclipped secrecy rate in bit/s/Hz, or of a function of a `View`.

    Args:
        problem: Its constraints, objective and uncertainty play no part.
        design: It need not be feasible. Where nodes tie for the worst, the first one counts.
        function: It returns one real number, and is written with `autograd.numpy`.
    """
    model = checks.instance("problem", problem, Problem).model
    model.check(design)
    arrays = model.read(design)
    if function is not None:
        grads = _gradients_of(function, arrays)
    elif model.listeners.messages == 1:
        grads = {"secrecy_rate": np.ones(1)}
    else:  # the total of separate messages would be clipped
        grads = {"secrecy_rates": np.ones(model.listeners.receivers)}
    grad = arrays.pull_back(grads)

    fields: dict[str, Any] = {"tx_orientations": None, "rx_orientations": None}
    for group in model.space.stated:
        tangent = group.tangent(arrays.variables[group.name], grad.variables[group.name])
        group.write(tangent, fields)
    precoder, noise = np.split(grad.signal / model.power**0.5, [model.columns], axis=1)
    return Gradient(precoder, noise, **fields)


def _gradients_of(function: Callable[[View], Any], arrays: ViewArrays) -> Gradients:
    """The checked gradients of a user's function of one number, for the arrays that it reads."""
    term = Term("function", function, sign=1.0)
    size = term.finite_values(arrays).size
    if size != 1:
        raise term.fault(f"must return one number, not {size}; take a sum or one entry")
    check_near(term, arrays)
    with np.errstate(all="ignore"):
        return term.trace(arrays).backward(np.ones(1))


def project_orientations(
    problem: Problem, tx_orientations: ArrayLike, rx_orientations: Iterable[ArrayLike]
) -> tuple[Real, tuple[Real, ...]]:
    """The nearest boresights that `max_zenith` and the shipped orientation constraints allow.

    Args:
        problem: Its `AtMost` and `AtLeast` play no part.
        tx_orientations: (N, 3) vectors of any length.
        rx_orientations: One (M, 3) for each receiver, likewise.
    """
    model = checks.instance("problem", problem, Problem).model
    if not model.rotatable:
        raise InputError("problem: has given channels, and so no orientations")
    given = checks.items("rx_orientations", rx_orientations, object)
    if len(given) != len(problem.receivers):
        raise InputError(
            f"rx_orientations: expected {len(problem.receivers)} arrays, got {len(given)}"
        )

    vectors = [checks.real("tx_orientations", tx_orientations, model.antennas, 3)]
    for k, size in enumerate(model.space.sizes[1:]):
        vectors.append(checks.real(f"rx_orientations[{k}]", given[k], size, 3))
    tx, rx = model.space.by_array(model.space[BORESIGHTS].project(np.concatenate(vectors)))
    return tx, rx
