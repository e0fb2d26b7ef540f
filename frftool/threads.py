"""How many threads the engine uses. Work is cut up the same way for any count, so results never depend on it."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: int | None = None
_in_pool = ContextVar("in_pool", default=False)


def limit_threads(count: int | None) -> None:
    """Cap the threads of this process, as a batch worker should. None lifts the cap."""
    global _limit
    _limit = count


def thread_count() -> int:
    """Return how many cores this process may use, within the cap. Inside `parallel_map` that is 1."""
    if _in_pool.get():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores if _limit is None else max(1, min(cores, _limit))


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Run `work` on every item, on several threads, and return the results in the items' order."""
    if min(thread_count(), len(items)) <= 1:
        return [work(item) for item in items]
    return list(_pool(thread_count(), os.getpid()).map(work, items))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a pool that is kept, since new threads are slow to spread over the cores.

    `process` is part of the cache's key, since a forked process has none of its parent's threads.
    """
    return ThreadPoolExecutor(threads, initializer=_in_pool.set, initargs=(True,))
