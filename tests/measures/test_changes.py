"""Adding and removing edges, against dense Kirchhoff indices."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from reference import cycle, graphs, laplacian, path, random_graph, union

import fastbiharm as fb


def kirchhoff(graph, added=(), weights=1.0):
    """Summed within components."""
    matrix = laplacian(graph)
    for (s, t), weight in zip(added, np.broadcast_to(weights, len(added)), strict=True):
        matrix[[s, t, s, t], [s, t, t, s]] += weight * np.array([1, 1, -1, -1])
    return np.bincount(graph.components)[graph.components] @ np.linalg.pinv(matrix, 1e-12, True).diagonal()


def free_pairs(graph):
    matrix, component = graph.adjacency.toarray(), graph.components
    pairs = itertools.combinations(range(graph.n_vertices), 2)
    return [(s, t) for s, t in pairs if not matrix[s, t] and component[s] == component[t]]


@given(graphs(most=9))
def test_addition_scores_are_the_drops(graph):
    pairs = list(itertools.combinations(range(graph.n_vertices), 2))
    drops = [kirchhoff(graph) - kirchhoff(graph, [pair], 0.7) for pair in pairs]
    np.testing.assert_allclose(fb.pair_scores(graph, pairs, kind="addition", weight=0.7).values, drops, rtol=1e-6)


@given(graphs(most=12))
def test_what_if_is_the_change(graph):
    assume(free_pairs(graph) and not graph.bridges.all())
    new, gone = free_pairs(graph)[:2], graph.edges[~graph.bridges][:1]
    change = fb.what_if(graph, add=new, weights=2, remove=gone)
    assert change.graph.n_edges == graph.n_edges + len(new) - 1
    assert change.kirchhoff_change == pytest.approx(kirchhoff(change.graph) - kirchhoff(graph), rel=1e-6, abs=1e-9)


def test_two_removals_can_cut_where_neither_is_a_bridge():
    change = fb.what_if(nx.cycle_graph("abcde"), remove=[("a", "b"), ("c", "d")])
    assert (change.kirchhoff_change, sorted(change.cut_off)) == (np.inf, ["b", "c"])


def test_the_exact_search_is_greedy_across_components():
    graph = union(random_graph(9, 2, decades=0.5), random_graph(7, 0, seed=1), isolated=1)
    found, added = fb.best_additions(graph, 5, weight=2), []
    for pair, value in zip(found.pairs.tolist(), found.values, strict=True):
        after = {each: kirchhoff(graph, [*added, each], 2) for each in free_pairs(graph) if each not in added}
        assert after[tuple(sorted(pair))] == pytest.approx(min(after.values()))
        assert value == pytest.approx(kirchhoff(graph, added, 2) - min(after.values()))
        added.append(tuple(sorted(pair)))


def test_the_sketched_search_gains_nearly_as_much_and_reports_exactly():
    graph = random_graph(700, 150)
    found = fb.best_additions(graph, 8, method="sketch", rng=0)
    assert found.values.sum() == pytest.approx(kirchhoff(graph) - kirchhoff(graph, found.pairs), rel=1e-6)
    assert found.values.sum() > 0.95 * fb.best_additions(graph, 8, method="exact").values.sum()


def test_the_first_edge_of_a_sketched_search_is_the_best_among_many_near_rivals():
    graph = random_graph(900, 300)
    best = fb.best_additions(graph, 1, weight=30, method="exact").values[0]
    found = [fb.best_additions(graph, 1, weight=30, method="sketch", rng=seed).values[0] for seed in range(8)]
    assert min(found) >= 0.98 * best


def test_only_candidates_are_chosen():
    found = fb.best_additions(nx.path_graph("abcdef"), 2, candidates=[("a", "b"), ("a", "c"), ("c", "a"), ("f", "b")])
    assert [set(pair) for pair in found.pairs] == [{"b", "f"}, {"a", "c"}]


def test_edits_leave_the_graph_alone():
    graph = path(4)
    assert (graph.with_edges([(3, 0)]).adjacency != cycle(4).adjacency).nnz == 0
    assert graph.without_edges([(1, 0)]).components.max() == 1
    assert graph.n_edges == 3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda graph: fb.best_additions(graph, 4), "3 edges that can be added"),
        (lambda graph: fb.what_if(graph, add=[(0, 9)]), "9"),
        (lambda graph: fb.what_if(graph, remove=[(0, 2)]), "edge"),
        (lambda graph: fb.pair_scores(graph, [(0, 2)], 1, kind="addition"), "k"),
    ],
)
def test_bad_requests(call, cause):
    with pytest.raises(fb.InputError, match=cause):
        call(path(4))
