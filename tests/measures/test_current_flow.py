import itertools

import numpy as np
import pytest
from hypothesis import given
from reference import graphs, laplacian, path, random_graph, share_within, union

import fastbiharm as fb


@given(graphs(most=10))
def test_exact_values_are_sums_of_flows(graph):
    inverse, (u, v), n = np.linalg.pinv(laplacian(graph), 1e-12), graph.edges.T, graph.n_vertices
    on_edges, through = np.zeros(graph.n_edges), np.zeros(n)
    for s, t in itertools.combinations(range(n), 2):
        potential = inverse[s] - inverse[t]
        flow = np.abs(graph.weights * (potential[u] - potential[v]))
        passing = (np.bincount(u, flow, n) + np.bincount(v, flow, n)) / 2
        passing[[s, t]] = 1
        on_edges += flow
        through += passing
    np.testing.assert_allclose(fb.edge_current_flow_betweenness(graph).values, on_edges, rtol=1e-6)
    np.testing.assert_allclose(fb.vertex_current_flow_betweenness(graph).values, through, rtol=1e-6)


@pytest.mark.parametrize("graph", [random_graph(900, 900, decades=1), fb.datasets.grid(30, 30)], ids=["hubs", "grid"])
def test_the_sketch_keeps_the_promise_with_honest_error_bars(graph):
    inverse, (u, v), n = np.linalg.pinv(laplacian(graph), 1e-12, True), graph.edges.T, graph.n_vertices
    exact = graph.weights * (np.sort(inverse[u] - inverse[v]) @ (2 * np.arange(n) - n + 1))
    found = fb.edge_current_flow_betweenness(graph, method="sketch", rng=0)
    assert found.report.method == "sketch"
    assert share_within(found, exact) >= 0.95
    assert np.mean(np.abs(found.values - exact) <= 2 * found.stderr + 1e-6 * exact) > 0.88
    assert np.array_equal(found, fb.edge_current_flow_betweenness(graph, method="sketch", rng=0, n_jobs=1))


def test_bridges_count_the_pairs_of_their_own_component():
    found = fb.edge_current_flow_betweenness(union(path(4), path(3), isolated=1), method="sketch")
    assert found.values.tolist() == [3, 4, 3, 2, 2]
