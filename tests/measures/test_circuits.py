"""Circuits, hitting times, interpolation and chosen terminals, against closed forms and dense solutions."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from reference import cycle, laplacian, path, random_graph, share_within, union, weighted

import fastbiharm as fb

GRAPHS = {
    "dense": lambda: random_graph(60, 80, decades=1),
    "factor": lambda: weighted(fb.datasets.grid(30, 30), 1),
    "multigrid": lambda: random_graph(1500, 9000, decades=1),
    "eight decades": lambda: weighted(fb.datasets.grid(25, 25), 4),
}


@pytest.fixture(params=GRAPHS)
def graph(request):
    return GRAPHS[request.param]()


def assert_near(found, wanted, tolerance=2e-6):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


def minimizer(energy, known, values, load=0.0):
    x = np.zeros((len(energy), *np.shape(values)[1:]))
    x[known] = values
    free = np.setdiff1d(np.arange(len(energy)), known)
    x[free] = np.linalg.solve(energy[np.ix_(free, free)], (load - energy @ x)[free])
    return x


def test_a_circuit_solves_kirchhoffs_equations(graph):
    rng = np.random.default_rng(0)
    n = graph.n_vertices
    held, values = rng.choice(n, 5, replace=False), rng.normal(size=5)
    currents, ground = rng.normal(size=n), rng.random(n) * (rng.random(n) < 0.1)
    wanted = minimizer(laplacian(graph) + np.diag(ground), held, values, currents)
    found = fb.circuit(graph, currents=currents, fixed=dict(zip(held, values, strict=True)), ground=ground)
    assert_near(found.potentials, wanted)
    assert_near(found.flows, graph.weights * np.subtract(*wanted[graph.edges.T]))


def test_balanced_currents_need_no_ground():
    found = fb.circuit(cycle(4), currents={0: 4, 1: -4})
    assert found.flows == pytest.approx([3, -1, -1, -1])
    assert found.potentials.mean() == pytest.approx(0, abs=1e-12)
    assert found.through == pytest.approx([4, 4, 1, 1])


def test_a_large_common_potential_costs_the_flows_no_digits():
    assert fb.circuit(path(500), fixed={0: 1e12 + 499, 499: 1e12}).flows == pytest.approx(np.ones(499))


def test_untouched_pieces_stay_at_zero_and_a_lone_vertex_obeys_ohm():
    found = fb.circuit(union(path(2), path(2), isolated=1), currents={0: 1, 4: 6}, ground={1: 2, 4: 3})
    assert found.potentials == pytest.approx([1.5, 0.5, 0, 0, 2])


def test_hitting_times_on_a_ring_are_the_gamblers():
    steps = np.arange(700)
    assert fb.hitting_times(cycle(700), [0]) == pytest.approx(steps * (700 - steps), rel=1e-6)
    assert fb.hitting_times(union(path(2), path(2)), [0]).tolist() == pytest.approx([0, 1, np.inf, np.inf])


def test_hitting_times_sum_to_the_commute_time(graph):
    there_and_back = fb.hitting_times(graph, [7])[3] + fb.hitting_times(graph, [3])[7]
    resistance = np.linalg.inv(np.delete(np.delete(laplacian(graph), 3, 0), 3, 1))[6, 6]
    assert there_and_back == pytest.approx(2 * graph.weights.sum() * resistance, rel=1e-5)


@pytest.mark.parametrize("name", ["dense", "factor", "multigrid"])
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("share", [0.05, 0.5])
def test_interpolation_has_the_least_energy(name, k, share):
    graph, rng = GRAPHS[name](), np.random.default_rng(1)
    known = rng.choice(graph.n_vertices, int(share * graph.n_vertices), replace=False)
    values = rng.normal(size=(len(known), 18))
    wanted = minimizer(np.linalg.matrix_power(laplacian(graph), k), known, values)
    assert_near(fb.interpolate(fb.LaplacianSolver(graph), known, values, k), wanted, 1e-5)


def test_interpolation_under_a_mass():
    graph, mass = fb.datasets.grid(25, 25), np.random.default_rng(0).uniform(1, 9, 625)
    wanted = minimizer(laplacian(graph) / mass @ laplacian(graph), [0, 300, 624], [1.0, 5, 2])
    assert_near(fb.interpolate(graph, [0, 300, 624], [1, 5, 2], mass=mass), wanted, 1e-5)


def flows_among(graph, people):
    inverse = np.linalg.inv(laplacian(graph) + 1)
    drops = graph.weights[:, None] * np.subtract(*inverse[graph.edges.T])
    return sum(people[s] * people[t] * np.abs(drops[:, s] - drops[:, t]) for s, t in combinations(people, 2))


def test_few_terminals_are_exact(graph):
    people = {3: 2.0, 11: 1.0, 40: 5.0, 59: 0.5}
    scores = fb.edge_current_flow_betweenness(graph, among=people)
    assert_near(scores.values, flows_among(graph, people), 1e-5)
    assert fb.check_accuracy(graph, scores, n_samples=20, rng=0).median < 1e-5


def test_many_terminals_keep_the_promise():
    graph = random_graph(450, 900)
    people = dict(enumerate(np.random.default_rng(0).lognormal(size=120)))
    scores = fb.edge_current_flow_betweenness(graph, among=people, method="sketch", rng=0)
    wanted = flows_among(graph, people)
    assert share_within(scores.values[wanted > 1e-6], wanted[wanted > 1e-6]) > 0.94


def test_terminals_in_one_merged_vertex_each_count():
    found = fb.edge_current_flow_betweenness(path(3).merged([[0, 1]]), among=[0, 1, 2, 2])
    assert found.values == pytest.approx([2])


@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize("name", ["current_flow", "edge_current_flow"])
def test_networkx_subsets(name, normalized):
    function = getattr(nx, f"{name}_betweenness_centrality_subset")
    arguments = nx.karate_club_graph(), [0, 5, 9], [9, 33], normalized, "weight"
    assert function(*arguments, backend="fastbiharm") == pytest.approx(function(*arguments), abs=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda graph: fb.circuit(graph, currents={1: 1}), "vertex 1 has no way out"),
        (lambda graph: fb.circuit(graph.merged([[0, 1]]), fixed={0: 1, 1: 2}), "vertex 0 at both 1 and 2"),
        (lambda graph: fb.circuit(graph, ground={2: -1}), "negative at the vertex 2"),
        (lambda graph: fb.circuit(graph, fixed={9: 0}), "fixed: unknown vertex 9"),
        (lambda graph: fb.circuit(graph, currents=[1, -1]), "each of 4 vertices"),
        (lambda graph: fb.hitting_times(graph, []), "empty"),
        (lambda graph: fb.interpolate(graph, [0, 1], [1, np.nan]), "finite"),
        (lambda graph: fb.interpolate(graph, [0, 1], [1, 2], k=3), "1 or 2"),
        (lambda graph: fb.edge_current_flow_betweenness(graph, among=[1, 1]), "two terminals"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(fb.InputError, match=cause):
        call(path(4))
