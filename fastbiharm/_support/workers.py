"""Parallel loops on the threads of a job. How work is cut never depends on their number, so no result does.

Outside a job, everything runs in the thread that asks for it.
"""

import heapq
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.pool import Offer, Pool
from fastbiharm._support.spelling import argument
from fastbiharm.errors import InputError

if TYPE_CHECKING:
    from fastbiharm._support.team import Team

LEAST_SIZE = 2**16  # array entries that take about as long as waking a thread does
_MOST_RUNS = 128  # of one loop: two for each thread of a large workstation
_ALONE = Pool(1)
_pool = ContextVar("pool", default=_ALONE)

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def using(n_jobs: int | None) -> Iterator[None]:
    """Give this thread helpers, up to `n_jobs` in all, which end with the block."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"{argument('n_jobs')} must be a number of threads, or -1 for all, not {n_jobs!r}")
    pool = Pool(int(n_jobs or 1))
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        pool.close()


def inherited() -> AbstractContextManager[None]:
    """For a call without `n_jobs`: the threads of the job around it, or else one for each core."""
    return using(-1) if _pool.get() is _ALONE else nullcontext()


def count() -> int:
    return _pool.get().count


def team() -> "Team":
    return _pool.get().team


def fitting(bytes_per_task: float) -> int:
    """How many tasks of this size the threads and the free memory allow at once."""
    return count() if memory.fits(count() * bytes_per_task) else max(int(memory.available() // bytes_per_task), 1)


def checkpoint() -> None:
    """Called between steps of a long task, to end it when its caller has gone, as after Ctrl-C."""
    if _pool.get().is_closed:
        raise CancelledError


def together(work: Callable[[], object], n_threads: int, *, is_brief: bool) -> None:
    """Run `work` here, and on each helper that comes free before it ends. Brief work waits for no other work."""
    pool = _pool.get()
    if n_threads <= 1 or pool.count == 1:
        work()
        return
    offer = Offer(work, min(n_threads, pool.count) - 1, is_brief)
    pool.post(offer)
    try:
        work()
    except Exception as error:
        offer.error = offer.error or error
    finally:
        pool.withdraw(offer)
    pool.wait(lambda: offer.n_busy == 0)
    if offer.error is not None:
        raise offer.error


class Task(Generic[Result]):
    """A call that touches about `size` array entries. It starts on a helper, or else when its result is asked for.

    One helper takes all tasks in turn, so that each can use the memory that the one before has freed.
    """

    def __init__(self, function: Callable[..., Result], *arguments: object, size: int = LEAST_SIZE) -> None:
        self._pool = _pool.get()
        self._calls = [partial(function, *arguments)]  # whoever takes it out runs it
        self._results: list[Result] = []
        self._error: BaseException | None = None
        self._offer: Offer | None = None
        if size >= LEAST_SIZE and self._pool.count > 1:
            self._offer = Offer(self._run, seats=1, is_brief=False, last_helper=1)
            self._pool.post(self._offer)

    def result(self) -> Result:
        self._run()
        if not self._results:
            self._pool.wait(lambda: bool(self._results or self._error))
        if self._error is not None:
            raise self._error
        return self._results[0]

    def _run(self) -> None:
        calls = popped(self._calls)
        if not calls:
            return
        if self._offer is not None:
            self._pool.withdraw(self._offer)
            self._offer = None
        try:
            self._results.append(calls.pop()())
        except BaseException as error:
            self._error = error
            raise
        finally:
            self._pool.notify()


def over(cuts: Sequence[int], function: Callable[..., Result], *arguments: object) -> list[Result]:
    """function(begin, end, *arguments) for each run between the cuts. It must not wait for other work."""
    if len(cuts) == 2:
        return [function(cuts[0], cuts[1], *arguments)]
    waiting = iter(list(enumerate(pairwise(cuts))))
    results: dict[int, Result] = {}

    def work() -> None:
        for number, (begin, end) in waiting:
            results[number] = function(begin, end, *arguments)

    together(work, len(cuts) - 1, is_brief=True)
    return [results[number] for number in range(len(results))]


def popped(items: list[Item]) -> list[Item]:
    """The last, if another thread has not taken it."""
    try:
        return [items.pop()]
    except IndexError:
        return []


def by_slices(function: Callable[[slice], Result], n_rows: int, row_size: int = 1) -> list[Result]:
    """For NumPy code on rows of so many entries, whose temporary arrays then stay in the cache."""
    n_runs = min(n_rows * row_size // LEAST_SIZE, _MOST_RUNS, n_rows)
    if n_runs <= 1:
        return [function(slice(0, n_rows))]
    return over([n_rows * run // n_runs for run in range(n_runs + 1)], lambda begin, end: function(slice(begin, end)))


def take(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """values[positions]."""
    if len(positions) < 2 * LEAST_SIZE:
        return values.take(positions, axis=0)
    out = np.empty((len(positions), *values.shape[1:]), values.dtype)
    by_slices(lambda run: values.take(positions[run], axis=0, out=out[run], mode="wrap"), len(positions))
    return out


def put(out: np.ndarray, positions: np.ndarray, values: np.ndarray) -> None:
    """out[positions] = values, for positions that are distinct."""
    by_slices(lambda run: out.__setitem__(positions[run], values[run]), len(positions), values[:1].size)


def concatenate(pieces: Sequence[np.ndarray]) -> np.ndarray:
    if len(pieces) == 1:
        return pieces[0]
    starts = np.cumsum([0, *map(len, pieces)])
    out = np.empty((starts[-1], *pieces[0].shape[1:]), pieces[0].dtype)
    over(range(len(pieces) + 1), lambda i, _: np.copyto(out[starts[i] : starts[i + 1]], pieces[i]))
    return out


def fold(
    function: Callable[[Item], Result], items: Iterable[Item], consume: Callable[[Result], object], at_once: int
) -> None:
    """consume(function(item)) in the order of the items, so that sums do not depend on timing."""
    numbered = list(enumerate(items))
    waiting = iter(numbered)
    pool = _pool.get()
    turn = 0
    has_failed = False

    def run(number: int, item: Item) -> None:
        nonlocal turn
        result = function(item)
        if turn != number:
            pool.wait(lambda: turn == number or has_failed)
        if not has_failed:
            consume(result)
            turn += 1

    def work() -> None:
        nonlocal has_failed
        for number, item in waiting:
            if has_failed:
                return
            try:
                checkpoint()
                run(number, item)
            except BaseException:
                has_failed = True
                raise
            finally:
                pool.notify()

    together(work, min(at_once, len(numbered)), is_brief=False)


def each(function: Callable[[Item], Result], items: Iterable[Item], at_once: int | None = None) -> list[Result]:
    """[function(item) for item in items]."""
    items = list(items)
    results: dict[int, Result] = {}
    in_dependency_order(lambda i: results.update({i: function(items[i])}), [[] for _ in items], at_once)
    return [results[number] for number in range(len(items))]


def in_dependency_order(
    function: Callable[[int], object], needs: Sequence[Sequence[int]], at_once: int | None = None
) -> None:
    """function(i) for each i, after those in needs[i]. The lowest that is ready goes first."""
    missing = [len(earlier) for earlier in needs]
    needed_by: list[list[int]] = [[] for _ in needs]
    for number, earlier in enumerate(needs):
        for other in earlier:
            needed_by[other].append(number)
    ready = [number for number, n_missing in enumerate(missing) if n_missing == 0]
    pool, lock = _pool.get(), threading.Lock()
    n_left = len(needs)  # that have not begun; none, after a failure

    def work() -> None:
        nonlocal n_left
        while n_left > 0:
            with lock:
                number = heapq.heappop(ready) if ready else None
                n_left -= 0 if number is None else 1
            if number is None:
                pool.wait(lambda: bool(ready) or n_left <= 0)  # noqa: B023
                continue
            try:
                checkpoint()
                function(number)
                finish(number)
            except BaseException:
                n_left = 0
                raise
            finally:
                pool.notify()

    def finish(number: int) -> None:
        with lock:
            for later in needed_by[number]:
                missing[later] -= 1
                if missing[later] == 0:
                    heapq.heappush(ready, later)

    together(work, min(at_once or count(), len(needs)), is_brief=False)
