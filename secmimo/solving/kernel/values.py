"""The shipped objectives and limits that the kernel computes itself, without calling Python.

They have three forms: `Ratios` of rates and power, `PowerSums`, and the charts' `HalfSpaces`.
"""

import math

from secmimo.solving.kernel.records import LossReport, Point, PowerSums, Ratios, Values
from secmimo_solvers import dense
from secmimo_solvers.arrays import Complex, Real
from secmimo_solvers.charts import HalfSpaces
from secmimo_solvers.jit import internal

_LEAST_POWER = 1e-100  # added to a sum of squares, whose logarithm is taken


@internal
def forward(
    values: Values, half_spaces: HalfSpaces, message_rows: int, point: Point, report: LossReport
) -> None:
    """Write the objective's and the limits' values to the report, which must hold the rates.

    Args:
        values: How each is computed. The numbers go to `report.values`.
        message_rows: The number of rows of the signal before its artificial noise.
    """
    watts = values.budget * dense.overlap(point.signal, point.signal)
    _ratios_forward(values.ratios, report.rates.secrecy, watts, report.values)
    _power_sums_forward(
        values.power_sums, message_rows, point.signal, point.received, report.values
    )

    for i in range(half_spaces.start.size):
        start = half_spaces.start[i]
        along_normal = dense.overlap(half_spaces.normal[i], point.variables[start : start + 3])
        report.values[values.first_half_space + i] = half_spaces.offset[i] - along_normal


@internal
def backward(
    values: Values, half_spaces: HalfSpaces, message_rows: int, point: Point, report: LossReport
) -> None:
    """From `report.grad_values`, add to the report's gradients for all that the values read."""
    watts = values.budget * dense.overlap(point.signal, point.signal)
    grad_watts = _ratios_backward(
        values.ratios, watts, report.values, report.grad_values, report.grad_rates.secrecy
    )
    dense.add_scaled(report.grad_signal, values.budget * grad_watts, point.signal)

    sums = values.power_sums
    for i in range(sums.place.size):
        grad_value = report.grad_values[sums.place[i]]
        if grad_value == 0:
            continue
        # The value is sign log(total), so 1 / total is exp(-sign value).
        sign = sums.sign[i]
        grad_total = sign * grad_value * math.exp(-sign * report.values[sums.place[i]])
        if sums.is_received[i]:
            _sum_backward(sums, i, message_rows, grad_total, point.received, report.grad_received)
        else:
            _sum_backward(sums, i, message_rows, grad_total, point.signal, report.grad_signal)

    for i in range(half_spaces.start.size):
        grad_value = report.grad_values[values.first_half_space + i]
        start = half_spaces.start[i]
        grad_vector = report.grad_variables[start : start + 3]
        dense.add_scaled(grad_vector, -grad_value, half_spaces.normal[i])


@internal
def _ratios_forward(ratios: Ratios, secrecy: Real, watts: float, values: Real) -> None:
    """Write each (power_weight watts - rate_weights . secrecy) / (per_watt watts + constant)."""
    for i in range(ratios.place.size):
        numerator = ratios.power_weight[i] * watts - dense.overlap(ratios.rate_weights[i], secrecy)
        denominator = ratios.per_watt[i] * watts + ratios.constant[i]
        values[ratios.place[i]] = numerator / denominator


@internal
def _ratios_backward(
    ratios: Ratios, watts: float, values: Real, grad_values: Real, grad_secrecy: Real
) -> float:
    """Add the ratios' gradient to that for the secrecy rates, and return that for the watts."""
    grad_watts = 0.0
    for i in range(ratios.place.size):
        place = ratios.place[i]
        denominator = ratios.per_watt[i] * watts + ratios.constant[i]
        grad_numerator = grad_values[place] / denominator
        dense.add_scaled(grad_secrecy, -grad_numerator, ratios.rate_weights[i])
        grad_watts += grad_numerator * (ratios.power_weight[i] - values[place] * ratios.per_watt[i])
    return grad_watts


@internal
def _power_sums_forward(
    sums: PowerSums, message_rows: int, signal: Complex, received: Complex, values: Real
) -> None:
    """Write sign * log(power) for each sum of squares of the sent or the received signal."""
    for i in range(sums.place.size):
        amplitudes = received if sums.is_received[i] else signal
        first_row = 0 if sums.counts_signal[i] else message_rows
        end_row = len(amplitudes) if sums.counts_noise[i] else message_rows
        total = _LEAST_POWER
        for c in range(first_row, end_row):
            for j in range(sums.edges[i], sums.edges[i + 1]):
                total += dense.squared(amplitudes[c, sums.members[j]])
        values[sums.place[i]] = sums.sign[i] * math.log(total)


@internal
def _sum_backward(
    sums: PowerSums,
    i: int,
    message_rows: int,
    grad_total: float,
    amplitudes: Complex,
    grad_amplitudes: Complex,
) -> None:
    """Add the gradient of the i-th sum of squares, times `grad_total`, to `grad_amplitudes`."""
    first_row = 0 if sums.counts_signal[i] else message_rows
    end_row = len(amplitudes) if sums.counts_noise[i] else message_rows
    for c in range(first_row, end_row):
        for j in range(sums.edges[i], sums.edges[i + 1]):
            member = sums.members[j]
            grad_amplitudes[c, member] += dense.scaled(grad_total, amplitudes[c, member])
