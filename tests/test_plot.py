import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from reference import cycle, path, union
from scipy.spatial.distance import pdist

import fastbiharm as fb


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_every_edge_is_drawn_and_the_highest_last(ax):
    graph = path(4)
    fb.plot.edges(fb.edge_centrality(graph), positions={i: (i, 0) for i in range(4)}, ax=ax)
    assert sum(len(line.get_xdata()) for line in ax.lines) == 3 * graph.n_edges
    assert ax.lines[-1].get_xdata()[:2].tolist() == [1, 2]


def test_infinite_and_equal_scores_can_be_drawn(ax):
    graph = union(cycle(5), path(2), isolated=1)
    fb.plot.edges(graph, fb.edge_centrality(graph, kind="deletion"), ax=ax)
    assert sum(len(line.get_xdata()) for line in ax.lines) == 3 * graph.n_edges


def test_clusters_share_colors(ax):
    colors = fb.plot.clusters(path(3), ["a", "b", "a"], ax=ax).collections[0].get_facecolors()
    assert colors[0].tolist() == colors[2].tolist() != colors[1].tolist()
    with pytest.raises(fb.InputError, match="3 values"):
        fb.plot.vertices(path(3), [1, 2], ax=ax)


@pytest.mark.parametrize("side", [10, 40])
def test_a_computed_layout_recovers_a_grid(side):
    true = np.stack(np.divmod(np.arange(side**2), side), axis=1)
    assert np.corrcoef(pdist(fb.plot.layout(fb.datasets.grid(side, side))), pdist(true))[0, 1] > 0.95


def test_the_top_edges_are_named_and_text_stays_text(ax):
    graph = fb.Graph.from_edges([("a", "$x^$"), ("$x^$", "c"), ("c", "d")])
    fb.plot.edges(fb.edge_centrality(graph), ax=ax, named=1).figure.savefig(io.BytesIO())
    assert [text.get_text() for text in ax.texts] == ["1", "1.  $x^$ – c:  1"]


def test_suggested_edges_are_drawn_over_the_graph(ax):
    fb.plot.edges(fb.best_additions(path(10), 1), positions=np.c_[np.arange(10), np.zeros(10)], ax=ax)
    assert ax.lines[-1].get_xdata()[:2].tolist() == [1, 8]


def test_a_mesh_is_drawn_by_its_faces(ax):
    mesh = fb.Graph.from_mesh([(0, 0, 0), (2, 0, 0), (0, 2, 0), (2, 2, 1)], [(0, 1, 2), (1, 3, 2)])
    fb.plot.vertices(mesh, np.arange(4), ax=ax).figure.savefig(io.BytesIO())
    assert (len(ax.lines), len(ax.collections[0].get_paths())) == (0, 2)


def test_a_large_network_is_drawn_as_its_clusters(ax):
    graph, community = fb.datasets.planted_bottlenecks(20_000, 4, rng=0)
    fb.plot.clusters(graph, community, ax=ax)
    assert sorted(text.get_text() for text in ax.texts) == [
        f"{i}: {size:,}" for i, size in enumerate(np.bincount(community))
    ]
    assert len(fb.plot.edges(fb.top_edges(graph, 5, rng=0), ax=Figure().add_subplot()).patches) == 10


def test_very_many_edges_become_an_image(ax):
    graph = fb.datasets.grid(240, 240)
    values = np.where(np.arange(graph.n_edges) == 0, 2.0, 1.0)
    fb.plot.edges(graph, values, positions=np.transpose(np.divmod(np.arange(240**2), 240)), ax=ax)
    image = ax.images[0].get_array()
    assert image[0, 0, :3].sum() < image[-2, -2, :3].sum()


def test_flows_rank_by_size_and_are_named_in_their_direction(ax):
    fb.plot.edges(fb.circuit(cycle(4), currents={1: 4, 0: -4}), named=1, ax=ax)
    assert ax.texts[-1].get_text() == "1.  1 – 0:  3"
