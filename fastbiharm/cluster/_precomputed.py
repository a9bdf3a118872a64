"""A precomputed matrix as an estimator's input: its graph, and recognizing its rows again."""

import numpy as np
import scipy.sparse as sp

from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph
from fastbiharm.io._convert import as_graph

_SAMPLE = 40  # rows that the triangle inequality is tried on
_ROUNDING = 1e-5  # between the two directions of a pair, in float32
_LEAST_ONE_WAY = 20  # arcs; so many do not all exceed a row's entries by chance
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)  # SplitMix64's


def graph_of_matrix(matrix: np.ndarray | sp.csr_array) -> Graph:
    """A pair may be listed in one direction only, as in a graph of nearest neighbours."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a precomputed matrix must be square, not of shape {matrix.shape}")
    if _looks_like_distances(matrix):
        raise InputError(
            "this matrix looks like distances, and affinity='precomputed' takes similarities; set "
            "affinity='precomputed_nearest_neighbors', or pass as_graph(X, symmetrize='max') if they are similarities"
        )
    arcs = sp.csr_array(matrix)
    try:
        return as_graph(matrix)
    except InputError:
        is_mutual = arcs.minimum(arcs.T) > 0
        if (abs(arcs - arcs.T).multiply(is_mutual) > _ROUNDING * arcs).count_nonzero():
            raise InputError(
                "the two directions of some pairs have different weights; say which counts, and pass "
                "as_graph(X, symmetrize='max') or as_graph(X, symmetrize='sum')"
            ) from None
        return as_graph(matrix, symmetrize="max")


def _looks_like_distances(matrix: np.ndarray | sp.csr_array) -> bool:
    n = matrix.shape[0]
    if n < 4 or matrix.diagonal().any():
        return False
    if _lists_nearest_points(sp.csr_array(matrix)):
        return True
    chosen = np.arange(0, n, max(n // _SAMPLE, 1))
    block = sp.csr_array(matrix[chosen][:, chosen]).toarray()
    apart = block[block > 0]
    if len(apart) < 0.9 * len(block) * (len(block) - 1) or apart.max() <= 2 * apart.min():
        return False
    return bool((block <= (block[:, :, None] + block[None]).min(axis=1) * (1 + 1e-6)).all())


def _lists_nearest_points(arcs: sp.csr_array) -> bool:
    """If t is among the nearest of s, and s not among those of t, then s is farther from t than all that t lists."""
    if not arcs.nnz or arcs.data.min() == arcs.data.max():
        return False
    one_way = (arcs - arcs.multiply(arcs.T > 0)).tocoo()
    one_way.eliminate_zeros()
    farthest = arcs.max(axis=1).toarray().ravel()[one_way.col]
    if not farthest.all():
        return False
    return bool(
        (one_way.data >= farthest * (1 - _ROUNDING)).all() and (one_way.data > farthest).sum() >= _LEAST_ONE_WAY
    )


def row_hashes(matrix: np.ndarray | sp.csr_array) -> np.ndarray:
    return _hashed(matrix)[0]


def recognized(matrix: sp.csr_array, given: np.ndarray | None, graph: Graph) -> np.ndarray:
    """For each row, the first vertex whose row it is, or -1. `given` are the hashes of the rows that were fitted."""
    hashes, entries, terms = _hashed(matrix)
    own = row_hashes(graph.adjacency)
    found = np.full(len(hashes), graph.n_vertices)
    is_loop = hashes[entries.row] - terms == own[entries.col]  # the graph has dropped the diagonal
    np.minimum.at(found, entries.row[is_loop], entries.col[is_loop])
    for fitted in (own,) if given is None else (own, given):
        distinct, first = np.unique(fitted, return_index=True)
        place = np.searchsorted(distinct, hashes) % len(distinct)
        found = np.where(distinct[place] == hashes, first[place], found)
    return np.where(found < graph.n_vertices, found, -1)


def _hashed(matrix: np.ndarray | sp.csr_array) -> tuple[np.ndarray, sp.coo_array, np.ndarray]:
    """The hash of each row, which is the sum of those of its entries; the entries; and theirs."""
    rows = sp.csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    entries = rows.tocoo(copy=False)
    terms = entries.data.view(np.uint64) + (entries.col.astype(np.uint64) + np.uint64(1)) * _MIXERS[0]
    for mixer in _MIXERS[1:]:
        terms = (terms ^ terms >> np.uint64(29)) * mixer
    terms ^= terms >> np.uint64(32)
    hashes = np.zeros(matrix.shape[0], np.uint64)
    np.add.at(hashes, entries.row, terms)
    return hashes, entries, terms
