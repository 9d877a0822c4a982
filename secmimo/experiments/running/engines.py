"""Where solves run: local processes, or a Dask cluster."""

import os
import time
from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

import loky

from secmimo.errors import InputError
from secmimo.experiments.running import worker
from secmimo.experiments.storage.database import RowOutcome
from secmimo_solvers import scratch

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")
_LIMITS = (*(f"{name}_NUM_THREADS" for name in _LIBRARIES), "VECLIB_MAXIMUM_THREADS")
_ONE_THREAD = dict.fromkeys((*_LIMITS, worker.THREADS), "1")


class Engine(ABC):
    """Runs one batch of rows in each slot at a time, so that a death has one suspect."""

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
        """The solves of a batch that has ended; None if its worker died."""

    @abstractmethod
    def close(self) -> None:
        """Abandon what is still running."""


class LocalEngine(Engine):
    """A pool of one process for each slot, since a death breaks the whole of a pool."""

    def __init__(self, workers: int) -> None:
        self._size = workers
        self._idle = [self._pool() for _ in range(workers)]
        self._busy: dict[Future[Any], Any] = {}

    def slots(self) -> int:
        return self._size

    def warm(self, payload: bytes) -> Future[None]:
        for pool in self._idle[:-1]:
            pool.submit(int)  # starts the process, which imports meanwhile
        return self._start(worker.warm, payload)

    def submit(self, payload: bytes, rows: list[int]) -> Future[list[RowOutcome]]:
        return self._start(worker.solve_rows, payload, rows, 0.25)

    def collect(self, future: Future[Any]) -> list[RowOutcome] | None:
        self._idle.append(self._busy.pop(future))
        return None if isinstance(future.exception(), BrokenExecutor) else future.result() or []

    def close(self) -> None:
        for pool in [*self._idle, *self._busy.values()]:
            pool.shutdown(kill_workers=True)

    def _start(self, *call: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._idle[-1].submit(*call)
        except BrokenExecutor:
            self._idle[-1] = self._pool()
            future = self._idle[-1].submit(*call)
        self._busy[future] = self._idle.pop()
        return future

    @staticmethod
    def _pool() -> Any:
        environment = _ONE_THREAD | scratch.environment()  # for code that has no other cache
        # loky does not import the user's script again, so that needs no `__main__` guard.
        return loky.ProcessPoolExecutor(
            1, initializer=worker.attach, initargs=(os.getpid(),), env=environment
        )


class DaskEngine(Engine):
    """An existing cluster, whose workers may come and go."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler: needs Dask; pip install distributed") from None
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {address} ({error})") from None
        self._address = address
        self._death = distributed.KilledWorker
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted = 0, -float("inf")

    def slots(self) -> int:
        if time.monotonic() > self._counted + 2:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:  # a closed client fails in many ways
                raise self._lost() from error
            self._counted = time.monotonic()
        return self._threads

    def warm(self, payload: bytes) -> Future[None]:
        return self._start(worker.warm, payload)

    def submit(self, payload: bytes, rows: list[int]) -> Future[list[RowOutcome]]:
        return self._start(worker.solve_rows_on_one_thread, payload, rows, 1.0)

    def collect(self, future: Future[Any]) -> list[RowOutcome] | None:
        try:
            return future.result() or []
        except self._death:
            return None
        except CancelledError:
            raise self._lost() from None

    def close(self) -> None:
        self._client.close()

    def _start(self, *call: Any) -> Future[Any]:
        if self._client.status != "running":
            raise self._lost()
        future: Future[Any] = self._executor.submit(*call)
        return future

    def _lost(self) -> ConnectionError:
        advice = "What was solved is stored: run it again to go on"
        return ConnectionError(f"scheduler: lost the connection to {self._address}. {advice}")
