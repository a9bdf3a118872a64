"""Sketches on a Dask cluster."""

import os
import sys

import joblib
import numpy as np
import pytest

import fastbiharm as fb
from fastbiharm._support.progress import Progress


def test_sketches_inside_tasks_that_fill_a_dask_cluster():
    from distributed import Client

    graph = fb.datasets.power_law(2000, rng=0)

    def job(seed):
        return fb.edge_centrality(graph, method="sketch", rng=seed, n_jobs=1).values.sum()

    expected = [job(seed) for seed in range(2)]
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with Client(processes=False, n_workers=1, threads_per_worker=2, **local), joblib.parallel_config(backend="dask"):
        assert joblib.Parallel(2, timeout=60)(joblib.delayed(job)(seed) for seed in range(2)) == expected


GRAPH = fb.datasets.power_law(20_000, rng=0)


def score(graph=GRAPH, k=2):
    return fb.edge_centrality(graph, k, method="sketch", rng=0).values


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(monkeypatch):
    from distributed import Client, LocalCluster

    expected, blocks = score(k=4), []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        (address, victim), (survivor, _) = client.run(os.getpid).items()

        def drop_spare_copies(dask_scheduler):
            """As the memory manager may: all scattered data is left on the victim alone."""
            scattered = [key for key, task in dask_scheduler.tasks.items() if task.run_spec is None]
            for key in scattered:
                if {holder.address for holder in dask_scheduler.tasks[key].who_has} >= {address, survivor}:
                    dask_scheduler.remove_replica(dask_scheduler.tasks[key], dask_scheduler.workers[survivor])

        def count_and_kill(*_):
            blocks.append(1)
            if len(blocks) == 6:
                client.run_on_scheduler(drop_spare_copies)
                os.kill(victim, 9)

        monkeypatch.setattr(Progress, "advance", count_and_kill)
        found = score(k=4)
        assert any(client.run(lambda: "fastbiharm.methods.sketch._projection" in sys.modules).values())
        assert victim not in client.run(os.getpid).values()
    assert len(blocks) > 6
    np.testing.assert_array_equal(found, expected)
