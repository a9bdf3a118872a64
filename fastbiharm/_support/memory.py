"""How much memory a job may use, and refusing one that needs more."""

import mmap
import sys
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm.errors import TooLargeError

_LINE = 64  # bytes
_LEAST_LASTING = 2**18  # bytes; smaller arrays fill holes more than they make them
_ALWAYS_FITS = 32 * 2**20
_READINGS_PER_SECOND = 100  # at most; one takes as long as a small call does, and memory fills slowly
_NO_LIMIT = 2**60  # version 1 writes a number above this where version 2 writes "max"
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def aligned(count: int, dtype: DTypeLike) -> np.ndarray:
    """An uninitialised vector that starts on a cache line."""
    flat = np.empty(count + _LINE, dtype)
    start = -flat.ctypes.data % _LINE // flat.itemsize
    return flat[start : start + count]


def lasting(count: int, dtype: DTypeLike) -> np.ndarray:
    """An uninitialised vector on pages of its own, for what outlives the temporary arrays that it is made from.

    On the heap it would lie between those, and leave holes that no block fits in.
    """
    n_bytes = int(count) * np.dtype(dtype).itemsize
    if n_bytes < _LEAST_LASTING or sys.platform != "linux":
        return np.empty(count, dtype)
    try:
        pages = mmap.mmap(-1, n_bytes, mmap.MAP_PRIVATE)
        pages.madvise(mmap.MADV_HUGEPAGE)
    except OSError:  # there are no huge pages, or there is no memory, which NumPy will say
        return np.empty(count, dtype)
    return np.frombuffer(pages, dtype)


def available() -> float:
    """Bytes that can still be allocated, under the limits of the machine, the container and the process."""
    return _reading(int(time.monotonic() * _READINGS_PER_SECOND))


@lru_cache(maxsize=1)
def _reading(moment: int) -> float:
    import psutil

    room = [psutil.virtual_memory().available, *_container_room()]
    if sys.platform == "linux":
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return max(min(room), 0)


def fits(n_bytes: float) -> bool:
    return n_bytes <= _ALWAYS_FITS or n_bytes <= available()


def require(n_bytes: float, what: str, remedy: str) -> None:
    if not fits(n_bytes):
        raise TooLargeError(f"{what} needs {describe(n_bytes)} of memory and {describe(available())} is free; {remedy}")


def describe(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


def _container_room() -> Iterator[int]:
    """The room under each control group above this process, in version 2 or version 1."""
    try:
        entries = [line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in entries:
        if controllers == "":
            root = _CGROUP_ROOT
            names = ("memory.max", "memory.current")
            prefix = ""
        elif "memory" in controllers.split(","):
            root = _CGROUP_ROOT / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes")
            prefix = "total_"
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / part for part in (relative, *relative.parents)):
            try:
                if (limit := int((folder / names[0]).read_text())) > _NO_LIMIT:
                    continue
                used = int((folder / names[1]).read_text())
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            except (OSError, ValueError):  # no such group here, or a limit of "max"
                continue
            reclaimable = sum(int(statistics.get(prefix + name, 0)) for name in ("inactive_file", "active_file"))
            yield limit - used + reclaimable
