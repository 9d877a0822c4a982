"""`secmimo solve`: optimise one problem, print the result and save it."""

import argparse
import os
from typing import Any

from secmimo import checks
from secmimo.cli import inputs
from secmimo.cli.idle_flags import warn_of_idle, warn_of_idle_flags
from secmimo.errors import InputError
from secmimo.io.atomic import check_target
from secmimo.io.boresight_table import save_orientations
from secmimo.io.documents import as_json
from secmimo.io.result_documents import result_document
from secmimo.io.results import RESULT_SUFFIXES, load_design, save_result
from secmimo.io.scenario import SCENARIO_SUFFIXES, save_problem
from secmimo.report.result import Result
from secmimo.solving.methods import METHODS
from secmimo.solving.schemes import SCHEMES
from secmimo.solving.solve import solve
from secmimo.solving.starts import STARTS
from secmimo.statement.problem import Problem
from secmimo.variables.design import Design

_SCHEME_HELP = (
    "what may turn or move: proposed (default), every antenna; rfoa (receiver with "
    "fixed-orientation antennas), only the transmitter's; foa (fixed-orientation antennas), none; "
    "isotropic, none, and without directivity; random, held at random orientations; discrete, "
    "every antenna, to the nearest of a few directions; fpa (fixed-position antennas), none "
    "moves; fixed, none turns or moves"
)
# The flags that name a file to be written, and the suffixes that each allows.
_OUTPUT_SUFFIXES = {
    "out": RESULT_SUFFIXES,
    "orientations": (".csv",),
    "plot": (".png", ".pdf", ".svg", ".eps"),
    "save_scenario": SCENARIO_SUFFIXES,
}


def register(subparsers: Any) -> None:
    """Add the command to the parser's `subparsers`."""
    summary = "optimise one problem, by default for the highest secrecy rate"
    parser = subparsers.add_parser("solve", help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=_run)
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help=f"{inputs.FILE_HELP}; default: the paper's setup"
    )
    _add_solver_flags(parser)
    inputs.add_arguments(parser)
    _add_output_flags(parser)


def _add_solver_flags(parser: argparse.ArgumentParser) -> None:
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


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--out", metavar="FILE", help="save the result (.json, .npz, .mat)")
    add("--orientations", metavar="FILE", help="save each boresight's zenith and azimuth (.csv)")
    add("--plot", metavar="FILE", help="draw scene, boresights and radiation (.png, .pdf, .svg)")
    add("--save-scenario", metavar="FILE", help="save the problem, with the flags (.json, .toml)")


def _run(args: argparse.Namespace) -> int:
    _check_output_names(args)
    seed = checks.count("--seed", args.seed, 0)
    problem = inputs.read_problem(args, seed=seed)
    if args.orientations and not problem.model.rotatable:
        raise InputError("--orientations: there are none, as the channels are given matrices")
    start = _read_start(args.start)
    if seed != 0 and not _uses_seed(args, problem):
        reason = "the problem is from a file, and only auto or a random start or scheme draws"
        warn_of_idle({"--seed": reason})
    if args.save_scenario:
        save_problem(problem, args.save_scenario)

    result = solve(
        problem,
        args.method,
        scheme=args.scheme,
        start=start,
        seed=seed,
        reoptimise=not args.no_reoptimise,
        certify=args.certify,
        robust=not args.no_robust,
        **inputs.given_flags(args, "effort", "max_iterations", "tolerance"),
    )
    warn_of_idle_flags(args, problem, args.scheme, result.design)

    try:
        _save(args, problem, result)
    finally:  # a full disk must not lose the answer
        if args.json:
            print(as_json(result_document(result)), end="")
        else:
            print(result)
    return 0


def _read_start(start: str) -> str | Design:
    """The value of `--start`: the name of a start, or else the design in that file."""
    if start in STARTS:
        return start
    if not os.path.exists(start):
        raise InputError(f"--start: expected {', '.join(STARTS)} or a file; got {start!r}")
    return load_design(start)


def _uses_seed(args: argparse.Namespace, problem: Problem) -> bool:
    """Whether the solve takes random numbers from `--seed`. An uncertainty has its own seed."""
    if args.file is None or args.method == "auto":
        return True
    return problem.model.rotatable and "random" in (args.start, args.scheme)


def _check_output_names(args: argparse.Namespace) -> None:
    """Refuse an output that cannot be written or would overwrite a file, before a long solve."""
    input_files = [args.file, *(args.receiver or ()), *(args.eavesdropper or ())]
    use_of_file = {os.path.realpath(file): "an input" for file in input_files if file}
    for name, target in inputs.given_flags(args, *_OUTPUT_SUFFIXES).items():
        flag = inputs.as_flag(name)
        with checks.located(f"{flag} "):
            check_target(target, _OUTPUT_SUFFIXES[name])
        file = os.path.realpath(target)
        if file in use_of_file:
            raise InputError(f"{flag} {target}: would overwrite {use_of_file[file]}")
        use_of_file[file] = flag


def _save(args: argparse.Namespace, problem: Problem, result: Result) -> None:
    """Write the files that the output flags ask for."""
    if args.out:
        save_result(result, args.out)
    if args.orientations:
        save_orientations(result.design, args.orientations)
    if args.plot:
        from secmimo.experiments.plots.design.picture import plot_design

        plot_design(problem, result, args.plot)
