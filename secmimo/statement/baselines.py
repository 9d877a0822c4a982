"""What a baseline scheme changes in a problem: which antennas are held, and their pattern."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from secmimo.model.limits import TOLERANCE
from secmimo.model.model import Model
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Node, link_array, with_array
from secmimo.scene.patterns import CosinePattern, Pattern
from secmimo.statement.orientation import select_antennas
from secmimo.statement.problem import Problem
from secmimo.variables.design import BORESIGHTS, POSITIONS, Design
from secmimo_solvers import caps
from secmimo_solvers.arrays import Complex, Mask, Real

HELD_ARRAYS = {
    "rfoa": "receivers",
    "foa": "all",
    "fixed": "all",
    "isotropic": "all",
    "random": "all",
    "discrete": "all",
}
"""For each baseline, the arrays that it locks while it solves for the final signal."""

WITHOUT_MOVEMENT = {"fpa": "proposed", "fixed": "foa"}
"""The baselines in which no antenna moves, each with its scheme for the orientations."""


def held_throughout(scheme: str, model: Model) -> Mask:
    """For each antenna of the transmitter and the receivers: whether the scheme never turns it."""
    if scheme == "discrete":  # it solves freely before it snaps
        return np.zeros(model.space.antennas, bool)
    return _held(scheme, model)


def held_upright(scheme: str, model: Model, design: Design) -> Mask:
    """For each antenna that can turn: whether the scheme holds it upright in its own design."""
    boresights = model.variables(design)[BORESIGHTS.name]
    upright = caps.angle(boresights, caps.POLE) <= TOLERANCE
    return _held(scheme, model) & upright


def _held(scheme: str, model: Model) -> Mask:
    """For each antenna that can turn: whether the scheme locks it for the final signal."""
    held = np.zeros(model.space.antennas, bool)
    if scheme in HELD_ARRAYS and model.rotatable:
        held[select_antennas(model, HELD_ARRAYS[scheme])] = True
    return held


def unmoved(problem: Problem) -> Problem:
    """The problem in which every antenna stays where its array states it."""
    if POSITIONS not in problem.model.space:
        return problem
    no_box: dict[str, Any] = {"move_within": None, "min_spacing": None}
    receivers = [Node(with_array(node.link, **no_box), node.noise) for node in problem.receivers]
    transmitter = problem.transmitter and replace(problem.transmitter, **no_box)
    return replace(problem, transmitter=transmitter, receivers=receivers)


def scored_on(scheme: str, problem: Problem) -> Problem:
    """The problem on which the scheme's rate is measured: the isotropic one has p = 0."""
    if scheme != "isotropic":
        return problem
    receivers = [Node(_with_flat_pattern(node.link), node.noise) for node in problem.receivers]
    return replace(
        problem,
        pattern=_flat(problem.pattern),
        transmitter=_with_flat_pattern(problem.transmitter),
        receivers=receivers,
    )


def _with_flat_pattern(link: Any) -> Any:
    """The link, with any pattern of its own replaced by that of the isotropic baseline."""
    array = link_array(link)
    if array is None or array.pattern is None:
        return link
    return with_array(link, pattern=_flat(array.pattern))


def _flat(pattern: Pattern | TwoAnglePattern) -> Pattern | TwoAnglePattern:
    """The pattern of the isotropic baseline, which keeps any polarisation of this one."""
    if isinstance(pattern, TwoAnglePattern) and pattern.polarised:
        return _Flat(pattern)
    return CosinePattern(0)


@dataclass(frozen=True)
class _Flat(TwoAnglePattern):
    """The gain of p = 0, with the polarisation of another pattern."""

    pattern: TwoAnglePattern
    polarised = True

    def field(self, directions: Real) -> Complex:
        field = self.pattern.field(directions)
        norms = np.maximum(np.linalg.norm(field, axis=-1, keepdims=True), 1e-100)
        cosines = directions[..., 2:]
        return np.asarray(field / norms * CosinePattern(0).amplitude(cosines))
