"""What the author of a block needs: gradients, and the projection onto allowed orientations."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links import rolls
from secmimo.model.gradient_check import check_near
from secmimo.model.terms import Term
from secmimo.model.view import Gradients, View
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Real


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
    """

    precoder: Complex
    artificial_noise: Complex
    tx_orientations: Real | None
    rx_orientations: tuple[Real, ...] | None
    tx_rolls: Real | None = None
    rx_rolls: tuple[Real, ...] | None = None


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
    reading, listeners = model.read(design), model.listeners
    if function is None:
        by: Gradients = {"rates": np.zeros(reading["rates"].size)}
        by["rates"][
            np.s_[-1:] if listeners.messages == 1 else np.s_[-1 - listeners.receivers : -1]
        ] = 1
    else:
        term = Term("function", function, 1.0)
        if (size := term.finite(reading).size) != 1:
            raise term.fault(f"must return one number, not {size}; take a sum or one entry")
        check_near(term, reading)
        with np.errstate(all="ignore"):
            by = term.trace(reading)[1](np.ones(1))
    by_signal, by_boresights = reading.pull_back(by)
    precoder, noise = np.split(by_signal / model.power**0.5, [model.columns], axis=1)
    if not model.rotatable:
        return Gradient(precoder, noise, None, None)
    turns = model.arrays(caps.tangent(reading.boresights, by_boresights))
    if not model.rolling:
        return Gradient(precoder, noise, *turns)
    by_rolls = by_boresights[model.mounted :, 0] / rolls.SCALE
    return Gradient(precoder, noise, *turns, *model.arrays(by_rolls))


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
    for k, (rows, node) in enumerate(zip(given, problem.receivers, strict=True)):
        vectors.append(checks.real(f"rx_orientations[{k}]", rows, node.size, 3))
    return model.arrays(
        model.mount.project(np.concatenate([*vectors, model.upright[model.mounted :]]))
    )
