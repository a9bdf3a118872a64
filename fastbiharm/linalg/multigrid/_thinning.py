"""Thinning a coarse level for its smoother, by sampling edges as Spielman and Srivastava (2008) do.

Aggregation merges few of a network's edges, so its coarse levels are dense. An edge is kept with a chance in proportion
to its weight times its resistance, and its weight is divided by that chance. The resistances are guessed from the
levels below. Those are made from all the edges, so whatever is drawn, the cycle stays positive definite.
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._blocks import Csr, Rows
from fastbiharm.linalg._kron import Reduction
from fastbiharm.linalg._star_mesh import pack

_N_LOTS = 2**32
_OVERSAMPLING = 16.0  # edges for each vertex; with 8, a web graph took three times the iterations


def remoteness(reduction: Reduction, of_kept: Array) -> Array:
    """For each vertex, the resistance of the narrowest cut that the levels show between it and the last pivot."""
    out = np.zeros(len(reduction.kept) + sum(len(each.gone) for each in reduction.rounds))
    out[reduction.kept] = of_kept
    for each in reversed(reduction.rounds):
        _inherit(*each, out)
    return out


@lean_kernel
def _inherit(gone: Array, stars: Csr, inverse_pivots: Array, remoteness: Array) -> None:
    for j in range(len(gone) - 1, -1, -1):
        around = 0.0
        for p in short_range(stars.indptr[j], stars.indptr[j + 1]):
            around += stars.weights[p] * remoteness[stars.indices[p]]
        remoteness[gone[j]] = max(around, inverse_pivots[j])


def thinned(a: Csr, remoteness: Array) -> Csr:
    """What a vertex loses of its degree becomes a loop, so that no sweep overshoots."""
    keys = np.random.default_rng(0).integers(_N_LOTS, size=a.n_rows, dtype=np.uint32) | np.uint32(1)
    out = Rows.empty(a.n_rows, a.n_entries + a.n_rows)
    a.loop.run(_sample, a, _OVERSAMPLING * remoteness, keys, out)
    return pack(out)


@lean_kernel
def _sample(chunk: Chunk, a: Csr, rates: Array, keys: Array, out: Rows) -> None:
    """An edge's lot is the product of its ends' keys, so both of its entries draw the same."""
    begin, end = bounds(chunk)
    q = np.uint64(a.indptr[begin]) + np.uint64(begin)
    for i in range(begin, end):
        out.start[i], lost = q, 0.0
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            j, weight = a.indices[p], a.weights[p]
            lot = np.uint32(keys[i] * keys[j]) / _N_LOTS
            raised = max(weight, 1 / (rates[i] + rates[j]))
            is_kept = lot * raised < weight
            out.indices[q], out.weights[q] = j, raised
            q += np.uint64(is_kept)
            lost += weight - is_kept * raised
        out.indices[q], out.weights[q] = i, lost
        q += np.uint64(lost > 0)
        out.stop[i] = q
