"""Orientations by Riemannian gradient, through pymanopt."""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.solving.blocks.base import State
from secmimo.solving.blocks.orientation import OrientationBlock
from secmimo.solving.blocks.orientation_subproblem import OrientationSubproblem
from secmimo.statement.constraint import Constraint
from secmimo.statement.orientation import Codebook, TurnLimit
from secmimo.statement.problem import Problem
from secmimo_solvers.arrays import Real

# Nats over which the largest of several terms is rounded. The wide run gets near the optimum
# quickly, and the narrow one removes the error of that rounding.
_WIDE_SMOOTHING = 1e-2
_NARROW_SMOOTHING = 1e-4


@dataclass(kw_only=True)
class RiemannianGradient(OrientationBlock):
    """Turn all antennas at once with one of pymanopt's optimisers on `SphericalCap`.

    With several receivers or eavesdroppers it lowers a soft maximum of their terms.

    Attributes:
        side: "both", "transmitter" or "receivers".
        objective: The paper's "surrogate", or the true "rate".
        gradient: "analytic" (Appendix B) or "autograd".
        optimizer: pymanopt's `SteepestDescent`, `ConjugateGradient` or `TrustRegions`. By default,
            20 steps of conjugate gradients.
    """

    gradient: str = "analytic"
    optimizer: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("gradient", self.gradient, ("analytic", "autograd"))
        if self.optimizer is not None:
            check_optimizer(self.optimizer)

    def supports(self, constraint: Constraint) -> bool:
        return not isinstance(constraint, Codebook | TurnLimit)

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        importlib.import_module("secmimo_solvers.riemannian")  # loads pymanopt

    def update(self, state: State) -> State:
        from secmimo_solvers import riemannian

        subproblem = OrientationSubproblem(self, state)
        moving = subproblem.moving
        if not moving.size:
            return state

        smoothings = [_WIDE_SMOOTHING]
        if subproblem.listeners.minmax:
            smoothings.append(_NARROW_SMOOTHING)

        optimizer = self.optimizer or riemannian.default_optimizer()
        boresights = subproblem.start.copy()
        for smoothing in smoothings:
            loss = _SmoothedLoss(subproblem, smoothing)
            boresights[moving] = riemannian.minimise(
                cost=loss.value,
                gradient=loss.gradient if self.gradient == "analytic" else loss.traced_gradient,
                start=boresights[moving],
                radius=subproblem.regions.radius[moving],
                optimizer=optimizer,
            )
        return subproblem.accept(boresights)


def check_optimizer(optimizer: Any) -> None:
    """Refuse anything but an instance of a pymanopt optimiser that follows the gradient."""
    if isinstance(optimizer, type) or not hasattr(optimizer, "run"):
        raise InputError("optimizer: expected one of pymanopt's, such as SteepestDescent()")
    from pymanopt.optimizers import NelderMead, ParticleSwarm

    if isinstance(optimizer, NelderMead | ParticleSwarm):
        raise InputError(
            f"optimizer: {type(optimizer).__name__} uses no gradient and needs many "
            "starts; take SteepestDescent, ConjugateGradient or TrustRegions"
        )


class _SmoothedLoss:
    """The loss with soft maxima, as a function of the boresights (moving panels, 3).

        loss = sum over groups of share * s * log sum_k exp(term_k / s),

    for the smoothing s in nats. That is exact for a group with one term.
    """

    def __init__(self, subproblem: OrientationSubproblem, smoothing: float) -> None:
        self._subproblem = subproblem
        self._smoothing = smoothing

        # Each panel's row in the stack of all starting boresights above the moving ones.
        panels = len(subproblem.start)
        self._rows = np.arange(panels)
        self._rows[subproblem.moving] = panels + np.arange(subproblem.moving.size)

    def value(self, moving: Real, xp: Any = np) -> Any:
        """The loss in nats. `xp` is numpy, or autograd.numpy for a result that it can trace."""
        terms = self._subproblem.terms_at(self._all_boresights(moving, xp), xp)
        loss = 0.0
        for members, share in self._subproblem.listeners.groups:
            largest = xp.max(terms[members])
            exponentials = xp.exp((terms[members] - largest) / self._smoothing)
            loss = loss + share * (largest + self._smoothing * xp.log(xp.sum(exponentials)))
        return loss

    def gradient(self, moving: Real) -> Real:
        """The Euclidean gradient of the loss by Appendix B, with softmax weights on the terms."""
        boresights = self._all_boresights(moving, np)
        terms = self._subproblem.terms_at(boresights)
        weights = np.zeros(terms.shape)
        for members, share in self._subproblem.listeners.groups:
            exponentials = np.exp((terms[members] - terms[members].max()) / self._smoothing)
            weights[members] = share * exponentials / exponentials.sum()
        return self._subproblem.gradient(boresights, weights)[self._subproblem.moving]

    def traced_gradient(self, moving: Real) -> Real:
        """The Euclidean gradient of the loss by autograd."""
        import autograd
        import autograd.numpy as anp

        return np.asarray(autograd.grad(self.value)(moving, anp))

    def _all_boresights(self, moving: Real, xp: Any) -> Any:
        """(P, 3), gathered and not assigned, as autograd cannot trace an assignment."""
        return xp.concatenate([self._subproblem.start, moving])[self._rows]
