"""Fields of a problem that were given a value, and cannot have any effect.

A field does not count as idle only because a size is at the end of its range, as "colluding" with
one eavesdropper, or because a baseline ignores it. Both are ordinary points of a comparison.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import TypeAlias

import numpy as np

from secmimo.errors import InputWarning
from secmimo.model.limits import TOLERANCE
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, link_array
from secmimo.scene.patterns import Pattern
from secmimo.statement.arrays import roll_matters, turning_arrays
from secmimo.statement.orientation import Locked, ZenithLimit, select_antennas
from secmimo.statement.problem import Problem
from secmimo.statement.uncertainty import error_fields
from secmimo.variables.design import BORESIGHTS

Review: TypeAlias = dict[str, str | None]
"""For each setting that differs from its default: why it has no effect, or None if it has one."""

GIVEN_MATRICES = "the channels are given matrices"
_ROUND = "a roll does not change a round pattern; it needs one of two angles, as Tr38901Pattern"
_DEFAULTS = {field.name: field.default for field in fields(Problem)}


class IdleInputWarning(InputWarning):
    """A setting has no effect on one solve. It may still have one on others of the same sweep."""


def idle_messages(reviews: Iterable[Mapping[str, str | None]]) -> list[str]:
    """A message for each setting that has no effect in any of the solves that were given it."""
    reasons: dict[str, str] = {}
    effective = set()
    for review in reviews:
        for name, reason in review.items():
            if reason is None:
                effective.add(name)
            else:
                reasons.setdefault(name, reason)
    idle = [name for name in reasons if name not in effective]
    return [f"{name}: has no effect, as {reasons[name]}" for name in idle]


def review_fields(problem: Problem) -> Review:
    """The review of the problem's fields, and of those of its arrays, limits and uncertainty."""
    checks = {
        "transmitter": _without_scene,
        "wavelength": _without_scene,
        "pattern": _idle_pattern,
        "clusters": _idle_clusters,
        "scattering": _idle_scattering,
        "xpr_db": _idle_cross_polar_ratio,
        "max_zenith": _idle_max_zenith,
        "max_roll": _idle_max_roll,
        "cautious": _idle_cautious,
    }
    review: Review = {}
    for name, why_idle in checks.items():
        if not _is_default(name, getattr(problem, name)):
            review[name] = why_idle(problem)
    return review | _review_arrays(problem) | _review_limits(problem) | _review_errors(problem)


def _is_default(name: str, value: object) -> bool:
    default = _DEFAULTS[name]
    if isinstance(value, float) and isinstance(default, float):
        return math.isclose(value, default)  # an angle may have come through degrees
    return bool(value == default)


def _may_place_listeners(problem: Problem) -> bool:
    """Whether a constraint or the objective may put a listener of its own into the scene."""
    if problem.transmitter is None:
        return False
    if problem.model.goal.is_function or problem.model.links.functions:
        return True
    return any(limit.may_place_listeners for limit in problem.model.limits)


# Each function below says why one field has no effect, or returns None if it has one.


def _without_scene(problem: Problem) -> str | None:
    if problem.model.rotatable or _may_place_listeners(problem):
        return None
    return GIVEN_MATRICES


def _idle_pattern(problem: Problem) -> str | None:
    if not problem.model.rotatable:
        return _without_scene(problem)
    if all(each.array.pattern is not None for each in turning_arrays(problem)):
        return "the transmitter and every receiver have a pattern of their own"
    return None


def _idle_clusters(problem: Problem) -> str | None:
    placed = any(isinstance(node.link, Array) for node in problem.model.nodes)
    if placed or _may_place_listeners(problem):
        return None
    return "they only reach nodes that are placed as an Array, and there is none"


def _idle_scattering(problem: Problem) -> str | None:
    if any(isinstance(node.link, Array) for node in problem.receivers):
        return None
    return "it only concerns receivers that are placed as an Array, and there is none"


def _idle_cross_polar_ratio(problem: Problem) -> str | None:
    reason = "no link through the clusters has a polarised pattern at both ends"
    if problem.transmitter is None:
        return reason
    if not _is_polarised(problem.transmitter.pattern or problem.pattern):
        return reason
    for index, node in enumerate(problem.model.nodes):
        if isinstance(node.link, Array):
            default = problem.pattern if index < len(problem.receivers) else None
            if _is_polarised(node.link.pattern or default):
                return None
    return None if _may_place_listeners(problem) else reason


def _is_polarised(pattern: Pattern | TwoAnglePattern | None) -> bool:
    return isinstance(pattern, TwoAnglePattern) and pattern.polarised


def _idle_max_zenith(problem: Problem) -> str | None:
    if not problem.model.rotatable:
        return GIVEN_MATRICES
    if all(each.array.max_zenith is not None for each in turning_arrays(problem)):
        return "the transmitter and every receiver have a max_zenith of their own"
    return None


def _idle_max_roll(problem: Problem) -> str | None:
    if not problem.model.rotatable:
        return GIVEN_MATRICES
    inheriting = [each for each in turning_arrays(problem) if each.array.max_roll is None]
    if not inheriting:
        return "the transmitter and every receiver have a max_roll of their own"
    return _ROUND if all(each.is_round for each in inheriting) else None


def _idle_cautious(problem: Problem) -> str | None:
    if problem.messages == "common":
        return 'a common message leaves no other to cancel; it needs messages="separate"'
    return None


def _review_arrays(problem: Problem) -> Review:
    """The limits that arrays have of their own."""
    review: Review = {}
    rolling = [each for each in turning_arrays(problem) if each.array.max_roll]
    for field in "transmitter", "receivers":
        are_round = [each.is_round for each in rolling if each.field == field]
        if are_round:
            review[f"{field}.max_roll"] = _ROUND if all(are_round) else None
    for each in turning_arrays(problem):
        if each.array.min_spacing is not None and each.array.move_within is None:
            review[f"{each.field}.min_spacing"] = "that array has no move_within"
    for node in problem.eavesdroppers:
        array = link_array(node.link)
        for name in "max_zenith", "max_roll":
            if array is not None and getattr(array, name):
                review[f"eavesdroppers.{name}"] = "an eavesdropper's antennas do not turn"
    return review


def _review_limits(problem: Problem) -> Review:
    """The constraints that can be stated so that they restrict nothing."""
    model = problem.model
    review: Review = {}
    for index, constraint in enumerate(problem.constraints):
        if isinstance(constraint, ZenithLimit):
            rows = select_antennas(model, constraint.array, constraint.antennas)
            max_zenith = model.space[BORESIGHTS].max_zenith[rows]
            is_wider = (constraint.max_zenith > max_zenith + TOLERANCE).all()
            reason = "a ZenithLimit only tightens max_zenith, and this one is wider"
            review[f"constraints[{index}]"] = reason if is_wider else None
        if isinstance(constraint, Locked) and np.any(constraint.rolls):
            rows = select_antennas(model, constraint.array, constraint.antennas)
            matters = roll_matters(problem)[rows].any()
            review[f"constraints[{index}].rolls"] = None if matters else _ROUND
    return review


def _review_errors(problem: Problem) -> Review:
    """The fields of the uncertainty."""
    uncertainty = problem.uncertainty
    if uncertainty is None:
        return {}
    no_errors = None
    if not error_fields(uncertainty):
        no_errors = "the uncertainty has no error, such as pointing_deg or eavesdropper_error_db"
    model = problem.model
    no_percentile = no_samples = no_errors
    if model.goal_under_errors is None:
        no_percentile = "the errors cannot change the objective; give a limit its own `outage`"
    if not model.designs_for_errors:
        no_samples = "neither the objective nor any limit is taken under errors"
    if uncertainty.bounded:
        no_samples = "bounded errors are found, and not drawn"

    review: Review = {}
    if uncertainty.pointing_deg > 0:
        all_fixed = model.space[BORESIGHTS].fixed_upright.all()
        reason = "every antenna is fixed upright, and such an antenna has no pointing error"
        review["uncertainty.pointing_deg"] = reason if all_fixed else None
    if uncertainty.outage is not None:
        review["uncertainty.outage"] = no_percentile
    if uncertainty.samples is not None:
        review["uncertainty.samples"] = no_samples
    if uncertainty.bounded:
        review["uncertainty.bounded"] = no_errors
    if uncertainty.decoding != "perfect":
        is_exact = uncertainty.receiver_error_db is None
        review["uncertainty.decoding"] = "there is no receiver_error_db" if is_exact else None
    if uncertainty.seed != 0:
        review["uncertainty.seed"] = no_errors
    return review
