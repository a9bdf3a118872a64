"""Closed forms and odd inputs, for every method."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from reference import clique_edges, cycle, graphs, path, random_graph, squared_distances, union

import fastbiharm as fb

METHODS = ["auto", "exact", "dense", "elimination", "sketch", fb.LowRank(60), fb.Sketch(probes="gaussian")]
every_method = pytest.mark.parametrize("method", METHODS, ids=str)


def close(found, expected, method):
    np.testing.assert_allclose(found, expected, rtol=0.15 if isinstance(method, fb.Sketch) else 1e-4)


@every_method
@pytest.mark.parametrize(
    ("graph", "pair", "resistance", "biharmonic"),
    [
        (path(5), (0, 4), 4, 10),
        (cycle(4), (0, 1), 3 / 4, 5 / 16),
        (fb.Graph.from_edges([(0, 1), (1, 2), (2, 0), (0, 0)]), (0, 1), 2 / 3, 2 / 9),
        (fb.Graph.from_edges([*clique_edges(5), (4, 5), *clique_edges(5, 5)]), (4, 5), 1, 5 / 2),
        (path(2, [4]), (0, 1), 1 / 4, 1 / 32),
        (union(path(2), path(2)), (0, 2), np.inf, np.inf),
        (path(2), (1, 1), 0, 0),
    ],
)
def test_closed_forms(graph, pair, resistance, biharmonic, method):
    for k, expected in ((1, resistance), (2, biharmonic)):
        close(fb.distances(graph, [pair], k, squared=True, method=method, rng=0), [expected], method)
        if (edge := graph.edge_ids([pair])[0]) >= 0:
            close(fb.edge_centrality(graph, k, method=method, rng=0).values[edge], expected, method)


@every_method
@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_without_edges(n, method):
    matrix = np.zeros((n, n))
    for kind in ("squared_distance", "flow", "deletion"):
        scores = fb.edge_centrality(matrix, kind=kind, method=method)
        assert (scores.values.shape, scores.edges.shape, len(scores.top())) == ((0,), (0, 2), 0)
    for kind in ("closeness", "diagonal", "incident"):
        assert fb.vertex_centrality(matrix, kind=kind, method=method).values.tolist() == [0] * n
    assert len(fb.top_edges(matrix, 3, method=method)) == len(fb.distances(matrix, [], method=method)) == 0
    assert fb.pairwise_distances(matrix, method=method).shape == (n, n)
    assert fb.kirchhoff_index(matrix, method=method).value == (np.inf if n > 1 else 0)
    assert len(fb.embed(matrix, method=method).vectors) == n


def _variants(matrix):
    parts = matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    yield sp.csr_array(parts, shape=matrix.shape)
    yield from (matrix.astype(kind) for kind in (np.uint8, bool, np.float32))
    zeros = matrix + sp.eye_array(matrix.shape[0], k=3, format="csr") * 0.25
    zeros.data = np.floor(zeros.data)
    yield zeros
    order = np.lexsort((-matrix.indices, np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))))
    yield sp.csr_matrix((matrix.data[order], matrix.indices[order], matrix.indptr), shape=matrix.shape)


@every_method
def test_storage_changes_nothing_and_is_not_changed(method):
    matrix = random_graph(50, 60).adjacency
    expected = fb.edge_centrality(matrix, method=method, rng=0).values
    for variant in _variants(matrix):
        parts = variant.data, variant.indices, variant.indptr
        copies = [part.copy() for part in parts]
        for part in parts:
            part.flags.writeable = False
        np.testing.assert_array_equal(fb.edge_centrality(variant, method=method, rng=0).values, expected)
        assert all(map(np.array_equal, (variant.data, variant.indices, variant.indptr), copies))


@every_method
@pytest.mark.parametrize("k", [1, 2, 3])
def test_scaling_weights_scales_the_scores(method, k):
    matrix = random_graph(450, 900).adjacency
    plain, scaled = (fb.edge_centrality(matrix * factor, k, method=method, rng=0) for factor in (1, 1e-12))
    np.testing.assert_allclose(scaled.values, plain.values * 1e12**k, rtol=1e-9)


@given(graphs(), graphs(most=6), st.sampled_from([1, 2, 3]), st.sampled_from([None, "degree"]))
def test_every_method_agrees_with_dense(first, second, k, mass):
    graph = union(first, second, second, isolated=1)
    dense = fb.edge_centrality(graph, k, mass=mass, method="dense").values
    np.testing.assert_allclose(dense, squared_distances(graph, k, mass=mass), rtol=1e-7)
    for method in METHODS[:-1]:
        np.testing.assert_allclose(
            fb.edge_centrality(graph, k, mass=mass, method=method, rng=0).values, dense, rtol=0.02
        )


@given(graphs(), st.integers(0, 1000), st.sampled_from(["dense", "elimination"]))
def test_relabelling_changes_no_exact_score(graph, seed, method):
    names = np.random.default_rng(seed).permutation(graph.n_vertices)
    relabelled = fb.Graph.from_edges(names[graph.edges][::-1, ::-1], graph.weights[::-1])
    found, expected = (fb.edge_centrality(each, method=method).values for each in (relabelled, graph))
    np.testing.assert_allclose(found[::-1], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "arguments",
    [
        {"k": np.nan},
        {"k": "2"},
        {"k": 1e9},
        {"rtol": 0},
        {"method": "fast"},
        {"kind": "best"},
        {"n_jobs": 0},
        {"rng": -1},
        {"mass": [1, 0, 1]},
        {"mass": [1, 1]},
        {"mass": "area"},
        {"k": 3, "kind": "deletion"},
        {"mass": "degree", "kind": "deletion"},
        {"k": 1.5, "method": "elimination"},
    ],
    ids=str,
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(fb.InputError, match=next(iter(arguments))):
        fb.edge_centrality(path(3), **arguments)
