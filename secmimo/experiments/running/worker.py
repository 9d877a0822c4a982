"""What runs in a worker, local or of Dask. Each call brings the packed sweep as its payload."""

import os
import signal
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

from secmimo.errors import InfeasibleError
from secmimo.experiments import input_warnings
from secmimo.experiments.definition.cells import Cell
from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.fingerprint.copies import fresh_copy
from secmimo.experiments.measure import stored_unit, stored_values
from secmimo.experiments.running import transfer
from secmimo.experiments.storage.database import FAILED, INFEASIBLE, RowOutcome, pack_history
from secmimo.report.result import Result
from secmimo.solving.schemes import posed
from secmimo.statement.problem import Problem

THREADS_VARIABLE = "SECMIMO_THREADS"  # of the environment: how many threads one solve may use

_MAX_ERROR_LENGTH = 500  # characters, so that a message fits into a cell of a table
_WATCH_SECONDS = 0.5  # between two checks that the driver is alive


class _LoadedSweep:
    """The sweep that this process solves.

    Loading a sweep sets the user's modules as they are in the driver. A Dask worker outlives a
    run, so loading another sweep undoes that first.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()  # a Dask worker may have several threads
        self._undo = ExitStack()
        self._payload = b""
        self._sweep: Sweep | None = None

    def load(self, payload: bytes) -> Sweep:
        """The sweep in a payload, which is unpacked once for all its batches."""
        with self._lock:
            if self._sweep is None or payload != self._payload:
                self._sweep = None  # in case unpacking fails
                self._undo.close()
                self._sweep = transfer.unpack(payload, self._undo)
                self._payload = payload
            return self._sweep


_current = _LoadedSweep()


def follow_driver(driver_pid: int) -> None:
    """Leave Ctrl-C to the driver, and end this process when the driver is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after_driver, args=(driver_pid,), daemon=True).start()


def warm(payload: bytes) -> None:
    """Compile what any cell needs and is not on disk yet, so that one worker does so, not all."""
    sweep = _current.load(payload)
    for row, cell in enumerate(sweep.plan.cells):
        # Errors and warnings are dropped here, as the row's own solve will report them.
        with suppress(Exception), input_warnings.collected():
            _compile_for(cell, sweep.problem(row))


def solve_rows(payload: bytes, rows: list[int], seconds: float) -> list[RowOutcome]:
    """Solve the first row, and further ones until so many seconds have passed."""
    sweep = _current.load(payload)
    deadline = time.monotonic() + seconds
    outcomes = []
    with input_warnings.collected() as messages:
        for row in rows:
            outcome = _solve_row(sweep, row)
            outcomes.append(outcome._replace(warnings=tuple(messages)))
            messages.clear()
            if time.monotonic() >= deadline:
                break
    return outcomes


def solve_rows_on_one_thread(payload: bytes, rows: list[int], seconds: float) -> list[RowOutcome]:
    """`solve_rows` for a worker that somebody else started, with any BLAS setting."""
    from threadpoolctl import threadpool_limits

    own_setting = os.environ.get(THREADS_VARIABLE)
    os.environ[THREADS_VARIABLE] = "1"
    try:
        with threadpool_limits(1):
            return solve_rows(payload, rows, seconds)
    finally:  # the worker may have other jobs
        if own_setting is None:
            os.environ.pop(THREADS_VARIABLE, None)
        else:
            os.environ[THREADS_VARIABLE] = own_setting


def _compile_for(cell: Cell, drawn: Problem) -> None:
    problem = posed(cell.scheme, cell.as_solved(drawn))
    for block in fresh_copy(cell.blocks(problem)):
        block.prepare(problem)
    if problem.model.term_limits:  # under any method, the kernel finds a feasible start
        from secmimo.solving.search import loading

        loading.load(problem.model)


def _solve_row(sweep: Sweep, row: int) -> RowOutcome:
    """The outcome of one row. An error of the solve is recorded in it, and not raised."""
    try:
        result = sweep.solve(row)
    except (Exception, SystemExit) as error:  # a user's code may raise anything
        status = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
        one_line = " ".join(f"{type(error).__name__}: {error}".split())
        return RowOutcome(row, status, error=one_line[:_MAX_ERROR_LENGTH])
    return _outcome_of(row, result)


def _outcome_of(row: int, result: Result) -> RowOutcome:
    unit = result.objective_unit
    return RowOutcome(
        row=row,
        status=result.status.value,
        secrecy_rate=result.secrecy_rate,
        iterations=len(result.history) - 1,
        seconds=result.seconds,
        history=pack_history(stored_values(result.history, unit)),
        objective=float(stored_values(result.objective, unit)),
        objective_name=result.objective_name,
        objective_unit=stored_unit(unit),
        delivered_rate=_delivered_rate(result),
        limits=_limits_under_errors(result),
    )


def _delivered_rate(result: Result) -> float:
    if result.assessment is not None:
        return result.assessment.mean
    return result.secrecy_rate if result.worst_rate is None else result.worst_rate


def _limits_under_errors(result: Result) -> tuple[tuple[str, float], ...]:
    """The figures of each constraint's worst entry under errors, by the names of their columns."""
    figures: dict[str, Any] = {}
    for index, report in enumerate(result.constraints):
        name = f"limit_{index}"
        if report.outage is not None and report.outage_interval is not None:
            entry = report.outage.argmax()
            figures[f"{name}_outage"] = report.outage[entry]
            figures[f"{name}_outage_low"] = report.outage_interval[entry, 0]
            figures[f"{name}_outage_high"] = report.outage_interval[entry, 1]
            figures["outage"] = max(report.outage[entry], figures.get("outage", 0.0))
        if report.worst_slack is not None:
            figures[f"{name}_worst_slack"] = report.worst_slack.min()
            figures[f"{name}_worst_is_proved"] = report.worst_is_proved
    return tuple((name, float(figure)) for name, figure in figures.items())


def _exit_after_driver(driver_pid: int) -> None:
    import psutil

    with suppress(psutil.NoSuchProcess):
        driver = psutil.Process(driver_pid)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
