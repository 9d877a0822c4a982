"""Testing a design under errors, and designing against the worst of sampled places."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.model.under_errors.batches import Errors
from secmimo.model.under_errors.sampling import ASSESSMENT, DESIGN
from secmimo.report.assessment import Assessment
from secmimo.report.evaluation import design_and_scheme
from secmimo.report.result import Result
from secmimo.scene.nodes import Array, Node
from secmimo.statement.baselines import held_upright, scored_on
from secmimo.statement.power import Leakage
from secmimo.statement.problem import Problem, without_errors
from secmimo.statement.uncertainty import Ball, Box, Region, Uncertainty, error_fields
from secmimo.variables.design import Design

__all__ = ["Assessment", "Ball", "Box", "Errors", "assess", "robust_problem"]

# The default of `assess`: as many as `evaluate` draws for a mean, so that the two agree.
_SAMPLES = 1000
_MAX_SAMPLES = 10**6


def robust_problem(
    problem: Problem, region: Region, *, samples: int = 32, criterion: str = "worst", seed: int = 0
) -> Problem:
    """A problem without errors, with each eavesdropper at its nominal place and at sampled ones.

    Args:
        problem: Its eavesdroppers must be placed as arrays. Its uncertainty is left out.
        region: A `Ball`, a `Box`, or your own function (rng, count) -> offsets (count, 3), metres.
        samples: Places drawn for each eavesdropper.
        criterion: Design for the "worst" place, or for the "mean" over places.
        seed: `assess` never draws the same places, whatever its seed.
    """
    checks.choice("criterion", criterion, ("worst", "mean"))
    count = checks.count("samples", samples, 1, checks.MAX_NODES)
    moved = _moved_eavesdroppers(problem, region, count, seed)
    if len(problem.eavesdroppers) > 1 and problem.eavesdropping != criterion:
        raise InputError(
            f"criterion: {criterion!r} places cannot be combined with several eavesdroppers "
            f"whose eavesdropping is {problem.eavesdropping!r}"
        )
    for constraint in problem.constraints:
        if isinstance(constraint, Leakage) and constraint.eavesdropper is not None:
            raise InputError(
                "constraints: a Leakage cap must cover every eavesdropper, not name one"
            )

    if not problem.eavesdroppers:
        _warn("region: has no effect, as there is no eavesdropper")
    if problem.uncertainty is not None:
        other_errors = error_fields(replace(problem.uncertainty, region=None))
        if other_errors:
            _warn(
                "uncertainty: robust_problem returns a problem without errors, so it leaves out "
                f"{', '.join(other_errors)}; to design for all errors, make the region one of them"
            )

    eavesdroppers = [*problem.eavesdroppers, *moved]
    return replace(without_errors(problem), eavesdroppers=eavesdroppers, eavesdropping=criterion)


def assess(
    problem: Problem,
    design: Design | Result,
    region: Region | Uncertainty | None = None,
    *,
    samples: int = _SAMPLES,
    seed: int = 0,
) -> Assessment:
    """The design's secrecy rates under errors, on samples that no solve has seen.

    Args:
        problem: Its constraints only tell which antennas are fixed upright, and so have no
            pointing error.
        design: Any design for it, or a result. A result is assessed as its scheme was solved:
            with the flat pattern of "isotropic", and without pointing errors on antennas held
            upright.
        region: An `Uncertainty` in place of the problem's own, or a region in place of its region.
        samples: How many to draw.
        seed: Added to the uncertainty's own seed. At 0, the samples are drawn as in `evaluate`.
    """
    checks.instance("problem", problem, Problem)
    uncertainty = _uncertainty_to_assess(problem.uncertainty, region)
    if uncertainty.bounded:
        raise InputError(
            "uncertainty: bounded errors have no probabilities to assess; `evaluate` gives their "
            "worst case, and replace(uncertainty, bounded=False) draws random ones"
        )
    count = checks.count("samples", samples, 1, _MAX_SAMPLES)
    seed = uncertainty.seed + checks.count("seed", seed, 0)

    # Whoever writes `Uncertainty(samples=...)` for this call probably means these samples.
    made_for_assess = uncertainty is region and uncertainty is not problem.uncertainty
    asks_for_another_count = uncertainty.samples not in (None, count)
    if made_for_assess and asks_for_another_count and count == _SAMPLES:
        _warn(
            "uncertainty.samples: has no effect on assess, as it counts the samples that a "
            f"design sees; assess draws {count} unless it is given `samples` itself"
        )

    design, scheme = design_and_scheme(design)
    model = scored_on(scheme, without_errors(problem)).model
    model.check(design)
    sampler = uncertainty.bind(model, held_upright(scheme, model, design))
    batches = sampler.batches(count, seed, ASSESSMENT)
    receiver_secrecy = sampler.secrecy(design, batches)  # (samples, K)
    return Assessment(model.listeners.total(receiver_secrecy), receiver_secrecy)


def _uncertainty_to_assess(
    own: Uncertainty | None, given: Region | Uncertainty | None
) -> Uncertainty:
    """The problem's own uncertainty, with what the caller of `assess` gave in its place."""
    if isinstance(given, Uncertainty):
        return given
    if given is not None:
        return replace(own or Uncertainty(), region=given)
    if own is None:
        raise InputError("region: is missing, and the problem has no uncertainty; give one of them")
    return own


def _warn(message: str) -> None:
    """Warn at the line that called the public function."""
    warnings.warn(message, InputWarning, stacklevel=3)


def _moved_eavesdroppers(problem: Problem, region: Region, count: int, seed: int) -> list[Node]:
    """`count` copies of each eavesdropper, each moved by an offset of its own from the region.

    They are ordered by sample: all eavesdroppers of the first, then all of the second, and so on.
    """
    rng = np.random.default_rng([checks.count("seed", seed, 0), DESIGN])
    if not callable(region):
        raise InputError("region: expected a Ball, a Box, or a function of (rng, count)")
    checks.instance("problem", problem, Problem)

    samples: list[list[Node]] = [[] for _ in range(count)]
    for index, node in enumerate(problem.eavesdroppers):
        array = node.link
        if not isinstance(array, Array):
            raise InputError(f"eavesdroppers[{index}]: has no position to be uncertain about")
        offsets = checks.real("region", region(rng, count), count, 3)
        for sample, offset in zip(samples, offsets, strict=True):
            moved_array = replace(array, position=array.position + offset)
            sample.append(Node(moved_array, node.noise))
    return [node for sample in samples for node in sample]
