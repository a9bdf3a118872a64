"""The package inside someone else's process: threads, forks and global settings."""

import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from reference import run_python
from threadpoolctl import threadpool_info, threadpool_limits

import fastbiharm as fb
from fastbiharm._support import blas, memory
from fastbiharm.methods.greedy import _search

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


@pytest.mark.slow
def test_global_settings_are_as_they_were():
    """In a new process, so that a change that is made only once shows too."""
    code = """
        import os, pickle, sys, threading, warnings
        import numba, numpy as np, scipy.linalg, sklearn.cluster
        from threadpoolctl import threadpool_info, threadpool_limits
        import fastbiharm as fb

        def state():
            threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
            seed = pickle.dumps(np.random.get_bit_generator().state)
            return seed, threads, numba.config.NUMBA_NUM_THREADS, np.geterr(), {**os.environ}, threading.active_count()

        threadpool_limits(3)
        before = state()
        graph = fb.datasets.power_law(20_000, rng=0)
        fb.edge_centrality(graph, 3), fb.lowest_eigenpairs(graph, 2, n_jobs=2)
        fb.KHarmonicKMeans(3, affinity="precomputed", n_jobs=2).fit(graph)
        assert state() == before
    """
    run_python(code)


def test_blas_has_one_thread_until_the_last_job_has_gone():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with blas.on_one_thread():  # loads the libraries
        pass
    with threadpool_limits(3, "blas"):
        first, second = blas.on_one_thread(), blas.on_one_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {3}


def test_the_search_for_new_edges_keeps_blas_on_one_thread(monkeypatch):
    """It runs lazily, after its method has answered."""
    seen, propose = set(), _search._proposals

    def watched(*arguments):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return propose(*arguments)

    monkeypatch.setattr(_search, "_proposals", watched)
    with threadpool_limits(3, "blas"):
        found = [fb.best_additions(GRAPH, 3, rng=0, n_jobs=n_jobs) for n_jobs in (1, 3)]
    assert seen == {1}
    np.testing.assert_array_equal(found[0].values, found[1].values)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_has_its_own_copy_of_lasting_memory():
    vector = memory.lasting(10**6, np.uint32)
    vector[:] = 7
    child = multiprocessing.get_context("fork").Process(target=vector.fill, args=(0,))
    child.start()
    child.join()
    assert child.exitcode == 0
    assert vector.sum() == 7 * 10**6
