"""The command line."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from secmimo.cli import evaluate, solve, sweep
from secmimo.errors import InputError, InputWarning, SolverError
from secmimo_solvers.errors import CompilerDisabledError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 1 if a solver failed, 2 for bad input and 130 after Ctrl-C."""
    try:
        args = _parser().parse_args(_attach_numbers(sys.argv[1:] if argv is None else argv))
        with _plain_warnings():
            status = int(args.run(args))
        sys.stdout.flush()  # so that a failed write is reported here
    except SystemExit as stop:  # from argparse, which has printed its message
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, InputWarning) as error:
        return _fail(2, error)
    except OSError as error:
        return _fail(2, f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        return _fail(2, "out of memory; the problem is too large for this machine or method")
    except (SolverError, CompilerDisabledError) as error:
        return _fail(1, error)
    except KeyboardInterrupt:
        return _fail(130, "interrupted")
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="secmimo",
        description="Secrecy-rate maximisation for MIMO links with rotatable antennas.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (solve, evaluate, sweep):
        command.register(commands)
    for each in (parser, *commands.choices.values()):
        each.add_argument("--version", action="version", version=f"secmimo {version('secmimo')}")
    return parser


def _attach_numbers(words: Sequence[str]) -> list[str]:
    """`--flag -1e2` as `--flag=-1e2`: argparse takes only plain decimals for negative numbers."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-(\.?\d|inf$)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line without the place in our code."""
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := " ".join(str(message).split())) not in shown:
            shown.add(text)
            print(f"secmimo: warning: {text}", file=sys.stderr)

    with warnings.catch_warnings():
        if not sys.warnoptions:  # PYTHONWARNINGS has the last word
            warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def _fail(status: int, message: object) -> int:
    print(f"secmimo: error: {message}", file=sys.stderr)
    return status
