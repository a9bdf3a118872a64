import networkx as nx
import numpy as np
import pytest
from reference import cycle, path, random_graph, squared_distances

import fastbiharm as fb

torch = pytest.importorskip("torch")
geometric = pytest.importorskip("torch_geometric.data")
Batch, Data = geometric.Batch, geometric.Data


def data_of(graph, **features):
    index, weights = np.r_[graph.edges, graph.edges[:, ::-1]].T, np.tile(graph.weights, 2)
    return Data(
        edge_index=torch.tensor(index), edge_weight=torch.tensor(weights), num_nodes=graph.n_vertices, **features
    )


def test_edge_features_are_appended_and_the_input_is_left_alone():
    graph = random_graph(20, 20, decades=1)
    data = data_of(graph, edge_attr=torch.ones(2 * graph.n_edges))
    found = fb.pyg.AddEdgeDistances((1, 3))(data).edge_attr
    exact = np.c_[np.ones(graph.n_edges), squared_distances(graph, 1), squared_distances(graph, 3)]
    np.testing.assert_allclose(found, np.r_[exact, exact], rtol=1e-5)
    assert found.dtype == torch.float32
    assert data.edge_attr.ndim == 1


def test_a_loop_is_zero_and_an_edge_without_weight_keeps_its_distance():
    data = Data(edge_index=torch.tensor([[0, 1, 0, 1], [1, 2, 2, 1]]), edge_weight=torch.tensor([1.0, 1, 0, 1]))
    data.num_nodes = 3
    assert fb.pyg.AddEdgeDistances(1)(data).edge_attr.ravel().tolist() == [1, 1, 2, 0]


def test_encodings_give_the_distances():
    graph = random_graph(12, 9, decades=1)
    vectors = fb.pyg.AddPositionalEncoding(16)(data_of(graph)).kharmonic_pe.numpy()
    found = np.square(vectors[graph.edges[:, 0]] - vectors[graph.edges[:, 1]]).sum(axis=1)
    np.testing.assert_allclose(found, squared_distances(graph, 2), rtol=1e-4)


def test_a_graph_gets_the_same_in_a_batch_as_alone():
    empty = Data(edge_index=torch.zeros((2, 0), dtype=int), edge_weight=torch.zeros(0, dtype=float), num_nodes=2)
    graphs = [data_of(path(10)), empty, data_of(cycle(3)), data_of(random_graph(15, 5, decades=1))]

    def transformed(data):
        return fb.pyg.Rewire(2)(fb.pyg.AddPositionalEncoding(4)(fb.pyg.AddEdgeDistances()(data)))

    together, alone = transformed(Batch.from_data_list(graphs)), Batch.from_data_list(list(map(transformed, graphs)))
    for name in ("edge_index", "edge_attr", "edge_type", "edge_weight", "kharmonic_pe", "batch"):
        assert torch.equal(together[name], alone[name]), name
    assert together.edge_type.sum() == 8


def test_rewiring_adds_the_best_edge_and_pads_only_edge_features():
    data = data_of(path(10), x=torch.ones(10, 3), length=torch.ones(18), edge_type=torch.arange(18) % 3)
    with pytest.raises(fb.InputError, match="edge_type"):
        fb.pyg.Rewire(1)(data)
    data.edge_label = torch.ones(18)
    new = fb.pyg.Rewire(1, edge_type=3)(data)
    assert len(new.edge_label) == 18
    assert new.edge_index[:, 18:].tolist() == [[1, 8], [8, 1]]
    assert (new.edge_type[18:].tolist(), new.edge_weight[18:].tolist()) == ([3, 3], [1, 1])
    assert (new.length[18:].tolist(), len(new.x), data.num_edges) == ([0, 0], 10, 18)


def test_rewiring_a_batch_keeps_what_it_follows():
    graphs = [data_of(path(n), edge_attr=torch.ones(2 * n - 2, 1)) for n in (4, 5)]
    new = fb.pyg.Rewire(1)(Batch.from_data_list(graphs, follow_batch=["edge_attr"]))
    assert new.edge_attr_batch.tolist() == [0] * 8 + [1] * 10
    assert new.edge_attr_ptr.tolist() == [0, 8, 18]


def test_weights_from_networkx_count():
    from torch_geometric.utils import from_networkx

    data = from_networkx(nx.Graph([(0, 1, {"weight": 2.0}), (1, 2, {"weight": 4.0})]))
    assert fb.pyg.AddEdgeDistances(1)(data).edge_attr.ravel().tolist() == [0.5, 0.5, 0.25, 0.25]
    assert fb.pyg.Rewire(1)(data).weight.tolist() == [2, 2, 4, 4, 1, 1]


def test_a_mesh_is_its_sides_and_each_copy_of_a_corner_gets_its_encoding():
    corners = torch.tensor([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 0, 0], [1, 1, 0], [0, 1, 0]])
    mesh = Data(pos=corners, face=torch.tensor([[0, 1, 2], [3, 4, 5]]).T)
    assert (fb.as_graph(mesh).n_vertices, fb.as_graph(mesh).n_edges) == (4, 5)
    vectors = fb.pyg.AddPositionalEncoding(3, k=1)(Batch.from_data_list([mesh, mesh])).kharmonic_pe
    assert (vectors[6:] - vectors[6]).square().sum(axis=1).tolist() == pytest.approx([0, 5 / 8, 1 / 2, 0, 1 / 2, 5 / 8])


def test_as_graph_takes_data():
    graph = random_graph(9, 4, decades=1)
    assert (fb.as_graph(data_of(graph)).adjacency != graph.adjacency).nnz == 0
    assert set(fb.as_graph(data_of(graph), weight=None).weights) == {1}
    with pytest.raises(fb.InputError, match="to_homogeneous"):
        fb.as_graph(geometric.HeteroData())


def test_parameters_are_checked_and_shown():
    assert repr(fb.pyg.Rewire(3)) == "Rewire(n_edges=3, edge_type=None, rng=0)"
    with pytest.raises(fb.InputError, match="n_components"):
        fb.pyg.AddPositionalEncoding(0)
