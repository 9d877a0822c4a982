"""The feasible design at which a solve begins."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from secmimo import checks
from secmimo.errors import InfeasibleError, SolverError
from secmimo.links.functions import Variables
from secmimo.model.model import Model
from secmimo.model.terms import UndefinedError
from secmimo.model.view_arrays import probe
from secmimo.solving import repair
from secmimo.solving.starts import STARTS, aimed_variables, first_signal
from secmimo.statement.problem import Problem
from secmimo.statement.violations import violations
from secmimo.variables.design import POSITIONS, Design

_FAINT = 0.03  # the amplitude of a random signal that is added, so that no column is zero
_AMPLITUDES = (1.0, 0.5, 0.1, 1e-2, 1e-4)  # of a start, tried in turn until the terms are finite


def start_design(
    problem: Problem, start: str | Design = "aimed", *, seed: int | np.random.Generator = 0
) -> Design:
    """The feasible design from which `solve` begins with the same arguments.

    Args:
        problem: What is to be solved.
        start: "aimed", "upright" or "random" antennas, or a design, which is repaired if it is
            not feasible. The problem's `variables` are at their own start, unless it is "random"
            or the design has values for them.
        seed: For random antennas and variables.

    Raises:
        InfeasibleError: If no design meets the constraints.
    """
    model = checks.instance("problem", problem, Problem).model
    if isinstance(start, Design):
        return _usable(problem, _fitted(model, start))

    variables = _first_variables(model, checks.choice("start", start, STARTS), seed)
    signal = first_signal(model, variables)
    if model.user_terms:  # a term may want a stream that the rate has no use for
        empty = np.flatnonzero(~signal[:, : model.columns].any(axis=0))
        signal[:, empty] = _FAINT * probe(model, 0).signal[:, empty]
    return _usable(problem, model.design(signal, variables))


def _fitted(model: Model, start: Design) -> Design:
    """A caller's design with just the variables of this model, the user's within their bounds."""
    at_rest = {
        label: group.rest.reshape(group.shape) for label, group in model.space.declared.items()
    }
    if start.tx_positions is not None and POSITIONS not in model.space:
        start = replace(start, tx_positions=None, rx_positions=None)
    if at_rest:
        start = replace(start, variables=at_rest | dict(start.variables))
    model.check(start)

    allowed = {}
    for label, group in model.space.declared.items():  # before any function sees them
        allowed[label] = group.project(start.variables[label].ravel()).reshape(group.shape)
    if start.tx_orientations is not None and not model.rotatable:
        return Design(start.precoder, start.artificial_noise, variables=allowed)
    if POSITIONS in model.space and start.tx_positions is None:  # a result always has them
        start = model.design(model.signal(start), model.variables(start))
    return replace(start, variables=allowed) if allowed else start


def _first_variables(model: Model, start: str, seed: int | np.random.Generator) -> Variables:
    """The allowed variables of a named start."""
    space = model.space
    if start == "random":
        return space.sample(checks.generator("seed", seed))
    if not model.rotatable:
        return space.rest  # in which any held variable has its values
    if start == "aimed":
        return aimed_variables(model)
    return space.project(space.rest)


def _usable(problem: Problem, design: Design) -> Design:
    """A feasible design at which the user's terms are finite, from this one if it can be."""
    if not problem.model.user_terms:
        return _feasible(problem, design)
    errors = []
    for candidate in _alternatives(problem, design):
        try:  # the violations and the score are computed only to see that they are defined
            violations(problem, candidate)
            feasible = _feasible(problem, candidate)
            problem.model.nominal_score(feasible)
        except UndefinedError as error:
            errors.append(error)
        else:
            return feasible
    raise UndefinedError(f"{errors[0]} at the start, and at {len(errors) - 1} other designs")


def _alternatives(problem: Problem, design: Design) -> Iterator[Design]:
    """The design, and then others for a term such as log(x.secrecy_rate - 8) or log(1 - power)."""
    yield design
    model = problem.model
    signal = model.signal(design)
    variables = model.variables(design)
    random = probe(model, 0, design.artificial_noise.shape[1]).signal
    for amplitude in _AMPLITUDES:
        yield model.design(amplitude * (signal + _FAINT * random), variables)
    yield model.design(random, variables)
    from secmimo.solving.search import feasibility, loading

    loading.load(model)
    yield feasibility.fairest(problem, design, np.random.default_rng(0))


def _feasible(problem: Problem, design: Design) -> Design:
    """A feasible design near this one: by convex means if they can, or else by a search."""
    model = problem.model
    if repair.feasible(problem, design):
        return design
    design = model.design(model.signal(design), model.space.project(model.variables(design)))

    convex_failure = None
    if not model.term_limits:
        try:
            return repair.repair(problem, design)
        except (InfeasibleError, SolverError) as error:
            # It holds only for these variables, and Clarabel may misjudge a badly scaled load.
            is_proof = not model.space.has_free and model.load_limits == model.power_limits
            if is_proof:
                raise
            convex_failure = error

    from secmimo.solving.search import feasibility, loading

    loading.load(model)
    try:
        return feasibility.find_feasible(problem, design)
    except InfeasibleError:
        if isinstance(convex_failure, InfeasibleError) and not model.space.has_free:
            raise convex_failure from None  # CVXPY's account is the more exact one
        raise
