"""Sweeps, reductions and products of bases, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import laplacian, random_graph

from fastbiharm._support import workers
from fastbiharm._support.loops import Loop
from fastbiharm.linalg import _bases, _kron
from fastbiharm.linalg._blocks import WIDTH, Csr, Rows, as_block
from fastbiharm.linalg._sweep import Sweep, Triangle


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("n_jobs", [1, 5])
def test_a_sweep_solves_a_triangle(is_reversed, n_jobs):
    rng, n = np.random.default_rng(0), 120
    chunk = np.arange(n) // 10
    may_read = (chunk[:, None] // 4 > chunk // 4) | (np.tri(n, k=-1, dtype=bool) & (chunk[:, None] == chunk))
    matrix = rng.random((n, n)) * (rng.random((n, n)) < 0.2) * (may_read.T if is_reversed else may_read) / 4
    scale, own, b = rng.random(n), rng.random(n), rng.random((n, WIDTH))
    stages = Loop.of_stages([(begins, begins + 10) for begins in np.arange(0, n, 10).reshape(3, 4)])
    rows = np.arange(n, dtype=np.uint32)
    triangle = Triangle(Rows.of(Csr.of(sp.csr_array(matrix))), scale, own, rows, rows)
    x = as_block(b, np.float64)
    with workers.using(n_jobs):
        Sweep(triangle, stages, np.float64, is_reversed=is_reversed).over(x).run()
    np.testing.assert_allclose(x, np.linalg.solve(np.eye(n) - scale[:, None] * matrix, own[:, None] * b))


@pytest.mark.parametrize("decades", [0, 3])
@pytest.mark.parametrize("leak", [0, 0.1])
def test_a_reduction_leaves_the_schur_complement(decades, leak):
    graph = random_graph(600, 900, decades=decades)
    ground = leak * np.random.default_rng(0).random(600)
    core = _kron.reduce(Csr.of(graph.adjacency), ground)
    gone, kept = core.gone, core.kept
    assert min(len(gone), len(kept)) > 100
    whole = laplacian(graph) + np.diag(ground)
    border = whole[np.ix_(gone, kept)]
    schur = whole[np.ix_(kept, kept)] - border.T @ np.linalg.solve(whole[np.ix_(gone, gone)], border)
    found = np.diag(core.matrix.row_sums() + core.ground) - core.matrix.to_scipy().toarray()
    np.testing.assert_allclose(found, schur, atol=1e-9)


def test_hubs_that_are_eliminated_densely_hand_on_their_currents_in_turn():
    """They receive so many currents that they would otherwise be shared among threads."""
    rng, n_hubs, n = np.random.default_rng(0), 60, 150_000
    leaves = np.arange(n_hubs, n)
    first = rng.integers(n_hubs, size=len(leaves))
    second = (first + rng.integers(1, n_hubs, len(leaves))) % n_hubs
    ends = np.r_[leaves, leaves], np.r_[first, second]
    half = sp.csr_array((np.ones(len(ends[0])), ends), shape=(n, n))
    adjacency = half + half.T
    currents = rng.standard_normal((n, WIDTH))
    currents -= currents.mean(axis=0)
    with workers.using(8):
        core = _kron.reduce(Csr.of(adjacency), np.zeros(n))
        assert len(core.kept) == 0
        substitution = _kron.Substitution(core, np.arange(n, dtype=np.uint32), np.float64)
        for _ in range(10):
            x = as_block(currents, np.float64)
            substitution.forward.over(x).run()
            substitution.backward.over(x).run()
            np.testing.assert_allclose(adjacency.sum(axis=1)[:, None] * x - adjacency @ x, currents, atol=1e-7)


def test_products_of_stacked_blocks():
    rng = np.random.default_rng(0)
    xs, ys = _bases.new_basis(3, 30_001, np.float64), _bases.new_basis(2, 30_001, np.float64)
    xs[:], ys[:], weights = rng.random(xs.shape), rng.random(ys.shape), rng.random(30_001)
    np.testing.assert_allclose(_bases.inner(xs, ys, weights), np.hstack(xs).T * weights @ np.hstack(ys))
    mixes = rng.random((48, 32))
    expected = np.hstack(ys) + np.hstack(xs) @ mixes
    _bases.combine(xs, mixes, ys, adds=True)
    np.testing.assert_allclose(np.hstack(ys), expected)
