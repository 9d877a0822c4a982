"""How `solve` and `evaluate` get their problem from a file and flags."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import classes_by_kind
from secmimo.io.channels.load import CHANNEL_SUFFIXES, load_channels
from secmimo.io.objectives import parse_objective, write_objective
from secmimo.io.scenario import load_problem
from secmimo.statement.baselines import held_upright
from secmimo.statement.deployment import Deployment
from secmimo.statement.floors import MinSecrecyRate
from secmimo.statement.idle import IdleInputWarning, Review, idle_messages
from secmimo.statement.objectives import SecrecyRate
from secmimo.statement.problem import EAVESDROPPING, MESSAGES, Problem
from secmimo.statement.terms import Objective
from secmimo.statement.uncertainty import Uncertainty, fixed_upright
from secmimo.units import dbm_to_watts
from secmimo.variables.design import Design

FILE_HELP = "a scenario (.json, .toml) or channel matrices (.npz, .mat, .csv)"
METHOD_HELP = (
    "the algorithm: auto (default) is the fast search, paper the paper's own, and cvxpy and "
    "riemannian are the paper's with another step for the signal or for the orientations"
)
_ERRORS = ("pointing_deg", "eavesdropper_error_db", "receiver_error_db", "outage")
_OBJECTIVE_KEYS = {"weights": "secrecy_rate", "circuit_power_dbm": "energy_efficiency"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `read_problem` reads."""
    add = parser.add_argument_group("settings that override the file").add_argument
    add("--power-dbm", type=float, metavar="X", help="the power budget")
    add("--noise-dbm", type=float, metavar="X", help="the noise at every listening antenna")
    add("--streams", type=int, metavar="D", help="data streams of each message")
    add("--eavesdropping", choices=EAVESDROPPING, help="how several eavesdroppers count")
    add("--messages", choices=MESSAGES, help="one for all receivers, or one for each")
    add("--cautious", action="store_true", help="an eavesdropper cancels the other messages")
    add("--objective", choices=list(classes_by_kind(Objective)), help="what to optimise")
    add("--weights", type=_numbers, metavar="X,Y,...", help="of the receivers, for secrecy_rate")
    add("--circuit-power-dbm", type=float, metavar="X", help="for energy_efficiency")
    add(
        "--min-secrecy-rate",
        type=_numbers,
        metavar="X[,Y,...]",
        help="a further floor in bit/s/Hz, for all receivers or for each",
    )
    add("--pointing-deg", type=float, metavar="X", help="the rms error of every boresight")
    for whose in "eavesdropper", "receiver":
        add(f"--{whose}-error-db", type=float, metavar="X", help=f"of each {whose}'s channel")
    add("--outage", type=float, metavar="P", help="design for this outage, and not for the mean")
    add = parser.add_argument_group("channel files").add_argument
    add(
        "--receiver",
        action="append",
        metavar="NAME",
        help="a variable with receivers' channels (default H), or a further CSV file; repeatable",
    )
    add(
        "--eavesdropper",
        action="append",
        metavar="NAME",
        help="a variable with eavesdroppers' channels (default He), or a CSV file; repeatable",
    )
    add(
        "--axes",
        metavar="ORDER",
        help="of K nodes, M antennas of each and N transmit antennas (default KMN; MNK for .mat). "
        "A number takes that slice of a further axis, counted from 0: KMN3",
    )


def is_channel_file(file: str | None) -> bool:
    """Whether the file holds channel matrices and not a scenario."""
    return file is not None and Path(file).suffix.lower() in CHANNEL_SUFFIXES


def read_problem(args: argparse.Namespace, *, seed: int = 0) -> Problem:
    """The problem in `args.file`, or else the paper's default setup, with the flags applied."""
    problem = _read(args, seed)
    given = {name: getattr(args, name) for name in ("eavesdropping", "messages", "cautious")}
    changes = {name: value for name, value in given.items() if value}
    if args.min_secrecy_rate:
        with checks.located("--min-secrecy-"):
            changes["constraints"] = (*problem.constraints, MinSecrecyRate(args.min_secrecy_rate))
    if args.objective or args.weights is not None or args.circuit_power_dbm is not None:
        changes["objective"] = _objective(args, problem)
    errors = {key: getattr(args, key) for key in _ERRORS if getattr(args, key) is not None}
    if errors:
        changes["uncertainty"] = replace(problem.uncertainty or Uncertainty(), **errors)
    return replace(problem, **changes) if changes else problem


def warn_of_idle_flags(
    args: argparse.Namespace, problem: Problem, scheme: str, design: Design
) -> None:
    """Warn of flags that have no effect at this problem's sizes, or under this scheme.

    `solve` is silent on these, as a program may be comparing several sizes or schemes.
    """
    review: Review = {}
    if args.eavesdropping not in (None, "worst") and len(problem.eavesdroppers) < 2:
        review["--eavesdropping"] = "it only says how several eavesdroppers count"
    if args.messages == "separate" and len(problem.receivers) == 1:
        review["--messages"] = "there is only one receiver"
    if args.cautious and problem.messages == "separate":
        if len(problem.receivers) == 1:
            review["--cautious"] = "one receiver leaves no other message to cancel"
        elif not problem.eavesdroppers:
            review["--cautious"] = "there is no eavesdropper"
    if args.pointing_deg:
        fixed = fixed_upright(problem.model)
        held = held_upright(scheme, problem.model, design)
        if (fixed | held).all() and not fixed.all():  # `review_fields` has the other case
            review["--pointing-deg"] = f"the scheme {scheme} fixes every antenna upright"
    warn_of_idle(review)


def warn_of_idle(review: Review) -> None:
    """Warn of each setting in the review that has no effect."""
    for message in idle_messages([review]):
        warnings.warn(message, IdleInputWarning, stacklevel=2)


def _objective(args: argparse.Namespace, problem: Problem) -> Objective:
    """The objective that the flags give. `--objective` replaces the file's, with its weights."""
    own = write_objective(problem.objective or SecrecyRate())
    kind = args.objective or own["kind"]
    keys = {"kind": kind}
    for key, owner in _OBJECTIVE_KEYS.items():
        if getattr(args, key) is None:
            continue
        if kind != owner:
            flag = "--" + key.replace("_", "-")
            raise InputError(f"{flag}: is only for --objective {owner}, not for {kind}")
        keys[key] = getattr(args, key)
    if kind == "energy_efficiency" and args.circuit_power_dbm is None:
        if own["kind"] != kind:
            raise InputError("--objective energy_efficiency: needs --circuit-power-dbm")
        return parse_objective(own)  # the circuit power has no default to go back to
    return parse_objective(keys, "--objective")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas, got {text!r}") from None


def _read(args: argparse.Namespace, seed: int) -> Problem:
    power, noise = _watts("--power-dbm", args.power_dbm), _watts("--noise-dbm", args.noise_dbm)
    if args.streams is not None:
        checks.count("--streams", args.streams, 1, checks.MAX_STREAMS)
    if is_channel_file(args.file):
        return load_channels(
            args.file,
            power=power,
            noise=noise,
            streams=args.streams,
            receivers=args.receiver or (),
            eavesdroppers=args.eavesdropper or (),
            axes=args.axes,
        )
    for flag in ("receiver", "eavesdropper", "axes"):
        if getattr(args, flag) is not None:
            raise InputError(f"--{flag}: is only for channel files ({', '.join(CHANNEL_SUFFIXES)})")
    if args.file is not None:
        return load_problem(args.file, power=power, noise=noise, streams=args.streams)
    flags = {name: getattr(args, name) for name in ("power_dbm", "noise_dbm", "streams")}
    return Deployment(**{k: value for k, value in flags.items() if value is not None}).draw(seed)


def _watts(flag: str, dbm: float | None) -> float | None:
    return None if dbm is None else dbm_to_watts(checks.dbm(flag, dbm))
