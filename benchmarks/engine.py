"""The package beside itself: higher k, more threads, and how often a seed breaks the promise."""

import os
import time
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np

import fastbiharm as fb
from benchmarks.common import Row, Setup, race

_SEEDS = 20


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
    """The speed-up of the default call on 2, 4, 8, ... threads, up to the cores of this machine."""
    n_cores = len(os.sched_getaffinity(0))
    counts = sorted({2**power for power in range(n_cores.bit_length())} | {n_cores})
    for name, matrix in setup.graphs("com-dblp", "mesh-wave", "road-ny"):
        times = race(*(partial(fb.edge_centrality, matrix, rng=0, n_jobs=count) for count in counts))
        speed_ups = {f"{count} threads": times[0] / seconds for count, seconds in zip(counts, times, strict=True)}
        del speed_ups["1 threads"]
        yield {"graph": name, "seconds on one": times[0], **speed_ups}


def dask(setup: Setup) -> Iterator[Row]:
    """The share of all processor time that the caller takes, with its scheduler, beside two worker processes."""
    import joblib
    from distributed import Client

    with patch.dict(os.environ):  # Dask leaves its settings of malloc and BLAS there, for later benchmarks to inherit
        cluster = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, memory_limit=0)
    with cluster as client, joblib.parallel_config(backend="dask"):

        def clocks() -> np.ndarray:
            return np.array([time.process_time(), sum(client.run(time.process_time).values())])

        for name, matrix in setup.graphs("com-dblp"):
            fb.edge_centrality(matrix, rng=0)
            for rtol in (0.1, 0.02):
                before = clocks()
                fb.edge_centrality(matrix, rtol=rtol, rng=0)
                caller, others = clocks() - before
                yield {"graph": name, "rtol": rtol, "caller's share": f"{caller / (caller + others):.0%}"}


def promise(setup: Setup) -> Iterator[Row]:
    """The seeds for which under 95% of the edges are within 10%, and the values that miss by five stderr more."""
    for name, matrix in setup.graphs("polblogs", "cora", "pgp", "power-us-west", "road-rome"):
        solver = fb.LaplacianSolver(matrix)
        wild = 10 ** np.random.default_rng(0).uniform(0, 4, solver.graph.n_vertices)
        jobs = [(1, None), (2, None), (3, None), (4, None), (2, "degree"), (2, wild)]
        shares, far_off = [], []
        for k, mass in jobs:
            exact = fb.edge_centrality(solver, k, mass=mass, method="exact").values
            for seed in range(_SEEDS):
                scores = fb.edge_centrality(solver, k, mass=mass, method="sketch", rng=seed)
                excess = np.abs(scores.values - exact) - 0.1 * exact
                shares.append(np.mean(excess <= 0))
                far_off.append(np.mean(excess > 5 * scores.stderr))
        yield {
            "graph": name,
            "runs": len(shares),
            "broke the promise": int(np.count_nonzero(np.array(shares) < 0.95)),
            "least share within 10%": f"{min(shares):.1%}",
            "far off, in 10,000": 1e4 * float(np.reshape(far_off, (len(jobs), -1)).mean(axis=1).max()),
        }
