"""Compiling ahead, on all cores. numba compiles one kernel at a time in a process, so this takes several.

`kernels.json` lists each kernel's argument types in the order of first use; `tests/kernels.py` writes it.
"""

import atexit
import gc
import importlib
import json
import logging
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from fastbiharm._support import workers
from fastbiharm.cli._process import COLLECT_AFTER, THREAD_VARIABLES

LISTING = Path(__file__).with_name("kernels.json")
_MOST_HELPERS = 4
_MOST_OUT_OF_TURN = 3  # kernels in a row; others call some, and a large graph needs some sooner


def compile_everything() -> int:
    """Returns how many kernels there are."""
    count = workers.count()
    helpers = [_start("all", share, count) for share in range(1, count)]
    try:
        _compile(_listed("all")[::count])
        for helper in helpers:
            helper.wait()
    finally:
        _stop(helpers)
    everything = _listed("all")
    _compile(everything)  # whatever a helper could not
    return len(everything)


def compile_on_all_cores(n_jobs: int) -> None:
    """If this command turns out to compile kernels, other processes help."""
    from fastbiharm._support import jit

    if jit.on_first_compilation:
        return
    start = partial(_help_with_first_job, n_jobs)
    jit.on_first_compilation.append(start)
    click.get_current_context().call_on_close(lambda: jit.on_first_compilation.remove(start))


def _help_with_first_job(n_jobs: int) -> None:
    """A job compiles its kernels from the first on, and helpers take the usual ones from the last on."""
    with workers.using(n_jobs):
        count = min(workers.count() - 1, _MOST_HELPERS)
    atexit.register(_stop, [_start("usual", share, count) for share in range(count)])


def _start(group: str, share: int, count: int) -> subprocess.Popen:
    call = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _help; _help({group!r}, {share}, {count})"
    silent = subprocess.DEVNULL
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")  # idle BLAS threads spin as they start
    command = [sys.executable, "-P", "-c", call]
    return subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)


def _stop(helpers: list[subprocess.Popen]) -> None:
    for helper in helpers:
        helper.kill()
        helper.wait()


def _help(group: str, share: int, count: int) -> None:
    logging.disable()
    gc.set_threshold(COLLECT_AFTER)
    if group == "all":
        _compile(_listed(group)[share::count])
    else:
        _compile_from_the_last(share, count)


def _compile_from_the_last(share: int, count: int) -> None:
    """Until several in a row are on the disk: the job has then come this far."""
    n_in_a_row = 0
    for kernel in _listed("usual")[::-1][share::count]:
        n_in_a_row = 0 if _compile([kernel]) else n_in_a_row + 1
        if n_in_a_row > _MOST_OUT_OF_TURN:
            return


def _listed(group: str) -> list[list]:
    groups = json.loads(LISTING.read_text(encoding="utf-8"))
    return groups["usual"] + (groups["rest"] if group == "all" else [])


def _compile(kernels: list[list]) -> bool:
    """Returns whether any was not on the disk."""
    from fastbiharm._support import jit

    is_any_new = False
    for module, name, arguments in kernels:
        importlib.import_module(module)
        dispatcher, signature = jit.dispatchers()[module, name], tuple(map(as_type, arguments))
        dispatcher.compile(signature)
        is_any_new |= not dispatcher.stats.cache_hits[signature]
    return is_any_new


def as_type(described: str | list) -> Any:
    """From "float64", "float32[2]C" with perhaps an "r" for read-only, or [a tuple's class or "", its fields...]."""
    from numba import types

    if isinstance(described, list):
        module, _, name = described[0].rpartition(".")
        kind = getattr(importlib.import_module(module), name) if module else None
        return types.BaseTuple.from_types(list(map(as_type, described[1:])), kind)
    name, _, shape = described.partition("[")
    scalar = types.boolean if name == "bool" else getattr(types, name)
    layout: Any = shape[2:3]
    return types.Array(scalar, int(shape[0]), layout, readonly=shape.endswith("r")) if shape else scalar
