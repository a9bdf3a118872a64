import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from reference import random_graph, union
from scipy.spatial.distance import pdist, squareform

import fastbiharm as fb


def test_edges_keep_their_order_orientation_and_labels():
    graph = fb.Graph.from_edges([("b", "a"), ("c", "c"), ((1, 2), "a"), ("a", "b"), ("b", 7)])
    assert graph.edges.tolist() == [["b", "a"], [(1, 2), "a"], ["b", 7]]
    assert graph.vertices.tolist() == ["b", "a", "c", (1, 2), 7]
    assert graph.edge_ids([("a", "b"), ("a", (1, 2)), ("a", 7), ("x", "y")]).tolist() == [0, 1, -1, -1]
    assert graph.components.tolist() == [0, 0, 1, 0, 0]


def test_large_and_negative_integers_stay_exact():
    labels = [[2**60 + 1, 2**60], [-5, 2**60]]
    assert fb.Graph.from_edges(labels).edges.tolist() == labels
    assert fb.Graph.from_edges([(2**70, 1)]).edges.tolist() == [[2**70, 1]]


def test_a_graph_is_immutable_and_owns_its_data():
    edges, weights = np.array([[0, 1], [1, 2]]), np.array([1.0, 2.0])
    graph = fb.Graph.from_edges(edges, weights)
    edges[:], weights[:], graph.adjacency.data[:] = 0, 9, 9
    assert graph.adjacency.toarray().tolist() == [[0, 1, 0], [1, 0, 2], [0, 2, 0]]
    for array in (graph.edges, graph.weights, graph.vertices, graph.components, graph.bridges):
        assert not array.flags.writeable


@pytest.mark.parametrize(
    ("weights", "duplicates", "expected"),
    [
        (None, "auto", [1, 1]),
        (None, "sum", [2, 2]),
        ([2, 3, 2, 3], "auto", [2, 3]),
        ([2, 3, 2, 3], "sum", [4, 6]),
        ([2, 3, 5, 1], "max", [5, 3]),
        ([2, 3, 5, 1], "keep", [2, 3, 5, 1]),
    ],
)
def test_repeated_edges(weights, duplicates, expected):
    graph = fb.Graph.from_edges([(0, 1), (1, 2), (1, 0), (2, 1)], weights, duplicates=duplicates)
    assert graph.weights.tolist() == expected


def test_other_repeats_add():
    graph = fb.Graph.from_edges([(0, 1), (1, 0)], [2, 4], weight_is="length")
    assert graph.weights.tolist() == [0.75]


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 3)), min_size=1))
def test_merging_agrees_with_a_dictionary(rows):
    sums = {}
    for u, v, w in rows:
        if u != v and w:
            sums[frozenset((u, v))] = sums.get(frozenset((u, v)), 0) + w
    graph = fb.Graph.from_edges([row[:2] for row in rows], [row[2] for row in rows], duplicates="sum")
    assert list(zip(map(frozenset, graph.edges.tolist()), graph.weights, strict=True)) == list(sums.items())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1, -2]}, r"edge 1 \(1, 0\).*-2.*negative"),
        ({"weights": [1, np.nan]}, "nan"),
        ({"weights": [np.inf, 1]}, "inf"),
        ({"weights": [1]}, "shape"),
        ({"weights": ["a", "b"]}, "real numbers"),
        ({"weights": [1, 0], "weight_is": "length"}, "zero length"),
        ({"vertices": [0]}, "unknown vertex 1"),
        ({"vertices": [0, 1, 0]}, "twice"),
        ({"duplicates": "error"}, "repeats"),
        ({"duplicates": "first"}, "duplicates='first'"),
        ({"edges": [(0, None)]}, "missing"),
        ({"edges": [(0, 1, 2)]}, "pairs"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(fb.InputError, match=message):
        fb.Graph.from_edges(**{"edges": [(0, 1), (1, 0)], **arguments})


@pytest.mark.parametrize("n", [40, 15_000], ids=["interpreted", "compiled"])
def test_bridges_and_components_agree_with_networkx(n):
    graph = union(random_graph(n, n // 4), random_graph(9, 2), isolated=2)
    assert set(map(frozenset, graph.edges[graph.bridges].tolist())) == set(
        map(frozenset, nx.bridges(graph.to_networkx()))
    )
    assert np.bincount(graph.components).tolist() == [n, 9, 1, 1]
    assert graph.largest_component().n_vertices == n


def test_parallel_lines_are_not_bridges():
    graph = fb.Graph.from_edges([(0, 1), (1, 0), (1, 2)], duplicates="keep")
    assert graph.bridges.tolist() == [False, False, True]
    assert graph.to_networkx().number_of_edges(0, 1) == 2


def test_edge_index():
    graph = fb.Graph.from_edge_index([[0, 1, 1, 2], [1, 0, 2, 1]], [2, 2, 3, 3], n_vertices=5)
    assert (graph.n_vertices, graph.weights.tolist()) == (5, [2, 3])
    with pytest.raises(fb.TooLargeError):
        fb.Graph.from_edge_index([[0], [10**13]])


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array])
def test_a_column_of_unix_times_does_not_decide_the_neighbours(convert):
    points = np.random.default_rng(0).normal(size=(120, 40))
    points[:, 0] += np.repeat([1.6e9, 1.7e9], 60)
    nearest = np.argsort(squareform(pdist(points)), axis=1)[:, 1:6]
    expected = {frozenset((i, j)) for i, row in enumerate(nearest.tolist()) for j in row}
    assert set(map(frozenset, fb.knn_graph(convert(points), 5).edges.tolist())) == expected


def test_knn_graph_is_the_union_of_neighborhoods():
    assert fb.knn_graph([[0], [1], [3], [7]], 1).edges.tolist() == [[0, 1], [1, 2], [2, 3]]


def test_a_matrix_that_scipy_wrongly_remembers_as_sorted_is_read_rightly():
    matrix = sp.csr_array(np.array([[0, 1, 2.0], [1, 0, 3], [2, 3, 0]]))
    assert matrix.has_canonical_format
    matrix.indices[:2] = 2, 1
    matrix.data[:2] = 2, 1
    assert fb.edge_centrality(matrix, 1).to_dict() == pytest.approx({(0, 1): 5 / 11, (0, 2): 4 / 11, (1, 2): 3 / 11})
    assert matrix.indices[:2].tolist() == [2, 1]
