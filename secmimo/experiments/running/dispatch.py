"""Keeping an engine busy with a bounded number of rows, and surviving its workers."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import chain, islice

from secmimo.errors import SolverError
from secmimo.experiments.running.engines import Engine
from secmimo.experiments.storage.database import FAILED, RowOutcome

MAX_BATCH = 200
MAX_DEATHS = 3  # of workers that had one and the same row to themselves


def dispatch(
    engine: Engine, payload: bytes, rows: Iterator[int], count: int
) -> Iterator[list[RowOutcome]]:
    """Solve `count` rows, giving what has arrived at least once a second."""
    yield from _warm(engine, payload)
    running: dict[Future[list[RowOutcome]], list[int]] = {}
    returned: deque[int] = deque()  # that a batch had no time for
    suspects: deque[int] = deque()  # that a worker held when it died
    deaths: Counter[int] = Counter()
    arrived: list[RowOutcome] = []
    while count:
        slots = max(engine.slots(), 1)
        while len(running) < slots:
            size = min(MAX_BATCH, math.ceil(count / slots))
            waiting = chain((returned.popleft() for _ in range(len(returned))), rows)
            if not (batch := [suspects.popleft()] if suspects else list(islice(waiting, size))):
                break
            running[engine.submit(payload, batch)] = batch
        yield arrived  # only now, so that the workers solve while these are stored
        arrived = []
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            batch = running.pop(future)
            if (solves := engine.collect(future)) is not None:
                arrived += solves
                returned.extend(batch[len(solves) :])
                continue
            if len(batch) == 1:
                deaths[batch[0]] += 1
            if deaths[batch[0]] < MAX_DEATHS:
                suspects.extend(batch)
            else:
                arrived.append(
                    RowOutcome(batch[0], FAILED, error="its worker died again and again")
                )
        count -= len(arrived)
    yield arrived


def _warm(engine: Engine, payload: bytes) -> Iterator[list[RowOutcome]]:
    for _ in range(MAX_DEATHS):
        future = engine.warm(payload)
        while not wait([future], timeout=1).done:
            yield []
        if engine.collect(future) is not None:
            return
    raise SolverError("workers die before their first solve; is there too little memory?")
