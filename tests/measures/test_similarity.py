"""Cosines, nearest vertices and sparsifiers, against dense spectra."""

import numpy as np
import pytest
import scipy.linalg
from reference import clique_edges, coordinates, laplacian, path, random_graph, union, weighted

import fastbiharm as fb
from fastbiharm.measures import _nearest


def unit_vectors(graph, k, mass):
    vectors = coordinates(graph, k, mass)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.mark.parametrize(("k", "mass"), [(1, None), (2, "degree"), (3, None), (1.5, "degree")])
@pytest.mark.parametrize("method", ["exact", "sketch"])
def test_cosines(k, mass, method):
    graph = random_graph(900, 700, decades=0.5)
    pairs = np.random.default_rng(0).integers(900, size=(400, 2))
    wanted = np.einsum("ij,ij->i", *unit_vectors(graph, k, mass)[pairs.T])
    found = fb.pair_scores(graph, pairs, k, kind="cosine", mass=mass, method=method, rng=0)
    assert np.mean(np.abs(found.values - wanted) <= (0.1 if method == "sketch" else 1e-6)) >= 0.95
    assert np.mean(np.abs(found.values - wanted) <= 2 * found.stderr + 1e-6) >= 0.85


def test_cosines_across_components_and_of_a_vertex_with_itself():
    found = fb.pair_scores(union(path(2), path(3), isolated=1), [(0, 1), (0, 2), (3, 3), (5, 0)], kind="cosine")
    assert found.values == pytest.approx([-1, 0, 1, 0])
    assert found.top(4).pairs[[0, 3]].tolist() == [[3, 3], [0, 1]]


@pytest.mark.parametrize("n", [60, 900])
@pytest.mark.parametrize("kind", ["cosine", "squared_distance"])
def test_the_nearest_vertices_are_the_dense_ones(n, kind):
    graph, sources = random_graph(n, n // 3, decades=0.5), [5, 17, 40]
    vectors = unit_vectors(graph, 2, "degree") if kind == "cosine" else coordinates(graph, 2, "degree")
    apart = ((vectors[sources, None] - vectors) ** 2).sum(axis=2)
    found = fb.nearest_vertices(graph, sources, 4, kind=kind, mass="degree", rng=0)
    assert found.pairs[:, 0].tolist() == np.repeat(sources, 4).tolist()
    wanted = np.sort(apart)[:, 1:5].ravel()
    assert found.values == pytest.approx(1 - wanted / 2 if kind == "cosine" else wanted, rel=1e-5)
    assert apart[np.arange(3).repeat(4), found.pairs[:, 1]] == pytest.approx(wanted)


def _network_scores(kind, k):
    """A network on which most cosines are below the noise of a projection, with its hubs and leaves as sources."""
    graph = fb.datasets.power_law(6000, rng=0)
    by_degree = np.argsort(graph.adjacency.sum(axis=1), kind="stable")
    sources = np.r_[by_degree[-16:], by_degree[:16]]
    vectors = unit_vectors(graph, k, None) if kind == "cosine" else coordinates(graph, k, None)
    apart = np.array([((vectors - vectors[source]) ** 2).sum(axis=1) for source in sources])
    return graph, sources, apart


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("kind", ["cosine", "squared_distance"])
def test_the_nearest_vertices_of_a_network_are_found_for_sources_of_any_size(kind, k):
    graph, sources, apart = _network_scores(kind, k)
    found = fb.nearest_vertices(graph, graph.vertices[sources], 5, k, kind=kind, rng=0)
    wanted = np.sort(apart)[:, 1:6].ravel()
    assert found.report.n_probes
    assert found.values == pytest.approx(1 - wanted / 2 if kind == "cosine" else wanted, rel=1e-5)


@pytest.mark.parametrize("kind", ["cosine", "squared_distance"])
def test_nearest_vertices_that_are_too_many_to_solve_for_have_relative_errors(kind, monkeypatch):
    monkeypatch.setattr(_nearest, "_WORTH_OF_RANKING", 0)
    monkeypatch.setattr(_nearest, "_LEAST_PATIENCE", 0)
    graph, sources, apart = _network_scores(kind, 1)
    found = fb.nearest_vertices(graph, graph.vertices[sources], 20, 1, kind=kind, rng=0)
    own = apart[np.arange(32).repeat(20), graph.vertex_ids(found.pairs[:, 1])]
    wanted = 1 - own / 2 if kind == "cosine" else own
    assert np.mean(np.abs(found.values / wanted - 1) <= 0.1) >= 0.95
    assert np.mean(np.abs(found.values - wanted) <= 2 * found.stderr) >= 0.85


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_the_nearest_vertices_along_very_strong_edges(method):
    """On a path, a potential falls by 1/w along the edges between its two ends, and B² is n times its variance."""
    weights = np.r_[np.ones(300), 1e8 * np.random.default_rng(0).uniform(1, 9, 599)]
    found = fb.nearest_vertices(path(900, weights), [500, 700], 4, kind="squared_distance", method=method, rng=0)
    place = np.r_[np.zeros(301), np.cumsum(1 / weights[300:])]
    apart = [[900 * np.clip(place, *sorted(place[[s, t]])).var() for t in range(s - 20, s + 20)] for s in (500, 700)]
    assert found.values == pytest.approx(np.sort(apart)[:, 1:5].ravel(), rel=1e-5, abs=0)


def test_a_small_component_gives_fewer_neighbours():
    found = fb.nearest_vertices(union(path(5), path(2), isolated=1), [5, 7, 0], 3, kind="squared_distance")
    assert found.pairs.tolist() == [[5, 6], [0, 1], [0, 2], [0, 3]]


@pytest.mark.parametrize("kind", ["squared_distance", "cosine", "addition"])
def test_check_accuracy_takes_pairs(kind):
    graph = random_graph(900, 2000)
    pairs = np.random.default_rng(0).integers(900, size=(300, 2))
    exact, rough = (fb.pair_scores(graph, pairs, kind=kind, weight=3, method=m, rng=0) for m in ("exact", "sketch"))
    check = fb.check_accuracy(graph, rough.top(50))
    assert check.exact == pytest.approx([exact.to_dict()[tuple(pair)] for pair in rough.top(50).pairs.tolist()])
    assert 0 < check.median < 0.1
    assert fb.check_accuracy(graph, rough, reference=exact).within_rtol > 0.93


def test_a_sparsifier_keeps_the_spectrum():
    graph = weighted(fb.Graph.from_edges([*clique_edges(90), (89, 90), *clique_edges(60, 90)]), 1)
    sparse = fb.sparsify(graph, 1500, rng=0)
    ratios = scipy.linalg.eigvalsh(laplacian(sparse)[1:, 1:], laplacian(graph)[1:, 1:])
    assert 1498 <= sparse.n_edges <= 1500
    assert 0.6 < ratios[0] < ratios[-1] < 1.5


def test_a_sparsifier_of_a_regular_graph_has_no_pattern():
    """Every third edge of each vertex, in order, would nearly part it in three."""
    graph = fb.Graph.from_edges([(i, j) for i in range(30) for j in range(30, 330)])
    ratios = scipy.linalg.eigvalsh(laplacian(fb.sparsify(graph, 3300, rng=0))[1:, 1:], laplacian(graph)[1:, 1:])
    assert 0.6 < ratios[0] < ratios[-1] < 1.4


@pytest.mark.parametrize("extra", [0, 1, 30])
def test_a_sparsifier_splits_no_component(extra):
    graph = union(random_graph(50, 200, decades=3), random_graph(9, 20), isolated=2)
    sparse = fb.sparsify(graph, 57 + extra, rng=0)
    assert sparse.components.tolist() == graph.components.tolist()
    assert sparse.n_edges <= 57 + extra
    with pytest.raises(fb.InputError, match="spanning forest has 57"):
        fb.sparsify(graph, 56)


def test_cosines_with_a_vertex_that_has_nearly_all_the_mass_are_right_or_refused():
    """On a path with that vertex first, K(0, t) / √K(0, 0) tends to -Σ_i min(i, t) / √(Σ_ij min(i, j))."""
    others = np.arange(1, 6)
    grounded = np.minimum.outer(others, others)
    wanted = -grounded.sum(axis=0) / np.sqrt(grounded.sum() * others)
    pairs = [(0, t) for t in others]
    found = fb.pair_scores(path(6), pairs, 1, kind="cosine", mass=[1e9, 1, 1, 1, 1, 1])
    assert found.values == pytest.approx(wanted, abs=1e-4)
    with pytest.raises(fb.ConvergenceError, match="cannot resolve these cosines"):
        fb.pair_scores(path(6), pairs, 1, kind="cosine", mass=[1e20, 1, 1, 1, 1, 1])
