"""An upper bound on the secrecy rate at fixed orientations; docs/certificate.md argues it.

The result is the least of several bounds:

- `pair` bounds one receiver against one eavesdropper, within the budget alone.
- `joint` bounds all listeners at once, within the power limits that `limits` collects. It solves
  the concave problem of `program`, whose rates come from `tangent`, with the steps of `newton`.
  `reduction` first brings that problem down to few coordinates.
"""

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.model import Model
from secmimo.report.evaluation import design_and_scheme
from secmimo.report.result import Result
from secmimo.solving.certificate.pair import pair_bound
from secmimo.solving.certificate.program import MeanRate, Pair
from secmimo.statement.baselines import scored_on
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Complex


def check_certifiable(problem: Problem) -> None:
    """Refuse a problem whose secrecy rate `upper_bound` cannot bound.

    Raises:
        InputError: For separate messages to several receivers.
    """
    checks.instance("problem", problem, Problem)
    if problem.model.listeners.messages > 1:
        raise InputError(
            "messages: the certificate covers one common message only. Separate messages jam the "
            "eavesdroppers for each other, so a bound for one link does not carry over to their sum"
        )


def upper_bound(problem: Problem, design: Design | Result, *, evaluations: int = 1000) -> float:
    """Bit/s/Hz that no precoder and noise within the power limits can exceed at these orientations.

    It bounds `secrecy_rate` without errors, whatever the problem's objective and uncertainty.

    Args:
        problem: Its budget and its shipped power limits are used. Its other constraints and its
            number of streams are not, so they loosen the bound.
        design: A design or a result, of which only the orientations are used. A result of the
            scheme "isotropic" is bounded with that scheme's pattern.
        evaluations: Of each inner iteration. Fewer give a looser bound, never a false one.

    Raises:
        InputError: For a bad argument, or for separate messages to several receivers.
    """
    check_certifiable(problem)
    design, scheme = design_and_scheme(design)
    model = scored_on(scheme, problem).model
    model.check(design)
    checks.count("evaluations", evaluations)
    return float(_bound_in_nats(model, design, evaluations) / np.log(2))


def _bound_in_nats(model: Model, design: Design, evaluations: int) -> float:
    """The least of the bounds that apply to the model, at the design's orientations."""
    from secmimo.solving.certificate.limits import usable_limits  # loads SciPy
    from secmimo.solving.certificate.reduction import limited_bound

    listeners = model.listeners
    matrix = model.matrix(model.variables(design))
    channels = np.split(matrix, listeners.edges[1:-1])
    receivers = channels[: listeners.receivers]
    deaf = np.zeros((1, model.antennas), complex)
    eavesdroppers = channels[listeners.receivers :] or [deaf]
    rates = _mean_rates(receivers, eavesdroppers, listeners.mean)

    separate_bounds = []
    for rate in rates:
        separate_bounds.append(np.mean([pair_bound(pair, evaluations) for pair in rate]))
    bound = float(min(separate_bounds))

    has_eavesdroppers = listeners.eavesdroppers > 0
    limits = usable_limits(model, design, with_noise=has_eavesdroppers)
    has_several_pairs = len(receivers) * len(eavesdroppers) > 1
    if limits.number > 1 or has_several_pairs:
        weakest_first = [rates[index] for index in np.argsort(separate_bounds)]
        bound = min(bound, limited_bound(weakest_first, limits, evaluations))

    limits_precoder_alone = any(not limit.counts_noise for limit in model.power_limits.values())
    if has_eavesdroppers and limits_precoder_alone:
        # A receiver's own rate is a bound too. Noise only lowers it, so a leakage limit counts.
        own_rates = _mean_rates(receivers, [deaf], mean=False)
        precoder_limits = usable_limits(model, design, with_noise=False)
        bound = min(bound, limited_bound(own_rates, precoder_limits, evaluations))
    return bound


def _mean_rates(
    receivers: list[Complex], eavesdroppers: list[Complex], mean: bool
) -> list[MeanRate]:
    """The rates whose least is the secrecy rate.

    A receiver has one rate for each eavesdropper, or one for all if they count by their `mean`.
    """
    rates: list[MeanRate] = []
    for receiver in receivers:
        pairs = [Pair(receiver, eavesdropper) for eavesdropper in eavesdroppers]
        if mean:
            rates.append(pairs)
        else:
            rates += [[pair] for pair in pairs]
    return rates
