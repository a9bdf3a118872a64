"""A weaker hierarchy gives the same answers, only later. These bounds see that without a clock."""

import pickle

import numpy as np
import pytest
from reference import hypercube, operator, path, random_graph, weighted

import fastbiharm as fb
from fastbiharm._support import memory
from fastbiharm.linalg import _kron, _star_mesh
from fastbiharm.linalg._blocks import WIDTH, Csr, as_block
from fastbiharm.linalg.multigrid import _coarsening, _hierarchy, _smoother, _thinning
from fastbiharm.linalg.multigrid._cycle import Cycle
from fastbiharm.linalg.multigrid._solver import MultigridSolver

# Each bound is about a quarter above the count that was measured.
FAMILIES = {
    "path": (lambda: path(20_000), 0),
    "tree": (lambda: random_graph(20_000, 0), 0),
    "grid": (lambda: fb.datasets.grid(150, 150), 14),
    "cube": (lambda: fb.datasets.grid(28, 28, 28), 11),
    "weighted grid": (lambda: weighted(fb.datasets.grid(120, 120), 4), 19),
    "neighbours": (lambda: fb.knn_graph(np.random.default_rng(0).random((15_000, 2)), 10), 11),
    "power law": (lambda: fb.datasets.power_law(100_000, rng=0), 9),
    "communities": (lambda: fb.datasets.planted_bottlenecks(100_000, rng=0)[0], 11),
    "expander": (lambda: random_graph(15_000, 60_000), 8),
    "hypercube": (lambda: hypercube(13), 9),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_iterations_to_six_digits(family):
    make, most = FAMILIES[family]
    laplacian, _ = operator(make())
    currents = np.random.default_rng(0).standard_normal((laplacian.n, WIDTH))
    currents -= currents.mean(axis=0)
    x = as_block(currents, np.float64)
    assert MultigridSolver(laplacian, np.float64).solve(x, 1e-6).iterations <= most
    residual = laplacian.degree[:, None] * x - laplacian.matrix.to_scipy() @ x - currents
    assert np.linalg.norm(residual) < 1e-2 * np.linalg.norm(currents)


def levels_of(graph):
    return _hierarchy.build(operator(graph)[0].pattern.reduction(), np.float64, spread=1)


@pytest.mark.parametrize("most_revisiting", [1, 100])
@pytest.mark.parametrize("shape", [(60, 60), (15, 15, 15)])
def test_a_cycle_is_symmetric_and_definite(shape, most_revisiting, monkeypatch):
    monkeypatch.setattr(_hierarchy, "_MOST_REVISITING", most_revisiting)
    monkeypatch.setattr(_kron, "COARSEST", 10)  # many levels and stages, on a graph that a dense matrix holds
    monkeypatch.setattr(_smoother, "_CHUNK", 300)
    levels = levels_of(fb.datasets.grid(*shape))
    assert len(levels) >= 3
    assert any(level.revisit for level in levels) == (most_revisiting > 1)
    assert_symmetric_and_definite(levels)


@pytest.mark.parametrize("oversampling", [0.01, 1])
def test_so_is_one_that_is_thinned_far_too_much(oversampling, monkeypatch):
    monkeypatch.setattr(_thinning, "_OVERSAMPLING", oversampling)
    monkeypatch.setattr(_kron, "COARSEST", 10)
    monkeypatch.setattr(_smoother, "_CHUNK", 300)
    levels = levels_of(fb.datasets.power_law(10_000, rng=0))
    assert len(levels) >= 2
    assert_symmetric_and_definite(levels)


def assert_symmetric_and_definite(levels):
    n = levels[0].n
    currents = np.diff(np.eye(n), axis=1)
    cycle = Cycle(levels, np.float64)
    blocks = (as_block(currents[:, start : start + WIDTH], np.float64) for start in range(0, n - 1, WIDTH))

    def applied(block):
        cycle.residual[:] = block
        return cycle().copy()

    potentials = np.hstack(list(map(applied, blocks)))
    form = currents.T @ potentials[:, : n - 1]
    np.testing.assert_allclose(form, form.T, atol=1e-10)
    assert np.linalg.eigvalsh(form)[0] > 0


@pytest.mark.parametrize(
    ("graph", "complexity"),
    [(fb.datasets.power_law(50_000, mean_degree=20, rng=0), 3), (fb.datasets.grid(30, 30, 30), 2)],
)
def test_all_levels_together_have_few_more_entries_than_the_first(graph, complexity, monkeypatch):
    entries = []
    coarsened = _coarsening._coarsened
    monkeypatch.setattr(
        _coarsening, "_coarsened", lambda a, *rest, **named: entries.append(a.n_entries) or coarsened(a, *rest, **named)
    )
    levels_of(graph)
    assert entries[0] < sum(entries) <= complexity * entries[0]


def test_a_cycle_damps_what_alternates_across_heavy_edges_between_concurrent_chunks(monkeypatch):
    monkeypatch.setattr(_smoother, "_CHUNK", 300)
    grid = fb.datasets.grid(8, 8, 8, 4)
    rng = np.random.default_rng(0)
    pairs = rng.permutation(grid.n_vertices).reshape(-1, 2)
    graph = fb.Graph.from_edges(
        np.r_[grid.edges, pairs], np.r_[grid.weights, np.full(len(pairs), 1e3)], duplicates="sum"
    )
    laplacian = operator(graph)[0]
    x = as_block(rng.standard_normal((laplacian.n, WIDTH)), np.float64)
    laplacian.balance(x)
    assert MultigridSolver(laplacian, np.float64).solve(x, 1e-8).iterations <= 16


def test_a_workspace_that_is_kept_changes_no_bit_and_is_not_pickled():
    laplacian, _ = operator(fb.datasets.grid(20, 20, 20))
    solver = MultigridSolver(laplacian, np.float32)
    repeating = solver.repeating()
    size = len(pickle.dumps(repeating))
    for seed in range(3):
        currents = np.random.default_rng(seed).standard_normal((laplacian.n, WIDTH))
        fresh, again = (as_block(currents - currents.mean(axis=0), np.float32) for _ in range(2))
        solver.solve(fresh, 1e-3)
        repeating.solve(again, 1e-3)
        np.testing.assert_array_equal(again, fresh)
    assert len(pickle.dumps(repeating)) == size


def test_a_round_of_elimination_that_would_fill_an_expander_in_is_foreseen(monkeypatch):
    tried = []
    star_mesh = _star_mesh.star_mesh
    monkeypatch.setattr(_star_mesh, "star_mesh", lambda *arguments: tried.append(1) or star_mesh(*arguments))
    ends = (np.random.default_rng(0).random((100_000, 2)) ** 3 * 20_000).astype(int)
    matrix = Csr.of(fb.Graph.from_edges(ends, duplicates="max").adjacency)
    assert 0 < len(_kron.reduce(matrix, np.zeros(matrix.n_rows)).rounds) == len(tried)


def test_no_workspace_is_kept_where_memory_is_short(monkeypatch):
    solver = MultigridSolver(operator(fb.datasets.grid(20, 20, 20))[0], np.float32)
    assert solver.repeating() is not solver
    monkeypatch.setattr(memory, "fits", lambda n_bytes: n_bytes < 3 * solver.workspace_bytes)
    assert solver.repeating() is solver
