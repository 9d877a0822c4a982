"""Warnings of flags that were given but have no effect."""

import argparse
import warnings

from secmimo.statement.baselines import held_upright
from secmimo.statement.idle import IdleInputWarning, Review, idle_messages
from secmimo.statement.problem import Problem
from secmimo.variables.design import BORESIGHTS, Design


def warn_of_idle_flags(
    args: argparse.Namespace, problem: Problem, scheme: str, design: Design
) -> None:
    """Warn of flags that have no effect at this problem's sizes, or under this scheme.

    `secmimo.solve` is silent on these, as a program may be comparing several sizes or schemes.
    """
    reasons: Review = {}
    has_one_receiver = len(problem.receivers) == 1
    if args.eavesdropping not in (None, "worst") and len(problem.eavesdroppers) < 2:
        reasons["--eavesdropping"] = "it only says how several eavesdroppers count"
    if args.messages == "separate" and has_one_receiver:
        reasons["--messages"] = "there is only one receiver"
    if args.cautious and problem.messages == "separate":
        if has_one_receiver:
            reasons["--cautious"] = "one receiver leaves no other message to cancel"
        elif not problem.eavesdroppers:
            reasons["--cautious"] = "there is no eavesdropper"
    if args.pointing_deg and _scheme_stops_all_turning(problem, scheme, design):
        reasons["--pointing-deg"] = f"the scheme {scheme} fixes every antenna upright"
    warn_of_idle(reasons)


def warn_of_idle(reasons: Review) -> None:
    """Warn of settings that have no effect, given as a dict from each one's name to the reason."""
    for message in idle_messages([reasons]):
        warnings.warn(message, IdleInputWarning, stacklevel=2)


def _scheme_stops_all_turning(problem: Problem, scheme: str, design: Design) -> bool:
    """Whether the problem lets some antennas turn, but the scheme holds all of those upright."""
    fixed_by_problem = problem.model.space[BORESIGHTS].fixed_upright
    if fixed_by_problem.all():  # `review_fields` warns of that
        return False
    held_by_scheme = held_upright(scheme, problem.model, design)
    return bool((fixed_by_problem | held_by_scheme).all())
