import itertools

import numpy as np
import pytest
from hypothesis import given
from reference import clique_edges, graphs, laplacian, path, random_graph, share_within, union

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


@pytest.mark.parametrize("strong", [1e3, 1e5, 5e6])
def test_the_sketch_sees_drops_that_float32_would_round_away(strong):
    """On a ring the flow of a pair along any edge is the resistance of the other way, over that of the whole."""
    n = 700
    weights = np.where(np.random.default_rng(0).random(n) < 0.2, strong, 1.0)
    graph = fb.Graph.from_edges(np.c_[np.arange(n), (np.arange(n) + 1) % n], weights)
    place = np.r_[0, np.cumsum(1 / weights)] / np.sum(1 / weights)
    s, t = np.triu_indices(n, 1)
    arc = place[t] - place[s]
    exact = arc.sum() + np.cumsum(np.bincount(s, 1 - 2 * arc, n) - np.bincount(t, 1 - 2 * arc, n))
    found = fb.edge_current_flow_betweenness(graph, method="sketch", rng=0)
    assert share_within(found, exact) >= 0.95
    assert (np.abs(found.values - exact) <= 0.1 * exact + 5 * found.stderr).all()


def test_an_edge_that_symmetry_leaves_without_flow_gets_next_to_none():
    cliques = [clique_edges(6, first=6 * i) for i in range(120)]
    ring = np.c_[6 * np.arange(120), (6 * np.arange(120) + 7) % 720]
    graph = fb.Graph.from_edges(np.concatenate([*cliques, ring]))
    found = fb.edge_current_flow_betweenness(graph, among=np.arange(2, 720, 6), method="sketch", rng=0)
    is_idle = (graph.edges % 6 > 2).all(axis=1)
    assert found.values[is_idle].max() < 1e-9 * found.values.max()
