"""`secmimo evaluate`: the rates of a saved design on a problem."""

import argparse
import math
import sys
from dataclasses import replace
from typing import Any

from secmimo.checks import located
from secmimo.cli import inputs
from secmimo.cli.idle_flags import warn_of_idle, warn_of_idle_flags
from secmimo.io.documents import as_json
from secmimo.io.fields import write_complex
from secmimo.io.result_documents import evaluation_document, parse_design
from secmimo.io.results import read_result
from secmimo.report.evaluation import evaluate_scheme
from secmimo.report.result import Evaluation
from secmimo.statement.baselines import scored_on
from secmimo.statement.idle import review_fields
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design

_SAME_RATE = 1e-5  # bit/s/Hz; a larger gap to the saved rate is not round-off
_LABEL_WIDTH = 19  # of the first column of a printed `Evaluation`


def register(subparsers: Any) -> None:
    """Add the command to the parser's `subparsers`."""
    summary = "compute the rates of a saved design, and whether it is feasible"
    parser = subparsers.add_parser(
        "evaluate", help=summary, description=summary, allow_abbrev=False
    )
    parser.set_defaults(run=_run)
    parser.add_argument("file", metavar="SCENARIO", help=inputs.FILE_HELP)
    parser.add_argument("result", metavar="RESULT", help="a design or result (.json, .npz, .mat)")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with channels")
    inputs.add_arguments(parser)


def _run(args: argparse.Namespace) -> int:
    problem = inputs.read_problem(args)
    saved = read_result(args.result)
    scheme = str(saved.get("scheme")).lower()  # "none" for a file with a design alone
    with located(f"{args.result}: "):
        design = parse_design(saved)
        if inputs.is_channel_file(args.file) and args.streams is None:
            problem = _with_streams_of(design, problem)
        evaluation = evaluate_scheme(scheme, problem, design)

    warn_of_idle(review_fields(problem))
    warn_of_idle_flags(args, problem, scheme, design)
    if scheme == "isotropic":
        _note("the result's scheme is isotropic, so the antennas have directivity 0")
    _compare_rates(saved.get("secrecy_rate"), evaluation.secrecy_rate)

    if args.json:
        document = _document(evaluation, scored_on(scheme, problem), design)
        print(as_json(document), end="")
    else:
        print(evaluation)
        print("feasible".ljust(_LABEL_WIDTH), "yes" if evaluation.feasible else "no")
    return 0


def _with_streams_of(design: Design, problem: Problem) -> Problem:
    """The problem with as many streams for each message as the design's precoder has."""
    columns = design.precoder.shape[1]
    messages = problem.model.listeners.messages
    return replace(problem, streams=max(columns // messages, 1))


def _compare_rates(saved_rate: object, rate: float) -> None:
    """Print a note if the result file states another secrecy rate than its design has here."""
    if isinstance(saved_rate, float) and not math.isclose(saved_rate, rate, abs_tol=_SAME_RATE):
        _note(f"the result states {saved_rate:.6f} bit/s/Hz; was it solved with other settings?")


def _document(evaluation: Evaluation, problem: Problem, design: Design) -> dict[str, Any]:
    """What `--json` prints: the evaluation, the sent power and the channels at the design."""
    channels = problem.channels(design)
    return evaluation_document(evaluation) | {
        "power": design.power,
        "receiver_channels": [write_complex(matrix) for matrix in channels.receivers],
        "eavesdropper_channels": [write_complex(matrix) for matrix in channels.eavesdroppers],
    }


def _note(text: str) -> None:
    print(f"secmimo: note: {text}", file=sys.stderr)
