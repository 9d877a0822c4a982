"""The loss over the signal and all variables at once, and one L-BFGS run on it.

L-BFGS moves a vector x of free coordinates. The loss has two halves:

    forward:   x -> variables -> channel -> signal -> received signal -> rates -> values -> loss
    backward:  the gradient of the loss, through the same steps in reverse

Between the halves, Python adds the values and the gradients of the terms that it computes.
Likewise, after the channel it writes the rows of any link that is a user's function.
"""

import math
from typing import NamedTuple

from numba import intp

from secmimo.solving.kernel import channel, nulling, rates, values
from secmimo.solving.kernel.channel import PackedChannel
from secmimo.solving.kernel.nulling import TINY
from secmimo.solving.kernel.records import (
    WANTS_GRADIENTS,
    WANTS_VALUES,
    Decoding,
    LossReport,
    Point,
    Stage,
    Values,
)
from secmimo_solvers import callback, chart_maps, dense, lagrangian, lbfgs, memory, spacing_penalty
from secmimo_solvers.arrays import Complex, Real
from secmimo_solvers.charts import Charts
from secmimo_solvers.jit import compiled, internal
from secmimo_solvers.memory import flat, reals

_STIFFEST = 1e5  # of the penalty on antennas that are too close: L-BFGS cannot cope with more


class Setup(NamedTuple):
    """All that a run is given besides its channel. It writes to the point and to the report.

    Attributes:
        link_callback: The `id` of the Python function that computes the rows of links that are
            functions; 0 if there are none.
    """

    charts: Charts
    decoding: Decoding
    values: Values
    stage: Stage
    point: Point
    report: LossReport
    link_callback: int


class _Inputs(NamedTuple):
    """The data of the loss.

    Attributes:
        null_weights: (parts, R) of the nulling, as they were scaled for this run.
    """

    channel: PackedChannel
    null_weights: Real
    setup: Setup


class _Coordinates(NamedTuple):
    """The parts of the vector x, or of the gradient with respect to it.

    Attributes:
        back_off: (1,) s. The signal uses the share 1 / cosh(s)^2 of the budget.
        charts: The coordinates of the variables that move.
        v: With z, the signal up to its power: see `nulling.py`.
    """

    back_off: Real
    charts: Real
    v: Real
    z: Real


@compiled
def minimise(
    work: Real,
    packed_channel: PackedChannel,
    null_weights: Real,
    setup: Setup,
    offset: Real,
    max_evaluations: int,
    tolerance: float,
) -> int:
    """Run L-BFGS from the setup's point, in place, and return the number of evaluations.

    Args:
        null_weights: (messages + 1, R) for each message, and for the artificial noise: what takes
            each row of the channel to the amplitude that may leak there; 0 for no null.
        offset: Added to the leading entries of x before the run. It is usually empty.
        tolerance: The norm of the gradient at which the run ends.
    """
    point = setup.point
    has_noise = len(point.signal) > setup.decoding.messages * setup.decoding.streams
    parts = setup.decoding.messages + 1 if has_noise else setup.decoding.messages
    amplitude = math.sqrt(dense.overlap(point.signal, point.signal) + TINY)
    own_weights = reals(work, (parts, null_weights.shape[1]))
    dense.assign(flat(own_weights), amplitude, flat(null_weights))
    inputs = _Inputs(packed_channel, own_weights, setup)

    most = 1 + chart_maps.count_coordinates(setup.charts)
    most += 2 * (point.signal.size + point.received.size)
    x = reals(work, (most,))
    x = x[: _write_coordinates(work, inputs, amplitude, x)]
    for i in range(min(offset.size, x.size)):
        x[i] += offset[i]
    calls_python = setup.values.callback != 0 or setup.link_callback != 0
    return lbfgs.minimise(work, _loss, inputs, x, max_evaluations, tolerance, calls_python)


@internal
def _loss(work: Real, x: Real, grad_x: Real, inputs: _Inputs) -> float:
    """The loss at x, and its gradient. The design is left in the point, the rest in the report."""
    mark = memory.mark(work)
    charts, decoding, _, stage, point, report, link_callback = inputs.setup
    at = _split(x, charts, point.signal)
    grad = _split(grad_x, charts, point.signal)

    # From the coordinates to the received signal.
    chart_maps.forward(charts, at.charts, point.variables)
    saved = _write_matrix(work, inputs)
    nulls = nulling.factorise(work, decoding, report.matrix, inputs.null_weights)
    resolved = nulling.forward(work, decoding, nulls, at.v, at.z)
    factor = _scale_to_power(resolved.signal, at.back_off[0], point.signal)
    dense.times_adjoint(point.received, point.signal, report.matrix)

    _clear_gradients(report)
    loss = _loss_of_design(work, inputs.setup)

    # And back. The gradient for the channel is of no use while no variable moves.
    variables_move = at.charts.size > 0
    grad_matrix = report.grad_matrix if variables_move else report.grad_matrix[:0]
    dense.add_adjoint_product(grad_matrix, report.grad_received, point.signal)
    dense.add_product(report.grad_signal, report.grad_received, report.matrix)
    grad_log_power = _scale_to_power_backward(point.signal, factor, report.grad_signal)
    # The power is 1 / cosh(s)^2, so d log(power) / ds = -2 tanh(s).
    grad.back_off[0] = 0.0 if stage.hold_power else -2 * math.tanh(at.back_off[0]) * grad_log_power
    nulling.backward(
        work, decoding, nulls, resolved, report.grad_signal, grad.v, grad.z, grad_matrix
    )
    if variables_move:
        if link_callback:
            callback.call(link_callback, WANTS_GRADIENTS)
        channel.backward(work, inputs.channel, saved, grad_matrix, report.grad_variables)
        chart_maps.backward(charts, at.charts, report.grad_variables, grad.charts)

    squares = grad.back_off[0] ** 2 + dense.overlap(grad.v, grad.v) + dense.overlap(grad.z, grad.z)
    report.summary.signal_slope[0] = math.sqrt(squares)
    report.summary.grad_log_power[0] = grad_log_power
    memory.release(work, mark)
    return loss


@internal
def _write_matrix(work: Real, inputs: _Inputs) -> channel.Saved:
    """Write the channel at the point's variables into the report."""
    setup = inputs.setup
    matrix = setup.report.matrix
    variables = setup.point.variables
    saved = channel.forward(work, inputs.channel, variables, setup.stage.smoothing, matrix)
    if setup.link_callback:
        callback.call(setup.link_callback, WANTS_VALUES)
    return saved


@internal
def _loss_of_design(work: Real, setup: Setup) -> float:
    """The loss of the design in the point: from its received signal to rates, values and the loss.

    It adds to the report's gradients for the signal, the received signal, the channel and the
    variables, each taken as independent of the others.
    """
    charts, decoding, all_values, stage, point, report, _ = setup
    message_rows = decoding.messages * decoding.streams
    saved = rates.blank(work, decoding, len(point.received), report.decoder_weights)
    unchanged_receivers = intp(0)
    rates.forward(
        work,
        decoding,
        point.received,
        point.decoder_priors,
        stage.temperature,
        unchanged_receivers,
        report.rates,
        saved,
    )
    values.forward(all_values, charts.half_spaces, message_rows, point, report)
    if all_values.callback:
        callback.call(all_values.callback, WANTS_VALUES)

    scaling = all_values.scaling
    if not lagrangian.to_excesses(report.values, scaling, report.excesses, report.grad_values):
        report.summary.objective[0] = math.inf
        return math.inf
    loss = _augmented_lagrangian(stage, point, report)

    stiffness = min(1 / stage.smoothing, _STIFFEST)
    crowding = spacing_penalty.penalise(
        work, charts.spacings, stiffness, point.variables, report.grad_variables
    )
    loss += crowding
    report.summary.objective[0] += 2 * crowding  # what it would cost to part the antennas

    if all_values.callback:
        callback.call(all_values.callback, WANTS_GRADIENTS)
    values.backward(all_values, charts.half_spaces, message_rows, point, report)
    errors = rates.backward(work, decoding, saved, report.grad_rates, report.grad_received)
    report.summary.objective[0] += errors.bias
    report.summary.imbalance[0] += errors.imbalance
    return loss


@internal
def _augmented_lagrangian(stage: Stage, point: Point, report: LossReport) -> float:
    """The soft maximum of the objective's excesses, plus the penalty on those of the limits.

    `report.grad_values` comes in as d excess / d value, and leaves as d loss / d value.
    """
    entries = report.objective_weights.size
    worst = lagrangian.soft_maximum(
        report.excesses[:entries],
        point.objective_priors,
        stage.temperature,
        report.objective_weights,
    )
    grad_objective = 0.0
    for i in range(entries):
        report.grad_values[i] *= stage.objective_weight * report.objective_weights[i]
        grad_objective += report.grad_values[i]
    report.summary.objective[0] = worst.mean
    report.summary.imbalance[0] = worst.largest - worst.mean
    report.summary.grad_objective[0] = grad_objective

    penalty = lagrangian.penalise(
        report.excesses[entries:], point.multipliers, stage.penalty, report.grad_values[entries:]
    )
    return stage.objective_weight * worst.value + penalty


@internal
def _scale_to_power(unscaled: Complex, back_off: float, signal: Complex) -> float:
    """Write signal = factor unscaled, of the norm 1 / cosh(back_off), and return the factor."""
    factor = 1 / (math.cosh(back_off) * math.sqrt(dense.overlap(unscaled, unscaled) + TINY))
    dense.assign(signal, factor, unscaled)
    return factor


@internal
def _scale_to_power_backward(signal: Complex, factor: float, grad_signal: Complex) -> float:
    """Overwrite `grad_signal` with the gradient for the signal before `_scale_to_power`.

    The scaling undoes any change along the signal itself, so that part is taken out. It is the
    slope of the loss with respect to the logarithm of the power, which is returned.
    """
    grad_log_power = dense.overlap(signal, grad_signal)
    power = dense.overlap(signal, signal) + TINY
    dense.add_scaled(grad_signal, -grad_log_power / power, signal)
    dense.scale(grad_signal, factor)
    return grad_log_power


@internal
def _clear_gradients(report: LossReport) -> None:
    """Zero the gradients that the backward steps add to. `grad_values` is overwritten instead."""
    dense.clear(flat(report.grad_signal))
    dense.clear(flat(report.grad_received))
    dense.clear(flat(report.grad_matrix))
    dense.clear(report.grad_variables)
    dense.clear(report.grad_rates.decoders)
    dense.clear(report.grad_rates.secrecy)


@internal
def _split(x: Real, charts: Charts, signal: Complex) -> _Coordinates:
    """The parts of x as views, for a signal of this shape."""
    v_start = 1 + chart_maps.count_coordinates(charts)
    z_start = v_start + 2 * signal.size
    return _Coordinates(back_off=x[:1], charts=x[1:v_start], v=x[v_start:z_start], z=x[z_start:])


@internal
def _write_coordinates(work: Real, inputs: _Inputs, amplitude: float, x: Real) -> int:
    """Write the coordinates of the point, whose signal has this norm, and return their number.

    A coordinate at a boundary has no slope that could lead away from it. So all begin a little
    inside, by the square root of the stage's smoothing. `inputs.null_weights` are rescaled too.
    """
    mark = memory.mark(work)
    charts, decoding, _, stage, point, report, _ = inputs.setup
    at = _split(x, charts, point.signal)
    inset = math.sqrt(stage.smoothing)

    at.back_off[0] = math.acosh(max(1 / amplitude, 1.0))
    if not stage.hold_power:
        at.back_off[0] = max(at.back_off[0], inset)

    chart_maps.inverse(charts, point.variables, inset, at.charts)
    chart_maps.forward(charts, at.charts, point.variables)
    _write_matrix(work, inputs)
    nulls = nulling.factorise(work, decoding, report.matrix, inputs.null_weights)
    z_size = nulling.inverse(work, decoding, nulls, point.signal, point.received, at.v, at.z)
    memory.release(work, mark)
    return x.size - at.z.size + z_size
