"""Passes over quads, against dense triangular solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import random_graph

import fastbiharm as fb
from fastbiharm.linalg import _quads
from fastbiharm.linalg._blocks import WIDTH, Csr, as_block


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gathering_and_scattering_solve_a_triangle_and_its_transpose(dtype):
    rng = np.random.default_rng(0)
    n = 70
    shares = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.15), 1) / 4  # rows of 0 to about 15 entries
    quads, _ = _quads.reversed_rows(Csr.of(sp.csr_array(shares)), np.arange(n, dtype=np.uint32), n, dtype)
    b = rng.random((n, WIDTH))
    for apply, matrix in ((quads.gather, shares), (quads.scatter, shares.T)):
        block = as_block(b, dtype)
        apply(block)
        np.testing.assert_allclose(block, np.linalg.solve(np.eye(n) - matrix, b), rtol=50 * np.finfo(dtype).eps)


def test_a_block_too_tall_for_32_bit_places_gives_the_same_scores(monkeypatch):
    graph = random_graph(5000, 30_000, decades=1)
    narrow = fb.edge_centrality(graph, method=fb.Sketch(32), rng=0)
    monkeypatch.setattr(_quads, "_NARROW_ROWS", 0)
    wide = fb.edge_centrality(graph, method=fb.Sketch(32), rng=0)
    assert wide.report.solver == "multigrid"
    np.testing.assert_array_equal(wide.values, narrow.values)
