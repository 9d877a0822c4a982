"""Options of `solve` that were given a value, and cannot have any effect on the problem."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from secmimo.solving.blocks.base import Block
from secmimo.solving.blocks.orientation import OrientationBlock
from secmimo.solving.blocks.variable_ascent import VariableAscent
from secmimo.solving.methods import method_blocks
from secmimo.statement.arrays import free_to_roll, free_to_turn
from secmimo.statement.baselines import WITHOUT_MOVEMENT, held_throughout
from secmimo.statement.idle import GIVEN_MATRICES, Review, review_fields
from secmimo.statement.orientation import Locked
from secmimo.statement.problem import Problem
from secmimo.variables.declared_group import DeclaredGroup
from secmimo.variables.design import BORESIGHTS, POSITIONS, Design
from secmimo.variables.updates import Updates

# The options that only some solves read, with the defaults of `solve`.
_CONDITIONAL_OPTIONS = {"effort": 1, "reoptimise": True, "robust": True}

_ROLL_LIMITS = ("max_roll", "transmitter.max_roll", "receivers.max_roll")
_NOTHING_SNAPS = 'only the scheme "discrete" snaps antennas'


def unread_options(method: str | Sequence[Block], scheme: str, has_errors: bool) -> dict[str, str]:
    """The options that a solve does not read, whatever their values, each with the reason.

    Args:
        has_errors: Whether the problem has an uncertainty.
    """
    reasons = {}
    if method != "auto":
        reasons["effort"] = 'it only scales the search of method "auto"'
    if scheme != "discrete":
        reasons["reoptimise"] = _NOTHING_SNAPS
    if not has_errors:
        reasons["robust"] = "the problem has no uncertainty to ignore"
    return reasons


def review_options(options: Mapping[str, Any], unread: Mapping[str, str]) -> Review:
    """The review of `effort`, `reoptimise` and `robust`, given a solve's `unread_options`."""
    review: Review = {}
    for name, default in _CONDITIONAL_OPTIONS.items():
        if options.get(name, default) != default:
            review[name] = unread.get(name)
    return review


def review_solve(
    problem: Problem, method: str | Sequence[Block], scheme: str, options: Mapping[str, Any]
) -> Review:
    """For each field and option of a solve that is not at its default, why it has no effect.

    Args:
        options: Keywords of `solve`. Only `start`, `effort`, `reoptimise` and `robust` can be idle.
            The seed is not reviewed, as a loop over draws gives it to every method alike.

    Returns:
        The reason by the setting's name, or None for a setting that has an effect.
    """
    start = options.get("start", "aimed")
    review = review_fields(problem)
    if not _rolls_can_differ_from_zero(problem, method, scheme, start):
        for name in _ROLL_LIMITS:
            if name in review and review[name] is None:
                review[name] = 'this method does not roll antennas; "auto" does'
    if scheme != "proposed":
        review["scheme"] = _why_scheme_is_idle(problem, scheme)
    if isinstance(start, str) and start != "aimed":
        review["start"] = _why_start_is_idle(problem, scheme, start)

    unread = unread_options(method, scheme, has_errors=problem.uncertainty is not None)
    if problem.uncertainty is not None and options.get("robust", True):
        review["uncertainty"] = _why_errors_are_only_reported(problem)
    if not problem.model.rotatable:
        unread["reoptimise"] = _NOTHING_SNAPS
    return review | review_options(options, unread)


def unoptimised_variables(method: str | Sequence[Block], problem: Problem) -> Iterator[str]:
    """A warning for each of the user's variables that is free, and that no block will change."""
    model = problem.model
    for group in model.space.declared.values():
        if not (group.free_panels.any() and group.name in model.read_by_user):
            continue
        if not any(_may_update(block, group) for block in _blocks_of(method, problem)):
            yield (
                f"method: leaves {group.name} at its start; add the block VariableAscent, use "
                f'method "auto", or state the constraint Held("{group.label}")'
            )


def unmoved_antennas(method: str | Sequence[Block], problem: Problem, scheme: str) -> Iterator[str]:
    """A warning if antennas can move under this scheme, but no block will move them."""
    if POSITIONS not in problem.model.space or scheme in WITHOUT_MOVEMENT:
        return
    if not any(Updates.POSITIONS in block.updates for block in _blocks_of(method, problem)):
        yield (
            "method: leaves the antennas unmoved, despite their move_within; add the block "
            'PositionSearch, use method "auto", or choose the scheme "fpa"'
        )


def _may_update(block: Block, group: DeclaredGroup) -> bool:
    if isinstance(block, VariableAscent):
        return block.names is None or group.label in block.names
    return group.updated_by in block.updates


def _blocks_of(method: str | Sequence[Block], problem: Problem) -> Sequence[Block]:
    return method_blocks(method, problem) if isinstance(method, str) else method


def optimises_rolls(method: str | Sequence[Block], problem: Problem) -> bool:
    """Whether a block of the method may roll antennas.

    An `OrientationBlock` only turns boresights. Any other block that updates the orientations,
    such as a user's own, is assumed to roll them.
    """
    blocks = _blocks_of(method, problem)
    turning = [block for block in blocks if Updates.ORIENTATIONS in block.updates]
    return not all(isinstance(block, OrientationBlock) for block in turning)


def _rolls_can_differ_from_zero(
    problem: Problem, method: str | Sequence[Block], scheme: str, start: str | Design
) -> bool:
    """Whether the method, the start, the scheme or a `Locked` can give an antenna a roll."""
    if optimises_rolls(method, problem):
        return True
    if isinstance(start, Design) or start == "random" or scheme == "random":
        return True
    locks = [each for each in problem.constraints if isinstance(each, Locked)]
    return any(np.any(lock.rolls) for lock in locks)


def _why_errors_are_only_reported(problem: Problem) -> str | None:
    """Why a robust solve gives the design that ignores the errors; None if it does not."""
    if problem.model.designs_for_errors:
        return None
    return (
        "the errors cannot change the objective, and no limit has an `outage`; they are only "
        "reported. Give a limit an outage, make the errors bounded, or pass robust=False"
    )


def _why_scheme_is_idle(problem: Problem, scheme: str) -> str | None:
    """Why a baseline gives the same design as "proposed"; None if it does not."""
    model = problem.model
    if not model.rotatable:
        if scheme == "isotropic":
            return None  # it is refused with an error, which needs no warning beside it
        return GIVEN_MATRICES
    if scheme == "fpa" and POSITIONS not in model.space:
        return "no array has a move_within, so no antenna moves anyway"
    boresights = model.space[BORESIGHTS]
    if scheme == "discrete" and boresights.codewords and not boresights.free_panels.any():
        return "every antenna that turns has a Codebook already, which leaves none to snap"
    return None


def _why_start_is_idle(problem: Problem, scheme: str, start: str) -> str | None:
    """Why the start "upright" or "random" is the same as "aimed"; None if it is not."""
    model = problem.model
    if start == "random" and any(each.free_panels.any() for each in model.space.declared.values()):
        return None
    if start == "random" and POSITIONS in model.space and scheme not in WITHOUT_MOVEMENT:
        return None
    if not model.rotatable:
        return f"it only says where antennas point at first, and {GIVEN_MATRICES}"
    free = free_to_turn(model) | free_to_roll(problem)
    if (free & ~held_throughout(scheme, model)).any():
        return None
    return "it only says where antennas point at first, and all of them are held"
