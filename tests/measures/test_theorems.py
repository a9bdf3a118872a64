"""The theorems of Black, Lin, Wong and Nayyeri (2024), on random graphs."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from reference import graphs, modes

import fastbiharm as fb

methods = st.sampled_from(["dense", "elimination"])
powers = st.floats(-2, 4)


def without(graph, edge):
    kept = np.arange(graph.n_edges) != edge
    return fb.Graph.from_edges(graph.edges[kept], graph.weights[kept], vertices=graph.vertices)


@given(graphs(), methods)
def test_down_laplacian_diagonal_is_the_row_norms_of_the_boundary_inverse(graph, method):
    identity = np.eye(graph.n_vertices)
    boundary = (identity[graph.edges[:, 0]] - identity[graph.edges[:, 1]]).T * np.sqrt(graph.weights)
    exact = (np.linalg.pinv(boundary, 1e-10) ** 2).sum(axis=1)
    np.testing.assert_allclose(fb.down_laplacian_diagonal(graph, method=method).values, exact, rtol=1e-8)


@given(graphs(most=8), st.sampled_from([2, 4]))
def test_squared_flows_sum_to_the_flow_score(graph, k):
    flows = sum(fb.electrical_flow(graph, s, t, k) ** 2 for s, t in itertools.combinations(graph.vertices, 2))
    np.testing.assert_allclose(fb.edge_centrality(graph, k, kind="flow").values, flows / graph.weights, rtol=1e-7)
    np.testing.assert_allclose(fb.edge_centrality(graph, k, kind="current").values, flows, rtol=1e-7)


@given(graphs(), methods)
def test_foster_and_biharmonic_foster(graph, method):
    assert graph.weights @ fb.edge_centrality(graph, 1, method=method).values == pytest.approx(graph.n_vertices - 1)
    total = fb.edge_centrality(graph, kind="flow", method=method).values.sum()
    assert total == pytest.approx(fb.kirchhoff_index(graph, method=method).value)


@given(graphs(), powers)
def test_k_harmonic_foster(graph, k):
    pairs = fb.pairwise_distances(graph, k=k - 1, squared=True).sum() / 2
    assert fb.edge_centrality(graph, k, kind="flow").values.sum() == pytest.approx(pairs)


@given(graphs(), methods)
def test_bridge_formula(graph, method):
    scores = fb.edge_centrality(graph, method=method).values
    for edge in np.flatnonzero(graph.bridges):
        sides = np.bincount(without(graph, edge).components)
        assert scores[edge] == pytest.approx(sides.prod() / (graph.n_vertices * graph.weights[edge] ** 2))


@given(graphs(most=10), methods)
def test_deletion_is_the_rise_in_the_kirchhoff_index(graph, method):
    after = np.array([fb.kirchhoff_index(without(graph, edge)).value for edge in range(graph.n_edges)])
    found = fb.edge_centrality(graph, kind="deletion", method=method).values
    np.testing.assert_allclose(found, after - fb.kirchhoff_index(graph).value, rtol=1e-6)


@given(graphs(most=12), methods)
def test_derivative_of_the_kirchhoff_index(graph, method):
    step = 1e-4 * graph.weights * (np.arange(graph.n_edges) == 0)
    up, down = (
        fb.kirchhoff_index(fb.Graph.from_edges(graph.edges, graph.weights + each)).value for each in (step, -step)
    )
    slope = -graph.n_vertices * fb.edge_centrality(graph, method=method).values[0]
    assert (up - down) / (2 * step[0]) == pytest.approx(slope, rel=1e-5)


@given(graphs(), st.integers(0, 1000))
def test_a_sparse_cut_has_high_edges(graph, seed):
    inside = np.random.default_rng(seed).random(graph.n_vertices) < 0.5
    assume(0 < inside.sum() < graph.n_vertices)
    crossing = inside[graph.edges[:, 0]] != inside[graph.edges[:, 1]]
    total = (graph.weights * fb.edge_centrality(graph).values)[crossing].sum()
    assert total >= (1 - 1e-9) / fb.isoperimetric_ratio(graph, np.flatnonzero(inside))


@given(graphs())
def test_a_high_edge_has_a_sparse_cut(graph):
    """Cheeger's inequality on the potential, whose Rayleigh quotient is R / B², and Θ ≤ 2 w(S, T) / min(|S|, |T|)."""
    s, t = fb.top_edges(graph, 1).edges[0]
    resistance, biharmonic = (fb.distances(graph, [(s, t)], k, squared=True)[0] for k in (1, 2))
    cut = fb.sparse_cut(graph, s, t)
    assert s in cut.vertices
    assert t not in cut.vertices
    assert cut.isoperimetric_ratio**2 <= 8 * graph.adjacency.sum(axis=1).max() * resistance / biharmonic


@given(graphs(), powers)
def test_spectral_bounds(graph, k):
    low, high = sorted(2 * modes(graph)[0][[0, -1]] ** -k)
    found = fb.pairwise_distances(graph, k=k, squared=True)[np.triu_indices(graph.n_vertices, 1)]
    assert low * (1 - 1e-9) <= found.min() <= found.max() <= high * (1 + 1e-9)


@given(graphs(decades=0), methods)
def test_bounds_on_unweighted_edges(graph, method):
    n, (resistance, biharmonic) = graph.n_vertices, (fb.edge_centrality(graph, k, method=method).values for k in (1, 2))
    assert resistance.min() >= 2 / n - 1e-12
    assert 2 / n**2 - 1e-12 <= biharmonic.min() <= biharmonic.max() <= n / 4 + 1e-12
