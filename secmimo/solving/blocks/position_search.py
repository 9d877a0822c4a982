"""Positions by a search over a grid, as in the literature on movable antennas."""

from dataclasses import dataclass

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.links.sites import column_at_sites, row_at_sites
from secmimo.model.model import Model
from secmimo.solving import repair
from secmimo.solving.blocks.base import Block, State
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem
from secmimo.variables.design import POSITIONS, Design
from secmimo.variables.positions import MovingArray
from secmimo.variables.updates import Updates
from secmimo_solvers.arrays import Complex, Real

_MOST_SITES = 20_000  # a box that would have more gets a coarser grid
_BATCH_ENTRIES = 200_000  # of received signals at a time
_TRIED = 10  # of an antenna's best sites, until one keeps all constraints and gains
_ROUNDING = 1e-12  # the share of the spacing that a site may lack


@dataclass(kw_only=True)
class PositionSearch(Block):
    """Move one antenna at a time to its best point on a grid, while all else stays fixed.

    The best point is that with the highest true rate, among those at the array's spacing from its
    other antennas.

    Attributes:
        pitch: Wavelengths between the points. It is widened if a box would have over 20,000.
    """

    pitch: float = 0.05
    updates = Updates.POSITIONS

    def __post_init__(self) -> None:
        checks.positive("pitch", self.pitch)

    def supports(self, constraint: Constraint) -> bool:
        return True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        if POSITIONS in problem.model.space and problem.model.channel.functions:
            raise InputError(
                "method: PositionSearch cannot follow a link that is a function; JointAscent "
                "(method auto) can"
            )

    def update(self, state: State) -> State:
        model = state.model
        if POSITIONS not in model.space:
            return state
        design = state.design
        for array in model.space[POSITIONS].moving:
            pitch = array.widened_pitch(self.pitch * state.problem.wavelength, _MOST_SITES)
            grid = array.grid(pitch)
            for antenna in range(array.rows.start, array.rows.stop):
                design = _with_best_site(state.problem, design, array, antenna, grid)
        return state if design is state.design else state.with_design(design)


def _with_best_site(
    problem: Problem, design: Design, array: MovingArray, antenna: int, grid: Real
) -> Design:
    """The design with one antenna, a row of the positions, moved; or the same if no site gains."""
    model = problem.model
    variables = model.variables(design)
    positions = variables[POSITIONS.name]
    sites = np.where(array.sides > 0, grid, positions[antenna])
    for other in range(array.rows.start, array.rows.stop):
        if other != antenna:
            distances = np.linalg.norm(sites - positions[other], axis=1)
            sites = sites[distances >= array.spacing * (1 - _ROUNDING)]
    if not len(sites):
        return design

    at_once = max(_BATCH_ENTRIES // model.received(design).size, 1)
    batches = [sites[first : first + at_once] for first in range(0, len(sites), at_once)]
    losses = np.concatenate([_losses(model, design, antenna, batch) for batch in batches])

    present_score = model.score(design)
    for site in sites[np.argsort(losses)[:_TRIED]]:
        moved = positions.copy()
        moved[antenna] = site
        trial = model.design(model.signal(design), variables | {POSITIONS.name: moved})
        if model.score(trial) > present_score and repair.feasible(problem, trial):
            return trial
    return design


def _losses(model: Model, design: Design, antenna: int, sites: Real) -> Real:
    """(S,) minus the secrecy rate in nats, with the antenna at each of the sites (S, 3)."""
    listeners = model.listeners
    rates = listeners.rates(listeners.pad(_received(model, design, antenna, sites)), quick=True)
    return listeners.loss(listeners.signs * rates)


def _received(model: Model, design: Design, antenna: int, sites: Real) -> Complex:
    """The received signal (S, R, columns) with the antenna at each of the sites (S, 3)."""
    variables = model.variables(design)
    signal = model.signal(design)
    channel = model.channel.at(variables)
    matrix = channel.matrix(variables)
    received = np.repeat((matrix @ signal)[None], len(sites), axis=0)
    if antenna < model.antennas:
        changes = column_at_sites(channel, variables, antenna, sites) - matrix[:, antenna]
        return np.asarray(received + changes[..., None] * signal[antenna])
    row = antenna - model.antennas
    received[:, row] = row_at_sites(channel, variables, row, sites) @ signal
    return received
