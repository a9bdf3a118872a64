"""Merging vertices into aggregates, along the edges across which smooth vectors change least (algebraic distance)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.lookup import looked_up
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm.linalg._blocks import Csr, Rows, new_block, randomize, running_total
from fastbiharm.linalg._lanes import entries_ahead, load, store, total, weight_at, zero
from fastbiharm.linalg._sorting import grouped
from fastbiharm.linalg._star_mesh import pack

_STRONG = 0.25  # of a vertex's strongest edge, as in Ruge and Stüben's method
_RELAXATIONS = 3  # as in lean algebraic multigrid
_AHEAD = 96  # entries
_MEMBERS_AHEAD = 6


class Aggregates(NamedTuple):
    group: Array  # the aggregate of each vertex
    members: Csr  # of each aggregate
    matrix: Csr  # the network of aggregates

    def merged_further(self) -> "Aggregates":
        further = aggregates(self.matrix, self.matrix.row_sums())
        group = further.group.take(self.group)
        return Aggregates(group, _members(group, further.matrix.n_rows), further.matrix)


def aggregates(a: Csr, degree: Array) -> Aggregates:
    """pyamg's standard aggregation, of the graph that joins each vertex to its closest neighbour."""
    from pyamg.aggregation import standard_aggregation

    n = a.n_rows
    closest = np.empty(n, np.int32)
    a.loop.run(_closest, a, _smooth_vectors(a, degree), closest)
    strong = sp.csr_array((np.ones(n, np.float32), closest, np.arange(n + 1, dtype=np.int32)), shape=(n, n))
    found = Csr.of(standard_aggregation(sp.csr_matrix(strong + strong.T))[0])  # pyamg 5.2 takes no sparse array
    group = np.full(n, found.indices.max(initial=0) + 1, np.uint32)  # vertices without edges share an aggregate
    group[found.lengths > 0] = found.indices
    group -= group.min()
    members = _members(group, int(group.max()) + 1)
    return Aggregates(group, members, pack(_contracted(a, group, members)))


def _members(group: Array, n_groups: int) -> Csr:
    order, starts = grouped(group, n_groups)
    return Csr(starts[: n_groups + 1], order, np.empty(0))


def _smooth_vectors(a: Csr, degree: Array) -> Array:
    """A random block, relaxed towards Lx = 0. Each relaxation reads one half of the array, and writes the other."""
    n = a.n_rows
    x = new_block(2 * n, np.float32)
    randomize(x[:n], seed=0)
    old, new = 0, n
    for _ in range(_RELAXATIONS):
        a.loop.run(_relax, a, degree, old, new, x)
        old, new = new, old
    return x[old : old + n]


@lean_kernel
def _relax(chunk: Chunk, a: Csr, degree: Array, old: int, new: int, x: Array) -> None:
    """Gauss-Seidel within these rows, and Jacobi between them and the others."""
    begin, end = bounds(chunk)
    indptr, indices, weights = a
    for i in range(begin, end):
        pull, scale = zero(x), 1 / degree[i]
        ahead = entries_ahead(indices, indptr[i + 1], _AHEAD)
        for p in short_range(indptr[i], indptr[i + 1]):
            prefetch(x, old + indices[p + ahead])
            is_relaxed = np.uint64(indices[p] - begin) < np.uint64(i - begin)
            pull += (scale * weight_at(weights, p)) * load(x, chosen(is_relaxed, new, old) + indices[p])
        store(x, new + i, pull)


@lean_kernel
def _closest(chunk: Chunk, a: Csr, x: Array, closest: Array) -> None:
    """For each vertex, the strong neighbour that differs least from it."""
    indptr, indices, weights = a
    for i in range(*bounds(chunk)):
        start, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        here, least, best, strongest = load(x, i), np.inf, np.uint32(i), 0.0
        for p in short_range(start, stop if len(weights) else start):
            strongest = max(strongest, weights[p])
        ahead = entries_ahead(indices, stop, _AHEAD)
        for p in short_range(start, stop):
            prefetch(x, indices[p + ahead])
            difference, weight = here - load(x, indices[p]), weight_at(weights, p)
            distance = chosen(weight >= _STRONG * strongest, total(difference * difference) / weight, np.inf)
            best = chosen(distance < least, indices[p], best)
            least = chosen(distance < least, distance, least)
        closest[i] = best


def _contracted(a: Csr, group: Array, members: Csr) -> Rows:
    room = running_total(looked_up(a.lengths, members.indices), np.int64).take(members.indptr)
    out = Rows.empty(members.n_rows, a.n_entries)
    Loop.balanced(room).run(_contract, a, group, members, room, out, scratch=Scratch((members.n_rows,), np.float64))
    return out


@lean_kernel
def _contract(chunk: Chunk, a: Csr, group: Array, members: Csr, room: Array, out: Rows, scratch: Array) -> None:
    """A column is listed as its sum leaves zero."""
    begin, end = bounds(chunk)
    sums = scratch[chunk.seat]
    q = np.uint64(room[begin])
    for row in range(begin, end):
        first = q
        sums[row] = 1
        for r in short_range(members.indptr[row], members.indptr[row + 1]):
            i = members.indices[r]
            ahead = a.indptr[members.indices[min(r + _MEMBERS_AHEAD, len(members.indices) - 1)]]
            prefetch(a.indices, ahead)
            prefetch(a.weights, ahead)
            for p in short_range(a.indptr[i], a.indptr[i + 1]):
                column = group[a.indices[p]]
                out.indices[q] = column
                q += np.uint64(sums[column] == 0)
                sums[column] += weight_at(a.weights, p)
        sums[row] = 0
        for p in short_range(first, q):
            out.weights[p] = sums[out.indices[p]]
            sums[out.indices[p]] = 0
        out.start[row], out.stop[row] = first, q
