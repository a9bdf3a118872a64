"""Running independent tasks in order, on threads or on the Dask cluster that joblib is set to."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import islice
from typing import Any, Self

from fastbiharm._support import memory

_thread = threading.local()


def checkpoint() -> None:
    """Called between steps of a long task, to end it when its caller has gone, as after Ctrl-C."""
    abandoned = getattr(_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


class Workers:
    """A pool that lasts for one job. Results come in the order of the tasks, so sums do not depend on timing."""

    def __init__(self, n_jobs: int, bytes_per_task: float = 0) -> None:
        from joblib import cpu_count
        from joblib.parallel import get_active_backend

        self._client = getattr(get_active_backend(prefer="threads")[0], "client", None)
        self._sent: dict[int, tuple[Any, Any]] = {}
        self._abandoned = threading.Event()
        count = n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)
        if not memory.fits(count * bytes_per_task):
            count = max(int(memory.available() // bytes_per_task), 1)
        self._pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_thread, "abandoned", self._abandoned))
        self._window = 1 + (count if self._client is None else 2 * sum(self._client.nthreads().values()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned.set()
        self._pool.shutdown(cancel_futures=True)
        self._sent.clear()

    def here(self, *calls: Callable[[], Any]) -> list[Any]:
        """Make the calls side by side in this process."""
        return [future.result() for future in [self._pool.submit(call) for call in calls]]

    def map(
        self, function: Callable[..., Any], shared: tuple[Any, ...], tasks: Iterable[Any], remote: bool = True
    ) -> Iterator[Any]:
        """Yield function(*shared, task) for each task. A shared object travels to a remote worker once."""
        if self._client is None or not remote:
            futures = (self._pool.submit(function, *shared, task) for task in tasks)
        else:
            sent = [self._send(item) for item in shared]
            futures = (self._client.submit(function, *sent, task, pure=False) for task in tasks)
        running = deque(islice(futures, self._window))
        while running:
            yield running.popleft().result()
            running.extend(islice(futures, 1))

    def _send(self, item: Any) -> Any:
        # Every worker gets a copy, so the job survives the loss of all but one.
        if id(item) not in self._sent:
            assert self._client is not None
            self._sent[id(item)] = item, self._client.scatter([item], broadcast=True, hash=False)[0]
        return self._sent[id(item)][1]
