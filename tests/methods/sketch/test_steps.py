"""Each step of the sketch alone, against a closed form or a dense computation."""

import numpy as np
import pytest
from reference import operator, random_graph, squared_distances
from scipy.stats import norm

import fastbiharm as fb
from fastbiharm._support import workers
from fastbiharm._support.workers import Task
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg.multigrid._solver import MultigridSolver
from fastbiharm.methods import _choice
from fastbiharm.methods.sketch import _deflation, _probes, _stopping, _vectors, controls
from fastbiharm.methods.sketch._coloring import VertexColoring
from fastbiharm.methods.sketch._moments import Block, Moments
from fastbiharm.methods.sketch._pilot import run_pilot
from fastbiharm.methods.sketch._projection import Projection
from fastbiharm.methods.sketch.controls import Known
from fastbiharm.methods.sketch.controls._bridges import Bridges
from fastbiharm.methods.sketch.controls._twins import Twins
from fastbiharm.problem._exponent import half_power
from fastbiharm.problem._forms import AllEdges
from fastbiharm.problem._run import Run

OPERATOR, LAPLACIAN = operator(random_graph(500, 400, decades=1))
INVERSE = np.linalg.pinv(LAPLACIAN, hermitian=True)


def on_edges(form):
    return form[OPERATOR.u, OPERATOR.u] + form[OPERATOR.v, OPERATOR.v] - 2 * form[OPERATOR.u, OPERATOR.v]


def all_edges(k, own=OPERATOR):
    return AllEdges(k, own.u, own.v)


def projection(k):
    return Projection(Power(OPERATOR, half_power(k), MultigridSolver), all_edges(k), [])


def pilot(k, rtol):
    return run_pilot(projection(k), Task(Known), Run.start(rtol, 0, False, _choice.exactly), keeps_z=False)


def rounds(kind, size):
    colorer = Task(VertexColoring, OPERATOR, np.arange(OPERATOR.n, dtype=np.uint32))
    return _probes.Probes(
        kind._replace(may_be_exact=kind.may_be_exact and size < 500), OPERATOR.n, (0,), colorer
    ).rounds(size, WIDTH)


@pytest.mark.parametrize("k", [1, 2])
def test_closed_forms_of_bridges(k):
    known = Bridges(OPERATOR, all_edges(k)).known()
    assert sorted(known.ids) == np.flatnonzero(OPERATOR.w * on_edges(INVERSE) > 1 - 1e-9).tolist()
    np.testing.assert_allclose(np.exp(known.logs), on_edges(np.linalg.matrix_power(INVERSE, k))[known.ids])


@pytest.mark.parametrize("k", [2.5, 4])
def test_closed_forms_of_twins_heed_weights_and_masses(k):
    edges = [(0, 1), (1, 2)]
    for pair in (3, 5, 7, 9):
        edges += [(pair, pair + 1), (0, pair), (0, pair + 1), (2, pair), (2, pair + 1)]
    weights = [1, 2, *(0.3, 2, 2, 5, 5), *(1, 2, 5, 5, 2), *(1, 1, 1, 1, 1), *(7, 1, 1, 3, 3)]
    mass = np.array([1, 1, 1, 2, 2, 1, 1, 1, 3, 1, 1.0])
    graph = fb.Graph.from_edges(edges, weights)
    own, _ = operator(graph, mass)
    known = Twins(own, all_edges(k, own)).known()
    assert graph.edges[known.ids].tolist() == [[3, 4], [9, 10]]
    np.testing.assert_allclose(np.exp(known.logs + own.log_unit(k)), squared_distances(graph, k, mass=mass)[known.ids])


def test_the_pilot_chooses_a_tolerance_that_serves_other_probes():
    own, probes = projection(2), _probes.Round(WIDTH, _probes.RADEMACHER, OPERATOR.n, (1,))
    loose, tight = (own(probes, 0, each) for each in (pilot(2, 0.02).precision, own.power.precision(np.float64, 1e-10)))
    found, exact = (
        Block(each.rows, *own.question.ends(), np.exp(each.applied.log_scale)).sums()[0] for each in (loose, tight)
    )
    assert np.quantile(np.abs(found / exact - 1), 0.95) < 0.02 / 2


@pytest.mark.parametrize(("k", "covariance"), [(4, np.eye(OPERATOR.n)), (3, LAPLACIAN)])
def test_deflation_finds_an_orthonormal_basis_that_holds_the_lowest_mode(k, covariance):
    basis = np.hstack(_deflation.find_basis(projection(k), pilot(k, 1e-5), 32, 1)[0].blocks)
    np.testing.assert_allclose(basis.T @ covariance @ basis, np.eye(32), atol=1e-7)
    lowest = np.linalg.eigh(LAPLACIAN)[1][:, 1]
    assert np.sum((basis.T @ covariance @ lowest) ** 2) > 0.95 * (lowest @ covariance @ lowest)


@pytest.mark.parametrize("kind", [_probes.RADEMACHER, _probes.COLORED, _probes.REPLICATED])
def test_probes_give_each_item_unit_variance(kind):
    probes = rounds(kind, 64)[0]
    energy = np.zeros(OPERATOR.n)
    for block in range(probes.n_blocks):
        for drawn in probes.draw(block, np.float64, 64):
            energy[drawn.items] += (drawn.table[drawn.codes if len(drawn.codes) else 0] ** 2).sum(axis=-1)
    np.testing.assert_allclose(energy * probes.normalization, 1)


def test_moments_of_normal_samples_have_the_chi_squared_error():
    rng, ids = np.random.default_rng(0), np.arange(5000, dtype=np.uint32)
    moments = Moments(5000, np.float64, Known(), 0.0)
    share = moments.open(_probes.Round(208, _probes.GAUSSIAN, 5000, (0,)))
    for _ in range(13):
        moments.add(Block(as_block(rng.standard_normal((5000, WIDTH)), np.float64), ids, ids[:0], 1.0), share)
    values, errors, _ = moments.conclude(np.zeros(5000, np.float32), 0.0)
    assert values.mean() == pytest.approx(1, rel=0.01)
    assert 2 / 208 < np.mean((errors / moments.widening) ** 2) < 1.1 * 2 / 208  # steadying can only raise a variance


def test_stopping_asks_for_the_variance_at_which_few_values_miss():
    shrink = _stopping.shrink_needed(np.full(10, 0.01).take, np.arange(10), np.zeros(10), 0.035, rtol=0.1)
    assert 0.02 < 2 * norm.sf(1 / np.sqrt(shrink)) < 0.035
    assert _stopping.shrink_needed(np.full(10, 0.001).take, np.arange(10), np.zeros(10), 0.035, rtol=0.1) == 1


@pytest.mark.parametrize("kind", [_probes.RADEMACHER, _probes.COLORED, _probes.REPLICATED])
@pytest.mark.parametrize("size", [64, 4096, 20_000])
def test_a_size_for_some_weight_is_split_into_rounds_of_that_weight(kind, size):
    found = rounds(kind, size)
    assert sum(each.size for each in found) == size
    assert kind.size_for(sum(each.weight for each in found)) == pytest.approx(size)


@pytest.mark.parametrize("decades", [0, 1])
@pytest.mark.parametrize("has_mass", [False, True])
@pytest.mark.parametrize("k", [1, 2])
def test_control_variates_and_a_probe_on_every_item_add_up_to_each_value(decades, has_mass, k):
    graph = random_graph(120, 400, decades=decades)
    mass = np.random.default_rng(0).uniform(0.2, 1, 120) if has_mass else None
    assert sum(each.serves(operator(graph, mass)[0], k) for each in controls.CONTROL_VARIATES) == 2
    found = fb.edge_centrality(graph, k, mass=mass, method=fb.Sketch(1000), rtol=1e-7, rng=0)
    np.testing.assert_allclose(found.values, squared_distances(graph, k, mass=mass), 1e-5)


@pytest.mark.parametrize("kind", [_probes.COLORED, _probes.REPLICATED, None], ids=["colored", "replicated", "identity"])
@pytest.mark.parametrize("n_jobs", [4, 6, 16])
def test_threads_that_share_the_lanes_of_a_control_variate_change_no_bit(kind, n_jobs, monkeypatch):
    control = controls.NearBiharmonic(OPERATOR, all_edges(2))
    colorer = Task(VertexColoring, OPERATOR, np.arange(OPERATOR.n, dtype=np.uint32))
    probes = _probes.Probes(kind or _probes.COLORED, OPERATOR.n, (0,), colorer)
    (source,) = probes.rounds(48 if kind else OPERATOR.n, 0)
    (drawn,) = source.draw(1, np.float64, OPERATOR.n)
    amplitudes = np.random.default_rng(0).uniform(1, 2, len(drawn.items))
    currents = np.zeros((OPERATOR.n, WIDTH))
    signs = 1 - 2.0 * (drawn.bits[:, None] >> np.arange(WIDTH) & 1)
    currents[drawn.items] = amplitudes[:, None] * signs * drawn.table[drawn.codes if len(drawn.codes) else 0]

    def remainder():
        return control.remainder(as_block(0 * currents, np.float64), controls.Injected(drawn, amplitudes), 0.0)

    alone = remainder()
    np.testing.assert_allclose(alone, -control._c[:, None] * (LAPLACIAN @ currents), atol=1e-12)
    monkeypatch.setattr(workers, "LEAST_SIZE", 1)
    with workers.using(n_jobs):
        np.testing.assert_array_equal(remainder(), alone)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("rank", [0, 16])
@pytest.mark.slow
def test_estimates_are_unbiased_with_any_control_variate_left_out(k, rank, monkeypatch):
    graph = random_graph(150, 300, decades=0.5)
    everything, exact = controls.CONTROL_VARIATES, squared_distances(graph, k)
    for left_out in [None, *(each for each in everything if each.serves(operator(graph)[0], k))]:
        monkeypatch.setattr(controls, "CONTROL_VARIATES", [each for each in everything if each is not left_out])
        runs = [
            fb.edge_centrality(graph, k, method=fb.Sketch(64, rank=rank), rtol=0.01, rng=seed).values
            for seed in range(25)
        ]
        assert np.quantile(np.abs(np.mean(runs, axis=0) / exact - 1), 0.9) < 0.07


@pytest.mark.parametrize("has_second", [True, False])
@pytest.mark.parametrize("count", [1, 15, 16, 17, 5003])
def test_the_three_sums_of_a_block(count, has_second):
    rng = np.random.default_rng(0)
    rows = as_block(rng.standard_normal((50, WIDTH)), np.float64)
    first, second = rng.integers(50, size=(2, count), dtype=np.uint32)
    y = np.abs(3 * (rows[first] - has_second * rows[second]))
    one, other = y[:, 0::2], y[:, 1::2]
    expected = np.sum([one**2 + other**2, (one**2 - other**2) ** 2, (one - other) ** 2], axis=2)
    sums = Block(rows, first, second if has_second else second[:0], 3.0).sums()
    np.testing.assert_allclose(sums.reshape(3, -1)[:, :count], expected)


@pytest.mark.parametrize("n_colors", [1, 3, 48, 70, 512])
def test_colors_are_used_evenly_and_keep_neighbours_apart(n_colors):
    system, _ = operator(fb.datasets.grid(150, 150))
    order = np.random.default_rng(0).permutation(system.n).astype(np.uint32)
    colors = VertexColoring(system, order)(n_colors, np.random.default_rng(0))
    counts = np.bincount(colors)
    assert len(counts) == n_colors
    assert counts.min() > system.n / n_colors / 2
    if n_colors > 4:
        assert (colors[system.u] != colors[system.v]).all()


@pytest.mark.parametrize("n_colors", [24, 72])
def test_items_that_share_a_color_once_seldom_do_again(n_colors):
    system, _ = operator(fb.datasets.grid(150, 150))
    coloring = VertexColoring(system, np.arange(system.n, dtype=np.uint32))
    first, second = (coloring(n_colors, np.random.default_rng(seed)) for seed in (0, 1))
    by_color = np.argsort(first, kind="stable")  # each is followed by the nearest that has its color
    assert np.mean(second[by_color[1:]] == second[by_color[:-1]]) < 3 / n_colors


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_blocks_are_written_to_their_rows_across_bands_and_strips(n_jobs, monkeypatch):
    monkeypatch.setattr(_vectors, "_LEAST_BAND", 20)
    monkeypatch.setattr(_vectors, "_STRIP_BYTES", 2000)
    rng = np.random.default_rng(0)
    rows, z = rng.permutation(130)[:101], rng.standard_normal((101, 37))
    blocks, out = _vectors.Blocks(np.argsort(rows)), np.zeros((130, 40))
    with workers.using(n_jobs):
        for columns in (z[:, :16], z[:, 16:]):
            source = _probes.Round(columns.shape[1], _probes.RADEMACHER, 101, (0,))
            blocks.open(source, np.float64)
            for block in range(source.n_blocks):
                blocks.add(source, block, as_block(columns[:, block * WIDTH :][:, :WIDTH], np.float64), 2.0)
        blocks.write(out, rows, np.array(3.0))
    expected = np.zeros_like(out)
    expected[rows, :37] = 6 * z / np.sqrt(37)
    np.testing.assert_allclose(out, expected)


@pytest.mark.parametrize("kind", [_probes.COLORED, _probes.REPLICATED])
def test_a_foreseen_round_is_the_one_that_would_have_been_made(kind):
    colorer = Task(VertexColoring, OPERATOR, np.arange(OPERATOR.n, dtype=np.uint32))
    foreseeing = _probes.Probes(_probes.COLORED, OPERATOR.n, (0,), colorer)
    foreseeing.foresee(48, n_before=16)
    foreseeing.kind = kind
    (found,), (expected,) = foreseeing.rounds(48, 16), _probes.Probes(kind, OPERATOR.n, (0,), colorer).rounds(48, 16)
    assert found.kind == kind
    np.testing.assert_equal(found.coloring, expected.coloring)
