"""Options of `solve` that were given a value, and cannot have any effect on the problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from secmimo.solving.blocks.base import Block, Updates
from secmimo.solving.blocks.orientation import OrientationBlock
from secmimo.solving.methods import method_blocks
from secmimo.statement.arrays import free_to_roll, free_to_turn
from secmimo.statement.baselines import held_throughout
from secmimo.statement.idle import GIVEN_MATRICES, Review, review_fields
from secmimo.statement.orientation import Locked
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design


def review_solve(
    problem: Problem, method: str | Sequence[Block], scheme: str, options: Mapping[str, Any]
) -> Review:
    """The review of the problem's fields and of the options of one solve.

    Args:
        options: Keywords of `solve`. Only `start`, `effort`, `reoptimise` and `robust` can be idle.
            The seed is not reviewed, as a loop over draws gives it to every method alike.
    """
    start = options.get("start", "aimed")
    review = review_fields(problem)
    if not _rolls_can_differ_from_zero(problem, method, scheme, start):
        for name in "max_roll", "transmitter.max_roll", "receivers.max_roll":
            if name in review and review[name] is None:
                review[name] = 'this method does not roll antennas; "auto" does'
    if scheme != "proposed":
        review["scheme"] = _idle_scheme(problem, scheme)
    if isinstance(start, str) and start != "aimed":
        review["start"] = _idle_start(problem, scheme)
    if options.get("effort", 1) != 1:
        reason = 'it only scales the search of method "auto"'
        review["effort"] = None if method == "auto" else reason
    if not options.get("reoptimise", True):
        snaps = scheme == "discrete" and problem.model.rotatable
        review["reoptimise"] = None if snaps else 'only the scheme "discrete" snaps antennas'
    if not options.get("robust", True):
        reason = "the problem has no uncertainty to ignore"
        review["robust"] = reason if problem.uncertainty is None else None
    return review


def optimises_rolls(method: str | Sequence[Block], problem: Problem) -> bool:
    """Whether a block of the method may roll antennas. A user's own block is taken to."""
    blocks = method_blocks(method, problem) if isinstance(method, str) else method
    turning = [block for block in blocks if Updates.ORIENTATIONS in block.updates]
    return not all(isinstance(block, OrientationBlock) for block in turning)


def _rolls_can_differ_from_zero(
    problem: Problem, method: str | Sequence[Block], scheme: str, start: str | Design
) -> bool:
    if optimises_rolls(method, problem):
        return True
    if isinstance(start, Design) or "random" in (start, scheme):
        return True
    return any(isinstance(each, Locked) and np.any(each.rolls) for each in problem.constraints)


def _idle_scheme(problem: Problem, scheme: str) -> str | None:
    model = problem.model
    if not model.rotatable:
        return None if scheme == "isotropic" else GIVEN_MATRICES  # that one is refused
    turns_smoothly = model.mount.free[model.mount.motor[: model.mounted]].any()
    if scheme == "discrete" and model.mount.codewords and not turns_smoothly:
        return "every antenna that turns has a Codebook already, which leaves none to snap"
    return None


def _idle_start(problem: Problem, scheme: str) -> str | None:
    model = problem.model
    if not model.rotatable:
        return f"it only says where antennas point at first, and {GIVEN_MATRICES}"
    free = free_to_turn(model) | free_to_roll(problem)
    if (free & ~held_throughout(scheme, model)).any():
        return None
    return "it only says where antennas point at first, and all of them are held"
