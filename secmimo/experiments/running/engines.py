"""Where solves run: local processes, or a Dask cluster."""

import math
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

import loky

from secmimo.errors import InputError
from secmimo.experiments.running import worker
from secmimo.experiments.storage.database import RowOutcome
from secmimo_solvers import scratch

# A worker reports after so long, which is all that an interruption loses. A cluster's
# messages take longer, so it sends fewer.
_LOCAL_BATCH_SECONDS = 0.25
_DASK_BATCH_SECONDS = 1.0

_CONNECT_SECONDS = 10  # before a scheduler counts as unreachable
_RECOUNT_SECONDS = 2  # between two requests for the size of a cluster

# There is a worker on every core, so further threads would only compete.
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    worker.THREADS_VARIABLE,
)


class Engine(ABC):
    """Runs batches of rows on workers, one batch in each slot at a time.

    So when a worker dies, the cause lies in one known batch.
    """

    @abstractmethod
    def slots(self) -> int:
        """How many batches can run at once."""

    @abstractmethod
    def warm(self, payload: bytes) -> Future[None]:
        """Have one worker load the sweep and compile."""

    @abstractmethod
    def submit(self, payload: bytes, rows: list[int]) -> Future[list[RowOutcome]]:
        """Start a batch in a free slot. It may come back with only its first rows."""

    @abstractmethod
    def collect(self, future: Future[Any]) -> list[RowOutcome] | None:
        """The outcomes of a batch that has ended, or [] of `warm`; None if the worker died."""

    @abstractmethod
    def close(self) -> None:
        """Abandon what is still running."""


class LocalEngine(Engine):
    """Processes on this machine. Each has a pool to itself, as a death breaks a whole pool."""

    def __init__(self, workers: int) -> None:
        self._worker_count = workers
        self._idle_pools = [_new_pool() for _ in range(workers)]
        self._busy_pools: dict[Future[Any], Any] = {}

    def slots(self) -> int:
        return self._worker_count

    def warm(self, payload: bytes) -> Future[None]:
        # The last pool compiles. A trivial job starts the others, which import meanwhile.
        for pool in self._idle_pools[:-1]:
            pool.submit(int)
        return self._start(worker.warm, payload)

    def submit(self, payload: bytes, rows: list[int]) -> Future[list[RowOutcome]]:
        return self._start(worker.solve_rows, payload, rows, _LOCAL_BATCH_SECONDS)

    def collect(self, future: Future[Any]) -> list[RowOutcome] | None:
        pool = self._busy_pools.pop(future)
        self._idle_pools.append(pool)
        if isinstance(future.exception(), BrokenExecutor):
            return None
        return future.result() or []

    def close(self) -> None:
        for pool in [*self._idle_pools, *self._busy_pools.values()]:
            pool.shutdown(kill_workers=True)

    def _start(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call a function in the last idle pool, or in a new one if that pool's worker died."""
        try:
            future: Future[Any] = self._idle_pools[-1].submit(function, *arguments)
        except BrokenExecutor:
            self._idle_pools[-1] = _new_pool()
            future = self._idle_pools[-1].submit(function, *arguments)
        self._busy_pools[future] = self._idle_pools.pop()
        return future


def _new_pool() -> Any:
    """A pool of one process, which uses one thread and ends with this process."""
    environment = dict.fromkeys(_THREAD_LIMITS, "1")
    environment |= scratch.environment()  # for compiled code that has no other cache
    # loky does not import the user's script again, so that needs no `__main__` guard.
    return loky.ProcessPoolExecutor(
        max_workers=1, initializer=worker.follow_driver, initargs=(os.getpid(),), env=environment
    )


class DaskEngine(Engine):
    """An existing cluster, whose workers may come and go. Each of their threads is a slot."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: needs Dask; pip install distributed") from None
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {address} ({error})") from None
        self._address = address
        self._client = client
        self._executor = client.get_executor(pure=False)  # so that Dask reuses no result
        self._killed_worker_error = distributed.KilledWorker
        self._thread_count = 0
        self._counted_at = -math.inf

    def slots(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            try:
                self._thread_count = sum(self._client.nthreads().values())
            except Exception as error:  # a closed client fails in many ways
                raise self._lost_connection() from error
            self._counted_at = time.monotonic()
        return self._thread_count

    def warm(self, payload: bytes) -> Future[None]:
        return self._start(worker.warm, payload)

    def submit(self, payload: bytes, rows: list[int]) -> Future[list[RowOutcome]]:
        return self._start(worker.solve_rows_on_one_thread, payload, rows, _DASK_BATCH_SECONDS)

    def collect(self, future: Future[Any]) -> list[RowOutcome] | None:
        try:
            return future.result() or []
        except self._killed_worker_error:
            return None
        except CancelledError:
            raise self._lost_connection() from None

    def close(self) -> None:
        self._client.close()

    def _start(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._client.status != "running":
            raise self._lost_connection()
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def _lost_connection(self) -> ConnectionError:
        advice = "What was solved is stored: run it again to go on"
        return ConnectionError(f"scheduler: lost the connection to {self._address}. {advice}")
