"""The package inside someone else's process, and on a cluster."""

import multiprocessing
import os
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numba
import numpy as np
import pytest
from reference import run_python
from threadpoolctl import threadpool_info

import fastbiharm as fb
from fastbiharm._support.progress import Progress

GRAPH = fb.datasets.power_law(20_000, rng=0)


def score(graph=GRAPH, k=2):
    return fb.edge_centrality(graph, k, method="sketch", rng=0).values


def test_threads_share_one_solver():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(score, [fb.LaplacianSolver(GRAPH)] * 4))
    np.testing.assert_array_equal(results, [score()] * 4)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork():
    expected, context = score(), multiprocessing.get_context("fork")
    child = context.Process(target=lambda: sys.exit(not np.array_equal(score(), expected)), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_without_a_seed_draws_its_own_probes():
    def unseeded():
        return fb.edge_centrality(GRAPH, method=fb.Sketch(16)).values[:50]

    context = multiprocessing.get_context("fork")
    unseeded()
    queue = context.Queue()
    context.Process(target=lambda: queue.put(unseeded()), daemon=True).start()
    assert not np.array_equal(queue.get(timeout=120), unseeded())


def test_inside_joblib_workers():
    solver = fb.LaplacianSolver(GRAPH)
    expected = score(solver)
    call = joblib.delayed(fb.edge_centrality)
    for scores in joblib.Parallel(2)(call(graph, method="sketch", rng=0) for graph in (GRAPH, solver)):
        np.testing.assert_array_equal(scores.values, expected)


def test_global_state_is_left_alone():
    def state():
        threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        return (
            pickle.dumps(np.random.get_bit_generator().state),
            threads,
            numba.config.NUMBA_NUM_THREADS,
            np.geterr(),
        )

    def work():
        fb.edge_centrality(GRAPH, 3), fb.lowest_eigenpairs(GRAPH, 2)
        fb.KHarmonicKMeans(3, affinity="precomputed").fit(GRAPH)

    work()  # loads the libraries whose settings are compared
    before = state()
    work()
    assert state() == before


def test_with_nowhere_to_cache_kernels(tmp_path):
    """A file in the place of each cache folder stops even root from writing there."""
    shutil.copytree(Path(fb.__file__).parent, tmp_path / "fastbiharm", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in [tmp_path / "home", *(file.parent / "__pycache__" for file in tmp_path.rglob("__init__.py"))]:
        blocked.write_text("")
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    code = "import fastbiharm as fb; print(fb.__file__, fb.datasets.grid(30_000).bridges.sum())"
    done = run_python(code, cwd=tmp_path, env=environment)
    assert done.stdout.split() == [str(tmp_path / "fastbiharm" / "__init__.py"), "29999"]
    assert "compiling" in done.stderr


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
