"""The command line: `main` parses the arguments, runs a command and reports its errors.

`solve`, `evaluate` and `sweep` hold the commands. The first two get their problem from `inputs`,
and warn through `idle_flags` of flags that have no effect.
"""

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

# Exit statuses. The last two are those that a shell gives: 128 plus the number of the signal.
_SOLVER_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141

_LONG_FLAG = re.compile(r"--[\w-]+")
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf$)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 1 if a solver failed, 2 for bad input and 130 after Ctrl-C."""
    if argv is None:
        argv = sys.argv[1:]
    try:
        args = _parser().parse_args(_attach_negative_numbers(argv))
        with _plain_warnings():
            status = int(args.run(args))
        sys.stdout.flush()  # so that a failed write is reported here
    except SystemExit as stop:  # from argparse, which has printed its message
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        # Python flushes stdout once more when it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (InputError, InputWarning) as error:
        return _fail(_BAD_INPUT, error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else error
        return _fail(_BAD_INPUT, message)
    except MemoryError:
        message = "out of memory; the problem is too large for this machine or method"
        return _fail(_BAD_INPUT, message)
    except (SolverError, CompilerDisabledError) as error:
        return _fail(_SOLVER_FAILED, error)
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, "interrupted")
    return status


def _parser() -> argparse.ArgumentParser:
    """The parser of all commands. Each command sets `run` to the function that carries it out."""
    parser = argparse.ArgumentParser(
        prog="secmimo",
        description="Secrecy-rate maximisation for MIMO links with rotatable antennas.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    solve.register(commands)
    evaluate.register(commands)
    sweep.register(commands)
    for each in (parser, *commands.choices.values()):
        each.add_argument("--version", action="version", version=f"secmimo {version('secmimo')}")
    return parser


def _attach_negative_numbers(words: Sequence[str]) -> list[str]:
    """`--flag -1e2` as `--flag=-1e2`: argparse takes only plain decimals for negative numbers."""
    joined: list[str] = []
    for word in words:
        follows_flag = joined and _LONG_FLAG.fullmatch(joined[-1])
        if follows_flag and _NEGATIVE_NUMBER.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line without its place in the source."""
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        if text not in shown:
            shown.add(text)
            print(f"secmimo: warning: {text}", file=sys.stderr)

    with warnings.catch_warnings():
        if not sys.warnoptions:  # PYTHONWARNINGS has the last word
            warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def _fail(status: int, message: object) -> int:
    """Print an error, and return the exit status."""
    print(f"secmimo: error: {message}", file=sys.stderr)
    return status
