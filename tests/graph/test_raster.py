import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from reference import laplacian

import fastbiharm as fb


def resistances(cells, **options):
    return fb.Graph.from_raster(cells, weight_is="resistance", **options)


@pytest.mark.parametrize(
    ("average", "mean"), [("resistance", lambda a, b: 2 / (a + b)), ("conductance", lambda a, b: (1 / a + 1 / b) / 2)]
)
@pytest.mark.parametrize("neighbors", [4, 8])
def test_cells_are_joined_by_their_mean(neighbors, average, mean):
    cells = np.array([[1.0, 2], [4, 8]])
    wanted = {(0, 1): mean(1, 2), (2, 3): mean(4, 8), (0, 2): mean(1, 4), (1, 3): mean(2, 8)}
    if neighbors == 8:
        wanted |= {(0, 3): mean(1, 8) / 2**0.5, (1, 2): mean(2, 4) / 2**0.5}
    for values, meaning in ((cells, "resistance"), (1 / cells, "conductance")):
        graph = fb.Graph.from_raster(values, weight_is=meaning, neighbors=neighbors, average=average)
        assert dict(zip(map(tuple, graph.edges.tolist()), graph.weights, strict=True)) == pytest.approx(wanted)


def test_barriers_part_sites_and_leave_the_others_map_right():
    graph = resistances(np.ma.masked_equal([[1, 1, 1, np.nan, 1, np.inf, 1, -9999]], -9999))
    assert fb.distances(graph, [(0, 2), (0, 4)], 1, squared=True).tolist() == pytest.approx([2, np.inf])
    image = graph.to_raster(fb.vertex_current_flow_betweenness(graph, among=[0, 2, 4]))
    np.testing.assert_allclose(image, [[1, 1, 1, np.nan, 0, np.nan, 0, np.nan]])


@pytest.mark.parametrize("decades", [2, 12])
def test_merged_regions_on_a_wild_landscape(decades):
    rng = np.random.default_rng(0)
    cells = np.kron(10 ** rng.uniform(0, decades, (8, 8)), np.ones((4, 4)))
    graph = pickle.loads(pickle.dumps(resistances(cells).merged([np.arange(32), np.arange(992, 1024)])))
    found = fb.distances(graph, [(5, 1000)], 1, squared=True, method="elimination")
    weights = graph.adjacency.toarray()
    while len(weights) > 2:  # the star-mesh transform subtracts nothing, so it keeps every digit
        weights += np.outer(weights[1], weights[1] / weights[1].sum())
        np.fill_diagonal(weights, 0)
        weights = np.delete(np.delete(weights, 1, 0), 1, 1)
    assert found == pytest.approx(1 / weights[0, 1], rel=1e-6)
    assert (graph.to_raster(np.arange(len(laplacian(graph))))[0] == 0).all()


def test_a_map_is_drawn_as_an_image_on_a_logarithmic_scale():
    graph = resistances(np.ones((3, 4)))
    ax = fb.plot.vertices(graph, 10.0 ** np.arange(12), ax=Figure().add_subplot())
    assert ax.images[0].get_array().shape == (3, 4, 4)
    assert ax.figure.axes[1].get_yscale() == "log"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: resistances([[1, 0]]), "row 0, column 1 .* resistance 0"),
        (lambda: resistances([[1], [-9999]]), "row 1, column 0 .* no data"),
        (lambda: fb.Graph.from_raster([[1, np.inf]], weight_is="conductance"), "column 1"),
        (lambda: fb.Graph.from_raster([[1]], weight_is="auto"), "weight_is='resistance'"),
        (lambda: resistances([1, 2]), "rows and columns"),
        (lambda: resistances([[1]], neighbors=6), "4 or 8"),
        (lambda: resistances([[1, np.nan]]).vertices_at([1.5], [0.5]), r"\(1.5, 0.5\) is on a barrier"),
        (lambda: resistances([[1, 1]]).vertices_at([2.5], [0.5]), "outside the map"),
        (lambda: fb.datasets.grid(2, 2).to_raster(np.ones(4)), "not made from a raster"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(fb.InputError, match=cause):
        call()
