"""Running tasks on the Dask cluster that joblib is set to, or else on the job's threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from fastbiharm._support import workers
from fastbiharm._support.workers import Result

if TYPE_CHECKING:
    from distributed import Client, Future


class Dispatcher:
    """Remembers what it has sent, so that a shared object travels to each worker once."""

    def __init__(self, bytes_per_task: float) -> None:
        self._client = _active_client()
        self._bytes_per_task = bytes_per_task
        self._sent: dict[int, tuple[object, Future]] = {}

    def fold(
        self,
        function: Callable[..., Result],
        shared: tuple[object, ...],
        tasks: Iterable[object],
        consume: Callable[[Result], None],
    ) -> Iterator[None]:
        """Consume function(*shared, task) in the order of the tasks, and yield once for each."""
        if self._client is None:
            yield from workers.fold(partial(function, *shared), tasks, consume, self._bytes_per_task)
            return
        sent = [self._send(self._client, item) for item in shared]
        futures = (self._client.submit(function, *sent, task, pure=False) for task in tasks)
        running = deque(islice(futures, 1 + 2 * sum(self._client.nthreads().values())))
        while running:
            consume(running.popleft().result())
            yield
            running.extend(islice(futures, 1))

    def _send(self, client: "Client", item: object) -> "Future":
        # Every worker gets a copy, so the job survives the loss of all but one.
        if id(item) not in self._sent:
            self._sent[id(item)] = item, client.scatter([item], broadcast=True, hash=False)[0]
        return self._sent[id(item)][1]


def _active_client() -> "Client | None":
    """None inside a Dask task too: if it waited for tasks of its own, it could hold the thread that they need."""
    from joblib.parallel import get_active_backend

    client = getattr(get_active_backend(prefer="threads")[0], "client", None)
    if client is None:
        return None
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return client
    return None
