import numpy as np
import pytest
from reference import clique_edges, coordinates, cycle, path, random_graph, squared_distances, union
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs, make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import fastbiharm as fb

pytestmark = pytest.mark.filterwarnings("ignore:n_neighbors", "ignore:.*lie in fragments")
CLUSTERERS = [fb.KHarmonicKMeans, fb.KHarmonicGirvanNewman]


def needs_features(estimator):
    is_precomputed = estimator.affinity == "precomputed"
    return {"check_clustering": "it passes features, whatever the tags say"} if is_precomputed else {}


@parametrize_with_checks(
    [
        kind(affinity=affinity)
        for kind in (fb.KHarmonicEmbedding, *CLUSTERERS)
        for affinity in ("nearest_neighbors", "precomputed")
    ],
    expected_failed_checks=needs_features,
)
@pytest.mark.slow
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_an_embedding_in_a_pipeline_places_new_points():
    X, y = make_moons(300, noise=0.09, random_state=0)
    pipeline = make_pipeline(
        fb.KHarmonicEmbedding(8, n_neighbors=15, random_state=0), StandardScaler(), LogisticRegression()
    )
    assert GridSearchCV(pipeline, {"kharmonicembedding__k": [1, 2]}, cv=3).fit(X, y).best_score_ > 0.9


@pytest.mark.parametrize("estimator", CLUSTERERS)
@pytest.mark.parametrize("precomputed", [False, True])
def test_clusterers_in_a_grid_search(estimator, precomputed):
    X, y = make_blobs(150, centers=[[0, 0], [6, 0], [0, 6]], random_state=0)
    model = estimator(random_state=0, affinity="precomputed" if precomputed else "nearest_neighbors")
    search = GridSearchCV(model, {"n_clusters": [2, 3, 6]}, scoring="adjusted_rand_score", cv=3)
    assert search.fit(fb.knn_graph(X, 15).adjacency if precomputed else X, y).best_score_ > 0.9


def test_positional_encodings_are_padded():
    vectors = fb.KHarmonicEmbedding(8, method=fb.LowRank(8), affinity="precomputed").fit_transform(cycle(5))
    assert vectors.shape == (5, 8)
    np.testing.assert_allclose(pdist(vectors, "sqeuclidean"), squared_distances(cycle(5), 2, clique_edges(5)))


@pytest.mark.parametrize("estimator", CLUSTERERS)
def test_strays_do_not_use_up_clusters(estimator):
    barbell = fb.Graph.from_edges([*clique_edges(20), (19, 20), *clique_edges(15, 20)])
    graph = union(barbell, path(2), cycle(3), fb.Graph.from_edges(clique_edges(12)), isolated=4)
    model = estimator(3, affinity="precomputed", random_state=0).fit(graph)
    assert model.labels_[~model.strays_].tolist() == [0] * 20 + [1] * 15 + [2] * 12
    assert model.strays_.sum() == 9


def test_kmeans_finds_planted_communities():
    graph, community = fb.datasets.planted_bottlenecks(60_000, 6, 100, rng=0)
    labels = fb.KHarmonicKMeans(6, affinity="precomputed", random_state=0).fit_predict(graph)
    assert adjusted_rand_score(community, labels) > 0.98


@pytest.mark.parametrize("k", [0.5, 1, 2, 5])
def test_girvan_newman_removes_what_fresh_decompositions_would(k):
    graph = remaining = random_graph(40, 300, decades=0.3)
    expected = []
    while remaining.components.max() < 2:
        worst = squared_distances(remaining, k).argmax()
        expected.append(remaining.edges[worst].tolist())
        kept = np.arange(remaining.n_edges) != worst
        remaining = fb.Graph.from_edges(remaining.edges[kept], remaining.weights[kept], vertices=graph.vertices)
    model = fb.KHarmonicGirvanNewman(3, k=k, affinity="precomputed").fit(graph)
    assert model.removed_edges_.tolist() == expected
    assert adjusted_rand_score(remaining.components, model.labels_) == 1


def test_girvan_newman_takes_the_first_of_equal_edges():
    assert fb.KHarmonicGirvanNewman(affinity="precomputed").fit(cycle(8)).removed_edges_.tolist() == [[0, 1], [4, 5]]


def test_girvan_newman_in_batches_says_so_and_splits_correctly():
    graph, community = fb.datasets.planted_bottlenecks(20_000, 4, 20, rng=0)
    with pytest.warns(fb.AccuracyWarning, match="batches"):
        model = fb.KHarmonicGirvanNewman(4, affinity="precomputed", random_state=0).fit(graph)
    assert not model.exact_
    assert adjusted_rand_score(community, model.labels_) > 0.99


@pytest.mark.parametrize(("k", "rank"), [(1, None), (2, None), (5, None), (2, 3)])
def test_the_papers_kmeans_is_kmeans_on_dense_coordinates(k, rank):
    graph = fb.knn_graph(make_blobs(150, cluster_std=3, random_state=1)[0], 12)
    method = "auto" if rank is None else fb.LowRank(rank)
    model = fb.KHarmonicKMeans(3, k=k, normalize=False, method=method, affinity="precomputed", random_state=0)
    seed = np.random.RandomState(0).randint(2**31 - 1)
    expected = KMeans(3, n_init=5, random_state=seed).fit_predict(coordinates(graph, k, rank=rank))
    assert adjusted_rand_score(expected, model.fit_predict(graph)) == 1
