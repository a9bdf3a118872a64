import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp

import fastbiharm as fb

ARCS = np.array([[0, 2, 0], [6, 0, 1], [0, 0, 0]])


@pytest.mark.parametrize(("rule", "expected"), [("max", [6, 1]), ("sum", [8, 1]), ("mean", [4, 0.5])])
@pytest.mark.parametrize("make", [np.array, sp.coo_array, lambda a: nx.from_numpy_array(a, create_using=nx.DiGraph)])
def test_symmetrize(make, rule, expected):
    with pytest.raises(fb.InputError, match="symmetrize"):
        fb.as_graph(make(ARCS))
    assert fb.as_graph(make(ARCS), symmetrize=rule).weights.tolist() == expected


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((2, 3)), "square"),
        (ARCS, r"entry \(0, 1\) is 2 and entry \(1, 0\) is 6"),
        (-np.ones((2, 2)), "negative"),
        (np.full((2, 2), np.nan), "finite"),
        (sp.csr_array(1j * np.ones((2, 2))), "real"),
        ("graph.txt", "read_graph"),
    ],
)
def test_bad_matrices_are_named(matrix, message):
    with pytest.raises(fb.InputError, match=message):
        fb.as_graph(matrix)


def test_repeated_small_integers_do_not_overflow():
    matrix = sp.coo_array((np.full(4, 200, np.uint8), ([0, 0, 1, 1], [1, 1, 0, 0])))
    assert fb.as_graph(matrix).weights.tolist() == [400]


def test_networkx_keeps_labels_isolated_vertices_and_default_weights():
    source = nx.Graph([((0, 0), "b", {"weight": 3}), ("b", "c")])
    source.add_node("alone")
    graph = fb.as_graph(source)
    assert (graph.vertices.tolist(), graph.weights.tolist()) == ([(0, 0), "b", "c", "alone"], [3, 1])
    nx.set_edge_attributes(source, fb.edge_centrality(source, 1).to_dict(), "resistance")
    assert source.edges["b", (0, 0)]["resistance"] == pytest.approx(1 / 3)


def test_igraph():
    graph = fb.as_graph(igraph.Graph.TupleList([("a", "b", 2.0), ("b", "c", 4.0)], weights=True))
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([["a", "b"], ["b", "c"]], [2, 4])


@pytest.mark.parametrize("library", [pd, pl])
def test_scores_go_back_onto_a_frame(library):
    frame = library.DataFrame({"Weight": [2.0, 1.0, 4.0, 2.0], "To": list("bccd"), "From": list("acbd")})
    scores = fb.edge_centrality(frame, 1)
    np.testing.assert_allclose(scores.per_row(), [0.5, np.nan, 0.25, np.nan])
    assert scores.to_pandas()[["source", "target"]].to_numpy().tolist() == [["a", "b"], ["b", "c"]]


def test_frames_with_unknown_columns():
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3], "km": [2, 4]})
    with pytest.warns(fb.InputWarning, match="km"):
        assert fb.as_graph(frame).weights.tolist() == [1, 1]
    assert fb.as_graph(frame, weight="km", weight_is="length").weights.tolist() == [0.5, 0.25]
    with pytest.raises(fb.InputError, match="miles"):
        fb.as_graph(frame, weight="miles")
    with pytest.raises(fb.InputError, match=r"row 1.*missing"):
        fb.as_graph(pd.DataFrame({"source": [1, None], "target": [2, 3]}))


def test_a_multigraphs_lines_add_or_keep_their_keys():
    lines = nx.MultiGraph([("a", "b", "L1", {}), ("a", "b", "L2", {}), ("b", "c", 7, {})])
    assert fb.as_graph(lines).weights.tolist() == [2, 1]
    scores = fb.edge_centrality(fb.as_graph(lines, duplicates="keep"), 1).to_dict()
    assert dict(scores) == pytest.approx({("a", "b", "L1"): 0.5, ("a", "b", "L2"): 0.5, ("b", "c", 7): 1})
    assert scores["b", "c"] == scores.get(("b", "c")) == pytest.approx(1)
    assert ("a", "b") not in scores


def test_an_edge_index_mirrored_in_part_or_but_for_rounding():
    index = [[0, 1, 1], [1, 0, 2]]
    assert fb.Graph.from_edge_index(index, np.float32([[0.3], [0.30000004], [1]])).weights == pytest.approx([0.3, 1])
    assert fb.Graph.from_edge_index(index, [1, 2, 1]).weights.tolist() == [3, 1]
    assert fb.as_graph(np.float32([[0, 0.3], [0.30000004, 0]])).weights == pytest.approx([0.3])


def test_zeros():
    with pytest.warns(fb.InputWarning, match="zero"):
        fb.Graph.from_edges([(0, 1), (1, 2), (2, 3)], [1, 0, 1])
    with pytest.raises(fb.InputError, match="zero length"):
        fb.as_graph(sp.csr_array(([0.0, 0.0], ([0, 1], [1, 0]))), weight_is="length")


def test_a_null_in_an_arrow_dictionary_is_missing():
    column = pa.chunked_array([pa.array(["a", None, "b"]).dictionary_encode()])
    with pytest.raises(fb.InputError, match=r"row 1.*missing"):
        fb.as_graph(pa.table({"source": column, "target": ["b", "c", "c"]}))


def test_ends_in_a_frames_index():
    counts = pd.DataFrame({"who": list("aab"), "whom": list("bbc")}).groupby(["who", "whom"]).size()
    for frame in (counts, counts.to_frame("weight")):
        graph = fb.as_graph(frame)
        assert (graph.edges.tolist(), graph.weights.tolist()) == ([["a", "b"], ["b", "c"]], [2, 1])


def test_a_matrix_in_a_frame_is_a_matrix_and_features_are_no_graph():
    matrix = nx.to_pandas_adjacency(nx.path_graph("abcd"))
    for frame in (matrix, matrix.reset_index(), matrix[list("dcba")], pl.from_pandas(matrix)):
        assert fb.as_graph(frame).edges.tolist() == [["a", "b"], ["b", "c"], ["c", "d"]]
    with pytest.raises(fb.InputError, match="features"):
        fb.as_graph(pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3))))


def test_a_column_index_beyond_the_shape_is_refused():
    matrix = sp.csr_array(np.array([[0.0, 1], [1, 0]]))
    matrix.indices[1] = 7
    with pytest.raises(fb.InputError, match="beyond its shape"):
        fb.edge_centrality(matrix)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_matrix_is_taken_just_if_it_equals_its_transpose(is_weighted):
    rng = np.random.default_rng(0)
    for _ in range(300):
        upper = np.triu(rng.integers(3 if is_weighted else 2, size=(5, 5)))
        matrix = upper + np.triu(upper, 1).T
        for i, j in rng.integers(5, size=(rng.integers(3), 2)):
            matrix[i, j] = rng.integers(3 if is_weighted else 2)
        if (matrix == matrix.T).all():
            np.fill_diagonal(expected := matrix.copy(), 0)
            np.testing.assert_array_equal(fb.as_graph(sp.csr_array(matrix)).adjacency.toarray(), expected)
        else:
            with pytest.raises(fb.InputError, match="not symmetric"):
                fb.as_graph(sp.csr_array(matrix))
