"""Compiling what a problem needs, or reading it from numba's cache, before any clock starts."""

from dataclasses import replace

from secmimo.model.model import Model
from secmimo.scene.field_patterns import IsotropicPattern
from secmimo.scene.nodes import Array, Node
from secmimo.solving.ascent.local import EXACT, LocalSearch
from secmimo.solving.starts import first_signal
from secmimo.statement.problem import Problem
from secmimo.statement.uncertainty import Uncertainty
from secmimo_solvers import jit


def load(model: Model | None = None) -> None:
    """The kernel, and what else this model needs."""
    jit.load(_plain)
    if model and model.rolling and model.mount.free.any():
        jit.load(_fields)
    if model and model.errors:
        jit.load(_fields_with_errors if model.rolling else _errors)


def _plain() -> None:
    _run(Problem.from_channels([[1]], [[0]], power=1, noise=1))


def _errors() -> None:
    _run(Problem.from_channels([[1]], [[0]], power=1, noise=1, uncertainty=Uncertainty(samples=1)))


def _fields() -> None:
    _run(_polarised())


def _fields_with_errors() -> None:
    _run(replace(_polarised(), max_zenith=0, uncertainty=Uncertainty(samples=1)))


def _polarised() -> Problem:
    sender, node = Array((1, 1), pattern=IsotropicPattern()), Node(Array((1, 1), (0, 0, 1)), 1)
    return Problem(transmitter=sender, receivers=[node], eavesdroppers=[], power=1, streams=1)


def _run(problem: Problem) -> None:
    search, model = LocalSearch(problem), problem.model
    design = model.design(first_signal(model, model.upright), model.upright)
    search.run(search.enter(design), EXACT, 1, 1.0)
