"""Graphs from adjacency matrices."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support.checks import real_array
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import portable
from fastbiharm._support.loops import Loop
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning
from fastbiharm.graph._graph import Graph, require_size

_KERNEL_ROUNDING = 1e-10  # kernels and distances computed in float64 are often symmetric only up to this
_AHEAD = 24  # edges


class Canonical(NamedTuple):
    """Compressed rows of float64, sorted, and without repeats or zeros. They may be on the caller's memory."""

    indptr: Array
    indices: Array
    data: Array
    is_sorted: bool
    are_weights: bool  # all are positive and finite
    are_ones: bool

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    def rows(self) -> Array:
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self.indptr))

    def to_scipy(self) -> sp.csr_array:
        return sp.csr_array(
            (self.data, self.indices.view(np.int32), self.indptr.view(np.int32)), shape=(self.n, self.n)
        )

    def where(self, entry: int) -> str:
        return f"entry ({self.rows()[entry]}, {self.indices[entry]})"


def canonical_matrix(obj: Any) -> Canonical:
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
    is_tight = getattr(matrix, "format", None) == "csr" and len(matrix.indices) == len(matrix.data) == matrix.indptr[-1]
    found = _surveyed(matrix if is_tight else sp.csr_array(matrix))
    if found.is_sorted and found.are_weights and (found.are_ones or not is_pattern):
        return found
    matrix = found.to_scipy().copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if is_pattern:
        matrix.data[:] = 1
    found = _surveyed(matrix)
    if not found.is_sorted:
        raise InputError(f"the matrix has column indices beyond its shape, {matrix.shape}")
    return found


def _surveyed(matrix: sp.csr_array) -> Canonical:
    """What SciPy remembers of the order of the indices may be out of date, so it is not asked."""
    indptr = _for_kernels(matrix.indptr, np.int32).view(np.uint32)
    indices = _for_kernels(matrix.indices, np.int32).view(np.uint32)
    data = _for_kernels(matrix.data, np.float64)
    holds = np.array([True] * 3)
    Loop.balanced(indptr).run(_survey, indptr, indices, data, holds)
    return Canonical(indptr, indices, data, *holds.tolist())


def _for_kernels(array: Array, dtype: type) -> Array:
    """numba would compile anew for one that is read-only or has gaps."""
    return array.astype(dtype, order="C", copy=not array.flags.writeable)


@portable
def _survey(chunk: Chunk, indptr: Array, indices: Array, data: Array, holds: Array) -> None:
    begin, end = bounds(chunk)
    is_sorted = are_weights = are_ones = True
    for i in range(begin, end):
        least = 0
        for p in range(indptr[i], indptr[i + 1]):
            is_sorted &= least <= indices[p]
            least = int(indices[p]) + 1
        is_sorted &= least < len(indptr)
    for p in range(indptr[begin], indptr[end]):
        are_weights &= (data[p] > 0) & (data[p] < np.inf)
        are_ones &= data[p] == 1
    for test, holds_here in enumerate((is_sorted, are_weights, are_ones)):
        if not holds_here:
            holds[test] = False


def refuse_stored_zeros(obj: Any, weight_is: str) -> None:
    """In a sparse matrix of lengths, a stored zero is an edge of no length, and not a missing one."""
    if sp.issparse(obj) and obj.ndim == 2:
        entries = obj.tocoo()
        is_loop = entries.row == entries.col
        lengths = np.where(entries.data == 0, 0.0, 1.0)
        _cleaning.conductances(lengths, weight_is, is_loop, lambda i: f"entry ({entries.row[i]}, {entries.col[i]})")


def from_arcs(matrix: Canonical, weighted: bool, weight_is: str, rule: str) -> Graph:
    """The graph of a canonical matrix whose two triangles combine by a rule of `_cleaning.clean`."""
    ends = np.stack([matrix.rows(), matrix.indices.view(np.int32)], axis=1)
    weights = matrix.data.copy() if weighted else None
    edges = _cleaning.clean(ends, weights, weight_is, rule, matrix.where)
    return Graph(np.arange(matrix.n), _cleaning.Edges(edges.ends, edges.weights, self_loops=edges.self_loops))


def from_symmetric(
    matrix: Canonical, source: object, weighted: bool = True, weight_is: str = "auto"
) -> tuple[Graph, bool]:
    """The graph of the canonical matrix of `source`, and whether that is exactly symmetric and has no loops."""
    indptr, indices, values = matrix[:3]
    n_entries = len(values)
    if matrix.are_ones or not weighted:
        values = values[:0]
    elif weight_is != "auto" or not matrix.are_weights:
        values = _cleaning.conductances(values, weight_is, matrix.rows() == indices, matrix.where)
    ends = np.empty((n_entries // 2, 2), np.int32)
    weights = np.empty(len(values) // 2)
    count, mirrored = _upper_triangle(indptr, indices, values, indptr[:-1].copy(), ends, weights)
    if not mirrored:
        checked = matrix._replace(data=values if len(values) else np.ones(n_entries))
        _require_symmetric(checked.to_scipy(), _cleaning.rounding_of(source))
    is_weighted = len(weights) > 0 and (weights[:count] != 1).any()
    weights = weights[:count] if is_weighted else _cleaning.unit_weights(count)
    edges = _cleaning.Edges(ends[:count], weights, self_loops=n_entries - 2 * count)
    return Graph(np.arange(matrix.n), edges), mirrored and not edges.self_loops


@portable
def _upper_triangle(
    indptr: Array, indices: Array, data: Array, cursor: Array, ends: Array, values: Array
) -> tuple[int, bool]:
    """Fill in the ends and values above the diagonal of sorted rows. Empty data and values stand for ones.

    Returns their number, and whether the lower triangle mirrors them exactly. `cursor` is a copy of the row starts.
    """
    count = n_loops = 0
    for i in range(len(cursor)):
        first = end = int(indptr[i + 1])
        while first > indptr[i] and indices[np.uint64(first - 1)] > i:
            first -= 1
        n_loops += int(first > indptr[i] and indices[np.uint64(first - 1)] == i)
        for p in short_range(first, min(end, first + len(ends) - count)):
            e = np.uint64(count)
            ends[e, 0], ends[e, 1] = i, indices[p]
            if len(data):
                values[e] = data[p]
            count += 1
    for edge in range(count):
        soon, later = ends[min(edge + _AHEAD, count - 1), 1], ends[min(edge + 2 * _AHEAD, count - 1), 1]
        prefetch(cursor, later)
        prefetch(indptr, later)
        prefetch(indices, cursor[soon])
        prefetch(data, cursor[soon] if len(data) else 0)
        j = np.uint32(ends[edge, 1])
        q = cursor[j]  # the rows above have passed the mirrors of their own entries
        if q == indptr[j + 1] or indices[q] != ends[edge, 0] or (len(data) and data[q] != values[edge]):
            return count, False
        cursor[j] += 1
    return count, 2 * count + n_loops == len(indices)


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
