"""A thinned level stands for the whole one, and keeps the few edges that hold its parts together."""

import numpy as np
import pytest
import scipy.linalg
from reference import laplacian, operator, random_graph, weakly_linked

import fastbiharm as fb
from fastbiharm.linalg import _kron
from fastbiharm.linalg._blocks import WIDTH, Csr, as_block
from fastbiharm.linalg.multigrid import _hierarchy, _thinning
from fastbiharm.linalg.multigrid._solver import MultigridSolver


def thinned(graph, remoteness=None):
    matrix = Csr.of(graph.adjacency)
    remoteness = 1 / matrix.row_sums() if remoteness is None else remoteness
    return _thinning.thinned(matrix, remoteness).to_scipy().toarray()


@pytest.mark.parametrize("decades", [0, 3])
def test_a_dense_graph_keeps_its_energies_with_few_of_its_edges(decades):
    graph = random_graph(500, 60_000, decades=decades)
    weights = thinned(graph)
    np.testing.assert_array_equal(weights, weights.T)
    assert np.count_nonzero(weights) < graph.adjacency.nnz / 5
    sampled = np.diag(weights.sum(axis=1)) - weights
    ratios = scipy.linalg.eigvalsh(sampled[1:, 1:], laplacian(graph)[1:, 1:])
    assert 0.4 < ratios[0] < ratios[-1] < 1.8


def test_no_vertex_loses_degree_even_with_all_its_edges():
    graph = random_graph(200, 2000, decades=1)
    weights = thinned(graph, np.full(200, 1e-4))
    assert (np.count_nonzero(weights, axis=1) == 1).any()
    assert (weights.sum(axis=1) >= graph.adjacency.sum(axis=1) * (1 - 1e-12)).all()


def test_remoteness_finds_the_resistance_across_a_weak_link():
    graph = weakly_linked(random_graph(40, 600), 1e-3)
    matrix = Csr.of(graph.adjacency)
    remoteness = _thinning.remoteness(_kron.reduce(matrix, np.zeros(80)), np.empty(0))
    near, far = sorted(np.split(remoteness, 2), key=np.mean)
    inverse = np.linalg.pinv(laplacian(graph))
    assert far == pytest.approx(inverse[5, 5] + inverse[45, 45] - 2 * inverse[5, 45], rel=0.02)
    assert near.max() < far.min() / 10


def communities():
    """Dense ones around hubs, which one edge each holds to the first."""
    rng = np.random.default_rng(0)
    inside = [(rng.random((15_000, 2)) ** 2 * 1500).astype(int) + 1500 * part for part in range(8)]
    links = [(part, 1500 * part) for part in range(1, 8)]
    return fb.Graph.from_edges(np.vstack([*inside, links]), duplicates="max")


@pytest.mark.parametrize("graph", [communities(), fb.datasets.power_law(200_000, mean_degree=20, rng=0)])
def test_thinning_costs_at_most_one_iteration(graph, monkeypatch):
    own = operator(graph)[0]
    currents = np.random.default_rng(0).standard_normal((own.n, WIDTH))
    currents -= currents.mean(axis=0)

    def entries_and_iterations():
        solver = MultigridSolver(own, np.float64)
        x = as_block(currents, np.float64)
        iterations = solver.solve(x, 1e-8).iterations
        np.testing.assert_allclose(own.degree[:, None] * x - own.matrix.to_scipy() @ x, currents, atol=1e-3)
        return sum(len(level.smoother._up._groups.columns) for level in solver._levels[1:]), iterations

    entries, iterations = entries_and_iterations()
    monkeypatch.setattr(_hierarchy, "_remoteness", lambda *_: {})
    all_entries, least_iterations = entries_and_iterations()
    assert entries < all_entries
    assert iterations <= least_iterations + 1
