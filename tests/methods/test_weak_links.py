"""Behind a faint link potentials are huge, and rounding can take the same digits from two runs that then agree."""

import contextlib
import functools

import numpy as np
import pytest
from reference import laplacian, precise_log_distances, random_graph, share_within, union, weakly_linked

import fastbiharm as fb
from fastbiharm.linalg import _solvers
from fastbiharm.linalg.multigrid._solver import MultigridSolver
from fastbiharm.methods.sketch._bounds import confine
from fastbiharm.problem._components import Components
from fastbiharm.problem._forms import AllEdges

pytestmark = pytest.mark.filterwarnings("ignore::fastbiharm.errors.AccuracyWarning")
FAINT = (1e-6, 1e-10, 1e-14, 1e-17, 1e-22)


def may_refuse(weight):
    return contextlib.suppress(fb.ConvergenceError) if weight < 1e-10 else contextlib.nullcontext()


@functools.cache
def small_case(seed, weight):
    graph = weakly_linked(random_graph(7, 8, seed), weight)
    return graph, np.exp(precise_log_distances(graph, 2, 150))


@pytest.mark.parametrize("method", ["auto", "sketch", "elimination"])
@pytest.mark.parametrize("weight", FAINT)
@pytest.mark.slow
def test_scores_are_right_or_refused(method, weight):
    for seed in range(8):
        graph, exact = small_case(seed, weight)
        with may_refuse(weight):
            assert share_within(fb.edge_centrality(graph, method=method, rng=seed), exact) >= 0.95


@pytest.mark.parametrize("weight", FAINT)
def test_direct_solves_are_right_or_refused(weight):
    for seed in range(8):
        graph, exact = small_case(seed, weight)
        with may_refuse(weight):
            assert share_within(fb.distances(graph, graph.edges[:9], squared=True, rng=0), exact[:9]) == 1


@pytest.mark.parametrize("weight", FAINT[1:])
def test_elimination_owns_up_to_a_term_that_it_absorbed(weight):
    """In the limit, the far half floats at the mean potential of the two linked vertices."""
    half = random_graph(300, 900)
    inverse = np.linalg.pinv(laplacian(half), hermitian=True)
    x = inverse[half.edges[:, 0]] - inverse[half.edges[:, 1]]
    exact = np.tile((x**2).sum(axis=1) + 150 * x[:, :2].mean(axis=1) ** 2, 2)
    with may_refuse(weight):
        scores = fb.edge_centrality(weakly_linked(half, weight), method="elimination")
        assert (np.abs(scores.values[:-2] - exact) <= 5e-3 * exact + 10 * scores.stderr[:-2]).all()


@pytest.mark.parametrize("n", [7, 300])
@pytest.mark.parametrize("weight", FAINT)
def test_a_flow_across_the_links_is_right_or_refused(n, weight):
    """Each link carries half of the current, which fixes the flow in either part."""
    half = random_graph(n, 3 * n)
    currents = np.zeros(n)
    currents[[0, 1, 5]] = -0.5, -0.5, 1
    x = np.linalg.pinv(laplacian(half), hermitian=True) @ currents
    inside = x[half.edges[:, 0]] - x[half.edges[:, 1]]
    with may_refuse(weight):
        flow = fb.electrical_flow(weakly_linked(half, weight), 5, n + 5)
        np.testing.assert_allclose(flow, np.r_[inside, -inside, 0.5, 0.5], atol=5e-3)


@pytest.mark.parametrize("weight", [1e-30, 1e-36, 1e-45])
def test_a_cycle_that_rounding_made_indefinite_is_not_taken_for_converged(monkeypatch, weight):
    """Eight clusters, as a Gaussian kernel joins them. Inside each, the resistances are those of the cluster alone."""
    monkeypatch.setattr(_solvers, "SOLVERS", [MultigridSolver])
    cluster = fb.knn_graph(np.random.default_rng(0).normal(size=(400, 3)), 6)
    links = [(j, 400 * i + j) for i in range(1, 8) for j in range(4)]
    graph = union(*[cluster] * 8).with_edges(links, weight)
    inverse = np.linalg.pinv(laplacian(cluster), hermitian=True)
    u, v = cluster.edges.T
    exact = np.tile(inverse[u, u] + inverse[v, v] - 2 * inverse[u, v], 8)
    assert share_within(fb.edge_centrality(graph, 1, method="sketch", rng=0).values[: len(exact)], exact) >= 0.95


def test_float32_serves_where_weak_edges_lie_beside_strong_paths():
    half = random_graph(1500, 9000)
    beside = half.with_edges(np.c_[np.arange(700), np.arange(700, 1400)], 1e-25)
    scores = fb.edge_centrality(beside, method="sketch", rng=0)
    inverse = np.linalg.pinv(laplacian(half), hermitian=True)
    exact = np.square(inverse[beside.edges[:, 0]] - inverse[beside.edges[:, 1]]).sum(axis=1)
    assert share_within(scores, exact) >= 0.95
    assert scores.report.precision == "float32"
    assert fb.edge_centrality(weakly_linked(half, 1e-9), 1, method="sketch", rng=0).report.precision == "float64"


@pytest.mark.parametrize("weight", [1e-19, 1e-30])
def test_eigenvalues_are_right_or_refused(weight):
    """Twelve clusters on a ring. In the limit, the lowest modes are those of a cycle of heavy vertices."""
    ring = union(*[random_graph(60, 200)] * 12).with_edges([(60 * i, (60 * i + 61) % 720) for i in range(12)], weight)
    exact = weight / 60 * (2 - 2 * np.cos(2 * np.pi * np.array([1, 1, 2, 2]) / 12))
    with may_refuse(weight):
        np.testing.assert_allclose(fb.lowest_eigenpairs(ring, 4).values, exact, rtol=1e-6)


def faint_pairs(weight):
    """Three pairs of firmly joined vertices, on a ring of faint links."""
    return fb.Graph.from_edges([(i, (i + 1) % 6) for i in range(6)], [0.7, weight, 0.9, weight, 0.6, weight])


@pytest.mark.parametrize("weight", [1e-12, 1e-20, 1e-28, 1e-33, 1e-40])
def test_flows_along_firm_edges_are_right_or_refused(weight):
    """From vertex 0 to vertex 3, two thirds cross one faint link, and the rest cross two."""
    with may_refuse(weight):
        flows = fb.electrical_flow(faint_pairs(weight), 0, 3)
        np.testing.assert_allclose(flows, np.array([2, 2, 2, -1, -1, -1]) / 3, atol=1e-5)


@pytest.mark.parametrize("weight", [1e-12, 1e-27, 1e-37, 1e-41])
def test_harmonic_values_stay_in_range_or_are_refused(weight):
    for seed in range(40):
        whole = random_graph(9, 18, seed)
        part = np.random.default_rng(seed).integers(3, size=9)[whole.edges]
        weights = np.where(part[:, 0] == part[:, 1], 1, weight) * np.linspace(0.5, 1, whole.n_edges)
        with may_refuse(weight):
            found = fb.interpolate(fb.Graph.from_edges(whole.edges, weights), [0, 1], [0.0, 1.0], 1)
            assert np.abs(found - 0.5).max() < 0.501


@pytest.mark.parametrize("weight", [1e-6, 1e-23, 1e-27])
def test_biharmonic_values_are_right_or_refused(weight):
    """Swapping the two fixed vertices leaves the graph as it is."""
    graph = fb.Graph.from_edges(
        [(0, 1), (1, 2), (0, 3), (3, 1), (2, 0), (3, 2)], [weight, weight, 1, 1, weight, weight]
    )
    with may_refuse(weight):
        np.testing.assert_allclose(fb.interpolate(graph, [0, 1], [0.0, 1.0], 2), [0, 1, 0.5, 0.5], atol=1e-4)


def test_a_value_that_was_raised_to_its_bound_is_still_known_to_be_lost():
    own = Components(faint_pairs(1e-20)).laplacian(0, None)
    values, errors = np.full(6, 1e-150), np.full(6, 1e-149)
    confine(own, AllEdges(2, own.u, own.v), values, errors, 0.0)
    assert values.min() > 0.1
    np.testing.assert_allclose(errors, 10 * values)


def test_the_nearest_vertex_along_a_very_strong_edge():
    graph = fb.Graph.from_edges([(0, 1), (1, 2), (1, 3), (0, 3)], [1, 1, 1, 1e12])
    found = fb.nearest_vertices(graph, [0], 2, 3, kind="squared_distance")
    assert found.values[0] == pytest.approx(2 / (2e12 + 1) ** 3, rel=1e-3, abs=0)


@pytest.mark.parametrize("weight", [1e-12, 1e-14, 1e-15])
def test_no_current_flows_to_a_leaf_that_is_no_terminal(weight):
    weights = np.r_[weight, weight, np.ones(1000)]
    star = fb.Graph.from_edges(np.c_[np.zeros(1002, int), np.arange(1, 1003)], weights)
    found = fb.edge_current_flow_betweenness(star, among=np.arange(2, 602), method="exact").values
    np.testing.assert_allclose(found, np.r_[0, np.full(600, 599), np.zeros(401)], atol=0.01)
