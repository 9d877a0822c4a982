"""The boresights of the paper's discrete baseline: each at the nearest of 32 fixed points."""

from collections.abc import Sequence

import numpy as np

from secmimo.errors import InputError
from secmimo.links.functions import Variables
from secmimo.model.limits import TOLERANCE, TermLimit
from secmimo.model.model import Model
from secmimo.variables.boresights import Boresights
from secmimo.variables.design import BORESIGHTS
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

_POINTS = 32  # on each cap, as in the paper
_SWEEPS = 3  # over the panels, as one panel's point can open a way for another


def limits_on_variables_alone(model: Model) -> list[TermLimit]:
    """The user's limits that read nothing but variables."""
    names = set(model.space.groups)
    return [each for each in model.term_limits.values() if each.reads and each.reads <= names]


def snap(model: Model, variables: Variables) -> Variables:
    """The variables with each free boresight at the nearest allowed Fibonacci point of its cap."""
    group: Boresights = model.space[BORESIGHTS]
    points = variables[BORESIGHTS.name][group.panels.leader]
    choices = _allowed_points(group, points)
    for panel, nearest_first in choices.items():
        points[panel] = nearest_first[0]

    limits = limits_on_variables_alone(model)
    if limits:
        points = _within_limits(model, variables, limits, points, choices)
    return variables | {BORESIGHTS.name: points[group.panels.of_antenna]}


def _allowed_points(group: Boresights, boresights: Real) -> dict[int, Real]:
    """For each free panel, the points in its region, from the nearest to its boresight (P, 3)."""
    free = np.flatnonzero(group.free_panels)
    regions = group.regions[free]
    points = caps.fibonacci(_POINTS, regions.radius)  # (points, free panels, 3)
    is_allowed = regions.excess(points) <= 0

    choices = {}
    for column, panel in enumerate(free.tolist()):
        allowed = points[is_allowed[:, column], column]
        if not len(allowed):
            raise InputError(
                f"scheme: discrete has none of its {_POINTS} points within an antenna's turn limit"
            )
        choices[panel] = allowed[np.argsort(-caps.dot(allowed, boresights[panel]), kind="stable")]
    return choices


def _within_limits(
    model: Model,
    variables: Variables,
    limits: Sequence[TermLimit],
    points: Real,
    choices: dict[int, Real],
) -> Real:
    """The panels' points (P, 3), changed until they keep the user's limits on the variables.

    Each panel in turn takes its first choice that breaks those limits the least.
    """
    panel_of_antenna = model.space[BORESIGHTS].panels.of_antenna
    any_signal = np.ones((model.antennas, model.columns), complex)

    def excess(points: Real) -> float:
        design = model.design(any_signal, variables | {BORESIGHTS.name: points[panel_of_antenna]})
        shares = [-limit.slack(model, design) / limit.scale(model) for limit in limits]
        return float(np.maximum(np.concatenate(shares), 0).sum())

    least = excess(points)
    for panel in list(choices) * _SWEEPS:
        if least <= TOLERANCE:
            break
        for choice in choices[panel]:
            trial = points.copy()
            trial[panel] = choice
            found = excess(trial)
            if found < least - TOLERANCE:
                points = trial
                least = found

    if least > TOLERANCE:  # as where neighbours must agree: each array takes its most common point
        for antennas in model.space.array_antennas:
            panels = panel_of_antenna[antennas]
            distinct, counts = np.unique(points[panels], axis=0, return_counts=True)
            points[np.intersect1d(panels, list(choices))] = distinct[counts.argmax()]
    return points
