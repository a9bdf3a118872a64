"""Holding BLAS to one thread while ours run. Its idle threads spin, and would take the cores from ours."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Holders:
    """The setting belongs to the process, so the first job to come changes it and the last to go puts it back."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.count = 0
        self.limit = ExitStack()


_holders = _Holders()


@contextmanager
def on_one_thread() -> Iterator[None]:
    holders = _holders
    with holders.lock:
        if holders.count == 0:
            holders.limit.enter_context(_libraries().limit(limits=1))
        holders.count += 1
    try:
        yield
    finally:
        with holders.lock:
            holders.count -= 1
            if holders.count == 0:
                holders.limit.close()


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it may bring a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _forget_other_threads() -> None:
    global _holders
    _holders.limit.close()
    _holders = _Holders()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
