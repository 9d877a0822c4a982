"""What runs in a worker, local or of Dask. The sweep comes as the bytes of its parcel."""

import os
import signal
import threading
import time
from contextlib import ExitStack, suppress

from secmimo.errors import InfeasibleError
from secmimo.experiments import input_warnings
from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.fingerprint.copies import fresh_copy
from secmimo.experiments.measure import stored_unit, stored_values
from secmimo.experiments.running import transfer
from secmimo.experiments.storage.database import FAILED, INFEASIBLE, RowOutcome
from secmimo.solving.schemes import posed

THREADS = "SECMIMO_THREADS"  # that one solve may use; a sweep has a worker on every core already


class _CurrentRun:
    """The sweep that this process solves. Loading another puts the user's modules back first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # a Dask worker may have several threads
        self._undo = ExitStack()
        self._payload = b""
        self._sweep: Sweep | None = None

    def load(self, payload: bytes) -> Sweep:
        """The sweep in a parcel, which is unpacked once for all its batches."""
        with self._lock:
            if self._sweep is None or payload != self._payload:
                self._sweep = None
                self._undo.close()
                self._sweep = transfer.unpack(payload, self._undo)
                self._payload = payload
            return self._sweep


_current = _CurrentRun()


def attach(driver: int) -> None:
    """Leave Ctrl-C to the driver, and end this process when the driver is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_watch, args=(driver,), daemon=True).start()


def warm(payload: bytes) -> None:
    """Compile what any cell needs and is not on disk yet, so that one worker does so, not all."""
    sweep = _current.load(payload)
    for row, cell in enumerate(sweep.plan.cells):
        with suppress(Exception), input_warnings.collected():  # the row itself will report both
            problem = posed(cell.scheme, cell.as_solved(sweep.problem(row)))
            for block in fresh_copy(cell.blocks(problem)):
                block.prepare(problem)
            if problem.model.term_limits:  # under any method, the kernel finds a feasible start
                from secmimo.solving.ascent import loading

                loading.load(problem.model)


def solve_rows(payload: bytes, rows: list[int], seconds: float) -> list[RowOutcome]:
    """Solve the first row, and further ones until the time is up."""
    sweep = _current.load(payload)
    deadline = time.monotonic() + seconds
    solves = []
    with input_warnings.collected() as messages:
        for row in rows:
            solves.append(_solve(sweep, row)._replace(slips=tuple(messages)))
            messages.clear()
            if time.monotonic() >= deadline:
                break
    return solves


def solve_rows_on_one_thread(payload: bytes, rows: list[int], seconds: float) -> list[RowOutcome]:
    """`solve_rows` for a worker that somebody else started, with any BLAS setting."""
    from threadpoolctl import threadpool_limits

    before, os.environ[THREADS] = os.environ.get(THREADS), "1"
    try:
        with threadpool_limits(1):
            return solve_rows(payload, rows, seconds)
    finally:  # the worker may have other jobs
        if before is None:
            os.environ.pop(THREADS, None)
        else:
            os.environ[THREADS] = before


def _solve(sweep: Sweep, row: int) -> RowOutcome:
    try:
        result = sweep.solve(row)
    except (Exception, SystemExit) as error:  # a user's code may raise anything
        status = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
        return RowOutcome(
            row, status, error=" ".join(f"{type(error).__name__}: {error}".split())[:500]
        )
    unit, assessment = result.objective_unit, result.assessment
    return RowOutcome(
        row,
        result.status.value,
        result.secrecy_rate,
        iterations=len(result.history) - 1,
        seconds=result.seconds,
        history=stored_values(result.history, unit).astype("<f8").tobytes(),
        objective=float(stored_values(result.objective, unit)),
        objective_name=result.objective_name,
        objective_unit=stored_unit(unit),
        delivered_rate=result.secrecy_rate if assessment is None else assessment.mean,
    )


def _watch(driver: int) -> None:
    import psutil

    try:
        process = psutil.Process(driver)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
