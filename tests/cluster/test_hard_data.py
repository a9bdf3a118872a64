"""Data on which plain spectral clustering fails, and other metrics than the Euclidean one."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from reference import coordinates, random_graph
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import load_iris, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.neighbors import kneighbors_graph

import fastbiharm as fb

COMMUNITY = np.arange(800) // 200


def planted():
    return np.array(nx.planted_partition_graph(4, 200, 0.07, 0.003, seed=0).edges)


def clusters(data, count, **options):
    return fb.KHarmonicKMeans(count, random_state=0, **options).fit_predict(data)


def test_many_noisy_points_are_no_harder_than_few():
    points, moon = make_moons(8000, noise=0.1, random_state=0)
    assert adjusted_rand_score(moon, clusters(points, 2)) > 0.98


def test_tiny_far_groups_beside_a_large_one():
    points, blob = make_blobs([7000, 40, 40, 12], centers=[[0, 0], [30, 0], [0, 30], [30, 30]], random_state=0)
    assert adjusted_rand_score(blob, clusters(points, 4)) == 1


def test_dangling_paths_take_no_cluster():
    paths = np.c_[np.arange(0, 800, 40), 800 + np.arange(20 * 15).reshape(20, 15)]
    graph = fb.Graph.from_edges(np.r_[planted(), np.c_[paths[:, :-1].ravel(), paths[:, 1:].ravel()]])
    assert adjusted_rand_score(COMMUNITY, clusters(graph, 4, affinity="precomputed")[:800]) > 0.98


def test_heavy_tailed_weights_take_no_cluster():
    graph = fb.Graph.from_edges(planted(), 1 + np.random.default_rng(0).pareto(0.7, len(planted())))
    assert adjusted_rand_score(COMMUNITY, clusters(graph, 4, affinity="precomputed")) > 0.95


@pytest.mark.parametrize("method", ["exact", "dense", "sketch", fb.LowRank(6), fb.Sketch(32)])
@pytest.mark.slow
def test_every_method_serves_the_default_clustering(method):
    labels = clusters(fb.Graph.from_edges(planted()), 4, affinity="precomputed", method=method)
    assert adjusted_rand_score(COMMUNITY, labels) > 0.98
    points, moon = make_moons(500, noise=0.06, random_state=0)
    assert adjusted_rand_score(moon, clusters(points, 2, method=method)) == 1


@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("metric", ["cosine", "cityblock", "chebyshev", "correlation", "seuclidean", "mahalanobis"])
def test_neighbours_under_a_metric(metric, convert):
    points = np.random.default_rng(0).normal(size=(80, 5)) * [1, 2, 3, 4, 50]
    nearest = np.argsort(cdist(points, points, metric))[:, 1:4]
    wanted = {frozenset((i, j)) for i, row in enumerate(nearest.tolist()) for j in row}
    assert set(map(frozenset, fb.knn_graph(convert(points), 3, metric=metric).edges.tolist())) == wanted


def test_a_large_feature_of_sparse_rows_is_centered():
    rng = np.random.default_rng(0)
    cells = rng.integers(200, size=6000), rng.integers(100_000, size=6000)
    points = sp.coo_array((rng.random(6000), cells), shape=(200, 100_000)).tolil()
    points[:, 0] = np.arange(1, 201)[:, None] / 64
    plain = fb.knn_graph(points.tocsr(), 3)
    points[:, 0] = points[:, [0]].toarray() + 2.0**31
    assert fb.knn_graph(points.tocsr(), 3).edges.tolist() == plain.edges.tolist()


def test_a_zero_row_has_no_cosine():
    with pytest.raises(fb.InputError, match="row 2 is all zeros"):
        clusters(np.r_[np.eye(2), np.zeros((1, 2)), np.ones((30, 2))], 2, metric="cosine")


@pytest.mark.parametrize("is_sparse", [False, True])
def test_distances_are_taken_as_such_or_refused(is_sparse):
    points, blob = make_blobs(300, centers=[[0, 0], [7, 0], [0, 50]], random_state=0)
    distances = (
        kneighbors_graph(points, 10, mode="distance").sorted_indices() if is_sparse else pairwise_distances(points)
    )
    model = fb.KHarmonicKMeans(3, affinity="precomputed_nearest_neighbors", random_state=0).fit(distances)
    assert adjusted_rand_score(blob, model.labels_) > 0.98
    assert adjusted_rand_score(blob, model.predict(pairwise_distances(points + 0.01, points))) > 0.98
    with pytest.raises(fb.InputError, match="precomputed_nearest_neighbors"):
        clusters(distances, 3, affinity="precomputed")


def test_directions_that_disagree_are_refused():
    with pytest.raises(fb.InputError, match="symmetrize"):
        clusters(np.random.default_rng(0).random((9, 9)), 2, affinity="precomputed")


def test_few_dimensions_are_the_lowest_modes():
    graph = random_graph(700, 300)
    found = fb.KHarmonicEmbedding(2, affinity="precomputed").fit_transform(graph)
    wanted = pdist(coordinates(graph, 2, rank=2))
    np.testing.assert_allclose(pdist(found), wanted, atol=1e-5 * wanted.max())


def test_repeated_rows_can_be_drawn():
    from matplotlib.figure import Figure

    points = load_iris().data
    model = fb.KHarmonicKMeans(3, random_state=0).fit(points)
    ax = fb.plot.clusters(model.graph_, model.labels_, positions=points[:, :2], ax=Figure().add_subplot())
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), points[model.graph_.vertices, :2])


def test_mahalanobis_neighbors_are_those_of_whitened_points():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(12_000, 5)) @ rng.normal(size=(5, 5))
    whitened = points @ np.linalg.cholesky(np.linalg.inv(np.cov(points.T)))
    found = fb.KHarmonicKMeans(1, metric="mahalanobis", refine=False, n_jobs=4).fit(points).graph_
    assert (found.adjacency != fb.KHarmonicKMeans(1, refine=False).fit(whitened).graph_.adjacency).nnz == 0
