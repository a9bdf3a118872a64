"""Graphs from adjacency matrices."""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support.checks import real_array
from fastbiharm._support.hints import Chunk, bounds, edge_hash, short_range
from fastbiharm._support.jit import portable
from fastbiharm._support.loops import Loop
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning
from fastbiharm.graph._graph import Graph, require_size

_KERNEL_ROUNDING = 1e-10  # kernels and distances computed in float64 are often symmetric only up to this


class Canonical(NamedTuple):
    """Compressed rows of float64, sorted, and without repeats or zeros. They may be on the caller's memory."""

    indptr: Array
    indices: Array
    data: Array
    is_sorted: bool
    are_weights: bool  # all are positive and finite
    are_ones: bool
    loop: Loop  # over the rows
    n_above: Array  # the entries above the diagonal, in each of its chunks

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
    layout = obj.format if sp.issparse(obj) else None
    matrix: Any = obj if layout else real_array("the entries of an adjacency matrix", obj)
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"an adjacency matrix must be square, not of shape {shape}; for a list of edges use Graph.from_edges"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the entries of an adjacency matrix must be real numbers, not {matrix.dtype}")
    require_size(shape[0], matrix.nnz // 2 if layout else 0, "the matrix")
    is_pattern = matrix.dtype == bool
    if layout not in ("csr", None):
        entries = matrix.tocoo()  # converted first, so that repeats cannot overflow a small integer type
        matrix = sp.coo_array((entries.data.astype(np.float64), (entries.row, entries.col)), shape=shape)
    is_tight = layout == "csr" and len(matrix.indices) == len(matrix.data) == matrix.indptr[-1]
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
        raise InputError(f"the matrix has column indices beyond its shape, {shape}")
    return found


def _surveyed(matrix: sp.csr_array) -> Canonical:
    """What SciPy remembers of the order of the indices may be out of date, so it is not asked."""
    indptr = _for_kernels(matrix.indptr, np.int32).view(np.uint32)
    indices = _for_kernels(matrix.indices, np.int32).view(np.uint32)
    data = _for_kernels(matrix.data, np.float64)
    holds = np.array([True] * 3)
    loop = Loop.balanced(indptr)
    n_above = np.empty(loop.n_chunks, np.int64)
    loop.run(_survey, indptr, indices, data, holds, n_above)
    is_sorted, are_weights, are_ones = holds.tolist()
    return Canonical(indptr, indices, data, is_sorted, are_weights, are_ones, loop, n_above)


def _for_kernels(array: Array, dtype: type) -> Array:
    """numba would compile anew for one that is read-only or has gaps."""
    return array.astype(dtype, order="C", copy=not array.flags.writeable)


@portable
def _survey(chunk: Chunk, indptr: Array, indices: Array, data: Array, holds: Array, n_above: Array) -> None:
    begin, end = bounds(chunk)
    is_sorted = are_weights = are_ones = True
    count = 0
    for i in range(begin, end):
        least = 0
        for p in short_range(indptr[i], indptr[i + 1]):
            is_sorted &= least <= indices[p]
            count += int(indices[p] > i)
            least = int(indices[p]) + 1
        is_sorted &= least < len(indptr)
    n_above[chunk.number] = count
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
    count = sum(matrix.n_above.tolist())
    ends, weights = np.empty((count, 2), np.int32), np.empty(count if len(values) else 0)
    hashes = np.empty_like(matrix.n_above)
    matrix.loop.run(_upper_triangle, indptr, indices, values, matrix.n_above, ends, weights, hashes)
    mirrored = functools.reduce(operator.xor, hashes.tolist()) == 0
    if not mirrored:
        checked = matrix._replace(data=values if len(values) else np.ones(n_entries))
        _require_symmetric(checked.to_scipy(), _cleaning.rounding_of(source))
    is_weighted = len(weights) > 0 and (weights != 1).any()
    weights = weights if is_weighted else _cleaning.unit_weights(count)
    edges = _cleaning.Edges(ends, weights, self_loops=n_entries - 2 * count)
    return Graph(np.arange(matrix.n), edges), mirrored and not edges.self_loops


@portable
def _upper_triangle(
    chunk: Chunk, indptr: Array, indices: Array, data: Array, n_above: Array, ends: Array, values: Array, hashes: Array
) -> None:
    """Fill in the ends and values above the diagonal. Empty data and values stand for ones.

    The hashes of all entries cancel if the two triangles mirror each other, and otherwise by a chance of one in 10¹⁹.
    """
    begin, end = bounds(chunk)
    edge, total = np.uint64(0), 0
    for earlier in short_range(0, chunk.number):
        edge += np.uint64(n_above[earlier])
    stop = edge + np.uint64(n_above[chunk.number])
    for i in range(begin, end):
        for p in short_range(indptr[i], indptr[i + 1]):
            j = indices[p]
            own = edge_hash(i, j, data[p]) if len(data) else edge_hash(i, j, 1.0)
            total ^= own if i != j else 0
            if edge < stop:  # the next entry overwrites one that is not wanted, which takes no guess
                ends[edge, 0], ends[edge, 1] = i, j
                if len(data):
                    values[edge] = data[p]
                edge += np.uint64(j > i)
    hashes[chunk.number] = total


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
