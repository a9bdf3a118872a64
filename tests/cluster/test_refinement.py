"""What the default k-means finds, on data whose clusters are known by construction."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import clique_edges, union, weighted
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline

import fastbiharm as fb
from fastbiharm._support import workers
from fastbiharm.cluster._beliefs import polished


def fitted(graph, n_clusters, **options):
    return fb.KHarmonicKMeans(n_clusters, affinity="precomputed", random_state=0, **options).fit(graph)


@pytest.mark.parametrize("count", [300, 2000])
def test_shapes_that_are_not_round(count):
    for points, truth in (
        make_moons(count, noise=0.08, random_state=1),
        make_circles(count, noise=0.05, factor=0.5, random_state=1),
    ):
        assert adjusted_rand_score(truth, fb.KHarmonicKMeans(2, random_state=0).fit_predict(points)) > 0.95


def test_refinement_finds_faint_communities():
    graph = fb.as_graph(nx.planted_partition_graph(3, 1000, 0.007, 0.001, seed=0)).largest_component()
    plain, refined = (
        adjusted_rand_score(graph.vertices // 1000, fitted(graph, 3, refine=each).labels_) for each in (False, True)
    )
    assert refined > max(plain, 0.7)


def test_auto_counts_the_communities_of_all_components():
    graph, community = fb.datasets.planted_bottlenecks(15_000, 5, 30, rng=0)
    model = fitted(union(weighted(graph, 0.3), fb.Graph.from_edges(clique_edges(30))), "auto")
    assert model.n_clusters_ == 6
    assert adjusted_rand_score(np.r_[community, [5] * 30], model.labels_) > 0.99


def test_weights_decide_where_edges_cannot():
    edges = clique_edges(40)
    graph = fb.Graph.from_edges(edges, np.where(edges[:, 0] % 2 == edges[:, 1] % 2, 1e-3, 1e-4))
    assert adjusted_rand_score(np.arange(40) % 2, fitted(graph, 2).labels_) == 1


@pytest.mark.parametrize("n_clusters", [2, 5, 12])
def test_no_cluster_is_one_vertex(n_clusters):
    model = fitted(nx.les_miserables_graph(), n_clusters)
    assert len(np.bincount(model.labels_)) == n_clusters
    assert np.bincount(model.labels_).min() > 1
    assert len(model.embedding_) == 77


def test_a_fitted_row_takes_its_own_place_whatever_comes_with_it():
    matrix = nx.to_numpy_array(nx.krackhardt_kite_graph())
    model = fb.KHarmonicEmbedding(4, affinity="precomputed", random_state=0).fit(matrix)
    np.testing.assert_array_equal(model.transform(matrix[[7, 2]]), model.embedding_[[7, 2]])


def test_pandas_output_has_a_row_for_each_vertex():
    edges = pd.DataFrame({"source": list("abcda"), "target": list("bcdac")})
    model = fb.KHarmonicEmbedding(2, affinity="precomputed").set_output(transform="pandas")
    assert model.fit_transform(edges).shape == (4, 2)


def test_a_neighbor_graph_in_a_pipeline():
    points, truth = make_moons(300, noise=0.05, random_state=0)
    model = fb.KHarmonicKMeans(2, affinity="precomputed", random_state=0)
    pipeline = make_pipeline(KNeighborsTransformer(n_neighbors=10, mode="connectivity"), model).fit(points)
    assert adjusted_rand_score(truth, pipeline.predict(points + 0.01)) > 0.95


@pytest.mark.slow
def test_girvan_newman_says_when_it_found_no_sparse_cut():
    model = fb.KHarmonicGirvanNewman(3, affinity="precomputed", method="sketch", random_state=0)
    with pytest.warns(fb.AccuracyWarning, match="no sparse cut"):
        model.fit(nx.gnm_random_graph(300, 3000, seed=0))


def test_polishing_in_concurrent_chunks_mends_labels_alike_on_any_threads():
    graph, community = fb.datasets.planted_bottlenecks(300_000, 4, rng=0)
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(len(community)) < 0.3, rng.integers(4, size=len(community)), community)
    found = []
    for n_jobs in (1, 5):
        with workers.using(n_jobs):
            found.append(polished(graph.adjacency.sorted_indices(), noisy.copy()))
    np.testing.assert_array_equal(*found)
    assert (found[0] == community).mean() > 0.999
