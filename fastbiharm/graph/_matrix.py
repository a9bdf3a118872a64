"""Graphs from adjacency matrices."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import real_array
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning, _traversal
from fastbiharm.graph._graph import Graph, require_size

_KERNEL_ROUNDING = 1e-10  # kernels and distances computed in float64 are often symmetric only up to this


def canonical_matrix(obj: Any) -> sp.csr_array:
    """Float64 rows with sorted int32 indices and no repeats or zeros, on the input's memory if it is so already."""
    matrix: Any = obj if sp.issparse(obj) else real_array("the entries of an adjacency matrix", obj)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"an adjacency matrix must be square, not of shape {matrix.shape}; for a list of edges use Graph.from_edges"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the entries of an adjacency matrix must be real numbers, not {matrix.dtype}")
    require_size(matrix.shape[0], getattr(matrix, "nnz", 0) // 2, "the matrix")
    is_pattern = matrix.dtype == bool
    if sp.issparse(matrix) and matrix.format != "csr":
        entries = matrix.tocoo()  # converted first, so that repeats cannot overflow a small integer type
        matrix = sp.coo_array((entries.data.astype(np.float64), (entries.row, entries.col)), shape=matrix.shape)
    matrix = sp.csr_array(matrix)  # a new object, without what SciPy remembers of the order of the old one's indices
    matrix.data = matrix.data.astype(np.float64, copy=False)
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    if not (matrix.has_canonical_format and matrix.data.min(initial=1) > 0):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    if is_pattern:
        matrix.data[:] = 1
    is_writable = matrix.data.flags.writeable and matrix.indices.flags.writeable and matrix.indptr.flags.writeable
    return matrix if is_writable else matrix.copy()  # numba would compile anew for read-only arrays


def refuse_stored_zeros(obj: Any, weight_is: str) -> None:
    """In a sparse matrix of lengths, a stored zero is an edge of no length, and not a missing one."""
    if sp.issparse(obj) and obj.ndim == 2:
        entries = obj.tocoo()
        is_loop = entries.row == entries.col
        lengths = np.where(entries.data == 0, 0.0, 1.0)
        _cleaning.conductances(lengths, weight_is, is_loop, lambda i: f"entry ({entries.row[i]}, {entries.col[i]})")


def from_arcs(matrix: sp.csr_array, weighted: bool, weight_is: str, rule: str) -> Graph:
    """The graph of a canonical matrix whose two triangles combine by a rule of `_cleaning.clean`."""
    ends = np.stack([_rows(matrix), matrix.indices], axis=1)
    weights = matrix.data.copy() if weighted else None
    edges = _cleaning.clean(ends, weights, weight_is, rule, partial(_where, matrix))
    return Graph(np.arange(matrix.shape[0]), _cleaning.Edges(edges.ends, edges.weights, self_loops=edges.self_loops))


def from_symmetric(
    matrix: sp.csr_array, source: object, weighted: bool = True, weight_is: str = "auto"
) -> tuple[Graph, bool]:
    """The graph of the canonical matrix of `source`, and whether that is exactly symmetric and has no loops."""
    n = matrix.shape[0]
    values = matrix.data
    n_entries = len(values)
    low, high = (values.min(initial=1), values.max(initial=1)) if weighted else (1, 1)
    if low == high == 1:
        values = values[:0]
    elif weight_is != "auto" or not 0 < low <= high < np.inf:
        values = _cleaning.conductances(values, weight_is, _rows(matrix) == matrix.indices, partial(_where, matrix))
    ends = np.empty((n_entries // 2, 2), np.int32)
    weights = np.empty(len(values) // 2)
    indptr, indices = _traversal.pattern(matrix)
    count, mirrored = _traversal.upper_triangle(indptr, indices, values, indptr[:-1].copy(), ends, weights)
    if not mirrored:
        values = values if len(values) else np.ones(n_entries)
        checked = sp.csr_array((values, matrix.indices, matrix.indptr), shape=(n, n))
        _require_symmetric(checked, _cleaning.rounding_of(source))
    is_weighted = len(weights) > 0 and (weights[:count] != 1).any()
    weights = weights[:count] if is_weighted else _cleaning.unit_weights(count)
    edges = _cleaning.Edges(ends[:count], weights, self_loops=n_entries - 2 * count)
    return Graph(np.arange(n), edges), mirrored and not edges.self_loops


def _rows(matrix: sp.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def _where(matrix: sp.csr_array, entry: int) -> str:
    return f"entry ({_rows(matrix)[entry]}, {matrix.indices[entry]})"


def _require_symmetric(matrix: sp.csr_array, rounding: float) -> None:
    mirror = matrix.T.tocsr()
    allowed = matrix.maximum(mirror)
    allowed.data = np.maximum(max(rounding, _KERNEL_ROUNDING) * allowed.data, np.finfo(float).tiny)
    rows, columns = (abs(matrix - mirror) > allowed).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise InputError(
            f"the matrix is not symmetric: entry ({i}, {j}) is {matrix[i, j]:.12g} and entry ({j}, {i}) is "
            f"{matrix[j, i]:.12g}; {_cleaning.ASK_TO_SYMMETRIZE}"
        )
