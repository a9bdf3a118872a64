"""Running tasks on the Dask cluster that joblib is set to, or else on the job's threads."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from fastbiharm._support import workers
from fastbiharm._support.workers import Result

if TYPE_CHECKING:
    from distributed import Client, Future

_MOST_LOSSES = 10  # in a row; after so many, it is the job that kills the workers


class Dispatcher:
    """Remembers what it has sent, so that a shared object travels to each worker once."""

    def __init__(self, at_once: int) -> None:
        self._client = _active_client()
        self._at_once = at_once  # on the job's own threads
        self._sent: dict[int, tuple[object, Future]] = {}

    @property
    def is_remote(self) -> bool:
        return self._client is not None

    def fold(
        self,
        function: Callable[..., Result],
        shared: tuple[object, ...],
        tasks: Iterable[object],
        consume: Callable[[Result], None],
    ) -> None:
        """Consume function(*shared, task) in the order of the tasks."""
        client = self._client
        if client is None:
            workers.fold(partial(function, *shared), tasks, consume, self._at_once)
            return

        def submit(task: object) -> tuple[object, "Future"]:
            return task, client.submit(function, *(self._send(client, item) for item in shared), task, pure=False)

        waiting = iter(tasks)
        running = deque(map(submit, islice(waiting, 1 + 2 * sum(client.nthreads().values()))))
        n_losses = 0
        while running:
            try:
                result = running[0][1].result()
            except CancelledError:
                # Dask's memory manager drops spare copies of scattered data, so one lost worker can take the last.
                n_losses += 1
                if n_losses > _MOST_LOSSES or client.status != "running":
                    raise
                self._sent.clear()
                running = deque(
                    (task, future) if future.status == "finished" else submit(task) for task, future in running
                )
                continue
            n_losses = 0
            running.popleft()
            consume(result)
            running.extend(map(submit, islice(waiting, 1)))

    def _send(self, client: "Client", item: object) -> "Future":
        if id(item) not in self._sent or self._sent[id(item)][1].status != "finished":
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
