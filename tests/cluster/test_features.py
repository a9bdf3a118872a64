"""Feature vectors whose plain k-NN graph misleads, and kernels with faint tails."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import clique_edges, path, union
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import make_blobs, make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import fastbiharm as fb
from fastbiharm.cluster._features import links
from fastbiharm.graph._neighbors import offset_of, placed

CLUSTERERS = pytest.mark.parametrize("estimator", [fb.KHarmonicKMeans, fb.KHarmonicGirvanNewman])


def test_separate_pieces_are_embedded_apart():
    points, classes = make_moons(300, noise=0.04, random_state=0)
    pipeline = make_pipeline(fb.KHarmonicEmbedding(random_state=0), LogisticRegression(max_iter=500))
    assert cross_val_score(pipeline, points, classes, cv=3).mean() > 0.98


def test_links_are_a_minimum_spanning_tree():
    points = np.random.default_rng(0).normal(size=(70, 3))
    u, v = links(points, "euclidean", np.arange(70), 1)[0].T
    distances = squareform(pdist(points))
    assert distances[u, v].sum() == pytest.approx(minimum_spanning_tree(distances).sum())


@CLUSTERERS
def test_a_small_blob_is_a_cluster_and_surplus_blobs_join_their_nearest(estimator):
    points, classes = make_blobs([400, 30, 15], centers=[[0, 0], [90, 0], [120, 0]], random_state=0)
    assert adjusted_rand_score(classes, estimator(3, random_state=0).fit_predict(points)) == 1
    assert adjusted_rand_score(classes > 0, estimator(2, random_state=0).fit_predict(points)) == 1


@pytest.mark.filterwarnings("ignore:n_neighbors")
@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("step", [1, 3])
@CLUSTERERS
@pytest.mark.slow
def test_copies_of_a_row_share_one_place(estimator, convert, step):
    points, classes = make_blobs(600, centers=[[0, 0], [21, 21]], random_state=0)
    points = convert((points / step).round())
    model = estimator(2, random_state=0).fit(points)
    assert adjusted_rand_score(classes, model.labels_) == 1
    np.testing.assert_array_equal(model.predict(points), model.labels_)
    embedding = fb.KHarmonicEmbedding(8, mass=np.ones(600), random_state=0)
    np.testing.assert_allclose(embedding.fit_transform(points), embedding.transform(points), atol=1e-9)


@pytest.mark.parametrize("sizes", [[3, 3], [2, 2], [3, 3, 3], [7, 7]])
@CLUSTERERS
def test_a_handful_of_points(estimator, sizes):
    points, classes = make_blobs(sizes, centers=30 * np.eye(len(sizes)), random_state=0)
    with pytest.warns(fb.InputWarning, match="n_neighbors"):
        assert adjusted_rand_score(classes, estimator(len(sizes), random_state=0).fit_predict(points)) == 1


@pytest.mark.filterwarnings("ignore:n_neighbors")
@CLUSTERERS
def test_fewer_distinct_points_than_clusters(estimator):
    with pytest.warns(fb.InputWarning, match="only 1 distinct"):
        assert estimator(2).fit_predict(np.ones((5, 2))).tolist() == [0] * 5


@pytest.mark.parametrize("gap", [12, 20, 30])
@CLUSTERERS
def test_parts_that_only_a_kernels_tails_join_are_separate(estimator, gap):
    points, classes = make_blobs(120, centers=[[0, 0], [gap, 0], [0, gap]], random_state=0)
    found = estimator(3, affinity="precomputed", random_state=0).fit_predict(rbf_kernel(points, gamma=1))
    assert adjusted_rand_score(classes, found) == 1


@CLUSTERERS
def test_many_strays_bring_a_warning(estimator):
    graph = union(fb.Graph.from_edges(clique_edges(30)), *[path(2)] * 10)
    with pytest.warns(fb.InputWarning, match="20 of 50 vertices"):
        estimator(2, affinity="precomputed").fit(graph)


def test_a_time_stamp_among_many_sparse_features_changes_no_neighbour():
    points = np.maximum(np.random.default_rng(0).random((60, 50)) - 0.7, 0)
    stamped = sp.csr_array(np.c_[points, np.full(60, 1e9)])
    assert offset_of(stamped, "euclidean").sum() == 1e9
    assert abs(placed(stamped, "euclidean", offset_of(stamped, "euclidean"))).max() < 1
    assert fb.knn_graph(stamped, 3).edges.tolist() == fb.knn_graph(points, 3).edges.tolist()


def touching_blobs(sizes=(350, 250, 150)):
    return make_blobs(list(sizes), centers=4 * np.eye(3, 5), random_state=0)


@pytest.mark.parametrize(("n_copied", "n_copies"), [(5, 12), (750, 5), (750, 12)])
@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_near_copies_make_no_clusters(n_copied, n_copies, metric):
    points, classes = touching_blobs()
    if metric == "precomputed":
        points, classes = points[:300], classes[:300]
    rows = np.r_[np.arange(len(points)), np.arange(len(points))[:n_copied].repeat(n_copies)]
    points = points[rows] + np.random.default_rng(0).normal(0, 0.01, (len(rows), 5))
    model = fb.KHarmonicKMeans(3, metric=metric, random_state=0)
    model.fit(squareform(pdist(points)) if metric == "precomputed" else points)
    assert adjusted_rand_score(classes[rows], model.labels_) > 0.9
    assert model.graph_.n_vertices == len(rows)


def test_near_copies_do_not_break_up_an_embedding():
    points, classes = touching_blobs((100, 100, 100))
    points = points.repeat(14, axis=0) + np.random.default_rng(0).normal(0, 0.01, (4200, 5))
    plane = fb.KHarmonicEmbedding(2, random_state=0).fit_transform(points)[::14]
    distances = squareform(pdist(plane))
    is_same = classes[:, None] == classes
    assert distances[is_same].mean() < 0.15 * distances[~is_same].mean()


def test_a_tight_group_far_away_is_a_cluster():
    points, classes = make_blobs([1500, 14], centers=[[0, 0], [40, 0]], cluster_std=[1, 0.01], random_state=0)
    assert adjusted_rand_score(classes, fb.KHarmonicKMeans(2, random_state=0).fit_predict(points)) == 1


def test_the_widest_gaps_are_cut_first():
    points, blob = make_blobs([500, 500, 100, 100], centers=[[0, 0], [15, 0], [200, 0], [400, 0]], random_state=0)
    assert adjusted_rand_score(np.maximum(blob, 1), fb.KHarmonicKMeans(3, random_state=0).fit_predict(points)) == 1


@pytest.mark.parametrize(("n_features", "n_copies"), [(2, 300), (10, 30)])
def test_many_equal_rows_far_away_are_a_cluster(n_features, n_copies):
    """As where some records hold only default values."""
    points = np.r_[np.random.default_rng(0).normal(7, 1, (1000, n_features)), np.zeros((n_copies, n_features))]
    is_default = np.arange(len(points)) >= 1000
    assert adjusted_rand_score(is_default, fb.KHarmonicKMeans(2, random_state=0).fit_predict(points)) > 0.95
    known = np.r_[0, 0, 0, np.full(len(points) - 4, -1), 1]
    assert np.mean(fb.KHarmonicClassifier().fit(points, known).transduction_ == is_default) > 0.95


def test_a_far_sparser_cut_of_a_kernel_wins_over_modularity():
    for seed in range(4):
        points, moon = make_moons(200, noise=0.05, random_state=seed)
        labels = fb.KHarmonicKMeans(2, affinity="precomputed", random_state=0).fit_predict(rbf_kernel(points, gamma=50))
        assert adjusted_rand_score(moon, labels) == 1


def test_the_classifier_takes_a_kernel_whose_clusters_barely_touch():
    points, blob = make_blobs([50, 50, 20], centers=[[0, 0], [20, 0], [33, 0]], random_state=0, shuffle=False)
    known = np.full(120, -1)
    known[[0, 50]] = 0, 1
    found = fb.KHarmonicClassifier(affinity="precomputed").fit(rbf_kernel(points, gamma=1), known).transduction_
    np.testing.assert_array_equal(found, np.minimum(blob, 1))


def test_clumps_of_outliers_a_little_farther_off_are_no_clusters():
    centers = [[0, 0], [12, 0], [24, 0], [12, 22], [12, -22]]
    points, blob = make_blobs([150, 60, 60, 12, 12], centers=centers, random_state=0)
    labels = fb.KHarmonicKMeans(3, random_state=0).fit_predict(points)
    assert adjusted_rand_score(blob[blob < 3], labels[blob < 3]) == 1
