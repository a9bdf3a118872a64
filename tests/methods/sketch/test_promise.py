import functools

import numpy as np
import pytest
from reference import (
    clique_edges,
    cycle,
    hypercube,
    path,
    random_graph,
    share_within,
    squared_distances,
    twinless_clique_edges,
    weakly_linked,
    weighted,
)

import fastbiharm as fb

FAMILIES = {
    "grid": lambda: fb.datasets.grid(40, 36),
    "power law": lambda: fb.datasets.power_law(4000, mean_degree=5, rng=0),
    "weighted": lambda: random_graph(1400, 1500, decades=1),
}


@functools.cache
def case(family, k, mass=None):
    graph = FAMILIES[family]()
    return fb.LaplacianSolver(graph), squared_distances(graph, k, mass=mass)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.slow
def test_the_promise_holds_and_error_bars_cover(family, k):
    solver, exact = case(family, k)
    runs = [fb.edge_centrality(solver, k, method="sketch", rng=seed) for seed in range(20)]
    assert sum(share_within(scores, exact) >= 0.95 for scores in runs) >= 19
    assert np.mean([np.abs(scores.values - exact) <= 2 * scores.stderr + 1e-6 * exact for scores in runs]) >= 0.85
    p95 = np.mean([np.quantile(np.abs(scores.values / exact - 1), 0.95) for scores in runs])
    assert p95 / 2 < runs[0].report.estimated_error < 3 * p95 + 0.01


def test_the_reported_error_does_not_depend_on_a_pattern_in_the_order_of_edges():
    """Every other edge is a bridge, and so exact. A sample in equal steps would meet only those."""
    core = fb.datasets.grid(105, 105).edges
    leaves = np.c_[core[:, 0], core.max() + 1 + np.arange(len(core))]
    graph = fb.Graph.from_edges(np.stack([leaves, core], axis=1).reshape(-1, 2))
    found, exact = (fb.edge_centrality(graph, method=method, rng=0) for method in ("sketch", "exact"))
    p95 = np.quantile(np.abs(found.values / exact.values - 1), 0.95)
    assert found.report.estimated_error == pytest.approx(p95, rel=0.5)


def test_error_bars_from_a_single_block_cover():
    graph = random_graph(800, 12_000)
    scores, exact = fb.edge_centrality(graph, 1, method="sketch", rng=0), squared_distances(graph, 1)
    assert scores.report.n_probes == 16
    assert 0.92 < np.mean(np.abs(scores.values - exact) <= 2 * scores.stderr) < 0.98


@pytest.mark.parametrize("from_one_vertex", [True, False])
@pytest.mark.slow
def test_the_promise_holds_where_values_share_a_few_edges(from_one_vertex):
    """Every resistance around a ring of cliques rests on the same 20 links, and two of those can share a color."""
    links = [(80 * i + 1, 80 * (i + 1) % 1600) for i in range(20)]
    solver = fb.LaplacianSolver(fb.Graph.from_edges(np.vstack([*(clique_edges(80, 80 * i) for i in range(20)), links])))
    pairs = np.random.default_rng(0).integers(1600, size=(1500, 2)) * [not from_one_vertex, 1]
    exact = squared_distances(solver.graph, 1, pairs)
    runs = [fb.distances(solver, pairs, 1, squared=True, method="sketch", rng=seed) for seed in range(20)]
    assert sum(share_within(found, exact) >= 0.95 for found in runs) >= 19


@pytest.mark.parametrize(
    ("k", "mass"), [(-3, None), (-2, None), (-0.5, None), (0, None), (0.5, "degree"), (2.7, None), (3, "degree")]
)
@pytest.mark.slow
def test_any_real_k(k, mass):
    solver, exact = case("weighted", k, mass)
    assert share_within(fb.edge_centrality(solver, k, mass=mass, method="sketch", rng=0), exact) >= 0.95


def test_a_large_k_in_logarithms():
    graph = weighted(fb.datasets.grid(30, 20), 0.3)
    found, exact = (fb.edge_centrality(graph, 200, log=True, method=method, rng=0) for method in ("sketch", "dense"))
    assert share_within(np.exp(found.values - exact.values), 1) >= 0.95
    with pytest.raises(fb.ConvergenceError, match="log=True"):
        fb.edge_centrality(graph, 200, method="dense")


@pytest.mark.parametrize("probes", ["colored", "rademacher", "gaussian"])
@pytest.mark.parametrize(("k", "n_probes", "rank"), [(2, 21, None), (3, 16, 5)])
def test_a_fixed_budget_is_unbiased(probes, k, n_probes, rank):
    solver, exact = case("weighted", k)
    runs = [fb.edge_centrality(solver, k, method=fb.Sketch(n_probes, probes, rank), rng=seed) for seed in range(30)]
    assert (runs[0].report.n_probes, runs[0].report.rank) == (n_probes, rank or 0)
    assert np.mean([scores.values / exact for scores in runs]) == pytest.approx(1, abs=0.025)
    assert runs[0].report.estimated_error > 0.1


def test_johnson_lindenstrauss_holds_for_every_pair():
    graph, pairs = random_graph(60, 100), clique_edges(60)
    found = fb.distances(graph, pairs, squared=True, method=fb.Sketch.johnson_lindenstrauss(0.2, 0.05), rng=0)
    np.testing.assert_allclose(found, squared_distances(graph, 2, pairs), rtol=0.2)


@pytest.mark.parametrize("k", [2, 3])
def test_the_same_seed_gives_the_same_bits_on_any_number_of_threads(k):
    graph = FAMILIES["grid"]()
    one, three, other = (
        fb.edge_centrality(graph, k, method="sketch", rng=seed, n_jobs=n_jobs)
        for seed, n_jobs in ((0, 1), (0, 3), (1, 1))
    )
    np.testing.assert_array_equal([one.values, one.stderr], [three.values, three.stderr])
    assert not np.array_equal(one.values, other.values)


def edge_transitive(graph, eigenvalues):
    return graph, {k: np.sum(eigenvalues ** (1.0 - k)) / graph.n_edges for k in (1, 2, 4)}


def weighted_path(n, decades):
    graph, side = weighted(path(n), decades), np.arange(1, n)
    return graph, {1: 1 / graph.weights, 2: side * (n - side) / (n * graph.weights**2)}


def by_elimination(graph):
    return graph, {k: fb.edge_centrality(graph, k, method="elimination").values for k in (1, 2)}


HARD = {
    "cycle": lambda: edge_transitive(cycle(20_000), 4 * np.sin(np.pi * np.arange(1, 20_000) / 20_000) ** 2),
    "star": lambda: edge_transitive(fb.Graph.from_edges([(0, i) for i in range(1, 5000)]), np.r_[np.ones(4998), 5000]),
    "clique": lambda: edge_transitive(fb.Graph.from_edges(clique_edges(450)), np.full(449, 450.0)),
    "hypercube": lambda: edge_transitive(hypercube(11), 2.0 * np.bitwise_count(np.arange(1, 2**11))),
    "matching": lambda: edge_transitive(fb.Graph.from_edges(np.arange(20_000).reshape(-1, 2)), np.full(10_000, 2.0)),
    "wild path": lambda: weighted_path(20_000, 6),
    "wild cycle": lambda: by_elimination(weighted(cycle(5000), 6)),
    "wild grid": lambda: by_elimination(weighted(fb.datasets.grid(60, 60), 6)),
    "wild cube": lambda: by_elimination(weighted(fb.datasets.grid(14, 14, 14), 6)),
    "lollipop": lambda: by_elimination(fb.Graph.from_edges([*clique_edges(150), *(149 + path(3000).edges)])),
}


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.AccuracyWarning")
@pytest.mark.parametrize("family", HARD)
@pytest.mark.parametrize("method", ["sketch", "auto"])
@pytest.mark.slow
def test_hard_graphs(family, method):
    graph, wanted = HARD[family]()
    for k, exact in wanted.items():
        assert share_within(fb.edge_centrality(graph, k, method=method, rng=0), exact) >= 0.95


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.AccuracyWarning")
def test_wild_weights_on_an_expander_need_no_fallback():
    graph, wanted = by_elimination(weighted(random_graph(2000, 5000), 6))
    scores = fb.edge_centrality(graph, method="sketch", rng=0)
    assert scores.report.method == "sketch"
    assert share_within(scores, wanted[2]) >= 0.95


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.AccuracyWarning")
@pytest.mark.parametrize("seed", range(4))
def test_one_dominant_mode_does_not_pass_for_convergence(seed):
    """Two cliques joined by faint edges: one step removes nearly all the energy, and leaves the cliques unsolved."""
    graph = weakly_linked(fb.Graph.from_edges(clique_edges(300)), 1e-9)
    assert share_within(fb.edge_centrality(graph, method="sketch", rng=seed), 2 / 300**2) >= 0.95


@pytest.mark.parametrize("method", ["sketch", "dense", "elimination"])
def test_a_k_beyond_float64_is_refused(method):
    bell = twinless_clique_edges(30)
    barbell = fb.Graph.from_edges([*bell, *(29 + path(200).edges), *(228 + bell)])
    with pytest.raises(fb.ConvergenceError, match="float64 cannot resolve k=12"):
        fb.edge_centrality(barbell, 12, method=method, rng=0)


def test_a_refusal_names_the_weights_where_they_are_the_cause():
    graph = weakly_linked(random_graph(300, 900), 1e-20)
    with pytest.raises(fb.ConvergenceError, match=r"span a factor of 1e\+20"):
        fb.edge_centrality(graph, method="sketch", rng=0)


def test_parallel_lines_share_their_distance():
    simple = FAMILIES["weighted"]()
    doubled = fb.Graph.from_edges(
        np.r_[simple.edges, simple.edges], np.r_[simple.weights, simple.weights] / 2, duplicates="keep"
    )
    for k in (1, 2):
        for method in ("sketch", "elimination"):
            assert (
                share_within(fb.edge_centrality(doubled, k, method=method, rng=0), np.tile(case("weighted", k)[1], 2))
                >= 0.95
            )


@pytest.mark.parametrize("method", ["sketch", fb.LowRank(3)])
def test_progress_is_shown_only_when_wanted(capsys, method):
    for progress in (None, True):
        fb.edge_centrality(fb.datasets.grid(25, 25), method=method, rng=0, progress=progress)
        assert ("%|" in capsys.readouterr().err) == bool(progress)


def test_an_embedding_of_a_mesh_is_sized_by_what_deflation_leaves():
    grid = fb.datasets.grid(40, 40)
    exact = squared_distances(grid, 2)
    for seed in range(5):
        vectors = fb.embed(grid, rng=seed).vectors
        assert vectors.shape[1] < 500
        assert share_within(np.square(np.subtract(*vectors[grid.edges.T])).sum(axis=1), exact) >= 0.95


def test_error_bars_see_heavy_vertices_of_one_color():
    graph = fb.datasets.power_law(12_000, mean_degree=6, rng=0)
    mass = 10 ** np.random.default_rng(0).uniform(0, 4, graph.n_vertices)
    exact = fb.edge_centrality(graph, mass=mass, method="elimination").values
    runs = [fb.edge_centrality(graph, mass=mass, method="sketch", rng=seed) for seed in range(8)]
    assert sum(np.count_nonzero(np.abs(run.values - exact) > 0.1 * exact + 5 * run.stderr) for run in runs) <= 1
