"""Cotangent weights: on a flat mesh they are exact for linear functions, whatever its triangles."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import fastbiharm as fb


def lattice(side):
    points = np.array([(i, j, 0.0) for i in range(side) for j in range(side)])
    corners = [side * i + j for i in range(side - 1) for j in range(side - 1)]
    return points, np.array([f for a in corners for f in ((a, a + side, a + side + 1), (a, a + side + 1, a + 1))])


def cotangent_matrix(points, faces):
    """The textbook's, negative weights and all."""
    matrix = np.zeros((len(points), len(points)))
    for face in faces:
        for a, b, c in (np.roll(face, i) for i in range(3)):
            x, y = points[b] - points[a], points[c] - points[a]
            matrix[[b, c], [c, b]] += x @ y / np.sqrt((x @ x) * (y @ y) - (x @ y) ** 2) / 2
    return matrix


def test_a_tetrahedron():
    faces = [[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]
    tetrahedron = fb.Graph.from_mesh([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], faces)
    np.testing.assert_allclose(tetrahedron.weights, np.full(6, 3**-0.5))
    np.testing.assert_allclose(tetrahedron.mass, np.full(4, 2 * 3**0.5))
    assert tetrahedron.faces.tolist() == faces


@pytest.mark.parametrize("side", [12, 70])
def test_flips_arrive_at_the_delaunay_triangulation_of_the_plane(side):
    """The faces are those of a stretched copy, so many are obtuse. The frame is fine enough to have no such face."""
    ticks = np.linspace(0, 1, 4 * side + 1)
    frame = np.unique([p for t in ticks for p in ((t, 0), (t, 1), (0, t), (1, t))], axis=0)
    points = np.r_[frame, np.random.default_rng(0).uniform(0.05, 0.95, (side**2, 2))]
    graph = fb.Graph.from_mesh(points, Delaunay(points * [1, 20]).simplices)
    expected = fb.Graph.from_mesh(points, Delaunay(points).simplices).adjacency
    assert abs(graph.adjacency - expected).max() < 1e-6
    if side < 20:
        np.testing.assert_allclose(expected.toarray(), cotangent_matrix(points, Delaunay(points).simplices), atol=1e-9)


def test_an_open_mesh_with_an_obtuse_boundary_conducts_like_its_strip():
    """A strip of 400 by 1 has a resistance of 400, give or take its ends. Dropping negative weights gave a tenth."""
    low, high = np.arange(0, 401, 8.0), np.r_[0, np.arange(4, 400, 8.0), 400]
    points = np.r_[np.c_[low, 0 * low], np.c_[high, 0 * high + 1]]
    graph = fb.Graph.from_mesh(points, Delaunay(points).simplices)
    assert fb.distances(graph, [(0, 50)], 1, squared=True)[0] == pytest.approx(400, rel=0.01)
    assert graph.mass.sum() == pytest.approx(400)


def test_three_sheets_on_one_edge_add():
    turns = [Rotation.from_euler("x", angle).apply([0.5, 0.75**0.5, 0]) for angle in (0, 2, 4)]
    graph = fb.Graph.from_mesh([[0, 0, 0], [1, 0, 0], *turns], [[0, 1, 2], [1, 0, 3], [0, 1, 4]])
    assert graph.adjacency[0, 1] == pytest.approx(3 * 3**-0.5 / 2)
    assert graph.adjacency[0, 2] == pytest.approx(3**-0.5 / 2)


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.InputWarning")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_flat_face_does_no_harm(dtype):
    points, faces = lattice(6)
    points = (Rotation.random(random_state=0).apply(points) + 0.1).astype(dtype)
    plain, spoiled = (fb.Graph.from_mesh(points, each) for each in (faces, [*faces, (7, 8, 9), (3, 3, 4)]))
    np.testing.assert_allclose(spoiled.adjacency.toarray(), plain.adjacency.toarray(), atol=1e-3)


def test_faces_without_area_bring_one_warning():
    points, faces = lattice(3)
    with pytest.warns(fb.InputWarning, match="2 of 10 faces have no area") as caught:
        assert len(fb.Graph.from_mesh(points, [*faces, (0, 1, 2), (4, 4, 5)]).faces) == 8
    assert len(caught) == 1


def test_a_file_of_quads_gives_cotangents_and_areas(tmp_path):
    (tmp_path / "square.obj").write_text("v 0 0 0\nv 2 0 0\nv 2 1 0\nv 0 1 0\nf 1 2 3 4\n")
    graph = fb.read_graph(tmp_path / "square.obj", weight="cotangent")
    assert graph.weights[graph.edge_ids([(1, 2), (2, 3)])] == pytest.approx([0.25, 1])
    for each in (graph, fb.read_graph(tmp_path / "square.obj")):
        np.testing.assert_allclose(fb.edge_centrality(each, mass="area"), fb.edge_centrality(each, mass=graph.mass))
    assert graph.mass == pytest.approx(np.array([2, 1, 2, 1]) / 3)
    with pytest.raises(fb.InputError, match="needs a mesh"):
        fb.edge_centrality(fb.datasets.grid(3), mass="area")
