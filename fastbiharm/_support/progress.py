"""A progress bar that costs nothing until a job turns out to be long."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_LONG_SECONDS = 2.0
_is_quiet = ContextVar("is_quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """No bar appears unless it is asked for, not even in calls that take no `progress`."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Counts steps towards a total that may grow. `show` is True, False, or None for long interactive jobs."""

    def __init__(self, show: bool | None) -> None:
        if show is None and _is_quiet.get():
            show = False
        wait = 0.0 if show else _LONG_SECONDS if show is None else float("inf")
        self._show = show
        self._due = time.monotonic() + wait
        self._done = self._total = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def expect(self, steps: float) -> None:
        """The first step may itself be long, so a timer brings the bar up."""
        with self._lock:
            self._total += steps
            if self._timer is None and (self._show or (self._show is None and _is_interactive())):
                self._timer = threading.Timer(self._due - time.monotonic(), self.advance, [0])
                self._timer.start()

    def advance(self, steps: float = 1) -> None:
        with self._lock:
            self._advance(steps)

    def _advance(self, steps: float) -> None:
        self._done = min(self._done + steps, self._total)
        if self._bar is None and time.monotonic() >= self._due and (self._show or _is_interactive()):
            from tqdm.auto import tqdm

            self._bar = tqdm(desc="fastbiharm", total=self._total, leave=False, bar_format="{l_bar}{bar}| {elapsed}")
        if self._bar is not None:
            self._bar.total = self._total
            self._bar.update(self._done - self._bar.n)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        if self._bar is not None:
            self._bar.close()
