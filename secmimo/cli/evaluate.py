"""`secmimo evaluate`."""

import argparse
import math
import sys
from dataclasses import replace
from typing import Any

from secmimo.checks import located
from secmimo.cli import inputs
from secmimo.io.fields import write_complex
from secmimo.io.results import evaluation_document, parse_design, read_result
from secmimo.io.text import as_json
from secmimo.report.result import evaluate_scheme
from secmimo.statement.baselines import scored_on
from secmimo.statement.idle import review_fields


def register(subparsers: Any) -> None:
    """Add the command."""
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
    scheme = str(saved.get("scheme")).lower()  # a file with a design alone has none
    with located(f"{args.result}: "):
        design = parse_design(saved)
        if inputs.is_channel_file(args.file) and args.streams is None:
            messages = problem.model.listeners.messages
            problem = replace(problem, streams=max(design.precoder.shape[1] // messages, 1))
        evaluation = evaluate_scheme(scheme, problem, design)
    inputs.warn_of_idle(review_fields(problem))
    inputs.warn_of_idle_flags(args, problem, scheme, design)
    if scheme == "isotropic":
        _note("the result's scheme is isotropic, so the antennas have directivity 0")
    claimed, rate = saved.get("secrecy_rate"), evaluation.secrecy_rate
    if isinstance(claimed, float) and not math.isclose(claimed, rate, abs_tol=1e-5):
        _note(f"the result states {claimed:.6f} bit/s/Hz; was it solved with other settings?")
    if not args.json:
        print(f"{evaluation}\n{'feasible':<19} {'yes' if evaluation.feasible else 'no'}")
        return 0
    channels = scored_on(scheme, problem).channels(design)
    document = evaluation_document(evaluation) | {
        "power": design.power,
        "receiver_channels": [write_complex(matrix) for matrix in channels.receivers],
        "eavesdropper_channels": [write_complex(matrix) for matrix in channels.eavesdroppers],
    }
    print(as_json(document), end="")
    return 0


def _note(text: str) -> None:
    print(f"secmimo: note: {text}", file=sys.stderr)
