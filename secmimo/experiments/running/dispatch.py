"""Handing a sweep's rows to an engine in batches, and trying them again if a worker dies."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice

from secmimo.errors import SolverError
from secmimo.experiments.running.engines import Engine
from secmimo.experiments.storage.database import FAILED, RowOutcome

MAX_BATCH = 200  # rows; it bounds the memory of the driver, however large the sweep is
MAX_DEATHS = 3  # of workers on one row, before it fails; one death may have another cause
_POLL_SECONDS = 1  # so that the progress bar moves, and new workers of a cluster get rows


class _RowQueue:
    """The rows that wait for a worker."""

    def __init__(self, rows: Iterator[int]) -> None:
        self._untried = rows
        self._returned: deque[int] = deque()  # their batch ran out of time
        self._interrupted: deque[int] = deque()  # their worker died
        self._deaths: Counter[int] = Counter()  # by row, of workers that had only that row

    def next_batch(self, size: int) -> list[int]:
        """Up to `size` rows. An interrupted row goes alone, to see whether it was the cause."""
        if self._interrupted:
            return [self._interrupted.popleft()]
        batch: list[int] = []
        while self._returned and len(batch) < size:
            batch.append(self._returned.popleft())
        batch.extend(islice(self._untried, size - len(batch)))
        return batch

    def finish_batch(self, batch: list[int], outcomes: list[RowOutcome] | None) -> list[RowOutcome]:
        """Queue the unfinished rows of a batch again, and return the outcomes of the others.

        Args:
            outcomes: Those of the batch's first rows, or None if its worker died.
        """
        if outcomes is not None:
            self._returned.extend(batch[len(outcomes) :])
            return outcomes
        if len(batch) == 1:
            [row] = batch
            self._deaths[row] += 1
            if self._deaths[row] >= MAX_DEATHS:
                return [RowOutcome(row, FAILED, error="its worker died again and again")]
        self._interrupted.extend(batch)
        return []


def dispatch(
    engine: Engine, payload: bytes, rows: Iterator[int], row_count: int
) -> Iterator[list[RowOutcome]]:
    """Solve the rows, and yield the outcomes that have arrived at least once a second.

    Args:
        payload: The packed sweep.
        rows: The numbers of the rows. They are read only as workers become free.
        row_count: How many those are.
    """
    yield from _warm_up(engine, payload)

    queue = _RowQueue(rows)
    running: dict[Future[list[RowOutcome]], list[int]] = {}
    arrived: list[RowOutcome] = []
    remaining = row_count
    while remaining:
        slots = max(engine.slots(), 1)
        batch_size = min(MAX_BATCH, math.ceil(remaining / slots))
        while len(running) < slots:
            batch = queue.next_batch(batch_size)
            if not batch:
                break
            running[engine.submit(payload, batch)] = batch
        yield arrived  # only now, so that the workers solve while the caller stores these

        arrived = []
        ended = wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done
        for future in ended:
            batch = running.pop(future)
            arrived += queue.finish_batch(batch, engine.collect(future))
        remaining -= len(arrived)
    yield arrived


def _warm_up(engine: Engine, payload: bytes) -> Iterator[list[RowOutcome]]:
    """Have one worker compile for all, and yield an empty list each second meanwhile."""
    for _ in range(MAX_DEATHS):
        future = engine.warm(payload)
        while not wait([future], timeout=_POLL_SECONDS).done:
            yield []
        if engine.collect(future) is not None:
            return
    raise SolverError("workers die before their first solve; is there too little memory?")
