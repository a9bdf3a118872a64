"""Each step of the sketch alone, against a closed form or a dense computation."""

import networkx as nx
import numpy as np
import pytest
from reference import random_graph, share_within, squared_distances
from scipy.stats import norm

import fastbiharm as fb
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._powers import Precision
from fastbiharm.methods.sketch import _closed_forms, _coloring, _deflation, _probes, _stopping
from fastbiharm.methods.sketch._calibration import calibrate
from fastbiharm.methods.sketch._closed_forms import ClosedForms
from fastbiharm.methods.sketch._moments import N_SUMS, Moments
from fastbiharm.methods.sketch._projection import Projection
from fastbiharm.problem._decomposition import Decomposition
from fastbiharm.problem._queries import AllEdges
from fastbiharm.problem._run import Run

SYSTEM = Decomposition(random_graph(500, 400, decades=1)).parts[0].system
LAPLACIAN = np.diag(SYSTEM.network.degree) - SYSTEM.network.matrix.to_scipy().toarray()
INVERSE = np.linalg.pinv(LAPLACIAN, hermitian=True)
TIGHT = Precision(np.float64, 1e-10)


def on_edges(form):
    return form[SYSTEM.u, SYSTEM.u] + form[SYSTEM.v, SYSTEM.v] - 2 * form[SYSTEM.u, SYSTEM.v]


def projection(k):
    return Projection(SYSTEM, k, AllEdges.of(SYSTEM), SYSTEM.network.multigrid, 1e-6, has_local_part=False)


@pytest.mark.parametrize("k", [1, 2])
def test_closed_forms_of_bridges(k):
    closed = _closed_forms.of_edges(SYSTEM, k)
    assert closed.bridges.tolist() == np.flatnonzero(SYSTEM.w * on_edges(INVERSE) > 1 - 1e-9).tolist()
    np.testing.assert_allclose(closed.bridge_values, on_edges(np.linalg.matrix_power(INVERSE, k))[closed.bridges])


@pytest.mark.parametrize("k", [2.5, 4])
def test_closed_forms_of_twins_heed_weights_and_masses(k):
    edges = [(0, 1), (1, 2)]
    for pair in (3, 5, 7, 9):
        edges += [(pair, pair + 1), (0, pair), (0, pair + 1), (2, pair), (2, pair + 1)]
    weights = [1, 2, *(0.3, 2, 2, 5, 5), *(1, 2, 5, 5, 2), *(1, 1, 1, 1, 1), *(7, 1, 1, 3, 3)]
    mass = np.array([1, 1, 1, 2, 2, 1, 1, 1, 3, 1, 1.0])
    graph = fb.Graph.from_edges(edges, weights)
    system = Decomposition(graph).parts[0].with_mass(mass)
    ids, logs = _closed_forms.twins(system, k)
    assert graph.edges[ids].tolist() == [[3, 4], [9, 10]]
    np.testing.assert_allclose(np.exp(logs + system.log_unit(k)), squared_distances(graph, k, mass=mass)[ids])


def test_calibration_holds_the_solver_to_its_share():
    closed = _closed_forms.Pending(SYSTEM, 2, with_whole=False, with_local_part=False)
    calibration, _ = calibrate(projection(2), SYSTEM, 2, closed, Run.start(0.02, 0, False))
    probes = _probes.Round(WIDTH, _probes.RADEMACHER, SYSTEM.n, (1,))
    loose, tight = (projection(2).solve(probes, 0, each) for each in (calibration.precision, TIGHT))
    found, exact = (projection(2).sums(each.rows, np.exp(each.log_scale), 1) for each in (loose, tight))
    assert np.quantile(np.abs(found / exact - 1), 0.95) < 0.02 / 2


@pytest.mark.parametrize(("k", "covariance"), [(4, np.eye(SYSTEM.n)), (3, LAPLACIAN)])
def test_deflation_finds_an_orthonormal_basis_that_holds_the_lowest_mode(k, covariance):
    basis = _deflation.find_basis(projection(k), SYSTEM, 32, TIGHT, (0,), 0)[0].vectors
    np.testing.assert_allclose(basis.T @ covariance @ basis, np.eye(32), atol=1e-9)
    lowest = np.linalg.eigh(LAPLACIAN)[1][:, 1]
    assert np.sum((basis.T @ covariance @ lowest) ** 2) > 0.95 * (lowest @ covariance @ lowest)


@pytest.mark.parametrize("kind", [_probes.RADEMACHER, _probes.COLORED, _probes.REPLICATED])
def test_probes_give_each_item_unit_variance(kind):
    probes = _probes.Probes(SYSTEM, SYSTEM.network.multigrid, kind, (0,), on_edges=False).rounds(64, 0, WIDTH)[0]
    energy = np.zeros(SYSTEM.n)
    for block in range(probes.n_blocks):
        for drawn in probes.draw(block, np.float64, 64):
            energy[drawn.items] += (drawn.table[drawn.codes] ** 2).sum(axis=1)
    np.testing.assert_allclose(energy * probes.normalization, 1)


def test_moments_of_normal_samples_have_the_chi_squared_error():
    squares = np.random.default_rng(0).standard_normal((2, 5000, 100)) ** 2
    one, other = squares
    sums = np.stack([(one + other).sum(1), ((one - other) ** 2).sum(1), np.zeros(5000)])
    moments = Moments(5000, np.float64, ClosedForms())
    moments.add(sums[:N_SUMS], moments.open_round(200, 200, 1 / 200))
    values, errors = moments.conclude(np.zeros(5000, np.float32), 0.0)
    assert values.mean() == pytest.approx(1, rel=0.01)
    assert np.mean((errors / moments.widening) ** 2) == pytest.approx(2 / 200, rel=0.03)


def test_stopping_asks_for_the_variance_at_which_few_values_miss():
    shrink = _stopping.shrink_needed(np.full(10, 0.01), np.zeros(10), 10**6, 0, rtol=0.1)
    assert 0.02 < 2 * norm.sf(1 / np.sqrt(shrink)) < 0.035
    assert _stopping.shrink_needed(np.full(10, 0.001), np.zeros(10), 10**6, 0, rtol=0.1) == 1


@pytest.mark.parametrize("kind", [_probes.RADEMACHER, _probes.COLORED, _probes.REPLICATED])
@pytest.mark.parametrize("size", [64, 4096, 20_000])
def test_a_size_for_some_weight_is_split_into_rounds_of_that_weight(kind, size):
    rounds = _probes.Probes(SYSTEM, SYSTEM.network.multigrid, kind, (0,), on_edges=False).rounds(size, 64, WIDTH)
    assert sum(each.size for each in rounds) == size
    assert kind.size_for(sum(each.size**kind.gain for each in rounds)) == pytest.approx(size)


@pytest.mark.parametrize("decades", [0, 1])
@pytest.mark.parametrize("has_mass", [False, True])
@pytest.mark.parametrize("rank", [0, 20])
def test_the_local_part_and_a_probe_on_every_vertex_add_up_to_each_value(decades, has_mass, rank):
    graph = random_graph(120, 400, decades=decades)
    mass = np.random.default_rng(0).uniform(0.2, 1, 120) if has_mass else None
    system = Decomposition(graph).parts[0].with_mass(mass)
    own = Projection(system, 2, AllEdges.of(system), system.network.multigrid, 1e-6, has_local_part=True)
    basis = _deflation.find_basis(own, system, rank, TIGHT, (0,), 0)[0] if rank else None
    probes = _probes.Identity(120)
    solved = [own.solve(probes, block, TIGHT, deflated=basis) for block in range(probes.n_blocks)]
    solved += [own.solve(basis, block, TIGHT) for block in range(basis.n_blocks)] if basis else []
    rest = sum(own.sums(each.rows, np.exp(each.log_scale), 1)[0] for each in solved)
    local = _closed_forms.local_biharmonic(system)
    assert local.min() > 0
    np.testing.assert_allclose(
        (local + rest) * np.exp(system.log_unit(2)), squared_distances(graph, 2, mass=mass), 1e-6
    )


def test_the_three_sums_of_a_block():
    rows = as_block(np.random.default_rng(0).standard_normal((SYSTEM.n, WIDTH)), np.float64)
    one, other = np.split(np.abs(3 * (rows[SYSTEM.u] - rows[SYSTEM.v])), 2, axis=1)
    expected = np.sum([one**2 + other**2, (one**2 - other**2) ** 2, (one - other) ** 2], axis=2)
    np.testing.assert_allclose(projection(2).sums(rows, 3.0, N_SUMS), expected)


def test_a_last_step_that_overshoots_is_shortened_in_place_of_a_second_iteration():
    graph = fb.as_graph(nx.watts_strogatz_graph(2500, 10, 0.05, seed=0))
    scores = fb.edge_centrality(graph, method="sketch", rng=0)
    assert scores.report.iterations < 2 * scores.report.n_probes / WIDTH
    assert share_within(scores.values, fb.edge_centrality(graph, method="elimination").values) > 0.95


@pytest.mark.parametrize("n_colors", [1, 3, 48, 70, 512])
def test_colors_are_used_evenly_and_keep_neighbours_apart(n_colors):
    system = Decomposition(fb.datasets.grid(150, 150)).parts[0].system
    order = np.random.default_rng(0).permutation(system.n).astype(np.uint32)
    colors = _coloring.of_vertices(system, order, n_colors, seed=0)
    counts = np.bincount(colors)
    assert len(counts) == n_colors
    assert counts.min() > system.n / n_colors / 2
    if n_colors > 4:
        assert (colors[system.u] != colors[system.v]).all()
