"""Compiling kernels with numba, which is imported only when one is needed."""

import functools
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_INTERPRET_UP_TO = 20_000  # array entries; Python gets through these faster than numba loads
_INTERPRET_IN_ALL = 400_000  # entries, over all calls, that take as long as the loading; more will repay it
_LEAST_SIZE = 200  # that a call counts as, so that a long loop over tiny graphs turns to kernels too
_n_interpreted = 0
_lock = threading.Lock()
_dispatchers: dict[tuple[str, str], Any] = {}
_makers: dict[tuple[str, str], Callable[[], object]] = {}
on_first_compilation: list[Callable[[], object]] = []

Kernel = Callable[..., Any]  # numba converts arguments and results, so Python's types say little of them


def _compile(function: Kernel, *, is_brief: bool = False, **extra: Any) -> Kernel:
    """A serial function that releases the GIL, cached on disk where a folder is writable.

    If it `is_brief`, as on tiny graphs, then the time to call it counts.
    """
    import numba

    import fastbiharm._support.instructions  # noqa: F401 (it teaches numba `prefetch`)
    from fastbiharm._support.kernel_cache import KernelCache
    from fastbiharm._support.pipeline import Pipeline

    _announce_compiling()
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, **extra}
    options["no_cfunc_wrapper"] = True
    if not is_brief:
        options["pipeline_class"] = Pipeline
    dispatcher: Any = numba.njit(**options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        dispatcher._cache = KernelCache(function)  # noqa: SLF001 (numba has no public way)
        dispatcher.compile = _uninterrupted()(dispatcher.compile)
    _dispatchers[function.__module__, function.__name__] = dispatcher
    return dispatcher


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C until a kernel is compiled. LLVM's callbacks would swallow it, and leave the kernel half made."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received = []
    signal.signal(signal.SIGINT, lambda *arguments: received.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(*received[0])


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


def lean_kernel(function: Kernel, **extra: Any) -> Kernel:
    """A kernel that others may call. It allocates nothing, so it skips the reference counts that make slices slow."""
    return _compile(function, _nrt=False, **extra)


def inlined_kernel(function: Kernel) -> Kernel:
    """A lean kernel so short that a call would cost more than its work."""
    return lean_kernel(function, forceinline=True, no_cpython_wrapper=True)


def step_kernel(function: Kernel) -> Kernel:
    """A lean kernel that Python calls on large inputs, and that is inlined where a kernel calls it on small ones."""
    return lean_kernel(function, forceinline=True)


def portable(function: Kernel) -> Kernel:
    """A lean kernel that runs as plain Python on small arrays, so that a few small graphs need no compiling."""
    dispatcher: Kernel | None = None

    def compiled() -> Kernel:
        nonlocal dispatcher
        with _lock:
            dispatcher = dispatcher or lean_kernel(function, is_brief=True)
        return dispatcher

    @functools.wraps(function)
    def call(*arguments: np.ndarray) -> object:
        if dispatcher is not None:
            return dispatcher(*arguments)
        return (function if _may_interpret(max(map(np.size, arguments))) else compiled())(*arguments)

    _makers[function.__module__, function.__name__] = compiled
    return call


def _may_interpret(size: int) -> bool:
    global _n_interpreted
    _n_interpreted += max(size, _LEAST_SIZE)
    is_numba_loaded = bool(_dispatchers)
    return not is_numba_loaded and size <= _INTERPRET_UP_TO and _n_interpreted <= _INTERPRET_IN_ALL


def dispatchers() -> dict[tuple[str, str], Any]:
    """Those of every kernel in the modules that are loaded, by module and name."""
    for make in list(_makers.values()):
        make()
    return dict(_dispatchers)


@functools.cache
def _announce_compiling() -> None:
    """Arrange to announce the first compilation."""
    from numba.core import event

    class Announcer(event.Listener):
        told = False

        def on_start(self, started: event.Event) -> None:
            if not self.told and started.data["dispatcher"].py_func.__module__.startswith("fastbiharm."):
                self.told = True
                logging.getLogger("fastbiharm").warning("fastbiharm: compiling kernels; later runs load them from disk")
                for call in on_first_compilation:
                    call()

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
