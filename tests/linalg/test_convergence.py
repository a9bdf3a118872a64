"""A weaker hierarchy gives the same answers, only later. These bounds see that without a clock."""

import numpy as np
import pytest
from reference import hypercube, path, random_graph, weighted

import fastbiharm as fb
from fastbiharm.linalg import _reduction
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg.multigrid import _hierarchy
from fastbiharm.linalg.multigrid._cycle import Cycle
from fastbiharm.problem._decomposition import Decomposition

# Each bound is about a quarter above the count that was measured.
FAMILIES = {
    "path": (lambda: path(20_000), 0),
    "tree": (lambda: random_graph(20_000, 0), 0),
    "grid": (lambda: fb.datasets.grid(150, 150), 14),
    "cube": (lambda: fb.datasets.grid(28, 28, 28), 11),
    "weighted grid": (lambda: weighted(fb.datasets.grid(120, 120), 4), 19),
    "neighbours": (lambda: fb.knn_graph(np.random.default_rng(0).random((15_000, 2)), 10), 11),
    "power law": (lambda: fb.datasets.power_law(100_000, rng=0), 6),
    "communities": (lambda: fb.datasets.planted_bottlenecks(100_000, rng=0)[0], 8),
    "expander": (lambda: random_graph(15_000, 60_000), 8),
    "hypercube": (lambda: hypercube(13), 9),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_iterations_to_six_digits(family):
    make, most = FAMILIES[family]
    network = Decomposition(make()).parts[0].system.network
    currents = np.random.default_rng(0).standard_normal((network.n, WIDTH))
    currents -= currents.mean(axis=0)
    x = as_block(currents, np.float64)
    assert network.multigrid.solve(x, 1e-6) <= most
    residual = network.degree[:, None] * x - network.matrix.to_scipy() @ x - currents
    assert np.linalg.norm(residual) < 1e-2 * np.linalg.norm(currents)


@pytest.mark.parametrize("shape", [(60, 60), (15, 15, 15)])
@pytest.mark.parametrize("repeats", [False, True])
def test_a_cycle_is_symmetric_and_definite(shape, repeats, monkeypatch):
    monkeypatch.setattr(_hierarchy, "_MOST_REPEATED_MESH_WORK", np.inf if repeats else 0)
    monkeypatch.setattr(_reduction, "COARSEST", 10)  # many levels, on a graph that a dense matrix holds
    _, levels = Decomposition(fb.datasets.grid(*shape)).parts[0].system.network.multigrid.hierarchy()
    assert any(level.is_repeated for level in levels) == repeats
    n = levels[0].n
    currents = np.diff(np.eye(n), axis=1)
    potentials = []
    for start in range(0, n - 1, WIDTH):
        cycle = Cycle(levels, as_block(currents[:, start : start + WIDTH], np.float64))
        cycle(np.zeros(1), np.zeros((n, WIDTH)), np.zeros(1), cycle.room)
        potentials.append(cycle.room)
    form = currents.T @ np.hstack(potentials)[:, : n - 1]
    np.testing.assert_allclose(form, form.T, atol=1e-10)
    assert np.linalg.eigvalsh(form)[0] > 0
