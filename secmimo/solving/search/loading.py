"""Compiling what a problem needs, or reading it from numba's cache, before any clock starts.

Each part of the kernel is loaded by running it once on a tiny problem that needs it.
"""

from dataclasses import replace

import numpy as np

from secmimo.links.two_angle_channel import TwoAngleChannel
from secmimo.model.model import Model
from secmimo.scene.field_patterns import IsotropicPattern
from secmimo.scene.nodes import Array, Node
from secmimo.solving.kernel.records import Point
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.relocation import Relocation
from secmimo.solving.search.stages import EXACT
from secmimo.solving.starts import first_signal
from secmimo.statement.problem import Problem
from secmimo.statement.uncertainty import Uncertainty
from secmimo.variables.design import POSITIONS
from secmimo_solvers import jit


def load(model: Model | None = None) -> None:
    """Load the kernel for round patterns, and any further part that this model needs."""
    jit.load(_run_loss, two_angles=False, moves=False)
    if model is None:
        return
    two_angles = isinstance(model.channel, TwoAngleChannel)
    moves = POSITIONS in model.space
    if model.space.has_free or model.space.has_codebooks:
        jit.load(_run_loss, two_angles=two_angles, moves=moves)
    if model.designs_for_errors:
        jit.load(_run_errors, two_angles=two_angles, moves=moves)


def _run_loss(*, two_angles: bool, moves: bool) -> None:
    """One evaluation of the loss in all variables, and if antennas move, one sweep of them."""
    search = LocalSearch(_tiny_problem(two_angles, moves))
    point = _first_point(search)
    search.run(point, EXACT, max_evaluations=1, tolerance=1.0)
    if moves:
        Relocation(search, np.random.default_rng(0)).step(point)


def _run_errors(*, two_angles: bool, moves: bool) -> None:
    """One evaluation of the loss under errors, in the signal alone."""
    problem = replace(_tiny_problem(two_angles, moves), uncertainty=Uncertainty(samples=1))
    search = LocalSearch(problem)
    point = _first_point(search)
    matrix = search.matrix(search.variables_of(point))
    search.run(point, EXACT, max_evaluations=1, tolerance=1.0, matrix=matrix)


def _tiny_problem(two_angles: bool, moves: bool) -> Problem:
    receiver = Array((1, 1), position=(0, 0, 1), move_within=(1, 0, 0) if moves else None)
    return Problem(
        transmitter=Array((1, 1), pattern=IsotropicPattern() if two_angles else None),
        receivers=[Node(receiver, noise=1)],
        eavesdroppers=[],
        power=1,
        streams=1,
    )


def _first_point(search: LocalSearch) -> Point:
    model = search.model
    return search.enter(model.design(first_signal(model, model.space.rest), model.space.rest))
