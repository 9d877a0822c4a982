"""An upper bound on the secrecy rate at fixed orientations; docs/certificate.md argues it."""

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.report.result import Result, design_and_scheme
from secmimo.solving.certificate.pair import pair_bound
from secmimo.statement.baselines import scored_on
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design


def check_certifiable(problem: Problem) -> None:
    """Refuse a problem whose secrecy rate `upper_bound` cannot bound.

    Raises:
        InputError: For separate messages to several receivers.
    """
    if checks.instance("problem", problem, Problem).model.listeners.messages > 1:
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
    from secmimo.solving.certificate.limits import limited_bound, usable_limits  # loads SciPy

    check_certifiable(problem)
    design, scheme = design_and_scheme(design)
    model = scored_on(scheme, problem).model
    listeners = model.listeners
    model.check(design)
    checks.count("evaluations", evaluations)
    nodes = np.split(model.matrix(model.boresights(design)), listeners.edges[1:-1])
    deaf = np.zeros((1, model.antennas), complex)
    ours, theirs = nodes[: listeners.receivers], nodes[listeners.receivers :] or [deaf]

    # The secrecy rate is the least of these, each a mean over pairs.
    opponents = [theirs] if listeners.mean else [[e] for e in theirs]
    rates = [[(h, e) for e in each] for h in ours for each in opponents]
    alone = [np.mean([pair_bound(h, e, evaluations) for h, e in rate]) for rate in rates]
    bound = float(min(alone))

    both = usable_limits(model, design, with_noise=bool(listeners.eavesdroppers))
    if both.number > 1 or len(ours) * len(theirs) > 1:
        weakest_first = [rates[index] for index in np.argsort(alone)]
        bound = min(bound, limited_bound(weakest_first, both, evaluations))
    if listeners.eavesdroppers and not all(e.counts_noise for e in model.power_limits.values()):
        # A receiver's own rate is a bound too. Noise only lowers it, so a leakage limit counts.
        signal = usable_limits(model, design, with_noise=False)
        bound = min(bound, limited_bound([[(h, deaf)] for h in ours], signal, evaluations))
    return float(bound / np.log(2))
