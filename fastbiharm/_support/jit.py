"""Compiling kernels with numba, which is imported only when one is needed."""

import functools
import logging
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

_INTERPRET_UP_TO = 20_000  # array entries; Python gets through these faster than numba loads
# numba's cache sees edits only in a kernel's own file, and kernels elsewhere build on these.
_INLINED = ("_support/prefetch.py", "io/table/_spans.py", "linalg/_lanes.py")
_lock = threading.Lock()

Kernel = Callable[..., Any]  # numba converts arguments and results, so Python's types say little of them


def _compile(function: Kernel, **extra: object) -> Kernel:
    """A serial function that releases the GIL, cached on disk where a folder is writable."""
    import numba

    function.__qualname__ += _prepare()
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract"},
        "no_cfunc_wrapper": True,
        **extra,
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def kernel(function: Kernel) -> Kernel:
    """A kernel that Python calls, and that may return arrays."""
    compiled = _compile(function)

    @functools.wraps(function)
    def call(*arguments: np.ndarray) -> object:
        try:
            return compiled(*arguments)
        except SystemError as error:  # what numba makes of a Ctrl-C that arrives as it hands back an array
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise

    return call


def lean_kernel(function: Kernel, **extra: object) -> Kernel:
    """A kernel that others may call. It allocates nothing, so it skips the reference counts that make slices slow."""
    return _compile(function, _nrt=False, **extra)


def inlined_kernel(function: Kernel) -> Kernel:
    """A lean kernel so short that a call would cost more than its work."""
    return lean_kernel(function, forceinline=True)


def summing_kernel(function: Kernel) -> Kernel:
    """An inlined kernel whose sums may be reordered, so that they vectorize."""
    return lean_kernel(function, fastmath={"contract", "reassoc"}, forceinline=True)


def portable(function: Kernel) -> Kernel:
    """A kernel that runs as plain Python on small arrays, so that small graphs need no compiling."""
    compiled = functools.cache(lambda: kernel(function))

    @functools.wraps(function)
    def call(*arguments: np.ndarray) -> object:
        if max(np.size(argument) for argument in arguments) <= _INTERPRET_UP_TO:
            return function(*arguments)
        with _lock:
            chosen = compiled()
        return chosen(*arguments)

    return call


@functools.cache
def _prepare() -> str:
    """Arrange to announce the first compilation, and return a suffix for the names of cache files."""
    from numba.core import event

    class Announcer(event.Listener):
        told = False

        def on_start(self, started: event.Event) -> None:
            if not self.told and started.data["dispatcher"].py_func.__module__.startswith("fastbiharm."):
                self.told = True
                logging.getLogger("fastbiharm").warning("fastbiharm: compiling kernels; later runs load them from disk")

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
    files = [Path(__file__).parents[1] / name for name in _INLINED]
    return f"_{zlib.crc32(b''.join(file.read_bytes() for file in files if file.is_file())):08x}"
