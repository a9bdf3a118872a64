"""The package beside itself: the choice of method, higher k, threads, and the product with L."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import fastbiharm as fb
from benchmarks.common import LARGE, Row, Setup, race, timed
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg.multigrid import _sweeps
from fastbiharm.problem._decomposition import Decomposition


def choice(setup: Setup) -> Iterator[Row]:
    """The default call beside each explicit method. A blank is a method that would take minutes."""
    for name, matrix in setup.graphs():
        network = Decomposition(matrix).parts[0].system.network
        shape = network.shape
        feasible = {
            "auto": True,
            "sketch": True,
            "elimination": shape.flat or shape.width < 4000,
            "dense": network.n < 3000,
        }
        calls = {each: partial(fb.edge_centrality, matrix, method=each, rng=0) for each in feasible if feasible[each]}
        times = dict.fromkeys(feasible, np.nan) | dict(zip(calls, race(*calls.values(), repeat=2), strict=True))
        best = np.nanmin(list(times.values())[1:])
        yield {"graph": name, "picked": calls["auto"]().report.method, **times, "auto over best": times["auto"] / best}


def powers(setup: Setup) -> Iterator[Row]:
    """The cost of each k beside k = 2."""
    for name, matrix in setup.graphs("com-dblp"):
        calls = {k: partial(fb.edge_centrality, matrix, k, rng=0) for k in (1, 2, 3, 4, 0.5)}
        times = dict(zip(calls, race(*calls.values(), repeat=2), strict=True))
        for k, call in calls.items():
            yield {
                "graph": name,
                "k": k,
                "probes": call().report.n_probes,
                "seconds": times[k],
                "over k = 2": times[k] / times[2],
            }


def threads(setup: Setup) -> Iterator[Row]:
    """Two threads beside one, and beside what the machine gains by running two one-thread jobs at once.

    Times are means, since a best time would need both cores to be at their fastest together.
    """
    for name, matrix in setup.graphs("com-dblp"):
        job = partial(fb.edge_centrality, matrix, rng=0, n_jobs=1)
        one, two, pair = race(job, partial(job, n_jobs=2), partial(_twice_at_once, job), repeat=25, summary=np.mean)
        yield {"graph": name, "one thread": one, "two threads": two, "ratio": one / two, "two jobs": 2 * one / pair}


def _twice_at_once(job: Callable[[], Any]) -> None:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(job)
        job()
        other.result()


def bandwidth(setup: Setup) -> Iterator[Row]:
    """The product of L with a float32 block on the finest level, on one thread, beside a large copy.

    The bytes counted are the least possible: one triangle, the block read once and the result written once.
    """
    source, target = np.ones(2**26), np.ones(2**26)
    copy_rate = 2 * source.nbytes / timed(np.copyto, target, source, repeat=5)[1]
    for name, matrix in setup.graphs(*LARGE):
        level = Decomposition(matrix).parts[0].system.network.multigrid.hierarchy(np.float32)[1][0]
        x, y = (as_block(np.ones((level.n, WIDTH)), np.float32) for _ in range(2))
        arguments = level.layout.lower, level.scale, level.ground, x, y, np.empty((1, WIDTH), np.float32)
        seconds = timed(_sweeps.multiply, *arguments, repeat=20)[1]
        rate = sum(array.nbytes for array in (*level.layout.lower, level.ground, x, y)) / seconds
        yield {
            "graph": name,
            "ms": 1e3 * seconds,
            "GB/s": rate / 1e9,
            "copy GB/s": copy_rate / 1e9,
            "share": f"{rate / copy_rate:.0%}",
        }
