"""Elimination, dense, low rank and the choice among methods."""

import numpy as np
import pytest
from reference import (
    clique_edges,
    cycle,
    hypercube,
    laplacian,
    modes,
    path,
    precise_log_distances,
    random_graph,
    squared_distances,
    union,
    weighted,
)

import fastbiharm as fb
from fastbiharm._support import memory
from fastbiharm.methods._dense import _by_inverse
from fastbiharm.problem._components import Components
from fastbiharm.problem._forms import AllEdges


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_elimination_with_large_fronts_and_a_mass(k):
    graph, mass = random_graph(700, 2500, decades=0.5), np.random.default_rng(0).uniform(0.5, 5, 700)
    scores = fb.edge_centrality(graph, k, mass=mass, method="elimination")
    np.testing.assert_allclose(scores.values, squared_distances(graph, k, mass=mass), rtol=2e-7)
    assert not scores.stderr.any()


@pytest.mark.parametrize("method", ["elimination", "exact", "auto"])
@pytest.mark.parametrize("k", [1, 2])
def test_weights_over_twelve_decades_keep_their_digits(method, k):
    graph = weighted(fb.datasets.grid(5, 5), 6, seed=3)
    found = fb.edge_centrality(graph, k, log=True, method=method).values
    np.testing.assert_allclose(found, precise_log_distances(graph, k), atol=1e-6)


def test_what_dense_cannot_resolve_is_computed_again():
    weights = np.array([1e9, 1e-9, 1, 1e9, 1e-9])
    scores = fb.edge_centrality(path(6, weights), method="dense")
    np.testing.assert_allclose(scores.values, np.array([5, 8, 9, 8, 5]) / 6 / weights**2, rtol=1e-6)
    assert "dense lost digits" in scores.report.reason or "computed them again" in scores.report.reason


def test_dense_at_k_100():
    graph = random_graph(14, 12, seed=1, decades=0.3)
    found = fb.edge_centrality(graph, 100, log=True, method="dense").values
    np.testing.assert_allclose(found, precise_log_distances(graph, 100, digits=300), atol=1e-8)


@pytest.mark.slow
def test_elimination_says_which_values_cancelled():
    graph = fb.Graph.from_edges([*clique_edges(3), *(2 + path(3000).edges)])
    with pytest.warns(fb.AccuracyWarning, match="1 of 3,002"):
        scores = fb.edge_centrality(graph, 7, method="elimination")
    assert scores.stderr[0] >= abs(scores.values[0] - 2 / 3**7) / 2
    assert (scores.values > 0).all()


@pytest.mark.parametrize(
    "job",
    [
        lambda graph: fb.edge_centrality(graph, method="elimination"),
        lambda graph: fb.edge_centrality(graph, method="dense"),
        lambda graph: fb.edge_centrality(graph, method="exact"),
        lambda graph: fb.pairwise_distances(graph),
        lambda graph: fb.embed(graph, n_components=10_000),
        lambda graph: fb.lowest_eigenpairs(graph, 2000),
    ],
)
def test_what_will_not_fit_is_refused_with_its_size(job, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e8)
    with pytest.raises(fb.TooLargeError, match=r"needs [\d.,]+ [GM]B"):
        job(fb.datasets.power_law(200_000, mean_degree=20, rng=0))


def test_elimination_refuses_hours_of_work(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e15)
    with pytest.raises(fb.TooLargeError, match="operations, past the limit"):
        fb.edge_centrality(fb.datasets.power_law(400_000, rng=0), method="elimination")


def test_a_container_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    files = {"own": "0::/job", "job/memory.max": "max", "memory.max": "900", "memory.current": "500"}
    for name, text in {**files, "memory.stat": "anon 400\ninactive_file 100\nactive_file 50"}.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    assert memory._reading.__wrapped__(moment=0) == 550


def test_auto_picks_by_the_shape_of_the_graph():
    edges = fb.datasets.grid(150, 150).edges
    streets = fb.Graph.from_edges(edges[np.random.default_rng(0).random(len(edges)) < 0.65])
    social = fb.datasets.power_law(60_000, rng=0)
    reports = [fb.edge_centrality(graph, rng=0).report for graph in (cycle(50), streets, social)]
    assert [report.method for report in reports] == ["dense", "elimination", "sketch"]
    assert all(report.reason for report in reports)


@pytest.mark.parametrize(("k", "mass"), [(2, None), (1, "degree"), (0.5, None), (-1, None)])
def test_low_rank_is_the_truncation_and_bounds_the_rest(k, mass):
    graph = random_graph(600, 300, decades=0.5)
    scores = fb.edge_centrality(graph, k, mass=mass, method=fb.LowRank(10), rng=0)
    truncated = squared_distances(graph, k, mass=mass, rank=10)
    np.testing.assert_allclose(scores.values, truncated, rtol=1e-3)
    assert (squared_distances(graph, k, mass=mass) - truncated <= scores.stderr * (1 + 1e-6)).all()


@pytest.mark.parametrize(
    ("make", "rank"),
    [
        (lambda: cycle(24), 7),
        (lambda: hypercube(6), 21),
        (lambda: cycle(1000), 9),
        (lambda: hypercube(10), 30),
        (lambda: fb.Graph.from_edges([(0, i) for i in range(1, 600)]), 20),
        (lambda: union(random_graph(500, 900, decades=1), path(30), path(30), isolated=1), 12),
    ],
)
def test_lowest_eigenpairs(make, rank):
    graph = make()
    found = fb.lowest_eigenpairs(graph, rank, rng=0)
    np.testing.assert_allclose(found.values, modes(graph)[0][:rank], rtol=1e-8)
    np.testing.assert_allclose(laplacian(graph) @ found.vectors, found.vectors * found.values, atol=1e-7)
    np.testing.assert_allclose(found.vectors.T @ found.vectors, np.eye(rank), atol=1e-9)
    assert (found.vectors.max(axis=0) >= -found.vectors.min(axis=0)).all()


def test_eigenpairs_with_a_mass_and_too_high_a_rank():
    graph, mass = random_graph(500, 500), np.linspace(1, 9, 500)
    found = fb.lowest_eigenpairs(graph, 4, mass=mass, rng=0)
    np.testing.assert_allclose(found.values, modes(graph, mass)[0][:4], rtol=1e-9)
    np.testing.assert_allclose(mass @ found.vectors**2, 1)
    with pytest.raises(fb.InputError, match="499 non-zero"):
        fb.lowest_eigenpairs(graph, 500)


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("decades", [0, 1, 2, 4])
def test_one_inverse_answers_only_where_it_keeps_its_digits(k, decades):
    graph = random_graph(20, 15, decades=decades)
    own = Components(graph).laplacian(0)
    found = _by_inverse(own, AllEdges(k, own.u, own.v))
    assert (found is None) == (decades > 1)
    if found is not None:
        error = found.relative_errors().max() + 1e-14
        np.testing.assert_allclose(found.logs(), precise_log_distances(graph, k), rtol=0, atol=error)


def test_a_dense_embedding_is_refused_only_where_rounding_takes_it():
    graph = fb.Graph.from_edges([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4)], [1, 1, 1, 1e-17, 1])
    with pytest.raises(fb.ConvergenceError):
        fb.embed(graph, method="dense")
    assert fb.embed(fb.datasets.grid(4), method="dense").distances([(1, 2)]) == pytest.approx(1)
