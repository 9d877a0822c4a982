"""From a model without errors to one whose objective and limits are taken under them."""

from collections.abc import Mapping
from dataclasses import replace

from secmimo import checks
from secmimo.errors import InputError
from secmimo.model.convex_limit import ConvexLimit
from secmimo.model.limits import Limit, LoadLimit, TermLimit, limit_on_term
from secmimo.model.model import Model
from secmimo.model.under_errors.quantities import Quantity, quantity_of_goal, quantity_of_limit
from secmimo.model.under_errors.sampling import Sampler
from secmimo.model.under_errors.terms import ErrorLimit, ErrorTerm
from secmimo_solvers.arrays import Real

NO_ERRORS = "outage: needs errors, but the problem's uncertainty is missing or has none"


def with_errors(
    model: Model, sampler: Sampler, outage: float | None, margins: Mapping[int, Real]
) -> Model:
    """The model under errors.

    Args:
        outage: That of the objective; None for its mean.
        margins: Those of each `ErrorLimit` that has any, by the number of its constraint.
    """
    limits = []
    for index, limit in enumerate(model.limits):
        with checks.located(f"constraints[{index}]: "):
            term = _promised_term(limit, sampler)
        if term is None:
            limits.append(limit)
        else:
            limits.append(_error_limit(limit, term, margins.get(index, 0.0)))

    goal = None
    quantity = quantity_of_goal(model.goal)
    if model.goal.counts_rates or sampler.touches(quantity):
        goal = ErrorTerm(quantity=quantity, sampler=sampler, outage=outage, is_objective=True)
    return replace(model, limits=tuple(limits), errors=sampler, goal_under_errors=goal)


def touched_quantity(limit: Limit, sampler: Sampler) -> Quantity | None:
    """The load of a limit, if it is a function of a view that the errors can change."""
    quantity = quantity_of_limit(sampler.system, limit)
    if quantity is None or not sampler.touches(quantity):
        return None
    return quantity


def _promised_term(limit: Limit, sampler: Sampler) -> ErrorTerm | None:
    """The load of a limit under errors; None if it need only hold at the nominal channels."""
    is_bounded = sampler.bounds is not None
    if limit.outage is None and not is_bounded:
        return None
    if limit.outage is not None and is_bounded:
        raise InputError(
            "outage: cannot be combined with bounded errors, which have no probabilities; "
            "under those, every limit holds at its worst error"
        )
    if isinstance(limit, ConvexLimit) and limit.reads_channels:
        raise InputError(
            "a SignalConstraint that reads channels cannot be kept under bounded errors; "
            "write it as AtMost"
        )

    quantity = touched_quantity(limit, sampler)
    if quantity is not None:
        return ErrorTerm(quantity=quantity, sampler=sampler, outage=limit.outage)
    if is_bounded:
        return None
    if not (sampler.reaches_all or sampler.uncertain_rows.any()):
        raise InputError(NO_ERRORS)
    raise InputError(
        "outage: the errors cannot change this limit, as it reads no channel or rate that has any"
    )


def _error_limit(limit: Limit, term: ErrorTerm, margins: Real | float) -> ErrorLimit:
    assert isinstance(limit, LoadLimit)
    if isinstance(limit, TermLimit):
        reads = limit.reads
    else:
        reads = limit_on_term(term.sampler.system, term.quantity.term, limit.limits).reads
    return ErrorLimit(
        term=term.quantity.term,
        limits=limit.limits,
        reads=reads,
        outage=limit.outage,
        stated=limit,
        error_term=term,
        margins=margins,
    )
