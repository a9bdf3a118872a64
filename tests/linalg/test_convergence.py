"""A weaker hierarchy gives the same answers, only later. These bounds see that without a clock."""

import numpy as np
import pytest
from reference import hypercube, path, random_graph, weighted

import fastbiharm as fb
from fastbiharm.linalg._blocks import WIDTH, as_block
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
