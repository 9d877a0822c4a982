"""How `solve` and `evaluate` get their problem from a file and flags."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import classes_by_kind
from secmimo.io.channels.load import CHANNEL_SUFFIXES, load_channels
from secmimo.io.fields import read_dbm
from secmimo.io.objectives import parse_objective, write_objective
from secmimo.io.scenario import load_problem
from secmimo.scene.nodes import Node, link_array, with_array
from secmimo.statement.deployment import MOVABLE_ENDS, Deployment
from secmimo.statement.floors import MinSecrecyRate
from secmimo.statement.objectives import SecrecyRate
from secmimo.statement.problem import EAVESDROPPING, MESSAGES, Problem
from secmimo.statement.terms import Objective
from secmimo.statement.uncertainty import DECODING, Uncertainty

FILE_HELP = "a scenario (.json, .toml) or channel matrices (.npz, .mat, .csv)"
METHOD_HELP = (
    "the algorithm: auto (default) is the fast search, paper the paper's own, and cvxpy and "
    "riemannian are the paper's with another step for the signal or for the orientations"
)

# Flags that set the field of `Uncertainty` with the same name.
_UNCERTAINTY_FLAGS = (
    "pointing_deg",
    "eavesdropper_error_db",
    "receiver_error_db",
    "outage",
    "bounded",
    "decoding",
)
# Flags that set the key with the same name of one kind of objective, and that kind.
_OBJECTIVE_OF_FLAG = {"weights": "secrecy_rate", "circuit_power_dbm": "energy_efficiency"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `read_problem` reads."""
    _add_overrides(parser)
    _add_channel_file_flags(parser)


def read_problem(args: argparse.Namespace, *, seed: int = 0) -> Problem:
    """The problem in `args.file`, or else the paper's setup drawn from `seed`, with the flags."""
    problem = _load(args, seed)

    changes = given_flags(args, "eavesdropping", "messages")
    if args.cautious:
        changes["cautious"] = True
    if args.floor_outage is not None and not args.min_secrecy_rate:
        raise InputError("--floor-outage: needs --min-secrecy-rate")
    if args.min_secrecy_rate:
        with checks.located("--floor-"):
            outage = checks.outage(args.floor_outage)
        with checks.located("--min-secrecy-"):  # the class's messages start with "rate"
            min_rate = MinSecrecyRate(args.min_secrecy_rate, outage=outage)
        changes["constraints"] = (*problem.constraints, min_rate)
    if given_flags(args, "objective", *_OBJECTIVE_OF_FLAG):
        changes["objective"] = _objective(args, problem)
    errors = given_flags(args, *_UNCERTAINTY_FLAGS)
    if errors:
        changes["uncertainty"] = replace(problem.uncertainty or Uncertainty(), **errors)
    changes |= _movable_arrays(args, problem)

    if not changes:
        return problem
    return replace(problem, **changes)


def is_channel_file(file: str | None) -> bool:
    """Whether the file holds channel matrices and not a scenario."""
    return file is not None and Path(file).suffix.lower() in CHANNEL_SUFFIXES


def given_flags(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those of the named flags that the user gave."""
    values = {name: getattr(args, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def as_flag(name: str) -> str:
    """A flag as the user types it, such as `--power-dbm` for the name `power_dbm`."""
    return "--" + name.replace("_", "-")


def _add_overrides(parser: argparse.ArgumentParser) -> None:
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
    add("--floor-outage", type=float, metavar="P", help="how often errors may break that floor")
    add("--move-within", type=_numbers, metavar="X,Y,Z", help="metres: a box to move antennas in")
    add("--min-spacing", type=float, metavar="X", help="metres between antennas that move")
    add("--movable", choices=MOVABLE_ENDS, help="the arrays that those two are for (default all)")
    add("--pointing-deg", type=float, metavar="X", help="the rms error of every boresight")
    add("--eavesdropper-error-db", type=float, metavar="X", help="of each eavesdropper's channel")
    add("--receiver-error-db", type=float, metavar="X", help="of each receiver's channel")
    add("--outage", type=float, metavar="P", help="design for this outage, and not for the mean")
    add("--bounded", action="store_true", default=None, help="design for the worst errors")
    add("--decoding", choices=DECODING, help="whether a receiver knows its true channel")


def _add_channel_file_flags(parser: argparse.ArgumentParser) -> None:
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


def _numbers(text: str) -> list[float]:
    """The value of a flag that takes numbers separated by commas."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas, got {text!r}") from None


def _load(args: argparse.Namespace, seed: int) -> Problem:
    """The problem with only the flags that may stand in for values that a file lacks."""
    power = None if args.power_dbm is None else read_dbm("--power-dbm", args.power_dbm)
    noise = None if args.noise_dbm is None else read_dbm("--noise-dbm", args.noise_dbm)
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

    for name in ("receiver", "eavesdropper", "axes"):
        if getattr(args, name) is not None:
            raise InputError(f"--{name}: is only for channel files ({', '.join(CHANNEL_SUFFIXES)})")
    if args.file is not None:
        return load_problem(args.file, power=power, noise=noise, streams=args.streams)
    deployment = Deployment(**given_flags(args, "power_dbm", "noise_dbm", "streams"))
    return deployment.draw(seed)


def _movable_arrays(args: argparse.Namespace, problem: Problem) -> dict[str, Any]:
    """The problem's fields in which `--move-within` and `--min-spacing` change the arrays."""
    box = given_flags(args, "move_within", "min_spacing")
    if not box:
        if args.movable is not None:
            raise InputError("--movable: needs --move-within or --min-spacing")
        return {}

    ends = args.movable or "all"
    arrays = {}
    if ends != "receivers":
        arrays["the transmitter"] = problem.transmitter
    if ends != "transmitter":
        for k, node in enumerate(problem.receivers):
            arrays[f"receivers[{k}]"] = link_array(node.link)
    for name, array in arrays.items():
        if array is None:
            flag = as_flag(next(iter(box)))
            raise InputError(f"{flag}: {name} has no array to move, as a channel is a given matrix")

    changes: dict[str, Any] = {}
    if ends != "receivers" and problem.transmitter is not None:
        changes["transmitter"] = replace(problem.transmitter, **box)
    if ends != "transmitter":
        changes["receivers"] = [
            Node(with_array(node.link, **box), node.noise) for node in problem.receivers
        ]
    return changes


def _objective(args: argparse.Namespace, problem: Problem) -> Objective:
    """The objective that the flags give. `--objective` replaces the file's, with its weights."""
    from_file = write_objective(problem.objective or SecrecyRate())
    kind = args.objective or from_file["kind"]
    settings = given_flags(args, *_OBJECTIVE_OF_FLAG)
    for name in settings:
        if _OBJECTIVE_OF_FLAG[name] != kind:
            raise InputError(
                f"{as_flag(name)}: is only for --objective {_OBJECTIVE_OF_FLAG[name]}, "
                f"not for {kind}"
            )

    # The circuit power has no default to go back to, so the file's own stays.
    if kind == "energy_efficiency" and args.circuit_power_dbm is None:
        if from_file["kind"] != kind:
            raise InputError("--objective energy_efficiency: needs --circuit-power-dbm")
        return parse_objective(from_file)
    return parse_objective({"kind": kind, **settings}, "--objective")
