"""Values that could come back wrong in silence, and ordinary jobs that must not be refused."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import (
    clique_edges,
    coordinates,
    cycle,
    path,
    precise_log_distances,
    random_graph,
    share_within,
    squared_distances,
    twinless_clique_edges,
    union,
)
from scipy.spatial.distance import pdist, squareform

import fastbiharm as fb
from fastbiharm._support import memory
from fastbiharm.problem._estimates import Estimates

STAR = fb.Graph.from_edges([(0, leaf) for leaf in range(1, 1201)])


@pytest.mark.slow
def test_no_two_vertices_come_out_as_neighbours_by_chance():
    exact = pdist(coordinates(STAR, 2), "sqeuclidean")
    embedded = pdist(fb.embed(STAR, method="sketch", rng=0).vectors, "sqeuclidean")
    narrow = pdist(fb.embed(STAR, n_components=64, rng=0).vectors, "sqeuclidean")
    matrix = squareform(fb.pairwise_distances(STAR, squared=True, method="sketch", rng=0))
    for found, factor in ((embedded, 2), (matrix, 2), (narrow, 5)):
        assert np.abs(np.log(found / exact)).max() < np.log(factor)


@pytest.mark.parametrize("k", [1, 2])
def test_an_error_bar_sees_two_heavy_items_of_one_color(k):
    solver = fb.LaplacianSolver(fb.datasets.power_law(8000, mean_degree=4, rng=0))
    exact = fb.edge_centrality(solver, k, method="elimination").values
    runs = [fb.edge_centrality(solver, k, method="sketch", rng=seed) for seed in range(10)]
    assert np.mean([np.abs(run.values - exact) > 5 * run.stderr + 0.1 * exact for run in runs]) < 2e-4


@pytest.mark.parametrize("k", [1, 2])
def test_a_few_pairs_are_exact_where_a_sketch_would_be_cheaper(k):
    graph = random_graph(1500, 20_000)
    pairs = np.arange(64).reshape(-1, 2)
    found = fb.distances(graph, pairs, k, squared=True, rtol=0.9)
    np.testing.assert_allclose(found, squared_distances(graph, k, pairs), rtol=1e-6)


@pytest.mark.parametrize("settings", [{"k": 1}, {"kind": "deletion"}, {"k": 1, "method": "sketch"}])
def test_tied_bridges_are_ranked_by_the_pairs_that_they_part(settings):
    graph = fb.Graph.from_edges([*path(9).edges, (8, 9), (9, 10), (10, 8)])
    for top in (fb.top_edges(graph, 4, **settings), fb.edge_centrality(graph, **settings).top(4)):
        assert sorted(top.edges[:2, 0]) == [4, 5]
        assert sorted(top.edges[2:, 0]) == [3, 6]
    assert sorted(fb.top_edges(graph, 5, bridges=False, **settings).edges[:, 0]) == [8, 9, 10]


def test_estimates_stay_within_the_bounds_of_theory():
    graph = random_graph(2000, 60)
    crude = {"method": fb.Sketch(4, "gaussian"), "rng": 0}
    degree = graph.adjacency.sum(axis=1)[graph.edges].min(axis=1)
    for resistances in (
        fb.edge_centrality(graph, 1, **crude).values,
        fb.distances(graph, graph.edges, 1, **crude) ** 2,
    ):
        assert (resistances <= 1 + 1e-12).all()
        assert (resistances >= 1 / degree - 1e-12).all()
    assert fb.edge_centrality(graph, **crude).values.max() <= 2000 / 4 * (1 + 1e-12)


def test_results_share_no_writable_state():
    solver = fb.LaplacianSolver(union(path(3), path(2)))
    fb.embed(solver).components[0] = 1
    assert fb.distances(solver, [(0, 2)], 1, squared=True) == pytest.approx(2)
    assert not fb.edge_centrality(solver, mass=np.ones(5)).mass.flags.writeable
    model = fb.KHarmonicEmbedding(2, affinity="precomputed")
    model.fit_transform(solver)[:] = 0
    assert model.embedding_.any()


@pytest.mark.parametrize("n", [5, 500])
def test_a_solver_and_the_matrix_that_it_was_given_leave_each_other_alone(n):
    matrix = 4 * path(n).adjacency
    solver = fb.LaplacianSolver(matrix)
    assert (matrix.data == 4).all()
    matrix.data[:] = matrix.indices[:] = matrix.indptr[:] = 0
    assert fb.distances(solver, [(0, n - 1)], 1, squared=True) == pytest.approx((n - 1) / 4)


def test_less_memory_changes_no_bit_of_a_sketch(monkeypatch):
    graph = fb.datasets.grid(200, 200)
    plenty = fb.edge_centrality(graph, 4, method="sketch", rng=0)
    monkeypatch.setattr(memory, "available", lambda: 4.2e7)
    scarce = fb.edge_centrality(graph, 4, method="sketch", rng=0)
    assert scarce.report.rank == plenty.report.rank > 0
    np.testing.assert_array_equal(scarce.values, plenty.values)


def test_the_report_names_a_method_that_memory_ruled_out(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 4e7)
    reason = fb.edge_centrality(random_graph(1100, 9000), 5.5, rtol=0.01, rng=0).report.reason
    assert reason.startswith("dense would not fit in memory")


@pytest.mark.parametrize("graph", [path(900), fb.datasets.grid(30, 30)])
def test_eigenvectors_of_a_symmetric_graph_do_not_change_with_the_seed(graph):
    one, other = (fb.lowest_eigenpairs(graph, 3, rng=seed).vectors for seed in range(2))
    np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("method", ["auto", "sketch", "elimination"])
def test_the_tails_of_a_gaussian_kernel_do_not_matter(method):
    kernel = np.exp(-(np.subtract.outer(np.arange(40), np.arange(40)) ** 2.0))
    graph = fb.as_graph(kernel)
    assert graph.weights.min() < 1e-300
    scores = fb.edge_centrality(graph, method=method, rng=0)
    np.testing.assert_allclose(scores, squared_distances(graph, 2), rtol=0.02 if method == "sketch" else 1e-7)


def test_a_distance_across_a_weak_link_is_refused_and_not_infinite():
    with pytest.raises(fb.InputError, match="hangs together only by an edge 1e-99"):
        fb.distances(path(4, [1, 1e-99, 1]), [(0, 3)])


def test_a_tiny_component_beyond_float64_does_not_refuse_the_rest():
    grid, lollipop = fb.datasets.grid(30, 29), fb.Graph.from_edges([*path(12).edges, (9, 11)])
    with pytest.warns(fb.AccuracyWarning, match="1 of 1,693"):
        scores = fb.edge_centrality(union(grid, lollipop), 20, log=True, rng=0)
    assert share_within(np.exp(scores.values[: grid.n_edges]), squared_distances(grid, 20)) >= 0.95
    with pytest.raises(fb.ConvergenceError, match="float64 cannot resolve"):
        fb.edge_centrality(union(path(13), *[lollipop] * 5), 20, log=True)


@pytest.mark.parametrize("method", ["auto", "sketch"])
@pytest.mark.slow
def test_the_top_edges_survive_the_loss_of_the_others(method):
    bell = twinless_clique_edges(10)
    barbell = fb.Graph.from_edges([*bell, *(9 + path(21).edges), *(29 + bell)])
    with pytest.raises(fb.ConvergenceError):
        fb.edge_centrality(barbell, 20, log=True, method=method, rng=0)
    top = fb.top_edges(barbell, 2, 20, log=True, method=method, rng=0)
    np.testing.assert_allclose(top.values, np.sort(precise_log_distances(barbell, 20, 120))[:-3:-1], atol=1e-5)


@pytest.mark.parametrize("k", [3, 20, 300])
def test_edges_between_twins_outlast_any_power(k):
    barbell = fb.Graph.from_edges([*clique_edges(10), *(9 + path(21).edges), *clique_edges(10, 29)])
    scores = fb.edge_centrality(barbell, k, log=True, method="sketch", rng=0)
    between_twins = (barbell.edges.max(axis=1) < 9) | (barbell.edges.min(axis=1) > 29)
    np.testing.assert_allclose(scores.values[between_twins], np.log(2) - k * np.log(10))
    assert not scores.stderr[between_twins].any()
    if k <= 20:
        assert share_within(np.exp(scores.values - precise_log_distances(barbell, k, 120)), 1) >= 0.95


def test_an_exact_and_a_sketched_component_bring_no_warning():
    both = sp.block_diag([cycle(30_000).adjacency, fb.datasets.power_law(60_000, rng=0).adjacency])
    scores = fb.edge_centrality(both, rng=0)
    assert "sketch on smaller components" in scores.report.reason
    np.testing.assert_allclose(scores.values[:30_000], (30_000**2 - 1) / (12 * 30_000))


@pytest.mark.parametrize("method", [fb.Sketch(10**12, "gaussian"), fb.Sketch.johnson_lindenstrauss(1e-200, 0.1)])
def test_an_absurd_budget_is_refused(method):
    with pytest.raises(fb.TooLargeError, match="limit of 1,048,576"):
        fb.edge_centrality(path(50), method=method)


def test_a_rough_solve_never_passes_for_an_exact_one():
    graph = fb.datasets.power_law(20_000, mean_degree=16, rng=1)
    best = np.sort(fb.edge_centrality(graph, 1, method="elimination").values)[::-1]
    for count in (10, 100):
        np.testing.assert_allclose(fb.top_edges(graph, count, 1, method="sketch", rng=0).values, best[:count], 1e-6)


def test_close_scores_are_told_apart_by_a_tighter_sketch():
    graph = fb.knn_graph(np.random.default_rng(0).random((3000, 3)), 8)
    top = fb.top_edges(graph, 100, 1, method="sketch", rng=0)
    exact = fb.edge_centrality(graph, 1, method="elimination").values
    np.testing.assert_allclose(top.values, np.sort(exact)[::-1][:100], 1e-6)


def test_rare_noisy_values_among_precise_ones_are_computed_again():
    """The far edge of a pentagon that hangs by one vertex sees only the pentagon's two antisymmetric modes."""
    grid = fb.datasets.grid(60, 60)
    rings = np.c_[np.arange(20) * 170, 3600 + np.arange(80).reshape(20, 4)]
    sides = np.c_[rings.ravel(), np.roll(rings, -1, axis=1).ravel()]
    graph = fb.Graph.from_edges(np.r_[grid.edges, sides])
    wanted = 2 * np.linalg.matrix_power(np.linalg.inv([[2, -1], [-1, 3]]), 6)[1, 1]
    scores = fb.edge_centrality(graph, 6, method="sketch", rng=0)
    assert scores.values[graph.edge_ids(rings[:, 2:4])] == pytest.approx(wanted, rel=0.1)


def test_a_quotient_whose_numerator_is_zero_keeps_the_error_of_that():
    report = fb.Report(method="low_rank")
    numerator = Estimates(np.array([0.0, 6.0]), np.array([1.0, 0.18]), 0.0, report, truncated=True)
    quotient = numerator / Estimates(np.array([4.0, 2.0]), np.array([1.0, 0.08]), 0.0, report)
    assert quotient.values.tolist() == [0, 3]
    assert quotient.errors == pytest.approx([0.25, 3 * 0.05])


def test_the_top_edges_of_two_components_outlive_their_rough_grade():
    cube, rng = fb.datasets.grid(9, 9, 9), np.random.default_rng(0)
    parts = [fb.Graph.from_edges(cube.edges, 10 ** rng.uniform(0, 3, cube.n_edges)) for _ in range(2)]
    graph = fb.as_graph(sp.block_diag([each.adjacency for each in parts], format="csr"))
    slack = 1 - graph.weights * squared_distances(graph, 1)
    exact = cube.n_vertices * graph.weights * squared_distances(graph, 2) / slack
    found = fb.top_edges(graph, 9, kind="deletion", method="sketch", rng=0)
    assert found.values == pytest.approx(np.sort(exact)[::-1][:9], rel=1e-5)


@pytest.mark.parametrize("strength", [1e9, 1e12, 1e15, 1e16, 1e17])
def test_a_sketch_with_a_probe_for_each_vertex_passes_no_rounding_off_as_noise(strength):
    """The drop along so strong an edge is about the last digit of the potentials at its ends."""
    for seed in range(12):
        plain = random_graph(14, 24, seed)
        is_strong = np.random.default_rng(seed).random(plain.n_edges) < 0.25
        graph = fb.Graph.from_edges(plain.edges, np.where(is_strong, strength, 1))
        try:
            scores = fb.edge_centrality(graph, rng=seed)
        except fb.ConvergenceError:
            assert strength > 1e12
            continue
        np.testing.assert_allclose(scores.values, np.exp(precise_log_distances(graph, 2)), rtol=0.05)
