import numpy as np
import pytest
from reference import laplacian, random_graph

import fastbiharm as fb
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._network import Network
from fastbiharm.linalg._powers import partial_fractions
from fastbiharm.linalg._reduction import reduce


@pytest.mark.parametrize("alpha", [0.01, 0.25, 0.5, 0.99])
@pytest.mark.parametrize("error", [1e-3, 2.5e-7])
def test_partial_fractions_approximate_the_power(alpha, error):
    constant, shifts, residues, _ = partial_fractions(alpha, 1e-9, 10, error)
    x = np.geomspace(1e-9, 10, 5001)
    np.testing.assert_allclose(constant + (1 / (x[:, None] + shifts)) @ residues, x**-alpha, rtol=1.1 * error)


def test_predicted_fill_is_that_of_a_dense_cholesky_factor():
    graph = random_graph(400, 500)
    plan = Network(Csr.of(graph.adjacency)).plan
    order = np.argsort(plan.place)
    factor = np.linalg.cholesky((laplacian(graph) + np.eye(400))[order][:, order])
    assert plan.fill == np.count_nonzero(factor) - 400


def test_the_hierarchy_stays_under_its_cap_around_hubs():
    _, levels = Network(Csr.of(fb.datasets.power_law(100_000, mean_degree=20, rng=0).adjacency)).multigrid.hierarchy()
    entries = [level.n_entries for level in levels]
    assert sum(entries) <= 3 * entries[0]


def test_the_hierarchy_of_a_cube_has_under_twice_its_edges():
    graph = fb.datasets.grid(30, 30, 30)
    _, levels = Network(Csr.of(graph.adjacency)).multigrid.hierarchy()
    assert sum(level.n_entries for level in levels) < 4 * graph.n_edges


@pytest.mark.parametrize("decades", [0, 3])
def test_a_reduction_leaves_the_schur_complement(decades):
    graph = random_graph(600, 900, decades=decades)
    core = reduce(Csr.of(graph.adjacency), np.zeros(600))
    gone, kept = core.reduction.gone, core.reduction.kept
    assert min(len(gone), len(kept)) > 100
    whole = laplacian(graph)
    border = whole[np.ix_(gone, kept)]
    schur = whole[np.ix_(kept, kept)] - border.T @ np.linalg.solve(whole[np.ix_(gone, gone)], border)
    np.testing.assert_allclose(np.diag(core.matrix.row_sums()) - core.matrix.to_scipy().toarray(), schur, atol=1e-9)
