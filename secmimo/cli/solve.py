"""`secmimo solve`."""

import argparse
import os
from typing import Any

from secmimo import checks
from secmimo.cli import inputs
from secmimo.errors import InputError
from secmimo.io.atomic import check_target
from secmimo.io.results import (
    RESULT_SUFFIXES,
    load_design,
    result_document,
    save_orientations,
    save_result,
)
from secmimo.io.scenario import SCENARIO_SUFFIXES, save_problem
from secmimo.io.text import as_json
from secmimo.report.result import Result
from secmimo.solving.methods import METHODS
from secmimo.solving.schemes import SCHEMES
from secmimo.solving.solve import solve
from secmimo.solving.starts import STARTS
from secmimo.statement.problem import Problem

_SCHEME_HELP = (
    "what may turn, with any method: proposed (default), every antenna; rfoa (receiver with "
    "fixed-orientation antennas), only the transmitter's; foa (fixed-orientation antennas), none; "
    "isotropic, none, and without directivity; random, held at random orientations; discrete, "
    "every antenna, to the nearest of a few directions"
)
_TARGETS = {
    "out": RESULT_SUFFIXES,
    "orientations": (".csv",),
    "plot": (".png", ".pdf", ".svg", ".eps"),
    "save_scenario": SCENARIO_SUFFIXES,
}


def register(subparsers: Any) -> None:
    """Add the command."""
    summary = "optimise one problem, by default for the highest secrecy rate"
    parser = subparsers.add_parser("solve", help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=_run)
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help=f"{inputs.FILE_HELP}; default: the paper's setup"
    )
    add = parser.add_argument_group("solver").add_argument
    add("--method", choices=list(METHODS), default="auto", help=inputs.METHOD_HELP)
    add("--scheme", choices=list(SCHEMES), default="proposed", help=_SCHEME_HELP)
    add("--seed", type=int, default=0, metavar="N", help="of the solver, and of the default setup")
    add("--start", default="aimed", help="aimed (default), upright, random, or a result file")
    add("--effort", type=float, metavar="X", help="scales the search of auto (default 1)")
    add("--max-iterations", type=int, metavar="N", help="the limit on outer iterations")
    add("--tolerance", type=float, metavar="X", help="of the stopping rule")
    add("--no-reoptimise", action="store_true", help="discrete: keep the precoder after snapping")
    add("--certify", action="store_true", help="bound the rate at the returned orientations")
    add("--no-robust", action="store_true", help="design as if there were no errors")
    inputs.add_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--out", metavar="FILE", help="save the result (.json, .npz, .mat)")
    add("--orientations", metavar="FILE", help="save each boresight's zenith and azimuth (.csv)")
    add("--plot", metavar="FILE", help="draw scene, boresights and radiation (.png, .pdf, .svg)")
    add("--save-scenario", metavar="FILE", help="save the problem, with the flags (.json, .toml)")


def _run(args: argparse.Namespace) -> int:
    _check_targets(args)
    problem = inputs.read_problem(args, seed=checks.count("--seed", args.seed, 0))
    if args.orientations and not problem.model.rotatable:
        raise InputError("--orientations: there are none, as the channels are given matrices")
    if args.start not in STARTS and not os.path.exists(args.start):
        raise InputError(f"--start: expected {', '.join(STARTS)} or a file; got {args.start!r}")
    start = args.start if args.start in STARTS else load_design(args.start)
    if args.seed != 0 and not _draws_anything(args, problem):
        reason = "the problem is from a file, and only auto or a random start or scheme draws"
        inputs.warn_of_idle({"--seed": reason})
    if args.save_scenario:
        save_problem(problem, args.save_scenario)
    tuning = {name: getattr(args, name) for name in ("effort", "max_iterations", "tolerance")}
    result = solve(
        problem,
        args.method,
        scheme=args.scheme,
        start=start,
        seed=args.seed,
        reoptimise=not args.no_reoptimise,
        certify=args.certify,
        robust=not args.no_robust,
        **{name: value for name, value in tuning.items() if value is not None},
    )
    inputs.warn_of_idle_flags(args, problem, args.scheme, result.design)
    try:
        _save(args, problem, result)
    finally:  # a full disk must not lose the answer
        print(as_json(result_document(result)).rstrip() if args.json else result)
    return 0


def _draws_anything(args: argparse.Namespace, problem: Problem) -> bool:
    """Whether the solve takes random numbers from `--seed`. An uncertainty has its own seed."""
    if args.file is None or args.method == "auto":
        return True
    return problem.model.rotatable and "random" in (args.start, args.scheme)


def _check_targets(args: argparse.Namespace) -> None:
    """Refuse a bad output name now, and not after a long solve."""
    sources = [args.file, *(args.receiver or ()), *(args.eavesdropper or ())]
    taken = {os.path.realpath(source): "an input" for source in sources if source}
    for name, suffixes in _TARGETS.items():
        if (target := getattr(args, name)) is not None:
            flag = "--" + name.replace("_", "-")
            try:
                check_target(target, suffixes)
            except InputError as error:
                raise InputError(f"{flag} {error}") from None
            if (other := taken.setdefault(os.path.realpath(target), flag)) != flag:
                raise InputError(f"{flag} {target}: would overwrite {other}")


def _save(args: argparse.Namespace, problem: Problem, result: Result) -> None:
    if args.out:
        save_result(result, args.out)
    if args.orientations:
        save_orientations(result.design, args.orientations)
    if args.plot:
        from secmimo.experiments.plots.design.picture import plot_design

        plot_design(problem, result, args.plot)
