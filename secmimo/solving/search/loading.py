"""Compiling what a problem needs, or reading it from numba's cache, before any clock starts.

Each part of the kernel is loaded by running it once on a tiny problem that needs it.
"""

from dataclasses import replace

import numpy as np

from secmimo.links.two_angle_channel import TwoAngleChannel
from secmimo.model.model import Model
from secmimo.scene.field_patterns import IsotropicPattern
from secmimo.scene.nodes import Array, Node
from secmimo.scene.patterns import CosinePattern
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
    jit.load(_run_round)
    if model is None:
        return
    has_two_angles = isinstance(model.channel, TwoAngleChannel)
    if has_two_angles and (model.space.has_free or model.space.has_codebooks):
        jit.load(_run_two_angle)
    if POSITIONS in model.space:
        jit.load(_relocate_two_angle if has_two_angles else _relocate_round)
    if model.errors is not None:
        jit.load(_run_two_angle_errors if has_two_angles else _run_round_errors)


def _run_round() -> None:
    _run_once(_round_problem())


def _run_round_errors() -> None:
    _run_once(replace(_round_problem(), uncertainty=Uncertainty(samples=1)))


def _run_two_angle() -> None:
    _run_once(_two_angle_problem())


def _run_two_angle_errors() -> None:
    _run_once(replace(_two_angle_problem(), max_zenith=0, uncertainty=Uncertainty(samples=1)))


def _relocate_round() -> None:
    _relocate_once(CosinePattern())


def _relocate_two_angle() -> None:
    _relocate_once(IsotropicPattern())


def _relocate_once(pattern: CosinePattern | IsotropicPattern) -> None:
    """One sweep of a receiver's positions."""
    receiver = Array((1, 1), position=(0, 0, 1), move_within=(1, 0, 0))
    problem = Problem(
        transmitter=Array((1, 1), pattern=pattern),
        receivers=[Node(receiver, noise=1)],
        eavesdroppers=[],
        power=1,
        streams=1,
    )
    search = LocalSearch(problem)
    Relocation(search, np.random.default_rng(0)).step(_first_point(search))


def _round_problem() -> Problem:
    return Problem.from_channels([[1]], [[0]], power=1, noise=1)


def _two_angle_problem() -> Problem:
    return Problem(
        transmitter=Array((1, 1), pattern=IsotropicPattern()),
        receivers=[Node(Array((1, 1), position=(0, 0, 1)), noise=1)],
        eavesdroppers=[],
        power=1,
        streams=1,
    )


def _run_once(problem: Problem) -> None:
    """One evaluation of the loss."""
    search = LocalSearch(problem)
    search.run(_first_point(search), EXACT, max_evaluations=1, tolerance=1.0)


def _first_point(search: LocalSearch) -> Point:
    model = search.model
    return search.enter(model.design(first_signal(model, model.space.rest), model.space.rest))
