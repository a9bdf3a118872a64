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
