"""Jobs on a kept sparse factor, against the closed-form spectrum of a grid and against SuperLU."""

import numpy as np
import pytest
from reference import operator, random_graph, share_within, squared_distances, weighted
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

import fastbiharm as fb
from fastbiharm.linalg._solver import Workload
from fastbiharm.methods import _choice
from fastbiharm.methods._paths import PathsForms

ROWS, COLUMNS = 70, 90
GRID = fb.datasets.grid(ROWS, COLUMNS)
ROADS = weighted(GRID, 1)


def by_superlu(graph, pairs, k):
    factor = splu(laplacian(graph.adjacency).tocsc()[1:, 1:])
    b = np.zeros((graph.n_vertices, len(pairs)))
    np.add.at(b, (pairs.T, np.arange(len(pairs))), [[1], [-1]])
    x = b
    for _ in range(k):
        x = np.r_[np.zeros((1, len(pairs))), factor.solve(x[1:])]
        x -= x.mean(axis=0)
    return (b * x).sum(axis=0)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.slow
def test_many_pairs_are_exact(k):
    pairs = np.r_[np.random.default_rng(0).integers(ROADS.n_vertices, size=(1500, 2)), ROADS.edges[:100]]
    found = fb.pair_scores(ROADS, pairs, k, method="exact")
    np.testing.assert_allclose(found.values, by_superlu(ROADS, pairs, k), rtol=1e-5)
    assert found.report.method == "paths" or k > 2


def test_a_loop_and_fields_on_a_kept_solver():
    solver, targets = fb.LaplacianSolver(ROADS), np.arange(7, ROADS.n_vertices, 97)
    for source in (0, 3000):
        pairs = np.c_[np.full(len(targets), source), targets]
        exact = by_superlu(ROADS, pairs, 2)
        np.testing.assert_allclose([fb.distances(solver, [pair], squared=True)[0] for pair in pairs], exact, rtol=1e-6)
        np.testing.assert_allclose(fb.distances_from(solver, source, squared=True)[targets], exact, rtol=1e-6)


def test_lanczos_finds_the_spectrum_of_a_grid():
    along = [2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in (ROWS, COLUMNS)]
    found = fb.lowest_eigenpairs(GRID, 20)
    assert found.report.solver == "factor"
    np.testing.assert_allclose(found.values, np.sort(np.add.outer(*along).ravel())[1:21], rtol=1e-9)
    np.testing.assert_allclose(laplacian(GRID.adjacency) @ found.vectors, found.vectors * found.values, atol=1e-8)


def test_a_sketch_on_the_factor_keeps_the_promise_and_its_bits():
    found = fb.edge_centrality(ROADS, 5, method="sketch", rng=0)
    assert found.report.solver == "factor"
    assert share_within(found.values[::20], by_superlu(ROADS, ROADS.edges[::20], 5)) >= 0.95
    assert np.array_equal(found, fb.edge_centrality(ROADS, 5, method="sketch", rng=0, n_jobs=1))


def test_a_long_job_does_not_order_a_network_without_separators():
    own, _ = operator(fb.datasets.power_law(100_000, rng=0))
    assert own.cheapest_solver(Workload(1e6, 6)).kind.name == "multigrid"
    assert "plan" not in vars(own.pattern)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_paths_through_fronts_wider_than_a_panel(k, monkeypatch):
    monkeypatch.setattr(_choice, "METHODS", [PathsForms])
    graph = random_graph(300, 1500, decades=1)
    pairs = np.c_[np.arange(299), np.arange(1, 300)]
    np.testing.assert_allclose(
        fb.distances(graph, pairs, k, squared=True), squared_distances(graph, k, pairs), rtol=1e-7
    )


def test_subtrees_on_threads_give_the_bits_of_one_thread():
    graph = weighted(fb.datasets.grid(120, 150), 1)
    assert len(operator(graph)[0].pattern.plan.subtrees) > 2
    alone, shared = (fb.edge_centrality(graph, method="elimination", n_jobs=n_jobs).values for n_jobs in (1, 3))
    assert alone.tobytes() == shared.tobytes()
    np.testing.assert_allclose(shared[::1000], by_superlu(graph, graph.edges[::1000], 2), 1e-7)
