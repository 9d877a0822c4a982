"""`secmimo sweep` and `secmimo reproduce`."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from secmimo import experiments
from secmimo.cli.inputs import METHOD_HELP
from secmimo.experiments.figures import FIGURES
from secmimo.solving.methods import METHODS
from secmimo.statement.problem import SCATTERING


def register(subparsers: Any) -> None:
    """Add both commands."""
    about = "run the Monte-Carlo experiment in a sweep file"
    sweep = subparsers.add_parser("sweep", help=about, description=about)
    sweep.add_argument("file", metavar="FILE", help="a TOML or JSON sweep file")
    _add_shared(sweep)
    sweep.set_defaults(run=_sweep)

    about = "make the figures of the paper"
    paper = subparsers.add_parser("reproduce", help=about, description=about)
    paper.add_argument("figures", nargs="*", metavar="FIGURE", help="fig2 to fig7 (default: all)")
    _add_shared(paper)
    add = partial(paper.add_argument, type=str.lower)
    add("--method", choices=list(METHODS), default="auto", help=METHOD_HELP)
    add(
        "--scattering",
        choices=SCATTERING,
        default="printed",
        help="printed (default) is the formula as the paper prints it, with far weaker echoes at "
        "receivers than at eavesdroppers; bistatic is the radar equation for both",
    )
    paper.set_defaults(run=_reproduce)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="a new folder, or one to resume or extend")
    add("--trials", type=int, metavar="N", help="draws at each point (default: the file's, or 100)")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local processes")


def _sweep(args: argparse.Namespace) -> int:
    with _resumable():
        results = experiments.run_sweep(args.file, args.out, **_shared(args))
    return _report({"": results})


def _reproduce(args: argparse.Namespace) -> int:
    options = {"method": args.method, "scattering": args.scattering, **_shared(args)}
    with _resumable():
        results = experiments.reproduce(args.out, args.figures or FIGURES, **options)
    return _report(results)


def _shared(args: argparse.Namespace) -> dict[str, Any]:
    return {"trials": args.trials, "workers": args.workers, "scheduler": args.scheduler}


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Finished solves are stored: the same command goes on from here.", file=sys.stderr)
        raise


def _report(results: Mapping[str, "experiments.SweepResults"]) -> int:
    print("\n\n".join(f"{name}\n{each}".lstrip("\n") for name, each in results.items()))
    if failed := sum(each.failed for each in results.values()):
        print(f"secmimo: {failed} solves failed; results.csv gives each error", file=sys.stderr)
    return 1 if failed else 0
