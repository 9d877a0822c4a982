"""Independent calls on the idle cores. The results do not depend on the number of threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def available() -> int:
    """How many threads to use: `SECMIMO_THREADS` if that is a whole number, else one a core."""
    requested = os.environ.get("SECMIMO_THREADS", "").strip()
    if requested.isdecimal():
        return max(int(requested), 1)
    if hasattr(os, "sched_getaffinity"):  # it counts only the cores that this process may use
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def each(function: Callable[[Item], Answer], items: Sequence[Item], together: bool) -> list[Answer]:
    """The function's answer for each item, in their order.

    With `together` the calls run in threads, which only pays if the function releases the
    interpreter's lock.
    """
    threads = min(available(), len(items)) if together else 1
    if threads < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
