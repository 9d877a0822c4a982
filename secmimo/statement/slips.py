"""Problems that are legal, but almost surely not what was meant."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from secmimo.model.limits import SentPower
from secmimo.scene.field_patterns import TwoAnglePattern
from secmimo.scene.nodes import Array, Node
from secmimo.scene.patterns import Pattern
from secmimo.statement.arrays import free_to_roll
from secmimo.statement.baselines import held_throughout
from secmimo.statement.orientation import Codebook, TurnLimit, select_antennas
from secmimo.statement.problem import Problem
from secmimo.units import watts_to_dbm
from secmimo.variables.design import POSITIONS, ROLLS
from secmimo_solvers import caps

_ROUND = 0.05  # degrees: an angle below pi/2 degrees that is a multiple of this was meant so
_WATTS_AS_DBM = 1e-3  # a noise power in watts is smaller than this, and a level in dBm never is
_WIDE_BOX = 8.0  # wavelengths: the literature's boxes are at most about this wide
_ROOMY_BOX = 4.0  # times the stated array's width: a box within that shows the right unit
_WEAK_BACK = 0.5  # of the power gain ahead: an antenna with less behind it has a front to turn


def slips(problem: Problem, scheme: str) -> Iterator[str]:
    """For each slip in a problem under this scheme: the field, and what was probably meant."""
    yield from _units(problem)
    yield from _boxes(problem)
    yield from _matrices(problem)
    yield from _facing(problem, scheme)
    yield from _idle_limits(problem)
    yield from _unread_variables(problem)


def unlimited_rolls(problem: Problem, scheme: str) -> Iterator[str]:
    """A `TurnLimit` or a `Codebook` whose antennas roll freely, as both limit only boresights."""
    model = problem.model
    if any(ROLLS.name in limit.reads for limit in model.term_limits.values()):
        return  # the user's own limit is on the rolls
    rolling = free_to_roll(problem) & ~held_throughout(scheme, model)
    for index, constraint in enumerate(problem.constraints):
        if not isinstance(constraint, TurnLimit | Codebook):
            continue
        if rolling[select_antennas(model, constraint.array)].any():
            yield (
                f"constraints[{index}]: {type(constraint).__name__} only limits the boresights, so "
                "its antennas still roll freely up to max_roll. To hold the rolls at zero, set "
                "max_roll=0; to hold an earlier design, use Locked with its orientations and rolls"
            )


def _units(problem: Problem) -> Iterator[str]:
    """An angle in radians where degrees are wanted, or a noise in watts where dBm are."""
    degrees = math.degrees(problem.max_zenith)
    small = problem.model.rotatable and degrees < math.pi / 2 + 1e-3
    if small and abs(math.remainder(degrees, _ROUND)) > 1e-9:
        yield (
            f"max_zenith_deg: is {degrees:.4g} degrees, which looks like radians; "
            f"did you mean {math.degrees(degrees):.3g}?"
        )
    levels = [watts_to_dbm(node.noise) for node in problem.model.nodes]
    odd = [level for level in levels if 0 < level < _WATTS_AS_DBM]
    if odd:
        yield (
            f"noise_dbm: is {odd[0]:.2g} dBm, which looks like watts; "
            f"did you mean {watts_to_dbm(odd[0]):.0f}?"
        )


def _boxes(problem: Problem) -> Iterator[str]:
    """A box of a metre or more that is many wavelengths wide, and much wider than its array."""
    if POSITIONS not in problem.model.space:
        return
    positions = problem.model.space[POSITIONS]
    for array in positions.moving:
        side = array.sides.max()
        wavelengths = side / problem.wavelength
        is_wide = side >= 1 and wavelengths > _WIDE_BOX
        dwarfs_array = side > _ROOMY_BOX * np.ptp(positions.stated[array.rows], axis=0).max()
        # Whoever multiplied by the wavelength got whole wavelengths, but hardly whole metres.
        was_converted = _is_half_integer(wavelengths) and not _is_half_integer(side)
        if is_wide and dwarfs_array and not was_converted:
            metres = side * problem.wavelength
            yield (
                f"{array.name}.move_within: has a side of {side:g} metres, or {wavelengths:.3g} "
                f"wavelengths; if you meant {side:g} wavelengths, give {metres:.4g}"
            )
            return


def _is_half_integer(number: float) -> bool:
    return abs(math.remainder(number, 0.5)) < 1e-9


def _matrices(problem: Problem) -> Iterator[str]:
    """Given matrices whose sizes suggest that their axes are in another order."""
    sizes = set(problem.model.links.sizes)
    if problem.transmitter is not None or len(sizes) > 1:
        return
    rows = sizes.pop()
    antennas = problem.antennas
    receivers = len(problem.receivers)
    eavesdroppers = len(problem.eavesdroppers)
    read = f"receivers: read as {receivers} of M = {rows} antennas, with N = {antennas} sending"

    very_tall = rows > 2 * antennas
    many_single_rows = rows == 1 and receivers == eavesdroppers > antennas
    if min(receivers, eavesdroppers) > 1:
        nodes_on_last_axis = rows > antennas or many_single_rows
    else:
        nodes_on_last_axis = very_tall and max(receivers, eavesdroppers) > 1

    if nodes_on_last_axis:
        yield (
            f"{read}; a stack is K x M x N, so one from MATLAB needs np.moveaxis(H, -1, 0), "
            "and a file may need `axes`"
        )
    elif very_tall or rows > antennas == 1:
        yield f"{read}; a channel is M x N, so transpose it (h.conj().T for y = h^H x)"


def _facing(problem: Problem, scheme: str) -> Iterator[str]:
    """The first array that was given no rotation, and has its back to the other end."""
    transmitter = problem.transmitter
    if transmitter is None:
        return
    advice = "give it `facing`, a point to face, or a `rotation`"
    receivers = _placed("receivers", problem.receivers)
    eavesdroppers = _placed("eavesdroppers", problem.eavesdroppers)

    def has_front(array: Array) -> bool:
        if scheme == "isotropic":  # its antennas cover the front half space only
            return True
        return _has_weak_back(array.pattern or problem.pattern)

    for name, array in receivers.items():
        if _is_unturned_above(array, [transmitter]) and has_front(array):
            yield f"{name}: faces +z, away from the transmitter; {advice}"
            return
    if receivers and _is_unturned_above(transmitter, receivers.values()) and has_front(transmitter):
        yield f"transmitter: faces +z, away from the receivers; {advice}"
        return
    for name, array in eavesdroppers.items():
        if array.pattern is None:  # it is then isotropic
            continue
        if _is_unturned_above(array, [transmitter]) and _has_weak_back(array.pattern):
            yield f"{name}: faces +z, away from the transmitter; {advice}"
            return


def _placed(field: str, nodes: Sequence[Node]) -> dict[str, Array]:
    """The nodes that are placed as arrays, by the names under which a message knows them."""
    links = {f"{field}[{index}]": node.link for index, node in enumerate(nodes)}
    return {name: link for name, link in links.items() if isinstance(link, Array)}


def _is_unturned_above(array: Array, others: Iterable[Array]) -> bool:
    """Whether the array faces +z, as by default, and all the others lie behind it."""
    if not np.array_equal(array.rotation, np.eye(3)):
        return False
    return all(other.position[2] < array.position[2] for other in others)


def _has_weak_back(pattern: Pattern | TwoAnglePattern) -> bool:
    """Whether an antenna hears much less from straight behind than along its boresight."""
    if isinstance(pattern, TwoAnglePattern):
        fields = pattern.field(np.array([caps.POLE, np.negative(caps.POLE)]))
        front, back = np.linalg.norm(fields, axis=-1) ** 2
    else:
        front, back = pattern.amplitude(np.array([1.0, -1.0])) ** 2
    return bool(back < _WEAK_BACK * front)


def _idle_limits(problem: Problem) -> Iterator[str]:
    """A limit on sent power that is above the whole budget, as one in dBm would be."""
    for index, limit in problem.model.power_limits.items():
        if isinstance(limit, SentPower) and limit.limits.min() > problem.power * (1 + 1e-9):
            yield (
                f"constraints[{index}]: {type(problem.constraints[index]).__name__} allows "
                f"{limit.limits.min():g} W, more than the whole budget of {problem.power:g} W, so "
                "it never binds; for dBm, use dbm_to_watts"
            )


def _unread_variables(problem: Problem) -> Iterator[str]:
    """A variable that no function reads, so that its value in a result means nothing."""
    model = problem.model
    for group in model.space.declared.values():
        if group.name not in model.read_by_user:
            yield f"{group.name}: has no effect, as no link, objective or constraint reads it"
