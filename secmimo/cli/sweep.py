"""`secmimo sweep` and `secmimo reproduce`: Monte-Carlo experiments."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from secmimo import experiments
from secmimo.cli.inputs import METHOD_HELP
from secmimo.experiments.figures import FIGURES
from secmimo.solving.methods import METHODS
from secmimo.statement.problem import SCATTERING


def register(subparsers: Any) -> None:
    """Add both commands to the parser's `subparsers`."""
    _register_sweep(subparsers)
    _register_reproduce(subparsers)


def _register_sweep(subparsers: Any) -> None:
    summary = "run the Monte-Carlo experiment in a sweep file"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    parser.set_defaults(run=_run_sweep)
    parser.add_argument("file", metavar="FILE", help="a TOML or JSON sweep file")
    _add_shared_flags(parser)


def _register_reproduce(subparsers: Any) -> None:
    summary = "make the figures of the paper"
    parser = subparsers.add_parser("reproduce", help=summary, description=summary)
    parser.set_defaults(run=_run_reproduce)
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help="fig2 to fig7 (default: all)")
    _add_shared_flags(parser)
    parser.add_argument(
        "--method", type=str.lower, choices=list(METHODS), default="auto", help=METHOD_HELP
    )
    parser.add_argument(
        "--scattering",
        type=str.lower,
        choices=SCATTERING,
        default="printed",
        help="printed (default) is the formula as the paper prints it, with far weaker echoes at "
        "receivers than at eavesdroppers; bistatic is the radar equation for both",
    )


def _add_shared_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="a new folder, or one to resume or extend")
    add("--trials", type=int, metavar="N", help="draws at each point (default: the file's, or 100)")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local processes")


def _run_sweep(args: argparse.Namespace) -> int:
    with _resume_hint():
        results = experiments.run_sweep(
            args.file,
            args.out,
            trials=args.trials,
            workers=args.workers,
            scheduler=args.scheduler,
        )
    print(results)
    return _exit_status(results.failed)


def _run_reproduce(args: argparse.Namespace) -> int:
    with _resume_hint():
        results_by_name = experiments.reproduce(
            args.out,
            args.figures or FIGURES,
            method=args.method,
            scattering=args.scattering,
            trials=args.trials,
            workers=args.workers,
            scheduler=args.scheduler,
        )
    sections = [f"{name}\n{results}" for name, results in results_by_name.items()]
    print("\n\n".join(sections))
    return _exit_status(sum(results.failed for results in results_by_name.values()))


@contextmanager
def _resume_hint() -> Iterator[None]:
    """After Ctrl-C in the block, tell the user how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        print("Finished solves are stored: the same command goes on from here.", file=sys.stderr)
        raise


def _exit_status(failed_solves: int) -> int:
    """0, or 1 with a message if any solves failed."""
    if failed_solves == 0:
        return 0
    print(f"secmimo: {failed_solves} solves failed; results.csv gives each error", file=sys.stderr)
    return 1
