"""From a point that nearly keeps its limits to a design that keeps them exactly."""

import numpy as np

from secmimo.solving import repair
from secmimo.solving.kernel.records import Point, Stage
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import EXACT
from secmimo.solving.search.start_noise import NEAR_AMPLITUDE
from secmimo.variables.design import Design

# How far inside its limits a design is aimed, in units. Each is tried if those before it fail.
# They rise, since a wide margin is easier to meet roughly, and then fall for a thin feasible set.
_MARGINS = (1e-8, 1e-6, 1e-4, 1e-4, 1e-3, 1e-2, 1e-3, 1e-5)
_NEAR_ATTEMPTS = 2  # after which the point was evidently not near, so its units are measured anew
_MAX_EVALUATIONS = 150  # of each run
_ANY_AMPLITUDE = 0.999  # the share by which the amplitude may change as a last resort


def restore(search: LocalSearch, point: Point) -> Design | None:
    """Move the point, with no regard for the objective, until it keeps every limit exactly.

    An augmented Lagrangian arrives at its limits from outside. So each attempt first sees whether
    a slight change of the power suffices, and otherwise aims a margin inside the limits.

    Returns:
        A feasible design, or None if none was found.
    """
    for attempt, margin in enumerate(_MARGINS):
        design = repair.rescale(search.problem, search.leave(point), NEAR_AMPLITUDE)
        if design is not None:
            return design
        if attempt >= _NEAR_ATTEMPTS:
            search.calibrate(point)
        _move_inside(search, point, margin)
    return repair.rescale(search.problem, search.leave(point), _ANY_AMPLITUDE)


def _move_inside(search: LocalSearch, point: Point, margin: float) -> None:
    """Minimise sum max(0, excess + margin)^2 over the limits, in place.

    That is the augmented Lagrangian without its objective, for a penalty of one and multipliers
    equal to the margin. Priors of one make each soft maximum an upper bound on the true one.
    """
    stage = Stage(smoothing=EXACT.smoothing, temperature=margin, penalty=1.0, objective_weight=0.0)
    aimed = point._replace(  # it shares the point's variables and signal
        decoder_priors=np.ones(point.decoder_priors.size),
        objective_priors=np.ones(point.objective_priors.size),
        multipliers=np.full(point.multipliers.size, margin),
    )
    tolerance = margin / 100
    if search.variables_move:
        search.minimise(aimed, stage, _MAX_EVALUATIONS, tolerance)
        into_allowed_sets(search, point)
    exact = search.matrix(search.variables_of(point))
    search.minimise(aimed, stage, _MAX_EVALUATIONS, tolerance, matrix=exact)


def into_allowed_sets(search: LocalSearch, point: Point) -> None:
    """Bring the variables inside those bounds of their sets that only a penalty has held."""
    charts = search.packed.charts
    if not (charts.half_spaces.start.size or charts.spacings.start.size):
        return
    for name, values in search.variables_of(point).items():
        group = search.space.groups[name]
        values[:] = group.where(group.free, group.project(values), values)
