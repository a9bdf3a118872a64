"""The backend against networkx's own implementations."""

import pickle

import networkx as nx
import pytest
from reference import run_python, share_within

import fastbiharm as fb
from fastbiharm._networkx import _interface

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*cached graph")

BETWEENNESS = [nx.current_flow_betweenness_centrality, nx.edge_current_flow_betweenness_centrality]
OTHERS = [nx.effective_graph_resistance, nx.kemeny_constant, nx.current_flow_closeness_centrality]
OTHERS += [nx.algebraic_connectivity]


def agree(function, *arguments, **options):
    ours, theirs = (function(*arguments, **options, backend=each) for each in ("fastbiharm", "networkx"))
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-9)
    assert {type(value) for value in (ours.values() if isinstance(ours, dict) else [ours])} == {float}


@pytest.mark.parametrize("function", BETWEENNESS + OTHERS, ids=lambda each: each.__name__)
def test_values_and_keys_are_those_of_networkx(function):
    graph = nx.karate_club_graph()
    for weight in ("weight", None, "weight"):  # the cached conversion serves them all
        agree(function, graph, weight=weight)
    agree(function, nx.grid_2d_graph(4, 5))


@pytest.mark.parametrize("function", OTHERS, ids=lambda each: each.__name__)
def test_loops_and_parallel_edges(function):
    graph = nx.MultiGraph(nx.karate_club_graph())
    graph.add_weighted_edges_from([(0, 0, 3), (0, 1, 0.5), (0, 1, 7)])
    agree(function, graph, weight="weight")


def test_options():
    graph = nx.karate_club_graph()
    for function in BETWEENNESS:
        agree(function, graph, normalized=False)
    agree(nx.algebraic_connectivity, graph, normalized=True)
    for invert in (True, False):
        for nodes in ((0, 33), (5, None), (None, 5), (2, 2)):
            agree(nx.resistance_distance, graph, *nodes, weight="weight", invert_weight=invert)
    assert nx.resistance_distance(nx.path_graph("abc"), backend="fastbiharm")["a"] == pytest.approx(dict(a=0, b=1, c=2))


def test_a_written_weight_and_a_changed_view_are_noticed():
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 1, "ohms")
    view = graph.subgraph([0, 1, 2])

    def both():
        return [nx.resistance_distance(each, 0, 2, weight="ohms", backend="fastbiharm") for each in (graph, view)]

    assert both() == pytest.approx([2, 2])
    graph[0][1]["ohms"] = 5
    assert both() == pytest.approx([6, 6])
    graph.add_edge(0, 2, ohms=6)
    assert both() == pytest.approx([3, 3])


def test_a_loop_shares_one_solver_and_a_pickle_holds_none(monkeypatch):
    made, original = [], fb.LaplacianSolver
    monkeypatch.setattr(fb, "LaplacianSolver", lambda graph: made.append(graph) or original(graph))
    graph = nx.cycle_graph(10)
    found = [nx.resistance_distance(graph, *edge, backend="fastbiharm") for edge in graph.edges]
    assert found == pytest.approx([0.9] * 10)
    assert len(made) == 1
    stored = pickle.dumps(graph)
    assert b"fastbiharm." not in stored
    assert nx.resistance_distance(pickle.loads(stored), 0, 5, backend="fastbiharm") == pytest.approx(2.5)


def test_a_call_that_does_not_converge_is_declined(monkeypatch):
    def fail(*_, **__):
        raise fb.ConvergenceError("no digits")

    monkeypatch.setattr(fb, "kirchhoff_index", fail)
    with pytest.raises(NotImplementedError):
        nx.effective_graph_resistance(nx.path_graph(3), backend="fastbiharm")


def test_graphs_without_edges_get_the_answers_of_networkx():
    assert nx.edge_current_flow_betweenness_centrality(nx.empty_graph(1), backend="fastbiharm") == {}
    with pytest.raises(nx.NetworkXPointlessConcept):
        nx.current_flow_closeness_centrality(nx.Graph(), backend="fastbiharm")


def test_errors():
    apart, looped = nx.Graph([(0, 1), (2, 3)]), nx.Graph([(0, 1), (1, 2), (2, 2)])
    assert nx.effective_graph_resistance(apart, backend="fastbiharm") == float("inf")
    assert nx.algebraic_connectivity(apart, backend="fastbiharm") == 0
    for function in (*BETWEENNESS, nx.kemeny_constant, nx.resistance_distance):
        with pytest.raises(nx.NetworkXError, match="connected"):
            function(apart, backend="fastbiharm")
    with pytest.raises(nx.NetworkXError, match="Node B"):
        nx.resistance_distance(looped, 0, 9, backend="fastbiharm")
    with pytest.raises(NotImplementedError):
        nx.current_flow_betweenness_centrality(looped, backend="fastbiharm")
    for weight, error in ((0, ZeroDivisionError), (-1, NotImplementedError)):
        with pytest.raises(error):
            nx.resistance_distance(nx.Graph([(0, 1, {"w": weight})]), 0, 1, weight="w", backend="fastbiharm")


def test_a_large_job_needs_rtol(monkeypatch):
    graph = nx.barabasi_albert_graph(500, 3, seed=0)
    exact = nx.edge_current_flow_betweenness_centrality(graph, backend="fastbiharm")
    monkeypatch.setattr(_interface, "_MOST_WORK", 1000)
    with pytest.raises(fb.TooLargeError, match="rtol"):
        nx.edge_current_flow_betweenness_centrality(graph, backend="fastbiharm")
    rough = nx.edge_current_flow_betweenness_centrality(graph, backend="fastbiharm", rtol=0.1, rng=0)
    assert share_within([rough[edge] for edge in exact], list(exact.values())) > 0.95


def test_importing_networkx_stays_light():
    code = "import networkx, sys; print('fastbiharm' in networkx.kemeny_constant.backends, 'numpy' in sys.modules)"
    assert run_python(code).stdout == "True False\n"
