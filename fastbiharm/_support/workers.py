"""The threads of a job. Outside a job, with one thread, or inside a task, everything here runs in the caller."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, pairwise
from numbers import Integral
from typing import Any

from fastbiharm._support import memory
from fastbiharm.errors import InputError

_LEAST_SIZE = 2**16  # array entries that repay a hand-over to another thread
_PARTS_PER_THREAD = 4  # rows differ in length, and cores in speed
_thread = threading.local()


class _Pool:
    """Nothing is imported or started until a task is large enough."""

    def __init__(self, n_jobs: int) -> None:
        self._n_jobs, self._abandoned = n_jobs, threading.Event()

    @cached_property
    def count(self) -> int:
        if self._n_jobs > 0:
            return self._n_jobs
        from joblib import cpu_count

        return max(cpu_count() + 1 + self._n_jobs, 1)

    @cached_property
    def executor(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.count, initializer=setattr, initargs=(_thread, "abandoned", self._abandoned))

    def close(self) -> None:
        self._abandoned.set()
        if "executor" in vars(self):
            self.executor.shutdown(cancel_futures=True)


@contextmanager
def using(n_jobs: int | None) -> Iterator[None]:
    """Let this thread hand work to `n_jobs` others, which end with the block."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of threads, or -1 for all, not {n_jobs!r}")
    outer, _thread.pool = getattr(_thread, "pool", None), (pool := _Pool(int(n_jobs or 1)))
    try:
        yield
    finally:
        _thread.pool = outer
        pool.close()


def checkpoint() -> None:
    """Called between steps of a long task, to end it when its caller has gone, as after Ctrl-C."""
    abandoned = getattr(_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


def start(function: Callable[..., Any], *arguments: Any, size: int = _LEAST_SIZE) -> Future[Any]:
    """Begin a call, which touches about `size` array entries, beside the caller's own work."""
    if size >= _LEAST_SIZE and _count() > 1:
        return _thread.pool.executor.submit(function, *arguments)
    done: Future[Any] = Future()
    done.set_result(function(*arguments))
    return done


def by_rows(function: Callable[..., Any], n_rows: int, size: int, *arguments: Any) -> list[Any]:
    """Call function(begin, end, *arguments) on runs that cover the rows, which hold about `size` entries.

    The runs differ with the number of threads, so no row's result may depend on them.
    """
    if size < 2 * _LEAST_SIZE or _count() == 1:
        return [function(0, n_rows, *arguments)]
    n_parts = min(size // _LEAST_SIZE, _PARTS_PER_THREAD * _count())
    cuts = pairwise(n_rows * part // n_parts for part in range(n_parts + 1))
    return [part.result() for part in [start(function, begin, end, *arguments) for begin, end in cuts]]


def each(function: Callable[[Any], Any], tasks: Iterable[Any], bytes_per_task: float = 0) -> Iterator[Any]:
    """Yield function(task) in the order of the tasks, so that sums do not depend on timing.

    Fewer run at once if memory is short.
    """
    count = _count()
    window = count + 1 if memory.fits(count * bytes_per_task) else int(memory.available() // bytes_per_task)
    if min(count, window) <= 1:
        return map(function, tasks)
    return in_order((start(function, task) for task in tasks), window)


def in_order(futures: Iterator[Any], window: int) -> Iterator[Any]:
    """The results of futures that start as they are drawn, `window` at a time. The first start now."""
    running = deque(islice(futures, window))

    def results() -> Iterator[Any]:
        try:
            while running:
                yield running.popleft().result()
                running.extend(islice(futures, 1))
        finally:
            for future in running:
                future.cancel()

    return results()


def _count() -> int:
    pool = getattr(_thread, "pool", None)
    return 1 if pool is None else pool.count
