"""Merging vertices, and welding a mesh."""

import io
import pickle

import numpy as np
import pytest
from reference import path

import fastbiharm as fb

CORNERS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 0, 0], [1, 1, 0], [0, 1, 0]]
FACES = [[0, 1, 2], [3, 4, 5]]


def test_a_group_is_one_vertex_that_every_label_finds():
    ring = fb.Graph.from_edges([tuple(pair) for pair in ("ab", "bc", "cd", "de")]).merged([["e", "a"]])
    assert ring.vertices.tolist() == list("bcde")
    assert ring.vertex_ids(["a", "e", "x"]).tolist() == [3, 3, -1]
    np.testing.assert_allclose(fb.distances(ring, [("b", "a"), ("c", "e"), ("a", "e")], 1, squared=True), [0.75, 1, 0])
    scores = fb.vertex_centrality(ring, 1, kind="incident")
    assert scores.to_dict() == pytest.approx(dict.fromkeys("abcde", 1.5))
    assert len(scores.per_row()) == 5


def test_edges_inside_drop_out_and_parallel_ones_add():
    graph = path(5, [1, 2, 3, 4]).merged([[1, 3], [4, 3]])
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([[0, 1], [1, 2]], [1, 5])
    np.testing.assert_allclose(fb.edge_centrality(graph, 1).per_row(), [1, 0.2, 0.2, np.nan])


def test_labels_outlast_later_changes(tmp_path):
    graph = path(6).merged([[0, 1]]).merged([[2, 1]]).without_edges([(4, 5)]).largest_component()
    assert pickle.loads(pickle.dumps(graph)).vertex_ids([0, 1, 2, 5]).tolist() == [0, 0, 0, -1]
    fb.embed(graph, 1).save(tmp_path / "vectors.npz")
    np.testing.assert_allclose(fb.load_embedding(tmp_path / "vectors.npz").distances([(0, 4)], squared=True), 2)


@pytest.mark.parametrize(("groups", "message"), [([[0, 9]], "unknown vertex 9"), (["ab"], "list of lists")])
def test_bad_groups_are_named(groups, message):
    with pytest.raises(fb.InputError, match=message):
        path(3).merged(groups)


def test_repeated_corners_are_welded():
    text = "OFF\n6 2 0\n" + "".join(" ".join(map(str, row)) + "\n" for row in [*CORNERS, [3, 0, 1, 2], [3, 3, 4, 5]])
    for mesh in (fb.Graph.from_mesh(CORNERS, FACES), fb.read_graph(io.StringIO(text), weight="cotangent")):
        np.testing.assert_allclose(fb.distances(mesh, [(1, 5), (0, 3)], 1, squared=True), [2, 0])
        assert mesh.mass.sum() == pytest.approx(1)
    assert fb.read_graph(io.StringIO(text)).weights.tolist() == [1] * 5
    assert fb.Graph.from_mesh(CORNERS, FACES, weld=False).components.max() == 1
