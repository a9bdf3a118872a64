"""The threads of a job: the caller, and helpers that take the tasks which it has not reached yet.

Outside a job, and on a helper, every task runs in the thread that asks for it.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property, partial
from itertools import islice, pairwise
from numbers import Integral
from typing import Generic, TypeVar

from fastbiharm._support import memory
from fastbiharm.errors import InputError

_LEAST_SIZE = 2**16  # array entries that repay a hand-over to another thread
_PARTS_PER_THREAD = 4  # rows differ in length, and cores in speed
_MOST_THREADS = 1024
_thread = threading.local()

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Pool:
    """Nothing is imported or started until a task is large enough."""

    def __init__(self, n_jobs: int) -> None:
        self._n_jobs = n_jobs

    @cached_property
    def count(self) -> int:
        if self._n_jobs > 0:
            return min(self._n_jobs, _MOST_THREADS)

        from joblib import cpu_count

        return max(cpu_count() + 1 + self._n_jobs, 1)

    @cached_property
    def _abandoned(self) -> threading.Event:
        return threading.Event()

    @cached_property
    def executor(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.count - 1, "fastbiharm", setattr, (_thread, "abandoned", self._abandoned))

    def close(self) -> None:
        if "executor" in vars(self):
            self._abandoned.set()
            self.executor.shutdown(cancel_futures=True)


@contextmanager
def using(n_jobs: int | None) -> Iterator[None]:
    """Give this thread helpers, up to `n_jobs` in all, which end with the block."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of threads, or -1 for all, not {n_jobs!r}")
    outer = getattr(_thread, "pool", None)
    _thread.pool = (pool := _Pool(int(n_jobs or 1)))
    try:
        yield
    finally:
        _thread.pool = outer
        pool.close()


def inherited() -> AbstractContextManager[None]:
    """For a call without `n_jobs`: the threads of the job around it, or else one for each core."""
    return using(-1) if getattr(_thread, "pool", None) is None else nullcontext()


def checkpoint() -> None:
    """Called between steps of a long task, to end it when its caller has gone, as after Ctrl-C."""
    abandoned = getattr(_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


class Task(Generic[Result]):
    """A call that touches about `size` array entries. It starts on a helper, or else when its result is asked for."""

    def __init__(self, function: Callable[..., Result], *arguments: object, size: int = _LEAST_SIZE) -> None:
        self._calls = [partial(function, *arguments)]  # emptied, since a cancelled task stays in the helpers' queue
        is_shared = size >= _LEAST_SIZE and count() > 1
        self._future: Future[Result] | None = _thread.pool.executor.submit(_run, self._calls) if is_shared else None
        self._own: list[Result] = []  # the result, if this thread has made it

    def result(self, meanwhile: Iterable["Task"] = ()) -> Result:
        """While a helper is at it, the caller takes on the tasks in `meanwhile`."""
        self.take_over()
        if self._future is None:
            return self._own[0]
        for task in meanwhile:
            if not self._future.done():
                task.take_over()
        return self._future.result()

    def take_over(self) -> None:
        """Run it in this thread, unless a helper has begun."""
        if not self._own and (self._future is None or self._future.cancel()):
            self._future = None
            self._own.append(_run(self._calls))

    def postpone(self) -> None:
        """Put it behind the tasks that were made since, unless a helper has begun."""
        if self._future is not None and self._future.cancel():
            self._future = _thread.pool.executor.submit(_run, self._calls)

    def cancel(self) -> None:
        if self._future is not None:
            self._future.cancel()


def _run(calls: list[partial[Result]]) -> Result:
    return calls.pop()()


def by_rows(function: Callable[..., Result], n_rows: int, size: int, *arguments: object) -> list[Result]:
    """Call function(begin, end, *arguments) on runs that cover the rows, which hold about `size` entries.

    The runs differ with the number of threads, so no row's result may depend on them.
    """
    if size < 2 * _LEAST_SIZE or count() == 1:
        return [function(0, n_rows, *arguments)]
    n_parts = min(size // _LEAST_SIZE, _PARTS_PER_THREAD * count())
    cuts = pairwise(n_rows * part // n_parts for part in range(n_parts + 1))
    return list(_in_order((Task(function, begin, end, *arguments) for begin, end in cuts), n_parts))


def each(function: Callable[[Item], Result], items: Iterable[Item], bytes_per_task: float = 0) -> Iterator[Result]:
    """Yield function(item) in the order of the items, so that sums do not depend on timing.

    Fewer run at once if memory is short.
    """
    threads = count()
    window = 2 * threads if memory.fits(threads * bytes_per_task) else int(memory.available() // bytes_per_task)
    if min(threads, window) <= 1:
        return map(function, items)
    return _in_order((Task(function, item) for item in items), window)


def fold(
    function: Callable[[Item], Result], items: Iterable[Item], consume: Callable[[Result], None], bytes_per_task: float
) -> Iterator[None]:
    """Like `each`, but whichever thread completes a run of results consumes them at once, so that few are held."""
    ready: dict[int, Result] = {}
    lock = threading.Lock()
    turn = 0

    def run(numbered: tuple[int, Item]) -> None:
        nonlocal turn
        ready[numbered[0]] = function(numbered[1])
        with lock:
            while turn in ready:
                consume(ready.pop(turn))
                turn += 1

    return each(run, enumerate(items), bytes_per_task)


def _in_order(tasks: Iterator[Task[Result]], window: int) -> Iterator[Result]:
    started = deque(islice(tasks, window))
    try:
        while started:
            yield started.popleft().result(meanwhile=started)
            started.extend(islice(tasks, 1))
    finally:
        for task in started:
            task.cancel()


def count() -> int:
    pool = getattr(_thread, "pool", None)
    return 1 if pool is None else pool.count
