"""The options that hold for every step of a command, and for the libraries that it calls."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

import click

COLLECT_AFTER = 1_000_000  # new objects between two searches for garbage; importing and compiling make fewer
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_threads(context: click.Context, _: click.Parameter, n_jobs: int) -> int:
    from fastbiharm._support import workers

    context.with_resource(workers.using(n_jobs))
    if n_jobs > 0:  # NumPy and scikit-learn load later, and read these then
        context.with_resource(_environment(dict.fromkeys(THREAD_VARIABLES, str(workers.count()))))
    return n_jobs


def silence(context: click.Context, _: click.Parameter, quiet: bool) -> bool:
    from fastbiharm._support.progress import quietly

    if quiet:
        context.with_resource(quietly())
        logger = logging.getLogger("fastbiharm")
        level = logger.level
        logger.setLevel(logging.ERROR)
        context.call_on_close(lambda: logger.setLevel(level))
    return quiet


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)
