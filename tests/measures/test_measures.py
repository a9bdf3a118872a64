"""Each measure through each method, against dense computations."""

import dataclasses

import numpy as np
import pytest
from reference import coordinates, cycle, laplacian, path, random_graph, share_within, squared_distances, union
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import fastbiharm as fb

CONNECTED = random_graph(900, 700, decades=0.5)
GRAPH = union(CONNECTED, cycle(5), cycle(5), path(4), isolated=1)
SIZE = np.bincount(GRAPH.components)[GRAPH.components]
AREAS = np.random.default_rng(0).uniform(0.5, 5, GRAPH.n_vertices)
every_method = pytest.mark.parametrize("method", ["sketch", "elimination", "dense"])


def agrees(found, exact, method):
    return share_within(found, exact) >= 0.95 if method == "sketch" else share_within(found, exact, 1e-6) == 1


@every_method
@pytest.mark.slow
def test_kinds_of_edge_scores(method):
    n, w, biharmonic = SIZE[GRAPH.edges[:, 0]], GRAPH.weights, squared_distances(GRAPH, 2)
    slack = 1 - w * squared_distances(GRAPH, 1)
    deletion = np.divide(n * w * biharmonic, slack, out=np.full(len(w), np.inf), where=slack > 1e-9)
    for kind, exact in (("flow", n * w * biharmonic), ("current", n * w**2 * biharmonic), ("deletion", deletion)):
        assert agrees(fb.edge_centrality(GRAPH, kind=kind, method=method, rng=0), exact, method)
        logs = fb.edge_centrality(GRAPH, kind=kind, log=True, method=method, rng=0)
        assert agrees(np.exp(logs), exact, method)


@every_method
def test_down_laplacian_diagonal(method):
    graph = random_graph(500, 300, decades=0.5)
    boundary = (np.eye(500)[graph.edges[:, 0]] - np.eye(500)[graph.edges[:, 1]]).T * np.sqrt(graph.weights)
    exact = np.linalg.pinv(boundary.T @ boundary, 1e-11, hermitian=True).diagonal()
    assert agrees(fb.down_laplacian_diagonal(graph, method=method, rng=0), exact, method)


@every_method
@pytest.mark.parametrize(("k", "mass"), [(2, None), (1, AREAS), (2, AREAS)], ids=["plain", "mass-1", "mass-2"])
@pytest.mark.slow
def test_vertex_scores(method, k, mass):
    z = coordinates(GRAPH, k, mass) * (SIZE > 1)[:, None]
    between = cdist(z, z, "sqeuclidean") * (GRAPH.components[:, None] == GRAPH.components)
    wanted = {
        "closeness": np.divide(1, between.sum(axis=1), out=np.zeros(len(z)), where=SIZE > 1),
        "diagonal": (z**2).sum(axis=1),
        "incident": (between * (GRAPH.adjacency.toarray() > 0)).sum(axis=1),
    }
    for kind, exact in wanted.items():
        assert agrees(fb.vertex_centrality(GRAPH, k, kind=kind, mass=mass, method=method, rng=0), exact, method), kind


@every_method
@pytest.mark.parametrize("k", [1, 2])
def test_kirchhoff_index(method, k):
    found, exact = fb.kirchhoff_index(CONNECTED, k, method=method, rng=0), 900 * (coordinates(CONNECTED, k) ** 2).sum()
    assert abs(float(found) - exact) <= min(4 * found.stderr + 1e-8 * exact, 0.1 * exact)


@every_method
@pytest.mark.slow
def test_distances(method):
    z, joined = coordinates(GRAPH, 2, AREAS), GRAPH.components[:, None] == GRAPH.components
    exact, chosen = np.where(joined, cdist(z, z), np.inf), np.r_[0:40, 899:915]
    options = {"mass": AREAS, "method": method, "rng": 0}
    assert agrees(fb.distances_from(GRAPH, 17, squared=True, **options), exact[17] ** 2, method)
    assert agrees(fb.pairwise_distances(GRAPH, chosen, **options), exact[chosen][:, chosen], method)
    with pytest.raises(fb.InputError, match="unknown vertex 'x'"):
        fb.distances(GRAPH, [(0, "x")])


@pytest.mark.parametrize("k", [-1, 0.5, 1, 2, 5])
@pytest.mark.slow
def test_a_few_pairs_are_solved_exactly(k):
    graph, pairs = fb.datasets.power_law(12_000, mean_degree=20, rng=0), [(0, 1), (5, 1100), (700, 3)]
    found = fb.distances(graph, pairs, k, squared=True, method="exact")
    np.testing.assert_allclose(found, squared_distances(graph, k, pairs), rtol=2e-6)


@pytest.mark.parametrize(("k", "kind"), [(2, "squared_distance"), (3, "flow"), (2, "deletion")])
def test_top_edges_are_the_exact_ones(k, kind):
    graph = random_graph(600, 4000, decades=0.3)
    top, exact = (
        fb.top_edges(graph, 12, k, kind=kind, method="sketch", rng=0),
        fb.edge_centrality(graph, k, kind=kind, method="dense"),
    )
    assert top.edges.tolist() == exact.top(12).edges.tolist()
    np.testing.assert_allclose(top.values, exact.top(12).values, rtol=1e-6)


def test_top_edges_says_when_too_many_tie():
    with pytest.warns(fb.AccuracyWarning, match="within their errors"):
        top = fb.top_edges(cycle(3000), 2, method="sketch", rng=0)
    np.testing.assert_allclose(top.values, (3000**2 - 1) / (12 * 3000))


@pytest.mark.parametrize("method", ["auto", "dense"])
@pytest.mark.parametrize(("s", "t", "k"), [(3, 800, 2), (3, 800, 3), (905, 907, 2)])
def test_potential_and_flow(method, s, t, k):
    z = coordinates(GRAPH, k / 2, AREAS)
    found = fb.potential(GRAPH, s, t, k, mass=AREAS, method=method)
    np.testing.assert_allclose(found, z @ (z[s] - z[t]), atol=1e-5 * np.abs(found).max())
    flow, wanted = fb.electrical_flow(GRAPH, s, t, method=method), np.zeros(GRAPH.n_vertices)
    wanted[[s, t]] = 1, -1
    np.testing.assert_allclose(np.bincount(GRAPH.edges.ravel(), np.c_[flow, -flow].ravel(), len(z)), wanted, atol=1e-7)


def test_no_current_flows_across_components():
    with pytest.raises(fb.InputError, match="different components"):
        fb.potential(GRAPH, 0, 905)


@pytest.mark.parametrize("n", [30, 3001])
@pytest.mark.parametrize("strong", [10, 1e17])
def test_the_sparsest_cut_of_a_path_is_one_edge(n, strong):
    """Weak edges lie between strong ones, beside which a running sum would lose them."""
    weights = np.random.default_rng(0).uniform(1, 9, n - 1) * np.resize([strong, 1], n - 1)
    sizes = np.arange(1, n)
    ratios = n * weights / (sizes * (n - sizes))
    cut = fb.sparse_cut(fb.Graph.from_edges(np.c_[sizes - 1, sizes], weights), 0, n - 1)
    assert cut.vertices.tolist() == list(range(ratios.argmin() + 1))
    assert cut.isoperimetric_ratio == pytest.approx(ratios.min())


def test_sparse_cut_finds_a_planted_one():
    graph, community = fb.datasets.planted_bottlenecks(6000, 2, 1, rng=0)
    cut = fb.sparse_cut(graph, 0, 600)
    assert cut.vertices.tolist() == np.flatnonzero(community == 0).tolist()
    assert cut.isoperimetric_ratio == pytest.approx(1200 * 2 / 600**2)


@pytest.mark.parametrize(("method", "k"), [("sketch", 1), ("sketch", 2), ("sketch", 4), ("dense", 2)])
@pytest.mark.slow
def test_an_embedding_keeps_the_distances(method, k):
    embedding = fb.embed(GRAPH, k, mass=AREAS, method=method, rng=0)
    for pairs in (GRAPH.edges, np.random.default_rng(1).integers(GRAPH.n_vertices, size=(3000, 2))):
        assert agrees(embedding.distances(pairs, squared=True), squared_distances(GRAPH, k, pairs, AREAS), method)


def test_embeddings_have_the_width_asked_for():
    for graph in (GRAPH, path(3)):
        for options in ({"n_components": 21}, {"method": fb.LowRank(21)}, {"method": fb.Sketch(16, rank=5)}):
            assert fb.embed(graph, rng=0, **options).vectors.shape == (graph.n_vertices, 21)
    vectors = fb.embed(CONNECTED, method=fb.LowRank(3), rng=0).vectors
    np.testing.assert_allclose(np.abs(vectors), np.abs(coordinates(CONNECTED, 2, rank=3)), atol=1e-4)


@pytest.mark.parametrize("n_edges", [600, 30_000], ids=["all", "sampled"])
@pytest.mark.slow
def test_check_accuracy_measures_a_known_error(n_edges):
    graph = fb.datasets.power_law(n_edges, mean_degree=30, rng=0)
    for measure, kind in (
        (fb.edge_centrality, "flow"),
        (fb.vertex_centrality, "diagonal"),
        (fb.vertex_centrality, "incident"),
    ):
        exact = measure(graph, 3, kind=kind, mass="degree", method="dense")
        found = fb.check_accuracy(graph, dataclasses.replace(exact, values=1.2 * exact.values), n_samples=8, rng=0)
        assert (found.median, found.max, found.within_rtol) == pytest.approx((0.2, 0.2, 0), abs=1e-5)
        assert (found.reference, found.spearman > 0.99) == ("dense" if n_edges == 600 else "direct", True)
    assert fb.check_accuracy(graph, exact.top(5), reference=exact).max == 0
    with pytest.raises(fb.InputError, match="another graph"):
        fb.check_accuracy(path(3), exact)


def test_resistance_agrees_with_the_pseudoinverse():
    inverse, (u, v) = np.linalg.pinv(laplacian(CONNECTED), hermitian=True), CONNECTED.edges.T
    assert agrees(
        fb.edge_centrality(CONNECTED, 1, method="exact"), inverse[u, u] + inverse[v, v] - 2 * inverse[u, v], "exact"
    )


def test_rank_correlation_gives_ties_their_mean_rank():
    rng = np.random.default_rng(0)
    estimates, exact = rng.integers(1, 6, (2, 50)).astype(float)
    found = fb.check_accuracy(fb.datasets.grid(51), estimates, reference=exact, k=2)
    assert found.spearman == pytest.approx(spearmanr(estimates, exact).statistic)
